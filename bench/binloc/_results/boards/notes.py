"""What a table says beneath its figures: how to read them, and how far to trust them."""

import math
from collections import defaultdict
from collections.abc import Sequence

from binloc._results.boards.across import Across
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import plain, without_folders
from binloc._results.boards.statistics import ENOUGH_EFFECTIVE_TRIALS, ENOUGH_TRIALS

_MARKS = {
    "*": "* Cannot be told from the leader (paired test at 5 %, corrected for the number of comparisons).",
    "!": "! Undecided: its interval lies wholly above the leader's, but the gap comes from too few trials for the "
    "paired test to confirm it. More trials will decide.",
}


def mark(row: Row) -> str:
    """What follows a row's rank."""
    return "" if math.isnan(row.p_value) else {True: "*", None: "!", False: ""}[row.tied]


def mark_notes(rows: Sequence[Row]) -> list[str]:
    used = set(map(mark, rows))
    return [note for sign, note in _MARKS.items() if sign in used]


def rough_interval_notes(board: Board, rows: Sequence[Row]) -> list[str]:
    if board.cases == 1 or not any(row.rests_on_few_trials for row in rows):
        return []
    units = "cases" if board.cases < board.trials else "trials"
    return [
        f"? Fewer than {ENOUGH_EFFECTIVE_TRIALS} {units} carry this {board.ranking.words}, so the interval is rough."
    ]


def cautions(board: Board, rows: Sequence[Row]) -> list[str]:
    """What a reader must know before trusting the numbers."""
    notes, words = [], board.ranking.words
    if board.cases < board.trials:
        notes.append(f"The trials repeat {board.cases:,} cases, so intervals and tests resample whole cases.")
    if board.trials < ENOUGH_TRIALS:
        advice = (
            ""
            if "digest" in board.scenario and not board.ranking.cases
            else f" Publish from {ENOUGH_TRIALS:,} or more."
        )
        notes.append(
            f"Too few trials: a loss as rare as 1 in {2 * board.trials:,} would probably not show in {board.trials}, "
            f"which would leave the {words} and its interval too low.{advice}"
        )
    if len({row.run.published for row in rows}) > 1:
        notes.append("The CPU times of published rows are another machine's.")
    if not board.can_separate:
        notes.append("With so few trials the paired test can tell no method from the leader, however large the gap.")
    if any(row.metric("failed_share") > 0 for row in rows):
        notes.append("Trials in which a method failed are scored as if it had stayed put and answered the prior mean.")
    if changed := [row for row in rows if _has_changed(row)]:
        notes.append(f"An older run with the same settings gave another {words}; the newest counts: {_names(changed)}.")
    if len(versions := {row.run.versions.get("binloc") for row in rows} - {None}) > 1:
        notes.append(
            plain(f"These runs come from several versions of binloc: {', '.join(sorted(map(str, versions)))}.")
        )
    faulty = defaultdict(list)
    for row in rows:
        if row.problem:
            faulty[row.resampled is None, without_folders(row.problem)].append(row)
    for (untested, problem), same in faulty.items():
        notes.append(f"No {'interval or test' if untested else 'per-trial results'} for {_names(same)}. {problem}")
    return notes


def skipped_notes(board: Board) -> list[str]:
    pairs = defaultdict(list)
    for pair in board.skipped:
        pairs[without_folders(pair.reason)].append(plain(f"{pair.estimator} + {pair.planner}"))
    return [f"Not applicable: {', '.join(dict.fromkeys(names))}. {reason}" for reason, names in pairs.items()]


def score_notes(across: Across) -> list[str]:
    boards = across.boards
    metrics = " or ".join(dict.fromkeys(board.ranking.words for board in boards))
    notes = [
        f"Score is the mean over scenarios of the leader's {metrics} divided by the method's own. "
        "A scenario where it was not run (-) or does not apply (n/a) counts as 0."
    ]
    if any(len(own.rows) + len(own.reasons) < len(boards) for own in across.standings):
        notes.append(
            "Not every method ran everywhere. Compare scores only between those that ran in the same scenarios."
        )
    if not all(board.mobile for board in boards):
        notes.append("Where sensors are fixed or recorded, an estimator's rank stands under every planner.")
    if len({"fusion" in board.rows[0].settings for board in boards}) > 1:
        notes.append("Where the team has a centre, a pair's rank stands under every fusion rule.")
    if few := sum(board.trials < ENOUGH_TRIALS for board in boards):
        notes.append(f"Too few trials to rule out rare losses in {few} of the {len(boards)} scenarios.")
    if across.left_out:
        notes.append(f"Boards left out, as they repeat a scenario with another seed or trial count: {across.left_out}.")
    reasons = defaultdict(list)
    for board in boards:
        for reason in dict.fromkeys(pair.reason for pair in board.skipped):
            reasons[without_folders(reason)].append(board.label)
    return notes + [f"Not applicable in {', '.join(labels)}: {reason}" for reason, labels in reasons.items()]


def _has_changed(row: Row) -> bool:
    earlier = (run.metrics[run.ranking.metric] for run in row.earlier)
    return any(not math.isclose(value, row.value, rel_tol=1e-6) for value in earlier)


def _names(rows: Sequence[Row]) -> str:
    return ", ".join(row.label for row in rows[:3]) + (f" and {len(rows) - 3} more" if len(rows) > 3 else "")
