"""Measures on calibration cases how a signal falls with range, and keeps what helps to locate them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from binloc._core.calibration.calibrator import FOLDS, WORTHWHILE, folds_of
from binloc._core.calibration.levels import Levels, decibel_scale
from binloc._core.calibration.margins import Check, best_power, check_at, preferred
from binloc._core.calibration.model_fit import Case
from binloc._core.calibration.sensor_effects import SensorEffects, Shrinkage, SignalRows, fit_signal_effects
from binloc._core.calibration.sensor_model import stored_sensors
from binloc._core.calibration.signal_evidence import SignalEvidence, SignalLaw
from binloc._core.calibration.signal_sites import signal_sites
from binloc._core.contracts import Array, Box, DetectionModel
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.files.coordinates import Coordinates

_CASES_TO_COMPARE, _ENOUGH_PLACES = 80, 20
_DOUBTS = ({"shared": 0.0}, {"fading": 0.0}, {"gain": None}, {"slope_sd": 0.05}, {"shadowing_sites": 30.0})


@dataclass(frozen=True, eq=False)
class SignalCalibration:
    """All that `SignalEvidence` needs, and how well it located the calibration cases."""

    law: SignalLaw
    effects: SensorEffects | None
    check: Check | None


class SignalCalibrator:
    """The cases' readings carry `levels`, and `sensors` counts the sensors."""

    def __init__(self, levels: Levels, cases: Sequence[Case], sensors: int, area: Box) -> None:
        self._levels, self._cases, self._sensors, self._area = levels, cases, sensors, area
        self._places, self._fold = folds_of(cases, area)
        self._unknown = SignalLaw.unknown(float(area.size.max()), levels.linear)
        parts = []
        for index, case in enumerate(cases):
            assert case.readings.level is not None
            sites = signal_sites(case.readings, levels.decibels(case.readings.level))
            squared = ((sites.sensors.position - case.source) ** 2).sum(axis=1)
            source = np.tile(case.source, (len(squared), 1))
            parts.append((np.full(len(squared), index), sites.sensors.agent, source, squared, sites.decibels))
        number, sensor, source, squared, decibels = (np.concatenate(column) for column in zip(*parts, strict=True))
        self._law = _least_squares_law(self._unknown, squared, decibels)
        [fall] = self._law.falls(squared[None])
        self._rows = SignalRows(number, sensor, source, fall, decibels - self._law.gain)

    def common(self) -> SignalCalibration:
        """For sensors that are taken to be alike. The measured law must earn its place against an unknown one."""
        alike = [None] * FOLDS
        measured = self._refined(self._with_spreads(self._rows.score), alike)
        gain = self._score(measured, alike) - self._score(self._unknown, alike)
        return self._widened(measured if gain > WORTHWHILE else self._unknown, None, alike)

    def by_sensor(self, *, always: bool = False) -> SignalCalibration | None:
        """For these very sensors. Unless `always`, None if that does not predict held-out places better."""
        rows = self._rows
        if self._sensors < 2 or self._places < FOLDS or (rows.sensor < 0).any():
            return None
        plain = Shrinkage(1.0, 0.03)
        maps = [replace(plain, map=size, length=self._law.span / parts) for parts in (5, 10) for size in (0.4, 0.8)]
        tried = [(shrinkage, *self._held_out(shrinkage)) for shrinkage in (plain, *maps)]
        shrinkage, falls, held_out = min(tried, key=lambda attempt: self._with_spreads(attempt[1]).shadowing)
        law = self._with_spreads(falls)
        if not always and len(falls) * np.log(self._with_spreads(rows.score).shadowing / law.shadowing) < WORTHWHILE:
            return None
        return self._widened(self._refined(law, held_out), fit_signal_effects(rows, self._sensors, shrinkage), held_out)

    def _held_out(self, shrinkage: Shrinkage) -> tuple[Array, list[SensorEffects]]:
        """Each site's f by effects that were fitted without its fold, and each fold's effects."""
        rows, falls, effects = self._rows, self._rows.score.copy(), []
        for held in (self._fold[rows.case] == index for index in range(FOLDS)):
            effects.append(fit_signal_effects(rows[~held], self._sensors, shrinkage))
            falls[held] = effects[-1].at_rows(rows[held])
        return falls, effects

    def _with_spreads(self, falls: Array) -> SignalLaw:
        case, residual = self._rows.case, self._rows.decibels - falls
        gains = np.bincount(case, residual) / np.bincount(case)
        within = np.sqrt(((residual - gains[case]) ** 2).sum() / max(len(case) - len(gains), 1))
        return self._law.replace(gain_sd=float(np.sqrt(np.mean(gains**2))), shadowing=max(float(within), 0.1))

    def _refined(self, law: SignalLaw, held_out: Sequence[SensorEffects | None]) -> SignalLaw:
        best = self._score(law, held_out)
        for change in _DOUBTS:
            if (score := self._score(law.replace(**change), held_out)) > best + WORTHWHILE / 2:
                best, law = score, law.replace(**change)
        return law

    def _score(self, law: SignalLaw, held_out: Sequence[SensorEffects | None]) -> float:
        """The total log score, in which the cases at one place count as one."""
        found = best_power(self._evidence(law, held_out), self._cases, self._places, _CASES_TO_COMPARE)
        return found[1].log_score * min(self._places, _CASES_TO_COMPARE) if found else 0.0

    def _widened(
        self, law: SignalLaw, effects: SensorEffects | None, held_out: Sequence[SensorEffects | None]
    ) -> SignalCalibration:
        """A few places say little of the right power, so the usual one stays unless it is clearly worse."""
        evidence = self._evidence(law, held_out)
        if (best := best_power(evidence, self._cases, self._places)) is None:
            return SignalCalibration(law, effects, None)
        usual = check_at(evidence, self._cases, law.power)
        if self._places < _ENOUGH_PLACES and (best[1].log_score - usual.log_score) * self._places < WORTHWHILE / 2:
            return SignalCalibration(law, effects, usual)
        return SignalCalibration(law.replace(power=best[0]), effects, best[1])

    def _evidence(self, law: SignalLaw, held_out: Sequence[SensorEffects | None]) -> list[SignalEvidence]:
        return [SignalEvidence(self._levels, self._area, law, held_out[fold]) for fold in self._fold]


