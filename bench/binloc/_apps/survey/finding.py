"""Locates a source from one log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binloc._apps.survey.advice import doubts, next_places
from binloc._apps.survey.blame import blamed
from binloc._apps.survey.unknown_law import guessed_problem
from binloc._core.calibration.evidence import ASSUMED_CORRELATION
from binloc._core.calibration.sensor_model import NamedEvidence, SensorModel
from binloc._core.calibration.sites import sites_of
from binloc._core.contracts import (
    AnyEstimator,
    Array,
    Belief,
    BinlocError,
    DetectionModel,
    Evidence,
    Problem,
    RangeModel,
    Readings,
)
from binloc._core.files.coordinates import GEOGRAPHIC, Coordinates, area_around, area_from
from binloc._core.files.readings_file import Log
from binloc._play.regions import CellRegion, EllipseRegion, region_95
from binloc._play.searcher import Searcher

_UNPOOLED, _MOST_SITES = 2000, 3000
_NEXT_PLACES = 3
_AREA_OF_ONE_PLACE = 100.0


@dataclass(frozen=True, eq=False)
class Located:
    """In flat metres, which `coordinates` turns back into the file's own. `readings` may be pooled."""

    log: Log
    coordinates: Coordinates
    problem: Problem
    readings: Readings
    belief: Belief
    region: CellRegion | EllipseRegion
    next: list[tuple[Array, float]]
    doubts: dict[str, str]
    assumptions: list[str]


def locate(
    log: Log,
    sensor_model: SensorModel | None,
    estimator: AnyEstimator,
    ranges: Mapping[str, Any] | None,
    known: Mapping[str, Any],
    seed: int,
) -> Located:
    said = []
    if ranges:
        coordinates, area = area_from(ranges, log.axes)
        readings = log.readings(coordinates)
    else:
        coordinates = Coordinates.around(log.position) if log.axes == GEOGRAPHIC else Coordinates()
        readings = log.readings(coordinates)
        margin = _reach(sensor_model.model) if sensor_model else 0.0
        area = area_around(
            readings.position, margin or (0.0 if np.ptp(log.position, axis=0).any() else _AREA_OF_ONE_PLACE)
        )
        said.append(
            f"The source is in a box of {area.size[0]:,.4g} by {area.size[1]:,.4g} m round the sensors (--area)."
        )
    if log.threshold is not None:
        said.append(f"A signal of {log.threshold:g} or more is a detection.")
    if sensor_model is None:
        if known:
            raise BinlocError("--known sets options of a model. Give one with --model.")
        problem, fed, guesses = guessed_problem(readings, area, _MOST_SITES)
        said += guesses
    else:
        used, fed = sensor_model.discounted(readings) or (sensor_model, readings)
        problem = used.problem(coordinates, area, known, log.sensors)
        if used is not sensor_model:
            said.append(f"Given the repeats and the calibration's size, the readings count as {fed.weight.sum():,.0f}.")
        if len(readings) > _UNPOOLED + 2 * _MOST_SITES:
            # A particle filter would not survive heavy entries while its belief is still wide.
            sites = sites_of(fed[_UNPOOLED:], 0.0, problem.model.uses_time, _MOST_SITES)
            fed = Readings.concatenate([fed[:_UNPOOLED], sites.as_readings()])
            said.append(f"After the first {_UNPOOLED:,}, each sensor's readings were pooled within {sites.size:.2g} m.")
        said += _trust(sensor_model, problem, fed)
    watched = _Watched(problem.evidence) if problem.evidence else None
    with blamed(estimator.name):
        belief = Searcher(replace(problem, evidence=watched), estimator, seed=seed).update(fed)
    if watched and not watched.used:
        said.append(f"{estimator.name} ignores the calibrated uncertainty, so its region may be too small.")
    region = region_95(belief, area)
    places = next_places(problem, belief, float(readings.time.max()), _NEXT_PLACES)
    found = doubts(problem, readings, belief, region)
    return Located(log, coordinates, problem, fed, belief, region, places, found, said)


@dataclass
class _Watched:
    evidence: Evidence
    used: bool = False

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        self.used = True
        return self.evidence.log_likelihood(points, readings)


def _reach(model: DetectionModel) -> float:
    """The range at which the chance of a detection has fallen half way, or 0 if the model has none."""
    if not isinstance(model, RangeModel):
        return 0.0
    ranges = np.geomspace(1e-3, 1e5, 400)
    chance = model.range_law(ranges)
    return float(ranges[np.argmax(chance <= (chance.max() + chance[-1]) / 2)]) if chance[0] > chance[-1] else 0.0


def _trust(sensor_model: SensorModel, problem: Problem, readings: Readings) -> list[str]:
    if sensor_model.allowance is None:
        return ["With no calibration, the model is exact and readings are independent. The region may be too small."]
    said, evidence = [], problem.evidence
    if sensor_model.allowance.correlation == ASSUMED_CORRELATION:
        said.append(f"Calibration had no repeats, so any at one place have a correlation of {ASSUMED_CORRELATION:g}.")
    if isinstance(evidence, NamedEvidence) and (strange := (rows := evidence.recognised(readings)) < 0).any():
        names = [repr(evidence.names[agent]) for agent in np.unique(readings.agent[strange])]
        outcome = "They count as average" if evidence.applies(rows, readings) else "All sensors are taken to be alike"
        said.append(f"{len(names)} sensors, such as {names[0]}, are new or have moved since calibration. {outcome}.")
    return said
