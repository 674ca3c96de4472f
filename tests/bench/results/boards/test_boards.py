import shutil

import numpy as np
import pytest

from binloc._apps.cli import main

ERRORS = np.random.default_rng(0).rayleigh(1, 60)


def column(rows, key):
    return [row[key] for row in rows]


def test_rows_come_best_first_with_their_names_and_metrics(log, rows):
    worse, better = log([3, 4, 12], estimator="sir"), log([1, 2, 2], planner="d_optimal")
    first, second = rows()
    assert (first["scenario"], first["estimator"], first["planner"]) == ("paper", "grid_bayes", "d_optimal")
    assert (first["run_id"], second["run_id"], first["trials"]) == (better, worse, 3)
    assert (first["rms_error"], second["median_error"]) == pytest.approx((np.sqrt(3), 4))
    assert first["rms_error_low"] < first["rms_error"] < first["rms_error_high"]
    assert (first["rms_error_converged"], first["readings_to_locate"]) == (None, None)


def test_only_methods_that_cannot_be_told_from_the_leader_are_marked(log, rows, leaderboard):
    log(ERRORS, estimator="leader")
    log(ERRORS[::-1] * 1.01, estimator="level")
    log(ERRORS * 1.02, estimator="behind")
    assert column(rows(), "tied_with_leader") == [True, True, False]
    assert [line.split()[0] for line in leaderboard().splitlines()[5:8]] == ["1", "2*", "3"]


def test_equal_errors_share_a_rank(log, rows):
    for estimator, errors in {"a": [1, 2], "b": [1, 2], "c": [2, 2]}.items():
        log(errors, estimator=estimator)
    assert column(rows(), "rank") == [1, 1, 3]


def test_other_settings_seeds_or_trial_counts_rank_apart_and_say_what_differs(log, rows, leaderboard):
    log([1, 1])
    log([2, 2], seed=1)
    log([3, 3, 3])
    log([4, 4], scenario={"agents": 8})
    assert column(rows(), "rank") == [1, 1, 1, 1]
    assert [line for line in leaderboard().splitlines() if line.startswith("paper")] == [
        "paper (agents=4 rounds=1): 3 trials, seed 0",
        "paper (agents=4 rounds=1): 2 trials, seed 0",
        "paper (agents=4 rounds=1): 2 trials, seed 1",
        "paper (agents=8 rounds=1): 2 trials, seed 0",
    ]


def test_a_filtered_tables_caption_keeps_the_scenarios_changes(log, leaderboard):
    log([1], scenario={"agents": 8})
    assert r"\caption{paper (agents=8 rounds=1): 1 trial" in leaderboard("--format", "latex")
    for agents in (2, 8):
        log([1], scenario={"name": "not_installed", "agents": agents})
    assert leaderboard("--where", "scenario.agents=2").startswith("not_installed (agents=2): 1 trial")


def test_recorded_data_is_one_scenario_wherever_its_folder_is(log, rows, leaderboard):
    recorded = {"kind": "replay", "mobile": False, "digest": "abc"}
    log([1], scenario=recorded | {"path": "/home/one/data"}, estimator="a")
    log([2], scenario=recorded | {"path": "/home/two/copy"}, estimator="b")
    log([3], scenario=recorded | {"path": "/home/one/data", "digest": "def"})
    assert column(rows(), "rank") == [1, 2, 1]
    assert "path" not in leaderboard("--format", "markdown") + leaderboard("--format", "csv")


def test_only_options_that_differ_are_shown_those_of_the_assumed_model_too(log, rows):
    log([1], estimator={"cells": 50})
    log([2], model={"power": 5.0})
    log([3], estimator="sir", model="log_distance")
    assert column(rows(), "options") == [
        "estimator.cells=50 model=friis model.power=1",
        "estimator.cells=30 model=friis model.power=5",
        "model=log_distance",
    ]


def test_options_stay_distinct_when_paths_and_long_values_are_cut(log, rows):
    for value in ("/home/a user/prior.csv", r"C:\data\prior.csv", [[0.0, 1.0]] * 50, [[0.0, 1.0]] * 51):
        log([1], estimator={"prior": value})
    options = column(rows(), "options")
    assert len(set(options)) == 4
    assert sum(text.startswith("estimator.prior=prior.csv#") for text in options) == 2
    assert max(map(len, options)) < 60


