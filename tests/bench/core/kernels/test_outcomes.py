"""Levels, moved thresholds and a noisy link, against SciPy's normal distribution and a sum over the link's errors."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.special import log_ndtr, softmax
from scipy.stats import norm

import binloc
from binloc.kernels import History, Likelihood, Posterior

LEVELS = [0.005, 0.0075, 0.01]


def power(source, position):
    return 1 / (((source - position) ** 2).sum(axis=-1) + 100)


@dataclass
class Stranger(binloc.DetectionModel):
    """The paper's model as a third party might write it, knowing nothing of levels or of moved thresholds."""

    def probability(self, source, sensors):
        return norm.sf(0.005, power(source, sensors.position), 0.0025)

    def signal(self, source, sensors):
        return power(source, sensors.position)

    def log_passing(self, signal, threshold=None):
        margin = (signal - (0.005 if threshold is None else threshold)) / 0.0025
        return log_ndtr(-margin), log_ndtr(margin)


def chances(source, position, cuts, flip):
    """The chance of each outcome that arrives, for one reading."""
    sent = np.diff([norm.cdf(cut, power(source, position), 0.0025) for cut in (-np.inf, *cuts, np.inf)], axis=0)
    arrived, bits = np.zeros_like(sent), len(cuts).bit_length()
    for level, errors in itertools.product(range(len(sent)), itertools.product((0, 1), repeat=bits)):
        code = level ^ int("".join(map(str, errors)), 2)
        arrived[min(code, len(cuts))] += sent[level] * np.prod([flip if error else 1 - flip for error in errors])
    return arrived


def outcome_chances(problem, source, reading):
    """The chances of all that this reading could have said, and the index of what it did say."""
    if problem.levels:
        levels = chances(source, reading.position, problem.levels, problem.flip_chance)
        if reading.level >= 0:
            return levels, int(reading.level)
        return np.stack([levels[0], levels[1:].sum(axis=0)]), int(reading.detected)
    cut = 0.005 if reading.threshold is None or np.isnan(reading.threshold) else reading.threshold
    return chances(source, reading.position, [cut], problem.flip_chance), int(reading.detected)


def log_likelihood(problem, source, readings):
    each = (outcome_chances(problem, source, readings[index]) for index in range(len(readings)))
    return sum(weight * np.log(chance[said]) for weight, (chance, said) in zip(readings.weight, each, strict=True))


def case(sensor, model, trials=2, count=19):
    problem, rng = binloc.load_scenario("paper").replace(**sensor).problem(model), np.random.default_rng(0)
    shape = (trials, count)
    readings = binloc.Readings(
        rng.uniform(-9, 9, (*shape, 2)), rng.random(shape) < 0.5, weight=rng.integers(0, 3, shape)
    )
    if problem.levels:
        readings = readings.replace(level=rng.integers(-1, len(problem.levels) + 1, shape))
    if problem.threshold_range:
        # Settings of the sensor, the model's own threshold, and two that the sensor cannot take.
        readings = readings.replace(threshold=rng.choice([0.0025, 0.0075, 0.0125, np.nan, 0.00611, 0.013], shape))
    return problem, readings, rng


SENSORS = [
    {"levels": LEVELS},
    {"levels": LEVELS[:2], "flip_chance": 0.1},
    {"threshold_range": [0.0025, 0.0125], "threshold_steps": 5},
    {"threshold_range": [0.0025, 0.0125], "threshold_steps": 5, "flip_chance": 0.05},
    {"flip_chance": 0.2},
]
every_sensor = pytest.mark.parametrize("sensor", SENSORS, ids=lambda keys: "+".join(keys))
both_paths = pytest.mark.parametrize("model", ["friis", Stranger])


@every_sensor
@both_paths
def test_the_likelihood_is_the_chance_of_what_arrived(sensor, model):
    problem, readings, rng = case(sensor, model)
    points, likelihood = rng.uniform(-30, 30, (21, 2)), Likelihood(problem)
    expected = np.array([log_likelihood(problem, points, readings[row]) for row in range(2)])
    assert likelihood.compiled == (model == "friis")
    assert likelihood.total(points, readings) == pytest.approx(expected, abs=1e-6)
    assert likelihood.each(points, readings).sum(axis=1) == pytest.approx(expected, abs=1e-6)
    assert problem.model.log_likelihood(points, readings[0]) == pytest.approx(expected[0], abs=1e-6)


