"""The compiled laws of the models that depend on more than range. Each model's docstring gives its formula.

A law gives the log-probability of one outcome. `east`, `north` and `up` lead from the source to the
sensor, and `mirrored` is the sensor's height above the source's image under the ground.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numba import njit, types

from binloc import Array
from binloc.kernels import given, inner, kernel, own
from binloc_plugins._special import LOG_FLOOR, exp, exp_times_k0, log, normal_cdf, one_minus_exp

PLUME_2D, PLUME_3D, TURBULENT_2D, TURBULENT_3D, DIFFUSION = range(5)
CONSTANTS = 10
# Stands for an infinite threshold, and has a finite square.
ENDLESS = 1e100
Numbers: TypeAlias = tuple[float, ...]
# Laws are passed as arguments, which can be cached only if the call is inlined before typing.
_template = njit(inline="always")


@inner
def _plume_level(constants: Numbers, place: Numbers, in_space: bool) -> float:
    """The log of the concentration over the model's own threshold."""
    wind_east, wind_north, lateral, vertical, taper, initial, log_excess = constants[:7]
    east, north, up, mirrored, _ = place
    along, across = east * wind_east + north * wind_north, north * wind_east - east * wind_north
    downwind, upwind = max(along, 0.0), min(along, 0.0)
    growth = downwind * downwind / (1 + downwind * taper)
    wide, deep = initial + lateral * growth, initial + vertical * growth
    inverse = 1 / (wide * deep)
    level = log_excess - 0.5 * (across * across + upwind * upwind) * deep * inverse
    if in_space:
        direct, reflected = 0.5 * up * up * wide * inverse, 0.5 * mirrored * mirrored * wide * inverse
        ground = 0.5 + 0.5 * exp(-abs(direct - reflected))
        level += 0.5 * log(inverse * ground * ground) - min(direct, reflected)
    else:
        level += 0.5 * log(inverse)
    return float(level)


@inner
def _plume(constants: Numbers, place: Numbers, detected: bool, in_space: bool) -> float:
    sharpness, false_alarm, miss = constants[7:]
    faithful = normal_cdf(_plume_level(constants, place, in_space) * (sharpness if detected else -sharpness))
    return log((false_alarm if detected else miss) + (1 - false_alarm - miss) * faithful)


@inner
def _plume_2d(constants: Numbers, place: Numbers, detected: bool) -> float:
    return _plume(constants, place, detected, False)


@inner
def _plume_3d(constants: Numbers, place: Numbers, detected: bool) -> float:
    return _plume(constants, place, detected, True)


@inner
def _encounters(constants: Numbers, place: Numbers, in_space: bool) -> float:
    """The mean number in one reading, from the source alone."""
    drift_east, drift_north, decay, size, scale = constants[:5]
    east, north, up = place[:3]
    distance = math.sqrt(east * east + north * north + up * up + size * size)
    drift = east * drift_east + north * drift_north
    shape = exp(drift - distance * decay) / distance if in_space else exp_times_k0(drift, distance * decay)
    return float(scale * shape)


@inner
def _turbulent(constants: Numbers, place: Numbers, detected: bool, in_space: bool) -> float:
    hits = constants[5] + _encounters(constants, place, in_space)
    return log(one_minus_exp(-hits)) if detected else max(-hits, LOG_FLOOR)


@inner
def _turbulent_2d(constants: Numbers, place: Numbers, detected: bool) -> float:
    return _turbulent(constants, place, detected, False)


@inner
def _turbulent_3d(constants: Numbers, place: Numbers, detected: bool) -> float:
    return _turbulent(constants, place, detected, True)


@inner
def _diffused(constants: Numbers, place: Numbers) -> float:
    """The concentration, in units of the sensor's noise."""
    scale, _, diffusivity, start, height = constants[:5]
    east, north, up, _, time = place
    distance = math.sqrt(east * east + north * north + up * up + height * height)
    sharpness = 1 / math.sqrt(2 * diffusivity * max(time - start, 1e-100))
    return float(scale * 2 * normal_cdf(-distance * sharpness) / distance)


