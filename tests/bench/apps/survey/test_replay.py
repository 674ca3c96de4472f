import gc
import shutil
import types

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_ndtr

import binloc
from binloc import BinlocError
from binloc._play.catalogue import build_scenario

pytestmark = pytest.mark.slow

PROBIT = {"name": "log_distance", "false_alarm": 0.0, "miss": 0.0}


@pytest.fixture(scope="module")
def folder(survey):
    return survey(cases=20)


@pytest.fixture
def own_copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / folder.name)


def replay(path, **changes):
    return binloc.load_scenario("replay", path=path, **changes)


def columns(folder, name):
    return np.genfromtxt(folder / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("scale", [0.1, 1.0, 1000.0])
def test_the_fit_is_the_probit_regression_of_the_calibration_cases_at_any_scale(survey, scale):
    folder = survey(cases=20, scale=scale)
    readings, truth = columns(folder, "readings.csv"), columns(folder, "truth.csv")
    readings = readings[readings["case"] % 2 == 0]
    squared = sum((readings[axis] - truth[axis][readings["case"]]) ** 2 for axis in "xy") + 0.01
    decades, signs = np.log10(squared / scale**2) / 2, 2 * readings["detected"] - 1
    a, b = minimize(lambda p: -log_ndtr(signs * (p[0] - p[1] * decades)).sum(), [0, 1]).x
    model = binloc.run(replay(folder, model=PROBIT), {"name": "grid_bayes", "cells": 2}).settings["model"]
    assert model["exponent"] == pytest.approx(0.6 * b, rel=2e-3)
    assert model["margin"] == pytest.approx(6 * (a + b * np.log10(scale)), rel=2e-3)


def test_each_test_case_is_one_trial_scored_by_its_posterior_mean(folder):
    result = binloc.run(replay(folder), "grid_bayes", trials=3)
    readings, truth = columns(folder, "readings.csv"), columns(folder, "truth.csv")
    options = dict(result.settings["model"])
    model, points = binloc.create("model", options.pop("name"), **options), binloc.Box([-45, -45], [45, 45]).grid(30)
    errors = []
    for case in range(1, 20, 2):
        own = readings[readings["case"] == case]
        p = model.probability(points[:, None], binloc.Sensors(np.column_stack([own["x"], own["y"]])))
        mass = np.where(own["detected"], p, 1 - p).prod(axis=1)
        errors.append(np.hypot(*(mass @ points / mass.sum() - [truth["x"][case], truth["y"][case]])))
    np.testing.assert_allclose(np.sort(result.trials["error"]), np.sort(errors), atol=1e-3)


def test_the_test_cases_truth_changes_no_estimate(folder, own_copy):
    lines = (folder / "truth.csv").read_text().splitlines()
    moved = [f"{line.split(',')[0]},0,0,test" if line.endswith("test") else line for line in lines]
    (own_copy / "truth.csv").write_text("\n".join(moved))
    first, second = (binloc.run(replay(path), "adaptive_bayes").trials for path in (folder, own_copy))
    np.testing.assert_array_equal(first["estimate"], second["estimate"])
    assert not np.allclose(first["error"], second["error"])


def test_stored_settings_give_the_same_run_again(folder):
    first = binloc.run(replay(folder), "grid_bayes")
    again = binloc.run(
        build_scenario(first.settings["scenario"]), "grid_bayes", model=first.settings["model"], workers=2
    )
    assert again.settings == first.settings
    np.testing.assert_array_equal(again.trials["error"], first.trials["error"])


def test_the_digest_follows_the_values_and_not_their_spelling(folder, own_copy):
    settings, path = replay(folder).settings(), own_copy / "readings.csv"
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    assert replay(own_copy).settings() == settings | {"path": str(own_copy)}
    edit(own_copy / "truth.csv", "test", "calibration")
    with pytest.raises(BinlocError, match="digest has changed"):
        build_scenario(settings | {"world": "replay", "path": own_copy})


def test_each_files_columns_can_be_mapped(folder, own_copy):
    edit(own_copy / "readings.csv", "detected", "alarm")
    edit(own_copy / "truth.csv", "x,y", "e,n")
    mapped = replay(own_copy, columns={"detected": "alarm", "truth_x": "e", "truth_y": "n"})
    assert mapped.settings()["digest"] == replay(folder).settings()["digest"]


def test_an_option_that_the_user_sets_is_held(folder):
    model = binloc.run(replay(folder), "grid_bayes", model={"name": "log_distance", "exponent": 2.0}).settings["model"]
    assert model["exponent"] == 2.0
    assert 10 ** (model["margin"] / 20) == pytest.approx(25, rel=0.25)


def test_options_with_no_name_apply_to_the_folders_own_model(own_copy):
    (own_copy / "replay.yaml").write_text("model: friis")
    assert replay(own_copy, model={"altitude": 3}).settings()["model"] == {"name": "friis", "altitude": 3}


def with_facts(folder, header, cells):
    lines = (folder / "truth.csv").read_text().splitlines()
    rows = [f"{line},{cells(case)}" for case, line in enumerate(lines[1:])]
    (folder / "truth.csv").write_text("\n".join([f"{lines[0]},{header}", *rows]))


def test_a_model_is_told_each_cases_wind_but_nothing_of_its_source(own_copy):
    with_facts(own_copy, "wind_from_deg,release_g_s,width", lambda case: f"{100 + case},7,3")
    plume = binloc.create("model", "gaussian_plume")
    assert replay(own_copy).problem(plume, 0).model == plume.replace(wind_from_deg=101)
    assert replay(own_copy, known=["release_g_s"]).problem(plume, 0).model == plume.replace(release_g_s=7)


def test_a_column_named_like_an_option_is_withheld_unless_known_lists_it(own_copy):
    with_facts(own_copy, "margin", lambda case: 70 + case)
    model = binloc.create("model", "log_distance")
    with pytest.warns(UserWarning, match="is not told margin"):
        assert replay(own_copy).problem(model, 0).model == model
    assert replay(own_copy, known=["margin"]).problem(model, 0).model.margin == 71


def scattered(folder, write_table, axes="x y", far=100):
    """A calibration case and two test cases, each with three sensors of its own, and no area."""
    scale, corners = (1.0 if axes == "x y" else 1e-4), {"a": 0, "b": 20, "c": far}
    readings = [
        (case, f"{case}{index}", scale * (corner + x), scale * y, int(index < 2))
        for case, corner in corners.items()
        for index, (x, y) in enumerate([(0.0, 0.0), (4.0, 1.0), (8.0, 4.0)])
    ]
    truth = [
        (case, scale * (corner + 1.234), scale * 0.567, "calibration" if case == "a" else "test")
        for case, corner in corners.items()
    ]
    folder.mkdir(exist_ok=True)
    write_table(folder / "readings.csv", f"case sensor {axes} detected", readings)
    write_table(folder / "truth.csv", f"case {axes} split", truth)
    return folder


def test_with_no_area_it_surrounds_calibration_and_the_cases_own_sensors(tmp_path, write_table):
    area = replay(scattered(tmp_path, write_table)).problem(binloc.create("model", "friis"), 0).area
    assert (area.low.tolist(), area.high.tolist()) == ([-7, -7], [35, 11])


@pytest.mark.parametrize("axes", ["x y", "latitude longitude"])
def test_another_test_cases_layout_changes_nothing_that_a_method_is_handed(tmp_path, write_table, axes):
    seen = []
    for far in (100, -300):
        episode = binloc.Episode(replay(scattered(tmp_path / str(far), write_table, axes, far)), model="friis")
        seen.append([episode.problem.area.low, episode.problem.area.high, episode.read().position[0]])
    np.testing.assert_array_equal(*seen)


def reachable(root):
    """Every number and text that attributes, closures and array bases lead to."""
    found, seen, pending = set(), {}, [root]
    while pending:
        item = pending.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray):
            found |= set(item.ravel().tolist())
            pending.append(item.base)
        elif isinstance(item, float | str):
            found.add(item)
        elif isinstance(item, types.FunctionType):
            pending += [item.__closure__, item.__defaults__]
        else:
            pending += gc.get_referents(item)
    return found


