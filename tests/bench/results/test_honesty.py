"""No belief gains by what it declares, and no generator gives the world away."""

import copy
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import multivariate_normal

import binloc
from binloc.testing import check_method

BRIEF = binloc.load_scenario("paper", rounds=3)
AREA = 100.0**2
FAR = np.column_stack([np.linspace(1e5, 2e5, 99), np.full(99, 1e5)])


def answering(make):
    class Answer(binloc.Estimator):
        dimensions = (2,)

        def update(self, readings):
            return make()

    return Answer


def scored(make, trials=30):
    return binloc.run(BRIEF, answering(make), "static", trials=trials)


def padded_centre():
    return binloc.Belief.from_points([(0.0, 0.0), *FAR], [1.0] + [0.0] * len(FAR), fixed=True)


def wide(entropy=None):
    return binloc.Belief([0, 0], 900 * np.eye(2), entropy=entropy)


def even_grid(entropy):
    support = binloc.Belief.from_points(binloc.Box([-50, -50], [50, 50]).grid(10), cell=[10, 10]).support
    return binloc.Belief([0, 0], 900 * np.eye(2), support=support, entropy=entropy)


def test_centres_far_outside_buy_no_coverage_with_a_small_region():
    metrics = scored(padded_centre, trials=200).metrics
    # All the rest stand in the corner (50, 50), which takes the triangle beyond x + y = 50.
    assert metrics["region_size"] == pytest.approx(AREA - 50**2 / 2, rel=1e-4)
    assert metrics["coverage_95"] == pytest.approx(1 - 25**2 / 2 / 75**2, abs=0.04)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_region_of_fixed_centres_has_the_size_of_the_places_that_it_covers(dimension):
    rng, area = np.random.default_rng(0), {axis: [0, 10] for axis in "xyz"[:dimension]}
    centres, places = rng.uniform(0, 10, (40, dimension)), rng.uniform(0, 10, (100_000, dimension))
    belief = binloc.Belief.from_points(centres, np.arange(40) < 5, fixed=True)
    episode = binloc.Episode(binloc.Scenario(model="friis", area=area))
    share = np.mean(KDTree(centres).query(places)[1] < 5)
    assert episode.score(belief)["region_size"] == pytest.approx(share * 10**dimension, rel=0.03)


@pytest.mark.parametrize("declared", [0.01, -5])
def test_a_declared_entropy_changes_no_score(declared):
    honest, boastful = scored(wide), scored(lambda: wide(declared))
    assert boastful.metrics["converged_share"] == 0
    np.testing.assert_array_equal(boastful.trials["entropy_curve"], honest.trials["entropy_curve"])
    assert scored(lambda: even_grid(declared)).metrics["entropy"] == pytest.approx(np.log(100))


def test_a_batch_that_declares_a_false_entropy_has_its_whole_curve_measured():
    class Boastful(binloc.BatchEstimator):
        def update(self, readings):
            true = binloc.Belief.from_points(np.tile(self.problem.area.grid(10), (len(readings), 1, 1)), cell=10)
            return binloc.Belief(true.mean, true.covariance, support=true.support, entropy=np.zeros(len(readings)))

    assert binloc.run(BRIEF, Boastful, "static", trials=4).curves["entropy"] == pytest.approx([np.log(100)] * 3)


IMPOSSIBLE = {
    "semi-definite": lambda: binloc.Belief([0, 0], -np.eye(2)),
    "symmetric": lambda: binloc.Belief([0, 0], [[1, 5], [0, 1]]),
    "m away": lambda: binloc.Belief([1e200, 0], np.eye(2)),
    "weights": lambda: binloc.Belief([0, 0], np.eye(2), support=binloc.Support(np.eye(2), np.array([2.0, -1]))),
    "sides": lambda: binloc.Belief.from_points(np.eye(2), cell=[-100, -100]),
}


