"""Cells that tile the area, halved again and again where the mass is, for a batch of trials."""

from collections.abc import Callable

import numpy as np

from binloc import Array, Belief, Prior, Support
from binloc_plugins.estimators import _tree_kernels as kernels

MAX_LEVELS = 20
_BEAMS_OF_ROOM = 32
# Given trials (rows,), points (rows, count, dimension) and how many of them each row has,
# returns log-likelihoods (rows, hypotheses, count) of all readings so far.
Evaluate = Callable[[Array, Array, Array], Array]


class CellTree:
    """A base grid, then for each finer level the children of the `beam` likeliest cells of the level above.

    Split cells stay in the arrays and stay up to date, so the finer levels can be dropped and
    grown elsewhere at any time without losing anything. Only leaves carry mass.
    """

    def __init__(self, prior: Prior, trials: int, cells: int, beam: int, hypothesis_prior: Array) -> None:
        area, base = prior.area, prior.area.grid(cells)
        self._prior, self._beam, self._base, self._hypothesis_prior = prior, beam, len(base), np.log(hypothesis_prior)
        shape = (trials, capacity(cells, beam, area.dimension))
        self.counts = np.full(trials, self._base)
        self.points, self._sides = np.zeros((*shape, area.dimension)), np.zeros((*shape, area.dimension))
        self.points[:, : self._base], self._sides[:, : self._base] = base, area.size / cells
        self._log_likelihood = np.zeros((trials, len(hypothesis_prior), shape[1]))
        self._log_likelihood[..., : self._base] = self._hypothesis_prior[:, None]
        self._log_prior, self._child = np.zeros(shape), np.full(shape, -1, dtype=np.int32)
        self._log_prior[:, : self._base] = self._log_prior_mass(base, area.size / cells)
        self._mass, self.shares = np.zeros(shape), np.zeros((trials, len(hypothesis_prior)))
        self._mean, self._mode = np.tile(prior.mean, (trials, 1)), np.tile(prior.mean, (trials, 1))
        self.covariance = np.tile(prior.covariance, (trials, 1, 1))
        self.heaviest, self.log_evidence = np.zeros(trials), np.zeros(trials)

    def add(self, hypothesis: int, log_likelihood: Array) -> None:
        kernels.accumulate(self._log_likelihood, hypothesis, log_likelihood, self.counts)

    def fade(self, factors: Array) -> None:
        used, offset = self._log_likelihood[..., : self.counts.max()], self._hypothesis_prior[:, None]
        used[:] = offset + (used - offset) * factors[:, None, None]

    def add_to(self, trial: int, log_likelihood: Array) -> None:
        self._log_likelihood[trial, :, : self.counts[trial]] += log_likelihood

    def recompute(self, rows: Array, evaluate: Evaluate) -> None:
        width = self.counts[rows].max()
        values = evaluate(rows, self.points[rows, :width], self.counts[rows])
        self._log_likelihood[rows, :, :width] = values + self._hypothesis_prior[:, None]

    def refine(self, rows: Array, evaluate: Evaluate, resolution: float) -> None:
        """Grow the levels anew, until no cell of the finest holds more than `resolution` of the mass."""
        width, dimension = self.counts[rows].max(), self.points.shape[2]
        origin = np.empty((len(rows), self._child.shape[1]), dtype=np.int32)
        origin[:, : self._base] = np.arange(self._base)
        masses = kernels.subtree_masses(
            self._log_likelihood, self._log_prior, self._child, self.counts, rows, 1 << dimension
        )
        earlier = (origin, self._child[rows, :width], masses, self._log_likelihood[rows, :, :width])
        self.counts[rows], self._child[rows, : self._base], self._mass[rows, self._base : width] = self._base, -1, 0
        level_start, leaf_evidence = np.zeros(len(rows), dtype=np.int64), np.full(len(rows), -np.inf)
        tree = (self.points, self._sides, self._log_likelihood, self._log_prior, self._child)
        fresh = np.zeros((len(rows), kernels.WIDEST_BEAM * self._beam << dimension), dtype=np.int32)
        for _ in range(MAX_LEVELS):
            listed = kernels.split_level(
                tree, self.counts, rows, level_start, leaf_evidence, earlier, self._beam, resolution, fresh
            )
            if np.array_equal(level_start, self.counts[rows]):
                break
            if listed.any():
                values = evaluate(rows, self.points[rows[:, None], fresh[:, : listed.max()]], listed)
                row, place = np.nonzero(np.arange(listed.max()) < listed[:, None])
                self._log_likelihood[rows[row], :, fresh[row, place]] = values[row, :, place] + self._hypothesis_prior
            for trial, first in zip(rows, level_start, strict=True) if self._prior.shape else ():
                level = np.s_[trial, first : self.counts[trial]]
                self._log_prior[level] = self._log_prior_mass(self.points[level], self._sides[level])

    def summarise(self, rows: Array) -> None:
        out = (self._mass, self.shares, self._mean, self.covariance, self._mode, self.heaviest, self.log_evidence)
        kernels.summarise(
            self.points, self._sides, self._log_likelihood, self._log_prior, self._child, self.counts, rows, out
        )

    def belief(self, parameters: dict[str, Array]) -> Belief:
        used = np.s_[:, : self.counts.max()]
        support = Support(self.points[used], self._mass[used], self._sides[used])
        return Belief(
            self._mean.copy(), self.covariance.copy(), mode=self._mode.copy(), support=support, parameters=parameters
        )

    def _log_prior_mass(self, points: Array, sides: Array) -> Array:
        return np.asarray(np.log(np.maximum(self._prior.density(points), 1e-300)) + np.log(sides).sum(axis=-1))


def capacity(cells: int, beam: int, dimension: int) -> int:
    return int(cells**dimension + _BEAMS_OF_ROOM * (beam << dimension))
