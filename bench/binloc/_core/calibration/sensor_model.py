"""A calibrated sensor as a model file holds it, and the problem that it poses in a given area."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from binloc._core.calibration.cases import UNCALIBRATED_STUCK_CHANCE
from binloc._core.calibration.evidence import Allowance, SiteEvidence
from binloc._core.calibration.levels import Levels
from binloc._core.calibration.model_fit import Case
from binloc._core.calibration.sensor_effects import SensorEffects
from binloc._core.calibration.signal_evidence import SignalEvidence, SignalLaw
from binloc._core.calibration.sites import MAX_SITES, site_numbers
from binloc._core.contracts import (
    Array,
    BinlocError,
    Box,
    Configurable,
    DetectionModel,
    Evidence,
    Prior,
    Problem,
    Readings,
    method_settings,
    option,
    unknown_choice,
)
from binloc._core.files.coordinates import Coordinates
from binloc._core.files.model_file import is_model_file, read_model_file
from binloc._core.files.table import name_key
from binloc._core.registry.registry import build_method

_KNOWN_SHARE = 0.8


@dataclass
class _Sensor(Configurable, label="a sensor"):
    offset: float = option(0.0)
    slope: float = option(1.0)
    position: list[float] = option([0.0, 0.0], "Where it stood, on average.")
    reach: float = option(0.0, "Further than this many metres from there, its map does not hold.", at_least=0)
    map: list[float] = option([], "The height of the bump about each centre.")


@dataclass
class _Sensors(Configurable, label="sensors"):
    model: dict[str, Any] = option({}, "The options of the model that differ for these sensors.")
    uncertainty: dict[str, Any] = option({})
    axes: list[str] = option(["x", "y"])
    length: float = option(1.0, above=0)
    centres: list[list[float]] = option([])
    by_name: dict[str, dict[str, Any]] = option({})

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rows = {name_key(str(name)): _Sensor.from_options(row) for name, row in self.by_name.items()}
        places = [*self.centres, *(row.position for row in self.rows.values())]
        if {len(row.map) for row in self.rows.values()} != {len(self.centres)} or {*map(len, places)} != {2}:
            raise BinlocError("sensors: each needs a position of two numbers, and a map value for every centre.")

    def evidence(
        self, common: Evidence, own: Callable[[SensorEffects], Evidence], coordinates: Coordinates, names: Sequence[str]
    ) -> "NamedEvidence":
        rows = list(self.rows.values())
        places, centres = np.array([row.position for row in rows]), np.reshape(self.centres, (-1, 2))
        if tuple(self.axes) == coordinates.axes:
            places, centres = coordinates.to_metres(places), coordinates.to_metres(centres)
        else:
            places = np.full_like(places, np.inf)
        effects = SensorEffects(np.array([[row.offset, row.slope - 1, *row.map] for row in rows]), centres, self.length)
        reach = np.array([row.reach if row.map else np.inf for row in rows])
        return NamedEvidence(
            common, own(effects), {key: row for row, key in enumerate(self.rows)}, places, reach, names
        )


@dataclass
class _Content(Configurable, label="a model file"):
    model: dict[str, Any] = option({})
    known: list[str] = option([], "Options that must be given for each use.")
    threshold: float | None = option(None)
    uncertainty: dict[str, Any] | None = option(None)
    sensors: dict[str, Any] | None = option(None)
    signal: dict[str, Any] | None = option(None)


@dataclass
class SignalModel(Configurable, label="signal"):
    """What calibration learnt of a signal."""

    linear: bool = option(False, "Whether it is a count or a power, and not in decibels.")
    threshold: float = option(0.0, "The signal at which the model calls a reading detected.")
    scale: float = option(1.0, "The signal's decibels for each of the model's.", above=0)
    uncertainty: dict[str, Any] = option({})
    sensors: dict[str, Any] | None = option(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._law = SignalLaw.from_options(self.uncertainty)
        self._sensors = None if self.sensors is None else _Sensors.from_options(self.sensors)
        self._own_law = SignalLaw.from_options(self._sensors.uncertainty) if self._sensors else self._law

    def evidence(self, levels: Levels, coordinates: Coordinates, area: Box, names: Sequence[str]) -> Evidence:
        common = SignalEvidence(levels, area, self._law)
        own = partial(SignalEvidence, levels, area, self._own_law)
        return self._sensors.evidence(common, own, coordinates, names) if self._sensors else common


class SensorModel:
    """`content` is a model file's. `model` stands in for the one it names, where that is not installed."""

    def __init__(self, content: Mapping[str, Any], model: DetectionModel | None = None) -> None:
        stored = _Content.from_options(content)
        self.content, self.known, self.threshold = dict(content), stored.known, stored.threshold
        self.model: DetectionModel = model or build_method("model", stored.model)
        self.allowance = None if stored.uncertainty is None else Allowance.from_options(stored.uncertainty)
        self._sensors = None if stored.sensors is None else _Sensors.from_options(stored.sensors)
        self._own_allowance = Allowance.from_options(self._sensors.uncertainty if self._sensors else {})
        self.signal = None if stored.signal is None else SignalModel.from_options(stored.signal)
        for allowance in filter(None, (self.allowance, self._own_allowance)):
            for name in allowance.errors.keys() - self.model.options().keys():
                raise unknown_choice(f"option of model {self.model.name}", name, self.model.options())
            if len(allowance.errors) > 2:
                raise BinlocError("uncertainty: errors may name at most two options.")

    @classmethod
    def of(cls, choice: Any) -> "SensorModel":
        """From a model file's path, or from a model as `binloc.run` takes it."""
        if not is_model_file(choice):
            model = build_method("model", choice)
            return cls({"model": method_settings(model)}, model)
        content = read_model_file(Path(choice))
        try:
            return cls(content)
        except BinlocError as error:
            raise BinlocError(f"{choice}: {error}") from None

    def discounted(self, readings: Readings) -> tuple["SensorModel", Readings] | None:
        """For more sites than the evidence keeps apart: their correlation moves into the readings' weights.

        Merging sites would otherwise treat the shadowing of many places as one.
        """
        if self.allowance is None or len(readings) <= MAX_SITES or self.model.uses_time:
            return None
        site = site_numbers(readings, self.allowance.site_size)
        if len(counts := np.bincount(site)) <= MAX_SITES:
            return None
        weight = min(1, self.allowance.most_sites / len(counts)) / (1 + (counts[site] - 1) * self.allowance.correlation)
        content = deepcopy(self.content)
        for part in filter(None, (content, content.get("sensors"))):
            part["uncertainty"] = part.get("uncertainty", {}) | {"correlation": 0.0, "most_sites": MAX_SITES}
        return SensorModel(content, self.model), readings.replace(weight=weight)

    def problem(self, coordinates: Coordinates, area: Box, known: Mapping[str, Any], names: Sequence[str]) -> Problem:
        """`names` gives the sensor of each `agent` number, and may grow later."""
        if missing := [name for name in self.known if name not in known]:
            raise BinlocError(
                f"The model was calibrated with {', '.join(missing)} known for each case. Give each for these "
                f"readings: --known {missing[0]}=VALUE, or known={{...}} in Python."
            )
        model = self.model.replace(**known)
        if area.dimension not in model.dimensions or (self.allowance and area.dimension != 2):
            raise BinlocError(f"This {model.name} model does not work in {area.dimension}-D. Change the area's axes.")
        if self.allowance is None:
            return Problem(prior=Prior(area), model=model, stuck_chance=UNCALIBRATED_STUCK_CHANCE)
        evidence: Evidence = SiteEvidence(model, area, self.allowance)
        if self._sensors:
            own = partial(SiteEvidence, model.replace(**self._sensors.model), area, self._own_allowance)
            evidence = self._sensors.evidence(evidence, own, coordinates, names)
        return Problem(prior=Prior(area), model=model, evidence=evidence)


