"""Where a newcomer stands on each published board: as records for programs, and as text."""

import textwrap
from collections.abc import Sequence
from typing import Any

from binloc._apps.published.newcomer import CHECKED_TRIALS, Attempt, Newcomer
from binloc._apps.published.runs import SEED, TRIALS
from binloc._results.boards.boards import Board, duels
from binloc._results.boards.tables import figure, percent

Place = dict[str, Any]

_VERBS = {"win": "beats", "tie": "ties_with", "loss": "loses_to", "undecided": "undecided_against"}
_WIDTH = 120


def place(newcomer: Newcomer, attempt: Attempt, boards: Sequence[Board]) -> Place:
    outcome = attempt.outcome
    found = [(board, row) for board in boards for row in board.rows if row.run.run_id == outcome.run_id]
    if not found:
        status = "not applicable" if outcome.status == "not applicable" else "failed"
        return {"scenario": attempt.scenario, "status": status, "reason": outcome.reason}
    (board, row), against = found[0], duels(*found[0])
    return {
        "scenario": attempt.scenario,
        "status": "ranked",
        "partner": row.name(newcomer.partner_kind) if board.mobile else None,
        "place": row.rank,
        "of": len(board.rows),
        "ranked_by": board.ranking.metric,
        "value": row.value,
        "interval": list(row.interval),
        "failed_share": row.metric("failed_share"),
        **{verb: [own.label for own, (said, _) in against.items() if said == key] for key, verb in _VERBS.items()},
        "baseline_reproduces": attempt.reproduces,
        "run_id": outcome.run_id,
    }


def as_text(newcomer: Newcomer, places: Sequence[Place], trials: int) -> str:
    ranked = [own for own in places if own["status"] == "ranked"]
    unbeaten = sum(not own["loses_to"] for own in ranked)
    ahead = sum(len(own["beats"]) == own["of"] - 1 for own in ranked)
    closing = [
        f"Of the {len(ranked)} scenarios where it is ranked, it beats every published method in {ahead}, "
        f"and none beats it in {unbeaten}. The paired tests are at 5 %, corrected for the number of comparisons."
    ]
    if trials < TRIALS:
        closing.append(f"With fewer than {TRIALS:,} trials a rare loss may not show, and a tie says little.")
    if differing := [own["scenario"] for own in ranked if not own["baseline_reproduces"]]:
        closing.append(
            f"This machine does not reproduce the baselines on {', '.join(differing)}: the first {CHECKED_TRIALS} "
            "trials of the partner's published run gave other scores. Before you quote this ranking, install the "
            "versions in constraints.txt, or run the baselines here with: binloc run -m experiment=published"
        )
    heading = f"The {newcomer.kind} {newcomer.name}, on the first {trials:,} published trials (seed {SEED})"
    return "\n\n".join([heading, *map(_paragraph, places), "\n".join(textwrap.fill(line, _WIDTH) for line in closing)])


def _paragraph(own: Place) -> str:
    if own["status"] != "ranked":
        return textwrap.fill(f"{own['scenario']}: {own['status']}. {own['reason']}", _WIDTH, subsequent_indent="  ")
    partner = f", with {own['partner']}" if own["partner"] else ""
    low, high = map(figure, own["interval"])
    failed = f" {percent(own['failed_share'])} % of its trials failed." if own["failed_share"] else ""
    lines = [
        f"{own['scenario']}: place {own['place']} of {own['of']}{partner}. "
        f"{own['ranked_by']} {figure(own['value'])} [{low}, {high}].{failed}"
    ]
    for verb in filter(own.get, _VERBS.values()):
        # A method's name is kept on one line.
        names = "; ".join(name.replace(" ", "\0") for name in own[verb])
        start = f"  {verb.replace('_', ' '):<18}"
        lines.append(textwrap.fill(names, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start)))
    return "\n".join(lines).replace("\0", " ")
