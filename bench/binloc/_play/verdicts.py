"""Judges a belief about one source against the truth."""

from typing import Any

from binloc._core.contracts import Array, Belief, Box, Rules, length
from binloc._play.regions import region_95


def errors(belief: Belief, source: Array, rules: Rules) -> Array:
    """Metres (trials,) from a batch's means to its sources."""
    return length(belief.mean - source)


def verdict(belief: Belief, source: Array, area: Box, rules: Rules) -> dict[str, Any]:
    """The columns of one trial that follow from its last belief."""
    from binloc._play.entropy import entropy

    region = region_95(belief, area)
    return {"entropy": entropy(belief, area)[0], "covered": region.contains(source), "region_size": region.size}
