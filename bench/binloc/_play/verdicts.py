"""Judges a belief about one source against the truth. It trusts nothing that the belief declares about itself."""

import math
from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, Box, Rules, length
from binloc._play.batch_adapters import BadOutput
from binloc._play.regions import region_95

# This share of every belief is spread over the area, so that one trial cannot make the log score infinite.
DOUBT = 1e-6


def errors(belief: Belief, source: Array, rules: Rules) -> Array:
    """Metres (trials,) from a batch's means to its sources."""
    return length(belief.mean - source)


def verdict(belief: Belief, source: Array, area: Box, rules: Rules) -> dict[str, Any]:
    """The columns of one trial that follow from its last belief."""
    from binloc._play.entropy import entropy

    if flaw := impossibility(belief, area):
        raise BadOutput(flaw)
    region = region_95(belief, area)
    return {
        "entropy": entropy(belief, area)[0],
        "covered": region.contains(source),
        "region_size": region.size,
        "log_score": log_score(region.log_density(source), area),
    }


def log_score(log_density: float, area: Box) -> float:
    return -float(np.logaddexp(log_density + math.log1p(-DOUBT), math.log(DOUBT / area.size.prod())))


def impossibility(belief: Belief, area: Box) -> str | None:
    """Why one trial's belief is no probability distribution, if it is none."""
    covariance, support = belief.covariance, belief.support
    rounding = 1e-6 * np.abs(covariance).max() + 1e-12 * area.size.max() ** 2
    if np.abs(covariance - covariance.T).max() > rounding or np.linalg.eigvalsh(covariance)[0] < -rounding:
        return "The belief's covariance is not symmetric and positive semi-definite."
    if support is None:
        return None
    if not (support.weights.min() >= 0 and 0 < support.weights.sum() < np.inf):
        return "The belief's weights must be finite, never negative, and not all 0."
    # A side that all cells share is a broadcast, which is slow to search.
    sides = support.cell[:1] if support.cell is not None and not support.cell.strides[0] else support.cell
    if not np.isfinite(support.points.sum()) or not (sides is None or 0 <= sides.min() < np.inf):
        return "The belief's points must be finite, and the sides of its cells never negative."
    return None
