"""The estimators that any other should beat."""

import numpy as np
import pytest

import binloc

PROBLEM = binloc.load_scenario("paper").problem()
PLACES = np.array([[-21.0, 3], [11, 32], [41, -8]])


def strongest(readings):
    return binloc.Searcher(PROBLEM, "strongest_detection").update(readings)


def test_the_prior_mean_is_off_by_the_spread_of_the_sources():
    scenario = binloc.load_scenario("paper", rounds=2)
    error = binloc.run(scenario, "prior_mean", "static", trials=1000).metrics["rms_error"]
    assert error == pytest.approx(75 / np.sqrt(6), rel=0.03)


def test_the_place_that_detects_most_often_beats_one_that_detects_most_and_one_lucky_reading():
    position = PLACES.repeat([40, 10, 1], axis=0)
    detected = np.concatenate([np.arange(40) < 16, np.arange(10) < 8, [True]])
    belief, offsets = strongest(binloc.Readings(position, detected)), position[detected] - PLACES[1]
    assert belief.mean == pytest.approx(PLACES[1])
    assert belief.covariance == pytest.approx((offsets.T @ offsets + np.eye(2) * 100**2 / 12) / 26)


def test_the_highest_level_wins_where_all_places_detect():
    assert strongest(binloc.Readings(PLACES, True, level=[2, 2, 3])).mean == pytest.approx(PLACES[2])


def test_with_no_detection_it_answers_the_prior_mean():
    assert strongest(binloc.Readings(PLACES, False)).mean == pytest.approx([0, 0])
