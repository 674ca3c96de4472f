"""`lookahead` against plain NumPy, closed forms and, on a lattice small enough to solve, the optimum."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import binloc
from binloc_plugins.learning.__main__ import main
from binloc_plugins.learning.learner import gradients
from binloc_plugins.learning.practice import Lesson
from binloc_plugins.planners import lookahead
from binloc_plugins.planners._value_network import X_KNOTS, Y_KNOTS, ValueNetwork, Viewer

SHIPPED = Path(lookahead.__file__).with_name("_networks") / "windy_search.npz"
CELLS = np.indices((81, 41)).reshape(2, -1).T
MOVES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])
TINY = {"extends": "windy_search", "cells": [4, 2], "start": [2, 0], "rounds": 50}


def successors(belief, model, agent, cells=CELLS):
    """After a miss and after a hit in this cell: the chance of that, and the belief."""
    hit = model.probability(cells, binloc.Sensors(agent))
    masses = [belief * chance * np.any(cells != agent, axis=1) for chance in (1 - hit, hit)]
    return [(mass.sum(), mass / mass.sum()) for mass in masses if mass.any()]


def plain_view(belief, agent):
    """The rough guess and the network's inputs."""
    along, across = (
        np.array([np.interp(offsets, knots, unit) for unit in np.eye(len(knots))])
        for offsets, knots in ((np.arange(81) - agent[0], X_KNOTS), (np.arange(41) - agent[1], Y_KNOTS))
    )
    view = along @ belief.reshape(81, 41) @ across.T
    view = view[:, ::-1] if view.sum(axis=0) @ Y_KNOTS < 0 else view
    distance = np.sum(view * np.add.outer(np.abs(X_KNOTS), np.abs(Y_KNOTS)))
    breadth = np.sqrt(view * np.outer(np.gradient(X_KNOTS), np.gradient(Y_KNOTS))).sum()
    return distance + breadth / 2, np.r_[4 * np.sqrt(view.ravel()), np.log1p([breadth, distance]) - 2.5, 1]


def plain_output(layers, inputs):
    for layer in layers[:-1]:
        inputs = np.maximum(inputs @ layer, 0)
        inputs[..., -1] = 1
    return (inputs @ layers[-1])[..., 0]


