from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_ndtr, softmax

import binloc

SOURCE = np.array([12.3, -7.7])
FORMATION = 7.35 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / np.sqrt(2)


def margin(points, position, power=1.0):
    return (power / (((points[..., None, :] - position) ** 2).sum(axis=-1) + 100) - 5e-3) / 2.5e-3


def log_likelihood(points, readings, power=1.0):
    rows, repeats = np.unique(np.column_stack([readings.position, readings.detected]), axis=0, return_counts=True)
    return log_ndtr(margin(points, rows[:, :-1], power) * (2 * rows[:, -1] - 1)) @ repeats


def circling(source, rounds, power=1.0, seed=0, scale=1.0):
    position = np.tile(source + scale * FORMATION, (rounds, 1))
    detected = np.random.default_rng(seed).standard_normal(len(position)) < margin(source, position, power)
    return binloc.Readings(position, detected, agent=np.arange(len(position)) % 4)


def belief_after(readings, problem=None, chunk=4, **options):
    estimator = binloc.create("estimator", "adaptive_bayes", **options)
    estimator.start(problem or binloc.load_scenario("paper").problem(), [np.random.default_rng(0)])
    for first in range(0, len(readings), chunk):
        belief = estimator.update(readings[None, first : first + chunk])
    return belief[0]


def patch(centre, reach, cells=200):
    return binloc.Box(centre - reach, centre + reach).grid(cells)


def assert_matches(belief, points, weights):
    covariance = np.cov(points.T, aweights=weights, ddof=0)
    spread = np.sqrt(np.diag(covariance))
    assert np.abs((belief.mean - weights @ points) / spread).max() < 0.05
    assert np.sqrt(np.diag(belief.covariance)) == pytest.approx(spread, rel=0.05)


@pytest.mark.parametrize(("rounds", "reach", "chunk"), [(10, 30, 4), (250, 2, 4), (250, 2, 1000), (50_000, 0.15, 1000)])
def test_it_equals_a_fine_grid_at_any_width_and_past_the_pooling_limit(rounds, reach, chunk):
    readings, points = circling(SOURCE, rounds), patch(SOURCE, reach)
    assert_matches(
        belief_after(readings, chunk=chunk, stuck_chance=0), points, softmax(log_likelihood(points, readings))
    )


def test_it_recovers_when_later_readings_move_the_mass_elsewhere():
    elsewhere = np.array([-31.0, 28.4])
    readings = binloc.Readings.concatenate([circling(SOURCE, 150), circling(elsewhere, 300)])
    points = patch(elsewhere, 2)
    assert_matches(belief_after(readings), points, softmax(log_likelihood(points, readings)))


def test_it_keeps_both_sides_of_a_mirror_ambiguity():
    position = np.tile([[0.0, 0], [8, 0], [16, 0]], (400, 1))
    detected = np.random.default_rng(0).standard_normal(1200) < margin(np.array([7.0, 6]), position)
    support = belief_after(binloc.Readings(position, detected)).support
    assert support.weights[support.points[:, 1] > 0].sum() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("detections", [[220, 6, 6, 10], [85, 12, 7, 11], [7, 8, 130, 10], [10, 39, 6, 5]])
def test_its_likeliest_cells_hold_what_they_claim_of_a_thin_ring(detections):
    corners = 25.0 * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    readings = binloc.Readings(np.tile(corners, (250, 1)), (np.arange(250)[:, None] < detections).ravel())
    support = belief_after(readings[np.random.default_rng(0).permutation(1000)], chunk=20).support
    order = np.argsort(-support.weights / support.cell.prod(axis=1))
    region = order[: np.cumsum(support.weights[order]).searchsorted(0.95) + 1]
    exact = softmax(log_likelihood(patch(np.zeros(2), 50, 512), readings)).reshape(512, 512)
    low, high = (np.round((support.points + side * support.cell + 50) * 5.12).astype(int) for side in (-0.5, 0.5))
    held = sum(exact[low[cell, 0] : high[cell, 0], low[cell, 1] : high[cell, 1]].sum() for cell in region)
    assert held == pytest.approx(0.95, abs=0.02)


def test_an_unknown_power_is_summed_out_and_estimated():
    readings = binloc.Readings.concatenate([circling(SOURCE, 50, 2.5, scale=scale) for scale in (1.5, 2.5)])
    points, powers = patch(SOURCE, 6, 80), np.linspace(1, 5, 161)
    joint = softmax(np.stack([log_likelihood(points, readings, power) for power in powers]))
    belief = belief_after(readings, binloc.load_scenario("unknown_power").problem())
    assert_matches(belief, points, joint.sum(axis=0))
    assert belief.parameters["power"] == pytest.approx(joint.sum(axis=1) @ powers, abs=0.02)


def test_a_shaped_prior_counts_in_the_split_cells_too():
    readings, points = circling(SOURCE, 100), patch(SOURCE, 3)
    problem = binloc.load_scenario("paper", prior_centre=[13, -7], prior_spread=0.7).problem()
    weights = softmax(log_likelihood(points, readings) - ((points - [13, -7]) ** 2).sum(axis=1) / (2 * 0.7**2))
    assert_matches(belief_after(readings, problem), points, weights)


def test_a_sensor_that_never_misses_is_weighed_as_possibly_stuck():
    honest, points = circling(SOURCE, 60), patch(SOURCE, 4)
    stuck = binloc.Readings(np.tile([-20.0, 20], (300, 1)), True, agent=4)
    readings = binloc.Readings.concatenate([honest, stuck])[np.random.default_rng(0).permutation(540)]
    assert_matches(belief_after(readings, stuck_chance=1e-3), points, softmax(log_likelihood(points, honest)))
    assert np.linalg.norm(belief_after(readings).mean - SOURCE) > 10


def test_calibrated_evidence_replaces_the_models_likelihood():
    class Tempered:
        def log_likelihood(self, points, readings):
            return log_likelihood(points, readings) / 8

    readings, points = circling(SOURCE, 250), patch(SOURCE, 5)
    problem = replace(binloc.load_scenario("paper").problem(), evidence=Tempered())
    assert_matches(belief_after(readings, problem, chunk=100), points, softmax(log_likelihood(points, readings) / 8))


@pytest.mark.parametrize("scenario", ["plume", "moving_source"])
def test_it_stays_on_a_narrow_plume_and_a_moving_source(scenario):
    metrics = binloc.run(scenario, "adaptive_bayes", "information_search", trials=12, seed=100).metrics
    assert metrics["lost_share"] == 0
    assert metrics["coverage_95"] >= 0.75