def test_a_repeated_run_counts_once_as_its_newest(log, rows, leaderboard):
    log([2, 2], versions={"binloc": "0.1"})
    log([2, 2])
    assert "older run" not in leaderboard()
    newest = log([3, 3])
    assert [(row["run_id"], row["repeats"]) for row in rows()] == [(newest, 3)]
    assert "older run" in leaderboard()


def test_runs_of_several_versions_are_pointed_out(log, leaderboard):
    log([1], versions={"binloc": "0.1"})
    log([2], versions={"binloc": "0.2"}, estimator="sir")
    assert "versions of binloc: 0.1, 0.2" in leaderboard()


def test_too_few_trials_are_named(log, rows, leaderboard):
    log(np.ones(100), scenario="a_short")
    log(np.ones(1000), scenario="b_long")
    log([50] * 3 + [1] * 997, scenario="c_lossy")
    assert column(rows(), "too_few_trials") == [True, False, True]
    shown = [leaderboard("--scenario", name) for name in ("a_short", "b_long", "c_lossy")]
    assert [("Too few" in text, "]?" in text) for text in shown] == [(True, False), (False, False), (False, True)]


@pytest.mark.parametrize(("trials", "powerless"), [(5, True), (6, False)])
def test_a_test_that_cannot_separate_anything_says_so(log, rows, leaderboard, trials, powerless):
    log([1] * trials)
    log([100] * trials, estimator="sir")
    assert rows()[1]["tied_with_leader"] == ("can tell no method" in leaderboard()) == powerless


def test_the_papers_bound_and_the_ratio_to_it_are_shown_only_where_one_applies(log, rows, leaderboard):
    log([0.682], scenario={"rounds": 250}, readings=1000)
    log([0.682], scenario={"name": "wandering", "source_speed": 1.0})
    still, moving = rows()
    assert (still["lower_bound"], still["bound_ratio"]) == pytest.approx((0.341, 2), rel=0.005)
    assert (moving["lower_bound"], moving["bound_ratio"]) == (None, None)
    assert "bound" not in leaderboard("--scenario", "wandering")


def test_a_run_whose_files_are_gone_keeps_its_row(log, rows, leaderboard, tmp_path):
    log(ERRORS)
    shutil.rmtree(tmp_path / "results" / "artifacts" / log(2 * ERRORS, estimator="sir"))
    assert [(row["rms_error_low"] is None, row["tied_with_leader"]) for row in rows()] == [(False, True), (True, None)]
    text = leaderboard("--format", "markdown")
    assert "No interval or test for sir + static" in text
    assert str(tmp_path) not in text


@pytest.mark.parametrize("place", [0, 1])
def test_a_missing_result_is_a_note_on_its_row(log, rows, leaderboard, tmp_path, place):
    run_ids = [log(ERRORS, estimator="first"), log(2 * ERRORS, estimator="second")]
    (tmp_path / "results" / "artifacts" / run_ids[place] / "artifacts/result.npz").unlink()
    board = rows()
    assert "result.npz is missing" in board[place]["note"]
    assert (board[1 - place]["note"], column(board, "outcome")) == (None, ["win", "loss"])
    assert board[0]["lower_bound"] > 0
    assert f"No per-trial results for {board[place]['estimator']} + static" in leaderboard()
    assert {trial["run_id"] for trial in rows("--per-trial")} == {run_ids[1 - place]}


def test_an_error_that_is_not_finite_or_overflows_ranks_last_and_never_ties(log, rows, leaderboard):
    for estimator, error in {"nan": np.nan, "infinite": np.inf, "overflow": 1e200, "nearly": 1e150}.items():
        log([*ERRORS[1:], error], estimator=estimator)
    assert column(rows(), "tied_with_leader") == [False] * 4
    log(ERRORS, estimator="sound")
    assert [(row["tied_with_leader"], row["outcome"]) for row in rows()] == [(True, "win")] + [(False, "loss")] * 4
    assert column(rows("--across"), "score") == [1, 0, 0, 0, 0]
    assert "is not finite" in leaderboard()


