from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from binloc import Array, Belief, Box, Estimator, Problem, Readings, option
from binloc.kernels import History
from binloc_plugins._set_likelihood import SetLikelihood, count_chances, require_signal

# The grid is refined this many times, each time by halving the sides of this many of its heaviest cells.
_REFINEMENTS, _HALVED = 4, 12
_HISTORY = 256
# It searches again when the readings have grown by this factor, and at each multiple of this number.
_GROWTH, _STRIDE = 1.25, 40


@dataclass
class ExplainAway(Estimator):
    """Find one source on a grid, take its signal as known, and look for another, until none is likely.

    Each search first finds the known sources again, one at a time with the others held still, and drops those that
    the readings no longer need. It ignores the doubt in the sources that it holds still.
    """

    cells: int = option(20, "Cells along each axis of the grid, before it is refined.", at_least=2, at_most=1000)
    sure: float = option(0.9, "A source is taken as known if its chance is above this.", at_least=0.5, below=1)

    def require(self, problem: Problem) -> None:
        require_signal(problem.model, problem.dimension)

    def memory(self, problem: Problem) -> int:
        return int(128 * len(count_chances(problem)) * self.cells**problem.dimension)

    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        super().start(problem, rng)
        self._likelihood, self._history = SetLikelihood(problem), History(problem, 1, _HISTORY)
        self._chances, self._grid = count_chances(problem), problem.area.grid(self.cells)
        self._known: list[tuple[Belief, float]] = []
        self._unsearched: list[Readings] = []
        self._read = self._searched = 0

    def update(self, readings: Readings) -> Belief:
        self._unsearched.append(readings)
        self._read += len(readings)
        if self._read >= _GROWTH * self._searched or self._read // _STRIDE > self._searched // _STRIDE:
            self._history.add(Readings.concatenate(self._unsearched)[None])
            self._unsearched, self._searched = [], self._read
            self._belief = self._search(self._history.readings[0])
        return self._belief

    def _search(self, past: Readings) -> Belief:
        known = self._known
        for _ in range(len(known)):
            del known[0]
            if (again := self._another(past))[1] > self.sure:
                known.append(again)
        while len(known) < len(self._chances) - 1:
            if (new := self._another(past))[1] <= self.sure:
                return Belief.from_sources([*known, new])
            known.append(new)
        return Belief.from_sources(known)

    def _another(self, past: Readings) -> tuple[Belief, float]:
        """Where a source beside the known ones would be, and the chance that there is one."""
        prior, dimension, count = self.problem.prior, self.problem.dimension, len(self._known)
        known = np.reshape([belief.mode for belief, _ in self._known], (count, dimension))

        def fit(places: Array) -> Array:
            sets = np.concatenate([np.broadcast_to(known, (len(places), *known.shape)), places[:, None]], axis=1)
            return self._likelihood.of_all(sets, past)

        corners = Box(-np.ones(dimension), np.ones(dimension)).grid(2)
        points, fits = self._grid, fit(self._grid)
        sides = np.zeros_like(points) + prior.area.size / self.cells
        for refinement in range(_REFINEMENTS + 1):
            prior_mass = prior.density(points) * sides.prod(axis=1)
            mass = prior_mass * np.exp(fits - fits[prior_mass > 0].max(), where=prior_mass > 0, out=np.zeros(len(fits)))
            if refinement < _REFINEMENTS:
                halved, kept = np.split(np.argsort(-mass), [_HALVED])
                parts = (points[halved, None] + sides[halved, None] / 2 * corners).reshape(-1, dimension)
                points, fits = np.concatenate([points[kept], parts]), np.concatenate([fits[kept], fit(parts)])
                sides = np.concatenate([sides[kept], np.repeat(sides[halved] / 2, len(corners), axis=0)])
        belief = Belief.from_points(points, mass, cell=sides)
        if not self._chances[count]:
            return belief, 1.0
        log_with = fits[prior_mass > 0].max() + np.log(mass.sum() / prior_mass.sum())
        prior_odds = np.trim_zeros(self._chances[count + 1 :])[0] / self._chances[count]
        return belief, float(expit(log_with - fit(np.full((1, dimension), np.nan))[0] + np.log(prior_odds)))
