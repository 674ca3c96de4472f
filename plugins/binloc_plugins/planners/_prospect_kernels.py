"""What each move on a lattice, and each reading after it, would make of a belief."""

import numpy as np
from numba import types

from binloc import Array
from binloc.kernels import given, kernel, own, reduction
from binloc_plugins._lattice import MOVES
from binloc_plugins._special import log

# The task leaves cells at or below this chance out of an entropy.
NEGLIGIBLE = 1e-10
_TINY = 1e-300
_INDICES = given(1, types.int64), given(2, types.int64)


@reduction
def _take_logs(belief: Array, mass: Array, logs: Array) -> None:
    for i in range(len(mass)):
        mass[i] = belief[i]
        logs[i] = log(belief[i] + _TINY)


@reduction
def _masses(mass: Array, hit: Array, xs: Array, ys: Array, x: float, y: float) -> tuple[float, float, float, float]:
    """The mass that gives a miss and a hit, then each weighted by its Manhattan distance from (x, y)."""
    quiet = loud = quiet_far = loud_far = 0.0
    for i in range(len(mass)):
        distance, heard, unheard = abs(xs[i] - x) + abs(ys[i] - y), mass[i] * hit[i], mass[i] * (1 - hit[i])
        quiet += unheard
        loud += heard
        quiet_far += unheard * distance
        loud_far += heard * distance
    return quiet, loud, quiet_far, loud_far


@reduction
def _entropies(
    mass: Array, logs: Array, hit: Array, log_miss: Array, log_hit: Array, quiet: float, loud: float
) -> tuple[float, float]:
    """In bits, after a miss and after a hit, whose total masses are `quiet` and `loud`."""
    after_miss = after_hit = 0.0
    log_quiet, log_loud = np.log(quiet), np.log(loud)
    for i in range(len(mass)):
        heard, unheard = mass[i] * hit[i], mass[i] * (1 - hit[i])
        miss_term, hit_term = unheard * (log_quiet - logs[i] - log_miss[i]), heard * (log_loud - logs[i] - log_hit[i])
        after_miss += miss_term if unheard > NEGLIGIBLE * quiet else 0.0
        after_hit += hit_term if heard > NEGLIGIBLE * loud else 0.0
    return after_miss / (quiet * np.log(2)), after_hit / (loud * np.log(2))


@kernel(given(2), *_INDICES, own(2), own(3), own(2), fastmath={"contract"})
def prospects(beliefs: Array, rows: Array, cells: Array, strips: Array, log_strips: Array, axes: Array) -> Array:
    """Chance, entropy and mean distance (3, rows, moves, readings) for the beliefs in `rows`, from `cells` (rows, 2).

    The chance is that of not finding the source and then getting that reading. A move off the lattice has zeros.
    """
    count, height = beliefs.shape[1], len(strips)
    width = count // height
    result, mass, logs = np.zeros((3, len(rows), 4, 2)), np.empty(count), np.empty(count)
    for k in range(len(rows)):
        _take_logs(np.ascontiguousarray(beliefs[rows[k]]), mass, logs)
        for move in range(4):
            x, y = cells[k, 0] + MOVES[move, 0], cells[k, 1] + MOVES[move, 1]
            if not (0 <= x < width and 0 <= y < height):
                continue
            entered, first = x * height + y, (width - 1 - x) * height
            held, mass[entered] = mass[entered], 0.0
            hit, log_miss, log_hit = strips[y, first:], log_strips[0, y, first:], log_strips[1, y, first:]
            quiet, loud, quiet_far, loud_far = _masses(mass, hit, axes[0], axes[1], float(x), float(y))
            quiet, loud = max(quiet, _TINY), max(loud, _TINY)
            after_miss, after_hit = _entropies(mass, logs, hit, log_miss, log_hit, quiet, loud)
            result[0, k, move, 0], result[0, k, move, 1] = quiet, loud
            result[1, k, move, 0], result[1, k, move, 1] = after_miss, after_hit
            result[2, k, move, 0], result[2, k, move, 1] = quiet_far / quiet, loud_far / loud
            mass[entered] = held
    return result
