import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.path import Path as Ring
from pyproj import Geod, Proj
from scipy.special import entr

import binloc
from binloc._apps.survey.advice import next_places

pytestmark = pytest.mark.slow

OPTIONS = {"margin": 42.0, "false_alarm": 0.01, "miss": 0.01}
SOURCE = np.array([12.0, -8.0])


def simulated(count, seed=100, places=None):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-50, 50, (count, 2)) if places is None else places
    chance = binloc.create("model", "log_distance", **OPTIONS).probability(SOURCE, binloc.Sensors(places))
    return np.column_stack([places, rng.random(len(places)) < chance])


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps({"format": 1, "model": {"name": "log_distance", **OPTIONS}}))
    return tmp_path / "model.json"


@pytest.fixture
def located(command, write_table, tmp_path):
    def run(rows, *flags, header="x y detected"):
        write_table(tmp_path / "log.csv", header, rows)
        code, out, err = command("locate", tmp_path / "log.csv", "--format", "json", *flags)
        assert code == 0, err
        return json.loads(out)

    return run


def point(named):
    return np.array(list(named.values()))


def test_the_estimate_is_the_posterior_mean(located, model):
    rows, grid = simulated(60), binloc.Box([-50, -50], [50, 50]).grid(200)
    p = binloc.create("model", "log_distance", **OPTIONS).probability(grid[:, None], binloc.Sensors(rows[:, :2]))
    mass = np.where(rows[:, 2], p, 1 - p).prod(axis=1)
    mass /= mass.sum()
    facts = located(rows, "--model", model, "--area", "-50,50,-50,50")
    np.testing.assert_allclose(point(facts["estimate"]), mass @ grid, atol=0.1)
    assert facts["region_95"]["area_m2"] == pytest.approx((np.sort(mass)[::-1].cumsum() < 0.95).sum() / 4, rel=0.12)
    assert (facts["warnings"], facts["readings"], len(facts["next"])) == ({}, 60, 3)


@pytest.mark.parametrize("estimator", ["grid_bayes", "importance_sampling", "sir", "fisher_scoring"])
def test_any_estimator_locates_and_draws(located, model, tmp_path, estimator):
    facts = located(simulated(300), "--model", model, "--estimator", estimator, "--map", tmp_path / "map.svg")
    assert np.hypot(*(point(facts["estimate"]) - SOURCE)) < 10
    assert "<svg" in (tmp_path / "map.svg").read_text()


def test_with_no_model_it_infers_the_range_and_says_what_it_assumed(located):
    facts = located(simulated(400))
    assert np.hypot(*(point(facts["estimate"]) - SOURCE)) < 5
    assert 10 ** (facts["model"]["margin"] / 30) == pytest.approx(10 ** (42 / 30), rel=0.2)
    assert "No model was given" in " ".join(facts["assumptions"])


LINE = np.column_stack([np.linspace(-50, 50, 200), np.zeros(200)])


@pytest.mark.parametrize(
    ("key", "rows", "flags"),
    [
        ("no_detections", simulated(20) * [1, 1, 0], []),
        ("no_misses", simulated(20) * [1, 1, 0] + [0, 0, 1], []),
        ("collinear", simulated(0, places=LINE), []),
        ("one_place", [(0, 0, 1), (0, 0, 0)], []),
        ("edge", simulated(300), ["--area", "-50,0,-50,50"]),
    ],
)
@pytest.mark.parametrize("with_model", [True, False])
def test_it_says_when_the_readings_cannot_fix_the_source(located, model, key, rows, flags, with_model):
    assert key in located(rows, *flags, *["--model", model] * with_model)["warnings"]


@pytest.mark.parametrize("longitude", [8.5, 179.9999])
def test_degrees_give_the_same_place_as_metres_and_valid_geojson(located, model, tmp_path, longitude):
    rows, flat = simulated(100), Proj(proj="aeqd", lat_0=-16.8, lon_0=longitude, ellps="WGS84")
    metres = located(rows, "--model", model)
    geographic = np.column_stack([*flat(*rows[:, :2].T, inverse=True), rows[:, 2]])
    facts = located(geographic, "--model", model, "--geojson", tmp_path / "out.json", header="lon lat detected")
    estimate = point(facts["estimate"])[::-1]
    np.testing.assert_allclose(flat(*estimate), point(metres["estimate"]), atol=0.05)
    shapes = {
        f["properties"]["name"]: f["geometry"] for f in json.loads((tmp_path / "out.json").read_text())["features"]
    }
    np.testing.assert_allclose(shapes["estimate"]["coordinates"], estimate, atol=1e-7)
    rings = [np.array(ring) for part in shapes["region_95"]["coordinates"] for ring in part]
    assert all(
        (ring[0] == ring[-1]).all() and np.abs(ring[:, 0]).max() <= 180 and np.ptp(ring[:, 0]) < 1 for ring in rings
    )
    signed_area = sum(Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0] for ring in rings)
    assert signed_area == pytest.approx(facts["region_95"]["area_m2"], rel=0.03)
    assert any(Ring(ring).contains_point(estimate) for ring in rings)


