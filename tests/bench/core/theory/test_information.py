import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import log_ndtr
from scipy.stats import norm

import binloc
from binloc import theory


def friis_information(distance, power=1.0):
    margin = (power / (distance**2 + 100) - 5e-3) / 2.5e-3
    slope = 2 * distance * power / (distance**2 + 100) ** 2 / 2.5e-3
    return slope**2 * np.exp(2 * norm.logpdf(margin) - log_ndtr(margin) - log_ndtr(-margin))


@pytest.mark.parametrize("power", [1, 5])
def test_range_information_is_the_closed_form_even_where_the_probability_rounds_to_one(power):
    distance = np.array([0.5, 3, 7.35, 20, 80])
    found = theory.range_information(binloc.create("model", "friis", power=power), distance)
    np.testing.assert_allclose(found, friis_information(distance, power), rtol=1e-5)


def test_a_range_laws_matrix_is_its_information_along_the_line_of_sight(friis):
    """Proposition IV.1."""
    ranges, bearings = np.array([4.0, 9.0, 15.0]), np.radians([10, 100, 250])
    cos, sin = np.cos(bearings), np.sin(bearings)
    sensors = [3, -2] + ranges[:, None] * np.column_stack([cos, sin])
    expected = (friis_information(ranges) * np.array([[cos**2, sin * cos], [sin * cos, sin**2]])).sum(axis=-1)
    np.testing.assert_allclose(theory.layout_information(friis, [3, -2], sensors), expected, rtol=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", ["friis", "oval"])
def test_fisher_information_is_the_covariance_of_the_simulated_score(request, name, dimension):
    """Appendix B."""
    model, rng = request.getfixturevalue(name), np.random.default_rng(100)
    source, sensors = np.ones(dimension), binloc.Sensors(rng.uniform(-10, 10, (5, dimension)))
    detected = rng.random((200_000, 5)) < model.probability(source, sensors)

    def log_likelihood(at):
        chance = model.probability(at, sensors)
        return np.where(detected, np.log(chance), np.log1p(-chance)).sum(axis=1)

    score = [
        (log_likelihood(source + step) - log_likelihood(source - step)) / 2e-3 for step in 1e-3 * np.eye(dimension)
    ]
    predicted = theory.layout_information(model, source, sensors)
    np.testing.assert_allclose(np.cov(score), predicted, atol=0.015 * predicted.max())


def test_sources_broadcast_with_sensors(oval):
    sources, sensors = np.random.default_rng(0).uniform(-9, 9, (2, 4, 3))
    found = theory.fisher_information(oval, sources[:3, None], sensors)
    assert found.shape == (3, 4, 3, 3)
    np.testing.assert_allclose(found[2, 1], theory.fisher_information(oval, sources[2], sensors[1]))


@dataclass
class Ramp(binloc.DetectionModel):
    def probability(self, source, sensors):
        return np.clip((source - sensors.position)[..., 0] / 10, 0, 1)


def test_a_certain_outcome_or_a_sensor_on_the_source_gives_no_information(friis):
    along_x = theory.fisher_information(Ramp(), [[-5, 0], [2, 0], [15, 0]], [0, 0])[:, 0, 0]
    np.testing.assert_allclose(along_x, [0, 0.1**2 / (0.2 * 0.8), 0], rtol=1e-6)
    assert not theory.fisher_information(friis, [1, 2], [1, 2]).any()


def test_the_bound_is_the_root_trace_of_the_inverse_and_infinite_where_there_is_none():
    np.testing.assert_allclose(
        theory.cramer_rao_bound([[[2, 1], [1, 2]], [[1, 1], [1, 1]], [[0, 0], [0, 0]]]),
        [(4 / 3) ** 0.5, np.inf, np.inf],
    )


@pytest.mark.slow
def test_maximum_likelihood_in_the_papers_formation_comes_within_five_percent_of_the_bound(friis):
    formation = theory.d_optimal_radius(friis, 0.1, 70) * theory.d_optimal_directions(4)
    bound = theory.cramer_rao_bound(250 * theory.layout_information(friis, [0, 0], formation))
    # Off the prior's mean, where the search starts.
    start, pinned = formation + np.array([3, -4]), {"x": [2.99, 3.01], "y": [-4.01, -3.99]}
    held = binloc.load_scenario("paper", start=start.tolist(), mobile=False, source_area=pinned)
    result = binloc.run(held, "fisher_scoring", trials=1000, seed=100)
    assert bound == pytest.approx(0.341, abs=5e-4)
    assert result.metrics["rms_error"] == pytest.approx(bound, rel=0.05)


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_efficient_fit_has_the_covariance_that_the_information_predicts(oval, dimension):
    rng, rounds = np.random.default_rng(100), 4000
    source, sensors = np.zeros(dimension), binloc.Sensors(rng.uniform(-14, 14, (6, dimension)))

    def deviation(at, share):
        return np.arcsin(np.sqrt(oval.probability(at, sensors))) - np.arcsin(np.sqrt(share))

    shares = rng.binomial(rounds, oval.probability(source, sensors), (600, 6)) / rounds
    errors = np.array([least_squares(deviation, source + 0.5, args=(share,), method="lm").x for share in shares])
    bound = theory.cramer_rao_bound(rounds * theory.layout_information(oval, source, sensors))
    assert np.sqrt((errors**2).sum(axis=1).mean()) == pytest.approx(bound, rel=0.07)


def test_the_posterior_mean_comes_close_to_the_bayesian_bound_and_does_not_pass_it(friis):
    rng, spread, rounds = np.random.default_rng(100), 1.0, 10
    sensors = binloc.Sensors(7.35 * theory.d_optimal_directions(4))
    sources, grid = spread * rng.standard_normal((4000, 2)), binloc.Box([-5, -5], [5, 5]).grid(40)
    hits = rng.binomial(rounds, friis.probability(sources[:, None], sensors))
    chance = friis.probability(grid[:, None], sensors)
    logs = hits @ np.log(chance).T + (rounds - hits) @ np.log1p(-chance).T - (grid**2).sum(axis=1) / (2 * spread**2)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    error = np.sqrt(((weights @ grid / weights.sum(axis=1, keepdims=True) - sources) ** 2).sum(axis=1).mean())
    belief = binloc.Belief([0, 0], spread**2 * np.eye(2))
    bound = theory.cramer_rao_bound(theory.bayesian_information(friis, belief, sensors, rounds))
    assert 0.98 * bound < error < 1.03 * bound
    assert error < 0.7 * theory.cramer_rao_bound(rounds * theory.layout_information(friis, [0, 0], sensors))


@pytest.mark.parametrize("sensors", [[[0, 0, 0]], [], [[np.nan, 0]], np.zeros((2, 2, 2))])
def test_a_malformed_layout_is_refused(friis, sensors):
    with pytest.raises(binloc.BinlocError, match=r"layout|coordinates"):
        theory.layout_information(friis, [0, 0], sensors)


def test_importing_the_theory_loads_no_heavy_library():
    heavy = "numba", "matplotlib", "scipy.optimize", "scipy.stats", "pandas", "mlflow", "hydra"
    code = f"import sys, binloc.theory; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