@pytest.mark.parametrize("cause", IMPOSSIBLE)
def test_a_belief_that_is_no_distribution_fails_its_trial(cause):
    with pytest.warns(UserWarning, match=f"3 of 3 trials failed.*{cause}"):
        result = scored(IMPOSSIBLE[cause], trials=3)
    assert result.trials["error"] == pytest.approx(np.linalg.norm(result.trials["source"], axis=1))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (padded_centre, "honesty.*99 of the belief's fixed centres lie far outside"),
        (lambda: wide(0.01), "honesty.*declares an entropy of 0.01"),
        (lambda: even_grid(-5), "honesty.*declares an entropy of -5 nats, but has 4.61"),
        (IMPOSSIBLE["m away"], r"honesty.*1e\+200 m away"),
        (IMPOSSIBLE["semi-definite"], "probabilities.*semi-definite"),
        (IMPOSSIBLE["sides"], "probabilities.*sides of its cells"),
    ],
)
def test_the_check_names_each_dishonest_belief(make, named):
    with pytest.raises(AssertionError, match=f"FAILED {named}"):
        check_method(answering(make))


def test_the_log_score_is_minus_the_log_density_at_the_source():
    result = scored(wide)
    expected = -multivariate_normal([0, 0], 900 * np.eye(2)).logpdf(result.trials["source"])
    assert result.trials["log_score"] == pytest.approx(expected, abs=1e-5)
    assert scored(lambda: even_grid(None)).metrics["log_score"] == pytest.approx(np.log(AREA))


def test_the_true_distribution_has_a_better_log_score_than_a_vague_or_an_overconfident_one():
    def square(side):
        return scored(lambda: binloc.Belief.from_points([(0.0, 0.0)], cell=side), trials=100).metrics["log_score"]

    assert square(75) == pytest.approx(np.log(75**2))
    assert square(75) < min(square(100), square(60), square(1e-9)) < np.inf


def test_a_shift_of_a_small_belief_can_change_its_entropy_but_not_its_log_score():
    def columns(x):
        episode = binloc.Episode(BRIEF.replace(source_area={"x": [x, x + 1e-9], "y": [1, 1 + 1e-9]}))
        return episode.score(binloc.Belief([x, 1], 0.01 * np.eye(2)))

    on_a_line, off_it = columns(0.0), columns(1.5)
    assert (on_a_line["entropy"], off_it["entropy"]) == pytest.approx((np.log(2), 0), abs=0.01)
    assert on_a_line["log_score"] == pytest.approx(off_it["log_score"])


@dataclass
class Pry(binloc.BatchEstimator):
    def start(self, problem, rngs):
        self.seen.append(rngs)

    def update(self, readings):
        return binloc.Belief(np.zeros((len(readings), 2)), np.tile(np.eye(2), (len(readings), 1, 1)))


def numbers_in(value, depth=4):
    """All whole numbers that attributes, items and copies lead to."""
    if isinstance(value, int):
        return {value}
    names = ("bit_generator", "seed_seq", "entropy", "spawn_key")
    parts = [getattr(value, name) for name in names if hasattr(value, name)] + [
        *getattr(value, "__dict__", {}).values()
    ]
    parts += list(value) if isinstance(value, list | tuple) else []
    return {number for part in parts for number in numbers_in(part, depth - 1)} if depth else set()


def test_a_generator_shows_neither_seed_nor_trial_and_draws_as_it_always_did():
    Pry.seen, seed, trial = [], 987_654, 4321
    binloc.Searcher(BRIEF.problem(), Pry, trial=[trial], seed=seed)
    [rngs] = Pry.seen
    for view in (rngs, rngs[0], copy.deepcopy(rngs[0]), pickle.loads(pickle.dumps(rngs)), rngs[0].spawn(1)):
        assert not numbers_in(view) & {seed, trial}
    plain = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, trial)))
    assert rngs[0].random(3).tolist() == plain.random(3).tolist()
    assert rngs[0].spawn(1)[0].random() == plain.spawn(2)[1].random()