def test_the_next_place_tells_two_likely_sources_apart():
    model = binloc.create("model", "log_distance", margin=30.0, shadowing=2.0, false_alarm=0.1, miss=0.1)
    problem = binloc.Problem(prior=binloc.Prior(binloc.Box([-50, -50], [50, 50])), model=model)
    [(place, bits)] = next_places(problem, binloc.Belief.from_points([(-30.0, 0.0), (30.0, 0.0)]), 0.0, 1)
    assert np.hypot(abs(place[0]) - 30, place[1]) < 10
    assert bits == pytest.approx(1 - (entr(0.1) + entr(0.9)) / np.log(2), abs=1e-3)


def test_the_next_places_are_well_apart():
    model, belief = binloc.create("model", "log_distance", margin=50.0), binloc.Belief([-30, 30], np.diag([40, 4]))
    problem = binloc.Problem(prior=binloc.Prior(binloc.Box([-50, -50], [50, 50])), model=model)
    places = np.array([place for place, _ in next_places(problem, belief, 0.0, 3)])
    assert np.hypot(*(places - np.roll(places, 1, axis=0)).T).min() > 5


def test_a_long_moving_log_counts_for_no_more_than_its_calibration(located, model):
    content = json.loads(model.read_text()) | {
        "uncertainty": {"site_size": 0.01, "correlation": 0.5, "most_sites": 200}
    }
    few = located(simulated(200), "--model", model)["region_95"]["area_m2"]
    model.write_text(json.dumps(content))
    facts = located(simulated(10_000), "--model", model)
    assert np.hypot(*(point(facts["estimate"]) - SOURCE)) < 1
    assert facts["region_95"]["area_m2"] == pytest.approx(few, rel=0.4)


def test_a_model_file_locates_a_case_as_replay_does(survey, command, tmp_path):
    folder, path = survey(cases=40, gains=np.linspace(-9, 9, 12)), tmp_path / "model.json"
    command("calibrate", folder, "--output", path)
    flags = ("--model", path, "--area", "-45,45,-45,45", "--format", "json")
    assert "Choose one with --case" in command("locate", folder / "readings.csv", *flags)[2]
    facts = json.loads(command("locate", folder / "readings.csv", "--case", "1", *flags)[1])
    belief = binloc.trace(binloc.load_scenario("replay", path=folder), "adaptive_bayes")[-1].belief
    np.testing.assert_allclose(point(facts["estimate"]), belief.mean, atol=1e-3)
    (tmp_path / "new.csv").write_text((folder / "readings.csv").read_text().replace(",r", ",new"))
    strangers = json.loads(command("locate", tmp_path / "new.csv", "--case", "1", *flags)[1])
    assert "taken to be alike" in " ".join(strangers["assumptions"])
    assert strangers["estimate"] != facts["estimate"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--geojson", "out.json"], "needs latitude and longitude"),
        (["--area", "1,2,3"], "four numbers"),
        (["--estimator", "grid"], "Unknown estimator"),
        (["--option", "beam=0"], "beam must be"),
        (["--map", "map.bmp"], "must end in"),
        (["--model", "absent.json"], "Cannot read"),
        (["--model", "windy.json"], "--known wind_from_deg=VALUE"),
    ],
)
def test_bad_input_gets_one_line(command, write_table, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "log.csv", "x y detected", simulated(5))
    (tmp_path / "windy.json").write_text(
        '{"format": 1, "model": {"name": "gaussian_plume"}, "known": ["wind_from_deg"]}'
    )
    code, out, err = command("locate", "log.csv", *flags)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_example_is_what_its_script_writes(repository, tmp_path):
    example = repository / "examples" / "field"
    subprocess.run([sys.executable, example / "simulate.py", tmp_path], check=True, capture_output=True)
    for name in ("log.csv", "survey/readings.csv", "survey/truth.csv"):
        assert (tmp_path / name).read_text() == (example / name).read_text()


def test_a_million_rows_are_all_used(binloc_command, model, tmp_path):
    np.savetxt(tmp_path / "log.csv", simulated(1_000_000), "%.6g", ",", header="x,y,detected")
    facts = json.loads(binloc_command("locate", "log.csv", "--model", model, "--format", "json", cwd=tmp_path).stdout)
    assert facts["readings"] == 1_000_000
    assert np.hypot(*(point(facts["estimate"]) - SOURCE)) < 0.15
