"""Writes runs to MLflow and reads them back whole."""

import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from binloc._apps.tracking.connection import (
    BESIDE_DATABASE,
    EXPERIMENT,
    chosen_experiment,
    connect,
    experiments_with_runs,
    open_experiment,
    paged,
    reporting_faults,
)
from binloc._apps.tracking.location import Location, StoreError, repoint_artifacts
from binloc._apps.tracking.record import RECORD_FORMAT, Kind, Record, metric_points
from binloc._apps.tracking.tags import TAG_LENGTH
from binloc._core.contracts import Array, BinlocError
from binloc._results.boards.stored import Skipped, StoredRun
from binloc._results.result import Ranking, Result

RECORD_FILE, RESULT_FILE, _SCORES_FILE = "run.json", "result.npz", "errors.npy"
ORIGIN = "binloc.origin"
_PAGE = 1000
_PROBE_BYTES = 1024**2


class Store:
    """One MLflow experiment: that of the given name, else the one that MLflow's variables choose, else `fallback`."""

    def __init__(
        self, location: Location, create: bool = False, experiment_name: str | None = None, fallback: str = EXPERIMENT
    ) -> None:
        self.location, self._client = location, connect(location, create)
        self.experiment_name = experiment_name or chosen_experiment(self._client, location) or fallback
        experiment = open_experiment(self._client, location, self.experiment_name, create)
        self.experiment_id: str = experiment.experiment_id
        self._artifacts = location.artifacts if location.database and BESIDE_DATABASE in experiment.tags else None
        if location.database and self._artifacts and experiment.artifact_location != self._artifacts.as_uri():
            old, new = experiment.artifact_location, self._artifacts.as_uri()
            repoint_artifacts(location.database, self.experiment_id, old, new)

    @classmethod
    def open(cls, create: bool = False, experiment_name: str | None = None) -> "Store":
        """The store at MLFLOW_TRACKING_URI, or else SQLite under `results/` in the working directory."""
        return cls(Location.current(), create, experiment_name)

    @classmethod
    def open_all(cls) -> list["Store"]:
        """Every experiment with runs of binloc, the current one first."""
        client = connect(location := Location.current())
        current = chosen_experiment(client, location) or EXPERIMENT
        names = sorted((found.name for found in experiments_with_runs(client, location)), key=current.__ne__)
        return [cls(location, experiment_name=name) for name in names or [current]]

    def require_room(self) -> None:
        """Write a little, so that a store that is read-only or full is found before any computing."""
        try:
            with reporting_faults(self.location):
                self._client.set_experiment_tag(self.experiment_id, "binloc.last_written", time.ctime())
                if self._artifacts:
                    self._artifacts.mkdir(exist_ok=True)
                with tempfile.TemporaryFile(dir=self._artifacts, buffering=_PROBE_BYTES) as probe:
                    probe.write(os.urandom(_PROBE_BYTES))
        except StoreError as error:
            raise StoreError(
                f"{error} Make room in it, or set MLFLOW_TRACKING_URI to one that you can write."
            ) from None

    def runs(self) -> list[StoredRun]:
        """Every run that can be ranked, newest first."""
        return [self._stored(run) for run in self._finished("ranked")]

    def not_applicable(self) -> list[Skipped]:
        records = [self._summary(run) for run in self._finished("not_applicable")]
        return [
            Skipped(
                r.settings["scenario"], r.settings["estimator"]["name"], r.settings["planner"]["name"], r.reason or ""
            )
            for r in records
        ]

    def find(self, kind: Kind, fingerprint: str) -> StoredRun | None:
        """The newest finished run of this kind with this fingerprint."""
        run = next(self._finished(kind, f" AND tags.`binloc.fingerprint` = '{fingerprint}'"), None)
        return run and self._stored(run)

    def get(self, run_id: str) -> StoredRun:
        return run_among([self], run_id)[1]

    def matching(self, run_id: str) -> list[StoredRun]:
        """The ranked and tuning runs whose ids start with this."""
        if not re.fullmatch("[0-9a-f]{4,32}", run_id):
            raise BinlocError(f"{run_id!r} is not a run id. Give 4 to 32 characters of one from binloc leaderboard.")
        clause = f" AND attributes.run_id = '{run_id}'" if len(run_id) == 32 else ""
        runs = [*self._finished("ranked", clause), *self._finished("tuning", clause)]
        return [self._stored(run) for run in runs if run.info.run_id.startswith(run_id)]

    def origins(self) -> dict[str, str]:
        """The id here of each run that is over, by the id that it first had. Deleted ones count."""
        from mlflow.entities import ViewType

        query = "attributes.status != 'RUNNING'"
        runs = paged(self.location, self._client.search_runs, [self.experiment_id], query, ViewType.ALL)
        return {origin_of(run): run.info.run_id for run in runs}

    def record(self, run: StoredRun) -> Record:
        """The whole record, whose `config` holds the arguments that build the run's setup again."""
        return self._read_record(run.run_id)

    def result(self, run: StoredRun) -> Result:
        with self._artifact(run.run_id, RESULT_FILE) as path:
            return Result.load(path)

    def config(self, run: StoredRun) -> dict[str, Any]:
        return self.record(run).config

    def has_result(self, run: StoredRun) -> bool:
        if self._artifacts is not None:
            return (self._artifacts / run.run_id / "artifacts" / RESULT_FILE).is_file()
        with reporting_faults(self.location):
            return any(item.path == RESULT_FILE for item in self._client.list_artifacts(run.run_id))

    def scores(self, run: StoredRun) -> Array:
        """Each trial's value of the metric that ranks, in the order of the trials' numbers."""
        with self._artifact(run.run_id, _SCORES_FILE) as path:
            return np.asarray(np.load(path))

    def log(self, result: Result | None, record: Record | None = None) -> str:
        """Store a run and give its id."""
        from mlflow.entities import Metric

        if result is not None:
            record = replace(record or Record.of_result(result), metrics=result.metrics, ranking=Ranking.of(result))
        assert record is not None
        times = int(record.start_time * 1000), int(record.end_time * 1000)
        metrics = [
            Metric(name, value, times[1], step) for name, value, step in (metric_points(result) if result else ())
        ]
        status = "FAILED" if record.kind == "failed" else "FINISHED"
        with reporting_faults(self.location), tempfile.TemporaryDirectory(prefix="binloc-") as folder:
            _write_artifacts(Path(folder), record, result)
            return self.add(record.name, times, status, _tags(record), record.parameters(), metrics, Path(folder))

    def add(
        self,
        name: str,
        times: tuple[int, int],
        status: str,
        tags: Mapping[str, str],
        parameters: Mapping[str, str],
        metrics: Sequence[Any],
        files: Path,
    ) -> str:
        """The run gets its status last, so one that is cut short never ranks. Times are in milliseconds."""
        from mlflow.entities import Param

        with reporting_faults(self.location):
            run_id: str = self._client.create_run(self.experiment_id, times[0], tags, name[:250]).info.run_id
            self._client.log_batch(run_id, metrics, [Param(*item) for item in parameters.items()], synchronous=True)
            self._client.log_artifacts(run_id, str(files))
            self._client.set_terminated(run_id, status, times[1])
        return run_id

    def begin_sweep(self, name: str, tags: Mapping[str, str]) -> str:
        """The id of a new run, to be the parent of a sweep's jobs."""
        with reporting_faults(self.location):
            run = self._client.create_run(self.experiment_id, None, {**tags, "binloc.kind": "sweep"}, name[:250])
        return str(run.info.run_id)

    def end_sweep(self, run_id: str, status: str) -> None:
        with suppress(StoreError), reporting_faults(self.location):
            self._client.set_terminated(run_id, status)

    def tag(self, run_id: str, tags: Mapping[str, str]) -> None:
        with reporting_faults(self.location):
            for key, value in tags.items():
                self._client.set_tag(run_id, key, value, synchronous=True)

    def attach(self, run_id: str, path: str | Path) -> None:
        """Add a file to the run's `figures` folder."""
        with reporting_faults(self.location):
            self._client.log_artifact(run_id, str(path), "figures")

    def delete(self, run_id: str) -> None:
        with reporting_faults(self.location):
            self._client.delete_run(run_id)

    def _finished(self, kind: Kind, clause: str = "") -> Iterator[Any]:
        """Only binloc's own words and digests go into a query, never a user's text."""
        query = f"attributes.status = 'FINISHED' AND tags.`binloc.kind` = '{kind}'{clause}"
        return paged(self.location, self._client.search_runs, [self.experiment_id], query, max_results=_PAGE)

    def _summary(self, run: Any) -> Record:
        if text := run.data.tags.get("binloc.record"):
            return Record.from_json(text, f"run {run.info.run_id}")
        return self._read_record(run.info.run_id)

    def _read_record(self, run_id: str) -> Record:
        with self._artifact(run_id, RECORD_FILE) as path:
            return Record.from_json(path.read_text(), f"run {run_id}")

    def _stored(self, run: Any) -> StoredRun:
        return self._summary(run).stored(run.info.run_id)

    @contextmanager
    def _artifact(self, run_id: str, name: str) -> Iterator[Path]:
        with reporting_faults(self.location):
            if self._artifacts is None:
                with tempfile.TemporaryDirectory(prefix="binloc-") as folder:
                    yield Path(self._client.download_artifacts(run_id, name, folder))
            elif (path := self._artifacts / run_id / "artifacts" / name).is_file():
                yield path
            else:
                raise StoreError(f"{path} is missing. Copy the whole results folder, or run again with rerun=true.")


