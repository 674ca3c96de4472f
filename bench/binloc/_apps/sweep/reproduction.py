"""Runs a stored run again, and says what differs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from binloc._apps.sweep.progress import Progress
from binloc._apps.sweep.summary import figure
from binloc._apps.tracking.provenance import Provenance, cpu_name
from binloc._apps.tracking.record import Record
from binloc._play.loop import build_setup
from binloc._results.result import Result
from binloc._results.runs import RunOptions, run_setup

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Reproduction:
    matches: bool
    report: str


def reproduce(
    record: Record, stored: Result, origin: str, options: RunOptions, tolerance: float = _TOLERANCE
) -> Reproduction:
    """`origin` is the run's id, or its file."""
    count = len(stored.trials["trial"])
    setup = build_setup(**record.config)
    with Progress(1) as progress:
        again = run_setup(setup, stored.trials["trial"].tolist(), options, progress.next_job(record.name))
    differing, now = _differing_trials(stored, again, tolerance), Provenance.of_setup(setup)
    verdict = f"differ in {differing} of {count} trials" if differing else f"match in all {count} trials"
    changes = [
        *_changes(record.versions, now.versions),
        *(f"{part} changed" for part in sorted(record.code) if record.code[part] != now.code.get(part)),
        *_changes({"cpu": record.cpu}, {"cpu": cpu_name()}),
    ]
    before, after = (figure(result.metrics[result.ranked_by]) for result in (stored, again))
    lines = [
        f"{record.name} ({origin})",
        f"The numbers {verdict}.",
        f"{stored.ranked_by}: {before} stored, {after} now",
    ]
    lines += ["Since the run:", *(f"  {change}" for change in changes)] if changes else ["No version or code differs."]
    return Reproduction(not differing, "\n".join(lines))


def _differing_trials(stored: Result, again: Result, tolerance: float) -> int:
    count = len(stored.trials["trial"])
    same = np.ones(count, dtype=bool)
    for name in stored.trials.keys() & again.trials.keys():
        before, after = stored.trials[name], again.trials[name]
        if before.shape != after.shape:
            return count
        same &= np.isclose(before, after, tolerance, tolerance, equal_nan=True).reshape(count, -1).all(axis=1)
    return int((~same).sum())


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    for name in sorted(before.keys() | after.keys()):
        if before.get(name) != after.get(name):
            yield f"{name}: {before.get(name, 'absent')} then, {after.get(name, 'absent')} now"
