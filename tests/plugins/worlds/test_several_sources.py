import numpy as np
import pytest
from scipy.stats import chisquare, norm

import binloc


def test_the_count_follows_its_law_and_methods_know_only_the_law():
    scenario = binloc.load_scenario("several_sources", source_counts=[1, 0, 3, 0])
    episode = binloc.Episode(scenario, trial=range(400))
    counts = np.bincount(np.isfinite(episode.source[..., 0]).sum(axis=1))
    assert episode.problem.source_counts == (0.25, 0, 0.75)
    assert counts[1] == 0
    assert chisquare(counts[::2], [100, 300]).pvalue > 0.01


def test_powers_add_at_the_sensor():
    episode, hits = binloc.Episode("several_sources", trial=range(20)), 0
    place = np.nan_to_num(episode.source).sum(axis=1, keepdims=True) / 2 + np.zeros((4, 2))
    expected = variance = 0
    while not episode.done:
        readings = episode.read()
        squared = ((readings.position[:, :, None] - episode.source[:, None]) ** 2).sum(axis=-1)
        chance = norm.cdf((np.nansum(1 / (squared + 100), axis=-1) - 5e-3) / 2.5e-3)
        hits, expected, variance = hits + readings.detected, expected + chance, variance + chance * (1 - chance)
        episode.fly(place)
    assert np.abs((hits - expected).sum(axis=1) / np.sqrt(variance.sum(axis=1))).max() < 3.5


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        *(({"source_counts": odds}, "source_counts") for odds in ([], [1], [1, 0], [2, -1], [1] * 10)),
        ({"source_speed": 1}, "cannot move"),
        ({"model": {"name": "tabulated"}}, "no signal"),
    ],
)
def test_what_cannot_be_simulated_is_refused(keys, reason):
    with pytest.raises(binloc.BinlocError, match=reason):
        binloc.load_scenario("several_sources", **keys)


def test_an_estimator_of_one_source_is_ranked_as_claiming_one():
    result = binloc.run(binloc.load_scenario("several_sources", rounds=5), estimator="grid_bayes", trials=12)
    counts = np.isfinite(result.trials["source"][..., 0]).sum(axis=1)
    assert result.ranked_by == "gospa"
    assert result.metrics["count_right_share"] == np.mean(counts == 1)
    assert result.trials["gospa"][counts == 0] == pytest.approx(np.sqrt(50))
    assert result.metrics["gospa"] == pytest.approx(np.sqrt(np.mean(result.trials["gospa"] ** 2)))
