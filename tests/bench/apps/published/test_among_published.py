"""A user's runs among the published ones, by `leaderboard --published`, `rank`, `publish` and `reproduce`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import permutation_test

import binloc
from binloc._apps.published import files, runs

pytestmark = pytest.mark.slow

FIELD = ("--scenario", "sensor_field")
COPY = """
import binloc

class Twin(type(binloc.create("estimator", "grid_bayes"))):
    pass
"""
STILL = """
import binloc

class Still(binloc.Planner):
    def waypoints(self, belief, team):
        return team.position
"""


def errors(estimator, trials):
    return binloc.run("sensor_field", estimator, trials=trials, seed=100).trials["error"]


def rows(cli, *flags):
    done = cli("leaderboard", "--published", "--format", "json", *FIELD, *flags)
    return json.loads(done.out), done.err


@pytest.fixture
def own_suite(cli, store, monkeypatch):
    """Two runs of the user's, published in place of those that ship."""
    cli("run", "-m", "scenario=sensor_field", "estimator=mine.py,prior_mean", "estimator.x=30", "seed=100")
    paths = cli("publish", "suite").out.split()
    monkeypatch.setattr(runs, "FOLDER", Path("suite").absolute())
    return paths


def test_fewer_trials_are_the_first_of_the_published_ones(cli):
    row = next(row for row in rows(cli, "--trials", 40)[0] if row["method"] == "grid_bayes")
    assert (row["trials"], row["rms_error"]) == (40, pytest.approx(np.sqrt(np.mean(errors("grid_bayes", 40) ** 2))))


def test_matching_runs_are_set_among_the_published_and_others_are_counted(cli, store):
    for seed, trials in ((100, 30), (100, 1010), (0, 30)):
        binloc.run("sensor_field", "mine.py", trials=trials, seed=seed).log()
    binloc.run(binloc.load_scenario("sensor_field", rounds=2), "mine.py", trials=30, seed=100).log()
    found, notes = rows(cli)
    yours = [row for row in found if row["label"] == "yours"]
    assert [(row["trials"], row["outcome"]) for row in yours] == [(1000, "loss"), (30, "loss")]
    assert yours[0]["rms_error"] == pytest.approx(np.sqrt(np.mean(errors("mine.py", 1000) ** 2)))
    assert "left out: 2. " in notes


def test_the_published_tables_end_with_each_leader_and_your_place(cli, store):
    binloc.run("sensor_field", "mine.py", trials=1000, seed=100).log()
    found, _ = rows(cli)
    text = cli("leaderboard", "--published", *FIELD, "--scenario", "paper", "--format", "markdown").out
    line = next(line for line in text.splitlines() if line.startswith("| sensor_field |"))
    _, _, leader, _, value, _, rivals, beaten, place, _ = line.strip("| ").split(" | ")
    assert (leader, float(value)) == (found[0]["method"], pytest.approx(min(r["rms_error"] for r in found), rel=5e-3))
    assert (int(rivals), int(beaten)) == (len(found) - 1, sum(row["outcome"] == "loss" for row in found))
    assert place.rstrip("*!") == str(next(row["rank"] for row in found if row["label"] == "yours"))
    assert "score" not in text.rpartition("## ")[2]


def test_a_copy_of_a_published_method_ties_with_it_and_beats_what_scipy_says(cli, store, write):
    write("twin.py", COPY)
    done = cli("rank", "twin.py", *FIELD, "--trials", 50, "--workers", 1, "--format", "json")
    (place,) = json.loads(done.out)["scenarios"]
    assert (done.code, place["baseline_reproduces"], place["partner"]) == (0, True, None)
    assert "grid_bayes" in place["ties_with"]
    assert place["value"] == pytest.approx(np.sqrt(np.mean(errors("grid_bayes", 50) ** 2)))
    gaps = errors("prior_mean", 50) ** 2 - errors("grid_bayes", 50) ** 2
    assert permutation_test([gaps], np.mean, permutation_type="samples", rng=0).pvalue < 3e-4
    assert "prior_mean" in place["beats"]
    assert sum(len(place[key]) for key in ("beats", "ties_with", "loses_to", "undecided_against")) == place["of"] - 1
    assert "twin" in Path("results/rank.html").read_text(encoding="utf-8")


