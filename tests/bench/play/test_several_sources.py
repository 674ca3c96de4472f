from itertools import permutations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import binloc
from binloc._play import several_sources
from binloc._play.beliefs import BeliefStack, snapshot

AREA = binloc.Box([-50, -50], [50, 50])
RULES = binloc.Rules(readings=np.array([1]), lost_limit=10)


def listing(*sources):
    return binloc.Belief.from_sources([(binloc.Belief(mean, np.eye(2)), chance) for mean, chance in sources])


def judged(belief, *truth):
    source = np.array([*truth, *[[np.nan] * 2] * (3 - len(truth))], dtype=float)
    return several_sources.verdict(belief, source, AREA, RULES)


@pytest.mark.parametrize(
    ("listed", "truth", "squared", "count_right", "covered"),
    [
        ([([0, 0], 0.5)], [], 0, True, 1),
        ([([0, 0], 0.6)], [], 50, False, 0),
        ([([0, 0], 0.1)], [[0, 0], [9, 9]], 100, False, 0),
        ([([0, 0], 1)], [[30, 0]], 100, True, 0),
        ([([0, 0], 1), ([0, 0], 1)], [[1, 0]], 1 + 50, False, 0.5),
        # Pairing the nearest two first would cost 1 + 25.
        ([([0, 0], 1), ([3, 0], 1)], [[2, 0], [5, 0]], 4 + 4, True, 1),
    ],
)
def test_a_list_is_judged_as_worked_by_hand(listed, truth, squared, count_right, covered):
    columns = judged(listing(*listed), *truth)
    assert columns["gospa"] ** 2 == pytest.approx(squared)
    assert (columns["count_right_share"], columns["covered"]) == (count_right, covered)


def test_a_stack_of_unlike_beliefs_is_judged_row_by_row_and_survives_a_snapshot():
    stack = BeliefStack([binloc.Belief([3, 4], np.eye(2)), listing(([0, 1], 0.9), ([20, 0], 0.8))])
    truth = np.array([[[0, 0], [np.nan, np.nan]], [[20, 0], [0, 0]]])
    assert several_sources.errors(stack, truth, RULES).tolist() == [5, 1]
    assert several_sources.errors(snapshot(stack), truth, RULES).tolist() == [5, 1]


def test_the_log_score_sums_over_the_ways_to_pair_listed_sources_with_true_ones():
    listed, truth = [([0, 0], 0.9), ([1, 1], 0.6), ([2, 0], 0.3)], [[0.5, 0], [1.5, 1]]
    density = sum(
        np.prod([listed[j][1] * multivariate_normal(listed[j][0]).pdf(x) for j, x in zip(pair, truth, strict=True)])
        * (1 - listed[3 - sum(pair)][1])
        for pair in permutations(range(3), 2)
    )
    assert judged(listing(*listed), *truth)["log_score"] == pytest.approx(-np.log(density), abs=1e-4)


@pytest.mark.parametrize(
    ("truth", "density"),
    [([[0, 0]], 1 / (2 * np.pi)), ([], 1e-6), ([[0, 0], [40, 40]], 1 / (2 * np.pi) * 1e-6 / 100**2)],
)
def test_a_plain_belief_has_a_finite_log_score_whatever_the_count(truth, density):
    assert judged(binloc.Belief([0, 0], np.eye(2)), *truth)["log_score"] == pytest.approx(-np.log(density), abs=1e-4)


def test_an_impossible_source_cannot_hide_in_a_list():
    belief = binloc.Belief.from_sources(
        [(binloc.Belief([0, 0], 9 * np.eye(2)), 1), (binloc.Belief([0, 0], -np.eye(2)), 1)]
    )
    with pytest.raises(ValueError, match="positive semi-definite"):
        judged(belief, [0, 0])


@pytest.mark.slow
def test_gospa_is_stone_soups():
    metric = pytest.importorskip("stonesoup.metricgenerator.ospametric").GOSPAMetric(p=2, c=10)
    from datetime import datetime

    from stonesoup.types.state import State

    rng, now = np.random.default_rng(0), datetime(2020, 1, 1)
    sets = rng.uniform(0, 20, (2, 200, 4, 2))
    sets[rng.random((2, 200, 4)) < 0.4] = np.nan
    for ours, *points in zip(several_sources.gospa(*sets, 10), *sets, strict=True):
        claims, truth = ([State(x, timestamp=now) for x in own if np.isfinite(x[0])] for own in points)
        theirs = metric.compute_gospa_metric(claims, truth)[0].value["distance"] if claims or truth else 0
        assert ours == pytest.approx(theirs)
