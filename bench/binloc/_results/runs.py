"""A run: a setup's trials cut into batches, played, and gathered into a result."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from binloc._core.contracts import BatchEstimator, BatchPlanner, BinlocError, Configurable, option
from binloc._core.registry.registry import registry
from binloc._play.loop import Setup
from binloc._results.result import COLUMNS, Result, joined_tables

_BATCH_BYTES = 96 * 1024**2
_LIFTED_BATCH = 32


@dataclass
class RunOptions(Configurable, label="run"):
    trials: int = option(100, "Number of trials.", at_least=1, at_most=1_000_000)
    seed: int = option(0, "Decides every source and noise draw.", at_least=0, below=2**63)
    workers: int = option(1, "Processes to spread the trials over.", at_least=1, at_most=256)
    time_limit: float | None = option(None, "Seconds without progress before a run counts as hung.", above=0)


def run_setup(
    setup: Setup,
    trials: Sequence[int],
    workers: int = 1,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run the trials with these numbers. `progress` is called with the share that is done."""
    from binloc._play.pool import run_batches
    from binloc._results.scores import curve_rounds, score_trials

    parts = run_batches(
        score_trials, setup, _batches(setup, trials, workers), workers, time_limit, progress or (lambda share: None)
    )
    tracebacks = {trial: text for part in parts for trial, text in part.tracebacks.items()}
    rules, trials_table = setup.rules, joined_tables([table for part in parts for table in part.tables])
    own_scores = [name for name in trials_table if name not in COLUMNS]
    result = Result(
        settings=setup.settings(),
        trials=trials_table,
        readings=np.asarray(rules.readings)[curve_rounds(len(rules.readings))],
        lost_limit=rules.lost_limit,
        ranked_by=rules.ranked_by,
        cases=rules.cases,
        powers={name: 2 if name in rules.rms_scores else 1 for name in own_scores},
        runtime={name: sum(part.clock.seconds[name] for part in parts) for name in parts[0].clock.seconds},
        traceback=f"Trial {min(tracebacks)}:\n{tracebacks[min(tracebacks)]}" if tracebacks else None,
        warnings=list(dict.fromkeys(text for part in parts for text in part.warnings))[:10],
    )
    if rules.ranked_by not in ("rms_error", *own_scores):
        raise BinlocError(f"{setup.world.name} is ranked by {rules.ranked_by}, which its scores() does not give.")
    if result.traceback:
        cause = result.traceback.strip().splitlines()[-1]
        result.warnings.append(f"{len(tracebacks)} of {len(trials)} trials failed and count as the prior mean: {cause}")
    add_plugin_metrics(result)
    return result


def add_plugin_metrics(result: Result) -> None:
    result.extra_metrics = {}
    built_in = result.metrics
    for name, entry in registry().entries("metric").items():
        try:
            if name in built_in:
                raise ValueError("a built-in metric has that name")
            result.extra_metrics[name] = float(entry.value(result))
        except Exception as error:
            result.warnings.append(f"The metric {name} of {entry.package} was left out: {error!r}")


def issue_warnings(result: Result) -> None:
    for text in result.warnings:
        warnings.warn(text, stacklevel=3)


def _batches(setup: Setup, trials: Sequence[int], workers: int) -> list[Sequence[int]]:
    methods, problem = setup.methods, setup.problem(trials[0])
    largest = min(setup.rules.largest_batch, _BATCH_BYTES // max(1, sum(m.memory(problem) for m in methods)))
    if not all(isinstance(method, BatchEstimator | BatchPlanner) for method in methods):
        largest = min(largest, _LIFTED_BATCH)
    count = min(len(trials), workers * math.ceil(len(trials) / max(1, largest) / workers))
    return [trials[len(trials) * index // count : len(trials) * (index + 1) // count] for index in range(count)]
