"""Boards as records for programs to read, in strict JSON or CSV."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from binloc._results.boards.across import Across, Standing
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import assignments, without_folders
from binloc._results.boards.statistics import ENOUGH_TRIALS

Record = dict[str, Any]

_METRICS = (
    "rms_error_converged",
    "converged_share",
    "median_error",
    "lost_share",
    "failed_share",
    "coverage_95",
    "entropy",
    "readings_to_locate",
    "distance_flown",
    "runtime_seconds",
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def board_records(boards: Sequence[Board], top: int | None = None) -> list[Record]:
    return [_row_record(board, row) for board in boards for row in board.rows[:top]]


def across_records(across: Across, top: int | None = None) -> list[Record]:
    """One record for each method in each scenario, best method first."""
    return [_place_record(standing, board) for standing in across.standings[:top] for board in across.boards]


def as_json(records: Sequence[Record]) -> str:
    return json.dumps([_finite(record) for record in records], indent=2, allow_nan=False)


def as_csv(records: Sequence[Record]) -> str:
    text = io.StringIO()
    keys = list(dict.fromkeys(key for record in records for key in record))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_field, keys))
    writer.writerows([_csv_field(record.get(key)) for key in keys] for record in map(_finite, records))
    return text.getvalue().removesuffix("\n")


def _row_record(board: Board, row: Row) -> Record:
    ranked_by = board.ranking.metric
    record = {
        "scenario": board.name,
        "scenario_options": assignments(board.variant),
        "rank": row.rank,
        "estimator": row.estimator,
        "planner": row.planner,
        "model": row.run.settings["model"]["name"],
        "options": assignments(row.options),
        "trials": board.trials,
        "seed": board.seed,
        "ranked_by": ranked_by,
        "rms_error": row.metric("rms_error"),
        "rms_error_low": math.nan,
        "rms_error_high": math.nan,
        **{ranked_by: row.value, f"{ranked_by}_low": row.interval[0], f"{ranked_by}_high": row.interval[1]},
        "tied_with_leader": row.tied,
        "p_value": row.p_value,
        "too_few_trials": board.trials < ENOUGH_TRIALS or row.rests_on_few_trials,
        "lower_bound": board.bound,
        "bound_ratio": board.bound_ratio(row),
        **{name: row.metric(name) for name in _METRICS},
    }
    last = {"repeats": 1 + len(row.earlier), "run_id": row.run.run_id}
    others = sorted(row.run.metrics.keys() - record.keys() - last.keys())
    return record | {name: row.metric(name) for name in others} | last


def _place_record(standing: Standing, board: Board) -> Record:
    row, reason = standing.rows.get(board), standing.reasons.get(board)
    return {
        "overall_rank": standing.rank,
        "estimator": standing.estimator,
        "planner": standing.planner,
        "options": assignments(standing.options),
        "score": standing.score,
        "firsts": standing.firsts,
        "scenario": board.name,
        "scenario_options": assignments(board.variant),
        "status": "ranked" if row else "not run" if reason is None else "not applicable",
        "rank": row and row.rank,
        "tied_with_leader": row and row.tied,
        "ranked_by": board.ranking.metric,
        **{name: row and row.metric(name) for name in ("rms_error", board.ranking.metric)},
        "reason": reason and without_folders(reason),
        "run_id": row and row.run.run_id,
    }


def _finite(record: Mapping[str, Any]) -> Record:
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in record.items()}


def _csv_field(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula, also one that splits at semicolons."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in value.split(";"))
