"""Measured cases with known sources: a scenario's settings for them, and what a team knows of each."""

import json
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from binloc._core.calibration.cases import (
    UNCALIBRATED_STUCK_CHANCE,
    calibration_cases,
    facts_of,
    fittable_options,
    fitted_model,
    known_facts,
    model_choice,
)
from binloc._core.calibration.deferred import DeferredCalibration, DeferredEvidence
from binloc._core.calibration.levels import LevelledData, decibel_scale
from binloc._core.calibration.motion import Motion, fit_motion
from binloc._core.contracts import (
    BinlocError,
    Box,
    DetectionModel,
    Prior,
    Problem,
    method_settings,
    option,
    option_specs,
)
from binloc._core.files.data_set import DataSet, DataSettings, cut_at, read_data_set
from binloc._core.files.text import note
from binloc._core.registry.registry import build_method

_USUAL_COUNTS = [0.25] * 4
# Left out of the settings while unused, so that such runs share a board with those from before these keys.
_OPTIONAL = (
    *("split", "calibration", "calibration_digest", "source_counts", "source_speed", "source_drift"),
    *("strict", "track", "sensors", "utc_offset", "levels"),
)


@dataclass(frozen=True)
class _Prepared:
    """What follows from the data and one model. `facts` are those of each test case, by its number in the data."""

    facts: dict[int, dict[str, float]]
    calibration: DeferredCalibration | None
    motion: Motion
    scale: float


