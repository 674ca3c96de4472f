"""What a belief says of position: its density, and its 95 % region, which is where that density is highest.

A belief with cells is read by its cells, one with fixed centres by the places nearest to each, and any other as a
Gaussian. Coverage, size and log score all come from that one reading, so none can be bought at another's expense.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from binloc._core.contracts import Array, Belief, Box
from binloc._play.belief_kernels import densest, holding, volumes

LEVEL = 0.95
CHI_SQUARED_95 = {2: 5.991464547107979, 3: 7.814727903251179}
_LEAST_VARIANCE = 1e-24
# Leaving out the further neighbours can only make a centre's territory larger.
_NEIGHBOURS, _MOST_TERRITORIES = 48, 32


@dataclass(frozen=True, eq=False)
class CellRegion:
    """The densest cells. Centres with no `cell` stand for the places in `area` that are nearest to them."""

    points: Array
    weights: Array
    cell: Array | None
    area: Box

    @cached_property
    def inside(self) -> Array:
        return np.asarray(densest(self.weights, self._sizes, LEVEL))

    @cached_property
    def size(self) -> float:
        """Territories are costly to measure, so an even sample stands for a region of many."""
        if self.cell is not None:
            return float(self._sizes[self.inside].sum())
        centres = np.flatnonzero(self.inside)
        measured = np.random.default_rng(len(centres)).permutation(centres)[:_MOST_TERRITORIES]
        return len(centres) * float(np.mean([self._territory(centre) for centre in measured]))

    def contains(self, point: Array) -> bool:
        return bool(self.inside[self._holding(point)].any())

    def log_density(self, point: Array) -> float:
        held = self._holding(point)
        sizes = [self._territory(centre) for centre in held] if self.cell is None else self._sizes[held]
        density = (self.weights[held] / sizes).sum() / self.weights.sum()
        return math.log(density) if density > 0 else -math.inf

    @cached_property
    def _sizes(self) -> Array:
        """Centres with no cell are ranked by their weight alone."""
        return np.ones(len(self.weights)) if self.cell is None else np.asarray(volumes(self.cell))

    def _holding(self, point: Array) -> Array:
        """The numbers of the cells that hold a point."""
        if self.cell is None:
            return np.array([((self.points - point) ** 2).sum(axis=1).argmin()])
        return np.asarray(holding(self.points, self.cell, point))

    def _territory(self, centre: int) -> float:
        """The size of a centre's Voronoi cell, within the area."""
        from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

        place, dimension = self.points[centre], self.area.dimension
        offsets = self.points - place
        squared = np.einsum("pd,pd->p", offsets, offsets)
        nearest = np.argpartition(squared, _NEIGHBOURS)[:_NEIGHBOURS] if len(squared) > _NEIGHBOURS else np.s_[:]
        bisectors = np.column_stack([offsets[nearest], -squared[nearest] / 2])[squared[nearest] > 0]
        axes = np.eye(dimension)
        walls = np.column_stack([np.vstack([axes, -axes]), np.append(place - self.area.high, self.area.low - place)])
        try:
            corners = HalfspaceIntersection(np.vstack([bisectors, walls]), np.zeros(dimension)).intersections
            return float(ConvexHull(corners).volume)
        except QhullError:  # Centres too close to tell apart.
            return float(self.area.size.prod())


@dataclass(frozen=True, eq=False)
class EllipseRegion:
    mean: Array
    covariance: Array

    @property
    def size(self) -> float:
        dimension = len(self.mean)
        ball = math.pi if dimension == 2 else 4 * math.pi / 3
        variances = np.maximum(np.linalg.eigvalsh(self.covariance), 0)
        return float(ball * np.sqrt(CHI_SQUARED_95[dimension] * variances).prod())

    def contains(self, point: Array) -> bool:
        return bool(self._standardised(point)[0] <= CHI_SQUARED_95[len(self.mean)])

    def log_density(self, point: Array) -> float:
        squared, variances = self._standardised(point)
        return -float(squared + np.log(2 * math.pi * variances).sum()) / 2

    def _standardised(self, point: Array) -> tuple[float, Array]:
        """The squared Mahalanobis distance, and the variances along the ellipse's axes."""
        variances, axes = np.linalg.eigh(self.covariance)
        variances = np.maximum(variances, _LEAST_VARIANCE)
        return float((((point - self.mean) @ axes) ** 2 / variances).sum()), variances


def region_95(belief: Belief, area: Box) -> CellRegion | EllipseRegion:
    """The region of one trial's belief. Its `size` is an area, or a volume in 3-D."""
    support = belief.support
    if support is None or (support.cell is None and belief.entropy is None):
        return EllipseRegion(belief.mean, belief.covariance)
    if support.cell is not None:
        return CellRegion(support.points, support.weights, support.cell, area)
    # A centre outside the area stands at its edge, where it takes its share of places from the others.
    margin = 1e-6 * area.size
    return CellRegion(Box(area.low + margin, area.high - margin).clip(support.points), support.weights, None, area)
