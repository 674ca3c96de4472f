"""Opens an MLflow client on a location, safely when many processes do so at once."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from binloc._apps.tracking.location import Location, StoreError, configure_mlflow, repoint_artifacts, sqlite_uri
from binloc._core.contracts import BinlocError

EXPERIMENT = "binloc"
_BESIDE_DATABASE = "binloc.artifacts_beside_database"


@contextmanager
def reporting_faults(location: Location) -> Iterator[None]:
    """MLflow lets the errors of its database and HTTP libraries through, so there is no narrower class to catch."""
    try:
        yield
    except BinlocError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        raise StoreError(f"Cannot use the MLflow store at {location}: {cause}") from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """MLflow makes so many objects, on import and in a listing, that looking for cycles doubles its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def connect(location: Location, create: bool) -> tuple[Any, str, Path | None]:
    """The client, the id of binloc's experiment, and its artifact folder if that moves with the database."""
    database = location.database
    nothing = BinlocError(f"There are no runs in {location} yet. Run something first, such as: binloc run")
    if database and not create and not database.exists():
        raise nothing
    location.require_answer()
    configure_mlflow()
    with reporting_faults(location), collector_paused():
        if database and not database.exists():
            _create_database(location, database)
        client = _client(location.uri)
        experiment = client.get_experiment_by_name(EXPERIMENT)
        if experiment is None and not create:
            raise nothing
        experiment = experiment or _create_experiment(client, location)
        if experiment.lifecycle_stage != "active":
            raise StoreError(
                f"The MLflow experiment {EXPERIMENT} was deleted. Restore it with: "
                f"mlflow experiments restore --experiment-id {experiment.experiment_id}"
            )
        folder = location.artifacts if database and _BESIDE_DATABASE in experiment.tags else None
        if database and folder and experiment.artifact_location != folder.as_uri():
            repoint_artifacts(database, experiment.experiment_id, experiment.artifact_location, folder.as_uri())
        return client, experiment.experiment_id, folder


def _client(uri: str) -> Any:
    from mlflow import MlflowClient

    return MlflowClient(uri)


def _create_database(location: Location, database: Path) -> None:
    """Built under another name, because a kill during MLflow's migrations leaves a file that it cannot open."""
    from mlflow.store.db.utils import _initialize_tables, create_sqlalchemy_engine
    from sqlalchemy import event

    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if database.exists():
            return
        draft = database.with_name(f".{database.name}.draft")
        for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
            leftover.unlink(missing_ok=True)
        engine = create_sqlalchemy_engine(sqlite_uri(draft))
        # A draft needs no flush to disk after each of its hundreds of statements.
        event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = OFF"))
        _initialize_tables(engine)
        engine.dispose()
        draft.replace(database)
        _create_experiment(_client(location.uri), location)


def _create_experiment(client: Any, location: Location) -> Any:
    from mlflow.exceptions import MlflowException

    # The kind makes MLflow's UI open on the runs, and not on its pages for language models.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    tags |= {_BESIDE_DATABASE: "true"} if location.database else {}
    try:
        client.create_experiment(EXPERIMENT, location.artifacts and location.artifacts.as_uri(), tags)
    except MlflowException:
        if client.get_experiment_by_name(EXPERIMENT) is None:  # Else another process was first.
            raise
    return client.get_experiment_by_name(EXPERIMENT)
