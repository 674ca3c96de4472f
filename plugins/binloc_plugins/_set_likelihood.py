"""The likelihood of sets of sources whose signals add: (..., most, dimension), with NaN for those that are absent."""

from typing import Any

import numpy as np
from numba import types

from binloc import Array, DetectionModel, Problem, RangeModel, Readings, Sensors
from binloc.kernels import given, inner, kernel, own, reduction

_LOG_FLOOR = -700.0
# A table has a straight piece for each value of a float32's leading bits, which is 128 pieces to an octave.
_DROPPED_BITS = 16
_KNOTS = (np.arange(0x7F80, dtype=np.uint32) << _DROPPED_BITS).view(np.float32).astype(np.float64)
_TOLERANCE = 1e-3
_CHUNK_ELEMENTS = 1 << 16


def total_signal(model: DetectionModel, sets: Array, sensors: Sensors) -> Array:
    """The signal (...) that each set gives; the sets' leading axes broadcast with the sensors."""
    slots = np.moveaxis(sets, -2, 0)
    return np.asarray(sum(np.where(np.isnan(at[..., 0]), 0, model.signal(np.nan_to_num(at), sensors)) for at in slots))


def require_signal(model: DetectionModel, dimension: int) -> None:
    """Raises `NotApplicable` for a model with no signal behind its bit."""
    model.log_passing(model.signal(np.zeros(dimension), Sensors(np.ones((1, dimension)))))


def count_chances(problem: Problem) -> Array:
    """The chances of 0, 1, 2, ... sources, up to the largest count that is possible."""
    return np.trim_zeros(np.array(problem.source_counts or (0.0, 1.0)), "b")


