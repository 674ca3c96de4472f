"""What each move on a lattice, and each reading after it, would make of a belief."""

import numpy as np
from numba import types

from binloc import Array
from binloc.kernels import given, inner, kernel, own, reduction
from binloc_plugins._lattice import MOVES
from binloc_plugins._special import log

# The task leaves cells at or below this chance out of an entropy.
NEGLIGIBLE = 1e-10
_MOST_SURPRISE = -np.log(NEGLIGIBLE)
_BELOW_ROUNDING, _TINY = 1e-20, 1e-300


@inner
def _live_length(belief: Array) -> int:
    """Cells far downwind of a hit come last, and weigh too little to change any sum."""
    length = len(belief)
    while length and belief[length - 1] < _BELOW_ROUNDING:
        length -= 1
    return length


@reduction
def _take_logs(belief: Array, mass: Array, logs: Array) -> None:
    for i in range(len(mass)):
        mass[i] = belief[i]
        logs[i] = log(belief[i] + _TINY)


@reduction
def _masses(mass: Array, hit: Array, distance: Array) -> tuple[float, float, float, float]:
    """The mass that gives a miss and a hit, then each weighted by its distance."""
    total = loud = far = loud_far = 0.0
    for i in range(len(mass)):
        heard = mass[i] * hit[i]
        total += mass[i]
        loud += heard
        far += mass[i] * distance[i]
        loud_far += heard * distance[i]
    return max(total - loud, _TINY), max(loud, _TINY), max(far - loud_far, 0.0), loud_far


@reduction
def _entropies(
    mass: Array, logs: Array, hit: Array, log_miss: Array, log_hit: Array, quiet: float, loud: float
) -> tuple[float, float]:
    """In bits, after a miss and after a hit, whose total masses are `quiet` and `loud`."""
    after_miss = after_hit = 0.0
    log_quiet, log_loud = np.log(quiet), np.log(loud)
    for i in range(len(mass)):
        heard = mass[i] * hit[i]
        miss_surprise, hit_surprise = log_quiet - logs[i] - log_miss[i], log_loud - logs[i] - log_hit[i]
        after_miss += (mass[i] - heard) * (miss_surprise if miss_surprise < _MOST_SURPRISE else 0.0)
        after_hit += heard * (hit_surprise if hit_surprise < _MOST_SURPRISE else 0.0)
    return after_miss / (quiet * np.log(2)), after_hit / (loud * np.log(2))


@kernel(given(2), given(1, types.int64), given(2, types.int64), own(3), fastmath={"contract"})
def prospects(beliefs: Array, rows: Array, cells: Array, tables: Array) -> Array:
    """Chance, entropy and mean distance (3, rows, moves, readings) for the beliefs in `rows`, from `cells` (rows, 2).

    The chance is that of not finding the source and then getting that reading. A move off the lattice has zeros.
    `tables` holds strips of the chance of a hit, the logs of those of a miss and of a hit, and the distance.
    """
    count, height = beliefs.shape[1], tables.shape[1]
    width = count // height
    result, whole, logs = np.zeros((3, len(rows), 4, 2)), np.empty(count), np.empty(count)
    for k in range(len(rows)):
        belief = np.ascontiguousarray(beliefs[rows[k]])
        mass = whole[: _live_length(belief)]
        _take_logs(belief, mass, logs)
        for move in range(4):
            x, y = cells[k, 0] + MOVES[move, 0], cells[k, 1] + MOVES[move, 1]
            if not (0 <= x < width and 0 <= y < height):
                continue
            entered, first = x * height + y, (width - 1 - x) * height
            held, whole[entered] = whole[entered], 0.0
            hit, log_miss, log_hit = tables[0, y, first:], tables[1, y, first:], tables[2, y, first:]
            quiet, loud, quiet_far, loud_far = _masses(mass, hit, tables[3, y, first:])
            after_miss, after_hit = _entropies(mass, logs, hit, log_miss, log_hit, quiet, loud)
            result[0, k, move, 0], result[0, k, move, 1] = quiet, loud
            result[1, k, move, 0], result[1, k, move, 1] = after_miss, after_hit
            result[2, k, move, 0], result[2, k, move, 1] = quiet_far / quiet, loud_far / loud
            whole[entered] = held
    return result
