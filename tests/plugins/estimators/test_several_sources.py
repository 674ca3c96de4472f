import numpy as np
import pytest
from scipy.stats import norm

import binloc

AREA = binloc.Box([-20, -20], [20, 20])


def chance_of_a_hit(power):
    """The paper's receiver, written out."""
    return norm.cdf((power - 5e-3) / 2.5e-3)


def power_at(places, sources):
    return 1 / (((np.asarray(sources, dtype=float)[:, None] - places) ** 2).sum(axis=-1) + 100)


def survey(sources, count, area=AREA):
    rng = np.random.default_rng(0)
    places = rng.uniform(area.low, area.high, (count, 2))
    return binloc.Readings(places, rng.random(count) < chance_of_a_hit(power_at(places, sources).sum(axis=0)))


def believed(estimator, readings, counts, prior=None, model="friis", parts=1):
    problem = binloc.Problem(
        prior=prior or binloc.Prior(AREA), model=binloc.create("model", model), source_counts=counts
    )
    searcher = binloc.Searcher(problem, estimator)
    for part in np.array_split(np.arange(len(readings)), parts):
        searcher.update(readings[part])
    return searcher.belief


@pytest.mark.parametrize("shape", [None, lambda points: np.exp(points[..., 0] / 15)], ids=["flat", "sloping"])
def test_multi_source_has_the_posterior_of_a_sum_over_every_pair_of_cells(shape):
    readings, prior, grid = survey([[-12, 10], [20, -26]], 40), binloc.Prior(AREA, shape), AREA.grid(26)
    mass, power = prior.density(grid) / prior.density(grid).sum(), power_at(readings.position, grid)

    def likelihood(total):
        return np.abs(~readings.detected - chance_of_a_hit(total)).prod(axis=-1)

    one = 0.5 * mass * likelihood(power)
    two = 0.3 * np.outer(mass, mass) * likelihood(power[:, None] + power)
    total = 0.2 * likelihood(0 * power[0]) + one.sum() + two.sum()
    assert 0.1 < two.sum() / total < 0.9, "the case must leave the count in doubt"
    belief = believed({"name": "multi_source", "particles": 20_000}, readings, (0.2, 0.5, 0.3), prior, parts=40)
    chances = [chance for _, chance in belief.sources]
    assert chances == pytest.approx([(one.sum() + two.sum()) / total, two.sum() / total], abs=0.04)
    intensity = one + 2 * two.sum(axis=0)
    assert belief.mean == pytest.approx(intensity @ grid / intensity.sum(), abs=0.6)


@pytest.mark.parametrize("estimator", ["multi_source", "explain_away"])
@pytest.mark.parametrize("sources", [[], [[5, 5]], [[-25, 20], [20, 25], [0, -25]]], ids=len)
def test_a_dense_survey_gives_the_count_and_the_places(estimator, sources):
    area, sources = binloc.Box([-40, -40], [40, 40]), np.reshape(sources, (-1, 2))
    belief = believed(estimator, survey(sources, 2000, area), (0.25,) * 4, binloc.Prior(area), parts=4)
    found = np.reshape([own.mean for own, chance in belief.sources if chance > 0.5], (-1, 2))
    assert found[np.argsort(found[:, 0])] == pytest.approx(sources[np.argsort(sources[:, 0])], abs=2.5)


def test_multi_source_tells_two_close_sources_from_one():
    belief = believed("multi_source", survey([[-4, 0], [4, 0]], 1500), (0.25,) * 4)
    assert [chance > 0.5 for _, chance in belief.sources] == [True, True, False]
    assert sorted(own.mean[0] for own, _ in belief.sources[:2]) == pytest.approx([-4, 4], abs=2)


@pytest.mark.parametrize("estimator", ["multi_source", "explain_away"])
def test_where_there_is_surely_one_source_one_is_listed(estimator):
    ((own, chance),) = believed(estimator, survey([[5, -3]], 400), None).sources
    assert chance == pytest.approx(1)
    assert own.mean == pytest.approx([5, -3], abs=2)


@pytest.mark.parametrize("estimator", ["multi_source", "explain_away"])
def test_a_model_with_no_signal_is_refused(estimator):
    class Disc(binloc.RangeModel):
        def range_law(self, distance):
            return np.where(distance < 10, 0.9, 0.1)

    with pytest.raises(binloc.NotApplicable, match="no signal"):
        binloc.run("paper", estimator=estimator, model=Disc(), trials=1)