class SetLikelihood:
    """Compiled for a range model whose two laws, of signal and of passing, are smooth enough to tabulate.

    Any other model is asked directly. Sets are (trials, sets, most, dimension), and readings (trials, readings).
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model = problem, problem.model
        self._tables = _tables(problem.model, problem.dimension, len(count_chances(problem)) - 1)

    def of_all(self, sets: Array, readings: Readings) -> Array:
        """The log-likelihood (sets,) of all of one trial's readings, by the calibrated evidence if there is any."""
        if self._problem.evidence is None:
            return np.asarray(self.total(sets[None], readings[None])[0])
        return self._problem.evidence.log_likelihood(sets if self._problem.source_counts else sets[:, 0], readings)

    def total(self, sets: Array, readings: Readings) -> Array:
        """The log-likelihood (trials, sets) of all the readings."""
        if self._tables:
            return np.asarray(_totals(sets, readings.position, readings.detected, readings.weight, *self._tables))
        totals, chunk = np.zeros(sets.shape[:2]), max(1, _CHUNK_ELEMENTS // sets.shape[1])
        for row, arrived in enumerate(map(np.flatnonzero, readings.weight)):
            for first in range(0, len(arrived), chunk):
                part = readings[row, arrived[first : first + chunk], None]
                miss, hit = self._model.log_passing(total_signal(self._model, sets[row], part))
                totals[row] += (part.weight * np.maximum(np.where(part.detected, hit, miss), _LOG_FLOOR)).sum(axis=0)
        return totals

    def chances(self, sets: Array, sensors: Sensors) -> Array:
        """The chance of a detection (trials, sets, sensors)."""
        if self._tables:
            return np.asarray(_chances(sets, sensors.position, self._tables[0], self._tables[1][2]))
        rows = [total_signal(self._model, own[:, None], sensors[row]) for row, own in enumerate(sets)]
        return np.asarray(np.exp(self._model.log_passing(np.array(rows))[1]))


def _tables(model: DetectionModel, dimension: int, most: int) -> tuple[Array, Array] | None:
    """Signal by squared range; and by signal, the logs of the chances of a miss and of a detection, and that chance."""
    if not isinstance(model, RangeModel) or type(model).probability is not RangeModel.probability:
        return None

    def signal(squared: Array) -> Array:
        return model.signal(np.zeros(dimension), Sensors(np.sqrt(squared)[:, None] * np.eye(dimension)[0]))

    def passing(total: Array) -> Array:
        miss, hit = np.maximum(model.log_passing(total), _LOG_FLOOR)
        return np.array([miss, hit, np.exp(hit)])

    with np.errstate(all="ignore"):
        signals = signal(_KNOTS)
        strongest = most * signals.max()
        if not (signals.min() >= 0 and strongest < _KNOTS[-3]):
            return None
        totals, middles = _KNOTS[: _KNOTS.searchsorted(strongest) + 3], (_KNOTS[1:] + _KNOTS[:-1]) / 2
        laws = passing(totals)
        tabulated = np.interp((signals[1:] + signals[:-1]) / 2, totals, laws[2])
        error = np.abs(tabulated - passing(signal(middles))[2]).max()
    return (_pieces(_KNOTS, signals), _pieces(totals, laws)) if error < _TOLERANCE else None


def _pieces(knots: Array, values: Array) -> Array:
    """The intercept and the slope (..., pieces, 2) of the lines from knot to knot."""
    slope = np.diff(values) / np.diff(knots)
    return np.stack([values[..., :-1] - slope * knots[:-1], slope], axis=-1)


@inner
def _look_up(table: Array, values: Array, bits: Array, index: int) -> Any:
    """The law at `values[index]`; `bits` is a view of the float32 `values` as whole numbers."""
    piece = min(np.uint64(bits[index] >> _DROPPED_BITS), np.uint64(len(table) - 1))
    return table[piece, 0] + table[piece, 1] * values[index]


@reduction
def _signals(sets: Array, places: Array, by_range: Array) -> Array:
    """The total signal (sets, sensors), in float32, at `places` (sensors, dimension)."""
    sensors, dimension = places.shape
    axes, source = np.zeros((3, sensors)), np.zeros(3)
    for index in range(sensors):
        for axis in range(dimension):
            axes[axis, index] = places[index, axis]
    signals, squared = np.zeros((len(sets), sensors), np.float32), np.empty(sensors, np.float32)
    bits = squared.view(np.uint32)
    for each in range(len(sets)):
        for slot in range(sets.shape[1]):
            if np.isnan(sets[each, slot, 0]):
                continue
            for axis in range(dimension):
                source[axis] = sets[each, slot, axis]
            x, y, z = source[0], source[1], source[2]
            # Two loops, so that the first, which looks nothing up, is vectorised.
            for index in range(sensors):
                squared[index] = (axes[0, index] - x) ** 2 + (axes[1, index] - y) ** 2 + (axes[2, index] - z) ** 2
            for index in range(sensors):
                signals[each, index] += _look_up(by_range, squared, bits, index)
    return signals


@kernel(given(4), given(3), given(2, types.boolean), given(2), own(2), own(3))
def _totals(sets: Array, position: Array, detected: Array, weight: Array, by_range: Array, by_signal: Array) -> Array:
    totals = np.zeros(sets.shape[:2])
    for trial in range(len(sets)):
        arrived = np.flatnonzero(weight[trial])
        weights, outcomes = weight[trial][arrived], detected[trial][arrived].astype(np.uint64)
        signals = _signals(sets[trial], position[trial][arrived], by_range).ravel()
        bits, count = signals.view(np.uint32), len(arrived)
        for each in range(sets.shape[1]):
            total = 0.0
            for index in range(count):
                total += weights[index] * _look_up(by_signal[outcomes[index]], signals, bits, each * count + index)
            totals[trial, each] = total
    return totals


@kernel(given(4), given(3), own(2), own(2))
def _chances(sets: Array, position: Array, by_range: Array, by_signal: Array) -> Array:
    chances = np.empty((len(sets), sets.shape[1] * position.shape[1]))
    for trial in range(len(sets)):
        signals = _signals(sets[trial], position[trial], by_range).ravel()
        bits = signals.view(np.uint32)
        for index in range(len(signals)):
            chances[trial, index] = min(max(_look_up(by_signal, signals, bits, index), 0.0), 1.0)
    return chances.reshape(len(sets), sets.shape[1], position.shape[1])
