"""Writes runs to MLflow and reads them back whole."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from binloc._apps.tracking.connection import collector_paused, connect, reporting_faults
from binloc._apps.tracking.location import Location, StoreError
from binloc._apps.tracking.record import RECORD_FORMAT, Kind, Record, metric_points
from binloc._core.contracts import Array, BinlocError
from binloc._results.boards.stored import Skipped, StoredRun
from binloc._results.result import Ranking, Result

_RECORD_FILE, _RESULT_FILE, _SCORES_FILE = "run.json", "result.npz", "errors.npy"
_TAG_LENGTH = 5000
_PAGE = 1000


class Store:
    def __init__(self, location: Location, create: bool = False) -> None:
        self.location = location
        self._client, self.experiment_id, self._artifacts = connect(location, create)

    @classmethod
    def open(cls, create: bool = False) -> "Store":
        """The store at MLFLOW_TRACKING_URI, or else SQLite under `results/` in the working directory."""
        return cls(Location.current(), create)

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
        """A ranked or tuning run, by its id or the first characters of it."""
        if not re.fullmatch("[0-9a-f]{4,32}", run_id):
            raise BinlocError(f"{run_id!r} is not a run id. Give 4 to 32 characters of one from binloc leaderboard.")
        clause = f" AND attributes.run_id = '{run_id}'" if len(run_id) == 32 else ""
        runs = [*self._finished("ranked", clause), *self._finished("tuning", clause)]
        found = [run for run in runs if run.info.run_id.startswith(run_id)]
        if len(found) != 1:
            count = f"{len(found)} finished runs" if found else "No finished run"
            raise BinlocError(f"{count} in {self.location} match {run_id}. Take an id from binloc leaderboard.")
        return self._stored(found[0])

    def record(self, run: StoredRun) -> Record:
        """The whole record, whose `config` holds the arguments that build the run's setup again."""
        return self._read_record(run.run_id)

    def result(self, run: StoredRun) -> Result:
        with self._artifact(run.run_id, _RESULT_FILE) as path:
            return Result.load(path)

    def scores(self, run: StoredRun) -> Array:
        """Each trial's value of the metric that ranks, in the order of the trials' numbers."""
        with self._artifact(run.run_id, _SCORES_FILE) as path:
            return np.asarray(np.load(path))

    def log(self, result: Result | None, record: Record | None = None) -> str:
        """Store a run and give its id. It is marked finished last, so one that is cut short never ranks."""
        from mlflow.entities import Metric, Param

        if result is not None:
            record = replace(record or Record.of_result(result), metrics=result.metrics, ranking=Ranking.of(result))
        assert record is not None
        started, ended = int(record.start_time * 1000), int(record.end_time * 1000)
        points = metric_points(result) if result else ()
        metrics = [Metric(name, value, ended, step) for name, value, step in points]
        parameters = [Param(key, value) for key, value in record.parameters().items()]
        with reporting_faults(self.location), tempfile.TemporaryDirectory(prefix="binloc-") as folder:
            _write_artifacts(Path(folder), record, result)
            run = self._client.create_run(self.experiment_id, started, _tags(record), record.name[:250])
            run_id: str = run.info.run_id
            self._client.log_batch(run_id, metrics, parameters, synchronous=True)
            self._client.log_artifacts(run_id, folder)
            self._client.set_terminated(run_id, "FAILED" if record.kind == "failed" else "FINISHED", ended)
        return run_id

    def attach(self, run_id: str, path: str | Path) -> None:
        """Add a file to the run's `figures` folder."""
        with reporting_faults(self.location):
            self._client.log_artifact(run_id, str(path), "figures")

    def delete(self, run_id: str) -> None:
        with reporting_faults(self.location):
            self._client.delete_run(run_id)

    def _finished(self, kind: Kind, clause: str = "") -> Iterator[Any]:
        """Only binloc's own words and digests go into a query, never a user's text."""
        query, token = f"attributes.status = 'FINISHED' AND tags.`binloc.kind` = '{kind}'{clause}", None
        while True:
            with reporting_faults(self.location), collector_paused():
                page = self._client.search_runs([self.experiment_id], query, max_results=_PAGE, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def _summary(self, run: Any) -> Record:
        if text := run.data.tags.get("binloc.record"):
            return Record.from_json(text, f"run {run.info.run_id}")
        return self._read_record(run.info.run_id)

    def _read_record(self, run_id: str) -> Record:
        with self._artifact(run_id, _RECORD_FILE) as path:
            return Record.from_json(path.read_text(), f"run {run_id}")

    def _stored(self, run: Any) -> StoredRun:
        record = self._summary(run)
        return StoredRun(
            run_id=run.info.run_id,
            name=record.name,
            settings=record.settings,
            labels=record.labels,
            trials=record.trials,
            ranking=Ranking(*record.ranking),
            metrics=record.metrics,
            versions=record.versions,
            start_time=record.start_time,
            experiment=record.experiment,
            fingerprint=record.fingerprint,
        )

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
    if len(summary := record.to_json(without=("config", "code"))) <= _TAG_LENGTH:
        tags["binloc.record"] = summary
    return {key: value[:_TAG_LENGTH] for key, value in tags.items() if value}


def _write_artifacts(folder: Path, record: Record, result: Result | None) -> None:
    (folder / _RECORD_FILE).write_text(record.to_json())
    if result:
        result.save(folder / _RESULT_FILE)
        np.save(folder / _SCORES_FILE, Ranking.of(result).scores(result))
        if result.traceback:
            (folder / "traceback.txt").write_text(result.traceback, encoding="utf-8", errors="replace")
