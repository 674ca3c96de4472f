"""Reads a table's positions, and finds those that a satellite receiver got wrong."""

import numpy as np

from binloc._core.contracts import Array, BinlocError
from binloc._core.files.cells import GAPS, numbers
from binloc._core.files.coordinates import GEOGRAPHIC, MAX_METRES, MAX_REACH_METRES, Coordinates
from binloc._core.files.table import Table, are_few, name_key
from binloc._core.files.text import note

POSITION_COLUMNS = ("x", "y", *GEOGRAPHIC)
# A step is impossible if it is longer than this slack and this speed allow, and many times the log's usual step.
_SLACK_METRES, _TOP_SPEED, _USUAL_STEPS = 200.0, 100.0, 10.0
# With no times to go by, a stray lies this far out, and many times as far as nine in ten of the others.
_FAR_METRES, _USUAL_DISTANCES = 5000.0, 20.0
_SURE_RUN = 100
_NO_FIX = (*GAPS, "inf", "+inf", "infinity", "+infinity", "-infinity", "∞", "-∞")
_X_IN_METRES = ("x_m", "x (m)", "x [m]")


def fixes(table: Table) -> tuple[tuple[str, ...], Table, Array]:
    """The axes that a table is in, and its `positions`."""
    axes = _axes_of(table)
    table, values = positions(table, axes)
    if axes != GEOGRAPHIC:
        _require_metres(table, values[values.any(axis=1)])
    return axes, table, values


def _axes_of(table: Table) -> tuple[str, ...]:
    """Latitude and longitude where a table has both kinds, unless the user's column names choose."""
    in_metres = {"x", "y"} <= table.columns.keys()
    named = any(table.spelling.columns.get(axis) for axis in "xy")
    if not set(GEOGRAPHIC) <= table.columns.keys() or (in_metres and (named or not table.has("latitude"))):
        return ("x", "y")
    if in_metres and table.has("x"):
        advice = f"For those, say --column {table.prefix}x=x."
        note(f"{table.path}: latitude and longitude were used, not x and y. {advice}")
    return GEOGRAPHIC


def positions(table: Table, axes: tuple[str, ...]) -> tuple[Table, Array]:
    """The rows that have a position, and their positions (rows, 2)."""
    values = np.column_stack([numbers(table, axis, blanks=_NO_FIX) for axis in axes])
    limits = (90, 360) if axes == GEOGRAPHIC else (MAX_METRES, MAX_METRES)
    for axis, column, limit in zip(axes, values.T, limits, strict=True):
        if (beyond := np.abs(column) > limit).any() and not are_few(beyond.sum(), len(table)):
            raise table.error(int(beyond.argmax()), axis, f"beyond the limit of {limit:g}. Is it the right column?")
    fixed = (np.abs(values) <= limits).all(axis=1)
    others = values[fixed & values.any(axis=1)]
    if axes == GEOGRAPHIC and not (len(others) and np.median(np.abs(others), axis=0).max() < 0.1):
        # Receivers write 0,0 until they have a fix, so it counts only in a survey of that very place.
        fixed &= values.any(axis=1)
    table, values = table.without(~fixed, "no position"), values[fixed]
    if axes != GEOGRAPHIC:
        return table, values
    distance = np.hypot(*_metres(values, axes).T)
    far, limit_words = ~(distance <= MAX_REACH_METRES), f"the limit of {MAX_REACH_METRES / 1000:g} km"
    if far.any() and not are_few(far.sum(), len(table)):
        row = int(far.argmax())
        problem = f"which puts it {distance[row] / 1000:,.0f} km from the others, past {limit_words}. Split the file."
        raise table.error(row, "latitude", problem)
    return table.without(far, f"a position past {limit_words} from the others"), values[~far]


def strays(position: Array, axes: tuple[str, ...], time: Array | None, mover: Array) -> Array:
    """Which positions cannot be where their `mover`, a number for each sensor of each case, really was."""
    place, stray = _metres(position, axes), np.zeros(len(position), dtype=bool)
    if time is None and axes != GEOGRAPHIC:
        return stray
    order = np.lexsort((*position.T, mover if time is None else time, mover))
    ends = np.flatnonzero(np.diff(mover[order], prepend=-1, append=-1))
    for group in np.flatnonzero(np.diff(ends) > 4):
        rows = order[ends[group] : ends[group + 1]]
        stray[rows] = _far_out(place[rows]) if time is None else _out_of_reach(place[rows], time[rows])
    return stray


def _far_out(place: Array) -> Array:
    distance = np.hypot(*(place - np.median(place, axis=0)).T)
    return np.asarray(distance > max(_FAR_METRES, _USUAL_DISTANCES * np.quantile(distance, 0.9, method="lower")))


def _out_of_reach(place: Array, time: Array) -> Array:
    """Impossible steps cut the path into runs. A fix of a short run is stray if no long run beside it can reach it."""
    rows, step = np.arange(len(time)), np.hypot(*np.diff(place, axis=0).T)
    if step.max() <= _SLACK_METRES:
        return np.zeros(len(time), dtype=bool)
    least = _USUAL_STEPS * np.quantile(step, 0.75, method="lower")

    def apart(one: Array, other: Array) -> Array:
        allowed = _SLACK_METRES + _TOP_SPEED * np.abs(time[one] - time[other])
        return np.asarray(np.hypot(*(place[one] - place[other]).T) > np.maximum(allowed, least))

    run = np.append(0, np.cumsum(apart(rows[1:], rows[:-1])))
    length = np.bincount(run)
    sure = rows[(length > min(_SURE_RUN, length.max() / 4))[run]]
    after = np.searchsorted(sure, rows)
    return np.asarray(apart(rows, sure[np.maximum(after - 1, 0)]) & apart(rows, sure[np.minimum(after, len(sure) - 1)]))


def _metres(position: Array, axes: tuple[str, ...]) -> Array:
    return Coordinates.around(position).to_metres(position) if axes == GEOGRAPHIC else position


def _require_metres(table: Table, values: Array) -> None:
    """Degrees, taken for metres, make a survey a few millimetres wide and many times that far from the origin."""
    states_unit = any(name_key(cell) in _X_IN_METRES for cell in table.header)
    if len(values) < 3 or states_unit or table.spelling.columns.get("x"):
        return
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0, method="nearest")
    width, (near, far) = (high - low).max(), np.sort(np.abs(middle))
    if 0 < width < min(1, far / 20) and near <= 90 and 1 < far <= 180 and (values != values.round(3)).mean() > 0.5:
        east, north = "yx" if abs(middle[1]) > 90 else "xy"
        flag = f"--column {table.prefix}"
        raise BinlocError(
            f"{table.path}: x and y look like degrees, not metres: most lie within {width:.2g} of "
            f"{middle[0]:.5f}, {middle[1]:.5f}. Say {flag}longitude={east} {flag}latitude={north}, "
            f"or {flag}x=x if they are metres."
        )
