"""Intervals and paired tests for RMS errors, which a few lost trials can dominate.

With `power` 1 they serve for a plain mean instead. With `cases`, trial i is of case i modulo that, and the
trials of a case are resampled together.
Every function is seeded, so the same runs always give the same leaderboard.
"""

from functools import lru_cache

import numpy as np

from binloc._core.contracts import Array

ALPHA = 0.05
ENOUGH_TRIALS = 1000
ENOUGH_EFFECTIVE_TRIALS = 10
RESAMPLES = 2000

_SIGN_DRAWS, _MAX_BLOCKS = 1000, 2000
_NEGLIGIBLE_LOG_P = -30.0


def intervals(errors: Array, power: int = 2, cases: int | None = None) -> Array:
    """95 % limits (2, columns) on the RMS of each column of errors (trials, columns); NaN for one trial.

    A Bayesian bootstrap (random weights on the trials) that counts the best trial once more for the
    lower limit and the worst once more for the upper. Where errors take two values, that is the exact
    binomial interval. The usual percentile bootstrap falls well short of 95 % on heavy tails.
    """
    squares = np.asarray(errors, dtype=np.float64) ** power
    if min(len(squares), cases or len(squares)) < 2:
        return np.full((2, squares.shape[1]), np.nan)
    mean = squares.mean(axis=0)
    by_case = _case_sums(squares - mean, cases)
    deviations, case_means = _block_sums(by_case), by_case / _case_sums(np.ones((len(squares), 1)), cases)
    weights = _dirichlet_weights(len(deviations) + 1)
    shift, scale = weights[:, 1:] @ deviations * len(deviations) / len(squares), len(deviations) / len(by_case)
    low = np.quantile(shift + scale * weights[:, :1] * case_means.min(axis=0), ALPHA / 2, axis=0)
    high = np.quantile(shift + scale * weights[:, :1] * case_means.max(axis=0), 1 - ALPHA / 2, axis=0)
    return _root(mean + np.stack([low, high]), power)


def resampled(errors: Array, power: int = 2, cases: int | None = None) -> Array:
    """Each column's RMS under each set of the Bayesian bootstrap's weights: (RESAMPLES, columns); NaN for one trial.

    The weights depend only on the number of trials, so runs of the same trials stay paired from call to call.
    """
    sums = _block_sums(_case_sums(np.column_stack([np.ones(len(errors)), errors**power]), cases))
    if len(sums) < 2:
        return np.full((RESAMPLES, errors.shape[1]), np.nan)
    weighted = _dirichlet_weights(len(sums) + 1)[:, 1:] @ sums
    return _root(weighted[:, 1:] / weighted[:, :1], power)


def effective_trials(errors: Array, power: int = 2, cases: int | None = None) -> float:
    """How many trials or cases carry the mean squared error: Kish's sample size, with squared errors as weights."""
    squares = _case_sums(np.abs(errors / np.abs(errors).max()) ** power if errors.any() else errors + 1.0, cases)
    return float(squares.sum() ** 2 / (squares**2).sum())


def paired_p_value(errors: Array, other_errors: Array, power: int = 2, cases: int | None = None) -> float:
    """Two-sided sign-flip test on the differences in squared error, trial by trial.

    Signs are drawn with a tilt towards the observed sum and weighted back, so that a thousand
    draws resolve the very small p-values that a correction for many comparisons asks for.
    """
    differences = _block_sums(_case_sums(errors**power - other_errors**power, cases))
    if not differences.any():
        return 1.0
    differences = differences[differences != 0] / np.abs(differences).max()
    sizes, observed = np.abs(differences), abs(differences.sum())
    tilt = _tilt(sizes, observed)
    log_bound = float((np.logaddexp(tilt * sizes, -tilt * sizes) - np.log(2)).sum() - tilt * observed)
    if log_bound < _NEGLIGIBLE_LOG_P:
        return float(2 * np.exp(log_bound))
    positive = _uniforms()[: len(sizes)] < ((1 + np.tanh(tilt * sizes)) / 2).astype(np.float32)[:, None]
    excess = 2 * np.einsum("n,nb->b", sizes, positive) - sizes.sum() - observed
    reached = excess[excess >= -1e-12 * sizes.sum()]
    # With no draw as extreme as the observed one, Chernoff's bound still holds.
    share = np.exp(-tilt * reached).sum() / _SIGN_DRAWS if len(reached) else 1.0
    return float(min(1.0, 2 * share * np.exp(log_bound)))


def corrected_p_values(p_values: Array) -> Array:
    """Holm's correction of the p-values of every other method against the leader.

    The leader is picked from the same trials, so any pair might have been tested: the family is all pairs.
    """
    count, order = len(p_values), np.argsort(p_values)
    corrected = np.empty(count)
    corrected[order] = np.maximum.accumulate(p_values[order] * (count * (count + 1) // 2 - np.arange(count)))
    return np.minimum(corrected, 1.0)


def can_separate(trials: int, methods: int) -> bool:
    """Whether a method that is worse in every trial would be told from the leader."""
    return 2.0 ** (1 - trials) * methods * (methods - 1) / 2 <= ALPHA


def _tilt(sizes: Array, observed: float) -> float:
    """The tilt at which the expected signed sum is `observed`. Any value is unbiased; this one has low variance."""
    tilt = 0.0
    for _ in range(60):
        expected_signs = np.tanh(tilt * sizes)
        shortfall, variance = observed - sizes @ expected_signs, sizes**2 @ (1 - expected_signs**2)
        if shortfall <= 0 or variance <= 0 or (tilt * shortfall < 0.01 and shortfall**2 < 1e-3 * variance):
            break
        tilt += shortfall / variance
    return tilt


def _root(means: Array, power: int) -> Array:
    return np.asarray(np.sqrt(np.maximum(means, 0)) if power == 2 else means)


def _case_sums(values: Array, cases: int | None) -> Array:
    if cases is None or cases >= len(values):
        return values
    sums = np.zeros((cases, *values.shape[1:]))
    np.add.at(sums, np.arange(len(values)) % cases, values)
    return sums


def _block_sums(values: Array) -> Array:
    """Sums of neighbouring trials are as independent as the trials, and keep the cost of a long run bounded."""
    if len(values) <= _MAX_BLOCKS:
        return values
    return np.add.reduceat(values, np.arange(_MAX_BLOCKS) * len(values) // _MAX_BLOCKS, axis=0)


@lru_cache(maxsize=2)
def _dirichlet_weights(count: int) -> Array:
    return np.random.default_rng(0).dirichlet(np.ones(count), RESAMPLES)


@lru_cache(maxsize=1)
def _uniforms() -> Array:
    return np.random.default_rng(1).random((_MAX_BLOCKS, _SIGN_DRAWS), dtype=np.float32)
