"""The compiled paths behind a plain plugin's calls give what NumPy and SciPy give."""

import copy
import pickle

import numpy as np
import pytest
from scipy.stats import entropy, norm

import binloc
from binloc._play.batch_adapters import own_copy

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(-50, 50, (37, 2))
READINGS = binloc.Readings(RNG.uniform(-50, 50, (5, 2)), [1, 0, 0, 1, 0], weight=[1, 2, 0, 1, 0.5])


def friis(points, readings, power=1.0, threshold=5e-3):
    margin = (power / (((points[:, None] - readings.position) ** 2).sum(axis=-1) + 100) - threshold) / 2.5e-3
    return (readings.weight * norm.logcdf(np.where(readings.detected, margin, -margin))).sum(axis=1)


@pytest.fixture
def model():
    return own_copy(binloc.load_scenario("paper").problem()).model


@pytest.mark.parametrize("scale", [1, 100])
def test_a_methods_model_answers_from_its_fitted_law_near_and_far(model, scale, monkeypatch):
    monkeypatch.delattr(binloc.DetectionModel, "log_likelihood")
    assert model.log_likelihood(scale * POINTS, READINGS) == pytest.approx(friis(scale * POINTS, READINGS), abs=1e-7)


def test_a_model_that_is_changed_or_copied_is_not_answered_from_the_old_fit(model):
    model.log_likelihood(POINTS, READINGS)
    for own in (model.replace(), copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model)), model):
        own.power = 3.0
        assert own.log_likelihood(POINTS, READINGS) == pytest.approx(friis(POINTS, READINGS, power=3), abs=1e-7)


def test_a_moved_threshold_is_heeded(model):
    expected = friis(POINTS, READINGS, threshold=8e-3)
    assert model.log_likelihood(POINTS, READINGS.replace(threshold=8e-3)) == pytest.approx(expected)


def test_levels_and_a_sensors_settings_are_answered_from_the_fitted_law_until_the_model_changes(monkeypatch):
    levelled, tunable = (own_copy(binloc.load_scenario(name).problem()) for name in ("levels", "tunable_threshold"))
    level, edges = np.array([0, 1, 2, 3, 1]), np.array([-np.inf, *levelled.levels, np.inf])
    readings, setting = READINGS.replace(level=level), tunable.thresholds[5]

    def between(power):
        signal = power / (((POINTS[:, None] - READINGS.position) ** 2).sum(axis=-1) + 100)
        chance = norm.sf(edges[level], signal, 2.5e-3) - norm.sf(edges[level + 1], signal, 2.5e-3)
        return (READINGS.weight * np.log(chance)).sum(axis=1)

    with monkeypatch.context() as patch:
        patch.delattr(binloc.DetectionModel, "log_likelihood_between")
        assert levelled.model.log_likelihood(POINTS, readings) == pytest.approx(between(1), abs=1e-6)
        moved = tunable.model.log_likelihood(POINTS, READINGS.replace(threshold=setting))
        assert moved == pytest.approx(friis(POINTS, READINGS, threshold=setting), abs=1e-6)
    levelled.model.plain.power = 1.2
    assert levelled.model.log_likelihood(POINTS, readings) == pytest.approx(between(1.2), abs=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_batch_of_beliefs_from_shared_points_has_numpys_moments(dimension):
    points, weights = 1e6 + RNG.normal(size=(30, dimension)), RNG.random((4, 30)) ** 8
    cell = np.arange(1.0, dimension + 1)
    belief = binloc.Belief.from_points(points, weights, cell=cell, fixed=True)
    for row, own in enumerate(weights):
        assert belief.mean[row] == pytest.approx(np.average(points, axis=0, weights=own), abs=1e-8)
        assert belief.covariance[row] == pytest.approx(np.cov(points.T, aweights=own, ddof=0) + np.diag(cell**2 / 12))
        assert (belief.mode[row] == points[own.argmax()]).all()
        assert belief.entropy[row] == pytest.approx(entropy(own))
        assert belief[row].support.weights == pytest.approx(own / own.sum())


@pytest.mark.parametrize("cell", [3.0, [1.0, 2.0], RNG.random((7, 2)), RNG.random((3, 1, 2)), RNG.random((2, 3, 7, 2))])
def test_points_and_cells_broadcast_over_any_leading_axes(cell):
    points, weights = RNG.normal(size=(3, 7, 2)), RNG.random((2, 3, 7))
    belief, sides = binloc.Belief.from_points(points, weights, cell=cell), np.broadcast_to(cell, (2, 3, 7, 2))
    for first, second in np.ndindex(2, 3):
        own = weights[first, second]
        within = np.diag(np.average(sides[first, second] ** 2 / 12, axis=0, weights=own))
        between = np.cov(points[second].T, aweights=own, ddof=0)
        assert belief.covariance[first, second] == pytest.approx(between + within)
        assert belief.sample(4000)[first, second].mean(axis=0) == pytest.approx(
            own @ points[second] / own.sum(), abs=0.01
        )


@pytest.mark.parametrize(("points", "weights"), [((5, 2), 4), ((0, 2), 0), ((5, 4), 5), ((3, 5, 2), (2, 5))])
def test_points_and_weights_that_do_not_match_are_refused(points, weights):
    with pytest.raises(ValueError, match=r"broadcast|at least one point"):
        binloc.Belief.from_points(np.ones(points), np.ones(weights))
