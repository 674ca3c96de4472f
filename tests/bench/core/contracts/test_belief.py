import numpy as np
import pytest
from scipy.stats import truncnorm

import binloc


def test_weighted_points_give_their_moments_mode_and_entropy():
    belief = binloc.Belief.from_points([[0, 0], [4, 0]], [3, 1], cell=[6, 6], fixed=True)
    assert belief.mean.tolist() == [1, 0]
    assert belief.covariance.tolist() == [[3 + 3, 0], [0, 3]]
    assert belief.mode.tolist() == [0, 0]
    assert belief.entropy == pytest.approx(0.75 * np.log(4 / 3) + 0.25 * np.log(4))


@pytest.mark.parametrize(
    "belief",
    [
        binloc.Belief([1, 2], [[4, 1], [1, 2]]),
        binloc.Belief.from_points([[[0, 0], [4, 1]], [[1, 1], [2, 3]]], [[3, 1], [1, 1]], cell=[2, 2]),
    ],
)
def test_a_sample_has_the_beliefs_moments(belief):
    points = belief.sample(4000)
    offsets = points - belief.mean[..., None, :]
    assert points.mean(axis=-2) == pytest.approx(belief.mean, abs=0.01)
    assert offsets.swapaxes(-1, -2) @ offsets / 4000 == pytest.approx(belief.covariance, abs=0.05)


def test_a_shaped_prior_has_the_moments_of_a_truncated_normal():
    prior = binloc.load_scenario("paper", prior_centre=[40, 0], prior_spread=10).problem().prior
    expected = truncnorm(-9, 1, loc=40, scale=10)
    assert prior.mean == pytest.approx([expected.mean(), 0], abs=0.01)
    assert prior.covariance[0, 0] == pytest.approx(expected.var(), rel=0.01)
    assert prior.sample(np.random.default_rng(0), 20_000)[:, 0].mean() == pytest.approx(expected.mean(), abs=0.2)


def test_a_plain_belief_is_one_sure_source():
    plain = binloc.Belief([[1, 2], [3, 4]], [np.eye(2)] * 2)
    ((belief, chance),) = plain.sources
    assert belief is plain
    assert chance.tolist() == [1, 1]


def test_listed_sources_look_like_their_mixture_to_a_planner_that_knows_of_one():
    near, far = binloc.Belief([0, 0], np.eye(2)), binloc.Belief.from_points([[8, -1], [8, 1]])
    belief = binloc.Belief.from_sources([(near, 0.25), (far, 0.75)])
    assert belief.mean.tolist() == [6, 0]
    assert belief.covariance.tolist() == [[0.25 + 0.25 * 36 + 0.75 * 4, 0], [0, 1]]
    assert belief.mode.tolist() == [8, -1]
    assert np.mean(belief.sample(1000)[:, 0] == 8) == 0.75


def test_each_trial_of_a_batch_has_its_own_list():
    one, other = (binloc.Belief([[x, 0], [x, 1]], [np.eye(2)] * 2) for x in (0, 4))
    batch = binloc.Belief.from_sources([(one, [1, 0]), (other, 0)])
    assert batch.mean.tolist() == [[0, 0], [2, 1]]
    assert [(own.mean.tolist(), chance) for own, chance in batch[1].sources] == [([0, 1], 0), ([4, 1], 0)]
    assert batch.support.weights.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("chances", [[], [1.5], [-0.1], [np.nan], [0.5] * 65])
def test_an_impossible_list_is_refused(chances):
    with pytest.raises(ValueError, match="must"):
        binloc.Belief.from_sources([(binloc.Belief([0, 0], np.eye(2)), chance) for chance in chances])