def test_presets_and_labels_name_rows_and_serve_as_filters(log, rows, leaderboard):
    log([1], estimator={"cells": 60}, labels={"estimator": "fine"})
    log([2])
    log([3], planner="d_optimal", labels={"run": "my best"})
    assert [(row["estimator"], row["label"], row["options"]) for row in rows()] == [
        ("grid_bayes", "fine", ""),
        ("grid_bayes", None, ""),
        ("grid_bayes", "my best", ""),
    ]
    lines = [line.split() for line in leaderboard().splitlines()[5:8]]
    assert (lines[0][1:3], lines[2][1:4]) == (["fine", "static"], ["my", "best", "grid_bayes"])
    filters = {
        "--estimator=fine": [1],
        "--estimator=grid_bayes": [1, 2, 3],
        "--label=my best": [3],
        "--label=fine": [1],
    }
    for flag, errors in (filters | {"--where=estimator.preset=null": [2, 3]}).items():
        assert column(rows(flag), "rms_error") == errors


def test_the_pareto_front_holds_the_rows_that_none_beats_in_both_error_and_time(log, rows):
    for estimator, (error, cpu) in {"a": (1, 9), "b": (2, 10), "c": (3, 2), "d": (4, 2), "e": (5, 1)}.items():
        log([error], cpu=cpu, estimator=estimator)
    assert [row["estimator"] for row in rows() if row["on_pareto_front"]] == ["a", "c", "e"]


def test_a_world_is_ranked_by_its_own_metric_and_shows_its_other_scores(log, rows, leaderboard):
    powers = {"steps": 1, "found_share": 1, "estimator_ess": 1}
    for estimator, error, steps in (("near", 1, [30, 50]), ("quick", 9, [10, 20])):
        trials = {"steps": steps, "found_share": [1, 0], "estimator_ess": [7, 9]}
        log([error] * 2, estimator=estimator, result={"ranked_by": "steps", "powers": powers, "trials": trials})
    first, _ = rows()
    assert (first["estimator"], first["ranked_by"], first["estimator_ess"]) == ("quick", "steps", 8)
    assert 10 <= first["steps_low"] < first["steps"] == 15 < first["steps_high"] <= 20
    text = leaderboard("--format", "markdown")
    assert "| steps | 95 % interval | found (%) | RMS (m) |" in text
    assert "Ranked by steps, the mean over all trials." in text
    assert "leader's steps" in leaderboard("--across")


def test_repeating_a_few_cases_neither_narrows_the_interval_nor_wins_the_test(log, rows, leaderboard):
    cases = np.array([1.0, 2, 3, 9])
    for scenario, copies, result in (("a", 1, {}), ("b", 50, {"cases": 4}), ("c", 50, {})):
        log(np.tile(cases, copies), scenario=scenario, result=result)
        log(np.tile(cases + 1, copies), scenario=scenario, result=result, estimator="sir")
    once, repeated, independent = ([r["rms_error_low"], r["rms_error_high"], r["p_value"]] for r in rows()[1::2])
    assert repeated == pytest.approx(once)
    assert independent[2] < 1e-9 < 0.1 < repeated[2]
    assert "resample whole cases" in leaderboard("--scenario", "b")


def test_filters_choose_runs_before_ranking(log, rows):
    log([1], estimator="sir", experiment="nightly")
    log([2], estimator={"cells": 50}, planner="d_optimal")
    log([3], model={"noise": 0.005})
    log([4, 4], seed=7, scenario={"name": "fixed", "mobile": False}, planner="none")

    def errors(*arguments):
        return column(rows(*arguments), "rms_error")

    assert errors("--scenario", "paper", "--top", "2") == [1, 2]
    assert column(rows("--estimator", "grid_bayes", "--scenario", "paper"), "rank") == [1, 2]
    assert errors("--estimator", "sir", "--estimator", "grid_bayes", "--seed", "0") == [1, 2, 3]
    assert errors("--planner", "d_optimal") == [4, 2]
    assert errors("--experiment", "nightly") == [1]
    assert errors("--trials", "2") == [4]
    assert errors("--where", "estimator.cells=50") == [2]
    assert errors("--where", "model.noise=5e-3") == [3]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--scenario", "papr"], "Did you mean paper?"),
        (["--scenario", "x' OR '1'='1"], "Choose from: paper."),
        (["--where", "estimator.cell=30"], "Did you mean estimator.cells?"),
        (["--estimator", "sir", "--seed", "1"], "Leave one out"),
    ],
)
def test_a_filter_that_matches_nothing_says_why(log, capsys, arguments, advice):
    log([1], estimator="sir")
    log([1], seed=1)
    assert main(["leaderboard", *arguments]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert advice in err


def test_an_empty_folder_gets_advice_and_no_store(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["leaderboard"]) == 2
    assert "binloc run" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
