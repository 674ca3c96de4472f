"""Judges a belief against several sources (trials, most, dimension), of which those that are absent are NaN."""

from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, Box, Rules
from binloc._play import verdicts
from binloc._play.entropy import entropy

# A listed source counts if its chance is above this, where claiming it and leaving it out risk the same.
COUNTS_ABOVE = 0.5


def claimed(belief: Belief) -> Array:
    """The means (..., listed, dimension) of the sources that count, and NaN for the others."""
    means = [np.where(chance[..., None] > COUNTS_ABOVE, own.mean, np.nan) for own, chance in belief.sources]
    return np.stack(means, axis=-2)


def gospa(claims: Array, truth: Array, cut_off: float) -> Array:
    """GOSPA (trials,) of order 2 with alpha = 2, between sets of points (trials, points, dimension) padded with NaN.

    Its square is the least, over all ways to pair claims with true sources, of the pairs' squared distances plus
    cut_off^2 / 2 for each point left over (Rahmathullah, García-Fernández and Svensson, 2017).
    """
    from scipy.optimize import linear_sum_assignment

    squared = ((claims[:, :, None] - truth[:, None]) ** 2).sum(axis=-1)
    # To pair two points beyond the cut-off, or one with padding, is to leave both over.
    near = squared < cut_off**2
    cost = np.where(near, squared, cut_off**2)
    rows, columns = np.array([linear_sum_assignment(own) for own in cost]).swapaxes(0, 1)
    pairs = (np.arange(len(cost))[:, None], rows, columns)
    left_over = _count(claims) + _count(truth) - 2 * near[pairs].sum(axis=1)
    return np.asarray(np.sqrt((cost * near)[pairs].sum(axis=1) + left_over * cut_off**2 / 2))


def errors(belief: Belief, source: Array, rules: Rules) -> Array:
    """GOSPA in metres (trials,), with the lost limit as its cut-off."""
    return gospa(claimed(belief), source, rules.lost_limit)


def verdict(belief: Belief, source: Array, area: Box, rules: Rules) -> dict[str, Any]:
    """The columns of one trial that follow from its last belief."""
    from scipy.optimize import linear_sum_assignment

    truth, claims = source[~np.isnan(source[:, 0])], claimed(belief)
    counted = [own for own, chance in belief.sources if chance > COUNTS_ABOVE]
    inside = np.array([[verdicts.verdict(own, x, area, rules)["covered"] for x in truth] for own in counted])
    inside = inside.reshape(len(counted), len(truth))
    held, larger = inside[linear_sum_assignment(inside, maximize=True)].sum(), max(inside.shape)
    return {
        "entropy": entropy(belief, area)[0],
        "covered": held / larger if larger else 1.0,
        "region_size": float(sum(verdicts.verdict(own, own.mean, area, rules)["region_size"] for own in counted)),
        "gospa": gospa(claims[None], source[None], rules.lost_limit)[0],
        "count_right_share": float(len(counted) == len(truth)),
    }


def _count(points: Array) -> Array:
    return np.asarray((~np.isnan(points[..., 0])).sum(axis=-1))
