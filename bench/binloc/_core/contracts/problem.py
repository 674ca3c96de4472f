"""The problem as a team would know it. It never holds the truth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol

import numpy as np

from binloc._core.contracts.arrays import Array, read_only
from binloc._core.contracts.model import DetectionModel
from binloc._core.contracts.quantised import quantised
from binloc._core.contracts.readings import Readings
from binloc._core.contracts.space import Box, Prior


class Evidence(Protocol):
    """A joint likelihood that allows for correlated readings and for error in the model."""

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        """Log-likelihood (points,) of all of one trial's readings; it does not add up over parts of them.

        With several sources, `points` may be sets (count, most, dimension), with NaN for absent sources. For a moving
        source, give it one moment's readings: moments do add up.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """How agents move: velocity = gain * (waypoint - position), capped at `speed_limit`, inside `area`.

    They begin at `start` (agents, dimension), read every `period` seconds, and hear each new
    waypoint `delay` seconds after the readings that led to it.
    """

    area: Box
    start: Array
    period: float = 1.0
    delay: float = 0.0
    gain: float = 1.0
    speed_limit: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", read_only(np.array(self.start)))

    def advance(self, position: Array, waypoint: Array, seconds: float | Array) -> Array:
        """Exact positions (..., dimension) after flying towards `waypoint`; `seconds` broadcasts as (..., 1)."""
        offset = position - waypoint
        if self.speed_limit == math.inf:
            return np.asarray(waypoint + offset * np.exp(-self.gain * seconds))
        distance = np.maximum(np.sqrt((offset**2).sum(axis=-1, keepdims=True)), 1e-300)
        cruise = np.clip(distance / self.speed_limit - 1 / self.gain, 0, seconds)
        left = (distance - self.speed_limit * cruise) * np.exp(-self.gain * (seconds - cruise))
        return np.asarray(waypoint + offset * (left / distance))


@dataclass(frozen=True, kw_only=True)
class Network:
    """The radio between agents that have no centre.

    Each round a message reaches an agent within `reach` metres, unless it is among the share `loss` that are
    lost. An agent may send `byte_budget` bytes in a round, to all the others together.
    """

    reach: float = math.inf
    loss: float = 0.0
    byte_budget: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """What estimators and planners are told.

    Attributes:
        prior: Where the source may be.
        model: The detection model to assume. It is made to allow for `levels`, `threshold_range` and `flip_chance`.
        flight: How the agents move; None where the sensors are fixed or recorded.
        unknown: Options of `model` whose true value is known only as uniform on (low, high).
        source_speed: A moving source keeps this speed in m/s, on an unknown heading.
        source_drift: It also wanders by this many metres along each axis per square root of a second.
        evidence: For measured data, a calibrated likelihood that estimators may use in place of `model`'s.
        threshold_range: The lowest and the highest threshold that a planner may set; None where they are fixed.
        stuck_chance: The chance that any one sensor always reports a detection.
        source_counts: The chances of 0, 1, 2, ... sources, whose signals add; None where there is surely one.
        cells: For a search on a lattice, its cells along each axis of the area. The source stands in the middle of
            one, an agent moves by one cell along one axis in a round, and entering the source's cell ends the trial.
        places: The only positions (count, dimension) at which readings can be taken, if there are such.
        network: How agents reach each other where they have no centre.
        levels: The rising thresholds, in the model's units, at which each reading's signal is cut; None for one bit.
        threshold_steps: How many evenly spaced settings a sensor has across `threshold_range`.
        flip_chance: The chance that the link flips any one bit of a reading.
    """

    prior: Prior
    model: DetectionModel
    flight: Flight | None = None
    unknown: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    source_speed: float = 0.0
    source_drift: float = 0.0
    evidence: Evidence | None = None
    threshold_range: tuple[float, float] | None = None
    stuck_chance: float = 0.0
    source_counts: tuple[float, ...] | None = None
    cells: tuple[int, ...] | None = None
    places: Array | None = None
    network: Network | None = None
    levels: tuple[float, ...] | None = None
    threshold_steps: int = 41
    flip_chance: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", self.as_heard(self.model))

    def as_heard(self, model: DetectionModel) -> DetectionModel:
        """Any model, behind this problem's sensors and link."""
        levels = () if self.levels is None else self.levels
        return quantised(model, levels=levels, thresholds=self.thresholds, flip_chance=self.flip_chance)

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The settings of a sensor whose threshold can be moved. It takes the nearest to what a planner asks."""
        return () if self.threshold_range is None else threshold_settings(*self.threshold_range, self.threshold_steps)

    @property
    def area(self) -> Box:
        """The prior's box."""
        return self.prior.area

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self.area.dimension


@cache
def threshold_settings(low: float, high: float, steps: int) -> tuple[float, ...]:
    """Rounded, so that a setting such as 0.0075 or 3 is the number that a user would type."""
    decimals = 12 - math.floor(math.log10(high - low))
    return tuple(round(setting, decimals) for setting in np.linspace(low, high, steps).tolist())
