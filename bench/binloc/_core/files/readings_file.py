"""Reads a log of readings."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from binloc._core.contracts import Array, BinlocError, Readings, unknown_choice
from binloc._core.files.cells import FLAGS, choices, labels, numbers
from binloc._core.files.coordinates import GEOGRAPHIC, MAX_METRES, MAX_REACH_METRES, Coordinates
from binloc._core.files.spelling import Spelling
from binloc._core.files.table import Table, name_key, read_table
from binloc._core.files.text import note
from binloc._core.files.times import seconds

POSITION_COLUMNS = ("x", "y", *GEOGRAPHIC)
_COLUMNS = (*POSITION_COLUMNS, "detected", "signal", "sensor", "time", "date", "case")


@dataclass(frozen=True, eq=False)
class Log:
    """Readings by case, and in time order within each. `sensor` and `case` index `sensors` and `cases`.

    `position` (readings, 2) is in the file's own coordinates, named by `axes`. `signal` is NaN where
    there was none. `threshold` is the one that `detected` was cut at here, if it was. `time` counts from each
    case's entry in `starts`, which is its first moment if the file gives dates, and otherwise 0.
    A log with a signal, but neither a threshold nor detections, is not `is_cut`: its `detected` is all False.
    """

    path: Path
    axes: tuple[str, ...]
    sensors: list[str]
    cases: list[str]
    threshold: float | None
    position: Array
    detected: Array
    signal: Array | None
    time: Array
    sensor: Array
    case: Array
    starts: Array
    is_cut: bool

    def readings(self, coordinates: Coordinates) -> Readings:
        return Readings(coordinates.to_metres(self.position), self.detected, time=self.time, agent=self.sensor)

    def cut_at(self, threshold: float) -> "Log":
        assert self.signal is not None
        return replace(self, detected=self.signal >= threshold, threshold=threshold, is_cut=True)


def read_log(path: Path, spelling: Spelling, *, usual_threshold: float | None = None, analogue: bool = False) -> Log:
    """`usual_threshold` applies if the file has a signal and `spelling` no threshold."""
    for name in spelling.columns:
        if name not in _COLUMNS:
            raise unknown_choice("column", name, _COLUMNS)
    table = read_table(path, _COLUMNS, spelling)
    for name, own in spelling.columns.items():
        if own and name not in table.columns:
            raise table.missing(f"the column {own!r} that was named for {name}", name)
    axes, position = positions(table)
    threshold = usual_threshold if spelling.threshold is None and table.has("signal") else spelling.threshold
    signal, detected, is_cut = _outcomes(table, threshold)
    sensors, sensor = labels(table, "sensor") if table.has("sensor") else ([""], np.zeros(len(table), np.int64))
    cases, case = labels(table, "case") if table.has("case") else ([""], np.zeros(len(table), np.int64))
    time, order = np.zeros(len(table)), np.argsort(case, kind="stable")
    starts = np.zeros(len(cases))
    if table.has("time") or table.has("date"):
        time, are_dates = seconds(table)
        if are_dates:
            starts += np.inf
            np.minimum.at(starts, case, time)
            time = np.round(time - starts[case], 6)
        # Ties are broken by content, so that the order of the rows never matters.
        order = np.lexsort((*([] if signal is None else [signal]), detected, *position.T, sensor, time, case))
    columns = (position[order], detected[order], None if signal is None else signal[order], time[order])
    return Log(path, axes, sensors, cases, threshold, *columns, sensor[order], case[order], starts, is_cut)


def read_case(path: Path, spelling: Spelling, name: str | None, *, usual_threshold: float | None = None) -> Log:
    """The readings of one source: the case `name`, which may be None if the file holds no other."""
    log = read_log(path, spelling, usual_threshold=usual_threshold)
    if name is None and len(log.cases) > 1:
        raise BinlocError(
            f"{log.path} holds {len(log.cases)} cases, such as {log.cases[0]!r}. Choose one with --case, "
            "or take all as one source with --column case=."
        )
    if name is None:
        return log
    if name_key(name) not in log.cases:
        raise BinlocError(f"{log.path} has no case {name!r}. Its cases begin {', '.join(map(repr, log.cases[:5]))}.")
    own = log.case == log.cases.index(name_key(name))
    columns = {key: getattr(log, key)[own] for key in ("position", "detected", "time", "sensor", "case")}
    return replace(log, signal=None if log.signal is None else log.signal[own], **columns)


def positions(table: Table, axes: tuple[str, ...] | None = None) -> tuple[tuple[str, ...], Array]:
    """Latitude and longitude where a table has both kinds, unless `axes` or the user's column names choose."""
    if axes is None:
        in_metres = {"x", "y"} <= table.columns.keys()
        named = any(table.spelling.columns.get(axis) for axis in "xy")
        geographic = set(GEOGRAPHIC) <= table.columns.keys() and not (
            in_metres and (named or not table.has("latitude"))
        )
        axes = GEOGRAPHIC if geographic else ("x", "y")
        if geographic and in_metres and table.has("x"):
            note(f"{table.path}: latitude and longitude were used, not x and y. For those, say --column x=x.")
    elif not set(axes) <= table.columns.keys():
        raise table.missing(f"columns {' and '.join(axes)}, as the readings have", f"truth_{axes[0]}")
    values = np.column_stack([numbers(table, axis) for axis in axes])
    limits = (90, 360) if axes == GEOGRAPHIC else (MAX_METRES, MAX_METRES)
    for axis, column, limit in zip(axes, values.T, limits, strict=True):
        if (beyond := np.abs(column) > limit).any():
            raise table.error(int(beyond.argmax()), axis, f"beyond the limit of {limit:g}. Is it the right column?")
    if axes == GEOGRAPHIC:
        distance = np.hypot(*Coordinates.around(values).to_metres(values).T)
        if (far := ~(distance <= MAX_REACH_METRES)).any():
            row = int(far.argmax())
            problem = f"which puts it {distance[row] / 1000:,.0f} km from the others, past the limit of"
            raise table.error(row, "latitude", f"{problem} {MAX_REACH_METRES / 1000:g} km. Correct or delete the row.")
    return axes, values


def _outcomes(table: Table, threshold: float | None) -> tuple[Array | None, Array, bool]:
    if threshold is None and "detected" in table.columns and (table.has("detected") or not table.has("signal")):
        detected = choices(table, "detected", FLAGS, "1 or 0, true or false, or yes or no")
        try:
            return numbers(table, "signal", gaps=True) if table.has("signal") else None, detected, True
        except BinlocError as error:
            note(f"The signal was left out, and detected used alone. {error}")
            return None, detected, True
    if "signal" not in table.columns:
        if threshold is None:
            raise table.missing("a column detected, or signal with a threshold", "detected")
        raise table.missing("a column signal to apply the threshold to", "signal")
    signal = numbers(table, "signal", gaps=True)
    if (gaps := np.isnan(signal)).any():
        first = table.lines[gaps.argmax()]
        note(f"{table.path}: {gaps.sum():,} rows have no signal, from line {first} on. They count as not detected.")
    return signal, signal >= (np.nan if threshold is None else threshold), threshold is not None
