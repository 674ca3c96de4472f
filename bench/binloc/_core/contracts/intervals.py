"""The chance that a signal falls between two thresholds, from the chances of passing each."""

from collections.abc import Callable

import numpy as np

from binloc._core.contracts.arrays import Array

# The difference of two chances is rounding noise below this share of the larger, and is held there.
_LEAST_SHARE = 1e-6
# Far below the floor of a likelihood, but finite, so that two impossible events can be subtracted.
_NEVER = -1e6


def log_sides(log_passing: Callable[[Array, Array], tuple[Array, Array]], signal: Array, threshold: Array) -> Array:
    """Logs (2, ...) of the chances of falling below and of passing a threshold, which may be infinite."""
    lowest, highest = threshold == -np.inf, threshold == np.inf
    below, above = log_passing(signal, np.where(lowest | highest, 1, threshold))
    below, above = np.where(highest, 0, below), np.where(lowest, 0, above)
    return np.asarray(np.maximum([np.where(lowest, _NEVER, below), np.where(highest, _NEVER, above)], _NEVER))


def log_between(low: Array, high: Array) -> Array:
    """The log of the chance of passing one threshold but not the next, from the `log_sides` of each."""
    # The difference is taken in the rarer tail, which keeps its digits.
    rare_above = low[1] < high[0]
    larger, smaller = np.where(rare_above, low[1], high[0]), np.where(rare_above, high[1], low[0])
    return np.asarray(np.minimum(larger + 0.5 * np.log(np.expm1(smaller - larger) ** 2 + _LEAST_SHARE**2), 0))
