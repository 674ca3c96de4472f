from dataclasses import dataclass

import numpy as np
import pytest
from PIL import Image
from scipy.special import ndtr

import binloc
from binloc._apps.cli import main
from binloc._apps.figures import curves
from binloc._apps.figures.trajectories import trajectories_figure
from binloc._apps.sweep.sweep import run_experiment

# RMS error in metres and its standard error, by true power, from 1,000 trials of a separate NumPy program.
MISMATCH = {1: (46.4, 0.46), 2: (29.0, 0.43), 3: (6.49, 0.10), 4: (4.42, 0.05), 5: (2.49, 0.04)}
MISMATCH_WITH_ROUNDING = {2: (32.5, 0.36)}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_run_is_drawn_with_its_own_numbers_and_the_keys_colour_and_dashes():
    short = binloc.load_scenario("paper", rounds=20)
    estimators = [{"name": "grid_bayes", "cells": 10}, {"name": "sir", "particles": 100}, "fisher_scoring"]
    results = [binloc.run(short, estimator, trials=5) for estimator in estimators]
    figure = curves.curves_figure([curves.estimator_curve(result) for result in results])
    key = {line.get_label(): line for legend in figure.legends for line in legend.legend_handles}
    rms, median = figure.axes
    for index, (result, name) in enumerate(zip(results, ["grid Bayes", "SIR", "Fisher scoring"], strict=True)):
        errors = np.linalg.norm(result.trials["estimate"] - result.trials["source"], axis=1)
        assert rms.lines[index].get_xydata()[-1] == pytest.approx([80, np.sqrt(np.mean(errors**2))])
        assert median.lines[index].get_xydata()[-1] == pytest.approx([80, np.median(errors)])
        assert rms.lines[index].get_linestyle() == key[name].get_linestyle()
    assert [line.get_color() for line in rms.lines[:3]] == [key["M = 100"].get_color()] * 2 + ["black"]
    assert len({line.get_linestyle() for line in rms.lines}) == 4


def test_every_reading_is_drawn_where_it_was_taken_and_detections_are_coloured():
    frames = binloc.trace(binloc.load_scenario("paper", rounds=50), seed=100)
    readings = binloc.Readings.concatenate([frame.readings for frame in frames])
    (dots,) = trajectories_figure(frames, binloc.Box([-50, -50], [50, 50])).axes[0].collections
    np.testing.assert_array_equal(dots.get_offsets(), readings.position)
    np.testing.assert_array_equal(np.ptp(dots.get_facecolors()[:, :3], axis=1) > 0, readings.detected)
    assert 0 < readings.detected.sum() < 200


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mismach"], "Did you mean mismatch"),
        (["planner=static"], "Choose from"),
        (["seed=1,2"], "one value"),
        (["mismatch", "trials=0"], "at least 1"),
        (["--output", "taken/inside"], "Cannot write"),
    ],
)
def test_bad_input_gets_one_line_before_anything_runs(capsys, tmp_path, arguments, cause):
    (tmp_path / "taken").touch()
    assert main(["figures", *arguments]) == 2
    error = capsys.readouterr().err
    assert cause in error
    assert error.count("\n") == 1
    assert not (tmp_path / "results/mlflow.db").exists()


@pytest.mark.slow
def test_one_command_draws_every_figure_and_redraws_from_the_store(binloc_command, tmp_path):
    first = binloc_command("figures", "trials=4", cwd=tmp_path)
    folder = tmp_path / "results/figures"
    names = [
        f"{name}.{kind}" for name in ("controller", "estimators", "mismatch", "trajectories") for kind in ("pdf", "png")
    ]
    assert {path.name for path in folder.iterdir()} == {*names, "trajectories.gif"}
    with Image.open(folder / "trajectories.gif") as animation:
        assert animation.n_frames > 40
    assert first.stdout.count(" to ") == 10 + 11 + 5
    again = binloc_command("figures", "mismatch", "trials=4", "--output", "elsewhere", cwd=tmp_path)
    assert "5 jobs, 0 to compute" in again.stderr
    assert all((tmp_path / "elsewhere" / name).read_bytes() == (folder / name).read_bytes() for name in names[4:6])


def agrees(result, expected, standard_error):
    """Within three standard errors of the difference between two runs of 1,000 trials."""
    return abs(result.metrics["rms_error"] - expected) < 3 * 2**0.5 * standard_error


@pytest.mark.slow
def test_the_power_mismatch_experiment_agrees_with_a_separate_implementation():
    results = {result.settings["scenario"]["model"]["power"]: result for _, result in run_experiment("figure_mismatch")}
    assert [power for power, figures in MISMATCH.items() if not agrees(results[power], *figures)] == []


@dataclass
class RoundedFriis(binloc.RangeModel):
    """At 5 W its probability rounds to 1 within 10 m, so that one miss there rules a centre out."""

    def range_law(self, distance):
        return ndtr((5 / (distance**2 + 100) - 5e-3) / 2.5e-3)


@pytest.mark.slow
def test_a_likelihood_that_rounds_to_certainty_is_worse_at_two_watts():
    scenario, estimator = binloc.load_scenario("paper", model={"power": 2}), {"name": "grid_bayes", "cells": 20}
    result = binloc.run(scenario, estimator, "map_seeking", model=RoundedFriis(), trials=1000, seed=100)
    assert agrees(result, *MISMATCH_WITH_ROUNDING[2])
    assert not agrees(result, *MISMATCH[2])