@pytest.mark.parametrize("elsewhere", [False, True])
def test_nothing_that_a_method_is_handed_leads_to_a_test_source_or_to_other_readings(tmp_path, write_table, elsewhere):
    folder = scattered(tmp_path, write_table)
    episode = binloc.Episode(replay(folder, calibration=folder if elsewhere else None))
    readings = episode.read()
    episode.problem.evidence.log_likelihood(np.zeros((1, 2)), readings)
    found = reachable([episode.problem, readings, episode.team])
    assert {1.234, 20.0} <= found
    assert not found & {21.234, 101.234, 28.0, 104.0, "c0", str(folder)}


@pytest.fixture
def several(own_copy):
    """Test case 1 gains a second source and case 3 loses its own."""
    header, *rows = (own_copy / "truth.csv").read_text().splitlines()
    rows = [f"{row},1" for row in rows]
    rows[1], rows[3] = "1,10,20,test,1\n1,-30,5,test,2", "3,,,test,"
    (own_copy / "truth.csv").write_text("\n".join([f"{header},source", *rows]))
    return own_copy


def test_several_sources_are_ranked_by_gospa(several):
    scenario = replay(several, lost_limit=50)
    result = binloc.run(scenario, "grid_bayes")
    pair, none = (sorted(map(str, range(1, 20, 2))).index(case) for case in "13")
    np.testing.assert_array_equal(scenario.sources[pair], [(-30, 5), (10, 20)])
    assert np.isnan(scenario.sources[none]).all()
    nearest = np.hypot(
        *(scenario.sources[pair] - binloc.trace(scenario, "grid_bayes", trial=pair)[-1].belief.mean).T
    ).min()
    assert result.ranked_by == "gospa"
    assert result.trials["gospa"][[pair, none]] == pytest.approx([np.hypot(nearest, 50 / 2**0.5), 50 / 2**0.5])


