from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from binloc import BatchEstimator, Belief, Problem, Readings, option
from binloc.kernels import Likelihood, Posterior, StuckSensors
from binloc_plugins._special import LOG_FLOOR
from binloc_plugins.estimators._layered_grid import LayeredGrid
from binloc_plugins.estimators._shared_options import cells_a_side, stuck_chance_option, total_cells_option


@dataclass
class MarginalBayes(BatchEstimator):
    """Grid Bayes over position and the model's unknown options together (after Ristic et al. 2016).

    The belief is the position's marginal, and its `parameters` are the options' posterior means.
    With nothing unknown it is `grid_bayes`.
    """

    cells: int = option(30, "Cells along each side of the area.", at_least=1, at_most=1_000_000)
    levels: int = option(12, "Values across the range of each unknown option.", at_least=1, at_most=1000)
    total_cells: int | None = total_cells_option()
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def memory(self, problem: Problem) -> int:
        centres, layers = self._cells(problem) ** problem.dimension, self.levels ** len(problem.unknown)
        return LayeredGrid.memory(centres, layers) if problem.unknown else Posterior.memory(centres)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self._posterior, cells = None, self._cells(problem)
        if not problem.unknown:
            centres, cell = problem.area.grid(cells), problem.area.size / cells
            self._posterior = Posterior(problem, len(rngs), centres, problem.prior.density(centres), cell)
            self._stuck = StuckSensors(problem, len(rngs), self.stuck_chance)
            return
        middles = (np.arange(self.levels) + 0.5) / self.levels
        layers = list(product(*((low + (high - low) * middles).tolist() for low, high in problem.unknown.values())))
        models = [problem.model.replace(**dict(zip(problem.unknown, layer, strict=True))) for layer in layers]
        self._likelihoods = [Likelihood(problem, model) for model in models]
        self._values = dict(zip(problem.unknown, np.transpose(layers), strict=True))
        self._grid = LayeredGrid(problem, len(rngs), cells, len(layers))
        self._stuck = StuckSensors(problem, len(rngs), self.stuck_chance, self._likelihoods)

    def update(self, readings: Readings) -> Belief:
        readings = self._stuck.trusted(readings)
        if self._posterior is not None:
            return self._stuck.reweighed(self._posterior.update(readings))
        grid = self._grid
        for layer, likelihood in enumerate(self._likelihoods):
            grid.log_weight[:, layer] += likelihood.total(grid.centres, readings)
        factors = {row: self._stuck.log_factor(row, grid.centres) for row in self._stuck.rows}
        for row, factor in factors.items():
            grid.log_weight[row] += factor
        belief = grid.belief(self._values)
        for row, factor in factors.items():
            grid.log_weight[row] -= factor
        for row in np.flatnonzero(grid.shift < 0.99 * LOG_FLOOR).tolist():
            likeliest = grid.log_weight[row].max(axis=1).argmax()
            self._likelihoods[likeliest].warn_if_impossible(grid.centres, readings[row])
        return belief

    def _cells(self, problem: Problem) -> int:
        return cells_a_side(self.total_cells, problem) if self.total_cells else self.cells
