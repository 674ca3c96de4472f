"""Compiled steps of the estimators that keep weighted points."""

import numpy as np

from binloc import Array
from binloc.kernels import given, inner, kernel, own, reduction
from binloc_plugins._special import exp, log

# A level whose best point is this far below the best of all weighs less than rounding.
_NEGLIGIBLE = -50.0


@inner
def _ordered(bits: int) -> int:
    """Maps a float's bits to an integer that sorts as the float does, and back."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@reduction
def _largest(values: Array) -> float:
    # As integers, because a maximum of floats is not vectorised.
    bits = values.view(np.int64)
    best = _ordered(bits[0])
    for i in range(len(bits)):
        best = max(best, _ordered(bits[i]))
    return float(np.int64(_ordered(best)).view(np.float64))


@reduction
def _add_mass(log_weight: Array, best: float, mass: Array) -> float:
    total = 0.0
    for i in range(len(mass)):
        log_weight[i] -= best
        value = exp(log_weight[i])
        mass[i] += value
        total += value
    return total


@kernel(own(3), fastmath={"contract"})
def normalise(log_weight: Array) -> tuple[Array, Array, Array]:
    """The marginals (trials, points) and (trials, levels) of `log_weight` (trials, levels, points).

    Each trial's largest log-weight is shifted to 0, and is returned as well.
    """
    trials, levels, points = log_weight.shape
    mass, share, best, tops = np.zeros((trials, points)), np.zeros((trials, levels)), np.empty(trials), np.empty(levels)
    for trial in range(trials):
        for level in range(levels):
            tops[level] = _largest(log_weight[trial, level])
        best[trial] = _largest(tops)
        for level in range(levels):
            row, shift = log_weight[trial, level], best[trial]
            if tops[level] - shift > _NEGLIGIBLE:
                share[trial, level] = _add_mass(row, shift, mass[trial])
            else:
                for i in range(points):
                    row[i] -= shift
        scale = 1 / share[trial].sum()
        for i in range(points):
            mass[trial, i] *= scale
        for level in range(levels):
            share[trial, level] *= scale
    return mass, share, best


@reduction
def _weighted_sum(mass: Array, values: Array) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * values[i]
    return total


@reduction
def _weighted_product(mass: Array, left: Array, left_mean: float, right: Array, right_mean: float) -> float:
    total = 0.0
    for i in range(len(mass)):
        total += mass[i] * (left[i] - left_mean) * (right[i] - right_mean)
    return total


@reduction
def _entropy(mass: Array) -> float:
    total = 0.0
    for i in range(len(mass)):
        total -= mass[i] * log(mass[i])
    return max(total, 0.0)


@kernel(own(2), own(3), fastmath={"contract"})
def moments(mass: Array, axes: Array) -> tuple[Array, Array, Array]:
    """Mean, covariance and entropy for points `axes` (trials or 1, dimension, points)."""
    trials, dimension = len(mass), axes.shape[1]
    mean, covariance, entropy = (
        np.empty((trials, dimension)),
        np.empty((trials, dimension, dimension)),
        np.empty(trials),
    )
    for trial in range(trials):
        weights, points, middle = mass[trial], axes[trial % len(axes)], mean[trial]
        entropy[trial] = _entropy(weights)
        for row in range(dimension):
            middle[row] = _weighted_sum(weights, points[row])
            for column in range(row + 1):
                product = _weighted_product(weights, points[row], middle[row], points[column], middle[column])
                covariance[trial, row, column] = covariance[trial, column, row] = product
    return mean, covariance, entropy


@kernel(own(3), own(2), own(1), given(3), given(2), fastmath={"contract"})
def add_inside_discs(score: Array, axes: Array, radii: Array, position: Array, votes: Array) -> None:
    """Add each reading's vote to the `score` (trials, radii, centres) of every disc that holds it."""
    squared = np.empty(axes.shape[1])
    for trial in range(len(score)):
        for slot in range(votes.shape[1]):
            vote = votes[trial, slot]
            if vote == 0:
                continue
            squared[:] = 0.0
            for axis in range(len(axes)):
                place, centres = position[trial, slot, axis], axes[axis]
                for i in range(len(squared)):
                    squared[i] += (centres[i] - place) ** 2
            for level in range(len(radii)):
                row, limit = score[trial, level], radii[level] ** 2
                for i in range(len(squared)):
                    row[i] += vote if squared[i] <= limit else 0.0
