"""A network that a user learned must go on meaning what it meant."""

from pathlib import Path

import numpy as np
import pytest

import binloc


def test_a_network_of_format_1_gives_the_first_moves_the_costs_that_it_gave():
    episode = binloc.Episode("windy_search")
    belief = binloc.Searcher(episode.problem, "grid_bayes").update(episode.read())
    planner = binloc.create(
        "planner", "lookahead", depth=1, network=str(Path(__file__).parent / "network_format_1.npz")
    )
    planner.start(episode.problem, [np.random.default_rng(0)])
    costs = planner.costs(belief.support.weights[None], np.array([0]), np.array([[65, 20]]))
    assert costs[0] == pytest.approx([49.3694, 51.3258, 50.3455, 50.3455], abs=0.01)
