"""A simulated scenario: the settings of the hidden truth, and what a team knows of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from binloc._core.contracts import (
    Array,
    BinlocError,
    Box,
    Configurable,
    DetectionModel,
    Flight,
    NotApplicable,
    Prior,
    Problem,
    Rules,
    Sensors,
    checked_probability,
    method_settings,
    option,
    option_specs,
    spread_points,
)
from binloc._core.contracts.problem import threshold_settings
from binloc._core.contracts.quantised import MAX_THRESHOLDS, own_threshold_among, quantised
from binloc._core.registry.registry import build_method

MAX_READINGS = 10_000_000
_MAX_BATCH, _BATCH_READINGS = 1000, 2_000_000
# Keys that stored settings hold only where they are set, so that runs from before them still share a board.
_LATER_KEYS = ("levels", "threshold_range", "threshold_steps", "flip_chance")
Ranges = dict[str, list[float]]


@dataclass
class Scenario(Configurable, label="scenario"):
    """A simulated experiment. Its options are the keys of a scenario's YAML file.

    It says what is so in every trial. The world that plays the trials inherits from it.
    """

    name: str = option("custom", "The scenario's name on the leaderboard.")
    purpose: str = option("", "What it tests.")
    model: Any = option(None, "The true detection model: its name and options.")
    assumed: dict[str, Any] = option({}, "Options of the model that the team has wrong, or another model by name.")
    unknown: Ranges = option({}, "Model options drawn for each trial from [low, high]; methods know only the range.")
    area: Ranges = option({"x": [-50.0, 50.0], "y": [-50.0, 50.0]}, "The search area in metres; add z for 3-D.")
    source_area: Ranges | None = option(None, "Where sources are drawn, uniformly. By default, from the prior.")
    flight_area: Ranges | None = option(None, "Where agents may fly. By default, the search area.")
    prior_centre: list[float] | None = option(None, "Middle of a Gaussian prior. By default, the area's.")
    prior_spread: float | None = option(
        None, "Its standard deviation in metres. By default the prior is flat.", above=0
    )
    agents: int = option(4, "Number of agents.", at_least=1, at_most=10_000)
    start: str | list[list[float]] = option("ring", "Starting positions: ring, grid, or one position for each agent.")
    mobile: bool = option(True, "False for fixed sensors, which no planner steers.")
    gain: float = option(1.0, "Velocity per metre from the waypoint, in 1/s.", above=0)
    speed_limit: float | None = option(None, "Top speed of an agent in m/s.", above=0)
    rounds: int = option(250, "How many times each agent reads.", at_least=1, at_most=1_000_000)
    period: float = option(0.04, "Seconds between rounds.", above=0)
    delay: float = option(0.02, "Seconds from a round until agents hear the new waypoint.", at_least=0)
    drop_rate: float = option(0.0, "Share of readings that never arrive.", at_least=0, below=1)
    late_rounds: int = option(0, "A reading arrives 0 to this many rounds late, at random.", at_least=0, at_most=50)
    out_of_step: bool = option(False, "Each agent reads at its own moment within the period.")
    stuck_agents: int = option(
        0, "Agents that always report a detection. Methods are told how many, not which.", at_least=0
    )
    source_speed: float = option(0.0, "The source's speed in m/s, on a random heading.", at_least=0)
    source_drift: float = option(0.0, "Its random walk along each axis, in metres per root second.", at_least=0)
    lost_limit: float = option(10.0, "A trial that ends further off than this, in metres, is lost.", above=0)
    levels: list[float] | None = option(
        None, "Rising thresholds that cut each signal into levels, in the model's units. One is the model's own."
    )
    threshold_range: list[float] | None = option(None, "The [low, high] thresholds that a planner may set.")
    threshold_steps: int = option(
        41, "Evenly spaced settings in that range; a sensor takes the nearest.", at_least=2, at_most=MAX_THRESHOLDS
    )
    flip_chance: float = option(0.0, "Chance that the link flips a bit. Methods know it.", at_least=0, below=0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delay > self.period:
            raise BinlocError(f"scenario: delay must be at most the period, {self.period:g} s, not {self.delay:g}.")
        if self.stuck_agents > self.agents:
            raise BinlocError(f"scenario: stuck_agents must be at most agents, {self.agents}.")
        if self.agents * self.rounds > MAX_READINGS:
            raise BinlocError(f"scenario: agents times rounds must be at most {MAX_READINGS:,} readings a trial.")
        if not np.all(self.flight.area.contains(self.flight.start)):
            raise BinlocError("scenario: agents must start inside flight_area. Move start, or widen the area.")
        if not self.prior.area.contains(np.array([self.source_prior.area.low, self.source_prior.area.high])).all():
            raise BinlocError("scenario: source_area must lie inside area.")
        if (ends := self.threshold_range) is not None and (len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf):
            raise BinlocError(f"scenario: threshold_range must be [low, high], not {ends}.")
        if self.threshold_range and not self.mobile:
            raise BinlocError("scenario: a planner sets the thresholds, so threshold_range needs mobile=true.")
        for key, ends in self.unknown.items():
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise BinlocError(f"scenario: unknown.{key} must be [low, high], not {ends}.")
            for end in ends:
                self._probe_signal(self.true_model.replace(**{key: end}))
        self._probe(self.true_model)

    @cached_property
    def true_model(self) -> DetectionModel:
        """The model that the readings follow, before any `unknown` option is drawn."""
        if self.model is None:
            raise BinlocError("scenario: model is missing. Add, for example, 'model: {name: friis}'.")
        model: DetectionModel = build_method("model", self.model)
        return model

    def settings(self) -> dict[str, Any]:
        """Everything that decides the trials, as JSON."""
        specs = option_specs(type(self))
        unset = [key for key in _LATER_KEYS if getattr(self, key) == specs[key].default]
        own = {key: value for key, value in self.options().items() if key not in ("purpose", *unset)}
        return own | {"model": method_settings(self.true_model)}

    def rules(self) -> Rules:
        """A moving source is scored along the second half of its track."""
        return Rules(
            readings=self.agents * np.arange(1, self.rounds + 1),
            lost_limit=self.lost_limit,
            scored_rounds=max(1, self.rounds // 2) if self.source_speed or self.source_drift else 1,
            largest_batch=max(1, min(_MAX_BATCH, _BATCH_READINGS // (self.agents * min(self.rounds, 256)))),
        )

    def assumed_model(self, chosen: DetectionModel | None) -> DetectionModel:
        """The chosen model, or else the true one with the changes in `assumed`."""
        if chosen is None:
            changes = dict(self.assumed)
            same_kind = changes.pop("name", self.true_model.name) == self.true_model.name
            chosen = self.true_model.replace(**changes) if same_kind else build_method("model", self.assumed)
        chosen = quantised(chosen)
        self._probe(chosen)
        return chosen

    def problem(self, model: Any = None, trial: int = 0) -> Problem:
        """What a team would know, in any trial. `model` replaces the detection model that it assumes."""
        model = self.assumed_model(None if model is None else build_method("model", model))
        known_options = model.options()
        return Problem(
            prior=self.prior,
            model=model,
            flight=self.flight if self.mobile else None,
            unknown={key: (low, high) for key, (low, high) in self.unknown.items() if key in known_options},
            source_speed=self.source_speed,
            source_drift=self.source_drift,
            stuck_chance=self.stuck_agents / self.agents,
            levels=tuple(self.levels) if self.levels else None,
            threshold_range=(self.threshold_range[0], self.threshold_range[1]) if self.threshold_range else None,
            threshold_steps=self.threshold_steps,
            flip_chance=self.flip_chance,
        )

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        """All at which a signal may be cut: the levels, or the settings that a planner chooses from."""
        if self.threshold_range:
            return threshold_settings(*self.threshold_range, self.threshold_steps)
        return tuple(self.levels or ())

    @cached_property
    def own_threshold(self) -> int:
        """Which of `thresholds` is the true model's own. It gives `detected`, and a sensor is first set to it."""
        return own_threshold_among(self.true_model, self.thresholds)

    def as_heard(self, model: DetectionModel) -> DetectionModel:
        """`model` behind this scenario's sensors and link."""
        settings = self.thresholds if self.threshold_range else ()
        return quantised(model, levels=self.levels or (), thresholds=settings, flip_chance=self.flip_chance)

    def _probe(self, model: DetectionModel) -> None:
        """Refuse a broken model before the run, so that its faults are not counted against a method."""
        area = self.prior.area
        if area.dimension not in model.dimensions:
            raise BinlocError(f"Model {model.name} does not work in {area.dimension}-D. Choose another model or area.")
        with _blamed_on(model):
            values = checked_probability(model, model.probability(*self._probes))
        if values.shape != (64, 64):
            raise BinlocError(f"Model {model.name} must broadcast source with sensors. Try: binloc check {model.name}")
        self._probe_signal(model)

    def _probe_signal(self, model: DetectionModel) -> None:
        """Where thresholds matter, a model needs a signal that gives its bit at one of them, as the true one does."""
        if not self.thresholds:
            return
        self.as_heard(model)
        with _blamed_on(model):
            chance = np.exp(model.log_passing(model.signal(*self._probes))[1])
            if not np.allclose(chance, model.probability(*self._probes), rtol=1e-5, atol=1e-12):
                raise NotApplicable(
                    f"In model {model.name}, signal() and probability() disagree. Try: binloc check {model.name}"
                )
            if own_threshold_among(model, self.thresholds) != self.own_threshold:
                raise BinlocError(f"Model {model.name} must call a reading detected at the true model's threshold.")

    @cached_property
    def _probes(self) -> tuple[Array, Sensors]:
        """64 sources and 64 sensors, spread over their areas."""
        area, flown = self.prior.area, self.flight.area
        unit = spread_points(64, area.dimension)
        return area.low + area.size * unit[::-1], Sensors(flown.low + flown.size * unit[:, None], time=self.period)

    @cached_property
    def prior(self) -> Prior:
        """Where methods are told that the source may be."""
        area = box_from(self.area, "area")
        if self.prior_spread is None:
            if self.prior_centre is not None:
                raise BinlocError("scenario: prior_centre needs a prior_spread as well.")
            return Prior(area)
        centre = area.centre if self.prior_centre is None else np.array(self.prior_centre)
        if centre.shape != area.centre.shape:
            raise BinlocError(f"scenario: prior_centre must have {area.dimension} coordinates.")
        return Prior(area, _Bell(centre, self.prior_spread))

    @cached_property
    def source_prior(self) -> Prior:
        """Where sources are really drawn."""
        return Prior(box_from(self.source_area, "source_area", like=self.area)) if self.source_area else self.prior

    @cached_property
    def flight(self) -> Flight:
        """Where the agents start, and how they would move."""
        return Flight(
            area=box_from(self.flight_area or self.area, "flight_area", like=self.area),
            start=_starting_positions(self.start, self.agents, self.prior.area),
            period=self.period,
            delay=self.delay,
            gain=self.gain,
            speed_limit=self.speed_limit or math.inf,
        )


