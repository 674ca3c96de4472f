from dataclasses import dataclass

import numpy as np

import binloc


@dataclass
class Points(binloc.Estimator):
    """Bayes' rule over points drawn from the prior."""

    name = "points"
    points: int = binloc.option(500, "How many points to weigh.", at_least=1, at_most=1_000_000)

    def start(self, problem: binloc.Problem, rng: np.random.Generator) -> None:
        """Begin a trial. Keep its state on self, and draw only from rng."""
        self.model = problem.model
        self.centres = problem.prior.sample(rng, self.points)
        self.log_weight = np.zeros(self.points)

    def update(self, readings: binloc.Readings) -> binloc.Belief:
        """Take the readings that have just arrived: position (count, dimension), detected, time and agent."""
        self.log_weight += self.model.log_likelihood(self.centres, readings)
        weights = np.exp(self.log_weight - self.log_weight.max())
        return binloc.Belief.from_points(self.centres, weights, fixed=True)
