"""Locates a source from one log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from binloc._apps.survey.advice import doubts, next_places
from binloc._apps.survey.blame import blamed
from binloc._apps.survey.misfit import misfit
from binloc._apps.survey.unknown_law import guessed_problem
from binloc._core.calibration.evidence import ASSUMED_CORRELATION
from binloc._core.calibration.levels import Levels, has_usable_signal, is_linear
from binloc._core.calibration.sensor_model import NamedEvidence, SensorModel
from binloc._core.calibration.signal_evidence import SignalEvidence, SignalLaw
from binloc._core.calibration.signal_sites import signal_sites
from binloc._core.calibration.sites import sites_of
from binloc._core.contracts import (
    AnyEstimator,
    Array,
    Belief,
    BinlocError,
    Box,
    DetectionModel,
    Evidence,
    Problem,
    RangeModel,
    Readings,
)
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.files.coordinates import GEOGRAPHIC, Coordinates, area_around, area_from
from binloc._core.files.readings_file import Log
from binloc._play.regions import CellRegion, EllipseRegion, region_95
from binloc._play.searcher import Searcher

_UNPOOLED, _MOST_SITES = 2000, 3000
_NEXT_PLACES = 3
_AREA_OF_ONE_PLACE = 100.0
_SPAN_OF_EXTENT = 1.15
# The places to measure next are chosen for one bit. With no model file, it is cut at this quantile of the signal.
_ADVICE_QUANTILE = 0.8
_LISTED_CHANCE = 0.5
_NO_MODEL = "No model was given, so the region is only a guide. binloc calibrate measures what is assumed here:"
Region = CellRegion | EllipseRegion


class Source(NamedTuple):
    belief: Belief
    region: Region
    chance: float


@dataclass(frozen=True, eq=False)
class Located:
    """In flat metres, which `coordinates` turns back into the file's own. `readings` may be pooled.

    `sources` holds the likeliest source, and any others that were sought and probably exist.
    """

    log: Log
    coordinates: Coordinates
    problem: Problem
    readings: Readings
    sources: list[Source]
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
    source_counts: tuple[float, ...] | None = None,
) -> Located:
    if known and sensor_model is None:
        raise BinlocError("--known sets options of a model. Give one with --model.")
    said: list[str] = []
    coordinates, area = _area(log, sensor_model, ranges, said)
    readings, levels = _readings(log, coordinates, sensor_model, said)
    law = SignalLaw.unknown(_span(readings, area), bool(levels and levels.linear))
    if levels:
        fed = _pooled_by_signal(readings, levels)
        if sensor_model and sensor_model.signal:
            plain = sensor_model.problem(coordinates, area, known, log.sensors)
            evidence = sensor_model.signal.evidence(levels, coordinates, area, log.sensors)
            problem = levels.posed(replace(plain, evidence=evidence), sensor_model.signal.scale)
        else:
            plain = guessed_problem(fed, area, _MOST_SITES)[0]
            problem = levels.posed(replace(plain, evidence=SignalEvidence(levels, area, law), stuck_chance=0.0))
            said += [_NO_MODEL, "The signal falls with range alone. Its gain, slope and noise floor are unknown."]
    else:
        problem, fed = _from_bits(readings, sensor_model, coordinates, area, known, log.sensors, said)
        plain = problem
    said += _strangers(problem, fed)
    watched = _Watched(problem.evidence) if problem.evidence else None
    with blamed(estimator.name):
        posed = replace(problem, evidence=watched, source_counts=source_counts)
        # In the order of a walk, each source would come into view too suddenly for particles to count them.
        given = fed[np.random.default_rng(seed).permutation(len(fed))] if source_counts else fed
        belief = Searcher(posed, estimator, seed=seed).update(given)
    if watched and not watched.used:
        said.append(f"{estimator.name} ignores the calibrated uncertainty, so its region may be too small.")
    places = next_places(plain, belief, float(readings.time.max()), _NEXT_PLACES)
    first, *others = (Source(own, region_95(own, area), float(chance)) for own, chance in belief.sources)
    found = doubts(problem, readings, first.belief, first.region)
    if source_counts is None and depends_on_range_alone(plain.model) and "one_place" not in found:
        found |= misfit(readings, levels, law, area, coordinates)
    sources = [first, *(source for source in others if source.chance >= _LISTED_CHANCE)]
    return Located(log, coordinates, plain, fed, sources, places, found, said)


def _area(
    log: Log, sensor_model: SensorModel | None, ranges: Mapping[str, Any] | None, said: list[str]
) -> tuple[Coordinates, Box]:
    if ranges:
        return area_from(ranges, log.axes)
    coordinates = Coordinates.around(log.position) if log.axes == GEOGRAPHIC else Coordinates()
    margin = _reach(sensor_model.model) if sensor_model else 0.0
    least = 0.0 if np.ptp(log.position, axis=0).any() else _AREA_OF_ONE_PLACE
    area = area_around(coordinates.to_metres(log.position), margin or least)
    said.append(f"The source is in a box of {area.size[0]:,.4g} by {area.size[1]:,.4g} m round the sensors (--area).")
    return coordinates, area


def _readings(
    log: Log, coordinates: Coordinates, sensor_model: SensorModel | None, said: list[str]
) -> tuple[Readings, Levels | None]:
    """With levels if the log has a signal and no threshold, and any model file was calibrated on a signal."""
    signal, learnt = log.signal, sensor_model.signal if sensor_model else None
    if signal is not None and log.threshold is None and has_usable_signal(log) and (learnt or not sensor_model):
        threshold = learnt.threshold if learnt else float(np.nanquantile(signal, _ADVICE_QUANTILE, method="higher"))
        levels = Levels.spanning(signal, threshold, learnt.linear if learnt else is_linear(signal))
        said.append(f"The signal is {'a count or a power' if levels.linear else 'in decibels'}, and all of it is used.")
        return log.cut_at(threshold).readings(coordinates).replace(level=levels.of(signal)), levels
    if signal is not None and not log.is_cut:
        if sensor_model and not learnt:
            raise BinlocError(f"{log.path} has only a signal, and the model has no threshold for it. Give --threshold.")
        log = log.cut_at(learnt.threshold if learnt else float(np.nan_to_num(np.fmax.reduce(signal))))
    if log.threshold is not None:
        said.append(f"A signal of {log.threshold:g} or more is a detection.")
    return log.readings(coordinates), None


def _span(readings: Readings, area: Box) -> float:
    """The size of the survey, which the choice of an area should not change."""
    return _SPAN_OF_EXTENT * float(np.ptp(readings.position, axis=0).max()) or float(area.size.max())


def _pooled_by_signal(readings: Readings, levels: Levels) -> Readings:
    assert readings.level is not None
    if len(readings) <= _UNPOOLED + 2 * _MOST_SITES:
        return readings
    return signal_sites(readings, levels.decibels(readings.level), _MOST_SITES).as_readings(levels)


def _from_bits(
    readings: Readings,
    sensor_model: SensorModel | None,
    coordinates: Coordinates,
    area: Box,
    known: Mapping[str, Any],
    names: Sequence[str],
    said: list[str],
) -> tuple[Problem, Readings]:
    if sensor_model is None:
        problem, fed, guesses = guessed_problem(readings, area, _MOST_SITES)
        said += [_NO_MODEL, *guesses]
        return problem, fed
    used, fed = sensor_model.discounted(readings) or (sensor_model, readings)
    problem = used.problem(coordinates, area, known, names)
    if used is not sensor_model:
        said.append(f"Given the repeats and the calibration's size, the readings count as {fed.weight.sum():,.0f}.")
    if len(readings) > _UNPOOLED + 2 * _MOST_SITES:
        # A particle filter would not survive heavy entries while its belief is still wide.
        sites = sites_of(fed[_UNPOOLED:], 0.0, problem.model.uses_time, _MOST_SITES)
        fed = Readings.concatenate([fed[:_UNPOOLED], sites.as_readings()])
        said.append(f"After the first {_UNPOOLED:,}, each sensor's readings were pooled within {sites.size:.2g} m.")
    if sensor_model.allowance is None:
        said.append(
            "With no calibration, the model is exact and readings are independent. The region may be too small."
        )
    elif sensor_model.allowance.correlation == ASSUMED_CORRELATION:
        said.append(f"Calibration had no repeats, so any at one place have a correlation of {ASSUMED_CORRELATION:g}.")
    return problem, fed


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


def _strangers(problem: Problem, readings: Readings) -> list[str]:
    evidence = problem.evidence
    if not (isinstance(evidence, NamedEvidence) and (strange := (rows := evidence.recognised(readings)) < 0).any()):
        return []
    names = [repr(evidence.names[agent]) for agent in np.unique(readings.agent[strange])]
    outcome = "They count as average" if evidence.applies(rows, readings) else "All sensors are taken to be alike"
    return [f"{len(names)} sensors, such as {names[0]}, are new or have moved since calibration. {outcome}."]
