"""Reads a folder of cases with known sources: readings, truth and, if it is there, replay.yaml."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from binloc._core.contracts import Array, BinlocError, Box, Readings, option, option_specs, unknown_choice
from binloc._core.files.cells import choices, labels, numbers
from binloc._core.files.coordinates import GEOGRAPHIC, Coordinates, area_around, area_from
from binloc._core.files.readings_file import POSITION_COLUMNS, Log, positions, read_log
from binloc._core.files.spelling import Spelling
from binloc._core.files.table import Table, read_table
from binloc._core.files.text import note
from binloc._core.files.yaml_file import read_yaml

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_TRUTH_COLUMNS = (*POSITION_COLUMNS, "case", "split")
_SPLITS = {"calibration": False, "test": True}


@dataclass
class DataSettings(Spelling, label="replay"):
    """The keys of replay.yaml."""

    area: dict[str, list[float]] | None = option(None, "The search area. By default, round the sensors.")
    model: Any = option(None, "The model to fit. Options given with it are held.")
    lost_limit: float | None = option(None, "In metres. By default, a tenth of the area's longer side.", above=0)
    known: list[str] | None = option(None, "The columns of the truth file that a team would know.")


@dataclass(frozen=True, eq=False)
class DataSet:
    """`source` (cases, 2) is in the file's own coordinates; it and `is_test` follow `log.cases`."""

    settings: DataSettings
    log: Log
    truth: Table
    truth_rows: Array
    source: Array
    is_test: Array
    coordinates: Coordinates
    area: Box

    @cached_property
    def cases(self) -> list[Readings]:
        readings = self.log.readings(self.coordinates)
        ends = np.searchsorted(self.log.case, np.arange(len(self.log.cases) + 1))
        return [readings[first:last] for first, last in pairwise(ends)]

    @cached_property
    def sources(self) -> Array:
        """In metres."""
        return self.coordinates.to_metres(self.source)

    @property
    def fact_names(self) -> list[str]:
        return sorted(self.truth.columns.keys() - {*_TRUTH_COLUMNS, "z"})

    def fact(self, name: str) -> Array:
        return np.asarray(numbers(self.truth, name)[self.truth_rows])

    @cached_property
    def digest(self) -> str:
        """Of the values, not of their spelling or their place on disk."""
        log, facts = self.log, {}
        for name in self.fact_names:
            with suppress(BinlocError):
                facts[name] = self.fact(name)
        digest = hashlib.sha256(json.dumps([log.axes, list(facts)]).encode())
        columns = (log.position, log.detected, log.time, log.sensor, log.case, self.source, self.is_test)
        for values in (*columns, *facts.values()):
            digest.update(np.ascontiguousarray(values + 0.0, dtype="<f8").tobytes())
        return digest.hexdigest()[:16]


def read_data_set(folder: Path, changes: Mapping[str, Any], *, analogue: bool = False) -> DataSet:
    """`changes` override replay.yaml. A model's options with no name apply to the model that it names."""
    settings = _settings(folder, changes)
    for_readings, for_truth = _spellings(settings)
    log = read_log(_table_file(folder, "readings"), for_readings, analogue=analogue)
    if log.cases == [""]:
        raise BinlocError(f"{log.path} needs a column case, to match its rows to the truth. Try --column case=NAME.")
    truth = read_table(_table_file(folder, "truth"), _TRUTH_COLUMNS, for_truth, is_truth=True)
    _, source = positions(truth, log.axes)
    rows = _truth_rows(truth, log)
    is_test = np.zeros(len(truth), dtype=bool)
    if "split" in truth.columns:
        is_test = choices(truth, "split", _SPLITS, "calibration or test")
    if settings.area is not None:
        coordinates, area = area_from(settings.area, log.axes)
    else:
        coordinates = Coordinates.around(log.position) if log.axes == GEOGRAPHIC else Coordinates()
        area = area_around(coordinates.to_metres(log.position))
    if (outside := ~area.contains(coordinates.to_metres(source[rows]))).any():
        line = truth.lines[rows[outside]].min()
        note(
            f"{truth.path}, line {line}: {outside.sum()} sources lie outside the search area. Set area in replay.yaml."
        )
    return DataSet(settings, log, truth, rows, source[rows], is_test[rows], coordinates, area)


def cut_at(data: DataSet, threshold: float) -> DataSet:
    return replace(data, log=data.log.cut_at(threshold))


def _spellings(settings: DataSettings) -> tuple[Spelling, Spelling]:
    """For the readings and for the truth, whose columns are mapped as truth_x and so on."""
    truth = {key.removeprefix("truth_"): own for key, own in settings.columns.items() if key.startswith("truth_")}
    for name in truth.keys() - set(_TRUTH_COLUMNS):
        raise unknown_choice("column of the truth", name, _TRUTH_COLUMNS)
    readings = {key: own for key, own in settings.columns.items() if not key.startswith("truth_")}
    return settings.replace(columns=readings), settings.replace(columns=truth)


def _files_named(folder: Path, stem: str, suffixes: tuple[str, ...]) -> list[Path]:
    try:
        found = sorted(p for p in folder.iterdir() if p.stem.lower() == stem and p.suffix.lower() in suffixes)
    except OSError as error:
        advice = "Give the folder that holds readings.csv and truth.csv."
        raise BinlocError(f"Cannot read the folder {folder}: {error.strerror}. {advice}") from None
    if len(found) > 1:
        raise BinlocError(f"{folder} holds both {found[0].name} and {found[1].name}. Keep one.")
    return found


def _table_file(folder: Path, stem: str) -> Path:
    if not (found := _files_named(folder, stem, _TABLE_SUFFIXES)):
        raise BinlocError(f"{folder} has no {stem}.csv, nor .tsv, .txt or .xlsx. Add it, or check the path.")
    return found[0]


def _settings(folder: Path, changes: Mapping[str, Any]) -> DataSettings:
    stored: dict[str, Any] = {}
    for path in _files_named(folder, "replay", (".yaml", ".yml")):
        stored = read_yaml(path)
        for key in stored.keys() - option_specs(DataSettings).keys():
            raise unknown_choice(f"key in {path}:", key, option_specs(DataSettings))
    given = {key: value for key, value in changes.items() if value is not None and value != {}}
    if isinstance(given.get("model"), Mapping) and "name" not in given["model"] and (earlier := stored.get("model")):
        given["model"] = {**(earlier if isinstance(earlier, Mapping) else {"name": earlier}), **given["model"]}
    return DataSettings.from_options(stored | given)


def _truth_rows(truth: Table, log: Log) -> Array:
    """The row of the truth for each of the log's cases."""
    if not truth.has("case"):
        raise truth.missing("a column case", "truth_case")
    names, codes = labels(truth, "case")
    rows: dict[str, int] = {}
    for row, code in enumerate(codes.tolist()):
        if (first := rows.setdefault(names[code], row)) != row:
            raise truth.error(row, "case", f"as on line {truth.lines[first]}. Keep one row for each case.")
    if unknown := [name for name in log.cases if name not in rows]:
        raise BinlocError(f"{truth.path} has no row for the case {unknown[0]!r} of {log.path.name}. Add one.")
    if unread := sorted(rows[name] for name in rows.keys() - set(log.cases)):
        raise truth.error(unread[0], "case", f"which has no readings in {log.path.name}. Add them or delete the row.")
    return np.array([rows[name] for name in log.cases])
