import numpy as np
import pytest
from scipy import stats

import binloc
from binloc_plugins.models.diffusion import Diffusion
from binloc_plugins.models.friis import Friis
from binloc_plugins.models.gaussian_plume import GaussianPlume
from binloc_plugins.models.log_distance import LogDistance
from binloc_plugins.models.radiation import Radiation
from binloc_plugins.models.tabulated import Tabulated
from binloc_plugins.models.turbulent import Turbulent

# Each model, two thresholds, and SciPy's chance that a signal s passes a threshold t.
NOISES = [
    (Friis(), [0.004, 0.0075], lambda s, t: stats.norm.sf(t, s, 0.0025)),
    (LogDistance(miss=0.1), [-3.0, 6.0], lambda s, t: 0.9 * stats.norm.sf(t, 10 * np.log10(s), 6)),
    (Radiation(exposure=2.0), [2.5, 9], lambda s, t: stats.poisson.sf(np.ceil(t) - 1, 2 * (s + 3))),
    (GaussianPlume(), [0.5, 20.0], lambda s, t: 0.01 + 0.98 * stats.lognorm.sf(t, 1.5, scale=s)),
    (Turbulent(background=0.1, exposure=3.0), [0, 3], lambda s, t: stats.poisson.sf(t - 1, 3 * (s + 0.1))),
    (Diffusion(), [100.0, 500.0], lambda s, t: stats.norm.sf(t, s, 100)),
]
CASES = pytest.mark.parametrize(("model", "thresholds", "passing"), NOISES, ids=[case[0].name for case in NOISES])


def sensors(dimension):
    return binloc.Sensors(np.random.default_rng(0).uniform([1, -3, 0], [30, 3, 2], (50, 3))[:, :dimension], time=5.0)


@CASES
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_signal_at_the_models_own_threshold_gives_its_probability(model, thresholds, passing, dimension):
    source, layout = np.zeros(dimension), sensors(dimension)
    hit = model.log_passing(model.signal(source, layout))[1]
    np.testing.assert_allclose(np.exp(hit), model.probability(source, layout), rtol=1e-8)


@CASES
def test_other_thresholds_follow_the_models_noise(model, thresholds, passing):
    signal, thresholds = model.signal(np.zeros(2), sensors(2)), np.array(thresholds)[:, None]
    expected = passing(signal, thresholds)
    np.testing.assert_allclose(np.exp(model.log_passing(signal, thresholds)), [1 - expected, expected], atol=1e-12)


@pytest.mark.parametrize(
    ("single", "double"),
    [
        (Friis(), Friis(power=2.0)),
        (LogDistance(), LogDistance(margin=30 + 10 * np.log10(2))),
        (Radiation(), Radiation(strength=100.0)),
        (GaussianPlume(), GaussianPlume(release_g_s=100.0)),
        (Turbulent(background=0.1), Turbulent(background=0.1, release_rate=2.0)),
        (Diffusion(), Diffusion(release_g_s=2000.0)),
    ],
)
def test_two_sources_at_one_place_are_one_of_twice_the_strength(single, double):
    hit = single.log_passing(2 * single.signal(np.zeros(2), sensors(2)))[1]
    np.testing.assert_allclose(np.exp(hit), double.probability(np.zeros(2), sensors(2)), rtol=1e-8)


def test_a_table_of_rates_has_no_signal():
    with pytest.raises(binloc.NotApplicable, match="no signal behind it"):
        Tabulated().signal(np.zeros(2), sensors(2))


@CASES
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_likelihood_of_a_level_is_the_difference_of_two_chances(model, thresholds, passing, dimension):
    layout, points = sensors(dimension), np.outer([0.0, 0.5, -8], np.ones(dimension))
    level, weight, edges = np.arange(50) % 3, np.arange(50) % 4 / 2, np.array([-np.inf, *thresholds, np.inf])
    signal = np.maximum(model.signal(points[:, None], layout), 1e-300)
    chances = -np.diff([signal**0, *(passing(signal, cut) for cut in thresholds), 0 * signal], axis=0)
    expected = np.choose(level, chances)
    for index in range(50):
        reading = binloc.Readings(layout.position[[index]], True, time=5.0, weight=weight[index])
        logs = model.log_likelihood_between(points, reading, edges[[level[index]]], edges[[level[index] + 1]])
        assert np.exp(logs) == pytest.approx(expected[:, index] ** weight[index], rel=1e-6, abs=1e-6)
