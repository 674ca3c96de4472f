"""`binloc leaderboard`: rank the stored runs."""

import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from binloc._apps.cli._filters import add_filters, add_source, chosen_runs, wanted_values, whole_number
from binloc._core.contracts import BinlocError
from binloc._results.boards import layouts, matrix, notes, records, tables
from binloc._results.boards.across import compare_across
from binloc._results.boards.boards import Board, build_boards
from binloc._results.boards.leaders import has_published, leaders_table
from binloc._results.boards.selection import Selection
from binloc._results.boards.stored import Runs

_PIPED_WIDTH, _NARROWEST = 120, 60
_FOR_PROGRAMS = {"csv": records.as_csv, "json": records.as_json}


def main(argv: Sequence[str]) -> int:
    arguments = _parse(argv)
    store = chosen_runs(arguments)
    boards = build_boards(store, Selection(wanted_values(arguments)))
    for_programs = arguments.format in _FOR_PROGRAMS
    encoding = sys.stdout.encoding or "utf-8"
    for text in _for_programs(store, boards, arguments) if for_programs else [_for_people(boards, arguments), "\n"]:
        sys.stdout.write(text.encode(encoding, "replace").decode(encoding))
    return 0


def _parse(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser(
        "binloc leaderboard", description="Rank the stored runs by their scenario's metric, over all trials."
    )
    add = parser.add_argument
    add("--format", choices=["table", "markdown", "csv", "json", "latex"], help="default: table")
    add("--across", action="store_true", help="only the view across scenarios")
    add("--matrix", action="store_true", help="estimators down and planners across")
    add("--per-trial", action="store_true", help="a line for each trial of each row, as csv (default) or json")
    add("--columns", metavar="A,B", help="only these, named as in the csv; 'interval' gives the limits")
    add("--top", type=partial(whole_number, least=1), metavar="N", help="the best N rows of each board")
    add_source(parser)
    add_filters(parser)
    arguments = parser.parse_args(argv)
    arguments.format = arguments.format or ("csv" if arguments.per_trial else "table")
    arguments.columns = [] if arguments.columns is None else [key.strip() for key in arguments.columns.split(",")]
    if arguments.per_trial and (arguments.across or arguments.matrix or arguments.format not in _FOR_PROGRAMS):
        raise BinlocError("--per-trial writes csv or json, and goes with neither --across nor --matrix.")
    if arguments.matrix and (arguments.columns or arguments.format in _FOR_PROGRAMS):
        raise BinlocError("--matrix writes a table, markdown or latex, and its columns are the planners.")
    return arguments


def _for_programs(store: Runs, boards: Sequence[Board], arguments: Namespace) -> Iterator[str]:
    rows: Iterable[records.Record]
    if arguments.per_trial:
        keys = records.keys_of(records.trial_records(store, boards, arguments.top, most=1))
        rows = records.trial_records(store, boards, arguments.top)
    else:
        rows = _records(boards, arguments)
        keys = records.keys_of(rows)
    keys = records.chosen_keys(arguments.columns, keys) or keys
    for board in boards:
        for note in notes.cautions(board, board.rows[: arguments.top]):
            print(f"{board.label}: {note}", file=sys.stderr)
    return _FOR_PROGRAMS[arguments.format](rows, keys)


def _records(boards: Sequence[Board], arguments: Namespace) -> list[records.Record]:
    if arguments.across:
        return records.across_records(compare_across(boards), arguments.top)
    return records.board_records(boards, arguments.top)


def _for_people(boards: Sequence[Board], arguments: Namespace) -> str:
    top, keys = arguments.top, arguments.columns
    if keys:
        records.chosen_keys(keys, records.keys_of(_records(boards, arguments)))
    shown = [
        matrix.board_matrix(board, top) if arguments.matrix else tables.board_table(board, top, keys)
        for board in ([] if arguments.across else boards)
    ]
    has_ending = len({board.label for board in boards}) > 1 and not keys
    if has_ending and has_published(boards) and not arguments.across:
        shown.append(leaders_table(boards))
    elif has_ending or arguments.across:
        across = compare_across(boards)
        shown.append(matrix.across_matrix(across, top) if arguments.matrix else tables.across_table(across, top, keys))
    if arguments.format == "table":
        width = max(_NARROWEST, shutil.get_terminal_size((_PIPED_WIDTH, 0)).columns)
        return "\n\n\n".join(layouts.as_text(table, width) for table in shown)
    return "\n\n".join(map(layouts.as_latex if arguments.format == "latex" else layouts.as_markdown, shown))
