"""`grid_bayes` and both kinds of infotaxis on the windy task, against its check values and its definition."""

import numpy as np
import pytest
from scipy import stats

import binloc
from binloc_plugins.planners._one_step import LatticeInfotaxis
from binloc_plugins.planners.space_aware_infotaxis import SpaceAwareInfotaxis

CELLS = np.indices((81, 41)).reshape(2, -1).T
MOVES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])


def unnormalised(belief, model, agent, hit):
    chance = model.probability(CELLS, binloc.Sensors(agent))
    return belief * (chance if hit else 1 - chance) * np.any(agent != CELLS, axis=1)


def plain_score(belief, model, agent, space_aware):
    score = 0
    for hit in (False, True):
        mass = unnormalised(belief, model, agent, hit)
        after = mass / mass.sum()
        entropy = -np.sum(after[after > 1e-10] * np.log2(after[after > 1e-10]))
        distance = after @ np.abs(CELLS - agent).sum(axis=1)
        score += mass.sum() * (np.log2(distance + 2 ** (entropy - 1) - 0.5) if space_aware else entropy)
    return score


def costs(planner, problem, belief, agent):
    planner.start(problem, [None])
    return planner.costs(belief[None], np.array([0]), np.array([agent], dtype=int))[0]


@pytest.mark.parametrize(
    ("scenario", "entropy", "mean_x", "plain", "space_aware"),
    [
        ("windy_search", 9.702019, 44.367031, [9.42393, 9.50950, 9.46760], [8.52155, 8.60532, 8.56461]),
        ("windy_search_sparse", 9.442651, 45.931788, [9.21294, 9.37613, 9.31822], [8.32441, 8.47371, 8.41941]),
    ],
)
def test_the_start_has_the_tasks_check_values(scenario, entropy, mean_x, plain, space_aware):
    episode = binloc.Episode(scenario)
    belief = binloc.Searcher(episode.problem, "grid_bayes").update(episode.read())
    assert stats.entropy(belief.support.weights, base=2) == pytest.approx(entropy, abs=1e-6)
    assert belief.mean == pytest.approx([mean_x, 20], abs=1e-6)
    for planner, scores in ((LatticeInfotaxis(), plain), (SpaceAwareInfotaxis(), space_aware)):
        found = costs(planner, episode.problem, belief.support.weights, [65, 20])
        assert found == pytest.approx([*scores, scores[-1]], abs=1e-5)


@pytest.mark.parametrize("planner", ["infotaxis", "space_aware_infotaxis"])
def test_a_whole_search_follows_the_definition(planner):
    model = binloc.Episode("windy_search").problem.model
    frames, belief = binloc.trace("windy_search", "grid_bayes", planner, trial=1), np.ones(len(CELLS))
    assert len(frames) > 20
    for frame, entered in zip(frames, [*(frame.agents[0] for frame in frames[1:]), frames[0].source], strict=True):
        belief = unnormalised(belief, model, frame.agents[0], frame.readings.detected[0])
        belief /= belief.sum()
        plain = binloc.Belief.from_points(CELLS, belief, cell=np.ones(2))
        np.testing.assert_allclose(frame.belief.support.weights, belief, rtol=1e-9, atol=1e-190)
        np.testing.assert_allclose(frame.belief.covariance, plain.covariance, atol=1e-8)
        assert belief[int(frame.belief.mode @ [41, 1])] == pytest.approx(belief.max())
        allowed = [cell for cell in frame.agents[0] + MOVES if np.all((cell >= 0) & (cell <= [80, 40]))]
        best = min(plain_score(belief, model, cell, planner != "infotaxis") for cell in allowed)
        assert plain_score(belief, model, entered, planner != "infotaxis") == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("planner", [LatticeInfotaxis(), SpaceAwareInfotaxis()])
def test_a_move_that_surely_finds_the_source_wins_although_no_move_leaves_any_entropy(planner):
    belief = np.all(np.equal(CELLS, [30, 11]), axis=1) * 1.0
    assert costs(planner, binloc.Episode("windy_search").problem, belief, [30, 10]).argmin() == 3


def test_a_trial_does_not_depend_on_its_batch():
    steps = binloc.run("windy_search", "grid_bayes", "infotaxis", trials=6).trials["steps_to_find"]
    assert [len(binloc.trace("windy_search", "grid_bayes", "infotaxis", trial=i)) for i in (2, 5)] == [*steps[[2, 5]]]


def test_a_belief_that_is_not_on_the_cells_steers_too():
    scenario = binloc.load_scenario("windy_search", cells=[16, 9], start=[13, 4], rounds=200)
    coarse = binloc.run(scenario, {"name": "grid_bayes", "cells": 12}, "space_aware_infotaxis", trials=10)
    assert coarse.metrics["found_share"] >= 0.8


def test_space_aware_infotaxis_needs_a_lattice():
    with pytest.raises(binloc.NotApplicable, match="lattice"):
        binloc.run("paper", "grid_bayes", "space_aware_infotaxis", trials=1)


@pytest.mark.slow
def test_the_means_agree_with_an_independent_implementation_and_lookahead_beats_both():
    def steps(planner):
        return binloc.run("windy_search", "grid_bayes", planner, trials=1500).trials["steps_to_find"]

    learned = steps({"name": "lookahead", "depth": 1})
    for planner, reference in (("infotaxis", 72.6), ("space_aware_infotaxis", 67.6)):
        own = steps(planner)
        assert abs(own.mean() - reference) < 3 * np.hypot(stats.sem(own), 0.6)
        assert stats.ttest_rel(learned, own, alternative="less").pvalue < 0.01
