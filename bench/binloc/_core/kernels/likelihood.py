"""The log-likelihood of a batch of readings, compiled for range laws and through the model otherwise."""

import warnings

import numpy as np

from binloc._core.contracts import LOG_FLOOR, Array, DetectionModel, ModelMismatchWarning, Problem, Readings
from binloc._core.contracts.model import bit_logs
from binloc._core.contracts.quantised import Quantised
from binloc._core.kernels import range_kernels
from binloc._core.kernels.lanes import WIDTH
from binloc._core.kernels.law_table import LawTable
from binloc._core.kernels.model_kernels import model_scores
from binloc._core.kernels.outcomes import row_groups, tabled

_READINGS_AT_ONCE = 1 << 14
_STEP_METRES = 1e-4


class Likelihood:
    """The likelihood under `model`, by default the problem's. Readings are (trials, readings) throughout.

    It allows for the problem's levels and noisy link, and for the threshold that each reading carries.
    """

    def __init__(self, problem: Problem, model: DetectionModel | None = None) -> None:
        self.model = problem.model if model is None else problem.as_heard(model)
        self._table, self._groups = LawTable(problem, self.model), row_groups(self.model)

    @property
    def compiled(self) -> bool:
        """Whether the model is a range law that could be fitted within 1e-8 in log-probability."""
        return self._table.law is not None

    def total(self, points: Array, readings: Readings, counts: Array | None = None) -> Array:
        """Log-likelihood (trials, points) of all the readings, for points (trials, points, dimension).

        Points (points, dimension) serve every trial. With `counts`, only each trial's first so many
        points are evaluated, and the rest of the result is meaningless.
        """
        return self._at_points(points, readings, counts, summed=True)[:, 0]

    def each(self, points: Array, readings: Readings, counts: Array | None = None) -> Array:
        """As `total`, but for each reading apart: (trials, readings, points)."""
        return self._at_points(points, readings, counts, summed=False)

    def score(self, points: Array, readings: Readings, counts: Array | None = None) -> tuple[Array, Array, Array]:
        """Log-likelihood, its gradient and the Fisher information at one point (trials, dimension) a trial.

        With `counts`, only each trial's first so many readings are used.
        """
        trials, dimension = np.shape(points)
        if readings.position.shape[::2] != points.shape:
            raise ValueError("points must be (trials, dimension), for readings (trials, readings).")
        counts = _checked_counts(counts, *readings.shape)
        out = np.zeros((trials, 13))
        arrays, rest = tabled(self.model, readings)
        if not self._table.run(range_kernels.scores, points, counts, *arrays, self._groups, out):
            out = self._scores_through_model(points, readings, counts)
        elif rest is not None:
            out += self._scores_through_model(points, rest, counts)
        return out[:, 0], out[:, 1 : 1 + dimension], out[:, 4:].reshape(-1, 3, 3)[:, :dimension, :dimension]

    def warn_if_impossible(self, points: Array, readings: Readings) -> None:
        """Warn if one trial's readings hold one that the model rules out at all of `points` (points, dimension)."""
        for index in np.flatnonzero(readings.weight > 0):
            if self.model.log_likelihood(points, readings[index, None].replace(weight=1)).max() <= LOG_FLOOR:
                outcome = "detection" if readings.detected[index] else "miss"
                warnings.warn(
                    f"Model mismatch: {self.model.name} calls a {outcome} impossible wherever the source is. "
                    "Allow for false alarms and misses in the model, or widen the area.",
                    ModelMismatchWarning,
                    stacklevel=2,
                )
                return

    def _at_points(self, points: Array, readings: Readings, counts: Array | None, summed: bool) -> Array:
        trials, slots = readings.shape
        points = np.asarray(points, dtype=np.float64)
        size = points.shape[-2]
        if points.shape != (shape := (trials, size, readings.position.shape[-1])):
            points = np.broadcast_to(points, shape)
        counts = _checked_counts(counts, trials, size)
        out = np.zeros((trials, 1 if summed else slots, -(-size // WIDTH) * WIDTH))
        arrays, rest = tabled(self.model, readings)
        if not self._table.run(range_kernels.at_points, points, counts, *arrays, summed, out):
            out[:], rest = 0, readings
        if rest is not None:
            self._add_through_model(points, rest, counts, summed, out)
        return out[..., :size]

    def _add_through_model(self, points: Array, readings: Readings, counts: Array, summed: bool, out: Array) -> None:
        for row in np.flatnonzero(counts):
            own, arrived = points[row, : counts[row]], np.flatnonzero(readings.weight[row] > 0)
            if summed and len(arrived):
                part = readings[row] if len(arrived) == readings.shape[1] else readings[row, arrived]
                out[row, 0, : len(own)] += self.model.log_likelihood(own, part)
            for slot in () if summed else arrived:
                out[row, slot, : len(own)] += self.model.log_likelihood(own, readings[row, slot : slot + 1])

    def _scores_through_model(self, points: Array, readings: Readings, counts: Array) -> Array:
        out, active = np.zeros((len(points), 13)), np.flatnonzero(counts)
        at_once = max(1, _READINGS_AT_ONCE // max(1, counts.max()))
        for first in range(0, len(active), at_once):
            rows = active[first : first + at_once]
            part, sources = readings[rows, : counts[rows].max()], points[rows, None]
            if isinstance(self.model, Quantised) and part.level is not None and self.model.uses_levels(part):
                weight = part.weight * (part.level >= 0) * (np.arange(part.shape[1]) < counts[rows, None])
                out[rows] = _level_scores(self.model, sources, part, np.maximum(part.level, 0), weight)
                part = part.replace(weight=part.weight * (part.level < 0))
            if part.weight.any():
                out[rows] += _bit_scores(self.model, sources, part, counts[rows])
        return out


def _bit_scores(model: DetectionModel, sources: Array, readings: Readings, counts: Array) -> Array:
    miss, hit = (np.broadcast_to(logs, readings.shape) for logs in bit_logs(model, sources, readings))
    gradient = np.broadcast_to(model.gradient(sources, readings), readings.position.shape)
    return np.asarray(model_scores(miss, hit, gradient, counts, readings.detected, readings.weight))


def _level_scores(model: DetectionModel, sources: Array, readings: Readings, level: Array, weight: Array) -> Array:
    """As `range_kernels.scores`, by central differences of each level's log-probability."""

    def logs_at(shift: Array | float) -> Array:
        return np.asarray(np.maximum(model.log_outcomes(sources + shift, readings), LOG_FLOOR))

    logs, slopes = logs_at(0.0), []
    for step in _STEP_METRES * np.eye(3)[:, : sources.shape[-1]]:
        slopes.append((logs_at(step) - logs_at(-step)) / (2 * _STEP_METRES) if step.any() else np.zeros_like(logs))
    said = np.take_along_axis(np.stack([logs, *slopes]), level[None, None], axis=1)[:, 0]
    information = np.einsum("ltr,altr,bltr->tab", weight * np.exp(logs), slopes, slopes)
    return np.column_stack([*(weight * said).sum(axis=-1), information.reshape(-1, 9)])


def _checked_counts(counts: Array | None, trials: int, most: int) -> Array:
    if counts is None:
        return np.full(trials, most)
    if counts.shape != (trials,) or counts.max() > most:
        raise ValueError(f"counts must hold a number of at most {most} for each of {trials} trials.")
    return counts