@contextmanager
def _blamed_on(model: DetectionModel) -> Iterator[None]:
    try:
        yield
    except BinlocError:
        raise
    except Exception as error:
        raise BinlocError(f"Model {model.name} raised {error!r}. Try: binloc check {model.name}") from None


@dataclass(frozen=True, eq=False)
class _Bell:
    centre: Array
    spread: float

    def __call__(self, points: Array) -> Array:
        return np.asarray(np.exp(-0.5 * (((points - self.centre) / self.spread) ** 2).sum(axis=-1)))


def box_from(ranges: Mapping[str, Sequence[float]], key: str, like: Mapping[str, Any] | None = None) -> Box:
    axes = "xyz" if "z" in (like or ranges) else "xy"
    if set(ranges) != set(axes) or any(len(ends) != 2 or ends[0] >= ends[1] for ends in ranges.values()):
        raise BinlocError(f"scenario: {key} must give [low, high] for each of {', '.join(axes)}, not {dict(ranges)}.")
    return Box(np.array([ranges[axis][0] for axis in axes]), np.array([ranges[axis][1] for axis in axes]))


def _starting_positions(start: str | list[list[float]], agents: int, area: Box) -> Array:
    if start == "ring":
        bearings = np.pi / 4 + 2 * np.pi * np.arange(agents) / agents
        ring = np.column_stack(
            [np.sqrt(2) * np.cos(bearings), np.sqrt(2) * np.sin(bearings), (-1) ** np.arange(agents)]
        )
        return np.asarray(np.round(area.centre + ring[:, : area.dimension] * area.size / 4, 12))
    if start == "grid":
        side = round(agents ** (1 / area.dimension))
        if side**area.dimension != agents:
            raise BinlocError(f"scenario: start=grid needs a full grid, such as agents={side**area.dimension}.")
        return area.grid(side)
    if isinstance(start, str) or [len(position) for position in start] != [area.dimension] * agents:
        raise BinlocError(f"scenario: start must be ring, grid, or {agents} positions of {area.dimension} coordinates.")
    return np.array(start)