def stored_signal(
    model: DetectionModel,
    levels: Levels,
    cases: Sequence[Case],
    names: Sequence[str],
    coordinates: Coordinates,
    area: Box,
    from_bits: Check | None,
    offsets: bool | None = None,
) -> tuple[dict[str, Any] | None, Check | None]:
    """The `signal` key of a model file, or None if the bits locate better; and how well the signal does.

    The law depends on range alone, so it is not tried for a model that does not. `offsets` is as for `calibrate`.
    """
    if not depends_on_range_alone(model) or cases[0].facts:
        return None, None
    calibrator = SignalCalibrator(levels, cases, len(names), area)
    common = calibrator.common()
    own = None if offsets is False else calibrator.by_sensor(always=bool(offsets))
    check = (own or common).check
    if check and from_bits and not preferred([(True, check), (False, from_bits)])[0]:
        return None, check
    content = {"linear": levels.linear, "threshold": levels.threshold, "scale": decibel_scale(model, levels, cases)}
    sensors = own and own.effects and stored_sensors(own.effects, own.law.options(), {}, coordinates, names, cases)
    return content | {"uncertainty": common.law.options(), "sensors": sensors}, check


def _least_squares_law(start: SignalLaw, squared: Array, decibels: Array) -> SignalLaw:
    def at(values: Array) -> SignalLaw:
        gain, (exponent, height, floor) = float(values[0]), np.exp(values[1:]).tolist()
        return start.replace(gain=gain, exponent=exponent, heights=[height], floors=[floor])

    def residuals(values: Array) -> Array:
        return np.asarray(decibels - values[0] - at(values).falls(squared[None])[0])

    low, first, high = np.log([(0.5, 0.002, 0.01), (start.exponent, 0.02, 0.8), (7, 0.2, 10)])
    return at(least_squares(residuals, [decibels.mean(), *first], bounds=([-np.inf, *low], [np.inf, *high])).x)
