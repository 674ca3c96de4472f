"""Opens an MLflow client and its experiment, safely when many processes do so at once."""

import gc
import os
import shlex
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from binloc._apps.tracking.location import Location, NoRuns, StoreError, configure_mlflow, sqlite_uri, without_passwords
from binloc._core.contracts import BinlocError

EXPERIMENT = "binloc"
BESIDE_DATABASE = "binloc.artifacts_beside_database"


@contextmanager
def reporting_faults(location: Location) -> Iterator[None]:
    """MLflow lets the errors of its database and HTTP libraries through, so there is no narrower class to catch."""
    try:
        yield
    except BinlocError:
        raise
    except Exception as error:
        root: BaseException = error
        while earlier := root.__cause__ or root.__context__:
            root = earlier
        # The system's own few words say more than the layers of text around them.
        cause = " ".join(str(root if isinstance(root, OSError | sqlite3.Error) else error).split())
        raise StoreError(f"Cannot use the MLflow store at {location}: {without_passwords(cause)}.") from None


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


def paged(location: Location, search: Callable[..., Any], *arguments: Any, **keywords: Any) -> Iterator[Any]:
    """All that one of MLflow's searches finds."""
    token = None
    while True:
        with reporting_faults(location), collector_paused():
            page = search(*arguments, **keywords, page_token=token)
        yield from page
        if not (token := page.token):
            return


def load_mlflow() -> None:
    """Import what opening a local store will need, which takes seconds."""
    configure_mlflow()
    with collector_paused():
        import mlflow.store.tracking.sqlalchemy_store  # noqa: F401


def connect(location: Location, create: bool = False) -> Any:
    database = location.database
    if database and not create and not database.exists():
        raise _nothing_in(location)
    location.require_answer()
    configure_mlflow()
    with reporting_faults(location), collector_paused():
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        if database and not database.exists():
            _create_database(database)
        elif database and _lacks_tables(database):  # MLflow would migrate it in place, with no copy kept.
            raise _other_schema(location)
        try:
            return MlflowClient(location.uri)
        except MlflowException as error:
            if "out-of-date database schema" in str(error):
                raise _other_schema(location) from None
            raise


def open_experiment(client: Any, location: Location, name: str, create: bool) -> Any:
    with reporting_faults(location):
        experiment = client.get_experiment_by_name(name) or (create and _create_experiment(client, location, name))
    if not experiment:
        if others := [found.name for found in experiments_with_runs(client, location)]:
            raise NoRuns(
                f"There are no runs in the experiment {name} of {location}. "
                f"Set MLFLOW_EXPERIMENT_NAME to one of: {', '.join(others)}."
            )
        raise _nothing_in(location)
    if experiment.lifecycle_stage != "active":
        raise StoreError(
            f"The experiment {name} in {location} was deleted. Choose another experiment_name, or restore it with: "
            f"MLFLOW_TRACKING_URI={location.for_shell} mlflow experiments restore -x {experiment.experiment_id}"
        )
    return experiment


def chosen_experiment(client: Any, location: Location) -> str | None:
    """The name of the experiment that MLflow's variables choose, which `mlflow.set_experiment` sets too."""
    name, number = os.environ.get("MLFLOW_EXPERIMENT_NAME"), os.environ.get("MLFLOW_EXPERIMENT_ID")
    with reporting_faults(location):
        numbered = client.get_experiment(number).name if number else None
    if name and numbered and name != numbered:
        raise BinlocError(f"MLFLOW_EXPERIMENT_NAME is {name}, but MLFLOW_EXPERIMENT_ID is of {numbered}. Unset one.")
    return name or numbered


def experiments_with_runs(client: Any, location: Location) -> list[Any]:
    with reporting_faults(location):
        return [
            experiment
            for experiment in paged(location, client.search_experiments)
            if client.search_runs([experiment.experiment_id], "tags.`binloc.kind` != ''", max_results=1)
        ]


def _nothing_in(location: Location) -> NoRuns:
    return NoRuns(f"There are no runs in {location} yet. Run something first, such as: binloc run")


def _lacks_tables(database: Path) -> bool:
    from mlflow.store.db.utils import Base

    with closing(sqlite3.connect(database, timeout=30)) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
    return "experiments" in tables and not tables >= set(Base.metadata.tables)


def _other_schema(location: Location) -> StoreError:
    from mlflow import __version__

    upgrade = f"mlflow db upgrade {location.for_shell}"
    if location.database:
        upgrade = f"{shlex.join(['cp', str(location), f'{location}.before-{__version__}'])} && {upgrade}"
    return StoreError(
        f"The database schema of {location} is not that of MLflow {__version__}. If a newer MLflow wrote it, "
        f"upgrade MLflow. If it is out of date, keep a copy and upgrade it with: {upgrade}"
    )


def _create_database(database: Path) -> None:
    """Built under another name, because a kill during MLflow's migrations leaves a file that it cannot open."""
    from mlflow import MlflowClient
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
        MlflowClient(sqlite_uri(database))  # The first client adds MLflow's default experiment.


def _create_experiment(client: Any, location: Location, name: str) -> Any:
    from mlflow.exceptions import MlflowException

    # The kind makes MLflow's UI open on the runs, and not on its pages for language models.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    tags |= {BESIDE_DATABASE: "true"} if location.database else {}
    try:
        client.create_experiment(name, location.artifacts and location.artifacts.as_uri(), tags)
    except MlflowException:
        if client.get_experiment_by_name(name) is None:  # Else another process was first.
            raise
    return client.get_experiment_by_name(name)
