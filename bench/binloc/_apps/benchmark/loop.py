"""The whole closed loop with its metrics: on one core, on two, and at 100,000 trials."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from binloc._apps.api import run
from binloc._apps.benchmark import plain_numpy
from binloc._apps.benchmark.measurements import SEED, Section, Settings, cpu_seconds
from binloc._core.contracts import BinlocError
from binloc._play.streams import Streams

# On a shared machine the same job varies by half from one minute to the next, so the fastest counts.
_REPEATS = 3


def measure_one_core(settings: Settings) -> Section:
    section = Section("Closed loop and metrics, CPU time on one core")
    yardstick = 0.0
    for cells in (30, 50):
        few = settings.trials(50)
        seconds, (errors, _) = _fastest(partial(_plain_loop, few, cells))
        yardstick = seconds / few
        section.rows.append(_row("plain NumPy", cells, few, seconds, yardstick))
        trials = settings.trials(1000)
        seconds, own = _timed_run({"name": "grid_bayes", "cells": cells}, "d_optimal", trials)
        gap = float(np.median(np.abs(own[: len(errors)] - errors)))
        section.rows.append(_row("grid_bayes + d_optimal", cells, trials, seconds, yardstick) | {"median_gap_m": gap})
    trials = settings.trials(64)
    seconds, _ = _timed_run("adaptive_bayes", "information_search", trials)
    section.rows.append(_row("adaptive_bayes + information_search", None, trials, seconds, yardstick))
    section.notes = [
        "Gap: how far a trial's final error is from NumPy's on the same trial.",
        "The last row's speedup is over NumPy at 50 cells a side.",
    ]
    return section


def _plain_loop(trials: int, cells: int) -> Any:
    return plain_numpy.closed_loop(list(Streams(SEED, range(trials), "world")), cells)


def _fastest(job: Callable[[], Any]) -> tuple[float, Any]:
    return min((cpu_seconds(job) for _ in range(_REPEATS)), key=lambda timed: timed[0])


def _timed_run(estimator: Any, planner: str, trials: int) -> tuple[float, Any]:
    run("paper", estimator, planner, trials=1)
    seconds, result = _fastest(lambda: run("paper", estimator, planner, trials=trials, seed=SEED))
    return seconds, result.trials["error"]


def _row(program: str, cells: int | None, trials: int, seconds: float, yardstick: float) -> dict[str, Any]:
    each = seconds / trials
    return {
        "program": program,
        "cells": cells,
        "trials": trials,
        "ms_per_trial": 1e3 * each,
        "speedup": yardstick / each,
    }


def measure_workers(settings: Settings) -> Section:
    trials = settings.trials(6000)
    run(trials=1)
    seconds, errors = {1: np.inf, 2: np.inf}, {}
    for workers in (1, 2) * _REPEATS:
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


# A child inherits its parent's peak, so a small process stands between this one and the one that is measured.
_PEAK_OF_COMMAND = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def measure_memory(settings: Settings) -> Section:
    section = Section("Peak resident memory of the largest process of `binloc run`, storing in MLflow included")
    if not find_spec("resource"):
        section.notes.append("Skipped: this system does not report peak memory.")
        return section
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    for trials in (settings.trials(10_000), settings.trials(100_000)):
        command = [sys.executable, "-c", _PEAK_OF_COMMAND, sys.executable, "-m", "binloc", "run", f"trials={trials}"]
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise BinlocError(f"binloc run trials={trials} failed. Run it alone to see why.")
        peak = int(done.stdout) / 1e6
        section.rows.append({"trials": trials, "peak_mb": peak, "wall_seconds": time.perf_counter() - start})
    return section
