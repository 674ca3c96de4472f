"""How often intervals and tests are right, on real errors. With `-s`, prints the tables of docs/leaderboard.md."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import binloc
from binloc._results.boards.across import compare_across
from binloc._results.boards.boards import grouped
from binloc._results.boards.statistics import corrected_p_values, intervals, paired_p_value, resampled
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Ranking

pytestmark = pytest.mark.slow
REPEATS, RESAMPLES = 2000, 2000


@pytest.fixture(scope="module")
def populations():
    planners = ("d_optimal", "map_seeking")
    real = {name: binloc.run(planner=name, trials=10_000, seed=100).trials["error"] for name in planners}
    return {"gaussian": np.random.default_rng(100).rayleigh(1, 100_000), **real}


def usual_intervals(errors, rng):
    """Percentile, BCa and studentised bootstrap limits on each column's RMS."""
    squares, count = errors**2, len(errors)
    shares = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES) / count
    mean, means = squares.mean(axis=0), shares @ squares
    bias = ndtri(np.mean(means < mean, axis=0))
    acceleration = ((squares - mean) ** 3).sum(axis=0) / ((squares - mean) ** 2).sum(axis=0) ** 1.5 / 6
    z = bias + ndtri([[0.025], [0.975]])
    places = (ndtr(bias + z / (1 - acceleration * z)) * (RESAMPLES - 1)).astype(int)
    t = (means - mean) / np.sqrt(shares @ squares**2 - means**2)
    limits = {
        "percentile": np.quantile(means, [0.025, 0.975], axis=0),
        "BCa": np.take_along_axis(np.sort(means, axis=0), places, axis=0),
        "studentised": mean - squares.std(axis=0) * np.quantile(t, [0.975, 0.025], axis=0),
    }
    return {name: np.sqrt(np.maximum(ends, 0)) for name, ends in limits.items()}


@pytest.mark.parametrize("trials", [100, 300, 1000])
@pytest.mark.parametrize("name", ["gaussian", "d_optimal", "map_seeking"])
def test_intervals_cover_better_than_percentile_ones_and_stay_narrow(populations, name, trials):
    rng, truth = np.random.default_rng(100), np.sqrt(np.mean(populations[name] ** 2))
    errors = rng.choice(populations[name], (trials, REPEATS))
    limits = {"binloc": intervals(errors), **usual_intervals(errors, rng)}
    covered = {method: np.mean((low <= truth) & (truth <= high)) for method, (low, high) in limits.items()}
    reach = {method: np.quantile(high, 0.9) / truth for method, (_, high) in limits.items()}
    print(f"\n{name}, {np.mean(populations[name] > 10):.1%} lost, {trials} trials:", end=" ")
    print(*(f"{method} {covered[method]:.1%} (reach {reach[method]:.1f})" for method in limits), sep=", ")
    assert covered["binloc"] >= covered["percentile"]
    assert reach["binloc"] < 4
    assert trials < 1000 or covered["binloc"] >= (0.9 if name == "map_seeking" else 0.94)


@pytest.mark.parametrize("name", ["gaussian", "d_optimal"])
def test_equal_methods_are_rarely_told_from_their_leader(populations, name):
    rng, corrected, uncorrected = np.random.default_rng(100), [], []
    for _ in range(1000):
        leader, *others = sorted(rng.choice(populations[name], (12, 100)), key=lambda errors: errors @ errors)
        p_values = np.array([paired_p_value(errors, leader) for errors in others])
        corrected.append(corrected_p_values(p_values).min() <= 0.05)
        uncorrected.append(p_values.min() <= 0.05)
    print(f"\n{name}, 12 equal methods: {np.mean(corrected):.1%} split, {np.mean(uncorrected):.1%} uncorrected")
    assert np.mean(corrected) <= 0.05 < np.mean(uncorrected)


def test_unseen_losses_mislead_the_test_only_with_too_few_trials(populations):
    rng, lossy = np.random.default_rng(100), populations["d_optimal"]
    scale, split = np.sqrt(np.mean(lossy**2) / 2), {}
    for trials in (100, 1000):
        pairs = ((rng.choice(lossy, trials), rng.rayleigh(scale, trials)) for _ in range(1000))
        split[trials] = np.mean([paired_p_value(*pair) <= 0.05 for pair in pairs])
    print(f"\nlossy against steady at the same RMS error, split: {split}")
    assert split[1000] < 0.09 < split[100]


@pytest.mark.parametrize("trials", [100, 1000])
def test_the_overall_scores_interval_covers_a_steady_method_and_given_enough_trials_a_lossy_one(populations, trials):
    rng, ranking = np.random.default_rng(100), Ranking()
    methods = {
        "best": 0.5 * populations["gaussian"],
        "steady": populations["gaussian"],
        "lossy": populations["d_optimal"],
    }
    truth, covered = {name: np.sqrt(np.mean(errors**2)) for name, errors in methods.items()}, Counter()
    for _ in range(300):
        runs, errors = [], {}
        for scenario, name in itertools.product("abc", methods):
            errors[scenario + name] = own = rng.choice(methods[name], trials)
            settings = {part: {"name": name} for part in ("estimator", "planner")}
            settings |= {"scenario": {"name": scenario}, "model": {"name": "m"}, "seed": 0}
            rest = {"name": "", "versions": {}, "start_time": 0, "experiment": None, "fingerprint": ""}
            metrics = {"rms_error": np.sqrt(np.mean(own**2))}
            runs.append(
                StoredRun(
                    run_id=scenario + name, settings=settings, trials=trials, ranking=ranking, metrics=metrics, **rest
                )
            )
        boards = grouped(runs)
        for row in (row for board in boards for row in board.rows):
            row.resampled = resampled(errors[row.run.run_id][:, None])[:, 0]
        for standing in compare_across(boards).standings:
            name, (low, high) = standing.name("estimator"), standing.interval
            covered[name] += (low <= truth["best"] / truth[name] <= high) / 300
    print(f"\nscore over 3 scenarios of {trials} trials, covered: {dict(covered)}")
    assert covered["steady"] >= 0.92
    assert trials < 1000 or covered["lossy"] >= 0.88
