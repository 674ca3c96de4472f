import numpy as np
import pytest

ERRORS = np.random.default_rng(0).rayleigh(1, 100)


@pytest.fixture
def scores(rows):
    return lambda: {(row["estimator"], row["planner"], row["options"]): row["score"] for row in rows("--across")}


def test_no_scenarios_scale_dominates(log, rows):
    for scenario, errors in {"small": (1, 4), "medium": (10, 20), "large": (2000, 1000)}.items():
        log([errors[0]], scenario=scenario, estimator="a")
        log([errors[1]], scenario=scenario, estimator="b")
    cells = rows("--across")
    assert [(cell["estimator"], cell["scenario"], cell["rank"]) for cell in cells[:3]] == [
        ("a", "large", 2),
        ("a", "medium", 1),
        ("a", "small", 1),
    ]
    assert [cell["score"] for cell in cells[::3]] == pytest.approx([(0.5 + 1 + 1) / 3, (1 + 0.5 + 0.25) / 3])


def test_a_gap_scores_below_even_the_worst_result_and_shows_its_reason(log, skip, rows, leaderboard):
    for estimator in ("absent", "refused", "dreadful", "good"):
        log([1], estimator=estimator)
    log([1], scenario="solid", estimator="good")
    log([1e6], scenario="solid", estimator="dreadful")
    skip("refused does not work in 3-D.", scenario="solid", estimator="refused")
    cells = [cell for cell in rows("--across") if cell["scenario"] == "solid"]
    assert [(cell["estimator"], cell["overall_rank"], cell["status"], cell["reason"]) for cell in cells] == [
        ("good", 1, "ranked", None),
        ("dreadful", 2, "ranked", None),
        ("absent", 3, "not run", None),
        ("refused", 3, "not applicable", "refused does not work in 3-D."),
    ]
    text = leaderboard()
    assert "Not applicable: refused + static. refused does not work in 3-D." in text
    assert "Not applicable in solid: refused does not work in 3-D." in text


def test_fixed_sensors_count_for_an_estimator_under_every_planner(log, scores):
    log([1], planner="d_optimal")
    log([2], planner="static")
    fixed = {"name": "field", "mobile": False}
    log([4], scenario=fixed, planner="none")
    log([2], scenario=fixed, planner="none", estimator="sir")
    assert scores() == {
        ("grid_bayes", "d_optimal", ""): 0.75,
        ("grid_bayes", "static", ""): 0.5,
        ("sir", "none", ""): 0.5,
    }


def test_agents_left_without_a_planner_stand_for_no_other(log, scores):
    log([1], planner="d_optimal")
    log([1], scenario="other", planner="none")
    assert scores() == {("grid_bayes", "d_optimal", ""): 0.5, ("grid_bayes", "none", ""): 0.5}


def test_a_method_is_the_same_under_each_scenarios_own_model_but_not_under_another(log, scores, template):
    strong = template.settings["model"] | {"power": 5.0}
    log([2])
    log([1], model={"noise": 0.1})
    log([1], scenario={"name": "strong", "model": strong}, model=strong)
    assert scores() == {("grid_bayes", "static", ""): 0.75, ("grid_bayes", "static", "model.noise=0.1"): 0.5}


def test_a_scenario_counts_once_however_often_it_was_run(log, scores, leaderboard):
    log([1], estimator="a")
    log([2], estimator="b")
    log([1, 1], estimator="b", seed=3)
    assert scores() == {("a", "static", ""): 1, ("b", "static", ""): 0.5}
    assert "another seed or trial count: 1" in leaderboard("--across")


def test_only_a_lead_that_the_test_confirms_is_a_win_or_a_first(log, rows, leaderboard):
    for scenario, rival in {"clear": 1.2 * ERRORS, "close": 1.01 * ERRORS[::-1]}.items():
        log(ERRORS, scenario=scenario, estimator="a")
        log(rival, scenario=scenario, estimator="b")
    log(ERRORS, scenario="alone", estimator="b")
    keys = ("firsts", "wins", "ties", "losses", "undecided")
    counts = {row["estimator"]: [row[key] for key in keys] for row in rows("--across")}
    assert counts == {"a": [1, 1, 1, 0, 0], "b": [0, 0, 1, 1, 1]}
    assert "| wins | ties | losses | undecided |" in leaderboard("--across", "--format", "markdown")


def test_a_few_huge_errors_that_the_test_cannot_confirm_are_not_a_tie(log, rows, leaderboard):
    log(ERRORS, estimator="steady")
    log([50, 60, 70, 80, *ERRORS[4:]], estimator="lossy")
    lossy = rows()[1]
    assert lossy["p_value"] == pytest.approx(2 / 2**4, rel=0.1)
    assert (lossy["tied_with_leader"], lossy["outcome"]) == (None, "undecided")
    assert [(row["wins"], row["ties"], row["undecided"]) for row in rows("--across")] == [(0, 0, 1)] * 2
    assert "2!" in leaderboard()


def test_the_scores_interval_is_that_of_a_ratio_of_gaussian_rms_errors(log, rows):
    from scipy.stats import f

    rng = np.random.default_rng(0)
    log(rng.rayleigh(1, 1000), estimator="a")
    log(rng.rayleigh(2, 1000), estimator="b")
    first, second = rows("--across")
    exact = second["score"] * np.sqrt(f.ppf([0.025, 0.975], 2000, 2000))
    assert [second["score_low"], second["score_high"]] == pytest.approx(exact, rel=0.006)
    assert first["score_low"] == first["score_high"] == 1


def test_fusion_rules_are_rows_of_their_own_and_share_the_results_with_a_centre(log, rows):
    log([1])
    log([2], scenario="apart", fusion="relay")
    log([4], scenario="apart", fusion="none")
    assert [(row["scenario"], row["fusion"]) for row in rows()] == [
        ("apart", "relay"),
        ("apart", "none"),
        ("paper", None),
    ]
    assert {row["fusion"]: row["score"] for row in rows("--across")} == {"relay": 1, "none": 0.75}
    assert [row["rms_error"] for row in rows("--fusion", "none")] == [4]


def test_a_note_warns_of_scores_from_different_scenarios(log, leaderboard):
    log([1], estimator="a")
    log([1], scenario="other", estimator="a")
    assert "Not every method ran everywhere" not in leaderboard("--across")
    log([1], estimator="b")
    assert "Not every method ran everywhere" in leaderboard("--across")
