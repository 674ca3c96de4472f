"""A job: a composed config, checked and built, with the record under which it is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from binloc._apps.sweep.composer import Composer
from binloc._apps.sweep.experiments import sweep_jobs
from binloc._apps.tracking.provenance import Provenance
from binloc._apps.tracking.record import Record, labels_of, run_name
from binloc._core.contracts import BinlocError, NotApplicable, World, method_settings, option, option_specs
from binloc._core.files.digests import digest
from binloc._core.registry.registry import METHOD_KINDS, build_method
from binloc._play.catalogue import build_scenario, scenario_settings
from binloc._play.loop import Setup, build_setup
from binloc._results.runs import RunOptions

# `seed` must be below this, so no ranked run shares a trial with a tuning run.
TUNING_SEEDS = 2**63
_UNNAMED = ("scenario.name", "scenario.purpose", "scenario.path")
Scenarios = dict[str, World]


@dataclass
class JobOptions(RunOptions):
    shards: int = option(1, "Jobs to split the trials over.", at_least=1, at_most=1000)
    rerun: bool = option(False, "Compute the jobs of a sweep even if they have finished before.")


@dataclass(frozen=True)
class Job:
    """Without a `setup` there is nothing to compute, and the record's `reason` says why."""

    record: Record
    options: JobOptions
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
        return replace(self, record=record, trials=trials)

    @property
    def shard_count(self) -> int:
        return min(self.options.shards, len(self.trials))


def setup_from_overrides(overrides: Sequence[str]) -> Setup:
    jobs = sweep_jobs(overrides, lambda note: None)
    if len(jobs) != 1:
        raise BinlocError(f"These overrides make {len(jobs)} jobs, where one is needed. Give each key one value.")
    config = Composer().compose(jobs[0])
    scenario = build_scenario(config["scenario"])
    return build_setup(
        scenario, config["estimator"], config["planner"], _model(config, scenario), _options(config).seed
    )


def build_job(config: Mapping[str, Any], scenarios: Scenarios, tuning: bool = False) -> Job:
    """Bad input raises. `scenarios` keeps those already built, since a replay reads files and fits a model."""
    options = _options(config)
    seed = options.seed + TUNING_SEEDS * tuning
    recipe = {key: config[key] for key in ("scenario", *METHOD_KINDS)} | {"seed": seed}
    record = Record(
        name=" ".join(f"{key}={value}" for key, value in config["overrides"].items()) or "the default job",
        settings=recipe,
        config=recipe,
        trials=options.trials,
        fingerprint=digest(recipe),
        labels=labels_of(config["overrides"], config["label"]),
        experiment=config["experiment"] and Path(str(config["experiment"])).stem,
    )
    try:
        if (key := digest(config["scenario"])) not in scenarios:
            scenarios[key] = build_scenario(config["scenario"])
        scenario = scenarios[key]
        recipe["model"] = _model(config, scenario)
        try:
            setup = build_setup(
                scenario, config["estimator"], config["planner"], recipe["model"], seed, config["fusion"]
            )
        except NotApplicable as reason:
            return Job(_not_applicable(record, scenario, str(reason)), options)
    except BinlocError:
        raise
    except Exception as error:
        return Job(replace(record, kind="failed", reason=f"A plugin raised {error!r} while it was set up."), options)
    settings, provenance = setup.settings(), Provenance.of_setup(setup)
    trials = range(setup.rules.trials or options.trials)
    record = replace(
        record,
        kind="tuning" if tuning else "ranked",
        name=("tuning: " if tuning else "") + _name(settings, config, record.labels),
        settings=settings,
        trials=len(trials),
        fingerprint=provenance.fingerprint(settings, trials, record.labels),
        versions=provenance.versions,
        code=provenance.code,
    )
    return Job(record, options, setup, trials)


def _options(config: Mapping[str, Any]) -> JobOptions:
    return JobOptions.from_options({key: config[key] for key in option_specs(JobOptions)})


def _model(config: Mapping[str, Any], scenario: World) -> dict[str, Any] | None:
    changes = config["model"]
    if not changes or "name" in changes:
        return changes or None
    known = scenario.assumed_model(None)
    return method_settings(known.replace(**changes))


def _not_applicable(record: Record, scenario: World, reason: str) -> Record:
    settings = record.settings | {"scenario": scenario_settings(scenario)}
    steered = scenario.problem().flight and settings["planner"]["name"] != "none"
    settings["estimator"] = method_settings(build_method("estimator", settings["estimator"]))
    settings["planner"] = method_settings(build_method("planner", settings["planner"])) if steered else {"name": "none"}
    name, fingerprint = run_name(settings, (), record.labels), digest([settings, reason, record.labels])
    return replace(record, kind="not_applicable", name=name, settings=settings, fingerprint=fingerprint, reason=reason)


def _name(settings: Mapping[str, Any], config: Mapping[str, Any], labels: Mapping[str, str]) -> str:
    changes = [
        f"{key if key.startswith('scenario.model') else key.removeprefix('scenario.')}={value}"
        for key, value in config["overrides"].items()
        if key.startswith(("scenario.", "model", "seed")) and not key.endswith(_UNNAMED)
    ]
    return run_name(settings, changes, labels)
