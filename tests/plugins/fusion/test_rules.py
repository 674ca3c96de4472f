from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import softmax

import binloc

GRID = {"name": "grid_bayes", "cells": 8}
CENTRES = binloc.Box([-50, -50], [50, 50]).grid(8)
FRIIS = binloc.create("model", "friis")
PERFECT = {"radio_range": 1000, "message_loss": 0}


def scenario(rounds=20, **changes):
    return binloc.load_scenario("no_centre", rounds=rounds, **changes)


def all_readings(frames):
    return binloc.Readings.concatenate([frame.readings for frame in frames])


def log_likelihood(readings):
    chance = FRIIS.probability(CENTRES, readings[:, None])
    return np.log(np.where(readings.detected[:, None], chance, 1 - chance)).sum(axis=0)


@pytest.mark.parametrize(
    "pair", [("grid_bayes", "d_optimal"), ("adaptive_bayes", "information_search"), ("sir", "infotaxis")]
)
def test_with_perfect_links_relay_gives_each_agent_the_centres_posterior(pair):
    centre = binloc.trace(binloc.load_scenario("paper", rounds=30), *pair, trial=2)[-1].belief
    for own in binloc.trace(scenario(30, **PERFECT), *pair, fusion="relay", trial=2)[-1].beliefs:
        np.testing.assert_array_equal(own.support.weights, centre.support.weights)


def test_relay_passes_on_levels_and_thresholds():
    for keys in ({"levels": [0.005, 0.0075, 0.01]}, binloc.load_scenario("tunable_threshold").settings()):
        keys = {key: value for key, value in keys.items() if key in ("levels", "threshold_range")}
        pair = ("adaptive_bayes", "information_search")
        centre = binloc.trace(binloc.load_scenario("paper", rounds=60, **keys), *pair)[-1].belief
        own = binloc.trace(scenario(60, **PERFECT, **keys), *pair, fusion="relay")[-1].beliefs[3]
        assert keys
        assert own.mean.tolist() == centre.mean.tolist()


def test_alone_each_agent_has_its_own_readings_and_the_error_is_over_all_agents():
    frames = binloc.trace(scenario(), GRID, "static", fusion="none")
    readings = all_readings(frames)
    means = [softmax(log_likelihood(readings[readings.agent == agent])) @ CENTRES for agent in range(4)]
    assert np.array([belief.mean for belief in frames[-1].beliefs]) == pytest.approx(np.array(means), abs=1e-3)
    metrics = binloc.run(scenario(), GRID, "static", fusion="none", trials=1).metrics
    assert metrics["rms_error"] == pytest.approx(
        np.sqrt(((means - frames[-1].source) ** 2).sum(axis=1).mean()), rel=1e-3
    )
    assert metrics["bytes_sent"] == 0


class Ledger(binloc.Estimator):
    """Its mean is the number of readings that it was given, and the number of different ones."""

    def update(self, readings):
        self.seen = [*getattr(self, "seen", []), *zip(readings.agent.tolist(), readings.time.tolist(), strict=True)]
        return binloc.Belief([len(self.seen), len(set(self.seen))], np.eye(2))


@pytest.mark.parametrize("budget", [None, 300])
def test_relay_counts_no_reading_twice_and_reaches_along_a_chain(budget):
    chain = scenario(300, agents=3, start=[[-30, 0], [0, 0], [30, 0]], byte_budget=budget)
    given, different = binloc.trace(chain, Ledger, "static", fusion="relay")[-1].beliefs[0].mean
    assert given == different
    assert (880 if budget is None else 601) < given < 900


def test_consensus_averages_log_beliefs():
    frames = binloc.trace(scenario(**PERFECT), GRID, "static", fusion="consensus")
    expected = softmax(log_likelihood(all_readings(frames)) / 4)
    for own in frames[-1].beliefs:
        assert own.support.weights == pytest.approx(expected, abs=1e-5)


