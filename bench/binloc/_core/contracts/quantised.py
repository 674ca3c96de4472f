"""A model as the team hears it: its signal cut into levels or at a moved threshold, and sent over a noisy link."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array
from binloc._core.contracts.errors import BinlocError
from binloc._core.contracts.intervals import log_between, log_sides
from binloc._core.contracts.model import (
    DetectionModel,
    Index,
    RangeModel,
    bit_logs,
    by_shortcut,
    depends_on_range_alone,
    summed_logs,
)
from binloc._core.contracts.readings import Readings, Sensors

MAX_THRESHOLDS = 127
_DECLARED = ("name", "dimensions", "fitted", "knowable", "uses_time")


def quantised(
    model: DetectionModel, *, levels: Sequence[float] = (), thresholds: Sequence[float] = (), flip_chance: float = 0.0
) -> DetectionModel:
    """`model` behind another sensor or link. The likelihoods and the theory tools take the result as any model.

    Args:
        model: The model. If it came from this function, its former sensor and link are dropped.
        levels: Rising thresholds, in the model's units, at which every reading is cut.
        thresholds: The rising, evenly spaced settings of a sensor whose one threshold can be moved.
        flip_chance: The chance that the link flips any one bit. A level is sent as a binary number.
    """
    model = model.plain if isinstance(model, Quantised) else model
    if not (len(levels) or len(thresholds) or flip_chance):
        return model
    if len(levels) and len(thresholds):
        raise BinlocError("A sensor has either levels or a threshold that can be moved. Give only one of them.")
    cuts = np.array([*levels, *thresholds], dtype=np.float64)
    if len(cuts) > MAX_THRESHOLDS or not (np.isfinite(cuts).all() and (cuts[1:] > cuts[:-1]).all()):
        raise BinlocError(f"levels must be at most {MAX_THRESHOLDS} finite thresholds, each above the one before.")
    if not 0 <= flip_chance < 0.5:
        raise BinlocError(f"flip_chance must be at least 0 and below 0.5, not {flip_chance:g}.")
    kind = QuantisedRange if depends_on_range_alone(model) else Quantised
    return kind(model, np.array(levels, dtype=np.float64), np.array(thresholds, dtype=np.float64), flip_chance)


class Quantised(DetectionModel):
    """Stands in for the model `plain`, whose name and options it shares. Build it with `quantised`."""

    def __init__(self, plain: DetectionModel, levels: Array, thresholds: Array, flip_chance: float) -> None:
        self.plain, self.levels, self.thresholds, self.flip_chance = plain, levels, thresholds, flip_chance
        vars(self).update({name: getattr(plain, name) for name in _DECLARED})

    def __getattr__(self, name: str) -> Any:
        if name == "plain" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.plain, name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quantised) and repr(self) == repr(other)

    def __repr__(self) -> str:
        sensor = f"levels={self.levels.tolist()}, thresholds={self.thresholds.tolist()}"
        return f"quantised({self.plain!r}, {sensor}, flip_chance={self.flip_chance})"

    def options(self) -> dict[str, Any]:
        return self.plain.options()

    def replace(self, **changes: Any) -> Self:
        return type(self)(self.plain.replace(**changes), self.levels, self.thresholds, self.flip_chance)

    def signal(self, source: Array, sensors: Sensors) -> Array:
        return self.plain.signal(source, sensors)

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        if threshold is None and self._levels_are_flipped:
            miss, hit = (np.logaddexp.reduce(side) for side in np.split(self.log_levels(signal), [self._first_hit]))
            return np.minimum(miss, 0), np.minimum(hit, 0)
        return self._flipped(*self.plain.log_passing(signal, threshold))

    def probability(self, source: Array, sensors: Sensors) -> Array:
        if sensors.threshold is None and not self.flip_chance:
            return self.plain.probability(source, sensors)
        return np.asarray(np.exp(self.log_probabilities(source, sensors)[1]))

    def log_probabilities(self, source: Array, sensors: Sensors) -> tuple[Array, Array]:
        if sensors.threshold is not None:
            return bit_logs(self, source, sensors)
        if self._levels_are_flipped:
            return self.log_passing(self.signal(source, sensors))
        return self._flipped(*self.plain.log_probabilities(source, sensors))

    def log_outcomes(self, source: Array, sensors: Sensors) -> Array:
        if len(self.levels):
            return self.log_levels(self.signal(source, sensors))
        return super().log_outcomes(source, sensors)

    def gradient(self, source: Array, sensors: Sensors) -> Array:
        if sensors.threshold is not None or self._levels_are_flipped:
            return super().gradient(source, sensors)
        return (1 - 2 * self.flip_chance) * self.plain.gradient(source, sensors)

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        if readings.level is None or not self.uses_levels(readings):
            return self._bits_log_likelihood(points, readings)
        if (only_a_bit := readings.level < 0).any():
            bits = self._bits_log_likelihood(points, readings[only_a_bit])
            return np.asarray(bits + self.log_likelihood(points, readings[~only_a_bit]))
        level = readings.level
        if not self.flip_chance:
            return self.plain.log_likelihood_between(points, readings, self._edges[level], self._edges[level + 1])

        def log_chances(part: Readings, index: Index) -> Array:
            return np.asarray(np.take_along_axis(self.log_outcomes(points, part), level[index][None], axis=0)[0])

        return summed_logs(self, len(points), readings, log_chances)

    def uses_levels(self, readings: Readings) -> bool:
        """Whether both this model and the readings have levels. Either alone is read as a bit."""
        if readings.level is None or not len(self.levels):
            return False
        if readings.level.max(initial=0) > len(self.levels):
            raise BinlocError(f"A reading has level {readings.level.max()}, but the highest is {len(self.levels)}.")
        return True

    def log_levels(self, signal: Array) -> Array:
        """Logs (levels, ...) of the chance that each level arrives, given the total mean signal (...)."""
        sides = log_sides(self.plain.log_passing, signal, self._edges.reshape(-1, *(1,) * np.ndim(signal)))
        sent = log_between(sides[:, :-1], sides[:, 1:])
        if not self.flip_chance:
            return sent
        return np.minimum(np.log(np.tensordot(self._channel, np.exp(sent), axes=(0, 0))), 0)

    def _bits_log_likelihood(self, points: Array, readings: Readings) -> Array:
        threshold, detected = readings.threshold, readings.detected
        if threshold is None and not self.flip_chance:
            return self.plain.log_likelihood(points, readings)
        if threshold is None or self.flip_chance or np.isnan(threshold).any():
            return super().log_likelihood(points, readings)
        low, high = np.where(detected, threshold, -np.inf), np.where(detected, np.inf, threshold)
        return self.plain.log_likelihood_between(points, readings, low, high)

    def _flipped(self, miss: Array, hit: Array) -> tuple[Array, Array]:
        if not self.flip_chance:
            return miss, hit
        flipped, kept = np.log(self.flip_chance), np.log1p(-2 * self.flip_chance)
        return np.minimum(np.logaddexp(flipped, kept + miss), 0), np.minimum(np.logaddexp(flipped, kept + hit), 0)

    @property
    def _levels_are_flipped(self) -> bool:
        """Then `detected` follows from the level that arrives, and is not simply flipped."""
        return bool(self.flip_chance and len(self.levels))

    @property
    def _edges(self) -> Array:
        return np.concatenate([[-np.inf], self.levels, [np.inf]])

    @cached_property
    def _first_hit(self) -> int:
        return own_threshold_among(self.plain, self.levels) + 1

    @cached_property
    def _channel(self) -> Array:
        """The chance (sent, received) of each change of level. A number above the top level is read as the top."""
        top = len(self.levels)
        bits = top.bit_length()
        flips = np.array([[(sent ^ code).bit_count() for code in range(2**bits)] for sent in range(top + 1)])
        chance = self.flip_chance**flips * (1 - self.flip_chance) ** (bits - flips)
        return np.column_stack([chance[:, :top], chance[:, top:].sum(axis=1)])


class QuantisedRange(Quantised, RangeModel):
    """A quantised model that depends on range alone."""

    plain: RangeModel
    probability = RangeModel.probability

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        total = by_shortcut(self, points, readings)
        return super().log_likelihood(points, readings) if total is None else total

    def range_law(self, distance: Array) -> Array:
        return np.exp(self.log_range_law(distance)[1]) if self.flip_chance else self.plain.range_law(distance)

    def log_range_law(self, distance: Array) -> tuple[Array, Array]:
        if self._levels_are_flipped:
            return self.log_passing(self.signal(*at_ranges(self, distance)))
        return self._flipped(*self.plain.log_range_law(distance))


def at_ranges(model: DetectionModel, distance: ArrayLike, threshold: ArrayLike | None = None) -> tuple[Array, Sensors]:
    """A source, and a sensor at each distance from it."""
    axis = np.eye(model.dimensions[0])[0]
    return 0 * axis, Sensors(np.multiply.outer(distance, axis), threshold=threshold)


def own_threshold_among(model: DetectionModel, thresholds: ArrayLike) -> int:
    """The index of the threshold that gives the model's own bit. A model need not say where that is, so it is tried."""
    signals, cuts = np.append(0, np.geomspace(1e-30, 1e12, 1000)), np.reshape(thresholds, (-1, 1))
    with np.errstate(all="ignore"):
        own, tried = np.exp(model.log_passing(signals)[1]), np.exp(model.log_passing(signals, cuts)[1])
    same = np.isclose(tried, own, rtol=1e-6, atol=1e-12).all(axis=1)
    if not same.any():
        own_value = f", {model.options()['threshold']}," if "threshold" in model.options() else ""
        raise BinlocError(
            f"The thresholds {np.array2string(cuts[:, 0], threshold=6, separator=', ')} must include the one"
            f"{own_value} at which model {model.name} calls a reading detected. Add it, or change the model's."
        )
    return int(same.argmax())
