"""Boards as tables for people to read, in no format yet."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from binloc._results.boards.across import Across, Standing
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import assignments, plain, without_folders
from binloc._results.boards.statistics import ENOUGH_EFFECTIVE_TRIALS, ENOUGH_TRIALS, can_separate

OPTIONS = "options"


@dataclass(frozen=True)
class Cell:
    """`value` is what the cell sorts by, if not its text; NaN sorts last."""

    text: str
    value: float | None = None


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
    """`keyed` counts the last columns whose headings may give way to letters and a key."""

    title: str
    columns: Sequence[Column]
    notes: Sequence[str]
    keyed: int = 0


def board_table(board: Board, top: int | None = None) -> Table:
    rows, ranking = board.rows[:top], board.ranking

    def column(heading: str, metric: str, show: Callable[[float], str], spare: int = 0) -> Column:
        return Column(heading, [Cell(show(row.metric(metric)), row.metric(metric)) for row in rows], spare)

    ratios = [Cell(figure(board.bound_ratio(row)), board.bound_ratio(row)) for row in rows]
    columns = [
        Column("#", [_rank_cell(row) for row in rows]),
        *_method_columns(rows),
        column("RMS\n(m)" if ranking.is_error else plain(ranking.words), ranking.metric, figure),
        Column("95 %\ninterval", [_interval_cell(row) for row in rows]),
        *([] if ranking.is_error else [column("RMS\n(m)", "rms_error", figure)]),
        *([Column("RMS /\nbound", ratios)] if board.bound > 0 else []),
        column("conv.\nRMS (m)", "rms_error_converged", figure),
        column("conv.\n(%)", "converged_share", percent),
        column("median\n(m)", "median_error", figure, spare=2),
        column("lost\n(%)", "lost_share", percent, spare=1),
        *([column("failed\n(%)", "failed_share", percent)] if _any_failed(rows) else []),
        column("cover\n(%)", "coverage_95", percent, spare=3),
        column("CPU\n(s)", "runtime_seconds", figure, spare=4),
        column("readings\nto locate", "readings_to_locate", _count, spare=5),
        column("flown\n(m)", "distance_flown", figure, spare=6),
    ]
    return Table(board.title, columns, [*_legend(board, rows), *cautions(board, rows), *_skipped_notes(board)])


def across_table(across: Across, top: int | None = None) -> Table:
    standings, boards = across.standings[:top], across.boards
    columns = [
        Column("#", [Cell(str(standing.rank), standing.rank) for standing in standings]),
        *_method_columns(standings),
        Column("score", [Cell(f"{standing.score:.3f}", standing.score) for standing in standings]),
        Column("firsts", [Cell(str(standing.firsts), standing.firsts) for standing in standings]),
        *(Column(board.label, [_place_cell(standing, board) for standing in standings]) for board in boards),
    ]
    notes = [
        "Each scenario's column gives the rank there; * marks a method that cannot be told from the leader. "
        "Firsts counts the scenarios led or so marked.",
        "Score is the mean over scenarios of the leader's ranking metric divided by the method's own. "
        "A scenario where it was not run (-) or does not apply (n/a) counts as 0.",
    ]
    if not all(board.mobile for board in boards):
        notes.append("Where sensors are fixed or recorded, an estimator's rank stands under every planner.")
    if few := sum(board.trials < ENOUGH_TRIALS for board in boards):
        notes.append(f"Too few trials to rule out rare losses in {few} of the {len(boards)} scenarios.")
    if across.left_out:
        notes.append(f"Boards left out, as they repeat a scenario with another seed or trial count: {across.left_out}.")
    reasons = defaultdict(list)
    for board in boards:
        for reason in dict.fromkeys(pair.reason for pair in board.skipped):
            reasons[without_folders(reason)].append(board.label)
    notes += [f"Not applicable in {', '.join(labels)}: {reason}" for reason, labels in reasons.items()]
    return Table(f"Across {len(boards)} scenario{'s' * (len(boards) != 1)}", columns, notes, keyed=len(boards))


def cautions(board: Board, rows: Sequence[Row]) -> list[str]:
    """What a reader must know before trusting the numbers."""
    notes = []
    if board.trials < ENOUGH_TRIALS:
        advice = "" if "digest" in board.scenario else f" Publish from {ENOUGH_TRIALS:,} or more."
        notes.append(
            f"Too few trials: a loss as rare as 1 in {2 * board.trials:,} would probably not show in {board.trials}, "
            f"which would leave the {board.ranking.words} and its interval too low.{advice}"
        )
    if not can_separate(board.trials, len(board.rows)):
        notes.append("With so few trials the paired test can tell no method from the leader, however large the gap.")
    if _any_failed(rows):
        notes.append("Trials in which a method failed are scored as the prior mean.")
    if changed := [
        row for row in rows if any(_disagrees(run.metrics[board.ranking.metric], row) for run in row.earlier)
    ]:
        notes.append(f"An older run with the same settings gave another error; the newest counts: {_names(changed)}.")
    if len(versions := {row.run.versions.get("binloc") for row in rows} - {None}) > 1:
        notes.append(
            plain(f"These runs come from several versions of binloc: {', '.join(sorted(map(str, versions)))}.")
        )
    if unread := [row for row in rows if row.problem]:
        cause = without_folders(str(unread[0].problem))
        notes.append(f"No interval or test for {_names(unread)}, whose trials cannot be read: {cause}")
    return notes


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


def _count(value: float) -> str:
    return "never" if value == math.inf else "-" if math.isnan(value) else f"{value:.0f}"


def _method_columns(methods: Sequence[Row] | Sequence[Standing]) -> list[Column]:
    columns = [
        Column("estimator", [Cell(method.estimator) for method in methods]),
        Column("planner", [Cell(method.planner) for method in methods]),
        Column(OPTIONS, [Cell(assignments(method.options, brief=True)) for method in methods]),
    ]
    return columns if any(method.options for method in methods) else columns[:2]


def _rank_cell(row: Row) -> Cell:
    return Cell(f"{row.rank}{'*' if _level_with_leader(row) else ''}", row.rank)


def _level_with_leader(row: Row) -> bool:
    return bool(row.tied) and not math.isnan(row.p_value)


def _interval_cell(row: Row) -> Cell:
    low, high = row.interval
    text = "-" if math.isnan(low) else f"[{figure(low)}, {figure(high)}]{'?' if row.rests_on_few_trials else ''}"
    return Cell(text, high)


def _place_cell(standing: Standing, board: Board) -> Cell:
    if board in standing.rows:
        return _rank_cell(standing.rows[board])
    return Cell("n/a" if board in standing.reasons else "-", math.nan)


def _legend(board: Board, rows: Sequence[Row]) -> list[str]:
    notes = []
    if len(rows) < len(board.rows):
        notes.append(f"The best {len(rows)} of {len(board.rows):,}.")
    if any(map(_level_with_leader, rows)):
        notes.append("* Cannot be told from the leader (paired test at 5 %, corrected for the number of comparisons).")
    if board.trials > 1 and any(row.rests_on_few_trials for row in rows):
        carried = f"{ENOUGH_EFFECTIVE_TRIALS} trials carry this {board.ranking.words}"
        notes.append(f"? Fewer than {carried}, so the interval is rough.")
    bound = f" Lower bound: {figure(board.bound)} m." if board.bound > 0 else ""
    return [*notes, f"RMS is over all trials; conv. is over those that end below 1 nat.{bound}"]


def _skipped_notes(board: Board) -> list[str]:
    pairs = defaultdict(list)
    for pair in board.skipped:
        pairs[without_folders(pair.reason)].append(plain(f"{pair.estimator} + {pair.planner}"))
    return [f"Not applicable: {', '.join(dict.fromkeys(names))}. {reason}" for reason, names in pairs.items()]


def _any_failed(rows: Iterable[Row]) -> bool:
    return any(row.metric("failed_share") > 0 for row in rows)


def _disagrees(value: float, row: Row) -> bool:
    return not math.isclose(value, row.value, rel_tol=1e-6)


def _names(rows: Sequence[Row]) -> str:
    return ", ".join(row.label for row in rows[:3]) + (f" and {len(rows) - 3} more" if len(rows) > 3 else "")
