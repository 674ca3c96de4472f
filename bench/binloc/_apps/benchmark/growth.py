"""How time and memory grow when one size of the job goes up to ten times the usual."""

import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from binloc._apps.api import run
from binloc._apps.benchmark.measurements import SEED, Section, Settings, cpu_seconds
from binloc._play.catalogue import load_scenario


class Pair(NamedTuple):
    """`option` sets the estimator's number of cells or particles, which is its value to the power `exponent`."""

    estimator: str
    planner: str
    trials: int
    option: str | None = None
    usual: int = 0
    exponent: int = 1


_PAIRS = (
    Pair("grid_bayes", "d_optimal", 100, "cells", 30, 2),
    Pair("sir", "d_optimal", 100, "particles", 900),
    Pair("fisher_scoring", "d_optimal", 10),
    Pair("adaptive_bayes", "information_search", 4, "cells", 32, 2),
)
_FACTORS = (1, 3, 10)


def fitted_order(sizes: Sequence[float], costs: Sequence[float]) -> float:
    """The k of cost = c * size^k, by least squares on the logs."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def measure(settings: Settings, pairs: Sequence[Pair] = _PAIRS) -> Section:
    section = Section("Growth from the usual size to ten times it. Order 1 is linear, and 2 quadratic")
    for pair in pairs:
        pair = pair._replace(trials=settings.trials(pair.trials))
        _, usual = _job(pair, "trials", 1)
        usual()
        first = cpu_seconds(usual, repeats=2)[0], _peak_bytes(usual)
        for axis in filter(None, (pair.option, "agents", "readings", "trials")):
            sizes, jobs = zip(*(_job(pair, axis, factor) for factor in _FACTORS), strict=True)
            seconds = [first[0], *(cpu_seconds(job)[0] for job in jobs[1:])]
            peaks = [first[1], _peak_bytes(jobs[-1])]
            row = {"estimator": pair.estimator, "grows": axis, "from": sizes[0], "to": sizes[-1]}
            row |= {"seconds_from": seconds[0], "seconds_to": seconds[-1], "time_order": fitted_order(sizes, seconds)}
            row |= {"mb_from": peaks[0] / 1e6, "mb_to": peaks[1] / 1e6}
            section.rows.append(row | {"memory_order": fitted_order([sizes[0], sizes[-1]], peaks)})
    section.notes = [
        "CPU seconds and peak allocated memory of a whole run. Ten times the agents also take ten times the readings.",
        "The planner is information_search for adaptive_bayes, and d_optimal for the others.",
    ]
    return section


def _job(pair: Pair, axis: str, factor: int) -> tuple[int, Callable[[], Any]]:
    """The size along `axis`, and the run that has it."""

    def grown(name: str | None) -> int:
        return factor if axis == name else 1

    scenario = load_scenario("paper", agents=4 * grown("agents"), rounds=250 * grown("readings"))
    value, trials = round(pair.usual * grown(pair.option) ** (1 / pair.exponent)), pair.trials * grown("trials")
    estimator = {"name": pair.estimator, **({pair.option: value} if pair.option else {})}
    sizes = {"agents": scenario.agents, "readings": scenario.agents * scenario.rounds, "trials": trials}
    job = partial(run, scenario, estimator, pair.planner, trials=trials, seed=SEED)
    return sizes.get(axis, value**pair.exponent), job


def _peak_bytes(job: Callable[[], Any]) -> int:
    """In a run of its own, because tracing slows it."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