def test_the_law_of_the_count_is_a_key_and_not_the_truths(folder, several):
    assert replay(several).problem().source_counts == (0.25,) * 4
    assert replay(folder).problem().source_counts is None
    assert replay(folder, source_counts=[1, 3]).problem().source_counts == (0.25, 0.75)
    assert not {"source_counts", "calibration", "calibration_digest", "source_speed"} & replay(folder).settings().keys()


def test_the_calibration_cases_can_be_played_for_tuning(folder):
    truth, tuning = columns(folder, "truth.csv"), replay(folder, split="calibration")
    assert sorted(binloc.run(tuning, "grid_bayes").trials["source"][:, 0]) == sorted(truth["x"][::2])
    assert tuning.settings() == replay(folder).settings() | {"split": "calibration"}


def test_another_folder_calibrates_and_its_digest_is_kept(folder, own_copy, survey):
    (own_copy / "truth.csv").write_text((folder / "truth.csv").read_text().replace("calibration", "test"))
    with pytest.raises(BinlocError, match="calibration=DIR"):
        binloc.run(replay(own_copy), "grid_bayes")
    borrowed, own = (
        binloc.run(scenario, "adaptive_bayes") for scenario in (replay(own_copy, calibration=folder), replay(folder))
    )
    odd = [int(case) % 2 == 1 for case in sorted(map(str, range(20)))]
    np.testing.assert_allclose(borrowed.trials["estimate"][odd], own.trials["estimate"], atol=1e-3)
    assert borrowed.settings["scenario"]["calibration_digest"] == own.settings["scenario"]["digest"]
    with pytest.raises(BinlocError, match="digest has changed"):
        build_scenario(borrowed.settings["scenario"] | {"calibration": survey(cases=4)})


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("truth.csv", "\n1,", "\n0,", "line 3: case is '0', as on line 2"),
        ("truth.csv", "\n1,", "\n99,", "no row for the case '1'"),
        ("truth.csv", "\n1,", "\n99,0,0,test\n1,", "line 3: case is '99', which has no readings"),
        ("truth.csv", "test", "tset", "line 3: split is 'tset'"),
        ("truth.csv", "split", "part", "no test case"),
        ("truth.csv", "x,y", "lat,lon", "needs columns x and y"),
        ("replay.yaml", "area", "arae", "Did you mean area"),
    ],
)
def test_a_broken_data_set_is_refused_with_the_cause(own_copy, name, old, new, message):
    edit(own_copy / name, old, new)
    with pytest.raises(BinlocError, match=message):
        replay(own_copy)


def test_shared_shadowing_fools_a_plain_posterior_but_not_the_calibrated_one(survey):
    scenario = replay(survey(cases=160, repeats=10, seed=100))
    plain, honest = (binloc.run(scenario, name).metrics for name in ("grid_bayes", "adaptive_bayes"))
    assert plain["coverage_95"] < 0.7
    assert honest["coverage_95"] >= 0.87
    assert honest["region_size"] < 90**2 / 5
    assert honest["rms_error"] < 1.05 * plain["rms_error"]
