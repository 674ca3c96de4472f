"""Planners for a lattice that judge a move by the belief that would follow it."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from binloc import Array, Problem
from binloc_plugins._lattice import hit_chances, strips
from binloc_plugins.planners._lattice_planner import LatticePlanner
from binloc_plugins.planners._prospect_kernels import NEGLIGIBLE, prospects


class OneStepPlanner(LatticePlanner):
    """A move costs (1 - q) sum_h P(h) cost(H, D), where q is the belief in the cell entered and h a reading there."""

    @abstractmethod
    def cost(self, entropy: Array, distance: Array) -> Array:
        """Of a belief with this entropy H in bits, and mean Manhattan distance D in cells from the agent."""

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        hit, distance = hit_chances(problem), np.abs(self.lattice.offsets).sum(axis=-1)
        self._tables = strips(np.array([hit, np.log(np.maximum(1 - hit, 1e-300)), np.log(hit), distance]))

    def costs(self, beliefs: Array, rows: Array, cells: Array) -> Array:
        chance, entropy, distance = prospects(beliefs, rows, cells, self._tables)
        sure_find = chance.sum(axis=-1) < NEGLIGIBLE
        return np.where(sure_find, -1.0, (chance * self.cost(entropy, distance)).sum(axis=-1))


class LatticeInfotaxis(OneStepPlanner):
    name = "infotaxis"

    def cost(self, entropy: Array, distance: Array) -> Array:
        return entropy
