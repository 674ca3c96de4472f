"""The cells of a search on a lattice, and a detection model tabulated over them."""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binloc import Array, Box, NotApplicable, Problem, Sensors

# In the order that settles ties.
MOVES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])
_LEAST_CHANCE = 1e-100


class Lattice:
    """Equal cells that fill a flat area. A cell is a pair of indices; in a flat array, y varies fastest."""

    def __init__(self, area: Box, shape: tuple[int, ...]) -> None:
        self.shape, self.side = shape, area.size / shape
        self._first, self._last = area.low + self.side / 2, np.array(shape) - 1
        self.cells = np.indices(shape).reshape(2, -1).T
        self.centres = self.centre(self.cells)

    @classmethod
    def of(cls, problem: Problem) -> Self:
        if problem.cells is None or problem.dimension != 2:
            raise NotApplicable("This method is for a search on a 2-D lattice, such as scenario=windy_search.")
        return cls(problem.area, problem.cells)

    @property
    def offsets(self) -> Array:
        """Every difference between two cells: (2 X - 1, 2 Y - 1, 2) on X by Y cells."""
        return np.asarray(np.moveaxis(np.indices(2 * self._last + 1), 0, -1) - self._last)

    def centre(self, cell: Array) -> Array:
        return np.asarray(self._first + cell * self.side)

    def cell(self, position: Array) -> Array:
        """The nearest cell (..., 2)."""
        index = np.rint((position - self._first) / self.side)
        return np.asarray(np.minimum(np.maximum(index, 0), self._last), dtype=np.int64)

    def flat(self, cell: Array) -> Array:
        return np.asarray(cell[..., 0] * self.shape[1] + cell[..., 1])

    def best_neighbour(self, cell: Array, costs: Array) -> Array:
        """The cells (trials, 2) after the cheapest of the moves (trials, 4) that stay on the lattice."""
        return np.asarray(cell + MOVES[np.where(self.allowed(cell), costs, np.inf).argmin(axis=1)])

    def allowed(self, cell: Array) -> Array:
        """Which moves (trials, 4) stay on the lattice."""
        return np.asarray(cell[:, [0, 0, 1, 1]] != [0, self._last[0], 0, self._last[1]])


def hit_chances(problem: Problem) -> Array:
    """The chance of a hit for each of the lattice's `offsets` of the source from the agent."""
    lattice, model = Lattice.of(problem), problem.model
    offsets = lattice.offsets * lattice.side
    here, there = (model.probability(agent + offsets, Sensors(agent)) for agent in lattice.centres[[0, -1]])
    if model.uses_time or not np.allclose(here, there):
        raise NotApplicable(f"On a lattice, a model must depend on the source's offset alone; {model.name} does not.")
    return np.maximum(here, _LEAST_CHANCE)


def strips(by_offset: Array) -> Array:
    """Tables (..., 2 X - 1, 2 Y - 1) once for each y of the agent, so that loops over all cells vectorise.

    What an agent in cell (x, y) sees of the cells is then one unbroken run: `[..., y, (X - 1 - x) * Y :][: X * Y]`.
    """
    height = (by_offset.shape[-1] + 1) // 2
    windows = sliding_window_view(by_offset, height, axis=-1)[..., ::-1, :]
    return np.ascontiguousarray(windows.swapaxes(-3, -2)).reshape(*by_offset.shape[:-2], height, -1)
