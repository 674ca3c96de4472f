from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import kstest, norm

import binloc

SMALL_GRID = {"name": "grid_bayes", "cells": 4}


@dataclass
class GoTo(binloc.Planner):
    x: float = binloc.option(10.0)

    def waypoints(self, belief, team):
        return np.tile([self.x, -5.0], (team.size, 1))


def paper(**changes):
    return binloc.load_scenario("paper", **changes)


def all_readings(frames):
    return binloc.Readings.concatenate([frame.readings for frame in frames])


@pytest.mark.parametrize("speed_limit", [None, 20.0])
def test_agents_follow_the_papers_dynamics_after_the_delay(speed_limit):
    frames = binloc.trace(paper(rounds=60, speed_limit=speed_limit), SMALL_GRID, GoTo)

    def velocity(_, position):
        wanted = np.array([10, -5]) - position
        return wanted * min(1, (speed_limit or np.inf) / np.linalg.norm(wanted))

    times = [frame.time for frame in frames[1:]]
    expected = solve_ivp(velocity, (0.02, times[-1]), [25, 25], t_eval=times, rtol=1e-10, atol=1e-10).y.T
    assert frames[0].agents.tolist() == [[25, 25], [-25, 25], [-25, -25], [25, -25]]
    assert np.array([frame.agents[0] for frame in frames[1:]]) == pytest.approx(expected, abs=1e-5)


def test_distance_flown_is_the_length_of_the_path():
    start, flown = np.array([[25, 25], [-25, 25], [-25, -25], [25, -25]]), 1 - np.exp(-(49 * 0.04 - 0.02))
    result = binloc.run(paper(rounds=50), SMALL_GRID, GoTo, trials=1)
    assert result.metrics["distance_flown"] == pytest.approx(flown * np.linalg.norm(start - [10, -5], axis=1).mean())


def test_a_waypoint_outside_the_flight_area_is_flown_to_its_edge():
    frames = binloc.trace("paper", SMALL_GRID, GoTo(x=1e6))
    assert 74.9 < max(frame.agents[:, 0].max() for frame in frames) <= 75


def test_detections_come_at_the_models_rate():
    frames = binloc.trace(paper(rounds=2000, source_area={"x": [17, 17.001], "y": [25, 25.001]}), SMALL_GRID, "static")
    squared_range = np.array([8**2, 42**2, 42**2 + 50**2, 8**2 + 50**2])
    rate = all_readings(frames).detected.reshape(-1, 4).mean(axis=0)
    assert rate == pytest.approx(norm.cdf((1 / (squared_range + 100) - 5e-3) / 2.5e-3), abs=0.03)


def test_sources_are_uniform_on_their_square():
    sources = binloc.run(paper(rounds=1), SMALL_GRID, trials=500).trials["source"]
    assert kstest(sources.ravel(), "uniform", args=(-37.5, 75)).pvalue > 0.01


def test_a_lossy_link_drops_delays_and_reorders_but_changes_no_reading():
    frames = binloc.trace(paper(rounds=600, drop_rate=0.3, late_rounds=5, out_of_step=True), SMALL_GRID, GoTo)
    readings = all_readings(frames)
    lateness = np.concatenate([frame.time - frame.readings.time for frame in frames])
    start = frames[0].agents[readings.agent]
    expected = [10, -5] + (start - [10, -5]) * np.exp(-np.maximum(readings.time - 0.02, 0))[:, None]
    assert len(readings) / 2400 == pytest.approx(0.7, abs=0.03)
    assert 0 <= lateness.min() < 0.04 < 0.2 < lateness.max() < 0.24
    assert (np.diff(readings.time) < 0).any()
    assert len(np.unique(np.round(readings.time[readings.time > 0] % 0.04, 9))) == 4
    assert readings.position == pytest.approx(expected)


def test_one_stuck_agent_always_detects():
    readings = all_readings(binloc.trace(paper(stuck_agents=1, model={"power": 1e-6}), SMALL_GRID, "static"))
    assert sorted(readings.detected.reshape(-1, 4).mean(axis=0).round(0)) == [0, 0, 0, 1]


def test_a_moving_source_keeps_its_speed_and_area_and_is_scored_along_its_track():
    scenario = paper(source_speed=20, rounds=200)
    frames = binloc.trace(scenario, SMALL_GRID, "static")
    track = np.array([frame.source for frame in frames])
    errors = [np.linalg.norm(frame.belief.mean - frame.source) for frame in frames[100:]]
    assert np.median(np.linalg.norm(np.diff(track, axis=0), axis=1)) == pytest.approx(0.8)
    assert np.abs(track).max() <= 37.5
    assert binloc.run(scenario, SMALL_GRID, "static", trials=1).metrics["rms_error"] == pytest.approx(
        np.sqrt(np.mean(np.square(errors)))
    )


def test_an_unknown_option_varies_between_trials_but_not_in_what_methods_are_told():
    scenario = paper(
        unknown={"power": [0.01, 500]},
        rounds=20,
        source_area={"x": [0, 1e-3], "y": [0, 1e-3]},
        start=[[75, 75]] * 4,
        model={"threshold": 0.02},
    )
    rates = [
        all_readings(binloc.trace(scenario, SMALL_GRID, "static", trial=trial)).detected.mean() for trial in range(12)
    ]
    assert min(rates) < 0.1 < 0.9 < max(rates)
    assert scenario.problem().model.power == 1
    assert scenario.problem().unknown == {"power": (0.01, 500)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delay": 1}, "delay must be at most the period"),
        ({"agent": 3}, "Did you mean agents"),
        ({"area": {"x": [5, -5]}}, r"area must give \[low, high\]"),
        ({"start": [[0, 0]]}, "4 positions of 2 coordinates"),
        ({"start": "grid", "agents": 5}, "needs a full grid"),
        ({"unknown": {"watts": [1, 2]}}, "Unknown option of model friis"),
        ({"model": {"noise": -1}}, "noise must be a finite number above 0"),
        ({"agents": 10_000, "rounds": 10_000}, "at most 10,000,000 readings"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_fix(changes, message):
    with pytest.raises(binloc.BinlocError, match=message):
        paper(**changes)


def test_a_scenario_in_the_users_folder_extends_a_built_in_one(tmp_path, monkeypatch):
    (tmp_path / "scenario").mkdir()
    (tmp_path / "scenario" / "loud.yaml").write_text("extends: paper\nmodel: {power: 3}\n")
    (tmp_path / "scenario" / "loop.yaml").write_text("extends: loop\n")
    monkeypatch.chdir(tmp_path)
    loud = binloc.load_scenario("loud")
    assert (loud.name, loud.true_model.power, loud.true_model.noise, loud.rounds) == ("loud", 3, 2.5e-3, 250)
    with pytest.raises(binloc.BinlocError, match="extends itself"):
        binloc.load_scenario("loop")
