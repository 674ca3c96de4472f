"""The whole closed loop with its metrics, on one core and on two."""

import time
from typing import Any, NamedTuple

import numpy as np

from binloc._apps.api import run
from binloc._apps.benchmark import plain_numpy
from binloc._apps.benchmark.measurements import REPEATS, SEED, Section, Settings, cpu_seconds
from binloc._core.contracts import Array
from binloc._play.streams import Streams


class Yardstick(NamedTuple):
    row: dict[str, Any]
    errors: Array


def measure_one_core(settings: Settings) -> Section:
    section = Section("Closed loop and metrics, CPU time on one core")
    yardsticks = {cells: plain_row(settings.trials(50), cells) for cells in (30, 50)}
    for cells, plain in yardsticks.items():
        grid, trials = {"name": "grid_bayes", "cells": cells}, settings.trials(1000)
        section.rows += [plain.row, timed_row("grid_bayes + d_optimal", grid, "d_optimal", trials, plain, cells)]
    ours = "adaptive_bayes", "information_search"
    section.rows.append(timed_row(" + ".join(ours), *ours, settings.trials(100), yardsticks[30]))
    section.notes = [
        "Gap: how far a trial's final error is from NumPy's on the same trial.",
        "The last row's speedup is over NumPy at 30 cells a side.",
    ]
    return section


def plain_row(trials: int, cells: int) -> Yardstick:
    seconds, (errors, _) = cpu_seconds(
        lambda: plain_numpy.closed_loop(list(Streams(SEED, range(trials), "world")), cells), REPEATS
    )
    return Yardstick(_row("plain NumPy", cells, trials, seconds) | {"speedup": 1.0}, errors)


def timed_row(
    program: str, estimator: Any, planner: str, trials: int, plain: Yardstick, cells: int | None = None
) -> dict[str, Any]:
    """With `cells`, it is the method that the yardstick computes, and their errors are compared."""
    run("paper", estimator, planner, trials=1)
    seconds, result = cpu_seconds(lambda: run("paper", estimator, planner, trials=trials, seed=SEED), REPEATS)
    row = _row(program, cells, trials, seconds)
    row["speedup"] = plain.row["ms_per_trial"] / row["ms_per_trial"]
    gaps = np.abs(result.trials["error"][: len(plain.errors)] - plain.errors)
    return row | ({"median_gap_m": float(np.median(gaps))} if cells else {})


def _row(program: str, cells: int | None, trials: int, seconds: float) -> dict[str, Any]:
    return {"program": program, "cells": cells, "trials": trials, "ms_per_trial": 1e3 * seconds / trials}


def measure_workers(settings: Settings) -> Section:
    trials = settings.trials(6000)
    run(trials=1)
    seconds, errors = {1: np.inf, 2: np.inf}, {}
    for workers in (1, 2) * REPEATS:
        start = time.perf_counter()
        errors[workers] = run(trials=trials, seed=SEED, workers=workers).trials["error"]
        seconds[workers] = min(seconds[workers], time.perf_counter() - start)
    rows = [
        {
            "workers": workers,
            "wall_seconds": seconds[workers],
            "speedup": seconds[1] / seconds[workers],
            "largest_gap_m": float(np.abs(errors[workers] - errors[1]).max()),
        }
        for workers in seconds
    ]
    return Section(f"Workers: {trials:,} trials of grid_bayes + d_optimal, wall time. It needs two idle cores", rows)
