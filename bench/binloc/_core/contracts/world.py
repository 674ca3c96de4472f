"""The contract of a world: the hidden truth that methods search."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from binloc._core.contracts.arrays import Array
from binloc._core.contracts.belief import Belief
from binloc._core.contracts.method import Method
from binloc._core.contracts.model import DetectionModel
from binloc._core.contracts.options import as_plain, option
from binloc._core.contracts.problem import Problem
from binloc._core.contracts.readings import Readings, Team


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """How long a world's trials last, and how they are judged.

    Attributes:
        readings: The number of readings taken by the end of each round. Its length is the most rounds in a trial.
        lost_limit: A trial that ends further off than this, in metres, is lost.
        ranked_by: `rms_error`, or one of the world's own `scores`. Lower is better.
        rms_scores: The scores whose metric is their root mean square over trials. Any other's is its mean.
        scored_rounds: A trial's error is its RMS over this many final rounds.
        judged_along: Whether coverage, region size and log score are means over those rounds too. It takes longer.
        trials: The number of trials, in a world that has only so many.
        largest_batch: How many trials can be played together, which means that they share one `Problem`.
        cases: If trials are not independent: trial i is of case i modulo this, and intervals resample the cases.
    """

    readings: Array
    lost_limit: float
    ranked_by: str = "rms_error"
    rms_scores: tuple[str, ...] = ()
    scored_rounds: int = 1
    judged_along: bool = False
    trials: int | None = None
    largest_batch: int = 500
    cases: int | None = None


@dataclass
class World(Method, ABC, label="scenario"):
    """A batch of hidden trials. A scenario chooses it by the key `world`, and the other keys are its options.

    `begin` is called on a copy, so keep the trials' state on `self`. Each round is a `read`, then a `fly` if
    a planner steers. The class's `name` is the world's; an instance's is its scenario's, by default the same.

    Attributes:
        source: Where each trial's source is at the latest reading: (trials, dimension). With several, it is
            (trials, most, dimension), and NaN for those that a trial lacks.
        team: Where the agents are, and the time: positions (trials, agents, dimension).
        ended: The trials (trials,) that are over before their last round. Once set, an entry stays set.
        distance_flown: The mean over agents, in metres: (trials,).
    """

    kind: ClassVar[str] = "world"
    name: str = option("", "The scenario's name on the leaderboard.")  # type: ignore[misc]
    purpose: str = option("", "What it tests.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.name = self.name or type(self).name
        self.source: Array
        self.team: Team
        self.ended: Array | bool = False
        self.distance_flown: Array | float = 0.0

    @abstractmethod
    def rules(self) -> Rules:
        """The length of a trial, and the metric that ranks methods."""

    @abstractmethod
    def problem(self, model: DetectionModel | None = None, trial: int = 0) -> Problem:
        """What methods are told, which must not give the truth away. `model` replaces the one that they assume."""

    @abstractmethod
    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        """Set up the trials with these numbers, with `source` and `team`. Row i draws from `rngs[i]` alone."""

    @abstractmethod
    def read(self) -> Readings:
        """Begin the next round, and give the readings (trials, slots) that arrive. An empty slot has weight 0."""

    @abstractmethod
    def fly(self, waypoints: Array) -> None:
        """Move `team` towards the waypoints (trials, agents, dimension), as far as the world allows."""

    def tune(self, thresholds: Array) -> None:
        """Set each agent's threshold (trials, agents) for its next readings. A world with fixed ones ignores it."""

    def scores(self, belief: Belief) -> Mapping[str, Array]:
        """The world's own numbers (trials,) by name. Each becomes a per-trial column and a metric."""
        return {}

    def assumed_model(self, chosen: DetectionModel | None) -> DetectionModel:
        """The model that methods assume, given the user's choice or none. A world may fit it to data here."""
        return chosen or self.problem().model

    def settings(self) -> dict[str, Any]:
        """Everything that decides the trials, as JSON. Runs are ranked together only if it agrees."""
        return {key: as_plain(value) for key, value in self.options().items() if key != "purpose"}
