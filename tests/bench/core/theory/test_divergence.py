import itertools

import numpy as np
import pytest
from scipy.stats import entropy

import binloc
from binloc import theory

pytestmark = pytest.mark.slow

TRIANGLE = np.array([[-8.0, -5.0], [9.0, -4.0], [0.0, 10.0]])
PYRAMID = np.array([[-8.0, -5.0, -3.0], [9.0, -4.0, -3.0], [0.0, 10.0, -3.0], [0.0, 0.0, 9.0]])


@pytest.fixture(scope="module")
def strong():
    return binloc.create("model", "friis", power=1.6)


@pytest.mark.parametrize("mismatched", [False, True])
def test_the_divergence_is_that_between_the_joint_distributions_of_a_round(friis, strong, mismatched):
    outcomes = np.array(list(itertools.product([0, 1], repeat=3)))

    def joint(model, place):
        chance = model.probability(np.array(place), binloc.Sensors(TRIANGLE))
        return np.where(outcomes, chance, 1 - chance).prod(axis=1)

    assumed, centres = strong if mismatched else None, [[1.0, 2.0], [-6.0, 0.0], [30.0, 30.0]]
    expected = [entropy(joint(friis, [1.0, 2.0]), joint(assumed or friis, centre)) for centre in centres]
    found = theory.kl_divergence(friis, [1, 2], centres, TRIANGLE, assumed=assumed)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_importance_sampling_is_the_discrete_recursion_on_its_particles():
    """Theorem III.1."""
    problem = binloc.load_scenario("paper").problem()
    sampler = binloc.create("estimator", "importance_sampling", particles=200, density="gaussian", spread=0.3)
    sampler.start(problem, [np.random.default_rng(100)])
    frames = binloc.trace(binloc.load_scenario("paper", rounds=10), seed=100)
    readings = binloc.Readings.concatenate([frame.readings for frame in frames])
    support = sampler.update(readings[None]).support
    particles = support.points[0]
    chance = problem.model.probability(particles[:, None], readings)
    density = np.exp(-(particles**2).sum(axis=1) / (2 * 30**2))
    weights = np.where(readings.detected, chance, 1 - chance).prod(axis=1) / density
    np.testing.assert_allclose(support.weights[0], weights / weights.sum(), atol=1e-5)


def test_a_centres_weight_decays_at_the_difference_of_divergences(friis, posterior_after):
    """Theorem III.3."""
    source, centres, rounds = [0.2, 0.1], [[0, 0], [1.5, 0], [0, -1.2]], 100
    logs = np.log(posterior_after(friis, source, centres, TRIANGLE, rounds, trials=2000))
    divergence = theory.kl_divergence(friis, source, centres, TRIANGLE)
    np.testing.assert_allclose((logs[:, :1] - logs).mean(axis=0) / rounds, divergence - divergence[0], rtol=0.06)


def test_the_posterior_is_consistent_along_a_path_that_never_repeats():
    """Theorem III.4, and Lemma III.9: the path is not a straight line."""
    rng, problem = np.random.default_rng(100), binloc.load_scenario("paper").problem()
    centres = problem.area.grid(10)
    truth = rng.integers(len(centres), size=20)
    path = binloc.Sensors(np.tile(50 * np.sin(np.arange(4000)[:, None] * [0.1, 0.1 * 2**0.5]), (20, 1, 1)))
    detected = rng.random(path.shape) < problem.model.probability(centres[truth, None], path)
    estimator = binloc.create("estimator", "grid_bayes", cells=10)
    estimator.start(problem, [rng] * 20)
    weights = estimator.update(binloc.Readings(path.position, detected)).support.weights
    assert weights[np.arange(20), truth].min() > 0.999


@pytest.mark.parametrize("sensors", [TRIANGLE, PYRAMID], ids=["2-D", "3-D"])
@pytest.mark.parametrize("name", ["friis", "oval"])
def test_the_posterior_ends_on_the_limit_set(request, name, sensors, posterior_after):
    """Theorem III.6."""
    model, dimension = request.getfixturevalue(name), sensors.shape[1]
    centres = binloc.Box([-20] * dimension, [20] * dimension).grid(8)
    for source in np.random.default_rng(100).uniform(-12, 12, (5, dimension)):
        (best,) = theory.limit_set(model, source, centres, sensors)
        assert posterior_after(model, source, centres, sensors, 10**7, trials=20)[:, best].min() > 0.999


def test_a_source_on_a_centre_is_found(friis, square, posterior_after):
    """Corollary III.8."""
    centres = square.grid(20)
    assert theory.limit_set(friis, centres[253], centres, TRIANGLE).tolist() == [253]
    assert posterior_after(friis, centres[253], centres, TRIANGLE, 20_000)[:, 253].min() > 0.999


