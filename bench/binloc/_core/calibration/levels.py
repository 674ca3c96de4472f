"""Cuts a measured signal into levels, a fixed number of decibels apart, which readings can carry."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from binloc._core.calibration.model_fit import Case
from binloc._core.contracts import Array, BinlocError, DetectionModel, Problem, Readings
from binloc._core.contracts.quantised import MAX_THRESHOLDS
from binloc._core.defaults import SURVEY
from binloc._core.files.data_set import DataSet
from binloc._core.files.readings_file import Log

# Room below and above the signals that were seen, as shares of their range.
_ROOM = np.array([-0.1, 0.3])
_FINEST_STEP, _COARSEST_STEP = 0.125, 1.0
_UNHEARD_DECIBELS = 3.0


def has_usable_signal(log: Log) -> bool:
    """Whether the signal varies, and was recorded for nearly all detections."""
    if log.signal is None or np.isnan(log.signal).all():
        return False
    missing = np.isnan(log.signal[log.detected]).sum()
    return bool(np.nanmax(log.signal) > np.nanmin(log.signal) and missing <= 0.1 * log.detected.sum())


def is_linear(signal: Array) -> bool:
    """Whether a signal is a count or a power. Decibels go below zero, or else span tens and have no long tail."""
    low, middle, high = np.nanquantile(signal, [0, 0.5, 1])
    return bool(low >= 0 and not (20 <= high - low <= MAX_THRESHOLDS and high < 3 * middle))


def in_decibels(signal: Array, linear: bool) -> Array:
    """NaN where nothing was heard."""
    return np.asarray(10 * np.log10(np.where(signal > 0, signal, np.nan))) if linear else signal


@dataclass(frozen=True, eq=False)
class Levels:
    """`cuts` rise in even steps of decibels, and include `own`, at which a reading counts as detected."""

    cuts: Array
    own: float
    linear: bool

    @classmethod
    def spanning(cls, signal: Array, threshold: float, linear: bool) -> Self:
        """Of a range that is too wide, the weakest part is left uncut."""
        decibels = in_decibels(np.append(signal, threshold), linear)
        if np.isnan(decibels).all():
            raise BinlocError("No signal is above 0, but the model file is for counts or powers. Check the column.")
        ends = np.array([np.nanmin(decibels), np.nanmax(decibels)])
        own = float(np.nan_to_num(decibels[-1], nan=ends[0]))
        low, high = ends + _ROOM * np.ptp(ends) - own
        step = min(2 ** np.ceil(np.log2(max((high - low) / (MAX_THRESHOLDS - 3), _FINEST_STEP))), _COARSEST_STEP)
        top = min(np.ceil(high / step) + 1, 1e6)
        steps = np.arange(max(np.floor(low / step), top - MAX_THRESHOLDS + 2), top + 1)
        return cls(own + step * np.union1d(steps, [0]), own, linear)

    @property
    def threshold(self) -> float:
        """`own` in the signal's units."""
        return 10 ** (self.own / 10) if self.linear else self.own

    def of(self, signal: Array) -> Array:
        """How many cuts each signal passes."""
        return self.cuts.searchsorted(np.nan_to_num(in_decibels(signal, self.linear), nan=-np.inf) + 1e-9, "right")

    def decibels(self, level: Array) -> Array:
        """The middle of each level. The lowest has none, and counts as a little weaker than all that was heard."""
        middle = self.cuts[np.maximum(level, 1) - 1] + (self.cuts[-1] - self.cuts[-2]) / 2
        weakest = middle[level > 0].min() if level.any() else self.cuts[0]
        return np.where(level > 0, middle, weakest - _UNHEARD_DECIBELS)

    def posed(self, problem: Problem, scale: float = 1.0) -> Problem:
        """With these levels, in the units of its model. `scale` makes that model's decibels the signal's."""
        model = problem.model
        if counts_decibels(model):
            model = model.replace(**{name: scale * getattr(model, name) for name in SURVEY["decibel_options"]})
            return replace(problem, model=model, levels=tuple((self.cuts - self.own).tolist()))
        if (own := model.options().get("threshold", 0)) <= 0:
            raise BinlocError(f"Model {model.name} has no threshold to tie levels to. Give one for the signal instead.")
        return replace(problem, levels=tuple((own * 10 ** ((self.cuts - self.own) / 10)).tolist()))


def counts_decibels(model: DetectionModel) -> bool:
    """Bits fix only the ratios of such a model's options, so all may be scaled alike to fit a signal."""
    return set(SURVEY["decibel_options"]) <= model.options().keys()


def decibel_scale(model: DetectionModel, levels: Levels, cases: Sequence[Case]) -> float:
    """The slope of the signal that was heard against the model's mean signal, both in dB."""
    if not counts_decibels(model):
        return 1.0
    expected = np.concatenate([model.replace(**case.facts).signal(case.source, case.readings) for case in cases])
    level = Readings.concatenate([case.readings for case in cases]).level
    assert level is not None
    spreads = np.cov(10 * np.log10(np.maximum(expected, 1e-30)), levels.decibels(level))
    return float(spreads[0, 1] / spreads[0, 0]) if spreads[0, 1] > 0 else 1.0


def threshold_of(log: Log, rows: Array | slice = np.s_[:]) -> float:
    """The one that the log was cut at, or else the signal that as many of these rows pass as are detections."""
    assert log.signal is not None
    if log.threshold is not None:
        return log.threshold
    heard = np.sort(log.signal[rows][~np.isnan(log.signal[rows])])
    return float(heard[-np.clip(log.detected[rows].sum(), 1, len(heard))])


@dataclass(frozen=True, eq=False)
class LevelledData(DataSet):
    """A data set whose readings carry levels. These follow from the calibration cases alone."""

    levels: Levels

    @classmethod
    def of(cls, data: DataSet, levels: Levels | None = None) -> Self:
        log, rows = data.log, ~data.is_test[data.log.case]
        if log.signal is None or not has_usable_signal(log) or (levels is None and np.isnan(log.signal[rows]).all()):
            raise BinlocError(
                f"{log.path} has no signal to cut into levels, in its calibration cases. Leave out levels."
            )
        levels = levels or Levels.spanning(log.signal[rows], threshold_of(log, rows), is_linear(log.signal[rows]))
        return cls(data.settings, log, data.truth, data.is_test, data.coordinates, data.given_area, levels)

    @cached_property
    def cases(self) -> list[Readings]:
        signal, case = self.log.signal, self.log.case
        assert signal is not None
        parts = np.split(self.levels.of(signal), np.flatnonzero(np.diff(case)) + 1)
        return [readings.replace(level=part.copy()) for readings, part in zip(super().cases, parts, strict=True)]

    @cached_property
    def digest(self) -> str:
        assert self.log.signal is not None
        signal = np.nan_to_num(self.log.signal + 0.0, nan=-np.inf).astype("<f8")
        return hashlib.sha256(super().digest.encode() + signal.tobytes()).hexdigest()[:16]