def test_a_planner_gets_the_leaders_estimator_and_is_not_run_twice(cli, store, write):
    write("still.py", STILL)
    command = ("rank", "still.py", "--scenario", "radiation", *FIELD, "--trials", 12)
    first, again = cli(*command), cli(*command)
    leader = json.loads(cli("leaderboard", "--published", "--scenario", "radiation", "--format", "json").out)[0]
    assert f"with {leader['method'].split()[0]}. " in first.out
    assert "sensor_field: not applicable" in first.out
    assert "loses to" in first.out
    assert (again.out, len(store.runs())) == (first.out, 1)


def test_scenarios_that_run_side_by_side_each_get_their_own_trials_and_replay(cli, store):
    names = ["drone", "lossy_link", "paper", "radiation", "sensor_field", "slow_agents"]
    flags = [word for name in names for word in ("--scenario", name)]
    done = cli("rank", "strongest_detection", *flags, "--trials", 2, "--workers", 2, "--format", "json")
    places = json.loads(done.out)["scenarios"]
    assert [(place["scenario"], place["baseline_reproduces"]) for place in places] == [(name, True) for name in names]
    for place in places:
        alone = binloc.run(place["scenario"], "strongest_detection", place["partner"], trials=2, seed=100)
        assert place["value"] == pytest.approx(alone.metrics["rms_error"])
    page = Path("results/rank.html").read_text(encoding="utf-8")
    assert (page.count("data-playback="), "ends elsewhere" in page) == (len(names), False)


def test_a_machine_that_does_not_reproduce_the_baselines_is_told(cli, own_suite):
    path = Path(next(path for path in own_suite if "prior_mean" in path))
    run = files.read(path)
    run.result.trials |= {name: np.ones((1000, len(run.result.readings))) for name in ("error_curve", "entropy_curve")}
    run.result.trials["error"] *= 0.99
    files.write_run(path, run.record, run.result, run.bound)
    assert "does not reproduce the baselines on sensor_field" in cli("rank", "grid_bayes", "--trials", 10).out
    assert cli("reproduce", path).code == 1


def test_a_submitted_file_can_be_verified_and_tells_nothing_of_its_machine(cli, own_suite, tmp_path):
    for path in own_suite:
        assert "match in all 1000 trials" in cli("reproduce", path).out
        assert str(tmp_path).encode() not in np.load(path)["header"].tobytes()
        assert files.read(Path(path)).record.tags == {}
    assert len(own_suite) == 2


def test_a_method_that_always_fails_is_ranked_as_failed(cli, store, write):
    write("mine.py", Path("mine.py").read_text().replace('fault: str = "none"', 'fault: str = "raise"'))
    done = cli("rank", "mine.py", *FIELD, "--trials", 10, "--workers", 1)
    assert (done.code, "100 % of its trials failed" in done.out) == (1, True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("rank grid_bays", "Did you mean grid_bayes"),
        ("rank absent.py", "Cannot read the plugin file"),
        ("rank relay", "estimator or planner"),
        ("rank sir --scenario drones", "Did you mean drone"),
        ("rank sir --trials 1001", "Only 1000 trials"),
        ("rank sir -o out.pdf", ".html"),
        ("reproduce mine.py.npz", "No such file"),
        ("publish out", "no runs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(cli, command, cause):
    done = cli(*command.split())
    assert (done.code, cause in done.err, Path("results").exists()) == (2, True, False), done.err


def test_a_file_past_the_size_limit_is_refused_by_name(cli):
    np.savez_compressed("large.npz", scores=np.zeros(3_000_000))
    done = cli("reproduce", "large.npz")
    assert (done.code, "over 16 MB, the limit" in done.err) == (2, True)


def test_only_full_runs_on_the_published_trials_are_written(cli, store):
    binloc.run("sensor_field", "prior_mean", trials=5, seed=100).log()
    done = cli("publish", "out")
    assert (done.code, "trials=1000 and seed=100" in done.err, Path("out").exists()) == (2, True, False)
