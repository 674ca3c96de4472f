from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm

import binloc
from binloc.kernels import StuckSensors

CHANCE, SOURCE = 0.25, np.array([12.0, -7.0])
PROBLEM = replace(binloc.load_scenario("paper").problem(), stuck_chance=CHANCE)


def chance_of_detection(points, position, power=1.0):
    return norm.cdf((power / (((points[..., None, :] - position) ** 2).sum(axis=-1) + 100) - 5e-3) / 2.5e-3)


def exact_likelihood(points, readings, power=1.0):
    """The sum over which sensors are stuck, one sensor at a time."""
    total = np.ones(len(points))
    for agent in np.unique(readings.agent):
        own = readings[readings.agent == agent]
        hit = chance_of_detection(points, own.position, power)
        total *= (1 - CHANCE) * np.where(own.detected, hit, 1 - hit).prod(axis=1) + CHANCE * own.detected.all()
    return total


def three_sensors(rounds):
    """Sensor 0 misses at once, sensor 1 only in its fourth round, and sensor 2 never."""
    position = np.tile([[20.0, -7], [12, -3], [2, -12]], (rounds, 1))
    detected = np.ones((rounds, 3), dtype=bool)
    detected[::2, 0], detected[3::4, 1] = False, False
    return binloc.Readings(position, detected.ravel(), agent=np.tile([0, 1, 2], rounds))


def belief_after(readings, name, problem=PROBLEM, **options):
    searcher = binloc.Searcher(problem, {"name": name, "stuck_chance": None, **options})
    for first in range(0, len(readings), 3):
        belief = searcher.update(readings[first : first + 3])
    return belief


@pytest.mark.parametrize("rounds", [2, 5, 150])
@pytest.mark.parametrize("name", ["grid_bayes", "importance_sampling", "marginal_bayes"])
def test_fixed_centres_get_the_exact_posterior_before_a_miss_after_it_and_after_a_write_off(name, rounds):
    readings = three_sensors(rounds)
    belief = belief_after(readings, name)
    exact = exact_likelihood(belief.support.points, readings)
    assert belief.support.weights == pytest.approx(exact / exact.sum(), abs=1e-4)
    assert belief.mean == pytest.approx(exact @ belief.support.points / exact.sum(), abs=1e-2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("adaptive_bayes", {}),
        ("sir", {"particles": 20_000}),
        ("particle_filter", {"particles": 20_000}),
        ("metropolis_hastings", {"chains": 1000, "steps": 3}),
    ],
)
def test_points_that_move_get_its_mean(name, options):
    readings, grid = three_sensors(5), PROBLEM.area.grid(200)
    exact = exact_likelihood(grid, readings)
    without_the_suspect = exact_likelihood(grid, readings[readings.agent < 2])
    mean = exact @ grid / exact.sum()
    assert np.linalg.norm(mean - without_the_suspect @ grid / without_the_suspect.sum()) > 1
    assert np.linalg.norm(belief_after(readings, name, **options).mean - mean) < 0.5


def test_an_unknown_power_is_summed_out_of_the_suspects_likelihood_too():
    readings, problem = three_sensors(5), replace(PROBLEM, unknown={"power": (0.5, 1.5)})
    support = belief_after(readings, "marginal_bayes", problem, levels=2).support
    exact = sum(exact_likelihood(support.points, readings, power) for power in (0.75, 1.25))
    assert support.weights == pytest.approx(softmax(np.log(exact)), abs=1e-6)


def test_held_readings_come_back_to_their_own_trial_at_its_first_miss():
    stuck = StuckSensors(PROBLEM, 3)
    rounds = [[True, True, True], [True, False, True], [False, True, True]]
    given = [
        stuck.trusted(binloc.Readings(np.zeros((3, 1, 2)), np.transpose([bits]), time=10 * np.arange(3)[:, None] + now))
        for now, bits in enumerate(rounds)
    ]
    times = [[sorted(own.time[row, own.weight[row] > 0]) for row in range(3)] for own in given]
    assert times == [[[], [], []], [[], [10, 11], []], [[0, 1, 2], [12], []]]
    assert stuck.rows == [2]


def test_a_sensor_that_no_source_explains_is_written_off_and_costs_nothing_more():
    stuck, far_apart = StuckSensors(PROBLEM, 1), binloc.Readings([[[-40.0, 0], [40, 0]]], True)
    for _ in range(8):
        assert not stuck.trusted(far_apart).weight.any()
    assert stuck.rows == []


@pytest.mark.parametrize("name", ["fisher_scoring", "grid_bayes", "sir", "adaptive_bayes"])
def test_a_trial_with_a_stuck_sensor_does_not_depend_on_its_batch(name):
    scenario, estimator = binloc.load_scenario("false_alarms", rounds=30), {"name": name, "stuck_chance": None}
    together = binloc.run(scenario, estimator, "map_seeking", trials=4).trials["estimate"]
    alone = binloc.trace(scenario, estimator, "map_seeking", trial=2)[-1].belief.mean
    assert alone.tolist() == together[2].tolist()
