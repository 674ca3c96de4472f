"""information_search and bayesian_d_optimal."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import binloc

CRAMER_RAO_BOUND = 0.341


def settle(name, belief, rounds=40, scenario=None, **options):
    """Where the agents are after flying for a while under a belief that does not change."""
    problem, planner = (
        binloc.load_scenario("paper", **(scenario or {})).problem(),
        binloc.create("planner", name, **options),
    )
    planner.start(problem, [np.random.default_rng(0)])
    flight = problem.flight
    position = goal = flight.start[None]
    for _ in range(rounds):
        goal, position = planner.waypoints(belief, binloc.Team(position)), flight.advance(position, goal, flight.delay)
        position = flight.advance(position, flight.area.clip(goal), flight.period - flight.delay)
    return position[0]


def patches(*centres):
    return binloc.Belief.from_points([centres], cell=[8, 8])


@pytest.mark.parametrize(("name", "share"), [("information_search", 0.999), ("bayesian_d_optimal", 0.9)])
def test_a_narrow_belief_leads_to_the_d_optimal_information(name, share):
    source = np.array([5.0, -9])
    offsets = settle(name, binloc.Belief([source], [0.5 * np.eye(2)]), rounds=80) - source
    distance = np.linalg.norm(offsets, axis=1)
    directions = offsets / distance[:, None]
    assert distance == pytest.approx(7.3492, abs=30 * (1 - share) / 2)
    if name == "information_search":
        assert np.linalg.det(directions.T @ directions) > share * 4


def test_bayesian_d_optimal_measures_along_the_uncertain_axis():
    offsets = settle("bayesian_d_optimal", binloc.Belief([[0.0, 0]], [np.diag([2, 1e-4])]), rounds=120)
    assert (np.abs(offsets[:, 0]) > 3 * np.abs(offsets[:, 1])).all()


def test_agents_that_start_together_split_up_over_the_likely_places():
    places = np.array([[-30.0, -30], [30, -30], [30, 30], [-30, 30]])
    agents = settle("information_search", patches(*places), scenario={"start": [[0, 0]] * 4})
    assert (np.linalg.norm(agents[:, None] - places, axis=-1).min(axis=0) < 12).sum() >= 3
    assert pdist(agents).min() > 3


def test_of_two_equally_telling_places_an_agent_takes_the_nearer():
    for side in (-1, 1):
        scenario = {"agents": 1, "start": [[15 * side, 0]], "speed_limit": 20}
        agent = settle("information_search", patches([-40.0, 0], [40, 0]), scenario=scenario)
        assert agent[0, 0] * side > 20


def test_length_scales_come_from_the_model_and_the_area():
    def scaled(factor):
        areas = {
            key: {"x": [-half * factor, half * factor], "y": [-half * factor, half * factor]}
            for key, half in (("area", 50), ("source_area", 37.5), ("flight_area", 75))
        }
        scenario = binloc.load_scenario(
            "paper", rounds=12, model={"altitude": 10 * factor, "power": factor**2}, **areas
        )
        return binloc.trace(scenario, "adaptive_bayes", "information_search")[-1].agents / factor

    assert scaled(64) == pytest.approx(scaled(1), abs=1e-3)


@pytest.mark.slow
def test_with_adaptive_bayes_it_never_loses_the_source_and_nears_the_bound():
    metrics = binloc.run("paper", "adaptive_bayes", "information_search", trials=1000, seed=100).metrics
    assert CRAMER_RAO_BOUND < metrics["rms_error"] <= 0.42
    assert metrics["lost_share"] == 0
    assert 0.93 <= metrics["coverage_95"] <= 0.97
