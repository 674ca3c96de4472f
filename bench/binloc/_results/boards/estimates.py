"""A 95 % interval for any metric of a run, and for its curves."""

import math
from dataclasses import replace

import numpy as np

from binloc._core.contracts import Array
from binloc._results.boards.statistics import ALPHA, intervals
from binloc._results.result import CONVERGED_NATS, Result
from binloc._results.runs import add_plugin_metrics

_RESAMPLES = 400


def metric_interval(result: Result, name: str) -> tuple[float, float]:
    """That of the boards for a mean or an RMS, and a percentile bootstrap for any other. CPU time has none."""
    cases = min(result.cases or math.inf, len(result.trials["trial"]))
    if name.startswith("runtime_") or name not in result.metrics or cases < 2:
        return math.nan, math.nan
    values, power = _averaged(result).get(name, (None, 1))
    if values is not None and np.isfinite(values).all():
        low, high = intervals(values[:, None], power, result.cases)[:, 0].tolist()
        return low, high
    known = [value for value in _resampled(result, name, int(cases)) if not math.isnan(value)]
    low, high = np.quantile(known or [math.nan], [ALPHA / 2, 1 - ALPHA / 2], method="nearest").tolist()
    return low, high


def banded_curves(result: Result) -> dict[str, Array]:
    """`rms_error` and `entropy`, each (3, readings): the curve, then the limits of its pointwise 95 % band."""
    curves, trials = result.curves, result.trials
    return {
        "rms_error": np.vstack([curves["rms_error"], intervals(trials["error_curve"], 2, result.cases)]),
        "entropy": np.vstack([curves["entropy"], intervals(trials["entropy_curve"], 1, result.cases)]),
    }


def _averaged(result: Result) -> dict[str, tuple[Array, int]]:
    """For each metric that is a mean or an RMS over all trials, their values and the power."""
    trials = result.trials
    means = {
        "converged_share": (trials["entropy"] < CONVERGED_NATS) & ~trials["failed"],
        "lost_share": trials["error"] > result.lost_limit,
        "failed_share": trials["failed"],
        "coverage_95": trials["covered"],
        **{name: trials[name] for name in ("entropy", "region_size", "distance_flown")},
    }
    further = {name: (trials[name], power) for name, power in result.powers.items()}
    return {"rms_error": (trials["error"], 2), **{name: (own, 1) for name, own in means.items()}, **further}


def _resampled(result: Result, name: str, cases: int) -> list[float]:
    rng, count, values = np.random.default_rng(0), len(result.trials["trial"]), []
    for _ in range(_RESAMPLES):
        copies = np.bincount(rng.integers(cases, size=cases), minlength=cases)
        chosen = np.repeat(np.arange(count), copies[np.arange(count) % cases])
        sample = replace(result, trials={key: column[chosen] for key, column in result.trials.items()}, warnings=[])
        if name in result.extra_metrics:
            add_plugin_metrics(sample)
        values.append(sample.metrics.get(name, math.nan))
    return values
