import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import binloc
from binloc._core.registry.registry import registry


def test_a_run_stores_what_the_python_api_computes_and_leaves_only_results(run, store):
    done = run("estimator.cells=12", "seed=3")
    expected = binloc.run(
        binloc.load_scenario("paper", rounds=10), {"name": "grid_bayes", "cells": 12}, trials=4, seed=3
    )
    (stored,) = store.runs()
    assert done.code == 0
    assert stored.settings == expected.settings
    assert np.array_equal(store.scores(stored), expected.trials["error"])
    assert stored.name == "grid_bayes(cells=12) + d_optimal on paper(rounds=10, seed=3)"
    assert f"{expected.metrics['rms_error']:.4g}" in done.out
    assert stored.run_id in done.out
    assert "%|" in done.err
    assert {path.name for path in Path().iterdir()} == {"mine.py", "results"}


def test_trial_seven_is_the_same_whatever_the_trials_workers_or_time_limit(run, store):
    for overrides in (["trials=10"], ["trials=1000"], ["trials=10", "workers=2"], ["trials=10", "time_limit=null"]):
        assert run(*overrides).code == 0
    curves = [store.result(stored).trials["error_curve"][7] for stored in store.runs()]
    assert len(curves) == 4
    assert all(np.array_equal(curve, curves[0]) for curve in curves)


def test_a_single_file_is_a_plugin_with_typed_options(run, store):
    assert run("estimator=./mine.py", "estimator.x=1").code == 0
    (stored,) = store.runs()
    assert stored.settings["estimator"] == {"name": "mine", "x": 1.0, "fault": "none"}
    assert store.result(stored).trials["estimate"].tolist() == [[1, 0]] * 4
    assert "x must be a finite number" in run("estimator=./mine.py", "estimator.x=far").err


def test_a_hung_plugin_meets_the_time_limit_and_is_marked_failed(run, store, mlflow_runs):
    done = run("estimator=./mine.py", "estimator.fault=hang", "time_limit=0.3")
    assert done.code != 0
    assert "time limit of 0.3 s" in done.err
    assert [found.info.status for found in mlflow_runs()] == ["FAILED"]
    assert store.runs() == []


def test_a_run_whose_every_trial_fails_ranks_as_the_prior_but_is_no_success(run, store):
    done = run("estimator=./mine.py", "estimator.fault=raise")
    assert done.code == 1
    assert "ZeroDivisionError" in done.err
    assert [stored.metrics["failed_share"] for stored in store.runs()] == [1]


def test_a_scenario_name_with_quotes_stays_text_in_mlflow(run, store, mlflow_runs):
    name = "x' OR \"1\"='1 ${y} <b>"
    for _ in range(2):
        done = run("-m", f"scenario.name={name}")
    assert "1 skipped" in done.err
    assert [found.data.params["scenario"] for found in mlflow_runs()] == [name]
    assert store.runs()[0].settings["scenario"]["name"] == name


def test_a_broken_plugin_package_is_named_and_stops_nothing(run, cli, write, monkeypatch):
    write("site/shaky-1.0.dist-info/METADATA", "Name: shaky\nVersion: 1.0\n")
    write("site/shaky-1.0.dist-info/entry_points.txt", "[binloc]\nshaky = absent_module\n")
    monkeypatch.syspath_prepend("site")
    registry.cache_clear()
    for done in (run(), cli("list")):
        assert done.code == 0
        assert "Plugin package shaky was skipped" in done.err


def test_list_shows_options_purposes_and_broken_files(cli, write):
    write("scenario/broken.yaml", "agents: [")
    everything = cli("list").out
    assert all(text in everything for text in ("cells=30", "table1: The paper's Table I", "broken: (broken)"))
    assert "d_optimal" not in cli("list", "grid_bayes").out
    assert "Where it says the source is." in cli("list", "mine.py").out
    assert "agents=4" in cli("list", "scenarios").out
    assert "Did you mean grid_bayes?" in cli("list", "gridbayes").err


def test_help_list_and_a_typo_do_not_import_mlflow(tmp_path):
    script = """
import sys
from binloc._apps.cli import main
from binloc._core.registry.registry import registry
codes = [main(line.split()) for line in ("--help", "list", "run --help", "run estimator=sor", "run -m seed=0,-1")]
assert codes == [0, 0, 0, 2, 2] and "mlflow" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_table1_is_within_a_tenth_of_the_papers(cli, store):
    assert cli("run", "-m", "experiment=table1", "trials=1000").code == 0
    metrics = {stored.settings["estimator"]["cells"]: stored.metrics for stored in store.runs()}
    for cells, published in {10: 3.95, 20: 1.96, 30: 1.43, 40: 1.04, 50: 0.84}.items():
        assert metrics[cells]["rms_error_converged"] == pytest.approx(published, rel=0.1)
        assert metrics[cells]["converged_share"] >= 0.95


def test_a_preset_and_a_label_name_the_run(run, cli, store, write):
    write("conf/estimator/fine.yaml", "name: grid_bayes\ncells: 60")
    assert run("-m", "estimator=fine,sir", "estimator.particles=50", "label=2024").code == 0
    other, fine = store.runs()
    assert (fine.settings["estimator"]["cells"], fine.labels) == (60, {"estimator": "fine", "run": "2024"})
    assert (fine.name, other.labels) == ("2024: fine + d_optimal on paper(rounds=10)", {"run": "2024"})
    assert "fine: a preset of grid_bayes\n    cells=60" in cli("list", "estimators").out
