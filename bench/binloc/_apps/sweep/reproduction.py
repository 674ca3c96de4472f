"""Runs a stored run again, and says what differs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from binloc._apps.sweep.progress import Progress
from binloc._apps.sweep.summary import figure
from binloc._apps.tracking.provenance import Provenance, cpu_name
from binloc._apps.tracking.store import Store
from binloc._play.loop import build_setup
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Result
from binloc._results.runs import RunOptions, run_setup

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Reproduction:
    matches: bool
    report: str


def reproduce(store: Store, run: StoredRun, workers: int, time_limit: float | None) -> Reproduction:
    record, stored = store.record(run), store.result(run)
    setup = build_setup(**record.config)
    with Progress(1) as progress:
        again = run_setup(
            setup,
            stored.trials["trial"].tolist(),
            RunOptions(workers=workers, time_limit=time_limit),
            progress.next_job(run.name),
        )
    differing, now = _differing_trials(stored, again), Provenance.of_setup(setup)
    verdict = (
        f"The numbers differ in {differing} of {run.trials} trials."
        if differing
        else f"The numbers match in all {run.trials} trials."
    )
    changes = [
        *_changes(record.versions, now.versions),
        *(f"{part} changed" for part in sorted(record.code) if record.code[part] != now.code.get(part)),
        *_changes({"cpu": record.cpu}, {"cpu": cpu_name()}),
    ]
    before, after = (figure(result.metrics[result.ranked_by]) for result in (stored, again))
    lines = [f"{run.name} ({run.run_id})", verdict, f"{stored.ranked_by}: {before} stored, {after} now"]
    lines += ["Since the run:", *(f"  {change}" for change in changes)] if changes else ["No version or code differs."]
    return Reproduction(not differing, "\n".join(lines))


def _differing_trials(stored: Result, again: Result) -> int:
    count = len(stored.trials["trial"])
    same = np.ones(count, dtype=bool)
    for name in stored.trials.keys() & again.trials.keys():
        before, after = stored.trials[name], again.trials[name]
        if before.shape != after.shape:
            return count
        same &= np.isclose(before, after, _TOLERANCE, _TOLERANCE, equal_nan=True).reshape(count, -1).all(axis=1)
    return int((~same).sum())


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    for name in sorted(before.keys() | after.keys()):
        if before.get(name) != after.get(name):
            yield f"{name}: {before.get(name, 'absent')} then, {after.get(name, 'absent')} now"