@dataclass(frozen=True, eq=False)
class NamedEvidence:
    """Uses what is known of each sensor if most are the calibrated ones, and still where their maps were made."""

    common: Evidence
    own: Evidence
    rows: dict[str, int]
    places: Array
    reach: Array
    names: Sequence[str] = field(repr=False)

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        rows = self.recognised(readings)
        if not self.applies(rows, readings):
            return self.common.log_likelihood(points, readings)
        agent = np.where(rows >= 0, rows, len(self.rows) + readings.agent)
        return self.own.log_likelihood(points, readings.replace(agent=agent))

    def recognised(self, readings: Readings) -> Array:
        """Each reading's row among the calibrated sensors, or -1."""
        rows = np.array([*(self.rows.get(name, -1) for name in self.names), -1])[readings.agent]
        return np.where(np.hypot(*(readings.position - self.places[rows]).T) <= self.reach[rows], rows, -1)

    @staticmethod
    def applies(rows: Array, readings: Readings) -> bool:
        return bool(readings.weight[rows >= 0].sum() >= _KNOWN_SHARE * readings.weight.sum())


def stored_sensors(
    effects: SensorEffects,
    uncertainty: dict[str, Any],
    changed: dict[str, Any],
    coordinates: Coordinates,
    names: Sequence[str],
    cases: Sequence[Case],
) -> dict[str, Any]:
    """A `sensors` key of a model file, for the sensors of these cases. `changed` are the model's options for them."""
    readings, by_name = Readings.concatenate([case.readings for case in cases]), {}
    for agent in np.unique(readings.agent).tolist():
        places, (offset, slope, *heights) = readings.position[readings.agent == agent], effects.weights[agent].tolist()
        reach = float(np.hypot(*(places - places.mean(axis=0)).T).max()) + effects.length / 4
        position = coordinates.from_metres(places.mean(axis=0)).tolist()
        by_name[names[agent]] = _Sensor(offset, 1 + slope, position, reach, np.round(heights, 5).tolist()).options()
    centres = coordinates.from_metres(effects.centres).tolist()
    return _Sensors(changed, uncertainty, list(coordinates.axes), effects.length, centres, by_name).options()