@inner
def _diffusion(constants: Numbers, place: Numbers, detected: bool) -> float:
    margin = _diffused(constants, place) - constants[1]
    return log(normal_cdf(margin if detected else -margin))


@inner
def _plume_signal(constants: Numbers, place: Numbers, in_space: bool) -> float:
    return float(exp(_plume_level(constants, place, in_space)))


@inner
def _diffusion_signal(constants: Numbers, place: Numbers, in_space: bool) -> float:
    return float(_diffused(constants, place))


@inner
def _normal_between(low: float, high: float) -> float:
    """Taken in the nearer tail, which keeps its digits."""
    low, high = (-high, -low) if low + high > 0 else (low, high)
    return float(normal_cdf(high) - normal_cdf(low))


@inner
def _plume_between(constants: Numbers, place: Numbers, in_space: bool, low: float, high: float) -> float:
    sharpness, false_alarm, miss = constants[7:]
    level = _plume_level(constants, place, in_space)
    faulty = (miss if low == -ENDLESS else 0.0) + (false_alarm if high == ENDLESS else 0.0)
    faithful = _normal_between((low - level) * sharpness, (high - level) * sharpness)
    return log(faulty + (1 - false_alarm - miss) * faithful)


@inner
def _diffusion_between(constants: Numbers, place: Numbers, in_space: bool, low: float, high: float) -> float:
    mean = _diffused(constants, place)
    return log(_normal_between(low - mean, high - mean))


@inner
def _turbulent_between(constants: Numbers, place: Numbers, in_space: bool, low: float, high: float) -> float:
    """A count from `low` up to but not including `high`, summed outwards from the likeliest of them."""
    mean = constants[5] + _encounters(constants, place, in_space)
    if high <= low:
        return LOG_FLOOR
    likeliest = min(max(np.floor(mean), low), high - 1)
    total, term, count = 1.0, 1.0, likeliest + 1
    while count < high and term > 1e-12:
        term *= mean / count
        total, count = total + term, count + 1
    term, count = 1.0, likeliest
    while count > low and term > 1e-12:
        term *= count / mean
        total, count = total + term, count - 1
    log_term = likeliest * log(mean) - math.lgamma(likeliest + 1) if likeliest else 0.0
    return max(min(log_term - mean + math.log(total), 0.0), LOG_FLOOR)


@inner
def _as_axes(points: Array, axes: Array) -> None:
    for axis in range(points.shape[1]):
        for i in range(len(points)):
            axes[axis, i] = points[i, axis]


@_template
def _add_intervals(law: Any, constants: Numbers, in_space: bool, axes: Array, readings: Any, out: Array) -> None:
    position, time, lows, highs, weight = readings
    xs, ys, zs = axes[0], axes[1], axes[2]
    for entry in range(len(weight)):
        x, y, z = position[entry, 0], position[entry, 1], position[entry, 2] if position.shape[1] == 3 else 0.0
        now, count, low, high = time[entry], weight[entry], lows[entry], highs[entry]
        if count > 0:
            for i in range(len(out)):
                out[i] += count * law(constants, (x - xs[i], y - ys[i], z - zs[i], z + zs[i], now), in_space, low, high)


@_template
def _add_readings(law: Any, constants: Numbers, axes: Array, readings: Any, out: Array) -> None:
    position, time, detected, weight = readings
    xs, ys, zs = axes[0], axes[1], axes[2]
    for entry in range(len(weight)):
        x, y, z = position[entry, 0], position[entry, 1], position[entry, 2] if position.shape[1] == 3 else 0.0
        now, count = time[entry], weight[entry]
        if count > 0 and detected[entry]:
            for i in range(len(out)):
                out[i] += count * law(constants, (x - xs[i], y - ys[i], z - zs[i], z + zs[i], now), True)
        elif count > 0:
            for i in range(len(out)):
                out[i] += count * law(constants, (x - xs[i], y - ys[i], z - zs[i], z + zs[i], now), False)


