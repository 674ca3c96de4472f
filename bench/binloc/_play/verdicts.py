"""Judges a belief about one source against the truth. It trusts nothing that the belief declares about itself."""

import math
from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, Box, Rules, length
from binloc._play.batch_adapters import BadOutput
from binloc._play.belief_kernels import all_within, is_covariance
from binloc._play.entropy import entropy
from binloc._play.regions import region_95

# This share of every belief is spread over the area, so that one trial cannot make the log score infinite.
DOUBT = 1e-6


def errors(belief: Belief, source: Array, rules: Rules) -> Array:
    """Metres (trials,) from a batch's means to its sources."""
    return length(belief.mean - source)


def verdict(belief: Belief, source: Array, area: Box, rules: Rules) -> dict[str, Any]:
    """The columns of one trial that follow from its last belief."""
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
    return -float(np.logaddexp(log_density + math.log1p(-DOUBT), math.log(DOUBT / math.prod(area.size))))


def impossibility(belief: Belief, area: Box) -> str | None:
    """Why one trial's belief is no probability distribution, if it is none."""
    if not is_covariance(belief.covariance, 1e-12 * max(area.size) ** 2):
        return "The belief's covariance is not symmetric and positive semi-definite."
    if (support := belief.support) is None:
        return None
    if not (all_within(support.weights[None], 0.0) and support.weights.any()):
        return "The belief's weights must be finite, never negative, and not all 0."
    if not (all_within(support.points, -np.inf) and (support.cell is None or all_within(support.cell, 0.0))):
        return "The belief's points must be finite, and the sides of its cells never negative."
    return None
