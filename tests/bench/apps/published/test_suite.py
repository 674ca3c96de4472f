"""What is shipped is whole, is what the experiment and the pages say, and still comes out of today's code."""

import runpy
import subprocess
import sys
import zlib

import numpy as np
import pytest

import binloc
from binloc._apps.published.baselines import same_trials
from binloc._apps.published.files import Published
from binloc._apps.published.runs import FOLDER, shipped
from binloc._apps.sweep.request import Request
from binloc._apps.sweep.sweep import plan
from binloc._core.registry.registry import registry
from binloc._results.boards.labels import identity
from binloc._results.result import Ranking

RUNS = [item for item in shipped() if isinstance(item, Published)]
SCENARIOS = sorted({run.record.settings["scenario"]["name"] for run in RUNS})


def is_installed(run):
    settings = run.record.settings
    names = {kind: settings[kind]["name"] for kind in ("estimator", "planner", "fusion") if kind in settings}
    return all(name == "none" or registry().is_claimed(kind, name) for kind, name in names.items())


def sample_of(run, config=None):
    first = zlib.crc32(run.record.name.encode()) % 997
    scores = Ranking.of(run.result).scores(run.result)
    return same_trials(config or run.record.config, scores, range(first, first + 3))


def test_every_simulated_scenario_has_a_thousand_trials_within_five_megabytes():
    assert set(SCENARIOS) == set(registry().entries("scenario")) - {"replay"}
    assert {(len(run.result.trials["error"]), run.record.settings["seed"]) for run in RUNS} == {(1000, 100)}
    assert len({run.record.fingerprint for run in RUNS}) == len(RUNS)
    assert sum(path.stat().st_size for path in FOLDER.glob("*/*.npz")) < 5e6


def test_the_pages_show_the_published_figures(repository):
    pages = runpy.run_path(repository / "results" / "write_pages.py")["pages"]()
    assert repository / "README.md" in pages
    stale = [page.name for page, text in pages.items() if page.read_text(encoding="utf-8") != text]
    assert stale == [], "run: python results/write_pages.py"


def test_the_published_leaderboard_needs_no_store_and_no_heavy_library(tmp_path):
    script = "import sys; from binloc._apps.cli import main; main(['leaderboard', '--published']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [name for name in SCENARIOS if f"{name}: 1,000 trials, seed 100" not in done.stdout] == []
    assert not {"mlflow", "hydra", "numba", "scipy"} & set(done.stdout.splitlines()[-1].split())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_every_job_of_the_experiment_is_published():
    jobs = [job for job in plan(Request(["experiment=published"], mode="MULTIRUN")) if job.setup]
    published = {identity(run.record.settings) for run in RUNS}
    assert len(jobs) > 90
    assert [job.record.name for job in jobs if identity(job.record.settings) not in published] == []


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_sample_of_trials_reproduces_every_run(scenario):
    runs = [run for run in RUNS if run.record.settings["scenario"]["name"] == scenario and is_installed(run)]
    # On another processor, feedback can blow the last digit up until a reading flips, so one of three may differ.
    differing = [run.record.name for run in runs if sample_of(run).sum() < 2]
    assert runs
    assert differing == [], "if the change is meant, run: make results"


def test_the_sample_notices_a_small_change_of_method():
    run = next(run for run in RUNS if run.record.name.startswith("grid_bayes on sensor_field"))
    assert sample_of(run).all()
    assert not sample_of(run, run.record.config | {"estimator": {"name": "grid_bayes", "cells": 31}}).any()


def test_a_published_run_has_the_metrics_of_the_run_itself():
    run = next(run for run in RUNS if run.record.name.startswith("grid_bayes on sensor_field"))
    metrics = binloc.run("sensor_field", "grid_bayes", trials=1000, seed=100).metrics
    names = [name for name in metrics if not name.startswith("runtime")]
    assert np.allclose([run.record.metrics[name] for name in names], [metrics[name] for name in names], rtol=2e-3)
