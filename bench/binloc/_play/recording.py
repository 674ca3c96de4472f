"""Measured cases with known sources: a scenario's settings for them, and what a team knows of each."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from binloc._core.calibration.cases import cases_of, fittable_options, fitted_model, model_choice
from binloc._core.calibration.model_fit import Case
from binloc._core.contracts import (
    Array,
    BinlocError,
    Box,
    DetectionModel,
    Evidence,
    Prior,
    Problem,
    Readings,
    method_settings,
    option,
    option_specs,
)
from binloc._core.files.data_set import DataSettings, read_data_set
from binloc._core.registry.registry import build_method

if TYPE_CHECKING:
    from binloc._core.calibration.calibrator import Calibration


@dataclass
class Recording(DataSettings, label="scenario"):
    """A folder of measured cases, for a `World` to inherit from. Options that are left out come from its replay.yaml.

    Attributes:
        cases: The readings of each test case, in metres and in time order.
        sources: Where each test case's source stood: (cases, 2).
    """

    path: Any = option(None, "The folder that holds readings.csv and truth.csv.")
    digest: str | None = option(None, "If given, the data must have this digest.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.path is None:
            raise BinlocError("This scenario needs a folder of readings. Add scenario.path=DIR.")
        self.path = str(Path(str(self.path)).expanduser().resolve())
        data = self._data = read_data_set(
            Path(self.path), {key: getattr(self, key) for key in option_specs(DataSettings)}
        )
        if self.digest not in (None, data.digest):
            raise BinlocError(f"The data in {self.path} is not the data that was recorded: its digest has changed.")
        if not data.is_test.any():
            raise BinlocError(f"{data.truth.path} has no test case to score. Mark some as test in a column split.")
        self.cases = [data.cases[case] for case in np.flatnonzero(data.is_test)]
        self.sources = data.sources[data.is_test]
        self._fits: dict[str, DetectionModel] = {}
        self._prepared: dict[str, tuple[list[Case], _Deferred | None]] = {}

    def settings(self) -> dict[str, Any]:
        """The options with the folder's own filled in, and the digest that identifies the data."""
        data = self._data
        lost_limit = data.settings.lost_limit or float(f"{data.area.size.max() / 10:.3g}")
        resolved = {"model": model_choice(data.settings.model), "lost_limit": lost_limit, "digest": data.digest}
        return (
            {key: value for key, value in self.options().items() if key != "purpose"}
            | data.settings.options()
            | resolved
        )

    def assumed_model(self, chosen: DetectionModel | None) -> DetectionModel:
        """The chosen model, or the folder's own, fitted to the calibration cases."""
        model = chosen or build_method("model", model_choice(self._data.settings.model))
        if _key(model) not in self._fits:
            fitted = fitted_model(self._data, model)
            self._fits |= {_key(model): fitted, _key(fitted): fitted}
        return self._fits[_key(model)]

    def problem(self, model: DetectionModel | None = None, trial: int = 0) -> Problem:
        """What a team would know of the test case with this number."""
        data, model = self._data, model or self.assumed_model(None)
        if _key(model) not in self._prepared:
            known = cases_of(data, model, test=False)
            ingredients = (model, fittable_options(data, model), known, len(data.log.sensors), data.area)
            self._prepared[_key(model)] = cases_of(data, model, test=True), _Deferred(*ingredients) if known else None
        cases, deferred = self._prepared[_key(model)]
        if not 0 <= trial < len(cases):
            raise BinlocError(f"{self.path} has trials 0 to {len(cases) - 1}, not {trial}.")
        facts = cases[trial].facts
        evidence = _CaseEvidence(deferred, dict(facts)) if deferred else None
        return Problem(prior=Prior(data.area), model=model.replace(**facts), evidence=evidence)


def _key(model: DetectionModel) -> str:
    return json.dumps([id(type(model)), method_settings(model)], default=repr)


@dataclass(eq=False)
class _Deferred:
    """Calibrates on first use, so that estimators which ignore the evidence do not pay. It holds no test case."""

    model: DetectionModel
    free: list[str]
    cases: list[Case]
    sensors: int
    area: Box

    @cached_property
    def calibration(self) -> "Calibration":
        from binloc._core.calibration.calibrator import Calibrator

        calibrator = Calibrator(self.model, self.free, self.cases, self.sensors, self.area)
        return calibrator.by_sensor() or calibrator.common()


@dataclass(eq=False)
class _CaseEvidence:
    deferred: _Deferred
    facts: dict[str, float]

    @cached_property
    def _evidence(self) -> Evidence:
        return self.deferred.calibration.evidence(self.facts, self.deferred.area)

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        return self._evidence.log_likelihood(points, readings)
