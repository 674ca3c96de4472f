"""Reads a folder of cases with known sources: readings, truth and, if it is there, replay.yaml."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from binloc._core.contracts import Array, BinlocError, Box, Readings, option, option_specs, unknown_choice
from binloc._core.files.coordinates import GEOGRAPHIC, Coordinates, area_around, area_from
from binloc._core.files.readings_file import Log, read_log
from binloc._core.files.spelling import Spelling, part_of
from binloc._core.files.text import note
from binloc._core.files.tracks import Track, track_of
from binloc._core.files.truth_file import TRUTH_COLUMNS, Truth, read_truth
from binloc._core.files.yaml_file import read_yaml

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


@dataclass
class DataSettings(Spelling, label="replay"):
    """The keys of replay.yaml."""

    area: dict[str, list[float]] | None = option(None, "The search area. By default, round the sensors.")
    model: Any = option(None, "The model to fit. Options given with it are held.")
    lost_limit: float | None = option(None, "In metres. By default, a tenth of the area's longer side.", above=0)
    known: list[str] | None = option(None, "The truth's columns that a team would know. By default, the model says.")
    _: KW_ONLY
    source_counts: list[float] | None = option(
        None, "The chances of 0, 1, 2, ... sources. With several sources, 0 to 3 equally by default.", at_least=0
    )
    source_speed: float | None = option(None, "A moving source's speed in m/s. By default it is fitted.", at_least=0)
    source_drift: float | None = option(None, "Its random walk in metres per root second, likewise.", at_least=0)


@dataclass(frozen=True, eq=False)
class DataSet:
    """`is_test` and the lists follow `log.cases`. Positions that are not the files' own are in metres."""

    settings: DataSettings
    log: Log
    truth: Truth
    is_test: Array
    coordinates: Coordinates
    given_area: Box | None

    @cached_property
    def cases(self) -> list[Readings]:
        """Copies, because a view would lead from one case to all the others."""
        readings = self.log.readings(self.coordinates)
        ends = np.searchsorted(self.log.case, np.arange(len(self.log.cases) + 1))
        return [Readings.concatenate([readings[first:last]]) for first, last in pairwise(ends)]

    @cached_property
    def sources(self) -> list[Array]:
        """Each case's rows of the truth: (rows, 2)."""
        return np.split(self.coordinates.to_metres(self.truth.position), self.truth.first_rows[1:])

    @cached_property
    def tracks(self) -> list[Track] | None:
        """None where sources stand still."""
        if self.truth.time is None:
            return None
        return list(map(track_of, self.cases, np.split(self.truth.time, self.truth.first_rows[1:]), self.sources))

    @cached_property
    def area(self) -> Box:
        """The area that calibration works in."""
        return self.area_of(*np.flatnonzero(self.is_test & self.is_test.all()))

    def area_of(self, *cases: int) -> Box:
        """The given area, or one round the sensors of calibration and of these cases, which tells nothing of others."""
        if self.given_area:
            return self.given_area
        points = np.concatenate([self._calibration_corners, *(self.cases[case].position for case in cases)])
        if not np.ptp(points, axis=0).any():
            points = np.concatenate([points, *(self.sources[case] for case in np.flatnonzero(~self.is_test))])
        return area_around(points[np.isfinite(points[:, 0])])

    @cached_property
    def _calibration_corners(self) -> Array:
        points = self.coordinates.to_metres(self.log.position[~self.is_test[self.log.case]])
        return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else points

    @cached_property
    def digest(self) -> str:
        """Of the values, not of their spelling or their place on disk."""
        log, truth, facts = self.log, self.truth, {}
        for name in truth.fact_names:
            with suppress(BinlocError):
                facts[name] = truth.fact(name)
        digest = hashlib.sha256(json.dumps([log.axes, list(facts)]).encode())
        columns = [log.position, log.detected, log.time, log.sensor, log.case, truth.position, self.is_test]
        if len(truth.case) > len(log.cases):
            columns += [truth.case] if truth.time is None else [truth.case, truth.time]
        for values in (*columns, *facts.values()):
            digest.update(np.ascontiguousarray(values + 0.0, dtype="<f8").tobytes())
        return digest.hexdigest()[:16]


def read_data_set(folder: Path, changes: Mapping[str, Any]) -> DataSet:
    """`changes` override replay.yaml. A model's options with no name apply to the model that it names."""
    settings = _settings(folder, changes)
    for_readings, for_truth = _spellings(settings, folder)
    log = read_log(_table_file(folder, "readings"), for_readings)
    if log.cases == [""]:
        raise BinlocError(f"{log.path} needs a column case, to match its rows to the truth. Try --column case=NAME.")
    truth = read_truth(_table_file(folder, "truth"), for_truth, log)
    is_test = truth.is_test()
    if settings.area is None:
        data = DataSet(settings, log, truth, is_test, _coordinates(log, is_test), None)
    else:
        data = DataSet(settings, log, truth, is_test, *area_from(settings.area, log.axes))
    inside = np.concatenate([data.area_of(case).contains(rows) for case, rows in enumerate(data.sources)])
    if (outside := ~inside & np.isfinite(truth.position[:, 0])).any():
        where = f"{truth.table.path}, line {truth.table.lines[outside].min()}"
        note(f"{where}: {outside.sum()} sources lie outside the search area. Set area in replay.yaml.")
    return data


def _coordinates(log: Log, is_test: Array) -> Coordinates:
    """Methods can tell where the origin is, so it follows the test cases no more closely than to 0.1 degree."""
    if log.axes != GEOGRAPHIC:
        return Coordinates()
    return Coordinates.around(log.position.round(1) if is_test.all() else log.position[~is_test[log.case]])


def cut_at(data: DataSet, threshold: float) -> DataSet:
    return replace(data, log=data.log.cut_at(threshold))


def _spellings(settings: DataSettings, folder: Path) -> tuple[Spelling, Spelling]:
    """For the readings and for the truth, whose columns are mapped as truth_x and so on."""
    truth = part_of(settings, "truth_")
    for name in truth.columns.keys() - set(TRUTH_COLUMNS):
        raise unknown_choice("column of the truth", name, TRUTH_COLUMNS)
    readings = {key: own for key, own in settings.columns.items() if not key.startswith("truth_")}
    files = {key: str(folder / name) for key in ("track", "sensors") if (name := getattr(settings, key))}
    return settings.replace(columns=readings, **files), truth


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
