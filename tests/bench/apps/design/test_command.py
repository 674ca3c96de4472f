import json

import numpy as np
import pytest
from PIL import Image

from binloc._apps.cli import main
from binloc._core.registry.registry import config_files

pytestmark = pytest.mark.slow

SIMULATED = sorted(set(config_files("scenario")) - {"replay", "windy_search", "windy_search_sparse"})


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def facts(capsys):
    def design(*arguments):
        assert main(["design", "--format", "json", "--no-plot", *arguments]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return design


def test_the_papers_design_is_printed_and_drawn(binloc_command, tmp_path):
    lines = binloc_command("design", "scenario=paper", cwd=tmp_path).stdout.splitlines()
    printed = {line[:26].strip(): line[26:] for line in lines}
    assert printed["D-optimal radius"].startswith("7.349 m")
    assert printed["Cramer-Rao bound"] == printed["bound for any planner"] == "0.341 m RMS"
    assert printed["bearings, degrees"] == "45.0, 135.0, 225.0, 315.0"
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["design.png"]
    assert np.asarray(Image.open(tmp_path / "results/design.png")).std() > 30


def test_the_formation_follows_the_assumed_model_and_the_bound_the_true_one(facts):
    found = facts("scenario=paper", "scenario.agents=3", "model.power=5")
    np.testing.assert_allclose(np.linalg.norm(found["sensors"], axis=1), [23.112] * 3, atol=1e-3)
    assert found["cramer_rao_bound"] > 5 * found["any_planner_bound"]
    assert found["envelope"]["holds"]
    assert not found["envelope"]["sensors_close"]


def test_the_bound_scales_with_the_readings_that_arrive(facts):
    found = facts("scenario.drop_rate=0.75", "--readings", "4000")
    assert found["cramer_rao_bound"] == pytest.approx(0.3414, abs=1e-4)
    assert any("25 %" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    "line", ["-20,0 0,0 20,0", "-20, 0; 0, 0; 20, 0", "[[-20,0],[0,0],[20,0]]", "(-20,0) (0,0) (20,0)"]
)
def test_collinear_sensors_bring_a_warning_and_the_mirror_image(facts, line):
    found = facts("--sensors", line, "--source", "-5,12")
    np.testing.assert_allclose(found["indistinguishable_set"], [[-5, 12], [-5, -12]], atol=1e-5)
    assert "collinear" in found["warnings"][0]


def test_a_limit_that_is_not_the_nearest_centre_is_pointed_out(facts):
    found = facts("estimator.cells=10", "--sensors", "start", "--source", "16,8")
    assert (found["limit_set"], found["nearest_centre"], found["limit_is_nearest"]) == ([[25, 5]], [15, 5], False)


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["--sensors", "10,0"], "infinite: one direction"),
        (["scenario=plume", "planner=d_optimal", "--sensors", "0,-100"], "more than range"),
        (["estimator.centres=[[0,0],[9,9]]", "model=log_distance"], "over 2 centres"),
        (["scenario=volume", "scenario.agents=3", "estimator.cells=6"], "elevations"),
    ],
    ids=["one sensor", "no information at all", "own centres and another model", "3-D"],
)
@pytest.mark.filterwarnings("error")
def test_awkward_designs_are_still_printed_and_drawn(capsys, tmp_path, arguments, shown):
    assert main(["design", *arguments, "--output", "a/b.pdf"]) == 0
    assert shown in capsys.readouterr().out
    assert (tmp_path / "a/b.pdf").read_bytes().startswith(b"%PDF")


def test_recorded_readings_are_refused_with_the_way_round(capsys, field_data):
    assert main(["design", "scenario=replay", f"scenario.path='{field_data / 'ble_office'}'"]) == 2
    assert "binloc calibrate" in capsys.readouterr().err


@pytest.mark.parametrize("scenario", SIMULATED)
def test_every_scenario_has_a_design_that_beats_where_the_agents_start(facts, scenario):
    formation, start = (facts(f"scenario={scenario}", "--sensors", layout) for layout in ("formation", "start"))
    assert 0 < formation["cramer_rao_bound"] < (start["cramer_rao_bound"] or np.inf)
    assert (formation["any_planner_bound"] is None) == bool(formation["no_bound_reason"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["scenario=papr"], "Did you mean paper"),
        (["scenario=paper,volume"], "one value"),
        (["--source", "500,0"], "in the area"),
        (["--source", "1,2 3,4"], "one position"),
        (["--source", "nan,0"], "X,Y"),
        (["--sensors", "ring"], "formation or start"),
        (["--sensors", "1,2 3"], "X,Y"),
        (["--sensors", "1,2,3"], "2 coordinates"),
        (["--readings", "0"], "from 1"),
        (["--min-radius", "0"], "above 0"),
        (["--output", "design.docx"], ".png"),
        (["scenario.agents=5000"], "at most 2,500 sensors"),
        (["estimator.cells=2000"], "estimator.cells"),
    ],
)
def test_bad_input_gets_one_line_and_no_picture(capsys, tmp_path, arguments, cause):
    assert main(["design", *arguments]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert (printed.out, printed.err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])
