"""The compiled posterior against Bayes' rule written out in float64."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr, softmax

import binloc
from binloc.kernels import Likelihood, Posterior

FORMATION = 7.3492 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / np.sqrt(2)


def friis_margin(squared_range, power=1.0):
    return (power / (squared_range + 100) - 5e-3) / 2.5e-3


def brute_force(centres, positions, detected, power=1.0):
    rows, repeats = np.unique(np.column_stack([positions, detected]), axis=0, return_counts=True)
    margin = friis_margin(((centres[:, None] - rows[:, :-1]) ** 2).sum(axis=-1), power)
    return softmax(log_ndtr(np.where(rows[:, -1], margin, -margin)) @ repeats)


def readings_of(source, positions, rng, power=1.0):
    return rng.standard_normal(len(positions)) < friis_margin(((positions - source) ** 2).sum(axis=1), power)


def compiled(problem, centres, positions, detected, chunk=4):
    posterior = Posterior(problem, 1, centres)
    for first in range(0, len(positions), chunk):
        belief = posterior.update(
            binloc.Readings(positions[None, first : first + chunk], detected[None, first : first + chunk])
        )
    return belief[0]


def total_variation(belief, expected):
    return np.abs(belief.support.weights - expected).sum() / 2


@pytest.fixture(scope="module")
def problem():
    return binloc.load_scenario("paper").problem()


@pytest.mark.parametrize("cells", [7, 30, 50])
@pytest.mark.parametrize("count", [12, 1000])
def test_posterior_and_its_summary_equal_brute_force(problem, cells, count):
    rng = np.random.default_rng(cells)
    centres, positions = problem.area.grid(cells), rng.uniform(-75, 75, (count, 2))
    detected = readings_of([11, -23], positions, rng)
    belief, expected = compiled(problem, centres, positions, detected), brute_force(centres, positions, detected)
    assert total_variation(belief, expected) < 1e-6
    assert belief.mean == pytest.approx(expected @ centres, abs=1e-4)
    assert belief.covariance == pytest.approx(np.cov(centres.T, aweights=expected, ddof=0), abs=1e-3)
    assert belief.mode == pytest.approx(centres[expected.argmax()])
    assert belief.entropy == pytest.approx(-expected @ np.log(np.maximum(expected, 1e-300)), abs=1e-4)


def test_a_posterior_that_stays_wide_is_exact_after_100_000_readings(problem):
    # One sensor leaves a ring of likely centres, so errors in the fitted law would show.
    centres, positions = problem.area.grid(100), np.tile([0.3, 0.7], (100_000, 1))
    detected = readings_of([21, 4], positions, np.random.default_rng(1))
    expected = brute_force(centres, positions, detected)
    assert expected.max() < 0.5
    assert total_variation(compiled(problem, centres, positions, detected, chunk=100), expected) < 1e-3


@pytest.mark.parametrize("power", [1.0, 5.0])
def test_deferred_centres_come_back_when_readings_contradict_earlier_ones(power):
    problem, rng = binloc.load_scenario("paper", model={"power": power}).problem(), np.random.default_rng(2)
    centres, first, second = problem.area.grid(30), np.array([-30.0, -30]), np.array([30.0, 25])
    positions = np.concatenate([np.tile(first + FORMATION, (150, 1)), np.tile(second + FORMATION, (400, 1))])
    detected = np.concatenate(
        [readings_of(first, positions[:600], rng, power), readings_of(second, positions[600:], rng, power)]
    )
    for count in (600, 1100, 1200, 1300, 2200):
        belief = compiled(problem, centres, positions[:count], detected[:count])
        assert total_variation(belief, brute_force(centres, positions[:count], detected[:count], power)) < 1e-6
    assert np.linalg.norm(belief.mean - second) < np.linalg.norm(belief.mean - first) / 3


@given(st.integers(0, 10_000), st.integers(1, 90), st.sampled_from([2, 3]), st.integers(1, 40))
def test_any_centres_in_two_or_three_dimensions_equal_brute_force(seed, count, dimension, chunk):
    rng = np.random.default_rng(seed)
    area = binloc.Box(np.full(dimension, -30), np.full(dimension, 30))
    problem = binloc.Problem(prior=binloc.Prior(area), model=binloc.create("model", "friis"))
    centres, positions = rng.uniform(-30, 30, (count, dimension)), rng.normal(0, 12, (200, dimension))
    detected = readings_of(np.zeros(dimension), positions, rng)
    belief = compiled(problem, centres, positions, detected, chunk)
    assert total_variation(belief, brute_force(centres, positions, detected)) < 1e-6


def test_a_sensor_far_outside_the_flight_area_is_still_exact(problem):
    centres, positions = problem.area.grid(10), np.array([[0.0, 0], [5, 5], [9e4, 0], [1, -3]])
    detected = np.array([True, True, True, False])
    belief = compiled(problem, centres, positions, detected, chunk=1)
    assert total_variation(belief, brute_force(centres, positions, detected)) < 1e-6


@dataclass
class Disc(binloc.RangeModel):
    def range_law(self, distance):
        return (distance < 10).astype(float)


@dataclass
class Ring(binloc.RangeModel):
    def range_law(self, distance):
        return 0.05 + 0.9 * np.exp(-(((distance - 20) / 3) ** 2))


def test_a_law_that_rises_with_range_is_compiled_and_exact():
    problem, rng = binloc.load_scenario("paper").problem(Ring), np.random.default_rng(3)
    centres, positions = problem.area.grid(30), rng.uniform(-30, 30, (300, 2))
    detected = rng.random(300) < Ring().range_law(np.linalg.norm(positions, axis=1))
    chance = Ring().range_law(np.linalg.norm(centres[:, None] - positions, axis=-1))
    expected = softmax(np.log(np.where(detected, chance, 1 - chance)).sum(axis=1))
    assert Likelihood(problem).compiled
    assert total_variation(compiled(problem, centres, positions, detected), expected) < 1e-6


def test_a_law_with_a_step_takes_the_numpy_path_and_rules_centres_out():
    problem = binloc.load_scenario("paper").problem(Disc)
    centres = problem.area.grid(20)
    inside = np.linalg.norm(centres, axis=1) < 10
    assert not Likelihood(problem).compiled
    assert (
        total_variation(compiled(problem, centres, np.zeros((1, 2)), np.array([True])), inside / inside.sum()) < 1e-12
    )


@pytest.mark.parametrize("name", ["grid_bayes", "importance_sampling", "sir", "adaptive_bayes"])
def test_an_impossible_detection_warns_and_leaves_a_finite_belief(name):
    estimator = binloc.create("estimator", name, **({"stuck_chance": 0} if name == "adaptive_bayes" else {}))
    estimator.start(binloc.load_scenario("paper").problem(Disc), [np.random.default_rng(0)])
    with pytest.warns(binloc.ModelMismatchWarning, match="disc calls a detection impossible"):
        belief = estimator.update(binloc.Readings([[[74.0, 74.0]]], True))
    assert np.abs(belief.mean).max() < 5
    assert np.isfinite(belief.covariance).all()