def run_among(stores: Sequence[Store], run_id: str) -> tuple[Store, StoredRun]:
    """A ranked or tuning run, by its id or the first characters of it."""
    found = [(store, run) for store in stores for run in store.matching(run_id)]
    if len(found) != 1:
        count = f"{len(found)} finished runs" if found else "No finished run"
        raise BinlocError(f"{count} in {stores[0].location} match {run_id}. Take an id from binloc leaderboard.")
    return found[0]


def origin_of(run: Any) -> str:
    return str(run.data.tags.get(ORIGIN, run.info.run_id))


def _tags(record: Record) -> dict[str, str]:
    tags = {
        "binloc.format": str(RECORD_FORMAT),
        "binloc.kind": record.kind,
        "binloc.fingerprint": record.fingerprint,
        "binloc.experiment": record.experiment,
        "binloc.reason": record.reason,
        "binloc.cpu": record.cpu,
        "binloc.versions": ", ".join(f"{package} {version}" for package, version in record.versions.items()),
    }
    # With this copy, a listing needs no artifact; one too long for a tag is read from there.
    if len(summary := record.to_json(without=("config", "code", "tags"))) <= TAG_LENGTH:
        tags["binloc.record"] = summary
    return record.tags | {key: value[:TAG_LENGTH] for key, value in tags.items() if value}


def _write_artifacts(folder: Path, record: Record, result: Result | None) -> None:
    (folder / RECORD_FILE).write_text(record.to_json())
    if result:
        result.save(folder / RESULT_FILE)
        np.save(folder / _SCORES_FILE, Ranking.of(result).scores(result))
        if result.traceback:
            (folder / "traceback.txt").write_text(result.traceback, encoding="utf-8", errors="replace")
