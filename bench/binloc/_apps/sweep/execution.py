"""Computes one job and stores what came of it, here or in a launcher's worker."""

import time
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from operator import call
from pathlib import Path
from typing import Literal

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from binloc._apps.sweep.composer import resolved
from binloc._apps.sweep.jobs import Job, build_job
from binloc._apps.sweep.overrides import key_of
from binloc._apps.sweep.storekeeper import Call
from binloc._apps.tracking import pending
from binloc._apps.tracking.location import Location, StoreError
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import Store
from binloc._apps.tracking.tags import PARENT, source_tags
from binloc._core.contracts import BinlocError, NotApplicable
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Result
from binloc._results.runs import run_setup

Status = Literal["finished", "skipped", "not applicable", "kept on disk", "not stored", "failed"]
_stores: dict[tuple[Location, str], Store] = {}


@dataclass(frozen=True)
class Outcome:
    name: str
    status: Status
    run_id: str = ""
    trials: int = 0
    metrics: dict[str, float] = field(default_factory=dict)
    reason: str = ""
    warnings: list[str] = field(default_factory=list)
    ranked_by: str = "rms_error"
    failed_trial: int | None = None
    replay: str = ""

    @classmethod
    def of_stored(cls, name: str, run: StoredRun) -> "Outcome":
        return cls(name, "skipped", run.run_id, run.trials, run.metrics, ranked_by=run.ranking.metric)

    @classmethod
    def of_result(cls, name: str, result: Result) -> "Outcome":
        failed = result.trials["trial"][result.trials["failed"]].tolist()
        figures = len(result.trials["trial"]), result.metrics
        return cls(name, "finished", "", *figures, "", result.warnings, result.ranked_by, min(failed, default=None))

    @property
    def fault(self) -> str:
        """Why the command must not report success, if it must not."""
        if self.status in ("failed", "kept on disk", "not stored"):
            return self.reason
        if self.metrics.get("failed_share") == 1:
            stored = f", so it ranks as the prior mean. See traceback.txt in run {self.run_id}" * bool(self.run_id)
            return f"Every trial failed{stored}."
        return ""


@dataclass(frozen=True)
class Destination:
    """Where results go, and the tags that they all get. Paths are absolute, since a worker may start elsewhere."""

    location: Location
    experiment_name: str
    pending: Path
    tags: dict[str, str]

    @classmethod
    def opened(cls, experiment_name: str | None, command: str) -> "Destination":
        """The current store, reached now so that a fault shows before any computing."""
        store = Store.open(True, experiment_name)
        _stores[store.location, store.experiment_name] = store
        return cls(store.location, store.experiment_name, pending.PENDING.absolute(), source_tags(command))

    def require_room(self) -> None:
        self.store.require_room()

    @property
    def store(self) -> Store:
        """Opened once in each process, which a launcher may use for many jobs."""
        if (key := (self.location, self.experiment_name)) not in _stores:
            _stores[key] = Store(self.location, True, self.experiment_name)
        return _stores[key]

    @contextmanager
    def under_parent(self, name: str, tags: dict[str, str], faults: Callable[[], bool]) -> Iterator["Destination"]:
        """A destination whose runs are the children of a new one, which stands for the sweep."""
        self.require_room()
        parent, status = self.store.begin_sweep(name, self.tags | tags), "FAILED"
        try:
            yield replace(self, tags=self.tags | {PARENT: parent})
            status = "FAILED" if faults() else "FINISHED"
        except KeyboardInterrupt:
            status = "KILLED"
            raise
        finally:
            self.store.end_sweep(parent, status)

    def earlier(self, job: Job) -> Outcome | None:
        """That of the job's finished run, counting one that waits on disk. The run gains the job's tags."""
        record = job.record
        with suppress(StoreError):
            if (kept := pending.record_path(self.pending, record.fingerprint)).exists():
                pending.upload(self.location, kept)
            if record.kind != "failed" and (run := self.store.find(record.kind, record.fingerprint)):
                self.store.tag(run.run_id, record.tags)
                if job.setup is None:
                    return Outcome(record.name, "not applicable", run.run_id, reason=record.reason or "")
                return Outcome.of_stored(record.name, run)
        return None

    def save(self, result: Result | None, record: Record) -> Outcome:
        if result is None:
            return self._save_refusal(record)
        outcome, record = Outcome.of_result(record.name, result), self._tagged(record)
        try:
            return replace(outcome, run_id=self.store.log(result, record))
        except StoreError as error:
            cause = str(error)
        try:
            pending.keep(self.pending, result, record)
        except (OSError, BinlocError) as error:
            return replace(outcome, status="not stored", reason=f"{cause} Nor could the result be kept: {error}")
        reason = f"{cause} The result is kept in {self.pending}. Later, run: binloc upload"
        return replace(outcome, status="kept on disk", reason=reason)

    def _save_refusal(self, record: Record) -> Outcome:
        """Note a job that failed or does not apply."""
        with suppress(StoreError):
            noted = self.store.find(record.kind, record.fingerprint)
            return _refusal(record, noted.run_id if noted else self.store.log(None, self._tagged(record)))
        return _refusal(record)

    def _tagged(self, record: Record) -> Record:
        return replace(record, tags=self.tags | record.tags, experiment_name=self.experiment_name)


def job_in_worker(config: DictConfig, tuning: bool = False) -> Job:
    """The job that a launcher gives. Its paths start where the command was typed, whatever `hydra.job.chdir` says."""
    hydra, values = HydraConfig.get(), resolved(config)
    choices = {key_of(line): line for line in map(str, OmegaConf.to_container(hydra.overrides.task) or ())}
    with chdir(hydra.runtime.cwd if hydra.job.chdir else "."):
        job = build_job(values, choices, {}, tuning)
    return job.shard(values["shard"]) if "shard" in values else job


def load_harness() -> None:
    """Once here, and not again in the process that is forked for each job."""
    import_module("scipy.optimize")
    import_module("binloc._results.scores")
    import_module("binloc._core.compiling.compiler").load_own_kernels()


def execute(
    job: Job, destination: Destination | None, progress: Callable[[float], None] | None = None, keeper: Call = call
) -> Outcome:
    """With no destination, nothing is stored."""
    result, record = compute(job, progress)
    if destination:
        return keeper(destination.save, result, record)
    return _refusal(record) if result is None else Outcome.of_result(record.name, result)


def compute(job: Job, progress: Callable[[float], None] | None) -> tuple[Result | None, Record]:
    """Where there is no result, the record says why. Under `debug`, a plugin's exception goes up as it is."""
    result, record, started = None, job.record, time.time()
    if job.setup:
        load_harness()
        try:
            result = run_setup(job.setup, job.trials, job.options, progress)
        except NotApplicable as reason:
            record = replace(record, kind="not_applicable", reason=str(reason))
        except (Exception, SystemExit) as error:
            if job.options.debug:
                if isinstance(error, BinlocError | SystemExit):  # These would end the command with no traceback.
                    raise RuntimeError(f"{record.name} stopped: {error}") from error
                raise
            cause = str(error) if isinstance(error, BinlocError) else f"It raised {error!r}."
            record = replace(record, kind="failed", reason=cause)
    return result, record.ended_now(started)


def _refusal(record: Record, run_id: str = "") -> Outcome:
    status: Status = "failed" if record.kind == "failed" else "not applicable"
    return Outcome(record.name, status, run_id, reason=record.reason or "")
