"""Runs and compares methods from Python. Hydra is loaded only for a config of its own, and MLflow only to log."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ParamSpec

from binloc._core.contracts import Array, Belief, BinlocError, Readings, option_specs, unknown_choice
from binloc._core.defaults import CHOICES
from binloc._core.registry.registry import METHOD_KINDS, build_method, preset
from binloc._play.beliefs import snapshot
from binloc._play.clock import Clock
from binloc._play.loop import Setup, build_setup, closed_loop
from binloc._results import result as plain
from binloc._results.runs import RunOptions, issue_warnings, run_setup

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class _Filing:
    """What a result's settings do not say. `files` has the path of each method that came from a `.py` file."""

    labels: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    experiment_name: str | None = None

    @classmethod
    def of(cls, choices: Mapping[str, Any]) -> "_Filing":
        names = {kind: given.get("name") if isinstance(given, Mapping) else given for kind, given in choices.items()}
        texts = {
            kind: str(name) for kind, name in names.items() if kind in METHOD_KINDS and isinstance(name, str | Path)
        }
        return cls(
            labels={kind: name for kind, name in texts.items() if preset(kind, name)},
            files={kind: name for kind, name in texts.items() if name.endswith(".py")},
        )


class Result(plain.Result):
    __doc__ = plain.Result.__doc__
    _filing = _Filing()

    def log(
        self, *, label: str | None = None, tags: Mapping[str, Any] | None = None, experiment_name: str | None = None
    ) -> str:
        """Store this result where `binloc run` would, so that it ranks, and give the id of its MLflow run.

        The arguments are the command line's keys of these names. Within an active MLflow run, it becomes a child.
        """
        from binloc._apps.tracking.record import Record
        from binloc._apps.tracking.store import Store
        from binloc._apps.tracking.tags import checked_tags, source_tags

        numbers, filing = self.trials["trial"].tolist(), self._filing
        if numbers != list(range(len(numbers))):
            raise BinlocError("Only a result of every trial from 0 on can rank. Run it again without choosing trials.")
        own_tags = {**filing.tags, **checked_tags(tags or {})}
        record = Record.of_result(self, {**filing.labels, **({"run": str(label)} if label else {})})
        files = {
            kind: self.settings[kind] | {"name": path} for kind, path in filing.files.items() if kind in self.settings
        }
        store = Store.open(True, experiment_name or filing.experiment_name)
        return store.log(self, replace(record, config=self.settings | files, tags=source_tags() | own_tags))


def _played(setup: Setup, trials: range, options: RunOptions, filing: _Filing) -> Result:
    result = Result(**vars(run_setup(setup, trials, options)))
    vars(result)["_filing"] = filing  # Not a field, since it is no part of the stored form.
    return result


def _or_config(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let a whole config stand first, with keywords that replace its keys."""

    @functools.wraps(function)
    def either(*given: Any, **changes: Any) -> Result:
        is_config = len(given) == 1 and isinstance(given[0], Mapping) and {"scenario", "estimator"} <= set(given[0])
        result = _run_config(given[0], changes) if is_config else function(*given, **changes)
        issue_warnings(result)
        return result

    return either


def _run_config(config: Mapping[str, Any], changes: Mapping[str, Any]) -> Result:
    from binloc._apps.sweep import jobs
    from binloc._apps.sweep.composer import resolved
    from binloc._apps.sweep.groups import listed_overrides

    if unknown := changes.keys() - option_specs(RunOptions).keys():
        raise BinlocError(f"Beside a config, {min(unknown)} cannot be given. Change it by an override in compose.")
    values = resolved(config) | dict(changes)
    if any(listed_overrides(values["experiment"])):
        raise BinlocError(f"That experiment is a sweep. Run it with: binloc run experiment={values['experiment']}")
    options, recipe = jobs.JobOptions.of(values), jobs.recipe_of(values)
    if options.shards > 1:
        raise BinlocError("From Python, a run is not split into shards. Use workers.")
    setup = jobs.setup_of(recipe | {"seed": options.seed}, {})
    filing = _Filing(jobs.labels_in(values), _Filing.of(recipe).files, jobs.tags_in(values), options.experiment_name)
    return _played(setup, jobs.chosen_trials(setup, options), options, filing)


def create(kind: str, name: str, /, **options: Any) -> Any:
    """A model, estimator, planner or fusion rule by its name or the path of its `.py` file."""
    if kind not in METHOD_KINDS:
        raise unknown_choice("kind of method", kind, METHOD_KINDS)
    return build_method(kind, {**options, "name": name})


@_or_config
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
    debug: bool = False,
) -> Result:
    """Run one pair. A method is a name, a mapping of `name` and options, a class or an instance.

    `model` is the detection model that methods assume; by default, what the scenario says a team knows.
    `fusion` is the rule by which agents share what they know, in a scenario with no centre.
    With `debug`, trials are played one by one in this process, and a method's first exception is raised.
    In place of the scenario and the methods, it takes the config that `hydra.compose` gives.
    """
    options = RunOptions(trials, seed, workers, time_limit, debug)
    setup = build_setup(scenario, estimator, planner, model, options.seed, fusion)
    filing = _Filing.of({"estimator": estimator, "planner": planner, "model": model, "fusion": fusion})
    return _played(setup, range(setup.rules.trials or options.trials), options, filing)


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
    return list(frames(build_setup(scenario, estimator, planner, model, seed, fusion), trial))


def frames(setup: Setup, trial: int) -> Iterator[Frame]:
    for episode, _, team, readings, belief in closed_loop(setup, [trial], Clock()):
        yield Frame(
            team.time,
            episode.source[0],
            team.position[0],
            readings[0, readings.weight[0] > 0],
            snapshot(belief[0]),
            tuple(snapshot(own[0]) for own in getattr(belief, "agents", ())),
        )
