"""The likelihood of readings from sensors that may be stuck on "detected"."""

import math
from collections.abc import Sequence

import numpy as np

from binloc._core.contracts import Array, Belief, Problem, Readings, Support
from binloc._core.kernels.likelihood import Likelihood

# A suspect is written off once working is this many nats less likely than being stuck, wherever the source is.
_WRITTEN_OFF = 10.0
_FIRST_REVIEW = 16
_PROBES_A_SIDE = {2: 32, 3: 10}


class StuckSensors:
    """Allows for sensors that each, with prior `chance`, always report a detection. None takes the problem's.

    One miss proves that a sensor works. Until then it is a suspect, and its readings, whose likelihood would be
    L, have (1 - chance) L + chance. So an estimator weighs the `trusted` readings as it always does, and gives the
    result to `reweighed`, or adds `log_factor` itself. With a chance of 0 none of these changes anything.

    `likelihoods` are the models that the estimator entertains; by default only the problem's.
    """

    def __init__(
        self, problem: Problem, trials: int, chance: float | None = None, likelihoods: Sequence[Likelihood] = ()
    ) -> None:
        self._chance = problem.stuck_chance if chance is None else chance
        self._likelihoods = likelihoods or [Likelihood(problem)]
        self._probes = problem.area.grid(_PROBES_A_SIDE[problem.dimension])
        self._working: list[set[int]] = [set() for _ in range(trials)]
        self._written_off: list[set[int]] = [set() for _ in range(trials)]
        self._held: list[dict[int, Readings]] = [{} for _ in range(trials)]

    @property
    def rows(self) -> list[int]:
        """The trials that have a suspect."""
        return [row for row, held in enumerate(self._held) if held] if any(self._held) else []

    def trusted(self, readings: Readings) -> Readings:
        """Of new readings (trials, count), those of working sensors, with any that were held until their first miss."""
        if not self._chance:
            return readings
        arrived, released = readings.weight > 0, {}
        missed, detected = (np.where(arrived & (readings.detected == bit), readings.agent, -1) for bit in (0, 1))
        doubtful = np.zeros(readings.shape, dtype=bool)
        for row, (misses, detections) in enumerate(zip(missed.tolist(), detected.tolist(), strict=True)):
            working, held = self._working[row], self._held[row]
            working.update(misses, (-1,))
            if cleared := sorted(held.keys() & working):
                released[row] = Readings.concatenate([held.pop(agent) for agent in cleared])
            for agent in set(detections) - working:
                own = detected[row] == agent
                doubtful[row] |= own
                if agent not in self._written_off[row]:
                    self._hold(row, agent, readings[row, own])
        rest = readings.replace(weight=np.where(doubtful, 0, readings.weight))
        return Readings.concatenate([rest, _as_batch(released, len(rest))]) if released else rest

    def log_factor(self, row: int, points: Array) -> Array:
        """The log-likelihood (likelihoods, points) of one trial's suspects, up to a constant."""
        total = np.zeros((len(self._likelihoods), len(points)))
        for _, held in sorted(self._held[row].items()):
            total += np.logaddexp(0, self._log_odds_of_working(points, held))
        return total

    def reweighed(self, belief: Belief) -> Belief:
        """A batch's belief from the trusted readings, with its points weighed by the suspects' readings too.

        A belief that has no points is left as it is, and so goes without those readings.
        """
        if not self.rows or (support := belief.support) is None:
            return belief
        mean, covariance, mode = belief.mean.copy(), belief.covariance.copy(), belief.mode.copy()
        weights, entropy = support.weights.copy(), None if belief.entropy is None else belief.entropy.copy()
        for row in self.rows:
            used = np.flatnonzero(weights[row])
            points, cell = support.points[row, used], None if support.cell is None else support.cell[row, used]
            factor = self.log_factor(row, points)[0]
            own = Belief.from_points(points, weights[row, used] * np.exp(factor - factor.max()), cell=cell, fixed=True)
            assert own.support is not None
            mean[row], covariance[row], weights[row, used] = own.mean, own.covariance, own.support.weights
            if entropy is None:
                # Points that move are dense where the belief is, so the heaviest of them is not its mode.
                mode[row] = own.mean
            else:
                mode[row], entropy[row] = own.mode, own.entropy
        support = Support(support.points, weights, support.cell)
        return Belief(mean, covariance, mode=mode, support=support, entropy=entropy, parameters=belief.parameters)

    def _hold(self, row: int, agent: int, new: Readings) -> None:
        """Keep a suspect's readings. Each time that they double, see whether they can still matter."""
        earlier = self._held[row].get(agent)
        held = self._held[row][agent] = new if earlier is None else Readings.concatenate([earlier, new])
        if len(held) >= _FIRST_REVIEW and len(held).bit_length() > (len(held) - len(new)).bit_length():
            probes = np.vstack([self._probes, held.position[[0, -1]]])
            if self._log_odds_of_working(probes, held).max() < -_WRITTEN_OFF:
                del self._held[row][agent]
                self._written_off[row].add(agent)

    def _log_odds_of_working(self, points: Array, held: Readings) -> Array:
        prior = math.log((1 - self._chance) / self._chance) if self._chance < 1 else -math.inf
        return np.concatenate([prior + likelihood.total(points, held[None]) for likelihood in self._likelihoods])


def _as_batch(by_row: dict[int, Readings], trials: int) -> Readings:
    """Some trials' readings as a batch, padded with empty slots."""
    counts = np.zeros((trials, 1), dtype=np.int64)
    counts[list(by_row), 0] = [len(own) for own in by_row.values()]
    slots = np.arange(counts.max())
    filled = slots < counts
    batch = Readings.concatenate(list(by_row.values()))[np.where(filled, counts.cumsum(axis=0) - counts + slots, 0)]
    return batch.replace(weight=np.where(filled, batch.weight, 0))
