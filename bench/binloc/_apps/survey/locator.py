"""Live use: readings in, a belief and waypoints out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from binloc._apps.survey.blame import blamed
from binloc._core.calibration.sensor_model import SensorModel
from binloc._core.contracts import (
    Array,
    Belief,
    BinlocError,
    Box,
    Configurable,
    Flight,
    Method,
    Readings,
    Team,
    method_settings,
    option,
)
from binloc._core.defaults import SURVEY
from binloc._core.files.coordinates import MAX_METRES, MAX_REACH_METRES, area_from
from binloc._core.files.state_file import Step, read_state, write_state
from binloc._core.files.table import name_key
from binloc._core.registry.registry import build_method
from binloc._play.beliefs import snapshot
from binloc._play.regions import region_95
from binloc._play.searcher import Searcher


@dataclass
class _Settings(Configurable, label="Locator"):
    area: dict[str, list[float]] = option({})
    known: dict[str, float] = option({})
    period: float = option(1.0, above=0)
    speed_limit: float | None = option(None, above=0)
    seed: int = option(0, at_least=0, below=2**63)


class Locator:
    """One search for one source, with any of the benchmark's estimators and planners.

    Args:
        area: [low, high] for each of x, y and optionally z in metres, or of latitude and longitude.
            Positions go in and come out in those coordinates, in that order.
        model: A model file from `binloc calibrate`, or a model as `binloc.run` takes it.
        known: Values for the model's options, such as today's wind.
        planner: By default, one whose waypoints are the places to stand.
        period: The seconds between readings, for the planner.
        speed_limit: The agents' top speed in m/s, for the planner.
    """

    def __init__(
        self,
        area: Mapping[str, Sequence[float]],
        model: Any,
        *,
        estimator: Any = SURVEY["estimator"],
        planner: Any = None,
        known: Mapping[str, float] | None = None,
        period: float = 1.0,
        speed_limit: float | None = None,
        seed: int = 0,
    ) -> None:
        given = {"area": area, "known": known or {}, "period": period, "speed_limit": speed_limit, "seed": seed}
        self._settings = _Settings.from_options(given)
        self._coordinates, box = area_from(self._settings.area)
        self._sensor_model = model if isinstance(model, SensorModel) else SensorModel.of(model)
        self._estimator = build_method("estimator", estimator).replace()
        self._planner = build_method("planner", planner or SURVEY["planner"]).replace()
        self._names: list[str] = []
        self._steps: list[Step] = []
        self._problem = self._sensor_model.problem(self._coordinates, box, self._settings.known, self._names)
        self._play()

    @property
    def belief(self) -> Belief:
        """In metres; for latitude and longitude, east and north of the area's middle."""
        return self._belief

    @property
    def estimate(self) -> Array:
        """The belief's mean, in the area's coordinates."""
        return self._coordinates.from_metres(self._belief.mean)

    @property
    def region_size(self) -> float:
        """The area of the 95 % region in square metres, or its volume."""
        return region_95(self._belief, self._problem.area).size

    def region_contains(self, position: ArrayLike) -> bool:
        """Whether the belief's 95 % region holds this position."""
        return region_95(self._belief, self._problem.area).contains(self._in_metres(position)[0])

    def add(
        self,
        position: ArrayLike,
        detected: ArrayLike,
        *,
        time: ArrayLike | None = None,
        sensor: str | int | Iterable[str | int] | None = None,
    ) -> Belief:
        """Take one reading or several. `time` is in seconds, by default one `period` after the latest."""
        if np.size(detected) == 0 == np.size(position):
            return self._belief
        places = self._in_metres(position)
        flags = _one_each(detected, len(places), "detected")
        if not np.isin(flags, (0, 1)).all():
            raise BinlocError("detected must be true or false, or 1 or 0. Compare a signal with its threshold first.")
        later = self._time + self._settings.period if any(step.is_update for step in self._steps) else 0.0
        times = _one_each(later if time is None else time, len(places), "time")
        named = [sensor] * len(places) if isinstance(sensor, str) or not isinstance(sensor, Iterable) else list(sensor)
        if len(named) != len(places):
            raise BinlocError(f"sensor must be one name, or one for each of the {len(places)} positions.")
        keys = ["" if name is None else name_key(str(name)) for name in named]
        index = {name: agent for agent, name in enumerate(self._names)}
        agents = [index.setdefault(key, len(index)) for key in keys]
        self._names[:] = index
        self._take(Step(True, Readings(places, flags, time=times, agent=agents)))
        return self._belief

    def waypoints(self, position: ArrayLike) -> Array:
        """Where each agent should go next, given where they all are: (agents, dimension)."""
        step = Step(False, Readings(self._in_metres(position), False, time=self._time))
        return self._coordinates.from_metres(self._take(step))

    def save(self, path: str | Path) -> None:
        """Write the settings and every call so far. A crash while saving leaves the earlier file whole."""
        methods = {"estimator": method_settings(self._estimator), "planner": method_settings(self._planner)}
        header = {"settings": self._settings.options(), "model": self._sensor_model.content, "sensors": self._names}
        write_state(Path(path), header | methods, self._steps, self._problem.dimension)

    @classmethod
    def load(cls, path: str | Path, *, methods: Iterable[type[Method]] = ()) -> Self:
        """Play a saved search again. `methods` are any classes that it used and that are not installed plugins."""
        header, steps = read_state(Path(path))
        classes = {(method.kind, method.name): method for method in methods}

        def built(kind: str, settings: Mapping[str, Any]) -> Any:
            options = dict(settings)
            name = str(options.pop("name"))
            if name.endswith(".py"):
                raise BinlocError(f"{path} names the Python file {name}, but a saved search may not run code.")
            return (
                classes[kind, name].from_options(options) if (kind, name) in classes else build_method(kind, settings)
            )

        try:
            model = SensorModel(header["model"], built("model", header["model"]["model"]))
            roles = {kind: built(kind, header[kind]) for kind in ("estimator", "planner")}
            locator = cls(model=model, **roles, **header["settings"])
            locator._names[:], locator._steps = header["sensors"], steps
        except (KeyError, TypeError) as error:
            raise BinlocError(f"Cannot read {path} as a saved search: {error!r}") from None
        locator._play()
        return locator

    def _play(self) -> None:
        with blamed(self._estimator.name):
            self._searcher = Searcher(self._problem, self._estimator, seed=self._settings.seed)
        self._belief, self._time = self._searcher.belief, 0.0
        self._flight: Flight | None = None
        for step in self._steps:
            self._apply(step)

    def _apply(self, step: Step) -> Array:
        if not step.is_update:
            with blamed(self._planner.name):
                return self._steered(step.readings.position)
        with blamed(self._estimator.name):
            self._belief = snapshot(self._searcher.update(step.readings))
        self._time = max(self._time, step.readings.time.max())
        return self._belief.mean

    def _steered(self, position: Array) -> Array:
        """The planner starts from where the team first stands, and again whenever its size changes."""
        if self._flight is None or self._flight.start.shape != position.shape:
            area, period, limit = self._problem.area, self._settings.period, self._settings.speed_limit or np.inf
            room = Box(np.minimum(area.low, position.min(axis=0)), np.maximum(area.high, position.max(axis=0)))
            self._flight = Flight(area=room, start=position, period=period, gain=1 / period, speed_limit=limit)
            self._searcher.steer(self._planner, self._flight)
        return self._flight.area.clip(self._searcher.waypoints(Team(position, self._time)))

    def _take(self, step: Step) -> Array:
        try:
            outcome = self._apply(step)
        except Exception:
            # A method that failed may be half way through a change.
            self._play()
            raise
        self._steps.append(step)
        return outcome

    def _in_metres(self, position: ArrayLike) -> Array:
        dimension = self._problem.dimension
        try:
            own = np.array(position, dtype=np.float64, ndmin=2)
        except (TypeError, ValueError):
            own = np.empty(0)
        if own.shape[1:] != (dimension,) or not len(own) or not np.isfinite(own).all():
            raise BinlocError(f"position must be {dimension} finite numbers, or a row of them for each sensor.")
        places = self._coordinates.to_metres(own)
        if not np.abs(places).max() <= (2 * MAX_REACH_METRES if self._coordinates.origin else MAX_METRES):
            raise BinlocError(f"A position is far outside the area. The order is {', '.join(self._coordinates.axes)}.")
        return places


def _one_each(values: ArrayLike, count: int, name: str) -> Array:
    try:
        filled = np.broadcast_to(np.array(values, dtype=np.float64), count)
        if np.isfinite(filled).all():
            return filled
    except (TypeError, ValueError):
        pass
    raise BinlocError(f"{name} must be one finite number, or one for each of the {count} positions.")
