"""A job: a composed config, checked and built, with the record under which it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from binloc._apps.sweep.groups import PRESET, TEXT_KEYS
from binloc._apps.sweep.overrides import Choices, parse
from binloc._apps.sweep.rehearsal import Rehearsal
from binloc._apps.tracking.provenance import Provenance
from binloc._apps.tracking.record import Record, labels_used, run_name
from binloc._apps.tracking.tags import checked_tags
from binloc._core.contracts import BinlocError, NotApplicable, World, method_settings, option, option_specs
from binloc._core.defaults import JOB
from binloc._core.digests import digest
from binloc._core.registry.registry import METHOD_KINDS, PluginStopped, build_method, method_class, registry
from binloc._play.catalogue import build_scenario, scenario_settings
from binloc._play.loop import Setup, build_setup
from binloc._results.runs import RunOptions

# `seed` must be below this, so no ranked run shares a trial with a tuning run.
TUNING_SEEDS = 2**63
Scenarios = dict[str, World]


@dataclass
class JobOptions(RunOptions):
    trial: int | None = option(None, "Play this one trial, and store nothing.", at_least=0, below=1_000_000)
    shards: int = option(1, "Jobs to split the trials over.", at_least=1, at_most=1000)
    rerun: bool = option(False, "Compute the jobs of a sweep even if they have finished before.")
    label: str | None = option(None, "What the run is called on a board.")
    experiment_name: str | None = option(None, "The MLflow experiment to store the run in.")

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "JobOptions":
        own = {key: config[key] for key in option_specs(cls)}
        names = {key: str(own[key]) for key in ("label", "experiment_name") if isinstance(own[key], int | float)}
        return cls.from_options(own | names)

    @property
    def stores(self) -> bool:
        return not self.debug and self.trial is None


@dataclass(frozen=True)
class Job:
    """Without a `setup` there is nothing to compute, and the record's `reason` says why."""

    record: Record
    options: JobOptions
    choices: Choices = field(default_factory=dict)
    setup: Setup | None = None
    trials: range = range(0)

    def shard(self, index: int) -> "Job":
        count, shards = len(self.trials), self.shard_count
        trials = self.trials[count * index // shards : count * (index + 1) // shards]
        record = replace(
            self.record,
            kind="shard",
            name=f"{self.record.name}, shard {index + 1} of {shards}",
            trials=len(trials),
            fingerprint=digest([self.record.fingerprint, trials.start, trials.stop]),
        )
        return replace(self, record=record, choices=self.choices | {"shard": f"+shard={index}"}, trials=trials)

    @property
    def shard_count(self) -> int:
        return min(self.options.shards, len(self.trials)) if self.options.stores else 1


def build_job(config: Mapping[str, Any], choices: Choices, scenarios: Scenarios, tuning: bool = False) -> Job:
    """Bad input raises. `scenarios` keeps those already built, since a replay reads files and fits a model."""
    options = JobOptions.of(config)
    recipe = recipe_of(config) | {"seed": options.seed + TUNING_SEEDS * tuning}
    record = replace(
        failed_job(choices, "").record,
        settings=recipe,
        config=recipe,
        trials=options.trials,
        fingerprint=digest(recipe),
        labels=labels_in(config),
        tags=tags_in(config),
        experiment=config["experiment"] and Path(str(config["experiment"])).stem,
    )
    try:
        if not options.debug and _names_a_stranger(recipe):
            Rehearsal(options.time_limit)(lambda: setup_of(recipe, scenarios), "a plugin's set-up")
        setup = setup_of(recipe, scenarios)
    except NotApplicable as reason:
        return Job(_not_applicable(record, scenarios.get(digest(recipe["scenario"])), reason), options, choices)
    except (Exception, SystemExit) as error:
        if options.debug or (isinstance(error, BinlocError) and not isinstance(error, PluginStopped)):
            raise
        cause = str(error) if isinstance(error, PluginStopped) else f"A plugin raised {error!r} while it was set up."
        return Job(replace(record, reason=cause), options, choices)
    settings, provenance = setup.settings(), Provenance.of_setup(setup)
    trials, labels = chosen_trials(setup, options), labels_used(settings, record.labels)
    record = replace(
        record,
        kind="tuning" if tuning else "ranked",
        name=("tuning: " if tuning else "") + run_name(settings, _changes(choices), labels),
        labels=labels,
        settings=settings,
        config=recipe | {"model": _model(recipe, setup.world)},
        trials=len(trials),
        fingerprint=provenance.fingerprint(settings, trials, labels),
        versions=provenance.versions,
        code=provenance.code,
        reason=None,
    )
    return Job(record, options, choices, setup, trials)


def failed_job(choices: Choices, reason: str) -> Job:
    """One that got no further than its overrides."""
    name = " ".join(choices.values()) or "the default job"
    record = Record(kind="failed", name=name, settings={}, trials=0, fingerprint=digest(name), reason=reason)
    return Job(record, JobOptions(), choices)


def recipe_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario, the methods and the seed."""
    recipe = {"seed": config["seed"]}
    for group in ("scenario", *METHOD_KINDS):
        own = config.get(group) or {}
        if not isinstance(own, Mapping) or (group == "scenario" and not own):
            raise BinlocError(f"Choose the {group} by {group}=NAME, or by 'override /{group}: NAME' under defaults.")
        recipe[group] = {key: value for key, value in own.items() if key != PRESET}
    method_class("estimator", recipe["estimator"].get("name"))
    return recipe | {"planner": recipe["planner"] or {"name": "none"}}


def labels_in(config: Mapping[str, Any]) -> dict[str, str]:
    labels = {kind: (config.get(kind) or {}).get(PRESET) for kind in METHOD_KINDS} | {"run": config["label"]}
    return {key: str(label) for key, label in labels.items() if label not in (None, "")}


def tags_in(config: Mapping[str, Any]) -> dict[str, str]:
    """A key of the user's own is kept as a tag."""
    own = {key: value for key, value in config.items() if key not in ("scenario", *METHOD_KINDS, "shard", *JOB)}
    return checked_tags({"config": own}) | checked_tags(config["tags"] or {})


def setup_of(recipe: Mapping[str, Any], scenarios: Scenarios) -> Setup:
    if (key := digest(recipe["scenario"])) not in scenarios:
        scenarios[key] = build_scenario(recipe["scenario"])
    return build_setup(**{**recipe, "scenario": scenarios[key], "model": _model(recipe, scenarios[key])})


def chosen_trials(setup: Setup, options: JobOptions) -> range:
    if options.trial is None:
        return range(setup.rules.trials or options.trials)
    if setup.rules.trials and options.trial >= setup.rules.trials:
        raise BinlocError(f"{setup.world.name} has trials 0 to {setup.rules.trials - 1}, and no trial {options.trial}.")
    return range(options.trial, options.trial + 1)


def _model(recipe: Mapping[str, Any], scenario: World) -> dict[str, Any] | None:
    changes = recipe["model"]
    if not changes or "name" in changes:
        return changes or None
    return method_settings(scenario.assumed_model(None).replace(**changes))


def _names_a_stranger(value: Any) -> bool:
    """Whether any text in the value is a plugin that binloc did not ship."""
    if isinstance(value, Mapping):
        return any(map(_names_a_stranger, value.values()))
    return isinstance(value, str) and (value.endswith(".py") or registry().is_foreign(value))


def _not_applicable(record: Record, scenario: World | None, reason: NotApplicable) -> Record:
    if scenario is None:
        raise reason
    settings = record.settings | {"scenario": scenario_settings(scenario)}
    steered = scenario.problem().flight and settings["planner"]["name"] != "none"
    settings["estimator"] = method_settings(build_method("estimator", settings["estimator"]))
    settings["planner"] = method_settings(build_method("planner", settings["planner"])) if steered else {"name": "none"}
    if not (scenario.problem().network and settings["fusion"]):
        del settings["fusion"]
    name, fingerprint = run_name(settings, (), record.labels), digest([settings, str(reason), record.labels])
    return replace(
        record, kind="not_applicable", name=name, settings=settings, fingerprint=fingerprint, reason=str(reason)
    )


def _changes(choices: Choices) -> list[str]:
    """The overrides that a run's name shows after its scenario."""
    return [
        f"{key if key.startswith('scenario.model') else key.removeprefix('scenario.')}={parse(line).value()}"
        for key, line in choices.items()
        if key.startswith(("scenario.", "model", "seed")) and key.rpartition(".")[2] not in TEXT_KEYS
    ]