@pytest.fixture(scope="module")
def moments():
    """The model, and some beliefs of a search with the cells in which they were held. All are off the mirror line."""
    frames = binloc.trace("windy_search", "grid_bayes", "infotaxis", trial=1)
    held = [(frame.belief.support.weights, frame.agents[0].astype(int)) for frame in frames]
    aside = [(belief, agent) for belief, agent in held if abs(belief @ CELLS[:, 1] - 20) > 0.1]
    return binloc.Episode("windy_search").problem, aside[:: len(aside) // 5]


def test_the_compiled_view_is_the_plain_one(moments):
    problem, held = moments
    for belief, agent in held:
        after = Viewer(problem).successors(belief[None], agent[None])
        for move, entered in enumerate(agent + MOVES):
            for hit, (chance, updated) in enumerate(successors(belief, problem.model, entered)):
                guess, inputs = plain_view(updated, entered)
                assert (after.chance[0, move, hit], after.guess[0, move, hit]) == pytest.approx((chance, guess), 1e-3)
                np.testing.assert_allclose(after.inputs[0, move, hit], inputs, atol=2e-3)


@pytest.mark.parametrize("depth", [1, 2])
def test_unpruned_the_costs_are_those_of_a_full_tree(moments, depth, monkeypatch):
    (problem, held), layers = moments, ValueNetwork.read(SHIPPED).layers

    def value(belief, agent, depth):
        if depth:
            return min(costs(belief, agent, depth))
        guess, inputs = plain_view(belief, agent)
        return guess * np.exp(plain_output(layers, inputs))

    def costs(belief, agent, depth):
        branches = [(cell, successors(belief, problem.model, cell)) for cell in agent + MOVES]
        return [1 + sum(chance * value(after, cell, depth - 1) for chance, after in own) for cell, own in branches]

    monkeypatch.setattr(lookahead, "_CLOSE_STEPS", 1e9)
    monkeypatch.setattr(lookahead, "_LEAST_CHANCE", 0)
    planner = lookahead.Lookahead(depth=depth)
    planner.start(problem, [None])
    for belief, agent in held[1::2]:
        found = planner.costs(belief[None], np.array([0]), agent[None])[0]
        assert found == pytest.approx(costs(belief, agent, depth), rel=1e-3)


def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(0)
    layers = [rng.normal(0, 0.2, shape) for shape in ((5, 4), (4, 3), (3, 1))]
    lesson = Lesson(rng.normal(size=(20, 5)), rng.uniform(9, 11, 20), rng.uniform(9, 11, 20))

    def loss(layers):
        value = lesson.guess * np.exp(plain_output(layers, lesson.inputs))
        return np.mean(lesson.target / value + np.log(value))

    for number, slope in enumerate(gradients(layers, lesson)):
        nudge = 1e-6 * rng.normal(size=slope.shape)
        up, down = ([own + sign * nudge if i == number else own for i, own in enumerate(layers)] for sign in (1, -1))
        assert loss(up) - loss(down) == pytest.approx(2 * np.sum(slope * nudge), rel=1e-4)


@pytest.mark.parametrize("scenario", ["windy_search"])
def test_a_belief_unlike_any_that_was_learned_still_leads_to_the_source(scenario):
    """No search comes to be sure of a distant cell."""
    episode = binloc.Episode(scenario, trial=range(8))
    searcher = binloc.Searcher(episode.problem, None, "lookahead", trial=range(8))
    known = binloc.Belief.from_points(CELLS, np.all(episode.source[:, None] == CELLS, axis=2) * 1.0, cell=np.ones(2))
    distances = np.abs(episode.source - [65, 20]).sum(axis=1)
    for _ in range(2 * int(distances.max())):
        if episode.done:
            break
        episode.read()
        episode.fly(searcher.waypoints(episode.team, known))
    assert episode.score(known)["found_share"].all()


def test_a_trial_does_not_depend_on_its_batch():
    steps = binloc.run("windy_search", "grid_bayes", "lookahead", trials=6).trials["steps_to_find"]
    assert [len(binloc.trace("windy_search", "grid_bayes", "lookahead", trial=i)) for i in (2, 5)] == [*steps[[2, 5]]]


def test_a_task_with_no_network_is_refused_with_the_command_that_learns_one():
    other = binloc.load_scenario("windy_search", model={"emission": 1})
    for planner in ("lookahead", {"name": "lookahead", "network": str(SHIPPED)}):
        with pytest.raises(binloc.NotApplicable, match=r"emission=1.*python -m binloc_plugins\.learning"):
            binloc.run(other, "grid_bayes", planner, trials=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "Upgrade binloc"),
        ({"layer1": np.ones((3, 3))}, "not a value network"),
        ({"layer2": np.full((64, 1), np.nan)}, "not a value network"),
        ({"task": "another task"}, "Name another file"),
        ({"seed": 1}, "Name another file"),
    ],
)
def test_learning_leaves_a_file_that_it_cannot_go_on_with_as_it_is(tmp_path, change, message):
    with np.load(SHIPPED) as held:
        np.savez(path := tmp_path / "other.npz", **dict(held) | change)
    before = path.read_bytes()
    with pytest.raises(SystemExit, match=message):
        main(["windy_search", str(path), "--lessons", "100000"])
    assert path.read_bytes() == before


def fewest_steps(model, cells, start, horizon):
    """The least mean of min(steps, horizon) that any policy has, by trying them all."""

    @cache
    def value(agent, readings):
        mass = np.ones(len(cells))
        for cell, hit in readings:
            mass *= likelihood(cell, hit)
        if len(readings) > horizon or not mass.any():
            return 0
        near = [cell for cell in map(tuple, (agent + MOVES).tolist()) if cell in allowed]
        return mass.sum() + min(sum(value(c, tuple(sorted([*readings, (c, h)]))) for h in (0, 1)) for c in near)

    @cache
    def likelihood(cell, hit):
        chance = model.probability(cells, binloc.Sensors(cell))
        return (chance if hit else 1 - chance) * np.any(cells != cell, axis=1)

    allowed = set(map(tuple, cells.tolist()))
    return value(start, ((start, 1),)) / likelihood(start, 1).sum()


@pytest.mark.slow
def test_on_a_tiny_lattice_the_command_learns_a_policy_as_good_as_the_best(tmp_path):
    (scenario := tmp_path / "tiny.yaml").write_text(yaml.safe_dump(TINY))
    main([str(scenario), str(path := tmp_path / "tiny.npz"), "--lessons", "2"])
    main([str(scenario), str(path), "--lessons", "6"])
    assert ValueNetwork.read(path).lessons == 6
    result = binloc.run(scenario, "grid_bayes", {"name": "lookahead", "network": str(path), "depth": 1}, trials=4000)
    steps, model = result.trials["steps_to_find"], binloc.Episode(scenario).problem.model
    best = fewest_steps(model, np.indices((4, 2)).reshape(2, -1).T, (2, 0), horizon=8)
    assert abs(np.minimum(steps, 8).mean() - best) < 3 * stats.sem(steps)
