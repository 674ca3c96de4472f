"""Where the store is, whether it answers, and the upkeep of a local one. Nothing here imports MLflow."""

import os
import re
import shlex
import sqlite3
import ssl
import urllib.error
import urllib.request
from contextlib import closing, suppress
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote, unquote

from binloc._core.contracts import BinlocError

RESULTS = Path("results")
_SQLITE, _DATABASE = "sqlite:///", "mlflow.db"
_ANSWER_SECONDS = 5
_MLFLOW_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # It logs a traceback with each error of its database, which binloc goes on to report in a line.
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    # MLflow's own defaults wait for minutes on a server that has gone.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


class StoreError(BinlocError):
    """The store cannot be reached, read or written."""


class NoRuns(BinlocError):
    """There is no store yet, or no run in the chosen experiment."""


@dataclass(frozen=True)
class Location:
    uri: str

    @classmethod
    def current(cls) -> "Location":
        return cls._of(os.environ.get("MLFLOW_TRACKING_URI", "").strip())

    @classmethod
    def named(cls, text: str) -> "Location":
        """A store that exists, by its URI, its database, its results folder or the folder above that."""
        if _is_uri(text):
            return cls._of(text)
        for path in (Path(text), Path(text, _DATABASE), Path(text) / RESULTS / _DATABASE):
            if os.path.isfile(path):
                return cls(sqlite_uri(path))
        raise StoreError(f"There is no store at {text}. Give a results folder, its {_DATABASE}, or a tracking URI.")

    @classmethod
    def _of(cls, uri: str) -> "Location":
        if not uri or uri.startswith(_SQLITE):
            path, mark, query = uri.removeprefix(_SQLITE).partition("?")
            return cls(sqlite_uri(Path(unquote(path)) if uri else RESULTS / _DATABASE) + mark + query)
        if uri.startswith("file:") or not _is_uri(uri):
            raise StoreError(
                f"The tracking URI {cls(uri)} is not a store that MLflow accepts. "
                "Use sqlite:///PATH/mlflow.db or http://HOST:PORT."
            )
        return cls(uri)

    def __str__(self) -> str:
        return str(self.database) if self.database else without_passwords(self.uri)

    @property
    def for_shell(self) -> str:
        """The URI in a command that the user is told to run. One with a password stays in its variable."""
        return shlex.quote(self.uri) if self.database or str(self) == self.uri else '"$MLFLOW_TRACKING_URI"'

    @property
    def database(self) -> Path | None:
        """The SQLite file, if the store is one."""
        return Path(unquote(self.uri.removeprefix(_SQLITE).partition("?")[0])) if self.uri.startswith(_SQLITE) else None

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def artifacts(self) -> Path | None:
        """Where binloc puts artifacts, unless a server decides."""
        if self.is_server or self.uri.startswith("databricks"):
            return None
        return (self.database.parent if self.database else RESULTS.absolute()) / "artifacts"

    def require_answer(self) -> None:
        """Any HTTP reply will do: credentials and certificates are MLflow's business."""
        if not self.is_server:
            return
        try:
            urllib.request.urlopen(f"{str(self).rstrip('/')}/health", timeout=_ANSWER_SECONDS).close()
        except urllib.error.HTTPError as reply:
            reply.close()
        except (OSError, ValueError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            if not isinstance(cause, ssl.SSLError):
                raise StoreError(
                    f"The tracking server {self} does not answer ({cause}). Start it, or unset MLFLOW_TRACKING_URI."
                ) from None


def without_passwords(text: str) -> str:
    return re.sub(r"//[^/\s]*@", "//", text)


def _is_uri(text: str) -> bool:
    return "://" in text or text.startswith("databricks")


def sqlite_uri(path: Path) -> str:
    return _SQLITE + re.sub("[%?]", lambda match: quote(match[0]), path.absolute().as_posix())


def configure_mlflow() -> None:
    for name, value in _MLFLOW_DEFAULTS.items():
        os.environ.setdefault(name, value)


def repoint_artifacts(database: Path, experiment_id: str, old: str, new: str) -> None:
    """MLflow stores absolute paths and has no call to change them. A read-only store is left as it is."""
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        connection.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, experiment_id))
        connection.execute(
            "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1) "
            "WHERE experiment_id = :id AND substr(artifact_uri, 1, length(:old)) = :old",
            {"old": old, "new": new, "id": experiment_id},
        )
