import numpy as np
import pytest

import binloc


def settled(*sources):
    """Where the team ends up if its belief never changes."""
    episode = binloc.Episode(binloc.load_scenario("several_sources", rounds=120))
    searcher = binloc.Searcher(episode.problem, None, "information_search")
    belief = binloc.Belief.from_sources([(binloc.Belief(at, sd**2 * np.eye(2)), r) for at, sd, r in sources])
    while not episode.done:
        episode.read()
        episode.fly(searcher.waypoints(episode.team, belief))
    return np.linalg.norm(episode.team.position[:, None] - [at for at, _, _ in sources], axis=-1)


def test_the_team_divides_between_two_known_sources_and_stands_off_each():
    distance = settled(([-30, 0], 2, 1), ([30, 0], 2, 1))
    assert np.bincount(distance.argmin(axis=1)).tolist() == [2, 2]
    # The paper's sensor tells most at 7.35 m.
    assert distance.min(axis=1) == pytest.approx(7.35, abs=3)


@pytest.mark.parametrize(("chance", "visited"), [(0.3, True), (1e-9, False)])
def test_a_doubtful_source_is_visited_only_while_it_matters(chance, visited):
    assert (settled(([-30, 0], 1, 1), ([30, 0], 3, chance))[:, 1].min() < 10) == visited


@pytest.mark.slow
def test_multi_source_with_information_search_meets_its_target_on_a_few_trials():
    result = binloc.run("several_sources", estimator="multi_source", planner="information_search", trials=40, seed=3)
    assert result.metrics["gospa"] < 1.8
    assert result.metrics["count_right_share"] >= 0.95
    assert result.metrics["coverage_95"] > 0.85
