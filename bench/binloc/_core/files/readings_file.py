"""Reads a log of readings: the one path from a file to what is located, calibrated or replayed."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from binloc._core.contracts import Array, BinlocError, Readings
from binloc._core.files.cells import FLAGS, GAPS, choices, labels, numbers
from binloc._core.files.coordinates import Coordinates
from binloc._core.files.joins import Walk, placed, read_walk
from binloc._core.files.positions import POSITION_COLUMNS, fixes, strays
from binloc._core.files.spelling import Spelling
from binloc._core.files.table import Table, name_key, read_mapped_table
from binloc._core.files.text import note
from binloc._core.files.times import Times, has_times, timed_rows, times_of

_COLUMNS = (*POSITION_COLUMNS, "detected", "signal", "sensor", "time", "date", "case", "case_name")
_MOST_CASES_SHOWN = 10
# What radios write for "no value". Such a number is taken at its word if it is within reach of the other readings.
_PLACEHOLDERS, _PLACEHOLDER_GAP_DB = (-1, 0, 99, 127, 128, 255, 999, 9999, 32767, 65535, 2**31 - 1), 10
_USUAL_DBM, _UNHEARD_DBM = -30, -999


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


def read_log(path: Path, spelling: Spelling) -> Log:
    return _log_of(_table(path, spelling), spelling, None)


def read_case(path: Path, spelling: Spelling, name: str | None, *, usual_threshold: float | None = None) -> Log:
    """The readings of one source: the case `name`, which may be None if the file holds no other."""
    return _log_of(_one_case(_table(path, spelling), name), spelling, usual_threshold)


def _table(path: Path, spelling: Spelling) -> Table:
    if spelling.track and spelling.sensors:
        raise BinlocError("--track and --sensors each say where the readings were taken. Give one.")
    if spelling.utc_offset is not None and not spelling.track:
        raise BinlocError("--utc-offset sets the log's clock against a track. Give one with --track.")
    key, prefix = ("time", "track_") if spelling.track else ("sensor", "sensors_") if spelling.sensors else ("", "")
    own = {name: column for name, column in spelling.columns.items() if not (key and name.startswith(prefix))}
    table = read_mapped_table(path, _COLUMNS, spelling.replace(columns=own), key=key)
    if key and not table.has(key):
        raise table.missing(f"a column {key} to be joined by", key)
    return table


def _one_case(table: Table, name: str | None) -> Table:
    cases, case = _labels(table, "case")
    if name is None and len(cases) == 1:
        return table
    if name is not None and name_key(name) in cases:
        return table.take(case == cases.index(name_key(name)))
    counts, shown = np.bincount(case), []
    for index in np.argsort(-counts, kind="stable")[:_MOST_CASES_SHOWN]:
        called = table.columns["case_name"][np.argmax(case == index)] if "case_name" in table.columns else ""
        shown.append(f"{cases[index][:60]!r} ({f'{called[:40]!r}, ' if called else ''}{counts[index]:,} rows)")
    listed = ", ".join(shown) + (" and others with fewer rows" if len(cases) > len(shown) else "")
    if name is None:
        advice = "Choose one with --case, or take all as one source with --column case=."
        raise BinlocError(f"{table.path} holds {len(cases):,} cases, one for each source: {listed}. {advice}")
    raise BinlocError(f"{table.path} has no case {name!r}. It has {listed if table.has('case') else 'no column case'}.")


def _log_of(table: Table, spelling: Spelling, usual_threshold: float | None) -> Log:
    threshold = usual_threshold if spelling.threshold is None and table.has("signal") else spelling.threshold
    if threshold is not None or not table.has("detected"):
        table = _without_placeholders(table)
    walk = None
    if spelling.track:
        table = timed_rows(table)
        times = times_of(table, _labels(table, "case")[1])
        walk = read_walk(Path(spelling.track), spelling, table, times)
        axes, position = walk.axes, walk.at(times.seconds)
        faulty, fault = np.isnan(position[:, 0]), f"a time at which {walk.path.name} has no position"
    else:
        axes, table, position = placed(Path(spelling.sensors), spelling, table) if spelling.sensors else fixes(table)
        table, position, times, faulty = _timed(table, axes, position)
        fault = "a stray position"
    table, position, time = table.without(faulty, fault), position[~faulty], times.seconds[~faulty]
    (sensors, sensor), (cases, case) = _labels(table, "sensor"), _labels(table, "case")
    signal, detected, is_cut = _outcomes(table, threshold, walk is not None)
    columns = (position, detected, signal, time, sensor, case)
    log = Log(table.path, axes, sensors, cases, threshold, *columns, np.zeros(len(cases)), is_cut)
    if walk and signal is None and detected.all():
        log = _with_misses(log, walk)
    return _in_order(log, times.are_dates, has_times(table))


def _timed(table: Table, axes: tuple[str, ...], position: Array) -> tuple[Table, Array, Times, Array]:
    """The rows that have a time, if any has. With them their positions and times, and which are strays."""
    if is_timed := has_times(table):
        lines, table = table.lines, timed_rows(table)
        position = position[np.isin(lines, table.lines)] if len(table) < len(lines) else position
    (sensors, sensor), (_, case) = _labels(table, "sensor"), _labels(table, "case")
    times = times_of(table, case) if is_timed else Times(np.zeros(len(table)), False)
    stray = strays(position, axes, times.seconds if is_timed else None, case * len(sensors) + sensor)
    return table, position, times, stray


def _labels(table: Table, name: str) -> tuple[list[str], Array]:
    return labels(table, name) if table.has(name) else ([""], np.zeros(len(table), np.int64))


def _placeholders(signal: Array) -> Array:
    suspect = np.isin(signal, _PLACEHOLDERS)
    others = signal[~suspect & (signal > _UNHEARD_DBM)]
    if not (len(others) and np.median(others) < _USUAL_DBM):
        return np.zeros_like(suspect)
    return np.asarray(suspect & (signal > others.max() + _PLACEHOLDER_GAP_DB))


def _without_placeholders(table: Table) -> Table:
    if not table.has("signal"):
        return table
    signal = numbers(table, "signal", blanks=GAPS)
    faulty = _placeholders(signal)
    values = " or ".join(f"{value:.0f}" for value in np.unique(signal[faulty]))
    return table.without(faulty, f"a signal of {values}, which among dBm stands for no value")


def _signal(table: Table) -> Array:
    signal = numbers(table, "signal", blanks=GAPS)
    above = signal[signal > _UNHEARD_DBM]
    if len(above) and -200 < np.median(above) < _USUAL_DBM and above.min() > -200:
        signal[signal <= _UNHEARD_DBM] = np.nan
    return signal


def _outcomes(table: Table, threshold: float | None, has_track: bool) -> tuple[Array | None, Array, bool]:
    if threshold is None and "detected" in table.columns and (table.has("detected") or not table.has("signal")):
        detected = choices(table, "detected", FLAGS, "1 or 0, true or false, or yes or no")
        try:
            signal = _signal(table) if table.has("signal") else None
        except BinlocError as error:
            note(f"The signal was left out, and detected used alone. {error}")
            return None, detected, True
        return None if signal is None else np.where(_placeholders(signal), np.nan, signal), detected, True
    if "signal" not in table.columns:
        if threshold is not None:
            raise table.missing("a column signal to apply the threshold to", "signal")
        if has_track:
            return None, np.ones(len(table), dtype=bool), True
        advice = "If it lists only where the source was heard, the misses are missing: --track FILE supplies them."
        raise table.missing("a column detected or signal", "detected", advice)
    signal = _signal(table)
    if (gaps := np.isnan(signal)).any():
        first = table.lines[gaps.argmax()]
        note(f"{table.path}: {gaps.sum():,} rows have no signal, from line {first} on. They count as not detected.")
    return signal, signal >= (np.nan if threshold is None else threshold), threshold is not None


def _with_misses(log: Log, walk: Walk) -> Log:
    """For a log of detections alone."""
    if len(log.cases) > 1 or len(log.sensors) > 1:
        raise BinlocError(f"{log.path} has no misses, and a track can supply those of one sensor and one case only.")
    silent = walk.silences(log.time)
    supplied = f"{walk.path.name} supplied {len(silent):,} misses"
    note(f"{log.path}: its {len(log.time):,} rows were taken as detections, and {supplied}.")
    time, position = np.concatenate([log.time, silent]), np.concatenate([log.position, walk.at(silent)])
    detected, same = np.arange(len(time)) < len(log.time), np.zeros(len(time), np.int64)
    return replace(log, position=position, detected=detected, time=time, sensor=same, case=same)


def _in_order(log: Log, are_dates: bool, is_timed: bool) -> Log:
    if are_dates:
        starts = np.full(len(log.cases), np.inf)
        np.minimum.at(starts, log.case, log.time)
        log = replace(log, starts=starts, time=np.round(log.time - starts[log.case], 6))
    # Ties are broken by content, so that the order of the rows never matters.
    ties = (*([] if log.signal is None else [log.signal]), log.detected, *log.position.T, log.sensor, log.time)
    order = np.lexsort((*ties, log.case)) if is_timed else np.argsort(log.case, kind="stable")
    columns = {key: getattr(log, key)[order] for key in ("position", "detected", "time", "sensor", "case")}
    return replace(log, signal=None if log.signal is None else log.signal[order], **columns)
