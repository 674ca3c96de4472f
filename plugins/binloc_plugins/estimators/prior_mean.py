from dataclasses import dataclass

import numpy as np

from binloc import BatchEstimator, Belief, Readings


@dataclass
class PriorMean(BatchEstimator):
    """A floor: ignore every reading, and answer with the prior's mean and covariance."""

    def update(self, readings: Readings) -> Belief:
        prior, trials = self.problem.prior, len(readings)
        return Belief(np.tile(prior.mean, (trials, 1)), np.tile(prior.covariance, (trials, 1, 1)))
