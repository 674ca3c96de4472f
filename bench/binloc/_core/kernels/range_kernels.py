"""Log-likelihoods of a fitted range law, for points and for one estimate at a time."""

from typing import Any

import numpy as np
from numba import types, uintp

from binloc._core.compiling.compiler import READINGS, given, kernel, own
from binloc._core.contracts import Array
from binloc._core.kernels.lanes import (
    WIDTH,
    at_least,
    exp,
    inner,
    largest,
    load,
    maximum,
    multiply_add,
    spread,
    store,
    total,
    where_positive,
)
from binloc._core.kernels.law import load_point, log_probability, log_probability_and_slope, squared_range

# Points are laid out in lanes this many at a time: a lane that is read just after it is written stalls.
_BLOCK = 8 * WIDTH


@inner
def _farthest(points: Array, centre: Array) -> float:
    """The greatest distance from `centre` of any point; NaN if one is not finite."""
    most, poison = 0.0, 0.0
    solid = points.shape[2] == 3
    for trial in range(len(points)):
        for point in range(points.shape[1]):
            squared = (points[trial, point, 0] - centre[0]) ** 2 + (points[trial, point, 1] - centre[1]) ** 2
            if solid:
                squared += (points[trial, point, 2] - centre[2]) ** 2
            if not squared <= most:
                most, poison = squared, poison + squared * 0
    return float(np.sqrt(most + poison))


@kernel(given(3), given(1))
def farthest(points: Array, centre: Array) -> float:
    return float(_farthest(points, centre))


@inner
def _to_lanes(points: Array, trial: int, first: int, count: int, centre: Array, scratch: Array) -> float:
    """Lay a block of points out axis by axis, and give their greatest distance from `centre`, or NaN.

    Lanes past `count` repeat the last point, so that they stay inside the law's reach.
    """
    used = min(_BLOCK, count - first)
    padded = (used + WIDTH - 1) // WIDTH * WIDTH
    for axis in range(points.shape[2]):
        for index in range(used):
            scratch[uintp(axis * _BLOCK + index)] = points[trial, uintp(first + index), axis]
        for index in range(used, padded):
            scratch[axis * _BLOCK + index] = points[trial, count - 1, axis]
    most = poison = spread(0.0)
    for index in range(0, padded, WIDTH):
        x, y, z = load_point(scratch, index, _BLOCK)
        squared = squared_range(x - centre[0], y - centre[1], z - (centre[2] if len(centre) == 3 else 0.0))
        most, poison = maximum(most, squared), multiply_add(squared, 0.0, poison)
    return float(np.sqrt(largest(most) + total(poison)))


@kernel(own(1), given(1), types.float64, given(3), given(1, types.int64), *READINGS, types.boolean, own(3))
def at_points(
    law: Array,
    centre: Array,
    reach: float,
    points: Array,
    counts: Array,
    position: Array,
    outcome: Array,
    weight: Array,
    summed: bool,
    out: Array,
) -> float:
    """Fill `out` (trials, readings or 1 if `summed`, points rounded up to whole lanes), and return 0.

    If a range, measured by way of `centre`, is beyond the law's `reach`, stop and return it.
    """
    scratch, radius = np.zeros(3 * _BLOCK), _farthest(position, centre)
    solid, (_, rows, padded) = points.shape[2] == 3, out.shape
    for trial in range(len(points)):
        for first in range(0, counts[trial], WIDTH):
            if first % _BLOCK == 0:
                distance = radius + _to_lanes(points, trial, first, counts[trial], centre, scratch)
                if not distance <= reach:
                    return distance
            x, y, z = load_point(scratch, first % _BLOCK, _BLOCK)
            running = spread(0.0)
            for reading in range(weight.shape[1]):
                if weight[trial, reading] > 0:
                    height = position[trial, reading, 2] if solid else 0.0
                    squared = squared_range(
                        x - position[trial, reading, 0], y - position[trial, reading, 1], z - height
                    )
                    value = log_probability(law, squared, int(outcome[trial, reading]))
                    running = multiply_add(value, weight[trial, reading], running)
                if not summed:
                    store(out, (trial * rows + reading) * padded + first, running)
                    running = spread(0.0)
            if summed:
                store(out, trial * padded + first, running)
    return 0.0


