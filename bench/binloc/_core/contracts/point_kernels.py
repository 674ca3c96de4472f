"""The loops over weighted points that a belief needs. Arrays are (beliefs, points, ...)."""

import numpy as np
from numba import types

from binloc._core.compiling.compiler import given, kernel, own, reduction
from binloc._core.contracts.arrays import Array

# Rows of a summary, after the three of its covariance.
MEAN, MODE, ENTROPY = 3, 4, 5
# A billion such weights would add under 1e-12 to an entropy.
_NEGLIGIBLE = 1e-23


@reduction
def _total(weights: Array) -> float:
    total = 0.0
    for point in range(len(weights)):
        total += weights[point]
    return total


@kernel(given(3), given(2), given(3), types.boolean, own(2))
def summarise(points: Array, weights: Array, cell: Array, with_entropy: bool, mass: Array) -> Array:
    """Normalise `weights` into `mass`, and give each belief's moments, mode and entropy."""
    out, dimension = np.zeros((len(mass), ENTROPY + 1, 3)), points.shape[2]
    for row in range(len(mass)):
        own_mass, place, side, mode, most = mass[row], points[row], cell[row], 0, -np.inf
        for point in range(len(own_mass)):
            own_mass[point] = weights[row, point]
        total = _total(own_mass)
        for point in range(len(own_mass)):
            own_mass[point] /= total
        for point in range(len(own_mass)):
            if own_mass[point] > most:
                mode, most = point, own_mass[point]
        # Moments are taken about the mode, which keeps a narrow belief's covariance exact.
        x0, y0, z0 = place[mode, 0], place[mode, 1], place[mode, 2] if dimension == 3 else 0.0
        sx = sy = sz = xx = xy = xz = yy = yz = zz = entropy = 0.0
        for point in range(len(own_mass)):
            weight = own_mass[point]
            if abs(weight) < _NEGLIGIBLE:
                continue
            dx, dy = place[point, 0] - x0, place[point, 1] - y0
            sx, sy, xy = sx + weight * dx, sy + weight * dy, xy + weight * dx * dy
            xx += weight * (dx * dx + side[point, 0] ** 2 * (1 / 12))
            yy += weight * (dy * dy + side[point, 1] ** 2 * (1 / 12))
            if dimension == 3:
                dz = place[point, 2] - z0
                sz, xz, yz = sz + weight * dz, xz + weight * dx * dz, yz + weight * dy * dz
                zz += weight * (dz * dz + side[point, 2] ** 2 * (1 / 12))
            if with_entropy:
                entropy -= weight * np.log(max(weight, _NEGLIGIBLE))
        shift, second = (sx, sy, sz), (xx, xy, xz, xy, yy, yz, xz, yz, zz)
        for axis, centre in enumerate((x0, y0, z0)):
            out[row, MEAN, axis], out[row, MODE, axis] = centre + shift[axis], centre
            for other in range(3):
                out[row, axis, other] = second[3 * axis + other] - shift[axis] * shift[other]
        out[row, ENTROPY, 0] = entropy
    return out


@kernel(given(2), types.int64)
def at_quantiles(weights: Array, count: int) -> Array:
    """The numbers (beliefs, count) of the points at evenly spaced quantiles of the weights."""
    chosen = np.empty((len(weights), count), np.int64)
    for row in range(len(weights)):
        total = 0.0
        for point in range(weights.shape[1]):
            total += weights[row, point]
        point, running = 0, weights[row, 0]
        for index in range(count):
            wanted = (index + 0.5) / count * total
            while running < wanted and point < weights.shape[1] - 1:
                point += 1
                running += weights[row, point]
            chosen[row, index] = point
    return chosen
