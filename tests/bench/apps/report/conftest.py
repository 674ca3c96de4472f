import shutil
from dataclasses import dataclass, replace

import pytest

import binloc
from binloc._apps.cli import main
from binloc._apps.tracking.location import Location, sqlite_uri
from binloc._apps.tracking.store import Store


@dataclass
class Vanished(binloc.Estimator):
    """Never registered, like a plugin that has been uninstalled."""

    def update(self, readings):
        return binloc.Belief(self.problem.prior.mean + 1, self.problem.prior.covariance)


@dataclass
class Broken(binloc.Estimator):
    def update(self, readings):
        raise RuntimeError("<img src=x onerror=alert(2)>")


@pytest.fixture(scope="session")
def awkward_name():
    return 'it\'s "3-D" </select></script><script>alert(1)</script> $\\frac$ ../..'


@pytest.fixture(scope="session")
def stored(tmp_path_factory, awkward_name):
    """A folder with a store of real runs, and their results by name."""
    folder = tmp_path_factory.mktemp("stored")
    paper = binloc.load_scenario("paper", rounds=30, gain=5.0)
    cube = {"x": [-20, 20], "y": [-20, 20], "z": [0, 10]}
    volume = binloc.Scenario(name=awkward_name, model="friis", area=cube, rounds=5)
    with pytest.warns(UserWarning, match="trials failed"):
        broken = binloc.run(paper, Broken, "static", trials=8)
    results = {
        "seeking": binloc.run(paper, "grid_bayes", "map_seeking", trials=8),
        "static": binloc.run(paper, {"name": "grid_bayes", "cells": 10}, "static", trials=8),
        "vanished": binloc.run(paper, Vanished, "static", trials=8),
        "broken": broken,
        "volume": binloc.run(volume, {"name": "grid_bayes", "cells": 8}, "static", trials=1),
    }
    renamed = results["volume"].settings | {"estimator": {"name": "<script>alert(1)</script>"}}
    results["renamed"] = replace(results["volume"], settings=renamed)
    store = Store(Location(sqlite_uri(folder / "results" / "mlflow.db")), create=True)
    return folder, results, {name: store.log(result) for name, result in results.items()}


@pytest.fixture
def results(stored):
    return stored[1]


@pytest.fixture
def run_ids(stored, tmp_path, monkeypatch):
    """Works in a copy of the store."""
    shutil.copytree(stored[0] / "results", tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    return stored[2]


@pytest.fixture(scope="session")
def page(stored):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(stored[0])
        assert main(["report", "--output", "page.html"]) == 0
    return stored[0] / "page.html"