def test_the_posterior_can_end_on_a_centre_that_is_not_the_nearest(friis, square, posterior_after):
    source, centres, corners = np.array([16, 8]), square.grid(10), 25 * np.sign(theory.d_optimal_directions(4))
    distance = np.linalg.norm(centres - source, axis=1)
    (best,) = theory.limit_set(friis, source, centres, corners)
    assert distance[best] > 2.9 * distance.min()
    assert posterior_after(friis, source, centres, corners, 10**5)[:, best].min() > 0.999


@pytest.mark.parametrize("mismatched", [False, True])
def test_the_chance_that_a_losing_centre_keeps_its_weight_is_within_the_bound(
    friis, strong, posterior_after, mismatched
):
    """Lemma A.4. With two centres and a small weight it is loose by only Hoeffding's usual factor."""
    source, centres, rounds = [0.2, 0.1], [[0, 0], [2, 0]], [10, 30, 60, 120, 1000]
    options = {"assumed": strong if mismatched else None, "prior": [1, 2]}
    bound = theory.convergence_bound(friis, source, centres, TRIANGLE, rounds, weight=0.05, **options)
    seen = np.array(
        [(posterior_after(friis, source, centres, TRIANGLE, n, trials=2000, **options) >= 0.05).mean(0) for n in rounds]
    )
    assert np.all(seen <= bound)
    assert np.all(bound[:, 0] == 1)
    assert np.any((seen[:, 1] > 0.01) & (bound[:, 1] < 0.6))
    assert bound[-1, 1] < 1e-3


def test_with_one_sensor_the_bound_is_the_papers_formula(friis):
    true, good, bad = friis.range_law(np.array([8.0, 8.5, 12.0]))
    on_hit, on_miss = np.log(bad / good), np.log((1 - bad) / (1 - good))
    mean = 100 * (true * on_hit + (1 - true) * on_miss)
    expected = np.exp(-2 * (np.log(0.01 / 3) - mean) ** 2 / (100 * (on_hit - on_miss) ** 2))
    found = theory.convergence_bound(friis, [8, 0], [[8.5, 0], [12, 0]], [[0, 0]], 100, weight=0.01, prior=[1, 3])
    assert found[1] == pytest.approx(expected)


def test_under_a_wrong_model_the_posterior_ends_on_the_least_generalised_divergence(friis, square, posterior_after):
    """Theorem III.6, as section V extends it."""
    source, centres, assumed = [3, 1], square.grid(20), binloc.create("model", "friis", power=5)
    (best,) = theory.limit_set(friis, source, centres, TRIANGLE, assumed=assumed)
    assert np.linalg.norm(centres[best] - source) > 10
    assert posterior_after(friis, source, centres, TRIANGLE, 10**5, assumed=assumed)[:, best].min() > 0.999


def test_under_an_envelope_with_close_sensors_the_limit_set_does_not_shrink(friis, square, posterior_after):
    """Lemma V.1 and Proposition V.2, over random sources, huddles of sensors and envelopes."""
    rng, centres, promised = np.random.default_rng(100), square.grid(10), 0
    for _ in range(100):
        source, sensors = 5 + rng.uniform(-5, 5, 2), 5 + rng.uniform(-4, 4, (4, 2))
        assumed = friis.replace(power=rng.uniform(1, 1.5))
        check = theory.envelope_check(friis, source, centres, sensors, assumed=assumed)
        assert check.holds
        # Every sensor is inside the cell about (5, 5).
        assert check.sensors_close == (centres[check.limit].tolist() == [[5, 5]])
        if check.sensors_close:
            promised += 1
            assert set(check.exact_limit) <= set(check.limit)
            for truth in (friis, assumed):
                weights = posterior_after(truth, source, centres, sensors, 10**7, trials=2, assumed=assumed)
                assert weights[:, check.limit].sum(axis=1).min() > 0.999
    assert 20 < promised < 100


def test_a_weaker_model_is_no_envelope(friis, strong):
    check = theory.envelope_check(strong, [0, 0], [[0, 0]], [[10, 0]], assumed=friis)
    assert not check.holds
    # Phi((1.6 / 200 - 0.005) / 0.0025) - Phi(0)
    assert check.shortfall == pytest.approx(0.88493 - 0.5, abs=1e-5)


@pytest.mark.parametrize("options", [{"weight": 0}, {"prior": [1, 0]}, {"prior": [1, 1, 1]}])
def test_a_bad_weight_or_prior_is_refused(friis, options):
    with pytest.raises(binloc.BinlocError, match="above 0"):
        theory.convergence_bound(friis, [0, 0], [[0, 0], [1, 1]], TRIANGLE, 10, **options)
