"""Files that a release wrote must open in every later one. Add a file for each new format, and change none."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import binloc
from binloc._apps.cli import main
from binloc._apps.published.files import read
from binloc.field import Locator

HERE = Path(__file__).parent


def test_a_result_of_format_1_opens_whole():
    result = binloc.Result.load(HERE / "pending" / "run_format_1.npz")
    trials = result.trials
    assert result.settings["estimator"] == {"name": "grid_bayes", "cells": 5, "centres": None, "prior": None}
    assert trials["error"] == pytest.approx(np.linalg.norm(trials["estimate"] - trials["source"], axis=1))
    assert result.curves["rms_error"][-1] == pytest.approx(result.metrics["rms_error"])
    assert result.readings.tolist() == [4, 8, 12]


def test_a_result_of_format_2_opens_with_the_metric_that_ranks():
    result = binloc.Result.load(HERE / "pending_2" / "run_format_2.npz")
    assert (result.ranked_by, result.settings["scenario"]["name"]) == ("steps_to_find", "windy_search")
    assert result.metrics["steps_to_find"] == pytest.approx(result.trials["steps_to_find"].mean())


@pytest.mark.parametrize(
    ("record", "metric"), [("pending/run_format_1.json", "rms_error"), ("pending_2/run_format_2.json", "steps_to_find")]
)
def test_a_run_of_each_format_uploads_ranks_and_reproduces(record, metric, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree((HERE / record).parent, "kept")
    assert main(["upload", "kept"]) == 0
    capsys.readouterr()
    assert main(["leaderboard", "--format", "json"]) == 0
    [row] = json.loads(capsys.readouterr().out)
    assert row[metric] == json.loads((HERE / record).read_text())["metrics"][metric]
    assert main(["reproduce", row["run_id"]]) == 0


@pytest.mark.parametrize(("version", "degrees"), [(1, 2e-4), (2, 3e-4)])
def test_a_model_file_of_each_format_locates_the_examples_radio(repository, capsys, version, degrees):
    log, model = repository / "examples" / "field" / "log.csv", HERE / f"model_format_{version}.json"
    assert main(["locate", str(log), "--model", str(model), "--format", "json"]) == 0
    estimate = json.loads(capsys.readouterr().out)["estimate"]
    assert estimate == pytest.approx({"latitude": -37.785315, "longitude": 144.951624}, abs=degrees)


def test_a_search_of_format_1_resumes_with_its_three_readings():
    centres = np.array([[-25, -25], [-25, 25], [25, -25], [25, 25]])
    first, second = (
        norm.cdf((1 / (((centres - sensor) ** 2).sum(axis=1) + 100) - 5e-3) / 2.5e-3)
        for sensor in ([25, 25], [-25, 25])
    )
    weights = first**2 * (1 - second)
    assert Locator.load(HERE / "search_format_1.npz").estimate == pytest.approx(weights @ centres / weights.sum())


def test_a_published_run_of_format_1_opens_whole():
    run = read(HERE / "published_format_1.npz")
    assert (run.record.name, len(run.record.fingerprint)) == ("grid_bayes on sensor_field(seed=100)", 32)
    assert run.result.trials["estimate"].shape == (1000, 2)
    assert run.curves["rms_error"][0, -1] == pytest.approx(np.sqrt(np.mean(run.result.trials["error"] ** 2)))
