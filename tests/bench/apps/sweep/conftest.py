import shutil
import textwrap
from types import SimpleNamespace

import pytest

from binloc._apps.cli import main
from binloc._apps.tracking.location import Location, sqlite_uri
from binloc._apps.tracking.store import Store
from binloc._core.registry.registry import registry

PLUGIN = """
import os, time
from dataclasses import dataclass
import numpy as np
import binloc

@dataclass
class Mine(binloc.Estimator):
    x: float = binloc.option(0.0, "Where it says the source is.")
    fault: str = "none"

    def require(self, problem):
        if self.fault == "refuse":
            raise binloc.NotApplicable("mine needs a calm day.")
        if self.fault == "setup":
            raise KeyError("oops")

    def update(self, readings):
        if self.fault == "hang":
            time.sleep(600)
        if self.fault == "exit":
            os._exit(3)
        if self.fault == "stop":
            raise binloc.BinlocError("mine gives up.")
        if self.fault == "raise":
            raise ZeroDivisionError
        return binloc.Belief(np.array([self.x, 0.0]), np.eye(2))
"""


@pytest.fixture(scope="session")
def empty_results(tmp_path_factory):
    """Creating a store takes seconds, so tests copy this one."""
    folder = tmp_path_factory.mktemp("results")
    Store(Location(sqlite_uri(folder / "mlflow.db")), create=True)
    return folder


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files in an empty working directory, which holds the plugin file mine.py."""

    def write_file(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text))

    monkeypatch.chdir(tmp_path)
    write_file("mine.py", PLUGIN)
    yield write_file
    registry.cache_clear()


@pytest.fixture
def cli(write, capsys):
    """Runs a command in this process."""

    def call(*arguments):
        capsys.readouterr()
        code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return call


@pytest.fixture
def store(write, empty_results, tmp_path):
    shutil.copytree(empty_results, tmp_path / "results")
    return Store.open()


@pytest.fixture
def run(cli, store):
    """`binloc run` with few, short trials, on a store that exists."""
    return lambda *overrides: cli("run", "trials=4", "scenario.rounds=10", *overrides)


@pytest.fixture
def mlflow_runs(store):
    """What MLflow's own client sees: the jobs, or the sweeps that are their parents."""
    from mlflow import MlflowClient

    def search(query="", sweeps=False):
        found = MlflowClient(store.location.uri).search_runs([store.experiment_id], query)
        return [run for run in found if (run.data.tags["binloc.kind"] == "sweep") == sweeps]

    return search
