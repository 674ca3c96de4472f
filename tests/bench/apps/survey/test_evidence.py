import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import comb, softmax

import binloc
from binloc import Box, Readings
from binloc._core.calibration.evidence import Allowance, SiteEvidence
from binloc._core.calibration.sensor_effects import SensorEffects
from binloc._core.calibration.sites import sites_of

AREA = Box(np.array([-50.0, -50.0]), np.array([50.0, 50.0]))
MODEL = binloc.create("model", "log_distance", margin=40.0, false_alarm=0.01, miss=0.01)
POINTS = AREA.grid(4)
PLACES = np.array([(-20.0, 0.0), (15.0, 10.0), (0.0, -25.0)])


def repeated(hits, count):
    """Of `count` readings at each place, so many detect."""
    weight = np.concatenate([hits, count - np.array(hits)])
    return Readings(np.tile(PLACES, (2, 1)), np.arange(6) < 3, agent=np.arange(6) % 3, weight=weight)


def chances(model=MODEL):
    return model.probability(POINTS[:, None], binloc.Sensors(PLACES))


def test_with_no_allowance_it_is_the_plain_likelihood():
    readings = repeated([1, 4, 0], 5)
    values = SiteEvidence(MODEL, AREA, Allowance()).log_likelihood(POINTS, readings)
    np.testing.assert_allclose(values, MODEL.log_likelihood(POINTS, readings), atol=0.01)


def test_repeats_follow_the_beta_binomial_law():
    hits, p = np.array([1, 9, 0]), chances()
    expected = (stats.betabinom.logpmf(hits, 10, 3 * p, 3 * (1 - p)) - np.log(comb(10, hits))).sum(axis=1)
    values = SiteEvidence(MODEL, AREA, Allowance(correlation=0.25)).log_likelihood(POINTS, repeated(hits, 10))
    np.testing.assert_allclose(values, expected, atol=0.01)


def test_a_shared_gain_is_integrated_out():
    scores, signs = stats.norm.ppf(chances()), np.array([1, -1, 1])

    def density(gain):
        return stats.norm.cdf(signs * (scores + gain)).prod(axis=1) * stats.norm.pdf(gain, scale=0.3)

    values = SiteEvidence(MODEL, AREA, Allowance(gain_sd=0.3)).log_likelihood(POINTS, repeated([1, 0, 1], 1))
    np.testing.assert_allclose(values, np.log(integrate.quad_vec(density, -3, 3)[0]), atol=0.06)


def test_an_error_in_an_option_is_integrated_out():
    readings = repeated([1, 0, 1], 1)

    def density(error):
        return np.exp(MODEL.replace(margin=40 + error).log_likelihood(POINTS, readings)) * stats.norm.pdf(
            error, scale=2
        )

    values = SiteEvidence(MODEL, AREA, Allowance(errors={"margin": 2.0})).log_likelihood(POINTS, readings)
    np.testing.assert_allclose(values, np.log(integrate.quad_vec(density, -12, 12)[0]), atol=0.06)


def test_a_stretch_keeps_the_mean_and_multiplies_the_spread():
    points, readings = AREA.grid(300), repeated([100, 140, 80], 200)
    plain = softmax(MODEL.log_likelihood(points, readings))
    wide = softmax(SiteEvidence(MODEL, AREA, Allowance(stretch=3.0)).log_likelihood(points, readings))
    np.testing.assert_allclose(wide @ points, plain @ points, atol=0.1)
    spreads = [np.sqrt(np.trace(np.cov(points.T, aweights=mass))) for mass in (plain, wide)]
    assert spreads[1] / spreads[0] == pytest.approx(3, rel=0.05)


def test_the_powers_of_a_set_of_sources_add():
    sets = np.array([[POINTS[5], POINTS[10]], [POINTS[5], (np.nan, np.nan)], np.full((2, 2), np.nan)])
    power = np.nansum((((sets[:, :, None] - PLACES) ** 2).sum(axis=-1) + 0.01) ** -1.5, axis=1)
    with np.errstate(divide="ignore"):
        p = 0.01 + 0.98 * stats.norm.cdf(40 + 10 * np.log10(power), scale=6)
    values = SiteEvidence(MODEL, AREA, Allowance()).log_likelihood(sets, repeated([1, 4, 0], 5))
    np.testing.assert_allclose(values, np.log(p) @ [1, 4, 0] + np.log1p(-p) @ [4, 1, 5], atol=0.01)


def test_a_set_of_one_source_meets_the_same_sensor_effects_as_that_source():
    effects = SensorEffects(np.random.default_rng(0).normal(0, 0.3, (3, 4)), PLACES[:2], 30.0)
    evidence, readings = SiteEvidence(MODEL, AREA, Allowance(correlation=0.3), effects), repeated([1, 4, 0], 5)
    sets = np.stack([np.full_like(POINTS, np.nan), POINTS], axis=1)
    np.testing.assert_allclose(evidence.log_likelihood(sets, readings), evidence.log_likelihood(POINTS, readings))


def test_more_sites_than_calibration_saw_count_as_that_many():
    readings = repeated([1, 4, 0], 5)
    values = SiteEvidence(MODEL, AREA, Allowance(most_sites=1)).log_likelihood(POINTS, readings)
    np.testing.assert_allclose(values, MODEL.log_likelihood(POINTS, readings) / 3, atol=0.01)


def test_pooling_keeps_every_reading_and_their_mean_place():
    rng = np.random.default_rng(0)
    readings = Readings(rng.uniform(-50, 50, (20_000, 2)), rng.random(20_000) < 0.3, agent=np.arange(20_000) % 3)
    pooled = sites_of(readings, 0.0, False, 500).as_readings()
    assert len(pooled) <= 1000
    assert (pooled.weight.sum(), pooled.weight @ pooled.detected) == (20_000, readings.detected.sum())
    np.testing.assert_allclose(pooled.weight @ pooled.position, readings.position.sum(axis=0))
