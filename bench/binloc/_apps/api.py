"""Runs and compares methods from Python, with neither Hydra nor MLflow."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from binloc._core.contracts import Array, Belief, Readings, unknown_choice
from binloc._core.defaults import CHOICES
from binloc._core.registry.registry import METHOD_KINDS, build_method
from binloc._play.beliefs import snapshot
from binloc._play.clock import Clock
from binloc._play.loop import build_setup, closed_loop
from binloc._results.result import Result
from binloc._results.runs import RunOptions, issue_warnings, run_setup


def create(kind: str, name: str, /, **options: Any) -> Any:
    """A model, estimator, planner or fusion rule by its name or the path of its `.py` file."""
    if kind not in METHOD_KINDS:
        raise unknown_choice("kind of method", kind, METHOD_KINDS)
    return build_method(kind, {**options, "name": name})


def run(
    scenario: Any = CHOICES["scenario"],
    estimator: Any = CHOICES["estimator"],
    planner: Any = CHOICES["planner"],
    *,
    model: Any = None,
    fusion: Any = None,
    trials: int = 100,
    seed: int = 0,
    workers: int = 1,
    time_limit: float | None = None,
) -> Result:
    """Run one pair. A method is a name, a mapping of `name` and options, a class or an instance.

    `model` is the detection model that methods assume; by default, what the scenario says a team knows.
    `fusion` is the rule by which agents share what they know, in a scenario with no centre.
    """
    options = RunOptions(trials, seed, workers, time_limit)
    setup = build_setup(scenario, estimator, planner, model, options.seed, fusion)
    result = run_setup(setup, range(setup.rules.trials or options.trials), options)
    issue_warnings(result)
    return result


def compare(
    scenario: Any = CHOICES["scenario"],
    estimators: Iterable[Any] = (CHOICES["estimator"],),
    planners: Iterable[Any] = (CHOICES["planner"],),
    **options: Any,
) -> list[Result]:
    """Run every estimator with every planner on the same trials; best first. `options` are those of `run`."""
    planners = [planners] if isinstance(planners, str) else list(planners)
    estimators = [estimators] if isinstance(estimators, str) else estimators
    pairs = [(estimator, planner) for estimator in estimators for planner in planners]
    for pair in pairs:
        build_setup(scenario, *pair, options.get("model"), 0, options.get("fusion"))
    return sorted(
        (run(scenario, *pair, **options) for pair in pairs), key=lambda result: result.metrics[result.ranked_by]
    )


@dataclass(frozen=True, eq=False)
class Frame:
    """One round of one trial: the truth, the agents, the readings that arrived and the belief after them.

    With no centre, `beliefs` holds each agent's own, and `belief` is the first of them.
    """

    time: float
    source: Array
    agents: Array
    readings: Readings
    belief: Belief
    beliefs: tuple[Belief, ...] = ()


def trace(
    scenario: Any = CHOICES["scenario"],
    estimator: Any = CHOICES["estimator"],
    planner: Any = CHOICES["planner"],
    *,
    model: Any = None,
    fusion: Any = None,
    trial: int = 0,
    seed: int = 0,
) -> list[Frame]:
    """Every round of one trial, exactly as `run` plays it. A method's error is raised, not scored."""
    rounds = closed_loop(build_setup(scenario, estimator, planner, model, seed, fusion), [trial], Clock())
    return [
        Frame(
            team.time,
            episode.source[0],
            team.position[0],
            readings[0, readings.weight[0] > 0],
            snapshot(belief[0]),
            tuple(snapshot(own[0]) for own in getattr(belief, "agents", ())),
        )
        for episode, _, team, readings, belief in rounds
    ]
