"""`binloc leaderboard`: rank the stored runs."""

import shutil
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from functools import partial

from binloc._apps.cli._filters import add_filters, wanted_values, whole_number
from binloc._apps.tracking.store import Store
from binloc._results.boards import layouts, records, tables
from binloc._results.boards.across import compare_across
from binloc._results.boards.boards import Board, build_boards
from binloc._results.boards.selection import Selection

_PIPED_WIDTH, _NARROWEST = 120, 60


def main(argv: Sequence[str]) -> int:
    parser = ArgumentParser(
        "binloc leaderboard", description="Rank the stored runs by their scenario's metric, over all trials."
    )
    parser.add_argument("--format", choices=["table", "markdown", "csv", "json", "latex"], default="table")
    parser.add_argument("--across", action="store_true", help="only the view across scenarios")
    parser.add_argument("--top", type=partial(whole_number, least=1), metavar="N", help="the best N rows of each board")
    add_filters(parser)
    arguments = parser.parse_args(argv)
    boards = build_boards(Store.open(create=False), Selection(wanted_values(arguments)))
    render = _for_programs if arguments.format in ("csv", "json") else _for_people
    text = render(boards, arguments.format, arguments.across, arguments.top)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
    return 0


def _for_programs(boards: Sequence[Board], form: str, across: bool, top: int | None) -> str:
    for board in boards:
        for note in tables.cautions(board, board.rows[:top]):
            print(f"{board.label}: {note}", file=sys.stderr)
    rows = records.across_records(compare_across(boards), top) if across else records.board_records(boards, top)
    return records.as_json(rows) if form == "json" else records.as_csv(rows)


def _for_people(boards: Sequence[Board], form: str, only_across: bool, top: int | None) -> str:
    shown = [] if only_across else [tables.board_table(board, top) for board in boards]
    if only_across or len({board.label for board in boards}) > 1:
        shown.append(tables.across_table(compare_across(boards), top))
    if form == "table":
        width = max(_NARROWEST, shutil.get_terminal_size((_PIPED_WIDTH, 0)).columns)
        return "\n\n\n".join(layouts.as_text(table, width) for table in shown)
    return "\n\n".join(map(layouts.as_latex if form == "latex" else layouts.as_markdown, shown))
