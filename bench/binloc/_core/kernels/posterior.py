"""The discrete Bayes recursion over fixed points, for a batch of trials."""

import math

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import LOG_FLOOR, Array, Belief, BinlocError, Problem, Readings, Support
from binloc._core.kernels import tile_kernels as kernels
from binloc._core.kernels.lanes import WIDTH
from binloc._core.kernels.law_table import LawTable
from binloc._core.kernels.likelihood import Likelihood
from binloc._core.kernels.outcomes import tabled

# The most that all deferred points together can weigh.
_DEFERRED_MASS = 1e-5
# The log grows to this length. Then every tile catches up and it starts again, so memory stays bounded.
# Neither is a power of two, at which all trials' logs would compete for the same cache lines.
_FIRST_LOG_READINGS, _LOG_READINGS = 1030, 16_390


class Posterior:
    """Weights over `points`: (points, dimension) for all trials, or (trials, points, dimension).

    `prior` broadcasts to (trials, points) and has any scale. `cell` is the size of a grid's cells.
    """

    def __init__(
        self, problem: Problem, trials: int, points: Array, prior: ArrayLike = 1.0, cell: ArrayLike | None = None
    ) -> None:
        self._likelihood, self._table = Likelihood(problem), LawTable(problem, problem.model)
        self._points = np.array(points, dtype=np.float64)
        self._cell = None if cell is None else np.array(cell, dtype=np.float64)
        count, self._dimension = self._points.shape[-2:]
        layouts = self._points.reshape(-1, count, self._dimension)
        if len(layouts) not in (1, trials):
            raise ValueError("points must be shared by all trials, or given for each.")
        self._order = _neighbourly_order(layouts)
        self._sorted = np.take_along_axis(layouts, self._order[..., None], axis=1)
        self._radius = self._table.radius(self._sorted)
        self._tiles, self._boxes = _tiled(self._sorted)
        tiles = self._tiles.shape[1]
        prior = np.broadcast_to(np.asarray(prior, dtype=np.float64), (trials, count))
        if not (prior.min() >= 0 and np.isfinite(prior).all() and prior.max(axis=1).all()):
            raise BinlocError(
                "The prior must be finite, never negative, and above zero at some centre inside the area."
            )
        self._log_weight = np.full((trials, tiles * WIDTH), -np.inf)
        with np.errstate(divide="ignore"):
            self._log_weight[:, :count] = np.log(np.take_along_axis(prior, self._order, axis=1))
        self._ceiling = np.full((trials, self._boxes.shape[-1]), -np.inf)
        self._reset_ceilings()
        self._best = self._ceiling.max(axis=1)
        self._done = np.zeros((trials, tiles), dtype=np.int64)
        self._log, self._logged = (
            np.empty((trials, _FIRST_LOG_READINGS, kernels.LOG_COLUMNS)),
            np.zeros(trials, dtype=np.int64),
        )
        self._cell_variance = np.zeros(3)
        self._cell_variance[: self._dimension] = 0 if self._cell is None else self._cell**2 / 12
        self._margin = math.log(count / _DEFERRED_MASS)

    @staticmethod
    def memory(points: int, shared: bool = True) -> int:
        """Rough bytes that a trial holds, for a method's own `memory`."""
        return _FIRST_LOG_READINGS * 64 + points * (40 if shared and points < 100_000 else 160)

    def update(self, readings: Readings) -> Belief:
        """Weigh readings (trials, readings), and give the batch of beliefs."""
        if readings.position.shape[::2] != (len(self._log), self._dimension):
            raise ValueError(f"Expected positions (trials, readings, dimension), not {readings.position.shape}.")
        law = self._table.reaching(self._radius + self._table.radius(readings.position))
        if law is None:
            if self._logged.any():
                raise BinlocError("A reading is too far from the area for the model's range law. Check its position.")
            self._log_weight += self._through_model(readings)
            self._reset_ceilings()
        else:
            self._make_room(readings.shape[1])
            state = (self._tiles, self._boxes, self._log_weight, self._ceiling, self._done, self._log, self._logged)
            arrays, rest = tabled(self._likelihood.model, readings)
            if rest is not None:
                added = self._through_model(rest)
                self._log_weight += added
                self._ceiling[:, : self._tiles.shape[1]] += added.reshape(len(added), -1, WIDTH).max(axis=2)
            kernels.update(law.packed, law.ceilings, self._margin, *state, *arrays)
        summary = kernels.summarise(self._margin, self._tiles, self._log_weight, self._ceiling, self._cell_variance)
        best = summary[:, kernels.BEST]
        for row in (best - self._best < 0.99 * LOG_FLOOR).nonzero()[0]:
            self._likelihood.warn_if_impossible(self._sorted[row % len(self._sorted)], readings[row])
        self._best = best
        return self._belief(summary)

    def _make_room(self, slots: int) -> None:
        length = self._log.shape[1]
        if length < _LOG_READINGS and (needed := self._logged.max() + slots + 1) > length:
            self._log = np.pad(self._log, ((0, 0), (0, min(2 * needed, _LOG_READINGS) - length), (0, 0)))

    def _belief(self, summary: Array) -> Belief:
        def support() -> Support:
            weights = kernels.weights(self._margin, self._log_weight, self._ceiling, self._order, summary)
            return Support(self._points, weights, self._cell)

        dimension = self._dimension
        return Belief(
            summary[:, :dimension],
            summary[:, kernels.COVARIANCE : kernels.MODE].reshape(-1, 3, 3)[:, :dimension, :dimension],
            mode=summary[:, kernels.MODE : kernels.MODE + dimension],
            support=support,
            entropy=summary[:, kernels.ENTROPY],
        )

    def _through_model(self, readings: Readings) -> Array:
        """The log-likelihood in the layout of the log-weights."""
        points = self._sorted[0] if len(self._sorted) == 1 else self._sorted
        values = np.full(self._log_weight.shape, -np.inf)
        values[:, : self._order.shape[1]] = self._likelihood.total(points, readings)
        return values

    def _reset_ceilings(self) -> None:
        tiles = self._tiles.shape[1]
        self._ceiling[:, :tiles] = self._log_weight.reshape(-1, tiles, WIDTH).max(axis=2)


