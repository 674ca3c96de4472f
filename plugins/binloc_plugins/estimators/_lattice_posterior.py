"""The exact posterior of a search on a lattice."""

import math
import warnings

import numpy as np

from binloc import Belief, ModelMismatchWarning, Problem, Readings, Support
from binloc_plugins._lattice import Lattice, hit_chances, strips
from binloc_plugins.estimators._lattice_kernels import absorb

_IMPOSSIBLE = 1e-90


class LatticePosterior:
    """Bayes' rule over the lattice's cells. A reading also rules out its own cell, or the search would have ended.

    Attributes:
        weights: Each trial's chances (trials, cells).
    """

    def __init__(self, problem: Problem, trials: int) -> None:
        self._lattice, self._strips = Lattice.of(problem), strips(hit_chances(problem))
        self._axes = np.ascontiguousarray(self._lattice.centres.T)
        prior = problem.prior.density(self._lattice.centres)
        self.weights = np.tile(prior / prior.sum(), (trials, 1))
        self._support = Support(self._lattice.centres, self.weights, self._lattice.side)
        first = Belief.from_points(self._lattice.centres, prior, cell=self._lattice.side)
        self._mean, self._mode = np.tile(first.mean, (trials, 1)), np.tile(first.mode, (trials, 1))
        self._covariance = np.tile(first.covariance, (trials, 1, 1))

    @staticmethod
    def memory(problem: Problem) -> int:
        return 8 * math.prod(problem.cells or ())

    def update(self, readings: Readings) -> Belief:
        rows, slots = np.nonzero(readings.weight)
        cells, hits = self._lattice.cell(readings.position[rows, slots]), readings.detected[rows, slots]
        summary = self._mean, self._covariance, self._mode
        least = absorb(self.weights, rows, cells, hits, self._strips, self._axes, self._lattice.side, *summary)
        if least < _IMPOSSIBLE:
            warnings.warn("A reading arrived that the model calls impossible in every cell.", ModelMismatchWarning, 2)
        return Belief(self._mean.copy(), self._covariance.copy(), mode=self._mode.copy(), support=self._support)
