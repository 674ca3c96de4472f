"""Bayes' rule for one reading on a lattice, and the summary of the result."""

import numpy as np
from numba import types

from binloc import Array
from binloc.kernels import given, kernel, own, reduction

# Only a visit rules a cell out. Floors on its chance and on a miss's keep the products clear of underflow.
_LEAST_WEIGHT, _LEAST_MISS = 1e-200, 1e-100


@reduction
def _multiply(weights: Array, chances: Array, hit: bool) -> float:
    total = 0.0
    for i in range(len(weights)):
        weights[i] *= chances[i] if hit else max(1 - chances[i], _LEAST_MISS)
        total += weights[i]
    return total


@reduction
def _normalise(weights: Array, total: float, xs: Array, ys: Array) -> tuple[float, float, float, float, float]:
    """Also gives the means of x, y, xx, xy and yy."""
    x = y = xx = xy = yy = 0.0
    scale = 1 / total
    for i in range(len(weights)):
        weight = max(weights[i] * scale, _LEAST_WEIGHT) if weights[i] > 0 else 0.0
        weights[i] = weight
        x += weight * xs[i]
        y += weight * ys[i]
        xx += weight * xs[i] * xs[i]
        xy += weight * xs[i] * ys[i]
        yy += weight * ys[i] * ys[i]
    return x, y, xx, xy, yy


@reduction
def _heaviest(weights: Array) -> int:
    """Positive floats sort as their bits do, and a maximum of integers vectorises."""
    bits, most = weights.view(np.int64), 0
    for i in range(len(bits)):
        most = max(most, bits[i])
    for i in range(len(bits)):
        if bits[i] == most:
            return i
    return 0


@kernel(
    own(2), given(1, types.int64), given(2, types.int64), given(1, types.boolean), own(2), own(2), given(1),
    own(2), own(3), own(2),
)  # fmt: skip
def absorb(
    weights: Array, rows: Array, cells: Array, hits: Array, strips: Array, axes: Array, side: Array,
    mean: Array, covariance: Array, mode: Array,
) -> float:  # fmt: skip
    """Update each of `rows` with a reading in its cell, and give the least chance that any reading had."""
    height, least = len(strips), 1.0
    width = weights.shape[1] // height
    for k in range(len(rows)):
        row, column, level = rows[k], cells[k, 0], cells[k, 1]
        weights[row, column * height + level] = 0
        total = _multiply(weights[row], strips[level, (width - 1 - column) * height :], hits[k])
        least = min(least, total)
        if total == 0:
            weights[row], total = 1.0, float(width * height)
        x, y, xx, xy, yy = _normalise(weights[row], total, axes[0], axes[1])
        heaviest = _heaviest(weights[row])
        mean[row, 0], mean[row, 1], mode[row, 0], mode[row, 1] = x, y, axes[0, heaviest], axes[1, heaviest]
        covariance[row, 0, 0], covariance[row, 1, 1] = xx - x * x + side[0] ** 2 / 12, yy - y * y + side[1] ** 2 / 12
        covariance[row, 0, 1] = covariance[row, 1, 0] = xy - x * y
    return least
