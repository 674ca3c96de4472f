"""The scenarios `levels` and `tunable_threshold`, and the link that flips bits."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

import binloc
from binloc.testing import check_method
from binloc_plugins.models.friis import Friis

# Four agents that stay 5 m from a source at the origin, where the mean power is 8 mW.
STILL = {"start": [[5, 0]] * 4, "source_area": {"x": [0, 1e-9], "y": [0, 1e-9]}, "rounds": 60}


def readings_of(scenario, thresholds=None, **keys):
    episode, rounds = binloc.Episode(binloc.load_scenario(scenario, **STILL | keys), trial=range(100)), []
    while not episode.done:
        rounds.append(episode.read())
        episode.fly(episode.team.position, None if thresholds is None else np.tile(thresholds, (100, 1)))
    return binloc.Readings.concatenate(rounds)


def test_levels_are_as_common_as_the_noise_makes_them_and_keep_the_papers_bit():
    readings = readings_of("levels")
    expected = np.diff(norm.cdf([-np.inf, 5, 7.5, 10, np.inf], 8, 2.5))
    assert np.bincount(readings.level.ravel()) / readings.level.size == pytest.approx(expected, abs=0.01)
    np.testing.assert_array_equal(readings.detected, readings.level > 0)
    np.testing.assert_array_equal(readings.detected, readings_of("paper").detected)


def test_a_sensor_takes_the_nearest_setting_and_its_readings_carry_it():
    readings = readings_of("tunable_threshold", thresholds=[0.00751, np.nan, 1.0, 0.0])
    assert (readings.threshold[:, :4] == 0.005).all()
    assert (readings.threshold[:, 4:].reshape(-1, 4) == [0.0075, 0.005, 0.0125, 0.0025]).all()
    rates = readings.detected[:, 4:].reshape(-1, 4).mean(axis=0)
    assert rates == pytest.approx(norm.sf([7.5, 5, 12.5, 2.5], 8, 2.5), abs=0.02)


def test_the_link_flips_each_bit_of_a_level_by_itself():
    errors = readings_of("levels").level ^ readings_of("levels", flip_chance=0.2).level
    assert np.bincount(errors.ravel()) / errors.size == pytest.approx([0.64, 0.16, 0.16, 0.04], abs=0.01)
    flipped = readings_of("paper").detected != readings_of("paper", flip_chance=0.2).detected
    assert flipped.mean() == pytest.approx(0.2, abs=0.01)


def test_a_lost_reading_shows_no_level():
    readings = readings_of("levels", drop_rate=0.5, rounds=4)
    assert readings.level[readings.weight > 0].any()
    assert not readings.level[readings.weight == 0].any()


@dataclass
class OldModel(binloc.RangeModel):
    """Has no signal, and a likelihood of its own that knows of no link."""

    def range_law(self, distance):
        return norm.sf(0.005, 1 / (distance**2 + 100), 0.0025)

    def log_likelihood(self, points, readings):
        return Friis().log_likelihood(points, readings)


@dataclass
class OldEstimator(binloc.Estimator):
    """Reads every bit by the range law, so a moved threshold would mislead it."""

    def start(self, problem, rng):
        self.law, self.centres, self.log_weight = problem.model.range_law, problem.area.grid(20), 0.0

    def update(self, readings):
        assert readings.threshold is None or (readings.threshold == 0.005).all()
        chance = self.law(np.linalg.norm(self.centres[:, None] - readings.position, axis=-1))
        self.log_weight += np.log(np.where(readings.detected, chance, 1 - chance)).sum(axis=1)
        return binloc.Belief.from_points(self.centres, np.exp(self.log_weight - self.log_weight.max()))


@dataclass
class Dimmed(Friis):
    """Inherits a signal that no longer gives its bit."""

    def range_law(self, distance):
        return 0.5 * super().range_law(distance)


def last_frame(scenario, estimator, planner):
    return binloc.trace(binloc.load_scenario(scenario, rounds=8), estimator, planner)[-1]


@pytest.mark.parametrize(
    ("scenario", "planner"), [("levels", "random_walk"), ("tunable_threshold", "information_search")]
)
def test_an_estimator_that_knows_only_bits_gives_its_answer_on_the_paper(scenario, planner):
    new, old = (last_frame(name, OldEstimator, planner) for name in (scenario, "paper"))
    np.testing.assert_array_equal(new.belief.mean, old.belief.mean)


def test_beside_an_estimator_that_follows_them_the_planner_moves_thresholds():
    assert (last_frame("tunable_threshold", "grid_bayes", "information_search").readings.threshold != 0.005).any()


def test_a_model_with_no_signal_still_allows_for_flipped_bits():
    model = binloc.load_scenario("paper", flip_chance=0.1).problem(OldModel).model
    logs = model.log_likelihood(np.zeros((1, 2)), binloc.Readings([[5, 0]], False))
    assert np.exp(logs) == pytest.approx(0.1 + 0.8 * norm.cdf(5, 8, 2.5))


@pytest.mark.parametrize("scenario", ["levels", "tunable_threshold"])
@pytest.mark.parametrize(
    ("model", "reason"),
    [(OldModel, "no signal behind it"), (Dimmed, "disagree"), ("log_distance", "must include the one")],
)
def test_a_model_that_cannot_read_the_sensor_is_refused(scenario, model, reason):
    with pytest.raises(binloc.BinlocError, match=reason):
        binloc.run(scenario, model=model, trials=1)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"levels": [0.01, 0.005]}, "each above the one before"),
        ({"levels": [0.004, 0.008]}, "must include the one, 0.005,"),
        ({"levels": [0.005], "threshold_range": [0, 0.01]}, "only one of them"),
        ({"threshold_range": [0.01, 0]}, "must be .low, high."),
        ({"threshold_range": [0, 0.01], "mobile": False}, "needs mobile=true"),
        ({"flip_chance": 0.5}, "below 0.5"),
    ],
    ids=str,
)
def test_impossible_sensors_are_refused(keys, reason):
    with pytest.raises(binloc.BinlocError, match=reason):
        binloc.load_scenario("paper", **keys)


def test_stored_settings_hold_the_sensors_keys_only_where_they_are_set():
    keys = {"levels", "threshold_range", "threshold_steps", "flip_chance"}
    assert not keys & binloc.load_scenario("paper").settings().keys()
    assert keys & binloc.load_scenario("levels").settings().keys() == {"levels"}


@dataclass
class InDecibels(Friis):
    def signal(self, source, sensors):
        return 10 * np.log10(super().signal(source, sensors))


@dataclass
class Louder(Friis):
    def signal(self, source, sensors):
        return 2 * super().signal(source, sensors)


@dataclass
class Deaf(Friis):
    def log_passing(self, signal, threshold=None):
        return super().log_passing(signal + np.zeros_like(threshold, dtype=float))


@dataclass
class Unweighted(Friis):
    def log_likelihood_between(self, points, readings, low, high):
        return super().log_likelihood_between(points, readings.replace(weight=1), low, high)


@pytest.mark.parametrize(
    ("model", "seen"),
    [(InDecibels, "below 0"), (Louder, "disagree"), (Deaf, "does not fall"), (Unweighted, "between.. and log_passing")],
)
def test_check_finds_a_signal_that_breaks_the_contract(model, seen):
    with pytest.raises(AssertionError, match=seen):
        check_method(model)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "bound", "target"), [("levels", 0.259, 0.30), ("tunable_threshold", 0.305, 0.335)]
)
def test_adaptive_bayes_with_information_search_nears_the_bound(scenario, bound, target):
    metrics = binloc.run(scenario, "adaptive_bayes", "information_search", trials=500, seed=100).metrics
    assert 0.95 * bound < metrics["rms_error"] <= target
    assert 0.92 <= metrics["coverage_95"] <= 0.98
