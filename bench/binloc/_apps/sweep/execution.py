"""Computes one job and stores what came of it, here or in a launcher's worker."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Literal

from binloc._apps.sweep.jobs import Job
from binloc._apps.tracking import pending
from binloc._apps.tracking.location import Location, StoreError
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError, NotApplicable
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Result
from binloc._results.runs import run_setup

Status = Literal["finished", "skipped", "not applicable", "kept on disk", "failed"]
_stores: dict[Location, Store] = {}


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

    @classmethod
    def of_stored(cls, name: str, run: StoredRun) -> "Outcome":
        return cls(name, "skipped", run.run_id, run.trials, run.metrics, ranked_by=run.ranking.metric)

    @property
    def fault(self) -> str:
        """Why the command must not report success, if it must not."""
        if self.status in ("failed", "kept on disk"):
            return self.reason
        if self.metrics.get("failed_share") == 1:
            return f"Every trial failed, so it ranks as the prior mean. See traceback.txt in run {self.run_id}."
        return ""


@dataclass(frozen=True)
class Destination:
    """Where results go. The paths are absolute, since a worker may start in another folder."""

    location: Location
    pending: Path

    @classmethod
    def opened(cls) -> "Destination":
        """The current store, reached now so that a fault shows before any computing."""
        location = Location.current()
        _stores[location] = Store(location, create=True)
        return cls(location, pending.PENDING.absolute())

    @property
    def store(self) -> Store:
        """Opened once in each process, which a launcher may use for many jobs."""
        if self.location not in _stores:
            _stores[self.location] = Store(self.location, create=True)
        return _stores[self.location]

    def earlier(self, job: Job) -> StoredRun | None:
        """The job's finished run, counting one that waits on disk."""
        with suppress(StoreError):
            if (kept := pending.record_path(self.pending, job.record.fingerprint)).exists():
                pending.upload(self.location, kept)
            return self.store.find(job.record.kind, job.record.fingerprint)
        return None

    def save(self, result: Result, record: Record) -> Outcome:
        outcome = Outcome(
            record.name, "finished", "", record.trials, result.metrics, "", result.warnings, result.ranked_by
        )
        try:
            return replace(outcome, run_id=self.store.log(result, record))
        except StoreError:
            pending.keep(self.pending, result, record)
        reason = f"{self.location} did not take the result, which is kept in {self.pending}. Later, run: binloc upload"
        return replace(outcome, status="kept on disk", reason=reason)

    def save_refusal(self, record: Record) -> Outcome:
        """Note a job that failed or does not apply."""
        run_id = ""
        with suppress(StoreError):
            noted = self.store.find(record.kind, record.fingerprint)
            run_id = noted.run_id if noted else self.store.log(None, record)
        status: Status = "failed" if record.kind == "failed" else "not applicable"
        return Outcome(record.name, status, run_id, reason=record.reason or "")


def execute(job: Job, destination: Destination, progress: Callable[[float], None] | None = None) -> Outcome:
    if job.setup is None:
        return destination.save_refusal(job.record)
    # Loaded once here, and not again by the process that is forked for each job.
    import_module("scipy.optimize")
    import_module("binloc._results.scores")
    import_module("binloc._core.kernels.compiler").load_own_kernels()
    record, started = job.record, time.time()
    try:
        result = run_setup(job.setup, job.trials, job.options, progress)
    except NotApplicable as reason:
        record = replace(record, kind="not_applicable", reason=str(reason))
    except BinlocError as error:
        record = replace(record, kind="failed", reason=str(error))
    except (Exception, SystemExit) as error:
        record = replace(record, kind="failed", reason=f"It raised {error!r}.")
    else:
        return destination.save(result, record.ended_now(started))
    return destination.save_refusal(record.ended_now(started))
