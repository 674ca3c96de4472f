import json
from dataclasses import dataclass

import numpy as np
import pytest

import binloc
from binloc._results.bounds import any_planner_bound, scenario_bound

# From one reading's 0.034318 per square metre at the best range.
CRAMER_RAO = (4 / (1000 * 0.034318)) ** 0.5


def bound(readings=1000, name="paper", **changes):
    stored = json.loads(json.dumps(binloc.load_scenario(name, **changes).settings()))
    return scenario_bound(stored, np.array(readings))


def test_the_papers_bound_runs_from_the_spread_of_the_sources_to_the_cramer_rao_figure():
    curve = bound(np.arange(1001))
    assert curve[0] == pytest.approx(75 / 6**0.5)
    assert f"{curve[-1]:.3f}" == "0.341"
    assert np.all(np.diff(curve) < 0)


@pytest.mark.parametrize(
    ("changes", "useful"),
    [({"drop_rate": 0.3}, 0.7), ({"stuck_agents": 1}, 0.75), ({"late_rounds": 5, "agents": 2}, 1)],
)
def test_only_readings_that_arrive_from_working_agents_count(changes, useful):
    assert bound(**changes) == pytest.approx(CRAMER_RAO / useful**0.5, rel=4e-3)


def test_a_third_axis_shares_the_information():
    assert bound(name="volume") == pytest.approx(1.5 * CRAMER_RAO, rel=0.01)


def test_an_unknown_power_averages_the_squared_bounds_of_known_ones():
    known = [bound(model={"power": power}) for power in np.arange(1.05, 5, 0.1)]
    assert bound(unknown={"power": [1, 5]}) == pytest.approx(np.sqrt(np.mean(np.square(known))), rel=2e-3)


def test_the_bound_follows_the_true_model_whatever_is_assumed():
    assert bound(assumed={"power": 5}) == bound()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "closeness"),
    [
        ("sensor_field", {}, 1.1),
        ("sensor_field", {"drop_rate": 0.5}, 1.1),
        ("sensor_field", {"source_area": None, "prior_spread": 3, "rounds": 2}, 1.1),
        ("paper", {"model": {"noise": 1.0}, "rounds": 5}, 1.05),
    ],
    ids=["fixed", "dropped", "narrow prior", "useless readings"],
)
def test_the_exact_posterior_comes_close_to_the_bound_and_does_not_pass_it(name, changes, closeness):
    scenario = binloc.load_scenario(name, **changes)
    result = binloc.run(scenario, {"name": "grid_bayes", "cells": 80}, "map_seeking", trials=1000, seed=100)
    ratio = result.curves["rms_error"] / scenario_bound(result.settings["scenario"], result.readings)
    # Three standard errors of an RMS over 1,000 trials.
    assert ratio.min() > 0.95
    assert ratio[-1] < closeness


def test_fixed_sensors_gain_nothing_before_a_release_starts():
    curve = bound([0, 500, 2500], "diffusion", mobile=False, agents=25, start="grid", model={"start_time": 40})
    assert curve[1] == pytest.approx(curve[0])
    assert curve[2] < 0.1 * curve[0]


@pytest.mark.parametrize("name", ["moving_source", "plume", "turbulent", "diffusion"])
def test_no_bound_is_given_where_none_is_known(name):
    assert bound(name=name) is None


@pytest.mark.parametrize("change", [{"kind": "replay"}, {"model": {"name": "uninstalled"}}, {"from_the_future": 1}])
def test_settings_that_cannot_be_rebuilt_give_no_bound(change):
    assert scenario_bound(binloc.load_scenario("paper").settings() | change, np.array([4])) is None


@dataclass
class Disc(binloc.RangeModel):
    def range_law(self, distance):
        return np.where(distance < 10, 0.9, 0.1)


@pytest.mark.parametrize("mobile", [True, False])
def test_a_law_with_a_jump_has_no_cramer_rao_bound(mobile):
    with pytest.raises(binloc.NotApplicable, match="no limit"):
        any_planner_bound(binloc.Scenario(model=Disc(), mobile=mobile), 1000)
