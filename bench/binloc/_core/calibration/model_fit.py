"""Fits a model's options to readings with known sources, by maximum likelihood."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from binloc._core.contracts import (
    LOG_FLOOR,
    Array,
    BinlocError,
    DetectionModel,
    OptionSpec,
    Readings,
    option_specs,
    spread_points,
)

# A fit that gains less log-likelihood than this changes nothing, so fitting twice equals fitting once.
_WORTHWHILE = 0.01
_REACH = 25.0
_SCAN = np.array([-16.0, -12, -8, -6, -4, -3, -2, -1, -0.5, 0.5, 1, 2, 3, 4, 6, 8, 12, 16])
_SCATTERED_STARTS = 48
_INVALID = -2 * LOG_FLOOR


@dataclass(frozen=True, eq=False)
class Case:
    """Readings of a source at a known place, with the model options that were known at the time."""

    readings: Readings
    source: Array
    facts: dict[str, float]


class Sample:
    """Cases laid end to end, with repeats merged, for a likelihood that is quick to evaluate."""

    def __init__(self, cases: Sequence[Case], uses_time: bool) -> None:
        groups: dict[tuple[tuple[str, float], ...], list[Case]] = {}
        for case in cases:
            groups.setdefault(tuple(case.facts.items()), []).append(case)
        self._groups = [(dict(facts), *_merged(group, uses_time)) for facts, group in groups.items()]
        self.readings = Readings.concatenate([readings for _, _, readings in self._groups])
        self.count = float(self.readings.weight.sum())

    def log_probabilities(self, model: DetectionModel) -> tuple[Array, Array]:
        """Of a miss and of a detection, for each of `readings`."""
        logs = [model.replace(**facts).log_probabilities(source, readings) for facts, source, readings in self._groups]
        miss, hit = (np.maximum(np.concatenate(part), LOG_FLOOR) for part in zip(*logs, strict=True))
        return miss, hit

    def loss(self, model: DetectionModel) -> float:
        """Minus the mean log-likelihood of a reading."""
        miss, hit = self.log_probabilities(model)
        return -float((np.where(self.readings.detected, hit, miss) * self.readings.weight).sum()) / self.count


def _merged(cases: Sequence[Case], uses_time: bool) -> tuple[Array, Readings]:
    readings = Readings.concatenate([case.readings for case in cases])
    source = np.concatenate([np.broadcast_to(case.source, case.readings.position.shape) for case in cases])
    key = np.column_stack([source, readings.position, readings.detected, readings.agent, readings.time * uses_time])
    _, first, group = np.unique(key, axis=0, return_index=True, return_inverse=True)
    return source[first], readings[first].replace(weight=np.bincount(group, readings.weight))


@dataclass(frozen=True)
class _Axis:
    """Maps a search variable, for which a step of 1 is a large one at any scale, to an option within its limits."""

    value: Callable[[float], float]
    start: float
    low: float = -_REACH
    high: float = _REACH


def _axis(spec: OptionSpec, start: float) -> _Axis:
    limits = spec.limits
    low, high = limits.get("at_least", limits.get("above")), limits.get("at_most", limits.get("below"))
    if low is not None and high is not None:
        base, span = low, high - low
        ends = (0.0 if "at_least" in limits else 1e-9, 4.0 if "at_most" in limits else 4 - 1e-9)
        return _Axis(lambda u: base + span * u / 4, 4 * (start - low) / span, *ends)
    if low is None and high is None:
        scale = abs(start) or 1.0
        return _Axis(lambda u: scale * math.sinh(u), math.asinh(start / scale))
    edge, side = (low, 1) if low is not None else (high or 0.0, -1)
    if start == edge:
        return _Axis(lambda u: edge + side * 1e-3 * math.sinh(u), 0.0, 0.0)
    return _Axis(lambda u: edge + (start - edge) * math.exp(u), 0.0)


def fit_model(model: DetectionModel, sample: Sample, names: Collection[str], *, nearby: bool = False) -> DetectionModel:
    """The model with the options `names` at their most likely values. With `nearby`, search only from its own."""
    from scipy.optimize import minimize

    if not names:
        return model
    if sample.readings.detected.all() or not sample.readings.detected.any():
        outcome = "a detection" if sample.readings.detected.all() else "a miss"
        raise BinlocError(f"Every calibration reading is {outcome}, so no model can be fitted. Change the threshold.")
    specs = option_specs(type(model))
    for name in names:
        if name not in specs or not isinstance(getattr(model, name), float):
            raise BinlocError(f"Model {model.name} lists {name} as fitted, but it is not an option with a float value.")
    axes = {name: _axis(specs[name], getattr(model, name)) for name in names}
    start, low, high = np.array([(axis.start, axis.low, axis.high) for axis in axes.values()]).T

    def at(point: Array) -> DetectionModel:
        return model.replace(**{name: axis.value(u) for (name, axis), u in zip(axes.items(), point, strict=True)})

    def loss(point: Array) -> float:
        try:
            with np.errstate(all="ignore"):
                value = sample.loss(at(point))
        except (BinlocError, ArithmeticError):
            value = math.nan
        # The log tames the cliffs of a model that is far off, which would throw a line search.
        return math.log(1e-3 + (value if math.isfinite(value) else _INVALID))

    unfitted = sample.loss(model)
    starts = [start] if nearby else _starts(loss, start, low, high)
    bounds, stop = list(zip(low, high, strict=True)), {"ftol": 1e-10, "gtol": 1e-6, "maxiter": 200}
    ends = [minimize(loss, point, method="L-BFGS-B", bounds=bounds, options=stop) for point in starts]  # type: ignore[call-overload]
    best = at(min(ends, key=lambda end: end.fun).x)
    return model if (unfitted - sample.loss(best)) * sample.count < _WORTHWHILE else best


def _starts(loss: Callable[[Array], float], start: Array, low: Array, high: Array) -> list[Array]:
    """Where to search from: the best after moving one option alone over many decades, and the best of a scatter."""
    along = [min(np.clip(start + _SCAN[:, None] * step, low, high), key=loss) for step in np.eye(len(start))]
    near, far = np.maximum(low, start - 6), np.minimum(high, start + 6)
    scattered = near + (far - near) * spread_points(_SCATTERED_STARTS, len(start))
    return [*sorted(along, key=loss)[:2], min(scattered, key=loss), start]
