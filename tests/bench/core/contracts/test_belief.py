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
