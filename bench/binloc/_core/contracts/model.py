"""The detection model's contract."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array
from binloc._core.contracts.errors import BinlocError, NotApplicable
from binloc._core.contracts.intervals import log_between, log_sides
from binloc._core.contracts.method import Method
from binloc._core.contracts.readings import Readings, Sensors

# About the log of the smallest float: an impossible reading costs this much, never minus infinity.
LOG_FLOOR = -700.0
_STEP_METRES = 1e-4
_CHUNK_ELEMENTS = 1 << 16
Index = tuple[slice, None]


class DetectionModel(Method, ABC):
    """The chance that a sensor detects a source. Only `probability` is required.

    `fitted` names the numeric options that calibration may adjust. `knowable` names those that a team can
    know without knowing the source, such as the wind; replay sets them for each case from the truth's columns of
    the same name. Set `uses_time` if the probability depends on `sensors.time`, so that readings from different
    times are never merged.

    A model whose bit is a noisy signal cut at a threshold may also write `signal` and `log_passing`. It then
    works with levels, with thresholds that a planner moves, and with several sources.
    """

    kind: ClassVar[str] = "model"
    fitted: ClassVar[tuple[str, ...]] = ()
    knowable: ClassVar[tuple[str, ...]] = ()
    uses_time: ClassVar[bool] = False

    @abstractmethod
    def probability(self, source: Array, sensors: Sensors) -> Array:
        """Probability (...) of detection; `source` (..., dimension) broadcasts with `sensors.position`."""

    def log_probabilities(self, source: Array, sensors: Sensors) -> tuple[Array, Array]:
        """Logs of the chances of a miss and of a detection. Override where they round to 0 or 1."""
        return _logs(checked_probability(self, self.probability(source, sensors)))

    def log_outcomes(self, source: Array, sensors: Sensors) -> Array:
        """Logs (outcomes, ...) of the chance of each thing that a reading can say. There is no need to override it.

        The outcomes are a miss and a detection at each sensor's threshold, or the levels of a problem that has them.
        """
        return np.stack(bit_logs(self, source, sensors))

    def gradient(self, source: Array, sensors: Sensors) -> Array:
        """Gradient (..., dimension) of `probability` in the source; by default central differences."""
        steps = _STEP_METRES * np.eye(np.shape(source)[-1])
        rises = [self.probability(source + step, sensors) - self.probability(source - step, sensors) for step in steps]
        return np.stack(rises, axis=-1) / (2 * _STEP_METRES)

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        """Weighted log-likelihood (points,) of one trial's readings, for a source at each of `points`.

        This is the hot path of a model that is not a `RangeModel`: override it with compiled code.
        """

        def log_chances(part: Readings, _: object) -> Array:
            miss, hit = bit_logs(self, points, part)
            return np.where(part.detected, hit, miss)

        return summed_logs(self, len(points), readings, log_chances)

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """The mean signal (...) from one source, without background, in units that add up over sources."""
        raise _no_signal(self)

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """Logs of the chances of falling below a threshold and of passing it, given the total mean `signal`.

        `threshold` is in the model's own units and broadcasts with `signal`. None is the model's own threshold,
        at which the chance of passing is `probability`. A signal of 0 means that there is no source.
        """
        raise _no_signal(self)

    def log_likelihood_between(self, points: Array, readings: Readings, low: Array, high: Array) -> Array:
        """As `log_likelihood`, where each reading passed its threshold in `low` but not that in `high` (readings,).

        Either may be infinite. With levels or moved thresholds this is the hot path, to override in the same way.
        """

        def log_chances(part: Readings, index: Index) -> Array:
            signal = self.signal(points, part)
            return log_between(*(log_sides(self.log_passing, signal, edge[index]) for edge in (low, high)))

        return summed_logs(self, len(points), readings, log_chances)


class RangeModel(DetectionModel):
    """A model that depends on range alone, and so gets the compiled path. Only `range_law` is required."""

    # In a slot, so that it is no part of what `vars` says of the model.
    __slots__ = ("_shortcut",)
    _shortcut: Callable[[DetectionModel, Array, Readings], Array | None]

    @abstractmethod
    def range_law(self, distance: Array) -> Array:
        """Probability of detection at each distance in metres."""

    def log_range_law(self, distance: Array) -> tuple[Array, Array]:
        """Logs of the chances of a miss and of a detection. Override where they round to 0 or 1."""
        return _logs(checked_probability(self, self.range_law(distance)))

    def probability(self, source: Array, sensors: Sensors) -> Array:
        if sensors.threshold is not None:
            return np.asarray(np.exp(bit_logs(self, source, sensors)[1]))
        return self.range_law(_distance(source, sensors.position))

    def log_probabilities(self, source: Array, sensors: Sensors) -> tuple[Array, Array]:
        if sensors.threshold is not None:
            return bit_logs(self, source, sensors)
        return self.log_range_law(_distance(source, sensors.position))

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        total = by_shortcut(self, points, readings)
        return super().log_likelihood(points, readings) if total is None else total

    def __getstate__(self) -> object:
        """A copy goes without the shortcut, as it is usually made to be changed."""
        state = super().__getstate__()
        if isinstance(state, tuple):
            return state[0], {name: value for name, value in state[1].items() if name != "_shortcut"}
        return state


def by_shortcut(model: RangeModel, points: Array, readings: Readings) -> Array | None:
    """The log-likelihood by the compiled path that the harness offers to a method's model, where that applies."""
    shortcut = getattr(model, "_shortcut", None)
    return shortcut(model, points, readings) if shortcut else None


