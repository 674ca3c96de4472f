import pytest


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
    log([1], scenario="volume", estimator="good")
    log([1e6], scenario="volume", estimator="dreadful")
    skip("refused does not work in 3-D.", scenario="volume", estimator="refused")
    cells = [cell for cell in rows("--across") if cell["scenario"] == "volume"]
    assert [(cell["estimator"], cell["overall_rank"], cell["status"], cell["reason"]) for cell in cells] == [
        ("good", 1, "ranked", None),
        ("dreadful", 2, "ranked", None),
        ("absent", 3, "not run", None),
        ("refused", 3, "not applicable", "refused does not work in 3-D."),
    ]
    text = leaderboard()
    assert "Not applicable: refused + static. refused does not work in 3-D." in text
    assert "Not applicable in volume: refused does not work in 3-D." in text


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
