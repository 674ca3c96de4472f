import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import binloc
from binloc._apps.cli import main
from binloc._apps.tracking.record import Record
from binloc._apps.tracking.store import Store


@pytest.fixture
def store(empty_results, tmp_path, monkeypatch):
    shutil.copytree(empty_results, tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    return Store.open()


@pytest.fixture(scope="session")
def template():
    return binloc.run(binloc.load_scenario("paper", rounds=1), planner="static", trials=1)


@pytest.fixture
def settings_of(template):
    """The template's settings. A change is a name, or options to lay over those of that part."""

    def changed(seed=0, **changes):
        parts = {key: {"name": change} if isinstance(change, str) else change for key, change in changes.items()}
        changed = {key: template.settings.get(key, {}) | part for key, part in parts.items()}
        return template.settings | changed | {"seed": seed}

    return changed


@pytest.fixture
def log(store, template, settings_of):
    """Stores a run with chosen errors, so that its ranking is known beforehand."""
    clock = iter(range(1, 10_000))

    def store_run(
        errors, *, failed=0, experiment=None, versions=None, labels=None, readings=4, cpu=1, result=None, **changes
    ):
        """`result` holds other fields of the result, and under `trials` further columns."""
        count, result = len(errors), dict(result or {})
        trials = {name: np.repeat(column, count, axis=0) for name, column in template.trials.items()}
        trials |= {"trial": np.arange(count), "error": np.array(errors, float), "failed": np.arange(count) < failed}
        trials |= {name: np.array(column, float) for name, column in result.pop("trials", {}).items()}
        result |= {"readings": np.array([readings]), "runtime": {"estimator": cpu}}
        settings = settings_of(**changes)
        record = Record(name="run", settings=settings, trials=count, fingerprint="0", experiment=experiment)
        record = replace(record, start_time=next(clock), versions=versions or {}, labels=labels or {})
        with np.errstate(over="ignore"):
            return store.log(replace(template, settings=settings, trials=trials, **result), record)

    return store_run


@pytest.fixture
def skip(store, settings_of):
    def store_reason(reason, **changes):
        settings = settings_of(**changes)
        record = Record(kind="not_applicable", name="run", settings=settings, trials=1, fingerprint="0", reason=reason)
        store.log(None, record)

    return store_reason


@pytest.fixture
def leaderboard(capsys):
    def printed(*arguments):
        assert main(["leaderboard", *arguments]) == 0
        return capsys.readouterr().out

    return printed


@pytest.fixture
def rows(leaderboard):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return lambda *arguments: json.loads(leaderboard("--format", "json", *arguments), parse_constant=refuse)