@dataclass
class Recording(DataSettings, label="scenario"):
    """A folder of measured cases, for a `World` to inherit from. Options that are left out come from its replay.yaml.

    Attributes:
        cases: The readings of each test case, in metres and in time order.
        sources: Where each test case's source stood: (cases, 2). If the count is unknown it is (cases, most, 2),
            with NaN for the sources that a case lacks. For a moving source it is where the track begins.
        tracks: For moving sources, each test case's moments: the `ends` of their readings, counted from 0, and
            the source's `position` in each. None where sources stand still.
    """

    path: Any = option(None, "The folder that holds readings.csv and truth.csv.")
    digest: str | None = option(None, "If given, the data must have this digest.")
    _: KW_ONLY
    split: str = option("test", "The cases to play. Tune and train on calibration.", choices=("test", "calibration"))
    calibration: Any = option(None, "Another folder, whose calibration cases are used instead of this one's.")
    calibration_digest: str | None = option(None, "If given, that folder's data must have this digest.")
    levels: str | None = option(None, "With auto, readings carry their signal, cut into levels.", choices=("auto",))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is None:
            raise BinlocError("This scenario needs a folder of readings. Add scenario.path=DIR.")
        own = {key: getattr(self, key) for key in option_specs(DataSettings)}
        self.path, data = _opened(self.path, own)
        self._played = np.flatnonzero(data.is_test == (self.split == "test")).tolist()
        if not self._played:
            advice = f"Mark some as {self.split} in a column split."
            raise BinlocError(f"{data.truth.table.path} has no {self.split} case to score. {advice}")
        self._data = self._fitted_on = data
        if self.calibration is not None:
            shared = {key: getattr(data.settings, key) for key in ("threshold", "model", "known")}
            self.calibration, self._fitted_on = _opened(self.calibration, shared)
        data = self._cut()
        self._counts = _source_counts(data)
        self.cases = [data.cases[case] for case in self._played]
        self.tracks = data.tracks and [data.tracks[case] for case in self._played]
        self.sources = np.full((len(self.cases), max(1, data.truth.counts.max()), 2), np.nan)
        for rows, case in zip(self.sources, self._played, strict=True):
            rows[: len(data.sources[case])] = data.sources[case][: len(rows)]
        self.sources = self.sources if self._counts else self.sources[:, 0]
        self._fits: dict[str, DetectionModel] = {}
        self._prepared: dict[str, _Prepared] = {}

    def _cut(self) -> DataSet:
        """Cuts both folders' signals as calibration suggests, and gives the one that is played."""
        data, other, self._levels = self._data, self._fitted_on, None
        if self.levels:
            if not other.log.is_cut:
                from binloc._core.calibration.summary import cut_at_best, try_thresholds

                model = build_method("model", model_choice(other.settings.model))
                other = cut_at_best(other, try_thresholds(other, model))
            other = LevelledData.of(other)
            self._levels = other.levels
            data = LevelledData.of(data if data.log.is_cut else cut_at(data, other.levels.threshold), other.levels)
        for log in (log for log in (data.log, other.log) if not log.is_cut):
            raise BinlocError(f"{log.path} has a signal but no detections. Add scenario.levels=auto, or a threshold.")
        for own, digest in ((data, self.digest), (other, self.calibration and self.calibration_digest)):
            if digest not in (None, own.digest):
                where = own.log.path.parent
                raise BinlocError(f"The data in {where} is not the data that was recorded: its digest has changed.")
        self._data, self._fitted_on = data, other
        return data

    def settings(self) -> dict[str, Any]:
        """The options with the folder's own filled in, and the digests that identify the data."""
        data = self._data
        resolved = {
            "model": model_choice(self._fitted_on.settings.model),
            "lost_limit": data.settings.lost_limit or float(f"{data.area.size.max() / 10:.3g}"),
            "digest": data.digest,
            "calibration_digest": self.calibration and self._fitted_on.digest,
            "source_counts": self._counts,
            "split": None if self.split == "test" else self.split,
        }
        every = self.options() | data.settings.options() | resolved
        return {key: own for key, own in every.items() if key != "purpose" and not (key in _OPTIONAL and own is None)}

    def assumed_model(self, chosen: DetectionModel | None) -> DetectionModel:
        """The chosen model, or the folder's own, fitted to the calibration cases."""
        model = chosen or build_method("model", model_choice(self._fitted_on.settings.model))
        if _key(model) not in self._fits:
            fitted = fitted_model(self._fitted_on, model)
            self._fits |= {_key(model): fitted, _key(fitted): fitted}
        return self._fits[_key(model)]

    def area_of(self, trial: int) -> Box:
        """The search area of the test case with this number."""
        return self._data.area_of(self._played[trial])

    def problem(self, model: DetectionModel | None = None, trial: int = 0) -> Problem:
        """What a team would know of the test case with this number."""
        if not 0 <= trial < len(self.cases):
            raise BinlocError(f"{self.path} has trials 0 to {len(self.cases) - 1}, not {trial}.")
        data, case, model = self._data, self._played[trial], model or self.assumed_model(None)
        if _key(model) not in self._prepared:
            self._prepared[_key(model)] = self._prepare(model)
        prepared = self._prepared[_key(model)]
        facts, motion, area, evidence = dict(prepared.facts[case]), prepared.motion, self.area_of(trial), None
        if deferred := prepared.calibration:
            make = partial(deferred.here, facts, area)
            if self.calibration is not None:
                make = partial(deferred.elsewhere, facts, area, data.coordinates, _names(data, case))
            evidence = DeferredEvidence(make, motion.persistence)
        problem = Problem(
            prior=Prior(area),
            model=model.replace(**facts),
            evidence=evidence,
            stuck_chance=0.0 if evidence else UNCALIBRATED_STUCK_CHANCE,
            source_speed=motion.speed,
            source_drift=motion.drift,
            source_counts=tuple(np.divide(self._counts, sum(self._counts)).tolist()) if self._counts else None,
        )
        return self._levels.posed(problem, prepared.scale) if self._levels else problem

    def _prepare(self, model: DetectionModel) -> _Prepared:
        data, other = self._data, self._fitted_on
        for name in sorted(set(known_facts(other, model)) - set(known_facts(data, model))):
            raise BinlocError(f"{data.truth.table.path} lacks {name}, which calibration knew. Add it, or set known.")
        deferred = None
        if cases := calibration_cases(other, model):
            free, names = fittable_options(other, model), _names(other, *np.flatnonzero(~other.is_test))
            deferred = DeferredCalibration(model, free, cases, names, other.coordinates, other.area, self._levels)
        scale = decibel_scale(model, self._levels, cases) if self._levels and cases else 1.0
        return _Prepared(facts_of(data, model, test=self.split == "test"), deferred, self._motion(model), scale)

    def _motion(self, model: DetectionModel) -> Motion:
        data = self._data
        fitted = (fit_motion(self._fitted_on, model) or fit_motion(data, model)) if data.tracks else Motion()
        given = {"speed": data.settings.source_speed, "drift": data.settings.source_drift}
        if fitted is None and set(given.values()) == {None}:
            advice = "Mark some in split, or set scenario.source_speed or scenario.source_drift."
            raise BinlocError(f"{data.truth.table.path} has no calibration walk to fit the motion to. {advice}")
        return replace(fitted or Motion(), **{key: value for key, value in given.items() if value is not None})


def _opened(path: Any, changes: dict[str, Any]) -> tuple[str, DataSet]:
    folder = Path(str(path)).expanduser().resolve()
    return str(folder), read_data_set(folder, changes)


def _source_counts(data: DataSet) -> list[float] | None:
    """The law that methods are told, which owes nothing to the test cases' counts. None if there is surely one."""
    counts = data.truth.counts
    law = data.settings.source_counts
    if law is None and (counts == 1).all():
        return None
    law = _USUAL_COUNTS if law is None else law
    if not any(law[1:]) or data.tracks:
        raise BinlocError("scenario: source_counts needs sources that stand still, and a chance of at least one.")
    if (most := counts.max()) >= len(law):
        note(f"A case has {most} sources, but methods are told of at most {len(law) - 1}. See source_counts.")
    return list(law)


def _names(data: DataSet, *cases: int) -> list[str]:
    """The sensors' names by their numbers, blank for those that took no part in these cases."""
    present = set(np.unique(data.log.sensor[np.isin(data.log.case, cases)]).tolist())
    return [name if number in present else "" for number, name in enumerate(data.log.sensors)]


def _key(model: DetectionModel) -> str:
    return json.dumps([id(type(model)), method_settings(model)], default=repr)
