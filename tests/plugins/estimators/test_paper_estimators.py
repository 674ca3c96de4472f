"""The four estimators that the paper compares."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_ndtr, softmax
from scipy.stats import norm

import binloc
from binloc_plugins.estimators._sir_kernels import resample

SOURCE = np.array([12.0, -7.0])


def log_likelihood(points, readings):
    squared = ((np.atleast_2d(points)[:, None] - readings.position) ** 2).sum(axis=-1)
    margin = (1 / (squared + 100) - 5e-3) / 2.5e-3
    return log_ndtr(np.where(readings.detected, margin, -margin)).sum(axis=1)


def survey(count, seed=0, source=SOURCE, spread=9):
    rng = np.random.default_rng(seed)
    position = source + rng.normal(0, spread, (count, 2))
    return binloc.Readings(position, rng.normal(1 / (((position - source) ** 2).sum(axis=1) + 100), 2.5e-3) > 5e-3)


def belief_after(readings, name, scenario=None, **options):
    estimator = binloc.create("estimator", name, **options)
    estimator.start(binloc.load_scenario("paper", **(scenario or {})).problem(), [np.random.default_rng(5)])
    for first in range(0, len(readings), 4):
        belief = estimator.update(readings[None, first : first + 4])
    return belief[0]


@pytest.mark.parametrize(("cells", "published"), [(10, 3.95), (20, 1.96), (30, 1.43), (40, 1.04), (50, 0.84)])
def test_grid_bayes_reproduces_table_1(cells, published):
    metrics = binloc.run(estimator={"name": "grid_bayes", "cells": cells}, trials=1000).metrics
    assert metrics["rms_error_converged"] == pytest.approx(published, rel=0.1)
    assert metrics["converged_share"] >= 0.95


def test_grid_bayes_takes_any_centres_and_prior():
    centres, prior, readings = [[10, -5], [14, -9], [0, 0], [12, -7]], np.array([1, 5, 2, 0]), survey(6)
    weights = belief_after(readings, "grid_bayes", centres=centres, prior=prior).support.weights
    expected = prior * np.exp(log_likelihood(centres, readings))
    assert weights == pytest.approx(expected / expected.sum(), abs=1e-7)


@pytest.mark.parametrize("options", [{"centres": [[1, 2, 3]]}, {"prior": [1, 2]}, {"cells": 1, "prior": [0]}])
def test_centres_or_a_prior_that_do_not_fit_are_refused(options):
    with pytest.raises(binloc.BinlocError, match=r"centres|prior"):
        binloc.run(estimator={"name": "grid_bayes", **options}, trials=1)


def test_importance_sampling_equals_grid_bayes_on_its_centres():
    readings = survey(40)
    sampled = belief_after(readings, "importance_sampling", density="gaussian", spread=0.2).support
    prior = 1 / norm.pdf(sampled.points, scale=20).prod(axis=1)
    assert sampled.weights == pytest.approx(
        belief_after(readings, "grid_bayes", centres=sampled.points, prior=prior).support.weights, abs=1e-9
    )
    assert sampled.weights == pytest.approx(softmax(np.log(prior) + log_likelihood(sampled.points, readings)), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("importance_sampling", {"density": "prior"}),
        ("importance_sampling", {"density": "uniform"}),
        ("importance_sampling", {"density": "gaussian"}),
        ("sir", {}),
        ("sir", {"ess_threshold": 0.5}),
        ("sir", {"roughening": 0.05}),
    ],
)
def test_many_particles_give_the_exact_posterior_mean_under_a_shaped_prior(name, options):
    readings, grid = survey(12), binloc.Box([-50, -50], [50, 50]).grid(300)
    weights = softmax(log_likelihood(grid, readings) + norm.logpdf(grid, [-10, 5], 12).sum(axis=1))
    belief = belief_after(readings, name, {"prior_centre": [-10, 5], "prior_spread": 12}, particles=100_000, **options)
    assert belief.mean == pytest.approx(weights @ grid, abs=0.25)
    assert belief.covariance == pytest.approx(np.cov(grid.T, aweights=weights), abs=1.5)


def test_sir_that_never_resamples_is_importance_sampling():
    readings = survey(100)
    assert belief_after(readings, "sir", ess_threshold=0).mean == pytest.approx(
        belief_after(readings, "importance_sampling").mean, abs=1e-5
    )


def test_roughening_keeps_particles_distinct_where_plain_sir_collapses():
    plain, rough = (belief_after(survey(400), "sir", roughening=strength).support for strength in (0, 0.2))
    assert len(plain.points) < 20
    assert len(np.unique(rough.points, axis=0)) == 900


@pytest.mark.parametrize("draw", [0.0, np.nextafter(1, 0)])
def test_weights_whose_sum_rounds_low_still_give_every_particle(draw):
    copies = np.zeros(11, dtype=np.int64)
    resample(np.array([0.1] * 10 + [0]), draw, 10, copies)
    assert copies.sum() == 10
    assert copies.min() == copies[-1] == 0


def test_resampling_gives_each_particle_its_share_of_copies_on_average():
    copies = np.zeros((1000, 3), dtype=np.int64)
    for row, draw in zip(copies, (np.arange(1000) + 0.5) / 1000, strict=True):
        resample(np.array([0.6, 0.3, 0.1]), draw, 3, row)
    assert copies.mean(axis=0) == pytest.approx([1.8, 0.9, 0.3], abs=1e-3)


@pytest.mark.parametrize(
    ("source", "seed"), [(SOURCE, 0), (SOURCE, 1), (np.array([-30.0, 31]), 2), (np.array([53.0, 10]), 3)]
)
def test_fisher_scoring_ends_where_scipy_does_even_on_the_areas_edge(source, seed):
    readings = survey(400, seed, source)
    best = minimize(
        lambda point: -log_likelihood(point, readings)[0], source.clip(-50, 50), bounds=[(-50, 50)] * 2, tol=1e-12
    )
    assert belief_after(readings, "fisher_scoring").mean == pytest.approx(best.x, abs=2e-3)


@pytest.mark.parametrize("real_time", [False, True])
def test_fisher_scoring_survives_a_singular_information_matrix(real_time):
    readings = binloc.Readings(np.tile([[0.0, 0], [70, 0]], (20, 1)), [False, True] * 20)
    belief = belief_after(readings, "fisher_scoring", real_time=real_time)
    assert np.abs(belief.mean).max() <= 50
    assert np.linalg.eigvalsh(belief.covariance).min() > 0


def test_real_time_scoring_approaches_the_source():
    source = np.array([4.0, -3])
    assert belief_after(survey(2000, source=source), "fisher_scoring", real_time=True).mean == pytest.approx(
        source, abs=1
    )


def test_restarts_find_the_highest_peak_where_plain_scoring_stays_on_a_lower_one():
    weaker, stronger = np.array([-8.0, 5]), np.array([32.0, -30])
    readings = binloc.Readings.concatenate([survey(100, 1, weaker), survey(160, 2, stronger)])
    grid = binloc.Box([-50, -50], [50, 50]).grid(100)
    best = minimize(lambda point: -log_likelihood(point, readings)[0], grid[log_likelihood(grid, readings).argmax()])
    assert belief_after(readings, "fisher_scoring", restarts=2).mean == pytest.approx(best.x, abs=0.01)
    assert np.linalg.norm(belief_after(readings, "fisher_scoring").mean - best.x) > 10


def test_restarts_are_refused_where_no_readings_are_kept():
    with pytest.raises(binloc.BinlocError, match="real_time=false"):
        binloc.run(estimator={"name": "fisher_scoring", "real_time": True, "restarts": 1}, trials=1)


@pytest.mark.parametrize("scenario", ["paper", "volume"])
def test_total_cells_gives_a_grid_of_that_size_in_any_dimension(scenario):
    frames = binloc.trace(binloc.load_scenario(scenario, rounds=1), {"name": "grid_bayes", "total_cells": 729})
    assert len(frames[-1].belief.support.points) == 729
