"""A line for each board. It sums up boards that hold different methods, which no overall score can do fairly."""

import math
from collections.abc import Sequence

from binloc._results.boards import notes
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import metric_words
from binloc._results.boards.statistics import ENOUGH_TRIALS
from binloc._results.boards.tables import INTERVAL_HEADING, Cell, Column, Table, figure, interval_cell, rank_cell


def has_published(boards: Sequence[Board]) -> bool:
    return any(row.run.published for board in boards for row in board.rows)


def leaders_table(boards: Sequence[Board]) -> Table:
    """Where the user has rows, it shows the best of them too."""
    leaders = [board.rows[0] for board in boards]
    yours = [next((row for row in board.rows if not row.run.published), None) for board in boards]
    same_trials = len({board.trials for board in boards}) == 1
    columns = [
        Column("scenario", [Cell(board.label) for board in boards]),
        Column("trials", [_count_cell(board.trials) for board in boards], spare=3 * same_trials),
        Column("method", [Cell(row.label) for row in leaders]),
        Column("ranked by", [Cell(metric_words(board.ranking.metric)) for board in boards], spare=1),
        Column("value", list(map(_value_cell, leaders))),
        Column(INTERVAL_HEADING, [interval_cell(row.interval, row.rests_on_few_trials) for row in leaders], spare=2),
        Column("rivals", [_count_cell(len(board.rows) - 1) for board in boards]),
        Column("beaten", [_count_cell(sum(row.outcome == "loss" for row in board.rows)) for board in boards]),
    ]
    remarks = [
        "The method is the one with the lowest value. Of its rivals on that board, it has beaten only those that "
        "the paired test tells from it. Each board has the rest.",
        *(["? Few trials carry this value, so the interval is rough."] * any(r.rests_on_few_trials for r in leaders)),
    ]
    if any(board.trials < ENOUGH_TRIALS for board in boards):
        remarks.append(f"With fewer than {ENOUGH_TRIALS:,} trials a rare loss may not show.")
    if any(yours):
        columns.append(Column("your\nplace", [rank_cell(row) if row else _value_cell(row) for row in yours]))
        columns.append(Column("your\nvalue", list(map(_value_cell, yours))))
        remarks += notes.mark_notes([row for row in yours if row])
    return Table("The leader of each scenario", columns, remarks)


def _count_cell(count: int) -> Cell:
    return Cell(f"{count:,}", count)


def _value_cell(row: Row | None) -> Cell:
    return Cell(figure(value := row.value if row else math.nan), value)
