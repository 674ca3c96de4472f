"""Runs a request: every job checked first, finished ones skipped, the rest launched, shards merged."""

import shlex
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from operator import call
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from binloc._apps.sweep import shards
from binloc._apps.sweep.execution import Destination, Outcome, execute, job_in_worker, load_harness
from binloc._apps.sweep.jobs import Job, Scenarios, build_job, failed_job, recipe_of, setup_of
from binloc._apps.sweep.launchers import batches, launcher_name, multirun, reply_of, run_alone
from binloc._apps.sweep.overrides import key_of, quoted
from binloc._apps.sweep.progress import Progress, announce
from binloc._apps.sweep.request import Request
from binloc._apps.sweep.storekeeper import Call
from binloc._apps.terminal import note
from binloc._apps.tracking.location import StoreError
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import PluginStopped
from binloc._play.loop import Setup
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Result


def plan(request: Request) -> list[Job]:
    """Each distinct job, in order. Bad input raises before anything is computed."""
    jobs: dict[str, Job] = {}
    scenarios: Scenarios = {}
    filings = set()
    for choices in request.jobs():
        try:
            job = build_job(request.values(choices), choices, scenarios)
        except PluginStopped as error:
            job = failed_job(choices, str(error))
        if job.record.settings:
            filings.add((job.options.experiment_name, job.options.debug, job.options.stores))
        first = jobs.setdefault(job.record.fingerprint, job)
        first.record.tags |= job.record.tags
    if len(filings) > 1:
        raise BinlocError("The jobs of a sweep share one experiment_name and one debug, and all or none have a trial.")
    return list(jobs.values())


def run_one(request: Request, job: Job, keeper: Call) -> Outcome:
    if job.setup is None:
        raise BinlocError(f"Cannot run {job.record.name}: {job.record.reason}")
    load_harness()
    if destination := destination_of(request, job, keeper):
        keeper(destination.require_room)
    with _scratch(request, job), Progress(not job.options.debug) as progress:
        config, advance = request.job_config(job.choices), progress.next_job(job.record.name)
        reply = run_alone(config, request.composer, lambda _: execute(job, destination, advance, keeper))
    if isinstance(reply, Exception):
        raise reply
    return _with_replay(reply, job, request)


def run_sweep(request: Request, jobs: list[Job]) -> list[Outcome]:
    """An outcome for each of the jobs."""
    sound = next((job for job in jobs if job.record.settings), jobs[0])
    destination, outcomes = destination_of(request, sound), dict[str, Outcome]()

    def is_settled(job: Job) -> bool:
        if destination and not (job.options.rerun and job.setup) and (earlier := destination.earlier(job)):
            outcomes[job.record.fingerprint] = earlier
        return job.record.fingerprint in outcomes

    def parts(job: Job) -> list[Job]:
        return [job.shard(index) for index in range(job.shard_count)] if job.shard_count > 1 else [job]

    unsettled = [job for job in jobs if not is_settled(job)]
    waiting = [part for job in unsettled for part in parts(job) if part is job or not is_settled(part)]
    note(f"{len(jobs)} job{'s' * (len(jobs) != 1)}, {sum(bool(job.setup) for job in unsettled)} to compute")
    if unsettled:
        with _scratch(request, sound), as_sweep(request, destination, jobs, outcomes) as destination:
            outcomes |= {job.record.fingerprint: execute(job, destination) for job in waiting if not job.setup}
            outcomes |= _launched(request, [job for job in waiting if job.setup], destination)
            for job in unsettled:
                if destination and job.shard_count > 1:
                    done = [outcomes[part.record.fingerprint] for part in parts(job)]
                    outcomes[job.record.fingerprint] = shards.merge(job, done, destination)
    return [_with_replay(outcomes[job.record.fingerprint], job, request) for job in jobs]


def run_experiment(name: str, overrides: Sequence[str] = ()) -> list[tuple[StoredRun, Result]]:
    """The runs of an experiment's jobs, in its order, computing those that are missing. A failure raises."""
    request = Request([f"experiment={quoted(name)}", *overrides], mode="MULTIRUN")
    outcomes = run_sweep(request, plan(request))
    if faults := [f"{outcome.name}: {outcome.fault}" for outcome in outcomes if outcome.fault]:
        raise BinlocError(f"Experiment {name} is incomplete. {' '.join(faults)}")
    store = Store.open()
    runs = [store.get(outcome.run_id) for outcome in outcomes if outcome.metrics]
    return [(run, store.result(run)) for run in runs]


