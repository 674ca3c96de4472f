from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import BatchEstimator, Belief, BinlocError, Problem, Readings, option
from binloc.kernels import Posterior, StuckSensors
from binloc_plugins.estimators._lattice_posterior import LatticePosterior
from binloc_plugins.estimators._shared_options import cells_a_side, stuck_chance_option, total_cells_option


@dataclass
class GridBayes(BatchEstimator):
    """The paper's estimator: Bayes' rule over fixed centres, in the log domain."""

    cells: int = option(30, "Cells along each side of the area.", at_least=1, at_most=1_000_000)
    centres: list[list[float]] | None = option(None, "Any centres, in place of the regular grid.")
    prior: list[float] | None = option(None, "A weight for each centre, in place of the scenario's prior.", at_least=0)
    total_cells: int | None = total_cells_option()
    stuck_chance: float | None = stuck_chance_option()

    follows_thresholds = True

    def memory(self, problem: Problem) -> int:
        return LatticePosterior.memory(problem) if self._on_lattice(problem) else Posterior.memory(self._count(problem))

    def require(self, problem: Problem) -> None:
        if self.centres is not None and {len(centre) for centre in self.centres} != {problem.dimension}:
            raise BinlocError(f"estimator grid_bayes: centres must be a list of {problem.dimension}-D positions.")
        if self.prior is not None and len(self.prior) != self._count(problem):
            raise BinlocError(
                f"estimator grid_bayes: prior needs one weight for each of {self._count(problem)} centres."
            )

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        centres = problem.area.grid(self._cells(problem)) if self.centres is None else np.array(self.centres)
        cell = problem.area.size / self._cells(problem) if self.centres is None else None
        prior = problem.prior.density(centres) if self.prior is None else np.array(self.prior)
        self._posterior = (
            LatticePosterior(problem, len(rngs))
            if self._on_lattice(problem)
            else Posterior(problem, len(rngs), centres, prior, cell)
        )
        self._stuck = StuckSensors(problem, len(rngs), self.stuck_chance)

    def update(self, readings: Readings) -> Belief:
        return self._stuck.reweighed(self._posterior.update(self._stuck.trusted(readings)))

    def _cells(self, problem: Problem) -> int:
        return cells_a_side(self.total_cells, problem) if self.total_cells else self.cells

    def _count(self, problem: Problem) -> int:
        return int(self._cells(problem) ** problem.dimension) if self.centres is None else len(self.centres)

    def _on_lattice(self, problem: Problem) -> bool:
        """A search on a lattice brings its own cells, which are used unless an option says otherwise."""
        return problem.cells is not None and problem.dimension == 2 and self.options() == GridBayes().options()
