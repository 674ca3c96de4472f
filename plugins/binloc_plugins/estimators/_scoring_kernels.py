"""Compiled steps of `fisher_scoring`."""

import numpy as np

from binloc import Array
from binloc.kernels import kernel


@kernel()
def scoring_steps(
    estimate: Array, gradient: Array, information: Array, damping: Array, low: Array, high: Array
) -> Array:
    """Solve (information + damping) step = gradient, holding each axis that an edge of the area blocks."""
    trials, dimension = estimate.shape
    steps, matrix = np.empty((trials, dimension)), np.empty((dimension, dimension))
    for trial in range(trials):
        step = steps[trial]
        for axis in range(dimension):
            step[axis] = gradient[trial, axis]
            for other in range(dimension):
                matrix[axis, other] = information[trial, axis, other]
            # The relative part keeps the matrix regular when one direction's information is huge.
            matrix[axis, axis] = abs(matrix[axis, axis]) * (1 + 1e-9) + damping[axis]
        for axis in range(dimension):
            place = estimate[trial, axis]
            if (place <= low[axis] and step[axis] < 0) or (place >= high[axis] and step[axis] > 0):
                matrix[axis], matrix[:, axis], step[axis] = 0.0, 0.0, 0.0
                matrix[axis, axis] = 1.0
        for pivot in range(dimension):
            for axis in range(dimension):
                if axis != pivot:
                    factor = matrix[axis, pivot] / matrix[pivot, pivot]
                    step[axis] -= factor * step[pivot]
                    for other in range(dimension):
                        matrix[axis, other] -= factor * matrix[pivot, other]
        for axis in range(dimension):
            step[axis] = step[axis] / matrix[axis, axis] if np.isfinite(step[axis] / matrix[axis, axis]) else 0.0
    return steps


@kernel()
def keep_better(
    tried: Array, candidate: Array, new: tuple[Array, Array, Array], estimate: Array, old: tuple[Array, Array, Array]
) -> Array:
    """Move to each tried candidate whose log-likelihood is higher. `new` and `old` are results of `score`."""
    better = np.zeros(len(tried), np.bool_)
    for trial in range(len(tried)):
        if tried[trial] and new[0][trial] > old[0][trial]:
            better[trial], old[0][trial] = True, new[0][trial]
            for axis in range(estimate.shape[1]):
                estimate[trial, axis], old[1][trial, axis] = candidate[trial, axis], new[1][trial, axis]
                for other in range(estimate.shape[1]):
                    old[2][trial, axis, other] = new[2][trial, axis, other]
    return better