def setup_from_overrides(overrides: Sequence[str]) -> Setup:
    jobs = (request := Request(overrides)).jobs()
    if len(jobs) != 1:
        raise BinlocError(f"These overrides make {len(jobs)} jobs, where one is needed. Give each key one value.")
    return setup_of(recipe_of(request.values(jobs[0])), {})


def destination_of(request: Request, job: Job, keeper: Call = call) -> Destination | None:
    command = shlex.join(["binloc", "run", *["-m"] * request.is_sweep, *request.flags, *request.overrides])
    return keeper(Destination.opened, job.options.experiment_name, command) if job.options.stores else None


@contextmanager
def as_sweep(
    request: Request, destination: Destination | None, jobs: list[Job], outcomes: dict[str, Outcome]
) -> Iterator[Destination | None]:
    """The parent run has the tags that all jobs share, and fails if any of `outcomes` has by the end."""
    if destination is None:
        yield None
        return
    shared = dict(set.intersection(*(set(job.record.tags.items()) for job in jobs)))
    name = f"sweep: {' '.join(request.overrides) or 'the default job'}"
    with destination.under_parent(name, shared, lambda: any(done.fault for done in outcomes.values())) as within:
        yield within


@dataclass(frozen=True)
class _WorkerTask:
    destination: Destination | None

    def __call__(self, config: DictConfig) -> Outcome:
        announce(outcome := execute(job_in_worker(config), self.destination))
        return outcome


def _launched(request: Request, jobs: list[Job], destination: Destination | None) -> dict[str, Outcome]:
    if not jobs:
        return {}
    debug, outcomes = jobs[0].options.debug, {}
    if debug and launcher_name(request.config) != "BasicLauncher":
        note("debug=true runs every job in this process, without the launcher.")
        request.set_for_hydra("hydra/launcher=basic", without=("hydra.launcher.", "hydra/launcher"))
    here = launcher_name(request.config) == "BasicLauncher"

    def compute_here(_: DictConfig) -> Outcome:
        job = jobs[HydraConfig.get().job.num]
        announce(outcome := execute(job, destination, progress.next_job(job.record.name)))
        return outcome

    task = compute_here if here else _WorkerTask(destination)
    with Progress(len(jobs) * (here and not debug)) as progress, multirun(request.config, request.composer, task) as to:
        for batch in batches(request.config, len(jobs)):
            try:
                returns = to.launch([list(jobs[index].choices.values()) for index in batch], batch.start)
                replies: list[Any] = list(map(reply_of, returns))
            except Exception as error:  # A worker that dies takes the replies of the whole batch with it.
                replies = [error] * len(batch)
            for index, reply in zip(batch, replies, strict=True):
                if debug and isinstance(reply, Exception):
                    raise reply
                outcome = reply if isinstance(reply, Outcome) else _after_fault(jobs[index], reply, destination)
                outcomes[jobs[index].record.fingerprint] = outcome
    return outcomes


def _after_fault(job: Job, error: Exception, destination: Destination | None) -> Outcome:
    with suppress(StoreError):
        run = destination and destination.store.find(job.record.kind, job.record.fingerprint)
        if run and run.start_time >= job.record.start_time:
            return replace(Outcome.of_stored(job.record.name, run), status="finished")
    reason = f"The launcher gave {type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return execute(replace(job, record=replace(job.record, kind="failed", reason=reason), setup=None), destination)


def _with_replay(outcome: Outcome, job: Job, request: Request) -> Outcome:
    if outcome.failed_trial is None and outcome.status != "failed":
        return outcome
    trial = job.options.trial if outcome.failed_trial is None else outcome.failed_trial
    words = [*request.words_for(job.choices), *[f"trial={trial}"] * (trial is not None), "debug=true"]
    return replace(outcome, replay=shlex.join(["binloc", "run", *words]))


@contextmanager
def _scratch(request: Request, job: Job) -> Iterator[None]:
    """A job that stores nothing leaves no folder either, unless the user has named one."""
    if job.options.stores or any(key_of(line) in ("hydra.run.dir", "hydra.sweep.dir") for line in request.overrides):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="binloc-") as folder:
        request.set_for_hydra(f"hydra.run.dir={quoted(folder)}", f"hydra.sweep.dir={quoted(folder)}")
        yield
