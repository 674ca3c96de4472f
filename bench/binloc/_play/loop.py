"""The closed loop, which joins an episode to a searcher: read, estimate, plan, fly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from binloc._core.contracts import (
    AnyEstimator,
    AnyPlanner,
    Belief,
    DetectionModel,
    Fusion,
    Method,
    Problem,
    Readings,
    Rules,
    Team,
    World,
    method_settings,
)
from binloc._core.defaults import CHOICES
from binloc._core.registry.registry import build_method
from binloc._play.catalogue import scenario_settings, world_of
from binloc._play.clock import Clock
from binloc._play.episode import Episode, blaming
from binloc._play.searcher import Searcher, require_applicable
from binloc._play.swarm import Swarm


@dataclass(frozen=True)
class Setup:
    """Everything that decides a trial but its number. `planner` is None where sensors cannot move.

    `fusion` is None where the team has a centre.
    """

    world: World
    model: DetectionModel
    estimator: AnyEstimator
    planner: AnyPlanner | None
    seed: int
    fusion: Fusion | None = None

    @cached_property
    def rules(self) -> Rules:
        with blaming(self.world, "rules"):
            return self.world.rules()

    @property
    def methods(self) -> list[AnyEstimator | AnyPlanner]:
        return [method for method in (self.estimator, self.planner) if method]

    @property
    def plugins(self) -> list[Method]:
        return [plugin for plugin in (self.world, self.model, self.estimator, self.planner, self.fusion) if plugin]

    def problem(self, trial: int = 0) -> Problem:
        with blaming(self.world, "problem"):
            return self.world.problem(self.model, trial)

    def settings(self) -> dict[str, Any]:
        return {
            "scenario": scenario_settings(self.world),
            "model": method_settings(self.model),
            "estimator": method_settings(self.estimator),
            "planner": method_settings(self.planner) if self.planner else {"name": "none"},
            **({"fusion": method_settings(self.fusion)} if self.fusion else {}),
            "seed": self.seed,
        }


def build_setup(scenario: Any, estimator: Any, planner: Any, model: Any, seed: int, fusion: Any = None) -> Setup:
    """Resolve names and options, and refuse what cannot run, before anything is computed."""
    world, estimator = world_of(scenario), build_method("estimator", estimator)
    planner = None if planner in (None, "none", {"name": "none"}) else build_method("planner", planner)
    chosen = None if model is None else build_method("model", model)
    with blaming(world, "problem"):
        model = world.assumed_model(chosen)
        problem = world.problem(model, 0)
    rule = build_method("fusion", fusion or CHOICES["fusion"])
    setup = Setup(world, model, estimator, planner if problem.flight else None, seed, rule if problem.network else None)
    for method in setup.methods:
        require_applicable(method, problem)
    if setup.fusion:
        setup.fusion.require(problem, estimator)
    return setup


class Round(NamedTuple):
    """`team` is as it stood for the `readings`, and `belief` is the one after them."""

    episode: Episode
    searcher: Searcher | Swarm
    team: Team
    readings: Readings
    belief: Belief


def closed_loop(setup: Setup, trials: Sequence[int], clock: Clock) -> Iterator[Round]:
    """Yield each round at its end."""
    clock.charge(None)
    episode = Episode(setup.world, trial=trials, seed=setup.seed, model=setup.model)
    clock.charge("world")
    searcher: Searcher | Swarm
    if setup.fusion:
        searcher = Swarm(episode.problem, setup.estimator, setup.fusion, episode.links, trial=trials, seed=setup.seed)
    else:
        searcher = Searcher(episode.problem, setup.estimator, trial=trials, seed=setup.seed)
    clock.charge("estimator")
    if setup.planner and episode.problem.flight:
        searcher.steer(setup.planner, episode.problem.flight)
        clock.charge("planner")
    while not episode.done:
        readings, team = episode.read(), episode.team
        clock.charge("world")
        belief = searcher.update(readings)
        clock.charge("estimator")
        if setup.planner:
            orders = searcher.waypoints(team), searcher.thresholds(team)
            clock.charge("planner")
            episode.fly(*orders)
        yield Round(episode, searcher, team, readings, belief)
