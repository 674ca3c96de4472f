"""Boards as tables for people to read, in no format yet."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from binloc._results.boards import notes
from binloc._results.boards.across import Across, Standing
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.entries import Entry
from binloc._results.boards.labels import assignments, plain, short
from binloc._results.boards.records import INTERVAL, Record, place_record, row_record, standing_record

OPTIONS = "options"

INTERVAL_HEADING = "95 %\ninterval"
_HEADINGS = {
    "rms_error": "RMS\n(m)",
    "bound_ratio": "RMS /\nbound",
    "rms_error_converged": "conv.\nRMS (m)",
    "converged_share": "conv.\n(%)",
    "median_error": "median\n(m)",
    "lost_share": "lost\n(%)",
    "failed_share": "failed\n(%)",
    "coverage_95": "cover\n(%)",
    "runtime_seconds": "CPU\n(s)",
    "readings_to_locate": "readings\nto locate",
    "distance_flown": "flown\n(m)",
}


@dataclass(frozen=True)
class Cell:
    """`value` is what the cell sorts by, if not its text; NaN sorts last. `shade` runs from 0 to 1 for the best."""

    text: str
    value: float | None = None
    shade: float | None = None


@dataclass(frozen=True)
class Column:
    """A line break in `heading` is where it may be folded. Columns with a higher `spare` are dropped first."""

    heading: str
    cells: Sequence[Cell]
    spare: int = 0

    @property
    def numeric(self) -> bool:
        return self.cells[0].value is not None

    @cached_property
    def longest(self) -> int:
        return max(len(cell.text) for cell in self.cells)


@dataclass(frozen=True)
class Table:
    """`keyed` counts the last columns whose headings may give way to letters, and `key` says what those stand for."""

    title: str
    columns: Sequence[Column]
    notes: Sequence[str]
    keyed: int = 0
    key: str = "Scenarios"


def board_table(board: Board, top: int | None = None, keys: Sequence[str] = ()) -> Table:
    """`keys` are fields of the rows' records, to show instead of the usual columns."""
    rows = board.rows[:top]
    records = [row_record(board, row) for row in rows]
    special = {
        "rank": Column("#", [rank_cell(row) for row in rows]),
        INTERVAL: Column(INTERVAL_HEADING, [interval_cell(row.interval, row.rests_on_few_trials) for row in rows]),
        **_method_columns(rows),
    }
    shown = dict.fromkeys(keys, 0) or _usual_columns(board, rows, special)
    columns = [replace(special.get(key) or _column(key, records), spare=spare) for key, spare in shown.items()]
    remarks = [
        *([f"The best {len(rows)} of {len(board.rows):,}."] if len(rows) < len(board.rows) else []),
        *(notes.mark_notes(rows) if "rank" in shown else []),
        *(notes.rough_interval_notes(board, rows) if INTERVAL in shown else []),
        _legend(board, shown),
    ]
    return Table(board.title, columns, [*remarks, *notes.cautions(board, rows), *notes.skipped_notes(board)])


def across_table(across: Across, top: int | None = None, keys: Sequence[str] = ()) -> Table:
    """A key that has a value in each scenario gives a column for each, and those come last."""
    standings = across.standings[:top]
    records = [standing_record(standing) for standing in standings]
    special = {
        "overall_rank": Column("#", [Cell(str(standing.rank), standing.rank) for standing in standings]),
        "score": Column("score", [Cell(f"{standing.score:.3f}", standing.score) for standing in standings]),
        INTERVAL: Column(INTERVAL_HEADING, [_score_interval_cell(standing) for standing in standings]),
        **_method_columns(standings),
    }
    counts = ["wins", "ties", "losses", *(["undecided"] if any(record["undecided"] for record in records) else [])]
    shown = keys or ["overall_rank", *_used_names(special), "score", INTERVAL, *counts, "rank"]
    overall = [special.get(key) or _column(key, records) for key in shown if key in special or key in records[0]]
    placed = [key for key in shown if key not in special and key not in records[0]]
    by_scenario = [
        Column(board.label if len(placed) == 1 else f"{board.label} {key}", _place_cells(key, board, standings))
        for key in placed
        for board in across.boards
    ]
    remarks = [f"Each scenario's column gives the {plain(key).replace('_', ' ')} there." for key in placed]
    if "rank" in shown:
        remarks += notes.mark_notes([row for standing in standings for row in standing.rows.values()])
    if set(counts) & set(shown):
        remarks.append(
            "Wins are scenarios where it beats every other row by the paired test, losses those where the leader "
            "beats it, and ties those where it is level with the best other row. The rest are undecided."
        )
    return Table(across.title, [*overall, *by_scenario], [*remarks, *notes.score_notes(across)], len(by_scenario))


