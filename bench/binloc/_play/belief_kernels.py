"""The loops over a belief's points that judging it needs."""

import numpy as np
from numba import float64

from binloc._core.compiling.compiler import given, kernel
from binloc._core.contracts import Array

CELLS_A_SIDE = 30


@kernel(given(2))
def volumes(cell: Array) -> Array:
    sizes = np.ones(len(cell))
    for index in range(len(cell)):
        for axis in range(cell.shape[1]):
            sizes[index] *= cell[index, axis]
        sizes[index] = max(sizes[index], 1e-300)
    return sizes


@kernel(given(1), given(1), float64)
def densest(weights: Array, sizes: Array, share: float) -> Array:
    """A mask of the densest cells that hold this share of the weight, with all that are as dense as the last.

    The density at which the share is reached is found by narrowing the candidates about a pivot, with no sort.
    """
    density, mass, count = np.empty(len(weights)), np.empty(len(weights)), 0
    for index in range(len(weights)):
        if weights[index] > 0:
            density[count], mass[count] = weights[index] / sizes[index], weights[index]
            count += 1
    lacking, pivot = share * mass[:count].sum(), np.inf
    while count:
        pivot, above, level = density[count // 2], 0.0, 0.0
        for index in range(count):
            above += mass[index] * (density[index] > pivot)
            level += mass[index] * (density[index] == pivot)
        if above < lacking <= above + level:
            break
        upper, kept = above >= lacking, 0
        lacking -= 0 if upper else above + level
        for index in range(count):
            density[kept], mass[kept] = density[index], mass[index]
            kept += density[kept] > pivot if upper else density[kept] < pivot
        count = kept
    return (weights > 0) & (weights / sizes >= pivot)


@kernel(given(2), given(2), given(1))
def holding(points: Array, cell: Array, point: Array) -> Array:
    """The numbers of the cells that hold a point, on their edges too."""
    found, count = np.empty(len(points), np.int64), 0
    for index in range(len(points)):
        axis = 0
        while axis < len(point) and abs(points[index, axis] - point[axis]) <= cell[index, axis] * (0.5 + 1e-9):
            axis += 1
        found[count] = index
        count += axis == len(point)
    return found[:count]


@kernel(given(2), float64)
def is_covariance(matrix: Array, least_rounding: float) -> bool:
    """Whether it is symmetric and, but for rounding, has only positive pivots in Gaussian elimination."""
    size, rounding = len(matrix), 1e-6 * np.abs(matrix).max() + least_rounding
    left = matrix + rounding * np.eye(size)
    for pivot in range(size):
        if not left[pivot, pivot] > 0:
            return False
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot] - matrix[pivot, row]) > rounding:
                return False
            for column in range(pivot + 1, size):
                left[row, column] -= left[row, pivot] / left[pivot, pivot] * left[pivot, column]
    return True


@kernel(given(2), float64)
def all_within(values: Array, least: float) -> bool:
    """Whether every value is finite and at least this."""
    sound = True
    for row in range(len(values)):
        for column in range(values.shape[1]):
            sound &= (values[row, column] >= least) & (abs(values[row, column]) < np.inf)
    return sound


@kernel(given(2))
def own_entropy(weights: Array) -> Array:
    entropies = np.zeros(len(weights))
    for trial in range(len(weights)):
        total = weights[trial].sum()
        for weight in weights[trial]:
            if weight != 0:
                entropies[trial] -= weight / total * np.log(weight / total)
    return entropies


@kernel(given(3), given(2), given(1), given(1))
def binned_entropy(points: Array, weights: Array, low: Array, size: Array) -> Array:
    trials, count, dimension = points.shape
    scale = CELLS_A_SIDE / size
    mass, touched = np.zeros(CELLS_A_SIDE**dimension), np.empty(count, np.int64)
    entropies = np.zeros(trials)
    for trial in range(trials):
        used, total = 0, 0.0
        for point in range(count):
            weight = weights[trial, point]
            total += weight
            if weight > 0:
                cell = 0
                for axis in range(dimension):
                    place = (points[trial, point, axis] - low[axis]) * scale[axis]
                    cell = cell * CELLS_A_SIDE + (int(min(place, CELLS_A_SIDE - 1)) if place > 0 else 0)
                if mass[cell] == 0:
                    touched[used] = cell
                    used += 1
                mass[cell] += weight
        entropies[trial] = 0.0 if total > 0 else np.nan
        for cell in touched[:used]:
            entropies[trial] -= mass[cell] / total * np.log(mass[cell] / total)
            mass[cell] = 0
    return entropies
