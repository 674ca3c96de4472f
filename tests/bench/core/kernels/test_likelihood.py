from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

import binloc
from binloc.kernels import History, Likelihood


@dataclass
class RoundsToOne(binloc.RangeModel):
    def range_law(self, distance):
        return ndtr((5 / (distance**2 + 100) - 5e-3) / 2.5e-3)


@dataclass
class NotRadial(binloc.DetectionModel):
    def probability(self, source, sensors):
        return binloc.create("model", "friis").probability(source, sensors)


MODELS = ["friis", {"name": "friis", "power": 5}, "log_distance", {"name": "log_distance", "miss": 0.1}, NotRadial]


def some_readings(rng, trials=3, count=37):
    shape = (trials, count)
    return binloc.Readings(rng.uniform(-20, 20, (*shape, 2)), rng.random(shape) < 0.5, weight=rng.integers(0, 3, shape))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_total_and_each_equal_the_models_own_logs(model):
    problem, rng = binloc.load_scenario("paper").problem(model), np.random.default_rng(0)
    points, readings = rng.uniform(-50, 50, (3, 21, 2)), some_readings(rng)
    miss, hit = problem.model.log_probabilities(points[:, None], readings[:, :, None])
    expected = readings.weight[..., None] * np.where(readings.detected[..., None], hit, miss)
    likelihood = Likelihood(problem)
    assert likelihood.compiled == (model is not NotRadial)
    assert likelihood.each(points, readings) == pytest.approx(expected, abs=3e-8)
    assert likelihood.total(points, readings) == pytest.approx(expected.sum(axis=1), abs=1e-6)


def test_a_third_party_law_that_rounds_to_one_is_still_compiled():
    likelihood = Likelihood(binloc.load_scenario("paper").problem(RoundsToOne))
    points = np.column_stack([np.linspace(0, 50, 500), np.zeros(500)])
    chances = np.exp(likelihood.each(points, binloc.Readings(np.zeros((1, 2, 2)), [[False, True]]))[0])
    assert likelihood.compiled
    assert chances[1] == pytest.approx(RoundsToOne().range_law(points[:, 0]), abs=2e-8)
    assert chances.sum(axis=0) == pytest.approx(1, abs=2e-8)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_the_score_is_the_slope_of_the_log_likelihood(model):
    problem, rng = binloc.load_scenario("paper").problem(model), np.random.default_rng(1)
    points, readings, likelihood = rng.uniform(-9, 9, (3, 2)), some_readings(rng), Likelihood(problem)
    value, gradient, _ = likelihood.score(points, readings)
    for row in range(3):
        at = problem.model.log_likelihood(
            points[row] + 1e-4 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]), readings[row]
        )
        assert value[row] == pytest.approx(at[0], abs=1e-6)
        assert gradient[row] == pytest.approx((at[1::2] - at[2::2]) / 2e-4, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("model", ["friis", NotRadial])
def test_one_reading_at_the_optimal_radius_carries_the_closed_form_information(model):
    likelihood = Likelihood(binloc.load_scenario("paper").problem(model))
    _, _, information = likelihood.score(np.zeros((1, 2)), binloc.Readings([[[7.3492, 0]]], True))
    margin, slope = (1 / (7.3492**2 + 100) - 5e-3) / 2.5e-3, 2 * 7.3492 / (7.3492**2 + 100) ** 2 / 2.5e-3
    expected = (norm.pdf(margin) * slope) ** 2 / (norm.cdf(margin) * norm.sf(margin))
    assert information[0] == pytest.approx(np.diag([expected, 0]), abs=1e-7)


def test_a_point_that_is_not_finite_is_refused_before_any_table_is_read():
    likelihood = Likelihood(binloc.load_scenario("paper").problem("log_distance"))
    with pytest.raises(FloatingPointError):
        likelihood.total(np.array([[np.nan, 0], [1, 1]]), binloc.Readings(np.zeros((1, 1, 2)), True))


def test_history_packs_each_trials_readings_to_the_front():
    history = History(binloc.load_scenario("paper").problem(), 2)
    for _ in range(200):
        history.add(binloc.Readings(np.arange(8.0).reshape(2, 2, 2), True, weight=[[1, 1], [0, 1]]))
    assert history.counts.tolist() == [400, 200]
    assert history.readings.position[1, :200].tolist() == [[6, 7]] * 200
    assert history.readings.weight.sum(axis=1).tolist() == [400, 200]


def test_pooling_repeated_places_keeps_the_likelihood_and_bounds_the_size():
    problem, rng = binloc.load_scenario("paper").problem(), np.random.default_rng(2)
    sites, history = rng.uniform(-20, 20, (10, 2)), History(problem, 1, limit=64)
    readings = binloc.Readings(sites[rng.integers(10, size=(1, 3000))], rng.random((1, 3000)) < 0.4)
    for first in range(0, 3000, 50):
        history.add(readings[:, first : first + 50])
    points = problem.area.grid(5)
    assert history.counts[0] <= 64
    assert problem.model.log_likelihood(points, history.readings[0]) == pytest.approx(
        problem.model.log_likelihood(points, readings[0])
    )


@pytest.mark.parametrize("model", ["friis", "log_distance"])
def test_points_and_readings_far_beyond_the_area_are_still_exact(model):
    problem, rng = binloc.load_scenario("paper").problem(model), np.random.default_rng(3)
    places = rng.normal(0, 1, (300, 2)) * np.geomspace(1, 1e5, 300)[:, None]
    near, far = binloc.Readings(places[None, :3], False), binloc.Readings(places[None], rng.random((1, 300)) < 0.5)
    total, value = Likelihood(problem).total(places, near)[0], Likelihood(problem).score(places[:1], far)[0]
    assert total == pytest.approx(problem.model.log_likelihood(places, near[0]), abs=1e-6)
    assert value == pytest.approx(problem.model.log_likelihood(places[:1], far[0]), abs=1e-5)