@inner
def _bit_terms(law: Array, squared: Any, bit: Any, times: Any) -> Any:
    """The log-probability of each lane's bit, its slope in squared range, and the weighted mean square of the slope."""
    miss, miss_slope = log_probability_and_slope(law, squared, 0)
    hit, hit_slope = log_probability_and_slope(law, squared, 1)
    # The product of the two slopes is minus p'^2 / (p (1 - p)).
    return (
        where_positive(bit, hit, miss),
        where_positive(bit, hit_slope, miss_slope),
        -1.0 * times * hit_slope * miss_slope,
    )


@inner
def _group_terms(law: Array, squared: Any, said: Any, times: Any, groups: Array) -> Any:
    """As `_bit_terms`, for lanes whose outcomes belong to any of the groups."""
    logs = slopes = worth = spread(0.0)
    for group in range(len(groups) - 1):
        inside = times * (said - (groups[group] - 0.5)) * ((groups[group + 1] - 0.5) - said)
        if at_least(inside, 1e-300):
            for row in range(groups[group], groups[group + 1]):
                value, slope = log_probability_and_slope(law, squared, row)
                other = (said - row) * (said - row)
                logs, slopes = where_positive(other, logs, value), where_positive(other, slopes, slope)
                worth = worth + where_positive(inside, exp(value) * slope * slope, 0.0)
    return logs, slopes, times * worth


@kernel(own(1), given(1), types.float64, given(2), given(1, types.int64), *READINGS, given(1, types.int64), own(2))
def scores(
    law: Array,
    centre: Array,
    reach: float,
    points: Array,
    counts: Array,
    position: Array,
    outcome: Array,
    weight: Array,
    groups: Array,
    out: Array,
) -> float:
    """Fill each trial's row, from its first `counts` readings: log-likelihood, gradient (3), information (3 by 3).

    `groups` is from `row_groups`. Returns as `at_points` does.
    """
    scratch, radius = np.zeros(5 * _BLOCK), _farthest(points[:, None], centre)
    for trial in range(len(points)):
        count, height = counts[trial], points[trial, 2] if points.shape[1] == 3 else 0.0
        value = gx = gy = gz = xx = xy = xz = yy = yz = zz = spread(0.0)
        for first in range(0, count, WIDTH):
            place = first % _BLOCK
            if place == 0:
                distance = radius + _to_lanes(position, trial, first, count, centre, scratch)
                if not distance <= reach:
                    return distance
                used = min(_BLOCK, count - first)
                store(scratch, 4 * _BLOCK + (used - 1) // WIDTH * WIDTH, spread(0.0))
                for index in range(used):
                    scratch[uintp(3 * _BLOCK + index)] = outcome[trial, uintp(first + index)]
                    scratch[uintp(4 * _BLOCK + index)] = weight[trial, uintp(first + index)]
            x, y, z = load_point(scratch, place, _BLOCK)
            dx, dy, dz = points[trial, 0] - x, points[trial, 1] - y, height - z
            squared, said, times = (
                squared_range(dx, dy, dz),
                load(scratch, 3 * _BLOCK + place),
                load(scratch, 4 * _BLOCK + place),
            )
            if len(groups) == 2:
                logs, slope, worth = _bit_terms(law, squared, said, times)
            else:
                logs, slope, worth = _group_terms(law, squared, said, times, groups)
            value, pull, worth = multiply_add(times, logs, value), 2.0 * times * slope, 4.0 * worth
            gx, gy, gz = multiply_add(pull, dx, gx), multiply_add(pull, dy, gy), multiply_add(pull, dz, gz)
            wx, wy, wz = worth * dx, worth * dy, worth * dz
            xx, xy, xz = multiply_add(wx, dx, xx), multiply_add(wx, dy, xy), multiply_add(wx, dz, xz)
            yy, yz, zz = multiply_add(wy, dy, yy), multiply_add(wy, dz, yz), multiply_add(wz, dz, zz)
        if count:
            for index, lanes in enumerate((value, gx, gy, gz, xx, xy, xz, xy, yy, yz, xz, yz, zz)):
                out[trial, index] = total(lanes)
    return 0.0
