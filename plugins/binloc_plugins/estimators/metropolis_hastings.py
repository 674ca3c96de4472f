from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchEstimator, Belief, Problem, Readings, Support, option
from binloc.kernels import History, Likelihood, StuckSensors
from binloc_plugins._special import LOG_FLOOR
from binloc_plugins.estimators._chain_kernels import UNIFORMS, propose
from binloc_plugins.estimators._shared_options import stuck_chance_option
from binloc_plugins.estimators._weight_kernels import moments

_MOST_STEPS = 200


@dataclass
class MetropolisHastings(BatchEstimator):
    """Markov chains on the posterior of all readings so far (after Ristic et al. 2015).

    The chains carry on from one update to the next. Half of them move at a time, by a random walk
    or a leap towards the other half, which lets a chain leave a peak that has lost its mass.
    Every step goes over all the readings, so the time is quadratic in their number.
    """

    chains: int = option(64, "Number of chains, whose states are the belief.", at_least=4, at_most=10**6)
    steps: float = option(0.25, "Steps of each chain for each new reading; at most 200 in one update.", above=0)
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def memory(self, problem: Problem) -> int:
        return 200_000 + 300 * self.chains

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, list(rngs))
        self._likelihood, self._history = Likelihood(problem), History(problem, len(rngs))
        self._stuck = StuckSensors(problem, len(rngs), self.stuck_chance)
        self._points = np.stack([problem.prior.sample(rng, self.chains) for rng in rngs])
        self._log_posterior = self._log_prior(self._points)
        self._steps_owed = np.zeros(len(rngs))

    def update(self, readings: Readings) -> Belief:
        readings = self._stuck.trusted(readings)
        news = self._likelihood.total(self._points, readings)
        for row in np.flatnonzero(news.max(axis=1) <= LOG_FLOOR):
            self._likelihood.warn_if_impossible(self._points[row], readings[row])
        self._log_posterior += news
        self._history.add(readings)
        self._steps_owed = np.minimum(self._steps_owed + self.steps * (readings.weight > 0).sum(axis=1), _MOST_STEPS)
        while (active := self._steps_owed >= 1).any():
            self._step(active)
            self._steps_owed -= active
        points, even = self._points.copy(), np.full(self._log_posterior.shape, 1 / self.chains)
        mean, covariance, _ = moments(even, np.ascontiguousarray(points.swapaxes(1, 2)))
        mode = points[np.arange(len(points)), self._log_posterior.argmax(axis=1)]
        covariance = covariance * self.chains / (self.chains - 1)
        return self._stuck.reweighed(Belief(mean, covariance, mode=mode, support=Support(points, even)))

    def _step(self, active: Array) -> None:
        area, readings = self.problem.area, self._history.readings
        uniform, normal = np.zeros((*self._log_posterior.shape, UNIFORMS)), np.zeros(self._points.shape)
        for row in np.flatnonzero(active).tolist():
            self.rngs[row].random(out=uniform[row])
            self.rngs[row].standard_normal(out=normal[row])
        halves = np.s_[:, : self.chains // 2], np.s_[:, self.chains // 2 :]
        for moving, still in (halves, halves[::-1]):
            points, held = self._points[moving], self._log_posterior[moving]
            luck = (uniform[moving], normal[moving])
            proposals, correction = propose(points, self._points[still], *luck, area.low, area.size, active)
            offered = self._likelihood.total(area.clip(proposals), readings, active * points.shape[1])
            offered += self._log_prior(proposals)
            accepted = active[:, None] & (held + np.log1p(-luck[0][..., -1]) < offered + correction)
            points[accepted], held[accepted] = proposals[accepted], offered[accepted]

    def _log_prior(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.problem.prior.density(points)))
