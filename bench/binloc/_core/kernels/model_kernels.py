"""Sums for models that give their own log-probabilities and gradients."""

import numpy as np
from numba import types

from binloc._core.compiling.compiler import given, kernel
from binloc._core.contracts import LOG_FLOOR, Array


@kernel(given(2), given(2), given(3), given(1, types.int64), given(2, types.boolean), given(2))
def model_scores(miss: Array, hit: Array, gradient: Array, counts: Array, detected: Array, weight: Array) -> Array:
    """As `range_kernels.scores`, from each reading's log-probabilities and the gradient of its probability."""
    out = np.zeros((len(counts), 13))
    for trial in range(len(counts)):
        for reading in range(counts[trial]):
            times, bit = weight[trial, reading], detected[trial, reading]
            if times > 0:
                log_miss, log_hit = miss[trial, reading], hit[trial, reading]
                out[trial, 0] += times * max(log_hit if bit else log_miss, LOG_FLOOR)
                # Nearer to certainty than this, the gradient is rounding noise that the division would blow up.
                chance_of_miss, chance_of_hit = np.exp(max(log_miss, -25.0)), np.exp(max(log_hit, -300.0))
                pull = times / chance_of_hit if bit else -times / chance_of_miss
                worth = times / (chance_of_hit * chance_of_miss)
                for axis in range(gradient.shape[2]):
                    slope = gradient[trial, reading, axis]
                    out[trial, 1 + axis] += pull * slope
                    for other in range(gradient.shape[2]):
                        out[trial, 4 + 3 * axis + other] += worth * slope * gradient[trial, reading, other]
    return out
