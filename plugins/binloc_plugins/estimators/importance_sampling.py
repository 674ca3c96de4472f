from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchEstimator, Belief, Prior, Problem, Readings, option
from binloc.kernels import Posterior, StuckSensors
from binloc_plugins.estimators._shared_options import stuck_chance_option


@dataclass
class ImportanceSampling(BatchEstimator):
    """Bayes' rule over centres drawn once from an importance density, weighted by prior over density."""

    particles: int = option(900, "Number of centres.", at_least=1, at_most=10**12)
    density: str = option("prior", "What the centres are drawn from.", choices=("prior", "uniform", "gaussian"))
    spread: float = option(
        0.3, "The Gaussian's standard deviation, as a share of the area's sides.", above=0, at_most=10
    )
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def memory(self, problem: Problem) -> int:
        return Posterior.memory(self.particles, shared=False)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        centres, weights = zip(*(self._draw(problem.prior, rng) for rng in rngs), strict=True)
        self._posterior = Posterior(problem, len(rngs), np.stack(centres), np.stack(weights))
        self._stuck = StuckSensors(problem, len(rngs), self.stuck_chance)

    def update(self, readings: Readings) -> Belief:
        return self._stuck.reweighed(self._posterior.update(self._stuck.trusted(readings)))

    def _draw(self, prior: Prior, rng: np.random.Generator) -> tuple[Array, Array]:
        from scipy.special import ndtr, ndtri

        area = prior.area
        if self.density == "prior":
            return prior.sample(rng, self.particles), np.ones(self.particles)
        if self.density == "uniform":
            centres = Prior(area).sample(rng, self.particles)
            return centres, prior.density(centres)
        # A Gaussian about the prior's mean, cut off at the area's edges.
        scale = self.spread * area.size
        low, high = ndtr((area.low - prior.mean) / scale), ndtr((area.high - prior.mean) / scale)
        standard = ndtri(rng.uniform(low, high, (self.particles, area.dimension)))
        centres = area.clip(prior.mean + scale * standard)
        return centres, prior.density(centres) / np.exp(-0.5 * (standard**2).sum(axis=1))