def figure(value: float) -> str:
    """Three significant digits, with no exponent in the usual range."""
    if not math.isfinite(value):
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.3g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(float(f'{value:.3g}')))))}f}"


def percent(share: float) -> str:
    """Never 0 or 100 unless it is exactly that."""
    if math.isnan(share) or share in (0, 1):
        return "-" if math.isnan(share) else f"{100 * share:.0f}"
    return "<0.1" if share < 0.001 else ">99.9" if share > 0.999 else f"{100 * share:.1f}"


def _usual_columns(board: Board, rows: Sequence[Row], special: Mapping[str, Column]) -> dict[str, int]:
    """Their keys, each with how readily it is spared."""
    first = ["rank", *_used_names(special), board.ranking.metric, INTERVAL, *board.own_scores, board.error_metric]
    spares = {
        "bound_ratio": 0 if board.bound > 0 else None,
        "rms_error_converged": 0 if board.ranking.is_error else None,
        "converged_share": 0 if board.ranking.is_error else None,
        "median_error": 2,
        "lost_share": 1,
        "failed_share": 0 if any(row.metric("failed_share") > 0 for row in rows) else None,
        "coverage_95": 3,
        "log_score": 2 if any("log_score" in row.run.metrics for row in rows) else None,
        "runtime_seconds": 4,
        "readings_to_locate": 5,
        "distance_flown": 6,
    }
    return dict.fromkeys((key for key in first if key not in spares), 0) | {
        key: 0 if key == board.ranking.metric else spare for key, spare in spares.items() if spare is not None
    }


def _legend(board: Board, shown: Mapping[str, int]) -> str:
    average = "root mean square" if board.ranking.power == 2 else "mean"
    ranked = f"Ranked by {plain(board.ranking.words)}, the {average} over all trials. Lower is better."
    converged = " conv. is over those that end below 1 nat." * any("converged" in key for key in shown)
    bound = f" Lower bound: {figure(board.bound)} m." if board.bound > 0 else ""
    return ("RMS is over all trials." if board.ranking.is_error else ranked) + converged + bound


def _method_columns(entries: Sequence[Entry]) -> dict[str, Column]:
    texts = {
        "label": [entry.own_label for entry in entries],
        **{role: [entry.name(role) for entry in entries] for role in ("estimator", "planner", "fusion")},
        OPTIONS: [assignments(entry.options, brief=True) for entry in entries],
    }
    columns = {key: Column(key, list(map(Cell, own))) for key, own in texts.items()}
    return columns | {"method": Column("method", [Cell(entry.label) for entry in entries])}


def _used_names(columns: Mapping[str, Column]) -> list[str]:
    return [key for key in ("label", "estimator", "planner", "fusion", OPTIONS) if columns[key].longest]


def _column(key: str, records: Sequence[Record]) -> Column:
    first, _, rest = plain(key).removesuffix("_share").replace("_", " ").rpartition(" ")
    heading = f"{first} {rest}\n(%)" if key.endswith("_share") else f"{first}\n{rest}"
    heading = plain(key) if "." in key else _HEADINGS.get(key, heading.strip())
    return Column(heading, _cells(key, [record.get(key) for record in records]))


def _cells(key: str, values: Sequence[Any]) -> list[Cell]:
    if not all(value is None or type(value) in (int, float) for value in values):
        return [Cell("-" if value is None else short(value)) for value in values]
    return [Cell("-", math.nan) if value is None else Cell(_number(key, value), value) for value in values]


def _number(key: str, value: float) -> str:
    if isinstance(value, int) or "." in key:
        return short(value)
    if key == "readings_to_locate" and not math.isnan(value):
        return "never" if value == math.inf else f"{value:.0f}"
    return percent(value) if key.endswith("_share") or key == "coverage_95" else figure(value)


def rank_cell(row: Row) -> Cell:
    return Cell(f"{row.rank}{notes.mark(row)}", row.rank)


def interval_cell(interval: tuple[float, float], rough: bool) -> Cell:
    low, high = interval
    return Cell("-" if math.isnan(low) else f"[{figure(low)}, {figure(high)}]{'?' * rough}", high)


def _score_interval_cell(standing: Standing) -> Cell:
    low, high = standing.interval
    return Cell("-" if math.isnan(low) else f"[{low:.3f}, {high:.3f}]", low)


def _place_cells(key: str, board: Board, standings: Sequence[Standing]) -> list[Cell]:
    cells = _cells(key, [place_record(standing, board).get(key) for standing in standings])
    for index, standing in enumerate(standings):
        if board in standing.reasons and cells[index].text == "-":
            cells[index] = replace(cells[index], text="n/a")
        elif key == "rank" and board in standing.rows:
            cells[index] = rank_cell(standing.rows[board])
    return cells
