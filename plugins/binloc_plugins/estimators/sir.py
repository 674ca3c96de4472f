from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchEstimator, Belief, Problem, Readings, Support, option
from binloc.kernels import Likelihood, StuckSensors
from binloc_plugins.estimators import _sir_kernels as kernels
from binloc_plugins.estimators._shared_options import stuck_chance_option

_SLOTS_AT_ONCE = 8
_DRAWS_AT_ONCE = 1024
_IMPOSSIBLE = -690.0


@dataclass
class Sir(BatchEstimator):
    """Sequential importance resampling, by default after every reading as in the paper's comparison.

    Roughening adds Gaussian noise of roughening * (the particles' extent) * particles^(-1 / dimension).
    """

    particles: int = option(900, "Number of particles.", at_least=1, at_most=10**12)
    ess_threshold: float = option(
        1.0, "Resample when the effective sample size is below this share; 1 is always.", at_least=0, at_most=1
    )
    roughening: float = option(0.0, "Strength of the noise after each resampling; 0.2 is usual.", at_least=0)
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def memory(self, problem: Problem) -> int:
        return self.particles * 8 * (problem.dimension + 4 + _SLOTS_AT_ONCE) + 8 * _DRAWS_AT_ONCE

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        shape = (len(rngs), self.particles)
        self._likelihood = Likelihood(problem)
        self._stuck = StuckSensors(problem, len(rngs), self.stuck_chance)
        self._points = np.stack([problem.prior.sample(rng, self.particles) for rng in rngs])
        self._copies, self._log_weight = np.ones(shape, dtype=np.int64), np.zeros(shape)
        self._weights, self._distinct = np.empty(shape), np.full(len(rngs), self.particles)
        self._draws, self._drawn = np.empty((len(rngs), _DRAWS_AT_ONCE)), np.full(len(rngs), _DRAWS_AT_ONCE)

    def update(self, readings: Readings) -> Belief:
        readings = self._stuck.trusted(readings)
        step = 1 if self.roughening else _SLOTS_AT_ONCE
        for first in range(0, readings.shape[1], step):
            self._weigh(readings[:, first : first + step])
        state = (self._points, self._copies, self._log_weight, self._distinct)
        mean, covariance, heaviest = kernels.summarise(*state, self._weights)
        # Roughened particles all weigh the same, so none of them marks the mode.
        mode = None if self.roughening else heaviest
        return self._stuck.reweighed(Belief(mean, covariance, mode=mode, support=self._support))

    def _weigh(self, readings: Readings) -> None:
        arrived = readings.weight > 0
        each = self._likelihood.each(self._points[:, : self._distinct.max()], readings, self._distinct)
        state = (self._points, self._copies, self._log_weight, self._distinct)
        resampled, worst = kernels.weigh(each, arrived, self._next_draws(arrived), self.ess_threshold, *state)
        for row in np.flatnonzero(worst < _IMPOSSIBLE).tolist():
            self._likelihood.warn_if_impossible(self._points[row, : self._distinct[row]], readings[row])
        for row in np.flatnonzero(resampled).tolist() if self.roughening else ():
            self._roughen(row)

    def _next_draws(self, arrived: Array) -> Array:
        """A uniform draw for each reading, taken in blocks. Empty slots use none, so batches change nothing."""
        places = self._drawn[:, None] + np.cumsum(arrived, axis=1) - 1
        draws = np.take_along_axis(self._draws, places % _DRAWS_AT_ONCE, axis=1)
        self._drawn = places[:, -1] + 1
        for row in np.flatnonzero(self._drawn > _DRAWS_AT_ONCE).tolist():
            self._draws[row] = self.rngs[row].random(_DRAWS_AT_ONCE)
            fresh = places[row] >= _DRAWS_AT_ONCE
            draws[row, fresh] = self._draws[row, places[row, fresh] - _DRAWS_AT_ONCE]
            self._drawn[row] -= _DRAWS_AT_ONCE
        return draws

    def _roughen(self, row: int) -> None:
        area = self.problem.area
        axes = np.repeat(self._points[row].T, self._copies[row], axis=1)
        scale = self.roughening * np.ptp(axes, axis=1, keepdims=True) * self.particles ** (-1 / area.dimension)
        axes += scale * self.rngs[row].standard_normal(axes.shape)
        self._points[row] = np.clip(axes, area.low[:, None], area.high[:, None]).T
        self._copies[row], self._log_weight[row], self._distinct[row] = 1, 0.0, self.particles

    def _support(self) -> Support:
        width = self._distinct.max()
        return Support(self._points[:, :width], np.where(self._copies[:, :width] > 0, self._weights[:, :width], 0.0))
