from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchEstimator, Belief, Problem, Readings, Support, option
from binloc.kernels import Likelihood, StuckSensors
from binloc_plugins._special import LOG_FLOOR
from binloc_plugins.estimators._shared_options import stuck_chance_option
from binloc_plugins.estimators._sir_kernels import resample
from binloc_plugins.estimators._weight_kernels import moments, normalise


@dataclass
class ParticleFilter(BatchEstimator):
    """A bootstrap filter whose particles move as the source is said to (after Ozdemir et al. 2008).

    Each has a position and a velocity of the problem's `source_speed`, and wanders by its
    `source_drift`. A late reading is weighed where the particle's velocity puts it at that time.
    On a measured track, each moment's readings are weighed by the calibrated evidence instead.
    """

    particles: int = option(2000, "Number of particles.", at_least=1, at_most=10**12)
    turn_rate: float = option(0.05, "How often a moving source takes a new heading, per second.", at_least=0)
    ess_threshold: float = option(
        0.5, "Resample when the effective sample size is below this share.", at_least=0, at_most=1
    )
    jitter: float = option(
        0.5, "Noise after resampling, as a multiple of the particles' best Gaussian kernel.", at_least=0
    )
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def memory(self, problem: Problem) -> int:
        return self.particles * 8 * (6 * problem.dimension + 4)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, list(rngs))
        self._likelihood, self._moves = Likelihood(problem), bool(problem.source_speed or problem.source_drift)
        self._stuck = StuckSensors(problem, len(rngs), 0 if problem.evidence else self.stuck_chance)
        # Positions and velocities are (trials, dimension, particles), which is fastest.
        self._position = np.stack([problem.prior.sample(rng, self.particles).T for rng in rngs]).copy()
        if problem.source_speed:
            self._velocity = np.stack([self._new_velocities(rng, self.particles) for rng in rngs])
        self._log_weight = np.zeros((len(rngs), 1, self.particles))
        self._now = np.full(len(rngs), -np.inf)
        self._due = np.zeros(len(rngs), dtype=bool)

    def update(self, readings: Readings) -> Belief:
        readings = self._stuck.trusted(readings)
        for row in np.flatnonzero(self._due).tolist():
            self._resample(row)
        if self._moves:
            self._advance(np.where(readings.weight > 0, readings.time, -np.inf).max(axis=1))
        self._log_weight[:, 0] += self._log_likelihood(readings)
        self._mass, _, shift = normalise(self._log_weight)
        points, mass = self._position.swapaxes(1, 2), self._mass
        for row in np.flatnonzero(shift < 0.99 * LOG_FLOOR).tolist():
            self._likelihood.warn_if_impossible(points[row], readings[row])
        mean, self._covariance, _ = moments(mass, self._position)
        self._due = np.einsum("tp,tp->t", mass, mass) * self.ess_threshold * self.particles > 1
        return self._stuck.reweighed(Belief(mean, self._covariance, support=lambda: Support(points, mass)))

    def _log_likelihood(self, readings: Readings) -> Array:
        points = self._position.swapaxes(1, 2)
        if self._moves and (evidence := self.problem.evidence):
            return np.stack([evidence.log_likelihood(own, readings[row]) for row, own in enumerate(points)])
        late = (readings.weight > 0) & (readings.time < self._now[:, None]) & (self.problem.source_speed > 0)
        if not late.any():
            return self._likelihood.total(points, readings)
        total = self._likelihood.total(points, readings.replace(weight=np.where(late, 0, readings.weight)))
        for slot in np.flatnonzero(late.any(axis=0)):
            rows = np.flatnonzero(late[:, slot])
            age = (self._now[rows] - readings.time[rows, slot])[:, None, None]
            then = self.problem.area.clip((self._position[rows] - age * self._velocity[rows]).swapaxes(1, 2))
            total[rows] += self._likelihood.total(then, readings[rows, slot : slot + 1])
        return total

    def _advance(self, latest: Array) -> None:
        """Move each trial's particles on to the time of its latest reading. The prior holds at the first."""
        problem = self.problem
        for row in np.flatnonzero((latest > self._now) & np.isfinite(self._now)).tolist():
            rng, position, seconds = self.rngs[row], self._position[row], latest[row] - self._now[row]
            if problem.source_speed:
                turning = rng.integers(
                    self.particles, size=rng.poisson(self.particles * min(self.turn_rate * seconds, 5))
                )
                self._velocity[row][:, turning] = self._new_velocities(rng, len(turning))
                position += seconds * self._velocity[row]
            if problem.source_drift:
                position += problem.source_drift * np.sqrt(seconds) * rng.standard_normal(position.shape)
            self._bounce(row)
        self._now = np.maximum(self._now, latest)

    def _resample(self, row: int) -> None:
        rng, copies, dimension = self.rngs[row], np.empty(self.particles, dtype=np.int64), self.problem.dimension
        resample(self._mass[row], rng.random(), self.particles, copies)
        bandwidth = self.jitter * (4 / ((dimension + 2) * self.particles)) ** (1 / (dimension + 4))
        variances, axes = np.linalg.eigh(self._covariance[row])
        noise = (bandwidth * axes * np.sqrt(np.maximum(variances, 0))) @ rng.standard_normal(self._position.shape[1:])
        self._position[row] = np.repeat(self._position[row], copies, axis=1) + noise
        if self.problem.source_speed:
            self._velocity[row] = np.repeat(self._velocity[row], copies, axis=1)
        self._log_weight[row] = 0
        self._bounce(row)

    def _bounce(self, row: int) -> None:
        area = self.problem.area
        for axis, (place, low, high) in enumerate(zip(self._position[row], area.low, area.high, strict=True)):
            if len(outside := np.flatnonzero((place < low) | (place > high))):
                free = place[outside]
                place[outside] = (2 * free.clip(low, high) - free).clip(low, high)
                if self.problem.source_speed:
                    self._velocity[row, axis, outside] *= -1

    def _new_velocities(self, rng: np.random.Generator, count: int) -> Array:
        headings = rng.standard_normal((self.problem.dimension, count))
        return np.asarray(self.problem.source_speed * headings / np.sqrt((headings**2).sum(axis=0)))
