"""A sweep: every job checked first, finished ones skipped, the rest launched, shards merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from binloc._apps.sweep import shards
from binloc._apps.sweep.composer import Composer
from binloc._apps.sweep.execution import Destination, Outcome, execute
from binloc._apps.sweep.experiments import hydra_overrides, sweep_jobs
from binloc._apps.sweep.jobs import Job, Scenarios, build_job
from binloc._apps.sweep.launchers import Hydra
from binloc._apps.sweep.overrides import Choices, as_lines, quoted
from binloc._apps.sweep.progress import Progress, announce, note
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Result


@dataclass(frozen=True)
class _Planned:
    """A job or one shard of it, with the overrides from which a worker builds it again."""

    choices: Choices
    job: Job

    def parts(self) -> list["_Planned"]:
        if self.job.shard_count < 2:
            return [self]
        return [
            _Planned(self.choices | {"shard": str(index)}, self.job.shard(index))
            for index in range(self.job.shard_count)
        ]


@dataclass(frozen=True)
class _WorkerTask:
    destination: Destination

    def __call__(self, config: dict[str, Any]) -> Outcome:
        job = build_job(config, {})
        if "shard" in config:
            job = job.shard(config["shard"])
        outcome = execute(job, self.destination)
        announce(outcome)
        return outcome


def run_sweep(overrides: Sequence[str]) -> list[Outcome]:
    """An outcome for each distinct job, in order. Bad input raises before anything is computed."""
    composer = Composer()
    for_hydra = hydra_overrides(overrides)
    hydra = Hydra(for_hydra, composer) if for_hydra else None
    plan = _plan([*(hydra.sweeper_params if hydra else ()), *overrides], composer)
    destination = Destination.opened()
    outcomes: dict[str, Outcome] = {}

    def is_settled(job: Job) -> bool:
        if job.setup is None:
            outcomes[job.record.fingerprint] = execute(job, destination)
        elif not job.options.rerun and (run := destination.earlier(job)):
            outcomes[job.record.fingerprint] = Outcome.of_stored(job.record.name, run)
        return job.record.fingerprint in outcomes

    unsettled = [planned for planned in plan if not is_settled(planned.job)]
    waiting = [p for planned in unsettled for p in planned.parts() if p is planned or not is_settled(p.job)]
    note(f"{len(plan)} job{'s' * (len(plan) != 1)}, {len(unsettled)} to compute")
    done = _launched(waiting, hydra, destination) if hydra and waiting else _computed_here(waiting, destination)
    outcomes |= {part.job.record.fingerprint: outcome for part, outcome in zip(waiting, done, strict=True)}
    for planned in unsettled:
        if planned.job.shard_count > 1:
            parts = [outcomes[part.job.record.fingerprint] for part in planned.parts()]
            outcomes[planned.job.record.fingerprint] = shards.merge(planned.job, parts, destination)
    return [outcomes[planned.job.record.fingerprint] for planned in plan]


def run_experiment(name: str, overrides: Sequence[str] = ()) -> list[tuple[StoredRun, Result]]:
    """The runs of an experiment's jobs, in its order, computing those that are missing. A failure raises."""
    outcomes = run_sweep([f"experiment={quoted(name)}", *overrides])
    if faults := [f"{outcome.name}: {outcome.fault}" for outcome in outcomes if outcome.fault]:
        raise BinlocError(f"Experiment {name} is incomplete. {' '.join(faults)}")
    store = Store.open()
    runs = [store.get(outcome.run_id) for outcome in outcomes if outcome.metrics]
    return [(run, store.result(run)) for run in runs]


def _plan(overrides: Sequence[str], composer: Composer) -> list[_Planned]:
    plan: dict[str, _Planned] = {}
    scenarios: Scenarios = {}
    for choices in sweep_jobs(overrides, note):
        job = build_job(composer.compose(choices), scenarios)
        plan.setdefault(job.record.fingerprint, _Planned(choices, job))
    return list(plan.values())


def _computed_here(waiting: list[_Planned], destination: Destination) -> list[Outcome]:
    """With no launcher chosen there is no need to load one, nor to build each job a second time."""
    outcomes = []
    with Progress(len(waiting)) as progress:
        for planned in waiting:
            outcomes.append(execute(planned.job, destination, progress.next_job(planned.job.record.name)))
            announce(outcomes[-1])
    return outcomes


def _launched(waiting: list[_Planned], hydra: Hydra, destination: Destination) -> list[Outcome]:
    outcomes: list[Outcome] = []
    with hydra.launcher(_WorkerTask(destination)) as launcher:
        for batch in hydra.batches(len(waiting)):
            jobs = [waiting[index].job for index in batch]
            try:
                returns = launcher.launch([as_lines(waiting[index].choices) for index in batch], batch.start)
                replies = [reply._return_value for reply in returns]  # noqa: SLF001
            except Exception as error:  # A worker that dies takes the replies of the whole batch with it.
                replies = [error] * len(jobs)
            outcomes += [_outcome(job, reply, destination) for job, reply in zip(jobs, replies, strict=True)]
    return outcomes


def _outcome(job: Job, reply: Outcome | Exception, destination: Destination) -> Outcome:
    if isinstance(reply, Outcome):
        return reply
    run = destination.earlier(job)
    if run and run.start_time >= job.record.start_time:
        return replace(Outcome.of_stored(job.record.name, run), status="finished")
    reason = f"The launcher gave {type(reply).__name__}: {' '.join(str(reply).split())[:300]}"
    return destination.save_refusal(replace(job.record, kind="failed", reason=reason))
