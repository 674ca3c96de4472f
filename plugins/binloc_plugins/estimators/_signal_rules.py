"""What the two rules of thumb for a signal share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from binloc import Array, BatchEstimator, Belief, Problem, Readings

_SIGNALS = np.geomspace(1e-30, 1e15, 4501)


class SignalRule(BatchEstimator):
    """Keeps the moments of the positions at which each level was read. One bit counts as two levels.

    The answer is a weighted mean of those positions. The covariance is the scatter about it of all positions,
    weighted by power, with the prior's counted as one more of the greatest power.
    """

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        self._powers, self._own_level = _powers(problem)
        # Sums of (1, offset)(1, offset)', for offsets from the prior's mean.
        self._moments = np.zeros((len(rngs), len(self._powers), problem.dimension + 1, problem.dimension + 1))

    def memory(self, problem: Problem) -> int:
        return 256 * (2 + len(problem.levels or ()))

    def update(self, readings: Readings) -> Belief:
        prior, (rows, slots) = self.problem.prior, np.nonzero(readings.weight > 0)
        arrived = readings[rows, slots]
        level = arrived.detected * self._own_level
        if arrived.level is not None and self.problem.levels:
            level = np.where(arrived.level < 0, level, arrived.level)
        terms = np.column_stack([np.ones(len(rows)), arrived.position - prior.mean])
        np.add.at(self._moments, (rows, level), arrived.weight[:, None, None] * terms[:, :, None] * terms[:, None])
        powers = self._powers * (self._moments[..., 0, 0] > 0)
        powers /= np.maximum(powers.max(axis=1, keepdims=True), 1e-300)
        chosen = (self.weights(powers)[..., None] * self._moments[..., 0]).sum(axis=1)
        answer = chosen[:, 1:] / np.maximum(chosen[:, :1], 1e-300)
        total = (powers[..., None, None] * self._moments).sum(axis=1)
        about = np.concatenate([-answer[..., None], np.tile(np.eye(answer.shape[1]), (len(answer), 1, 1))], axis=2)
        scatter = about @ total @ about.swapaxes(1, 2)
        return Belief(prior.mean + answer, (prior.covariance + scatter) / (total[:, :1, :1] + 1))

    @abstractmethod
    def weights(self, powers: Array) -> Array:
        """Of each level (trials, levels), given its power as a share of the greatest that was read, or 0 if unread."""


def _powers(problem: Problem) -> tuple[Array, int]:
    """For each level, the mean signal that passes its lower threshold half of the time; and a detection's level."""
    if not problem.levels:
        return np.array([0.0, 1.0]), 1

    def halfway(threshold: Array | None) -> Array:
        with np.errstate(all="ignore"):
            passing = problem.model.log_passing(_SIGNALS, threshold)[1]
        return np.asarray(_SIGNALS[(passing >= passing[..., -1:] - np.log(2)).argmax(axis=-1)])

    powers = np.append(0, halfway(np.array(problem.levels)[:, None]))
    return powers, min(int(powers.searchsorted(halfway(None))), len(powers) - 1)