@every_sensor
@both_paths
def test_the_score_and_information_are_the_slope_and_its_variance(sensor, model):
    problem, readings, _ = case(sensor, model)
    source, own = np.array([1.0, -2.0]), readings[0]
    value, gradient, information = Likelihood(problem).score(np.tile(source, (2, 1)), readings)
    around = source + 1e-4 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    at, expected = log_likelihood(problem, around, own), np.zeros((2, 2))
    for index, weight in enumerate(own.weight):
        chance, _ = outcome_chances(problem, around, own[index])
        slope = (chance[:, 1::2] - chance[:, 2::2]) / 2e-4
        expected += weight * slope.T @ (slope / chance[:, :1])
    assert value[0] == pytest.approx(at[0], abs=1e-6)
    assert gradient[0] == pytest.approx((at[1::2] - at[2::2]) / 2e-4, rel=1e-4, abs=1e-5)
    assert information[0] == pytest.approx(expected, rel=1e-4, abs=1e-6)


@every_sensor
def test_the_posterior_is_bayes_rule_though_it_defers_tiles(sensor):
    problem, readings, _ = case(sensor, "friis", trials=1, count=60)
    readings, centres = readings.replace(weight=8 * readings.weight), problem.area.grid(40)
    posterior = Posterior(problem, 1, centres)
    for first in range(0, 60, 4):
        belief = posterior.update(readings[:, first : first + 4])
    expected = softmax(log_likelihood(problem, centres, readings[0]))
    assert belief.support.weights[0] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("sensor", SENSORS[::2][:2], ids=lambda keys: "+".join(keys))
def test_pooling_keeps_levels_and_thresholds_apart(sensor):
    problem, readings, rng = case(sensor, "friis", trials=1, count=400)
    readings = readings.replace(position=rng.choice([-4.0, 5.0], (1, 400, 1)) * [1, 1])
    history, points = History(problem, 1, limit=100), rng.uniform(-9, 9, (5, 2))
    for first in range(0, 400, 40):
        history.add(readings[:, first : first + 40])
    likelihood = Likelihood(problem)
    assert history.counts[0] <= 100
    assert likelihood.total(points, history.readings) == pytest.approx(likelihood.total(points, readings))


def test_the_chance_of_a_detection_allows_for_the_flipped_level():
    problem, source = case(SENSORS[1], "friis")[0], np.array([3.0, 4.0])
    expected = chances(source, np.zeros(2), LEVELS[:2], 0.1)[1:].sum()
    assert problem.model.probability(source, binloc.Sensors([0, 0])) == pytest.approx(expected)
    assert problem.model.range_law(np.array(5.0)) == pytest.approx(expected)


@pytest.mark.parametrize("model", ["friis", "log_distance", "radiation", "gaussian_plume", "turbulent", "diffusion"])
def test_every_built_in_model_reads_a_reading_at_its_threshold(model):
    model, source = binloc.create("model", model), np.array([[-6.0, 0.5]])
    threshold = 3 * getattr(model, "threshold", 1)
    reading = binloc.Readings([[0, 0]], True, time=1.0, threshold=threshold)
    expected = model.log_passing(model.signal(source, reading), threshold)[1]
    assert model.log_likelihood(source, reading) == pytest.approx(expected)
    assert model.probability(source, reading) == pytest.approx(np.exp(expected))


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ({"name": "log_distance"}, {"levels": (-12.0, -6.0, 0.0, 6.0)}),
        ({"name": "log_distance", "false_alarm": 0.01, "miss": 0.05}, {"levels": (-6.0, 0.0, 6.0)}),
        ({"name": "radiation"}, {"levels": (2.0, 5.0, 9.0)}),
        ({"name": "radiation"}, {"threshold_range": (0.0, 6.0), "threshold_steps": 7}),
    ],
    ids=str,
)
def test_the_other_range_laws_stay_compiled(model, keys):
    problem = replace(binloc.load_scenario("paper").problem(model), **keys)
    points, likelihood = np.geomspace(0.1, 50, 40)[:, None] * [1, 0], Likelihood(problem)
    readings = binloc.Readings(
        np.zeros((1, 4, 2)), True, level=[range(4)], threshold=None if problem.levels else [range(4)]
    )
    expected = [problem.model.log_likelihood(points, readings[0, [slot]]) for slot in range(4)]
    assert likelihood.compiled
    assert likelihood.each(points, readings)[0] == pytest.approx(np.array(expected), abs=1e-7)


def test_a_level_that_the_sensor_does_not_have_is_refused():
    problem, readings, _ = case(SENSORS[0], "friis")
    with pytest.raises(binloc.BinlocError, match="level 4, but the highest is 3"):
        Likelihood(problem).total(np.zeros((1, 2)), readings.replace(level=4))


def test_joined_readings_mark_the_entries_that_lack_a_field():
    plain, rich = binloc.Readings([[0, 0]], True), binloc.Readings([[1, 1]], True, level=2, threshold=0.5)
    joined = binloc.Readings.concatenate([plain, rich])
    assert joined.level.tolist() == [-1, 2]
    np.testing.assert_array_equal(joined.threshold, [np.nan, 0.5])
    assert joined[1:].replace(weight=2).level.tolist() == [2]
    assert binloc.Readings.concatenate([plain, plain]).level is None
