"""The weight update alone, on recorded readings."""

import numpy as np

from binloc._apps.benchmark import plain_numpy
from binloc._apps.benchmark.measurements import Section, Settings, cpu_seconds, recorded_trials
from binloc._core.contracts import Array
from binloc._core.kernels.likelihood import Likelihood
from binloc._core.kernels.posterior import Posterior
from binloc._play.catalogue import load_scenario

_CELLS = 50


def measure(settings: Settings) -> Section:
    trials, problem = settings.trials(40), load_scenario("paper").problem()
    centres, (_, rounds) = problem.area.grid(_CELLS), recorded_trials(trials)

    def in_numpy() -> Array:
        parts = []
        for batch in plain_numpy.batches(trials, _CELLS):
            grid = plain_numpy.GridFilter(len(range(trials)[batch]), _CELLS)
            for readings in rounds:
                grid.weigh(readings.position[batch], readings.detected[batch])
            parts.append(grid.summary()[0])
        return np.concatenate(parts)

    def every_cell() -> Array:
        likelihood, log_weight = Likelihood(problem), np.zeros((trials, len(centres)))
        for readings in rounds:
            log_weight += likelihood.total(centres, readings)
        weights = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def deferring() -> Array:
        posterior = Posterior(problem, trials, centres)
        for readings in rounds:
            belief = posterior.update(readings)
        assert belief.support is not None
        return belief.support.weights

    yardstick, expected = cpu_seconds(in_numpy)
    timed = {
        "plain NumPy": (yardstick, expected),
        "Likelihood.total, every cell": cpu_seconds(every_cell, repeats=3),
        "Posterior.update, with mean and entropy": cpu_seconds(deferring, repeats=3),
    }
    updates = trials * len(centres) * plain_numpy.ROUNDS * plain_numpy.AGENTS
    rows = [
        {
            "program": program,
            "ns_per_cell_and_reading": 1e9 * seconds / updates,
            "speedup": yardstick / seconds,
            "total_variation": float(np.abs(weights - expected).sum(axis=1).max() / 2),
        }
        for program, (seconds, weights) in timed.items()
    ]
    return Section(
        f"Weight update: {trials} trials of 1,000 readings, {_CELLS} cells a side, CPU time on one core", rows
    )
