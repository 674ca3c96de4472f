"""binloc reproduce: run a stored run again and compare the numbers."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from binloc._apps.published.baselines import TOLERANCE
from binloc._apps.published.files import Published, read
from binloc._apps.sweep.reproduction import reproduce
from binloc._apps.terminal import note, printable
from binloc._apps.tracking.store import Store, run_among
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import registry
from binloc._results.runs import RunOptions


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="binloc reproduce",
        description="Run a stored run again from its config. Exits with 1 if the numbers differ. Nothing is stored.",
    )
    parser.add_argument("run_id", help="the run's id, its first characters, or the .npz file of a published run")
    parser.add_argument("--workers", type=int, default=1, help="processes to spread the trials over")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds without progress before giving up")
    arguments = parser.parse_args(argv)
    options = RunOptions(workers=arguments.workers, time_limit=arguments.time_limit)
    for problem in registry().problems:
        note(f"warning: {problem}")
    if arguments.run_id.endswith(".npz"):
        if not isinstance(published := read(Path(arguments.run_id)), Published):
            raise BinlocError(f"{arguments.run_id} notes a pair that does not apply, so it has no trials to play.")
        outcome = reproduce(published.record, published.result, arguments.run_id, options, TOLERANCE)
    else:
        store, run = run_among(Store.open_all(), arguments.run_id)
        outcome = reproduce(store.record(run), store.result(run), run.run_id, options)
    print(printable(outcome.report))
    return int(not outcome.matches)
