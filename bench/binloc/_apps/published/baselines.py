"""Checks that this machine gives the published numbers."""

from typing import Any

import numpy as np

from binloc._core.contracts import Array, BinlocError
from binloc._play.loop import build_setup
from binloc._results.result import Ranking
from binloc._results.runs import RunOptions, run_setup

# Wider than a file's rounding, and than the last digits in which processors differ.
TOLERANCE = 1e-3


def same_trials(config: dict[str, Any], published: Array, trials: range) -> Array:
    """For each of these trials, whether playing it now gives its score in `published`."""
    try:
        again = run_setup(build_setup(**config), trials, RunOptions())
    except BinlocError:
        return np.zeros(len(trials), dtype=bool)
    return np.isclose(Ranking.of(again).scores(again), published[trials], TOLERANCE, TOLERANCE)
