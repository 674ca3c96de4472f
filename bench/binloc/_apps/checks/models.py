"""Evaluates a detection model from point-blank range to kilometres, and compares its forms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from binloc._apps.checks.faults import Fault, Outputs, calling, finite_array
from binloc._apps.checks.repeats import TRIALS, Subject
from binloc._core.contracts import LOG_FLOOR, Array, DetectionModel, RangeModel, Readings, Sensors

_SOURCES, _SENSORS = 23, 41
_BROADCAST_FIX = (
    "Broadcast source (..., dimension) with sensors.position (..., dimension): "
    "index as x[..., 0], and reduce with axis=-1."
)


class ModelSubject(Subject):
    """A trial is one set of sources, each paired with every sensor."""

    basic_checks = ("runs", "shapes", "finite", "probabilities", "inputs")
    batch_fix = f"Each value must depend on its own source and sensor alone. {_BROADCAST_FIX}"

    def __init__(self, method: Any, dimension: int) -> None:
        super().__init__(method)
        rng = np.random.default_rng(0)

        def scattered(*shape: int) -> Array:
            return np.asarray(rng.standard_normal((*shape, dimension)) * 10 ** rng.uniform(-0.5, 2.3, (*shape, 1)))

        self._sources, position = scattered(len(TRIALS), _SOURCES), scattered(_SENSORS)
        # The extremes: a sensor on top of a source, one far away, and the moment of release.
        position[0], position[1] = self._sources[0, 0], 3000.0
        time = np.where(np.arange(_SENSORS) == 2, 0, 10 ** rng.uniform(-1, 3, _SENSORS))
        self._sensors = Sensors(position, time=time, agent=np.arange(_SENSORS) % 4)

    def further_checks(self) -> dict[str, Callable[[], None]]:
        checks = {
            "broadcasting": self._broadcasting,
            "gradient": self._gradient,
            "log_probabilities": self._log_probabilities,
            "log_likelihood": self._log_likelihood,
            "uses_time": self._uses_time,
        }
        if type(self.method).log_passing is not DetectionModel.log_passing:
            checks["signal"] = self._signal
        return checks | ({"range_law": self._range_law} if isinstance(self.method, RangeModel) else {})

    def play(self, trials: Sequence[int]) -> list[Outputs]:
        sources = self._sources[list(trials)][:, None]
        return [{"the probability": row} for row in self._probability(sources, self._sensors[:, None])]

    def _call(self, name: str, check: str, **inputs: Any) -> Any:
        """Call with copies, so that a model that changes its inputs spoils no other check."""
        copies = {key: _copied(value) for key, value in inputs.items()}
        with calling(self.method, f"{name}()", copies, check):
            return getattr(self.method, name)(*copies.values())

    def _probability(self, source: Array, sensors: Sensors) -> Array:
        shape = np.broadcast_shapes(source.shape[:-1], sensors.shape)
        values = self._call("probability", "runs", source=source, sensors=sensors)
        values = finite_array(values, shape, "The result of probability()", _BROADCAST_FIX)
        if values.min() < 0 or values.max() > 1:
            seen = f"probability() gave values from {values.min():.3g} to {values.max():.3g}."
            raise Fault("probabilities", seen, "Keep it within 0 and 1 at every range, 0 included.")
        return values

    def _table(self) -> Array:
        """Probabilities (sensors, sources)."""
        return self._probability(self._sources[0], self._sensors[:, None])

    def _broadcasting(self) -> None:
        table, sources, sensors = self._table(), self._sources[0], self._sensors
        forms = {
            "one source and one sensor": (sources[3], sensors[5], table[5, 3]),
            "one source and many sensors": (sources[3], sensors, table[:, 3]),
            "many sources and one sensor": (sources, sensors[5], table[5]),
            "a sensor for each source": (sources, sensors[:_SOURCES], table.diagonal()),
            "sources along the first axis": (sources[:, None], sensors[None], table.T),
        }
        for form, (source, sensor, expected) in forms.items():
            try:
                same = np.allclose(self._probability(source, sensor), expected, rtol=1e-9, atol=1e-12)
            except Fault as fault:
                raise Fault("broadcasting", f"With {form}: {fault.seen}", _BROADCAST_FIX) from fault
            if not same:
                raise Fault("broadcasting", f"With {form}, probability() gave other values.", self.batch_fix)

    def _gradient(self) -> None:
        sources, sensors = self._sources[0], self._sensors[:, None]
        fix = "Differentiate the probability, not its log, in the source, not the sensor; or delete gradient()."
        given = self._call("gradient", "gradient", source=sources, sensors=sensors)
        given = finite_array(given, (_SENSORS, *sources.shape), "The result of gradient()", fix)

        def differences(step: float) -> Array:
            moves = step * np.eye(sources.shape[-1])
            rises = [
                self._probability(sources + move, sensors) - self._probability(sources - move, sensors)
                for move in moves
            ]
            return np.stack(rises, axis=-1) / (2 * step)

        fine, coarse = differences(1e-5), differences(3e-4)
        slack = 1e-3 * np.abs(fine).max(axis=-1, keepdims=True) + 1e-8
        # Where the two steps disagree the law has a kink, and no one slope is right. So it may have at range 0.
        smooth = np.abs(fine - coarse) <= slack / 2
        smooth[0, 0] = False
        excess = np.where(smooth, np.abs(given - fine) - slack, 0)
        if excess.max() > 0:
            worst = np.unravel_index(excess.argmax(), excess.shape)
            seen = f"gradient() gave {given[worst]:.4g} where finite differences give {fine[worst]:.4g}."
            raise Fault("gradient", seen, fix)

    def _log_probabilities(self) -> None:
        logs = self._call(
            "log_probabilities", "log_probabilities", source=self._sources[0], sensors=self._sensors[:, None]
        )
        _require_logs_of(self._table(), logs, "log_probabilities", "log_probabilities")

    def _log_likelihood(self) -> None:
        sources, sensors, index = self._sources[0], self._sensors, np.arange(_SENSORS)
        detected, weight = index % 3 == 0, index % 4 * 0.75
        fix = "Sum weight * log(p if detected else 1 - p) over the readings; or delete log_likelihood()."
        table = self._table()
        chance = np.where(detected[:, None], table, 1 - table)
        # A probability that rounds to 0 or 1 only bounds its log.
        low = np.log(np.maximum(chance * (1 - 1e-5) - 1e-12, 1e-320)) + np.where(chance < 1e-11, 1e6 * LOG_FLOOR, 0)
        high = np.log(chance * (1 + 1e-5) + 1e-12)
        for part in (*(slice(first, first + 1) for first in index), slice(3, 8), slice(None)):
            own = sensors[part]
            readings = Readings(own.position, detected[part], time=own.time, agent=own.agent, weight=weight[part])
            given = self._call("log_likelihood", "log_likelihood", points=sources, readings=readings)
            given = finite_array(given, (_SOURCES,), "The result of log_likelihood()", fix)
            expected = np.clip(given, weight[part] @ low[part], weight[part] @ high[part])
            if (gap := np.abs(given - expected)).max() > 1e-9:
                worst = gap.argmax()
                seen = f"log_likelihood() gave {given[worst]:.6g} where probability() implies {expected[worst]:.6g}."
                raise Fault("log_likelihood", seen, fix)

    def _uses_time(self) -> None:
        if self.method.uses_time:
            return
        later = Sensors(self._sensors.position, time=self._sensors.time + 7.3, agent=self._sensors.agent)
        if not np.allclose(self._table(), self._probability(self._sources[0], later[:, None]), rtol=1e-9, atol=0):
            fix = "Set uses_time = True on the class, so that readings from different times are not merged."
            raise Fault("uses_time", "probability() depends on sensors.time, which the model does not declare.", fix)

    def _signal(self) -> None:
        table = self._table()
        fix = "Give the mean signal from the source alone, in units that add up over sources: watts, not dB."
        signal = self._call("signal", "signal", source=self._sources[0], sensors=self._sensors[:, None])
        signal = finite_array(signal, table.shape, "The result of signal()", fix)
        if signal.min() < 0:
            raise Fault("signal", f"signal() gave {signal.min():.3g}, which is below 0.", fix)
        _require_logs_of(table, self._call("log_passing", "signal", signal=signal), "log_passing", "signal")
        # The threshold's unit is the model's own, so every scale is tried.
        thresholds = np.geomspace(1e-12, 1e6, 37)[:, None]
        signals = np.append(0, np.quantile(signal, [0.1, 0.5, 0.9, 1]))
        fix = "Broadcast threshold with signal, and use it in place of the model's own unless it is None."
        logs = self._call("log_passing", "signal", signal=signals, threshold=thresholds)
        miss, hit = finite_array(np.exp(logs), (2, len(thresholds), len(signals)), "exp(log_passing())", fix)
        if not np.allclose(miss + hit, 1, atol=1e-9):
            raise Fault("signal", "At another threshold, the two chances of log_passing() do not add up to 1.", fix)
        if np.diff(hit, axis=0).max() > 1e-12 or np.array_equal(hit[0], hit[-1]):
            raise Fault("signal", "The chance of passing does not fall as the threshold rises.", fix)
        # The two thresholds between which the chances change most.
        step = int(np.diff(hit, axis=0).sum(axis=1).argmin())
        self._between(signal, np.array([-np.inf, *thresholds[step : step + 2, 0], np.inf]))

    def _between(self, signal: Array, edges: Array) -> None:
        fix = "Sum weight * log(chance of passing low - chance of passing high); or delete log_likelihood_between()."
        passing = [
            np.exp(self._call("log_passing", "signal", signal=signal, threshold=edge)[1]) for edge in edges[1:-1]
        ]
        chances = -np.diff([np.ones_like(signal), *passing, np.zeros_like(signal)], axis=0)
        for index in range(_SENSORS):
            own, level = self._sensors[index : index + 1], index % len(chances)
            inputs = {
                "points": self._sources[0],
                "readings": Readings(own.position, True, time=own.time, agent=own.agent, weight=2),
            }
            given = self._call(
                "log_likelihood_between", "signal", **inputs, low=edges[[level]], high=edges[[level + 1]]
            )
            given = finite_array(given, (_SOURCES,), "The result of log_likelihood_between()", fix)
            if not np.allclose(np.exp(given / 2), chances[level, index], atol=2e-6):
                raise Fault("signal", "log_likelihood_between() and log_passing() disagree.", fix)

    def _range_law(self) -> None:
        table = self._table()
        distance = np.linalg.norm(self._sources[0] - self._sensors.position[:, None], axis=-1)
        fix = "A RangeModel depends on distance alone: delete probability(), or subclass DetectionModel instead."
        given = self._call("range_law", "range_law", distance=distance)
        if not np.allclose(finite_array(given, table.shape, "The result of range_law()", fix), table, atol=1e-9):
            raise Fault("range_law", "range_law() and probability() disagree.", fix)
        _require_logs_of(
            table, self._call("log_range_law", "range_law", distance=distance), "log_range_law", "range_law"
        )


def _require_logs_of(probability: Array, logs: Any, name: str, check: str) -> None:
    fix = f"Return (log(1 - p), log(p)), the miss first; or delete {name}()."
    try:
        chances = np.exp(np.array(logs, dtype=np.float64))
    except (TypeError, ValueError):
        chances = np.empty(0)
    if chances.shape != (2, *probability.shape):
        raise Fault(check, f"{name}() did not give two arrays in the shape of the probability.", fix)
    if not np.allclose(chances, [1 - probability, probability], rtol=1e-5, atol=1e-12):
        raise Fault(check, f"{name}() and probability() disagree.", fix)


def _copied(value: Any) -> Any:
    return value[None][[0]][0] if isinstance(value, Sensors) else np.array(value)  # A list as an index copies.
