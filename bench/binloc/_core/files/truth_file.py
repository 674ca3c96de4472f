"""Reads where each case's source was: a row for each case, for each of its sources, or for each time."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from binloc._core.contracts import Array, BinlocError
from binloc._core.files.cells import choices, labels, numbers
from binloc._core.files.positions import POSITION_COLUMNS, positions
from binloc._core.files.readings_file import Log
from binloc._core.files.spelling import Spelling
from binloc._core.files.table import Table, read_table
from binloc._core.files.text import note
from binloc._core.files.times import has_times, times_of

_COLUMNS = (*POSITION_COLUMNS, "case", "split")
# These tell a case's rows apart. With one row for each case they are facts like any other.
_ROW_COLUMNS = ("source", "time", "date")
TRUTH_COLUMNS = (*_COLUMNS, *_ROW_COLUMNS)
_SPLITS = {"calibration": False, "test": True}


@dataclass(frozen=True, eq=False)
class Truth:
    """The rows of `table`, sorted by `case`, which indexes the log's cases, and then by time.

    `position` (rows, 2) is in the file's own coordinates, and NaN on the row of a case that has no source.
    `time` is on the readings' clock, and None unless the sources move.
    """

    table: Table
    case: Array
    position: Array
    time: Array | None

    @property
    def first_rows(self) -> Array:
        return np.flatnonzero(np.diff(self.case, prepend=-1))

    @property
    def counts(self) -> Array:
        """The number of sources in each case."""
        if self.time is not None:
            return np.ones(len(self.first_rows), dtype=np.int64)
        return np.add.reduceat(np.isfinite(self.position[:, 0]).astype(np.int64), self.first_rows)

    @property
    def fact_names(self) -> list[str]:
        return sorted(self.table.columns.keys() - {*_COLUMNS, "z"})

    def fact(self, name: str) -> Array:
        return self._by_case(name, numbers(self.table, name))

    def is_test(self) -> Array:
        if "split" not in self.table.columns:
            return np.zeros(len(self.first_rows), dtype=bool)
        return self._by_case("split", choices(self.table, "split", _SPLITS, "calibration or test"))

    def line_of(self, case: int) -> int:
        return int(self.table.lines[self.first_rows[case]])

    def _by_case(self, name: str, values: Array) -> Array:
        firsts: Array = values[self.first_rows]
        for row in np.flatnonzero(values != firsts[self.case])[:1].tolist():
            problem = f"unlike line {self.line_of(self.case[row])} of the same case. Give a case one value."
            raise self.table.error(row, name, problem)
        return firsts


def read_truth(path: Path, spelling: Spelling, log: Log) -> Truth:
    # Without one of its rows, the truth would say something else.
    spelling = spelling.replace(strict=True)
    table = read_table(path, _COLUMNS, spelling, "truth_", facts=True)
    case, time = _cases(table, log), None
    if repeated := len(table) > len(log.cases):
        table = read_table(path, TRUTH_COLUMNS, spelling, "truth_", facts=True)
    position = _positions(table, log, np.bincount(case)[case] == 1)
    if repeated:
        source = table.distinct("source")[1] if table.has("source") else np.zeros_like(case)
        one_each = np.unique(np.column_stack([case, source]), axis=0).shape[0] == len(log.cases)
        if one_each and has_times(table) and np.isfinite(position).all():
            time = _times(table, log, case)
        else:
            _require_distinct(table, case, source)
        table = replace(table, columns={name: own for name, own in table.columns.items() if name not in _ROW_COLUMNS})
    # By content, so that the order of the rows never matters.
    order = np.lexsort((*position.T, case if time is None else time, case))
    return Truth(table.take(order), case[order], position[order], None if time is None else time[order])


def _cases(table: Table, log: Log) -> Array:
    if not table.has("case"):
        raise table.missing("a column case", "case")
    names, case = labels(table, "case")
    if unknown := sorted(set(log.cases) - set(names)):
        if len(names) < len(table) == len(log.cases):
            _require_distinct(table, case, case)
        raise BinlocError(f"{table.path} has no row for the case {unknown[0]!r} of {log.path.name}. Add one.")
    for row in np.flatnonzero(~np.isin(names, log.cases)[case])[:1].tolist():
        raise table.error(row, "case", f"which has no readings in {log.path.name}. Add them or delete the row.")
    return case


def _positions(table: Table, log: Log, is_alone: Array) -> Array:
    """A case with no source has one row, whose `source` and position are empty."""
    if not set(log.axes) <= table.columns.keys():
        raise table.missing(f"columns {' and '.join(log.axes)}, as the readings have", log.axes[0])
    empty = is_alone.copy()
    for name in ("source", *log.axes):
        empty &= name in table.columns and table.columns[name] == ""
    position = np.full((len(table), 2), np.nan)
    if not empty.all():
        position[~empty] = positions(table.take(~empty), log.axes)[1]
    return position


def _require_distinct(table: Table, case: Array, key: Array) -> None:
    _, first, group = np.unique(np.column_stack([case, key]), axis=0, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first[group] != np.arange(len(table)))[:1].tolist():
        advice = "Keep one row for each case, or tell its rows apart by a column source or, if one source moves, time."
        raise table.error(row, "case", f"as on line {table.lines[first[group[row]]]}. {advice}")


def _times(table: Table, log: Log, case: Array) -> Array:
    time = np.round(times_of(table, case).seconds - log.starts[case], 6)
    _require_distinct(table, case, time)
    if not np.ptp(log.time):
        raise BinlocError(f"{table.path} gives a track, so {log.path.name} needs a column time. Add it.")
    first, last = np.full(len(log.cases), np.inf), np.full(len(log.cases), -np.inf)
    np.minimum.at(first, case, time)
    np.maximum.at(last, case, time)
    on_track = ((first[log.case] <= log.time) & (log.time <= last[log.case])) | (first == last)[log.case]
    for row in np.flatnonzero(np.bincount(log.case, on_track)[case] == 0)[:1].tolist():
        raise table.error(row, "time", f"but no reading in {log.path.name} falls within that track. Use one clock.")
    if not on_track.all():
        note(
            f"{log.path}: {(~on_track).sum():,} readings lie beyond a track's ends, where its source is taken to rest."
        )
    return np.asarray(time)