@_template
def _fill(law: Any, constants: Numbers, places: Array, case: bool, out: Array) -> None:
    east, north, up, mirrored, time = places[0], places[1], places[2], places[3], places[4]
    for i in range(len(out)):
        out[i] = law(constants, (east[i], north[i], up[i], mirrored[i], time[i]), case)


_LAW = (types.int64, types.UniTuple(types.float64, CONSTANTS))


@kernel(*_LAW, given(2), given(2), given(1), given(1, types.boolean), given(1), fastmath={"contract"})
def log_likelihood(
    law: int, constants: Numbers, points: Array, position: Array, time: Array, detected: Array, weight: Array
) -> Array:
    axes, out = np.zeros((3, len(points))), np.zeros(len(points))
    _as_axes(points, axes)
    readings = (position, time, detected, weight)
    if law == PLUME_2D:
        _add_readings(_plume_2d, constants, axes, readings, out)
    elif law == PLUME_3D:
        _add_readings(_plume_3d, constants, axes, readings, out)
    elif law == TURBULENT_2D:
        _add_readings(_turbulent_2d, constants, axes, readings, out)
    elif law == TURBULENT_3D:
        _add_readings(_turbulent_3d, constants, axes, readings, out)
    else:
        _add_readings(_diffusion, constants, axes, readings, out)
    return out


@kernel(*_LAW, given(2), given(2), given(1), given(1), given(1), given(1), fastmath={"contract"})
def log_likelihood_between(
    law: int, constants: Numbers, points: Array, position: Array, time: Array, low: Array, high: Array, weight: Array
) -> Array:
    """`low` and `high` are thresholds on the scale that the law works in."""
    axes, out = np.zeros((3, len(points))), np.zeros(len(points))
    _as_axes(points, axes)
    readings = (position, time, low, high, weight)
    if law == PLUME_2D:
        _add_intervals(_plume_between, constants, False, axes, readings, out)
    elif law == PLUME_3D:
        _add_intervals(_plume_between, constants, True, axes, readings, out)
    elif law == DIFFUSION:
        _add_intervals(_diffusion_between, constants, False, axes, readings, out)
    else:
        _add_intervals(_turbulent_between, constants, law == TURBULENT_3D, axes, readings, out)
    return out


@kernel(*_LAW, own(2), types.boolean, fastmath={"contract"})
def log_probability(law: int, constants: Numbers, places: Array, detected: bool) -> Array:
    """For each column of `places`, whose rows are east, north, up, mirrored and time."""
    out = np.empty(places.shape[1])
    if law == PLUME_2D:
        _fill(_plume_2d, constants, places, detected, out)
    elif law == PLUME_3D:
        _fill(_plume_3d, constants, places, detected, out)
    elif law == TURBULENT_2D:
        _fill(_turbulent_2d, constants, places, detected, out)
    elif law == TURBULENT_3D:
        _fill(_turbulent_3d, constants, places, detected, out)
    else:
        _fill(_diffusion, constants, places, detected, out)
    return out


@kernel(*_LAW, own(2), fastmath={"contract"})
def signal(law: int, constants: Numbers, places: Array) -> Array:
    """The mean signal for each column of `places`, in the unit that its law works in."""
    out = np.empty(places.shape[1])
    if law == PLUME_2D:
        _fill(_plume_signal, constants, places, False, out)
    elif law == PLUME_3D:
        _fill(_plume_signal, constants, places, True, out)
    elif law == TURBULENT_2D:
        _fill(_encounters, constants, places, False, out)
    elif law == TURBULENT_3D:
        _fill(_encounters, constants, places, True, out)
    else:
        _fill(_diffusion_signal, constants, places, False, out)
    return out
