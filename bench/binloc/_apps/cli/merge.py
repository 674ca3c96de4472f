"""binloc merge: bring in the runs of another store."""

import argparse
from collections.abc import Sequence

from binloc._apps.terminal import note, printable
from binloc._apps.tracking.location import Location
from binloc._apps.tracking.merger import merge


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="binloc merge",
        description="Copy another store's runs into the current one. Runs that are here already are not copied again.",
    )
    parser.add_argument("store", help="a results folder, an MLflow database file, or a tracking URI")
    parser.add_argument("--experiment-name", help="copy only this MLflow experiment (default: all with runs of binloc)")
    arguments, faults = parser.parse_args(argv), 0
    for merged in merge(Location.named(arguments.store), arguments.experiment_name):
        into = f" into {merged.ours}" * (merged.ours != merged.theirs)
        print(printable(f"{merged.theirs}{into}: {merged.added} added, {merged.present} here already"))
        for fault in merged.faults:
            note(f"error: {fault}")
        faults += len(merged.faults)
    return int(faults > 0)