def depends_on_range_alone(model: DetectionModel) -> TypeGuard[RangeModel]:
    """A subclass of `RangeModel` that overrides `probability` may depend on more."""
    return isinstance(model, RangeModel) and type(model).probability is RangeModel.probability


def bit_logs(model: DetectionModel, source: Array, sensors: Sensors) -> tuple[Array, Array]:
    """As `model.log_probabilities`, but at each sensor's threshold even if the model's author ignored it."""
    if sensors.threshold is None:
        return model.log_probabilities(source, sensors)
    signal, own = model.signal(source, sensors), np.isnan(sensors.threshold)
    if not own.any():
        return model.log_passing(signal, sensors.threshold)
    miss, hit = np.where(
        own, model.log_passing(signal), model.log_passing(signal, np.nan_to_num(sensors.threshold, nan=1))
    )
    return miss, hit


def summed_logs(
    model: DetectionModel, points: int, readings: Readings, logs: Callable[[Readings, Index], Array]
) -> Array:
    """The weighted sum (points,) of `logs(readings[index], index)` over the readings, a few at a time."""
    total, chunk = np.zeros(points), max(1, _CHUNK_ELEMENTS // max(1, points))
    for first in range(0, len(readings), chunk):
        index = np.s_[first : first + chunk, None]
        part = readings[index]
        total += (part.weight * np.maximum(logs(part, index), LOG_FLOOR)).sum(axis=0)
    if not np.all(total <= 0):
        raise BinlocError(f"Model {model.name} gave a log-probability above 0 or NaN; it must be at most 0.")
    return total


def checked_probability(model: DetectionModel, values: Array) -> Array:
    values = np.asarray(values, dtype=np.float64)
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        bad = values[~((values >= 0) & (values <= 1))].flat[0]
        raise BinlocError(f"Model {model.name} returned the probability {bad:g}; it must be between 0 and 1.")
    return values


def _no_signal(model: DetectionModel) -> NotApplicable:
    return NotApplicable(
        f"Model {model.name} gives only the chance of a detection, with no signal behind it. "
        "Choose another model, or write its signal() and log_passing()."
    )


def _logs(probability: Array) -> tuple[Array, Array]:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log1p(-probability), LOG_FLOOR), np.maximum(np.log(probability), LOG_FLOOR)


def _distance(source: Array, position: Array) -> Array:
    source = np.asarray(source)
    # Axis by axis, because NumPy is slow along a last axis of two or three.
    squared = (source[..., 0] - position[..., 0]) ** 2
    for axis in range(1, position.shape[-1]):
        squared += (source[..., axis] - position[..., axis]) ** 2
    return np.asarray(np.sqrt(squared))
