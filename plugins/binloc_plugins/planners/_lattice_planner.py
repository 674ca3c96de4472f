"""What the planners for a search on a lattice share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from binloc import Array, BatchPlanner, Belief, NotApplicable, Problem, Team
from binloc_plugins._lattice import Lattice, hit_chances

_SAMPLES = 4096


class LatticePlanner(BatchPlanner):
    """Takes the cheapest move that stays on the lattice, and the earliest of several.

    Attributes:
        visits: How often each trial's agent has stood in each cell: (trials, cells).
    """

    dimensions = (2,)

    def require(self, problem: Problem) -> None:
        hit_chances(problem)
        if problem.flight and len(problem.flight.start) != 1:
            raise NotApplicable(f"On a lattice, {self.name} steers one agent only.")

    def memory(self, problem: Problem) -> int:
        return 4 * int(np.prod(problem.cells or 0))

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self.lattice = Lattice.of(problem)
        self.visits = np.zeros((len(rngs), len(self.lattice.cells)), np.int32)

    @abstractmethod
    def costs(self, beliefs: Array, rows: Array, cells: Array) -> Array:
        """Of each move (rows, 4), for the `rows` of `beliefs` (trials, cells), from `cells` (rows, 2)."""

    def waypoints(self, belief: Belief, team: Team) -> Array:
        rows, waypoints = np.flatnonzero(team.active), team.position.copy()
        cells = self.lattice.cell(team.position[rows, 0])
        here = self.lattice.flat(cells)
        self.visits[rows, here] += 1
        costs = self.costs(self._by_cell(belief, rows, here), rows, cells)
        waypoints[rows, 0] = self.lattice.centre(self.lattice.best_neighbour(cells, costs))
        return waypoints

    def _by_cell(self, belief: Belief, rows: Array, here: Array) -> Array:
        """Any belief as chances (trials, cells), with none in the cells that have been visited."""
        held = belief.support
        shared = held and (len(held.points) == 1 or held.points.strides[0] == 0) and self._are_centres(held.points[0])
        if held and shared and not held.weights[rows, here].any():
            return held.weights
        beliefs = np.zeros(self.visits.shape)
        for row in rows:
            beliefs[row] = self._spread(belief[row], self.visits[row] == 0)
        return beliefs

    def _spread(self, belief: Belief, unvisited: Array) -> Array:
        if belief.support and self._are_centres(belief.support.points):
            mass = belief.support.weights
        else:
            # In column order, because NumPy is slow along a last axis of two.
            cells = self.lattice.flat(self.lattice.cell(np.asfortranarray(belief.sample(_SAMPLES))))
            # The extra sample keeps every cell possible.
            mass = np.bincount(cells, minlength=len(unvisited)) + 1 / len(unvisited)
        mass = mass * unvisited
        return np.asarray(mass / max(mass.sum(), 1e-300))

    def _are_centres(self, points: Array) -> bool:
        return np.array_equal(points, self.lattice.centres)
