import os
from pathlib import Path

import numpy as np
import pytest

import binloc

SWEEP = ("run", "-m", "trials=5", "scenario=duo's", "estimator=grid_bayes,./mine.py", "estimator.x=2")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("launcher", "package"), [("basic", "hydra"), ("joblib", "joblib"), ("submitit_local", "submitit"), ("ray", "ray")]
)
def test_every_launcher_gives_the_errors_of_the_python_api(binloc_command, store, write, launcher, package):
    pytest.importorskip(package)
    write("scenario/duo's.yaml", "extends: paper\nagents: 2\nrounds: 20\nname: ${duo}")
    settings = ["hydra.launcher.n_jobs=2"] * (launcher == "joblib") + ["shards=2"] * (launcher != "submitit_local")
    sweep = (*SWEEP, "estimator.fault=none,stop", f"hydra/launcher={launcher}", *settings)
    done = binloc_command(*sweep, cwd=Path.cwd(), check=False, warm=launcher != "ray")
    assert done.returncode == 1, done.stderr
    assert "2 finished, 1 failed" in done.stderr
    assert "mine gives up" in done.stderr
    assert len(done.stdout.splitlines()) == 3
    found = {stored.settings["estimator"]["name"]: store.scores(stored) for stored in store.runs()}
    assert np.array_equal(found["grid_bayes"], binloc.run("duo's", trials=5).trials["error"])
    assert np.array_equal(found["mine"], binloc.run("duo's", {"name": "mine.py", "x": 2}, trials=5).trials["error"])
    assert set(os.listdir()) == {"mine.py", "results", "scenario"}


@pytest.mark.slow
def test_a_worker_that_dies_is_reported_without_a_traceback(binloc_command, store):
    overrides = ("estimator=./mine.py", "estimator.fault=none,exit", "time_limit=null", "hydra.launcher.n_jobs=2")
    done = binloc_command("run", "-m", "trials=2", *overrides, "hydra/launcher=joblib", cwd=Path.cwd(), check=False)
    assert done.returncode == 1
    assert "error: mine(fault=exit)" in done.stderr


@pytest.mark.slow
def test_optuna_tunes_on_seeds_that_cannot_be_ranked(binloc_command, cli, store, mlflow_runs, write):
    pytest.importorskip("optuna")
    write("east.yaml", "extends: paper\nrounds: 2\nsource_area: {x: [19, 21], y: [-1, 1]}")
    tuning = ("run", "-m", "hydra/sweeper=optuna", "scenario=east.yaml", "estimator=./mine.py", "trials=5")
    sampling = ("hydra.sweeper.n_trials=25", "hydra.sweeper.sampler.seed=1")
    done = binloc_command(*tuning, *sampling, "estimator.x=interval(-50.0,50.0)", cwd=Path.cwd())
    assert float(done.stdout.splitlines()[0].removeprefix("best: estimator.x=")) == pytest.approx(20, abs=5)
    assert store.runs() == []
    tuned = mlflow_runs()
    assert len(tuned) == 25
    assert "seed must be" in cli("run", f"seed={tuned[0].data.params['seed']}").err
    assert cli("reproduce", tuned[0].info.run_id).code == 0
    refused = binloc_command(*tuning, "estimator.y=interval(0,1)", cwd=Path.cwd(), check=False)
    assert "Unknown option of estimator mine 'y'" in refused.stderr
