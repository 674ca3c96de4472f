import os
import time
from dataclasses import dataclass

import numpy as np
import pytest

import binloc


def short(name="paper", **changes):
    return binloc.load_scenario(name, rounds=30, **changes)


def assert_same_trials(left, right, rows=slice(None)):
    for column in left.trials:
        np.testing.assert_array_equal(left.trials[column][rows], right.trials[column][rows], err_msg=column)


@dataclass
class Counter(binloc.Estimator):
    """Keeps state on itself, and draws from its generator."""

    def update(self, readings):
        self.count = getattr(self, "count", 0) + len(readings)
        return binloc.Belief([self.count / 10, self.rng.random()], np.eye(2))


def test_trial_7_is_the_same_among_10_or_1000_trials_and_with_two_workers():
    few, many, shared = (
        binloc.run(trials=trials, workers=workers) for trials, workers in ((10, 1), (1000, 1), (1000, 2))
    )
    assert_same_trials(few, many, 7)
    assert_same_trials(many, shared)


@pytest.mark.parametrize(
    ("estimator", "planner"),
    [
        (Counter, "static"),
        ("importance_sampling", "map_seeking"),
        ("sir", "d_optimal"),
        ("fisher_scoring", "d_optimal"),
        ("adaptive_bayes", "information_search"),
        ("adaptive_bayes", "bayesian_d_optimal"),
    ],
)
def test_a_trial_does_not_depend_on_its_batch_even_with_lost_readings(estimator, planner):
    scenario = short("lossy_link")
    alone = binloc.trace(scenario, estimator, planner, trial=3)[-1].belief.mean
    assert binloc.run(scenario, estimator, planner, trials=6).trials["estimate"][3].tolist() == alone.tolist()


def test_every_method_meets_the_same_sources_and_noise():
    def bits(estimator, seed):
        return [
            frame.readings.detected.tolist() for frame in binloc.trace("paper", estimator, "static", trial=2, seed=seed)
        ]

    assert bits("sir", 0) == bits(Counter, 0) != bits(Counter, 1)


def test_numpys_global_random_state_is_neither_read_nor_changed():
    results = []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        results.append(binloc.run(short(), "sir", "information_search", trials=3))
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
    assert_same_trials(*results)


@dataclass
class Vandal(binloc.Planner):
    def waypoints(self, belief, team):
        for array in (belief.mean, belief.support.weights, team.position, self.problem.area.low):
            with pytest.raises(ValueError, match="read-only"):
                array[...] = 0
        self.problem.model.power = 100
        return team.position


def test_a_method_cannot_alter_what_it_is_given():
    assert_same_trials(binloc.run(short(), planner=Vandal, trials=3), binloc.run(short(), planner="static", trials=3))


@dataclass
class Flaky(binloc.Estimator):
    how: str = binloc.option("raise")

    def start(self, problem, rng):
        self.doomed = rng.random() < 0.3

    def update(self, readings):
        if self.doomed and readings.time[0] > 0.5:
            return {"raise": lambda: 1 / 0, "nan": lambda: binloc.Belief([np.nan, 0], np.eye(2)), "none": lambda: None}[
                self.how
            ]()
        return binloc.Belief([3, 4], np.eye(2))


@dataclass
class FlakyBatch(binloc.BatchEstimator):
    def start(self, problem, rngs):
        self.doomed = np.array([rng.random() < 0.3 for rng in rngs])

    def update(self, readings):
        return binloc.Belief(np.where(self.doomed[:, None], np.nan, [3, 4]), np.tile(np.eye(2), (len(readings), 1, 1)))


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (Flaky(), "ZeroDivisionError"),
        (Flaky("nan"), "NaN"),
        (Flaky("none"), "must return a binloc.Belief"),
        (FlakyBatch, "NaN"),
    ],
)
def test_a_failed_trial_counts_as_the_prior_mean_and_the_others_go_on(estimator, cause):
    with pytest.warns(UserWarning, match="of 40 trials failed"):
        result = binloc.run(short(), estimator, trials=40)
    failed, sources = result.trials["failed"], result.trials["source"]
    assert 4 < failed.sum() < 20
    assert result.metrics["failed_share"] == failed.mean()
    assert result.trials["error"] == pytest.approx(
        np.linalg.norm(sources - np.where(failed[:, None], 0, [3, 4]), axis=1)
    )
    assert result.traceback.startswith(f"Trial {failed.argmax()}:")
    assert cause in result.traceback


@dataclass
class Broken(binloc.DetectionModel):
    value: str = binloc.option("1.5")
    after: float = binloc.option(0.0)

    def probability(self, source, sensors):
        return np.where(sensors.time >= self.after, float(self.value), 0.5) + 0 * source[..., 0]


@pytest.mark.parametrize("model", [Broken(), Broken("nan"), Broken(after=0.5)])
@pytest.mark.parametrize("workers", [1, 2])
def test_a_model_that_gives_no_probability_stops_the_run(model, workers):
    with pytest.raises(binloc.BinlocError, match="must be between 0 and 1"):
        binloc.run(short(), planner="static", model=model, trials=2, workers=workers)


def test_a_grid_too_large_for_memory_and_zero_trials_are_refused():
    with pytest.raises(binloc.BinlocError, match="GB for one trial"):
        binloc.run(estimator={"name": "grid_bayes", "cells": 100_000})
    with pytest.raises(binloc.BinlocError, match="trials must be a whole number at least 1"):
        binloc.run(trials=0)


def test_a_pair_that_does_not_apply_is_refused_before_the_run():
    with pytest.raises(binloc.NotApplicable, match="depends on range alone"):
        binloc.run("plume", planner="d_optimal")


@dataclass
class Stops(binloc.Planner):
    dies: bool = binloc.option(False)

    def waypoints(self, belief, team):
        return os._exit(3) if self.dies else time.sleep(3600)


@pytest.mark.parametrize(("planner", "message"), [(Stops(), "time limit of 1 s"), (Stops(True), "exit code 3")])
def test_a_method_that_hangs_or_dies_ends_its_run(planner, message):
    with pytest.raises(binloc.BinlocError, match=message):
        binloc.run(short(), planner=planner, trials=2, time_limit=60 if planner.dies else 1)


def test_compare_ranks_best_first():
    results = binloc.compare("paper", ["grid_bayes"], ["static", "map_seeking"], trials=30)
    assert [result.settings["planner"]["name"] for result in results] == ["map_seeking", "static"]
