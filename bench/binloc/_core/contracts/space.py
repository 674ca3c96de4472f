"""Areas, and priors over them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from binloc._core.contracts.arrays import Array, read_only
from binloc._core.contracts.errors import BinlocError


@dataclass(frozen=True, eq=False)
class Box:
    """An axis-aligned rectangle or cuboid between the corners `low` and `high`, in metres."""

    low: Array
    high: Array

    def __post_init__(self) -> None:
        low, high = read_only(np.array(self.low)), read_only(np.array(self.high))
        if (
            low.shape not in ((2,), (3,))
            or low.shape != high.shape
            or not np.all(np.isfinite(high - low) & (low < high))
        ):
            raise BinlocError(f"An area needs 2 or 3 axes, each from low to high, not {low} to {high}.")
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return len(self.low)

    @property
    def size(self) -> Array:
        """The length of each side."""
        return self.high - self.low

    @property
    def centre(self) -> Array:
        """The middle."""
        return (self.low + self.high) / 2

    def clip(self, points: Array) -> Array:
        """The nearest place in the box to each of the points (..., dimension)."""
        return np.minimum(np.maximum(points, self.low), self.high)

    def contains(self, points: Array) -> Array:
        """Whether each of the points (..., dimension) is in the box or on its edge."""
        return np.asarray(np.all((points >= self.low) & (points <= self.high), axis=-1))

    def grid(self, cells: int) -> Array:
        """Middles (cells ** dimension, dimension) of a regular grid. The last axis varies fastest."""
        axes = self.low[:, None] + (np.arange(cells) + 0.5) * self.size[:, None] / cells
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.dimension)


@dataclass(frozen=True, eq=False)
class Prior:
    """Where the source may be: uniform on `area`, or in proportion to `shape(points)` inside it."""

    area: Box
    shape: Callable[[Array], Array] | None = None

    def density(self, points: Array) -> Array:
        """The density at points (..., dimension), up to a constant factor."""
        inside = self.area.contains(points)
        return np.where(inside, 1.0 if self.shape is None else self.shape(points), 0.0)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draws (count, dimension). A shaped prior is taken as constant within each cell of a fine grid."""
        if self.shape is None:
            return self.area.low + self.area.size * rng.random((count, self.area.dimension))
        centres, mass, cell = self._fine_grid
        return rng.choice(centres, count, p=mass) + cell * (rng.random((count, self.area.dimension)) - 0.5)

    @cached_property
    def mean(self) -> Array:
        """The estimate (dimension,) before any reading."""
        if self.shape is None:
            return read_only(self.area.centre)
        centres, mass, _ = self._fine_grid
        return read_only((mass[:, None] * centres).sum(axis=0))

    @cached_property
    def covariance(self) -> Array:
        """Its covariance (dimension, dimension)."""
        if self.shape is None:
            return read_only(np.diag(self.area.size**2 / 12))
        centres, mass, cell = self._fine_grid
        return read_only(np.cov(centres.T, aweights=mass, ddof=0) + np.diag(cell**2 / 12))

    @cached_property
    def _fine_grid(self) -> tuple[Array, Array, Array]:
        cells = 256 if self.area.dimension == 2 else 48
        centres = self.area.grid(cells)
        density = self.density(centres)
        if not (np.all(density >= 0) and 0 < density.sum() < np.inf):
            raise BinlocError("The prior must be finite, never negative, and above zero somewhere in the area.")
        return centres, density / density.sum(), self.area.size / cells
