"""Estimators down and planners across, so that each comparison changes one thing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from binloc._results.boards import notes
from binloc._results.boards.across import Across, share_of_best
from binloc._results.boards.boards import Board
from binloc._results.boards.entries import Entry
from binloc._results.boards.labels import metric_words
from binloc._results.boards.tables import Cell, Column, Table, figure


def board_matrix(board: Board, top: int | None = None) -> Table:
    rows, best = board.rows[:top], board.rows[0].value
    cells: dict[Entry, Cell] = {
        row: Cell(figure(row.value) + notes.mark(row), row.value, float(share_of_best(row.value, best))) for row in rows
    }
    remarks = [*notes.mark_notes(rows), *notes.cautions(board, rows), *notes.skipped_notes(board)]
    return _matrix(f"{board.title}. {metric_words(board.ranking.metric)} by estimator and planner", cells, remarks)


def across_matrix(across: Across, top: int | None = None) -> Table:
    cells: dict[Entry, Cell] = {s: Cell(f"{s.score:.3f}", s.score, s.score) for s in across.standings[:top]}
    return _matrix(f"{across.title}. Score by estimator and planner", cells, notes.score_notes(across))


def _matrix(title: str, cells: Mapping[Entry, Cell], remarks: Sequence[str]) -> Table:
    """`cells` come best first, so each estimator and planner takes its place by its best result."""
    placed = {(_part(entry, planner=False), _part(entry, planner=True)): cell for entry, cell in cells.items()}
    estimators, planners = (dict.fromkeys(names) for names in zip(*placed, strict=True))
    gap = Cell("-", math.nan)
    columns = [
        Column("estimator", [Cell(name) for name in estimators]),
        *(Column(planner, [placed.get((name, planner), gap) for name in estimators]) for planner in planners),
    ]
    gaps = ["A pair marked - has no result."] if len(placed) < len(estimators) * len(planners) else []
    return Table(title, columns, [*gaps, *remarks], keyed=len(planners), key="Planners")


def _part(entry: Entry, *, planner: bool) -> str:
    """The label of the planner alone, or of all the rest."""
    part = replace(
        entry,
        settings={role: own for role, own in entry.settings.items() if (role == "planner") == planner},
        options={key: text for key, text in entry.options.items() if key.startswith("planner") == planner},
    )
    return part.label or "none"
