"""A run: a setup's trials cut into batches, played, and gathered into a result."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from binloc._core.contracts import BatchEstimator, BatchPlanner, BinlocError, Configurable, option
from binloc._core.registry.registry import registry
from binloc._play.loop import Setup
from binloc._results.result import COLUMNS, Result, joined_tables

if TYPE_CHECKING:
    from binloc._results.scores import Scored

_BATCH_BYTES = 96 * 1024**2
_LIFTED_BATCH = 64


@dataclass
class RunOptions(Configurable, label="run"):
    trials: int = option(100, "Number of trials.", at_least=1, at_most=1_000_000)
    seed: int = option(0, "Decides every source and noise draw.", at_least=0, below=2**63)
    workers: int = option(1, "Processes to spread the trials over.", at_least=1, at_most=256)
    time_limit: float | None = option(None, "Seconds without progress before a run counts as hung.", above=0)
    debug: bool = option(False, "Play one trial at a time in this process, and stop at the first exception.")


def run_setup(
    setup: Setup, trials: Sequence[int], options: RunOptions, progress: Callable[[float], None] | None = None
) -> Result:
    """Run the trials with these numbers. `progress` is called with the share that is done."""
    from binloc._results.scores import curve_rounds

    parts, rules = _play(setup, trials, options, progress or (lambda share: None)), setup.rules
    failures = {trial: failure for part in parts for trial, failure in part.failures.items()}
    table = joined_tables([table for part in parts for table in part.tables])
    own_scores = [name for name in table if name not in COLUMNS]
    if rules.ranked_by != "rms_error" and not np.isfinite(table.get(rules.ranked_by, np.nan)).all():
        raise BinlocError(
            f"{setup.world.name} is ranked by {rules.ranked_by}: scores() must give that for every trial."
        )
    result = Result(
        settings=setup.settings(),
        trials=table,
        readings=np.asarray(rules.readings)[curve_rounds(len(rules.readings))],
        lost_limit=rules.lost_limit,
        ranked_by=rules.ranked_by,
        cases=rules.cases,
        powers={name: 2 if name in rules.rms_scores else 1 for name in own_scores},
        runtime={name: sum(part.clock.seconds[name] for part in parts) for name in parts[0].clock.seconds},
        traceback=f"Trial {min(failures)}:\n{failures[min(failures)].traceback}" if failures else None,
        warnings=list(dict.fromkeys(text for part in parts for text in part.warnings))[:10],
    )
    if failures:
        count = f"{len(failures)} of {len(trials)} trials failed and count as the prior mean."
        result.warnings.append(f"{count} {failures[min(failures)].summary}")
    add_plugin_metrics(result)
    return result


def _play(
    setup: Setup, trials: Sequence[int], options: RunOptions, progress: Callable[[float], None]
) -> list["Scored"]:
    from binloc._play.pool import in_workers
    from binloc._results.scores import Scorer

    scorer, total, done = Scorer(setup, trials[0], options.debug), len(trials) * len(setup.rules.readings), 0

    def advance(rounds: int) -> None:
        nonlocal done
        done += rounds
        progress(min(1, done / total))

    batches = [[trial] for trial in trials] if options.debug else _batches(setup, trials, options.workers)
    if options.debug or (options.workers == 1 and options.time_limit is None):
        return [scorer(batch, advance) for batch in batches]
    who = " with ".join(method.name for method in setup.methods)
    return in_workers(scorer, batches, options.workers, options.time_limit, who, lambda now: advance(now - done))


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
    trial_bytes = sum(method.memory(problem) for method in methods)
    if setup.fusion and problem.flight:
        # Each agent is stepped apart, so a small team's batch may take more memory to keep its overhead low.
        trial_bytes = math.ceil(len(problem.flight.start) / 4) * (trial_bytes + setup.fusion.memory(problem))
    largest = min(setup.rules.largest_batch, _BATCH_BYTES // max(1, trial_bytes))
    if not all(isinstance(method, BatchEstimator | BatchPlanner) for method in methods):
        largest = min(largest, _LIFTED_BATCH)
    count = min(len(trials), workers * math.ceil(len(trials) / max(1, largest) / workers))
    return [trials[len(trials) * index // count : len(trials) * (index + 1) // count] for index in range(count)]
