"""Plugins that know only one bit, one source and one centre, on the scenarios that have more.

The files beside this one are what `binloc new-plugin` wrote at commit d969364, and that commit's `grid_bayes`.
Never change them.
"""

from pathlib import Path

import pytest

import binloc

pytestmark = pytest.mark.slow

SCENARIOS = ["several_sources", "no_centre", "levels", "tunable_threshold"]
POINTS, BATCH_GRID, ORBIT, BELL = (
    str(Path(__file__).with_name(f"{name}.py")) for name in ("points", "batch_grid", "orbit", "bell")
)


def metrics(scenario, estimator, planner, **others):
    return binloc.run(binloc.load_scenario(scenario, rounds=40), estimator, planner, trials=4, **others).metrics


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize(
    ("estimator", "planner"), [(POINTS, ORBIT), (BATCH_GRID, "information_search")], ids=["one trial", "batch"]
)
def test_estimators_and_planners_run_and_learn_something(scenario, estimator, planner):
    own = metrics(scenario, estimator, planner)
    assert own["failed_share"] == 0
    assert own["entropy"] < metrics(scenario, "prior_mean", "static")["entropy"] - 1


def test_a_planner_steers_by_a_list_of_sources():
    own = metrics("several_sources", "multi_source", ORBIT)
    assert own["failed_share"] == 0
    assert own["distance_flown"] > 0


@pytest.mark.parametrize("scenario", ["several_sources", "no_centre"])
def test_a_model_runs_where_only_the_bit_is_asked_of_it(scenario):
    assert metrics(scenario, POINTS, ORBIT, model=BELL)["failed_share"] == 0


@pytest.mark.parametrize(
    ("scenario", "estimator", "planner"),
    [
        ("levels", POINTS, ORBIT),
        ("tunable_threshold", POINTS, ORBIT),
        ("several_sources", "multi_source", ORBIT),
        ("several_sources", POINTS, "information_search"),
    ],
    ids=["levels", "tunable_threshold", "multi_source", "information_search"],
)
def test_a_model_is_refused_where_its_signal_is_needed(scenario, estimator, planner):
    with pytest.raises(binloc.NotApplicable, match="bell gives only the chance of a detection"):
        metrics(scenario, estimator, planner, model=BELL)


@pytest.mark.parametrize("fusion", ["none", "consensus", "covariance_intersection"])
def test_an_estimator_over_fixed_points_runs_with_every_rule(fusion):
    assert metrics("no_centre", POINTS, ORBIT, fusion=fusion)["failed_share"] == 0
