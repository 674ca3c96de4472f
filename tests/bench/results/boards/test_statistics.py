import itertools

import numpy as np
import pytest
from scipy import stats

from binloc._results.boards.statistics import corrected_p_values, effective_trials, intervals, paired_p_value


def heavy_tailed(rng, shape):
    """Like the paper's method: about 1.4 m, but 2 % of trials end some 40 m off."""
    return np.where(rng.random(shape) < 0.02, rng.uniform(20, 60, shape), rng.rayleigh(1, shape))


@pytest.mark.parametrize(("lost", "trials"), [(2, 100), (30, 200), (100, 5000)])
def test_interval_of_errors_with_two_values_is_the_exact_binomial_one(lost, trials):
    errors = np.random.default_rng(0).permutation(np.arange(trials) < lost).astype(float)
    exact = stats.binomtest(lost, trials).proportion_ci(method="exact")
    assert intervals(errors[:, None])[:, 0] == pytest.approx(np.sqrt(exact), rel=0.06)


def test_interval_of_gaussian_errors_matches_the_chi_squared_one():
    errors = np.random.default_rng(0).rayleigh(3, 50_000)
    freedom = 2 * len(errors)
    exact = np.sqrt(np.mean(errors**2) * freedom / stats.chi2.ppf([0.975, 0.025], freedom))
    assert np.ptp(intervals(errors[:, None])) == pytest.approx(np.ptp(exact), rel=0.1)


def test_intervals_cover_a_heavy_tailed_rms_error():
    truth = np.sqrt(0.98 * 2 + 0.02 * (40**2 + 40**2 / 12))
    low, high = intervals(heavy_tailed(np.random.default_rng(100), (1000, 1000)))
    assert 0.94 <= np.mean((low <= truth) & (truth <= high)) <= 0.98


def test_one_trial_has_no_interval_and_equal_errors_have_a_point():
    assert np.isnan(intervals(np.ones((1, 1)))).all()
    assert intervals(np.full((5, 2), [0.0, 3.0])).tolist() == [[0, 3], [0, 3]]


def test_effective_trials_counts_those_that_carry_the_error():
    assert effective_trials(np.array([50.0] * 3 + [0.1] * 997)) == pytest.approx(3, abs=0.01)
    assert effective_trials(np.zeros(7)) == 7


def test_p_values_match_all_sign_flips_enumerated():
    rng, signs = np.random.default_rng(0), np.array(list(itertools.product([-1, 1], repeat=14)))
    for shift in np.linspace(0, 4, 40):
        first, second = rng.lognormal(shift, 1.5, 14), rng.lognormal(0, 1, 14)
        differences = first**2 - second**2
        exact = np.mean(np.abs(signs @ differences) >= abs(differences.sum()) * (1 - 1e-13))
        assert paired_p_value(first, second) == pytest.approx(exact, rel=0.15)


def test_a_tiny_p_value_matches_the_sign_test():
    worse = np.arange(200) < 140
    exact = stats.binomtest(140, 200).pvalue
    assert paired_p_value(1.0 * worse, 1.0 * ~worse) == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("trials", [100, 5000])
def test_pairing_finds_a_small_steady_gain_under_shared_losses(trials):
    errors = heavy_tailed(np.random.default_rng(0), trials)
    assert paired_p_value(errors + 0.01, errors) < 1e-9
    assert paired_p_value(errors, errors) == 1


def test_correction_is_holms_over_all_pairs():
    assert corrected_p_values(np.array([0.011, 0.01, 0.5])) == pytest.approx([0.06, 0.06, 1])
    assert corrected_p_values(np.array([0.001, 0.01])) == pytest.approx([0.003, 0.02])
