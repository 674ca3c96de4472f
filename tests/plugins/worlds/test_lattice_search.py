"""The expected figures are those of the task as OTTO defines it (Loisy and Heinonen 2023)."""

import numpy as np
import pytest
from scipy import stats

import binloc


def hit_chance(emission, source, agent):
    offset = np.subtract(agent, source)
    distance = np.linalg.norm(offset, axis=-1)
    return 1 - np.exp(-emission / distance * np.exp(offset[..., 0] - distance / np.sqrt(75 / 77)))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [("windy_search", [0.915170, 0.283865, 0.125637]), ("windy_search_sparse", [0.218633, 0.032837, 0.013336])],
)
def test_the_hit_law_has_the_tasks_check_values(scenario, expected):
    agents = binloc.Sensors([[1, 0], [-1, 0], [10, 3]])
    assert binloc.Episode(scenario).problem.model.probability(np.zeros(2), agents) == pytest.approx(expected, abs=1e-6)


def test_a_search_begins_with_a_hit_from_a_source_that_is_drawn_given_that_hit():
    episodes = [binloc.Episode("windy_search", trial=range(first, first + 500)) for first in range(0, 2000, 500)]
    readings, sources = episodes[0].read(), np.concatenate([episode.source for episode in episodes])
    assert readings.detected.all()
    assert np.all(readings.position == [65, 20])
    assert not np.all(sources == [65, 20], axis=1).any()
    assert np.all(np.abs(sources.mean(axis=0) - [44.367031, 20]) < 3 * stats.sem(sources))


def test_later_readings_follow_the_hit_law():
    episode = binloc.Episode("windy_search", trial=range(500))
    episode.read()
    hits, chances = [], []
    for _ in range(20):
        episode.fly(episode.team.position - [1, 0])
        readings = episode.read()
        playing = readings.weight[:, 0] > 0
        hits += readings.detected[playing, 0].tolist()
        chances += hit_chance(2.5, episode.source[playing], readings.position[playing, 0]).tolist()
    assert abs(sum(hits) - sum(chances)) < 3 * np.sqrt(np.dot(chances, 1 - np.array(chances)))


@pytest.mark.parametrize(
    ("start", "waypoint", "entered"),
    [
        ([5, 5], [40, 9], [6, 5]),
        ([5, 5], [4.9, 4.5], [5, 4]),
        ([5, 5], [5, 5], [4, 5]),
        ([5, 5], [7, 7], [6, 5]),
        ([0, 5], [-9, 6], [0, 6]),
        ([80, 40], [99, 99], [79, 40]),
    ],
)
def test_a_waypoint_means_the_move_towards_it_with_no_waiting_and_no_leaving(start, waypoint, entered):
    episode = binloc.Episode(binloc.load_scenario("windy_search", start=start))
    episode.read()
    episode.fly([waypoint])
    assert episode.team.position.tolist() == [entered]


def test_walking_straight_to_the_source_takes_its_manhattan_distance():
    episode = binloc.Episode("windy_search", trial=range(30))
    while not episode.done:
        episode.read()
        episode.fly(episode.source[:, None])
    score = episode.score(binloc.Belief(episode.source, np.tile(np.eye(2), (30, 1, 1))))
    assert score["steps_to_find"].tolist() == np.abs(episode.source - [65, 20]).sum(axis=1).tolist()
    assert score["found_share"].all()


def test_a_trial_that_never_finds_counts_at_the_cap():
    result = binloc.run(binloc.load_scenario("windy_search", rounds=30), "grid_bayes", "static", trials=20)
    found = result.trials["found_share"] == 1
    assert result.ranked_by == "steps_to_find"
    assert result.metrics["found_share"] == found.mean() < 0.5
    assert np.all(result.trials["steps_to_find"][~found] == 30)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"start": [81, 0]}, "start below"), ({"cells": [9]}, r"\[x, y\]"), ({"model": 3}, "needs a name")],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(binloc.BinlocError, match=message):
        binloc.load_scenario("windy_search", **change)
