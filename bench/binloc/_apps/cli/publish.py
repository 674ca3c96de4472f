"""`binloc publish`: write stored runs as files for the published suite."""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from binloc._apps.cli._filters import add_filters, wanted_values
from binloc._apps.published.export import export
from binloc._apps.published.runs import SEED, TRIALS
from binloc._apps.terminal import printable
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError
from binloc._results.boards.boards import build_boards
from binloc._results.boards.selection import Selection


def main(argv: Sequence[str]) -> int:
    description = f"Write each stored run of {TRIALS} trials with seed {SEED} as a file. Nothing is sent anywhere."
    parser = ArgumentParser("binloc publish", description=description)
    parser.add_argument("folder", metavar="DIR", type=Path, help="it gets a folder for each scenario")
    add_filters(parser)
    arguments = parser.parse_args(argv)
    store = Store.open(create=False, experiment_name=arguments.experiment_name)
    boards = build_boards(store, Selection(wanted_values(arguments)))
    if not (fit := [board for board in boards if (board.trials, board.seed) == (TRIALS, SEED) and not board.variant]):
        needed = f"trials={TRIALS} and seed={SEED} on an unchanged scenario"
        raise BinlocError(f"None of these runs has {needed}. Make some with: binloc rank METHOD")
    for path in export(store, fit, arguments.folder):
        print(printable(str(path)))
    return 0
