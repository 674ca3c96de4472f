"""A simulated scenario: the settings of the hidden truth, and what a team knows of them."""

import math
from collections.abc import Mapping, Sequence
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
    Prior,
    Problem,
    Rules,
    Sensors,
    checked_probability,
    method_settings,
    option,
    spread_points,
)
from binloc._core.registry.registry import build_method

MAX_READINGS = 10_000_000
_MAX_BATCH, _BATCH_READINGS = 500, 2_000_000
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
        for key, ends in self.unknown.items():
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise BinlocError(f"scenario: unknown.{key} must be [low, high], not {ends}.")
            for end in ends:
                self.true_model.replace(**{key: end})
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
        own = {key: value for key, value in self.options().items() if key != "purpose"}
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
        )

    def _probe(self, model: DetectionModel) -> None:
        """Refuse a broken model before the run, so that its faults are not counted against a method."""
        area = self.prior.area
        if area.dimension not in model.dimensions:
            raise BinlocError(f"Model {model.name} does not work in {area.dimension}-D. Choose another model or area.")
        unit = spread_points(64, area.dimension)
        sensors = Sensors(self.flight.area.low + self.flight.area.size * unit[:, None], time=self.period)
        try:
            values = checked_probability(model, model.probability(area.low + area.size * unit[::-1], sensors))
        except BinlocError:
            raise
        except Exception as error:
            raise BinlocError(f"Model {model.name} raised {error!r}. Try: binloc check {model.name}") from None
        if values.shape != (64, 64):
            raise BinlocError(f"Model {model.name} must broadcast source with sensors. Try: binloc check {model.name}")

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
