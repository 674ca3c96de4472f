from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import BatchEstimator, Belief, BinlocError, Problem, Readings, option
from binloc.kernels import Posterior


@dataclass
class BatchGrid(BatchEstimator):
    """The paper's estimator: Bayes' rule over fixed centres, in the log domain."""

    cells: int = option(30, "Cells along each side of the area.", at_least=1, at_most=1_000_000)
    centres: list[list[float]] | None = option(None, "Any centres, in place of the regular grid.")
    prior: list[float] | None = option(None, "A weight for each centre, in place of the scenario's prior.", at_least=0)

    def memory(self, problem: Problem) -> int:
        return Posterior.memory(self._count(problem))

    def require(self, problem: Problem) -> None:
        if self.centres is not None and {len(centre) for centre in self.centres} != {problem.dimension}:
            raise BinlocError(f"estimator batch_grid: centres must be a list of {problem.dimension}-D positions.")
        if self.prior is not None and len(self.prior) != self._count(problem):
            raise BinlocError(
                f"estimator batch_grid: prior needs one weight for each of {self._count(problem)} centres."
            )

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        centres = problem.area.grid(self.cells) if self.centres is None else np.array(self.centres)
        cell = problem.area.size / self.cells if self.centres is None else None
        prior = problem.prior.density(centres) if self.prior is None else np.array(self.prior)
        self._posterior = Posterior(problem, len(rngs), centres, prior, cell)

    def update(self, readings: Readings) -> Belief:
        return self._posterior.update(readings)

    def _count(self, problem: Problem) -> int:
        return int(self.cells**problem.dimension) if self.centres is None else len(self.centres)
