"""The loops over weighted points that a belief needs."""

import numpy as np
from numba import types

from binloc._core.compiling.compiler import given, kernel, own, reduction
from binloc._core.contracts.arrays import Array

# Rows of a summary, after the three of its covariance.
MEAN, MODE, ENTROPY, ROWS = 3, 4, 5, 6
# A billion such weights would add under 1e-12 to an entropy.
_NEGLIGIBLE = 1e-23


@reduction
def _total(weights: Array) -> float:
    total = 0.0
    for point in range(len(weights)):
        total += weights[point]
    return total


@kernel(own(1).copy(readonly=True), own(1), own(1), types.int64, types.boolean, own(1))
def summarise(points: Array, cell: Array, weights: Array, count: int, with_entropy: bool, summaries: Array) -> None:
    """Normalise each belief's `count` weights in place, and fill in its moments, mode and entropy.

    The arrays come flat, which is the quickest call. `points` and `cell` repeat as often as the weights need.
    """
    beliefs = len(weights) // count
    dimension = len(summaries) // max(1, beliefs * ROWS)
    for row in range(beliefs):
        mass, first = weights[row * count : (row + 1) * count], row * count * dimension
        place, side = points[first % len(points) :], cell[first % len(cell) :]
        place_step, side_step = dimension * (len(points) > dimension), dimension * (len(cell) > dimension)
        total, mode, most = _total(mass), 0, -np.inf
        for point in range(count):
            mass[point] /= total
        for point in range(count):
            if mass[point] > most:
                mode, most = point, mass[point]
        # Moments are taken about the mode, which keeps a narrow belief's covariance exact.
        centre = place[mode * place_step :]
        sx = sy = sz = xx = xy = xz = yy = yz = zz = entropy = 0.0
        for point in range(count):
            weight = mass[point]
            if abs(weight) < _NEGLIGIBLE:
                continue
            here, box = point * place_step, point * side_step
            dx, dy = place[here] - centre[0], place[here + 1] - centre[1]
            sx, sy, xy = sx + weight * dx, sy + weight * dy, xy + weight * dx * dy
            xx += weight * (dx * dx + side[box] ** 2 * (1 / 12))
            yy += weight * (dy * dy + side[box + 1] ** 2 * (1 / 12))
            if dimension == 3:
                dz = place[here + 2] - centre[2]
                sz, xz, yz = sz + weight * dz, xz + weight * dx * dz, yz + weight * dy * dz
                zz += weight * (dz * dz + side[box + 2] ** 2 * (1 / 12))
            if with_entropy:
                entropy -= weight * np.log(max(weight, _NEGLIGIBLE))
        shift, second = (sx, sy, sz), (xx, xy, xz, xy, yy, yz, xz, yz, zz)
        out = summaries[row * ROWS * dimension :]
        for axis in range(dimension):
            out[MEAN * dimension + axis], out[MODE * dimension + axis] = centre[axis] + shift[axis], centre[axis]
            for other in range(dimension):
                out[axis * dimension + other] = second[3 * axis + other] - shift[axis] * shift[other]
        out[ENTROPY * dimension] = entropy


@kernel(given(3), given(2), given(3), given(2), own(3))
def at_quantiles(points: Array, weights: Array, cell: Array, unit: Array, samples: Array) -> None:
    """Fill each belief's samples from the cells at evenly spaced quantiles of its weights, at `unit` within each."""
    for row in range(len(weights)):
        total = 0.0
        for point in range(weights.shape[1]):
            total += weights[row, point]
        point, running = 0, weights[row, 0]
        for index in range(len(unit)):
            wanted = (index + 0.5) / len(unit) * total
            while running < wanted and point < weights.shape[1] - 1:
                point += 1
                running += weights[row, point]
            for axis in range(unit.shape[1]):
                samples[row, index, axis] = points[row, point, axis] + cell[row, point, axis] * (
                    unit[index, axis] - 0.5
                )
