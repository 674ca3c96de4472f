"""A belief's 95 % region: its densest cells where it has cells, else the ellipse of its covariance."""

import math
from dataclasses import dataclass

import numpy as np

from binloc._core.contracts import Array, Belief, Box

LEVEL = 0.95
CHI_SQUARED_95 = {2: 5.991464547107979, 3: 7.814727903251179}


@dataclass(frozen=True, eq=False)
class CellRegion:
    """The cells marked `inside`. Centres with no `cell` stand for all points nearest to them."""

    points: Array
    cell: Array | None
    inside: Array
    size: float

    def contains(self, point: Array) -> bool:
        if self.cell is None:
            return bool(self.inside[((self.points - point) ** 2).sum(axis=1).argmin()])
        reach = self.cell[self.inside] * (0.5 + 1e-9)
        return bool((np.abs(self.points[self.inside] - point) <= reach).all(axis=1).any())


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
        variances, axes = np.linalg.eigh(self.covariance)
        squared = ((point - self.mean) @ axes) ** 2 / np.maximum(variances, 1e-24)
        return bool(squared.sum() <= CHI_SQUARED_95[len(self.mean)])


def region_95(belief: Belief, area: Box) -> CellRegion | EllipseRegion:
    """The region of one trial's belief. Its `size` is an area, or a volume in 3-D."""
    support = belief.support
    if support is None or (support.cell is None and belief.entropy is None):
        return EllipseRegion(belief.mean, belief.covariance)
    held = np.flatnonzero(support.weights > 0)
    if support.cell is None:
        sizes = np.full(len(held), area.size.prod() / len(support.weights))
    else:
        sizes = np.maximum(support.cell[held].prod(axis=1), 1e-300)
    density = support.weights[held] / sizes
    order = np.argsort(-density)
    running = np.cumsum(support.weights[held][order])
    chosen = density >= density[order[running.searchsorted(LEVEL * running[-1])]]
    inside = np.zeros(len(support.weights), dtype=bool)
    inside[held[chosen]] = True
    return CellRegion(support.points, support.cell, inside, float(sizes[chosen].sum()))
