"""The log-likelihood of a batch of readings, compiled for range laws and through the model otherwise."""

import warnings

import numpy as np

from binloc._core.contracts import LOG_FLOOR, Array, DetectionModel, ModelMismatchWarning, Problem, Readings
from binloc._core.kernels import range_kernels
from binloc._core.kernels.lanes import WIDTH
from binloc._core.kernels.law_table import LawTable
from binloc._core.kernels.model_kernels import model_scores

_READINGS_AT_ONCE = 1 << 14


class Likelihood:
    """The likelihood under `model`, by default the problem's. Readings are (trials, readings) throughout."""

    def __init__(self, problem: Problem, model: DetectionModel | None = None) -> None:
        self.model = model or problem.model
        self._table = LawTable(problem, self.model)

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
        out, arrays = np.zeros((trials, 13)), (readings.position, readings.detected, readings.weight)
        if not self._table.run(range_kernels.scores, self._table.radius(points[:, None]), points, counts, *arrays, out):
            out = self._scores_through_model(points, readings, counts)
        return out[:, 0], out[:, 1 : 1 + dimension], out[:, 4:].reshape(-1, 3, 3)[:, :dimension, :dimension]

    def warn_if_impossible(self, points: Array, readings: Readings) -> None:
        """Warn if one trial's readings hold one that the model rules out at all of `points` (points, dimension)."""
        for index in np.flatnonzero(readings.weight > 0):
            if self.model.log_probabilities(points, readings[index])[int(readings.detected[index])].max() <= LOG_FLOOR:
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
        points = np.broadcast_to(points, (trials, size, readings.position.shape[-1]))
        counts = _checked_counts(counts, trials, size)
        out = np.zeros((trials, 1 if summed else slots, -(-size // WIDTH) * WIDTH))
        arrays = (readings.position, readings.detected, readings.weight)
        if self._table.run(
            range_kernels.at_points, self._table.radius(readings.position), points, counts, *arrays, summed, out
        ):
            return out[..., :size]
        for row in np.flatnonzero(counts):
            own, arrived = points[row, : counts[row]], np.flatnonzero(readings.weight[row] > 0)
            if summed and len(arrived):
                part = readings[row] if len(arrived) == slots else readings[row, arrived]
                out[row, 0, : len(own)] = self.model.log_likelihood(own, part)
            for slot in () if summed else arrived:
                out[row, slot, : len(own)] = self.model.log_likelihood(own, readings[row, slot : slot + 1])
        return out[..., :size]

    def _scores_through_model(self, points: Array, readings: Readings, counts: Array) -> Array:
        out, active = np.zeros((len(points), 13)), np.flatnonzero(counts)
        at_once = max(1, _READINGS_AT_ONCE // max(1, counts.max()))
        for first in range(0, len(active), at_once):
            rows = active[first : first + at_once]
            part, sources = readings[rows, : counts[rows].max()], points[rows, None]
            miss, hit = (np.broadcast_to(logs, part.shape) for logs in self.model.log_probabilities(sources, part))
            gradient = np.broadcast_to(self.model.gradient(sources, part), part.position.shape)
            out[rows] = model_scores(miss, hit, gradient, counts[rows], part.detected, part.weight)
        return out


def _checked_counts(counts: Array | None, trials: int, most: int) -> Array:
    if counts is None:
        return np.full(trials, most)
    if counts.shape != (trials,) or counts.max() > most:
        raise ValueError(f"counts must hold a number of at most {most} for each of {trials} trials.")
    return counts
