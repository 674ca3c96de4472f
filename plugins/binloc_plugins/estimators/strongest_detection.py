from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import BatchEstimator, Belief, Problem, Readings

_PLACES_A_SIDE = {2: 20, 3: 8}
# Every place starts with this many misses, so that one lucky detection does not outrank a steady run.
_PRIOR_MISSES = 2.0


@dataclass
class StrongestDetection(BatchEstimator):
    """A floor: answer with the place whose readings have the highest mean level, or with one bit detect most often.

    Places are the cells of a coarse grid, and the answer is the mean position of the best one's detections.
    The covariance is the scatter of all detections about the answer, with the prior's counted as one more.
    """

    def memory(self, problem: Problem) -> int:
        return int(64 * _PLACES_A_SIDE[problem.dimension] ** problem.dimension)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        self._side = _PLACES_A_SIDE[problem.dimension]
        shape = (len(rngs), self._side**problem.dimension)
        self._count, self._strength = np.full(shape, _PRIOR_MISSES), np.zeros(shape)
        # Sums of offsets from the prior's mean, weighted by strength.
        self._offsets = np.zeros((*shape, problem.dimension))
        self._total, self._sum = np.zeros(len(rngs)), np.zeros((len(rngs), problem.dimension))
        self._squares = np.zeros((len(rngs), problem.dimension, problem.dimension))

    def update(self, readings: Readings) -> Belief:
        self._tally(readings)
        prior, rows = self.problem.prior, np.arange(len(readings))
        best = rows, (self._strength / self._count).argmax(axis=1)
        answer = self._offsets[best] / np.maximum(self._strength[best], 1e-300)[:, None]
        # The sum of w (x - a)(x - a)' is that of w x x', less a m' + m a', where m = sum(w x) - sum(w) a / 2.
        cross = answer[:, :, None] * (self._sum - self._total[:, None] * answer / 2)[:, None]
        scatter = self._squares - cross - cross.swapaxes(1, 2)
        return Belief(prior.mean + answer, (prior.covariance + scatter) / (self._total + 1)[:, None, None])

    def _tally(self, readings: Readings) -> None:
        area = self.problem.area
        rows, slots = np.nonzero(readings.weight > 0)
        arrived = readings[rows, slots]
        cell = ((arrived.position - area.low) / area.size * self._side).clip(0, self._side - 1).astype(np.int64)
        place = rows, np.ravel_multi_index(tuple(cell.T), (self._side,) * area.dimension)
        level = (
            arrived.detected if arrived.level is None else np.where(arrived.level < 0, arrived.detected, arrived.level)
        )
        strength, offset = arrived.weight * level, arrived.position - self.problem.prior.mean
        pull = strength[:, None] * offset
        np.add.at(self._count, place, arrived.weight)
        np.add.at(self._strength, place, strength)
        np.add.at(self._offsets, place, pull)
        np.add.at(self._total, rows, strength)
        np.add.at(self._sum, rows, pull)
        np.add.at(self._squares, rows, pull[:, :, None] * offset[:, None])