def _neighbourly_order(layouts: Array) -> Array:
    """An order in which each run of 16 points is compact: slabs along one axis, each sorted along the next."""
    count, dimension = layouts.shape[1:]
    side = math.ceil((count / WIDTH) ** (1 / dimension))
    order = np.argsort(layouts[..., 0], axis=1, kind="stable")
    for axis in range(1, dimension):
        run = WIDTH * side ** (dimension - axis)
        for first in range(0, count, run):
            slab = order[:, first : first + run]
            within = np.argsort(np.take_along_axis(layouts[..., axis], slab, axis=1), axis=1, kind="stable")
            slab[:] = np.take_along_axis(slab, within, axis=1)
    return np.ascontiguousarray(order, dtype=np.int64)


def _tiled(points: Array) -> tuple[Array, Array]:
    """Tiles (layouts, tiles, 3, lanes) and their corners (layouts, 6, tiles), both padded with their last."""
    layouts, count, dimension = points.shape
    padded = np.pad(np.pad(points, ((0, 0), (0, -count % WIDTH), (0, 0)), "edge"), ((0, 0), (0, 0), (0, 3 - dimension)))
    tiles = np.ascontiguousarray(padded.reshape(layouts, -1, WIDTH, 3).swapaxes(2, 3))
    corners = np.concatenate([tiles.min(axis=3), tiles.max(axis=3)], axis=2).swapaxes(1, 2)
    return tiles, np.ascontiguousarray(np.pad(corners, ((0, 0), (0, 0), (0, -tiles.shape[1] % WIDTH)), "edge"))