def test_covariance_intersection_of_two_gaussians_is_julier_and_uhlmanns():
    problem, centres = scenario().problem(), binloc.Box([-50, -50], [50, 50]).grid(200)
    mine, theirs, mean = np.diag([100.0, 1]), np.diag([1.0, 100]), np.array([3.0, 8])
    first = binloc.Belief.from_points(centres[None], np.exp(-(centres**2 / np.diag(mine)).sum(axis=1) / 2)[None])
    rule = binloc.create("fusion", "covariance_intersection")
    rule.start(problem, 0, 1, lambda readings: first)
    rule.send(None, np.zeros((1, 4), dtype=bool))
    fused = rule.fuse({1: binloc.Message({"mean": mean[None], "spread": theirs[None]}, arrived=np.array([True]))})
    covariance = np.linalg.inv((np.linalg.inv(mine) + np.linalg.inv(theirs)) / 2)  # By symmetry the share is a half.
    assert fused.covariance[0] == pytest.approx(covariance, abs=0.01)
    assert fused.mean[0] == pytest.approx(covariance @ np.linalg.solve(theirs, mean) / 2, abs=0.01)


@pytest.mark.parametrize("estimator", ["adaptive_bayes", "sir", "model_free"])
def test_rules_that_merge_beliefs_refuse_an_estimator_whose_belief_they_cannot_carry_on(estimator):
    with pytest.raises(binloc.NotApplicable, match="fixed centres"):
        binloc.run(scenario(), estimator, fusion="consensus")


@dataclass
class Beacon(binloc.Fusion):
    """Sends 10 bytes and five items of 4, and answers with the count of messages and of items that came."""

    def send(self, readings, in_reach):
        ones = np.ones((self.trials, 10), dtype=np.uint8)
        message = binloc.Message({"ones": ones}, {"items": ones.astype(np.float32)}, np.full(self.trials, 5))
        return {to: message for to in range(in_reach.shape[1]) if to != self.agent}

    def fuse(self, messages):
        self.heard = getattr(self, "heard", np.zeros((self.trials, 2)))
        for message in messages.values():
            self.heard += np.column_stack([message.header["ones"][:, 0], message.items["items"].sum(axis=1)])
        return binloc.Belief(self.heard.copy(), np.tile(np.eye(2), (self.trials, 1, 1)))


def beacons(gap, **changes):
    pair = scenario(200, agents=2, start=[[0, 0], [gap, 0]], **changes)
    return binloc.run(pair, GRID, "static", fusion=Beacon, trials=20).trials


def test_the_harness_loses_messages_at_the_stated_rate_and_counts_every_byte_sent():
    near, far = beacons(39), beacons(41)
    assert near["estimate"].mean(axis=0) == pytest.approx([0.7 * 200, 0.7 * 200 * 5], rel=0.04)
    assert set(near["bytes_sent"]) == {200 * (16 + 10 + 5 * 4)}
    assert not far["estimate"].any()
    assert not far["bytes_sent"].any()


def test_a_byte_budget_cuts_messages_short_and_is_never_passed():
    trials = beacons(10, message_loss=0, byte_budget=16 + 10 + 2 * 4)
    assert trials["estimate"].tolist() == [[200, 400]] * 20
    assert 0.95 * 200 * 7 < beacons(10, byte_budget=7)["bytes_sent"].max() <= 200 * 7


@pytest.mark.parametrize("fusion", ["relay", "consensus", "covariance_intersection"])
def test_a_trial_does_not_depend_on_its_batch(fusion):
    alone = binloc.trace(scenario(60), GRID, fusion=fusion, trial=3)[-1].belief.mean
    assert binloc.run(scenario(60), GRID, fusion=fusion, trials=6).trials["estimate"][3].tolist() == alone.tolist()


def test_a_rule_is_left_out_of_a_run_that_has_a_centre():
    assert "fusion" not in binloc.run(binloc.load_scenario("paper", rounds=1), fusion="consensus", trials=1).settings
