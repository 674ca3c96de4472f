"""Judges a belief against several sources (trials, most, dimension), of which those that are absent are NaN."""

from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, Box, Rules
from binloc._play.batch_adapters import BadOutput
from binloc._play.regions import region_95
from binloc._play.verdicts import DOUBT, impossibility, log_score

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

    from binloc._play.entropy import entropy

    for own, _ in belief.sources:
        if flaw := impossibility(own, area):
            raise BadOutput(flaw)
    truth, chances = source[~np.isnan(source[:, 0])], np.array([chance for _, chance in belief.sources])
    regions = [region_95(own, area) for own, _ in belief.sources]
    counted = [region for region, chance in zip(regions, chances, strict=True) if chance > COUNTS_ABOVE]
    inside = np.reshape([region.contains(x) for region in counted for x in truth], (len(counted), len(truth)))
    held, larger = inside[linear_sum_assignment(inside, maximize=True)].sum(), max(inside.shape)
    scores = [[log_score(region.log_density(x), area) for x in truth] for region in regions]
    return {
        "entropy": entropy(belief, area)[0],
        "covered": held / larger if larger else 1.0,
        "region_size": float(sum(region.size for region in counted)),
        "log_score": -_log_set_density(-np.array(scores), chances, area),
        "gospa": gospa(claimed(belief)[None], source[None], rules.lost_limit)[0],
        "count_right_share": float(len(counted) == len(truth)),
    }


def _log_set_density(log_densities: Array, chances: Array, area: Box) -> float:
    """Of the true set, given each listed source's log density at each true one (listed, true), and its chance.

    The listed sources exist independently. So that the density is never 0, each chance is lowered by the share
    `DOUBT`, and a Poisson number of unlisted sources, with the mean `DOUBT`, lie anywhere in the area.
    """
    # By subset of the true sources, as a binary number: the log density of the ways to explain just these.
    subsets = np.arange(2 ** log_densities.shape[1])
    explained = np.bitwise_count(subsets) * np.log(DOUBT / area.size.prod()) - DOUBT
    for chance, own in zip(chances * (1 - DOUBT), log_densities, strict=True):
        before, explained = explained, explained + np.log1p(-chance)
        for true, log_density in enumerate(own if chance else ()):
            holding = np.flatnonzero(subsets & 1 << true)
            paired = before[holding - (1 << true)] + np.log(chance) + log_density
            explained[holding] = np.logaddexp(explained[holding], paired)
    return float(explained[-1])


def _count(points: Array) -> Array:
    return np.asarray((~np.isnan(points[..., 0])).sum(axis=-1))
