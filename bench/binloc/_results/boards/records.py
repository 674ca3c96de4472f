"""Boards as records for programs to read, in strict JSON or CSV."""

import csv
import io
import json
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from binloc._core.contracts import unknown_choice
from binloc._results.boards.across import Across, Standing
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.entries import ROLES, Entry
from binloc._results.boards.labels import assignments, flattened, identity, plain, without_folders
from binloc._results.boards.statistics import ENOUGH_TRIALS
from binloc._results.boards.stored import Runs
from binloc._results.result import Result

Record = dict[str, Any]

INTERVAL = "interval"
_METRICS = (
    "rms_error_converged",
    "converged_share",
    "median_error",
    "lost_share",
    "failed_share",
    "coverage_95",
    "log_score",
    "entropy",
    "readings_to_locate",
    "distance_flown",
    "runtime_seconds",
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def row_record(board: Board, row: Row) -> Record:
    ranked_by = board.ranking.metric
    record = {
        **_scenario_fields(board),
        "rank": row.rank,
        **_method_fields(row),
        "model": row.plugin("model"),
        "trials": board.trials,
        "seed": board.seed,
        "ranked_by": ranked_by,
        "rms_error": row.metric("rms_error"),
        "rms_error_low": math.nan,
        "rms_error_high": math.nan,
        **{ranked_by: row.value, f"{ranked_by}_low": row.interval[0], f"{ranked_by}_high": row.interval[1]},
        "outcome": row.outcome,
        "tied_with_leader": row.tied,
        "p_value": row.p_value,
        "too_few_trials": board.trials < ENOUGH_TRIALS or row.rests_on_few_trials,
        "on_pareto_front": row in board.front,
        "lower_bound": board.bound,
        "bound_ratio": board.bound_ratio(row),
        **{name: row.metric(name) for name in _METRICS},
    }
    last = {"note": row.problem and without_folders(row.problem), "repeats": 1 + len(row.earlier)}
    last |= {"run_id": row.run.run_id, **_option_fields(board, row)}
    others = sorted(row.run.metrics.keys() - record.keys() - last.keys())
    return record | {name: row.metric(name) for name in others} | last


def standing_record(standing: Standing) -> Record:
    return {
        "overall_rank": standing.rank,
        **_method_fields(standing),
        "score": standing.score,
        "score_low": standing.interval[0],
        "score_high": standing.interval[1],
        "firsts": standing.count("win"),
        "wins": standing.count("win"),
        "ties": standing.count("tie"),
        "losses": standing.count("loss"),
        "undecided": standing.count("undecided"),
    }


def place_record(standing: Standing, board: Board) -> Record:
    """How a method did in one scenario."""
    row, reason = standing.rows.get(board), standing.reasons.get(board)
    return {
        **_scenario_fields(board),
        "status": "ranked" if row else "not run" if reason is None else "not applicable",
        "rank": row and row.rank,
        "outcome": row and row.outcome,
        "tied_with_leader": row and row.tied,
        "ranked_by": board.ranking.metric,
        **{name: row and row.metric(name) for name in ("rms_error", board.ranking.metric)},
        "reason": reason and without_folders(reason),
        "run_id": row and row.run.run_id,
    }


def board_records(boards: Sequence[Board], top: int | None = None) -> list[Record]:
    return [row_record(board, row) for board in boards for row in board.rows[:top]]


def across_records(across: Across, top: int | None = None) -> list[Record]:
    """One record for each method in each scenario, best method first."""
    overall = {standing: standing_record(standing) for standing in across.standings[:top]}
    return [own | place_record(standing, board) for standing, own in overall.items() for board in across.boards]


def trial_records(store: Runs, boards: Sequence[Board], top: int | None, most: int | None = None) -> Iterator[Record]:
    """A record for each trial of each sound row, or for its first `most`, with the options in which runs differ."""
    rows = [(board, row) for board in boards for row in board.rows[:top] if not row.problem]
    options = [_option_fields(board, row) for board, row in rows]
    swept = {key for key in keys_of(options) if len({identity(own.get(key)) for own in options}) > 1}
    for (board, row), own in zip(rows, options, strict=True):
        before = {**_scenario_fields(board), **_method_fields(row), "model": row.plugin("model"), "seed": board.seed}
        after = {"run_id": row.run.run_id} | {key: value for key, value in own.items() if key in swept}
        columns = _flat_columns(store.result(row.run), most)
        for values in zip(*columns.values(), strict=True):
            yield before | dict(zip(columns, values, strict=True)) | after


def keys_of(records: Iterable[Record]) -> list[str]:
    """In order of appearance, with the options last."""
    return sorted(dict.fromkeys(key for record in records for key in record), key=lambda key: "." in key)


def chosen_keys(wanted: Sequence[str], keys: Sequence[str]) -> list[str]:
    """The wanted keys, where `interval` stands for the limits of each metric that has them."""
    limits = [key for key in keys if key.endswith(("_low", "_high")) and "." not in key]
    for key in wanted:
        if key not in keys and not (key == INTERVAL and limits):
            raise unknown_choice("column", key, map(plain, [*keys, *([INTERVAL] if limits else [])]))
    return [part for key in wanted for part in (limits if key == INTERVAL else [key])]


def as_json(records: Iterable[Record], keys: Sequence[str]) -> Iterator[str]:
    """In pieces, since the trials of a whole suite do not fit in memory."""
    yield "["
    for index, record in enumerate(records):
        text = json.dumps({key: finite(record.get(key)) for key in keys}, indent=2, allow_nan=False)
        yield ("," if index else "") + "\n" + textwrap.indent(text, "  ")
    yield "\n]\n"


def as_csv(records: Iterable[Record], keys: Sequence[str]) -> Iterator[str]:
    for values in chain([keys], ([record.get(key) for key in keys] for record in records)):
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(_csv_field, values))
        yield line.getvalue()


def _scenario_fields(board: Board) -> Record:
    return {"scenario": board.name, "scenario_options": assignments(board.variant)}


def _method_fields(entry: Entry) -> Record:
    presets = [entry.name(role) for role in ROLES if role in entry.labels and role in entry.settings]
    return {
        **{role: entry.plugin(role) for role in ("estimator", "planner", "fusion")},
        "label": entry.own_label or " + ".join(presets) or None,
        "method": entry.label,
        "options": assignments(entry.options),
    }


def _option_fields(board: Board, row: Row) -> Record:
    """Every option whole, under its key on the command line."""
    parts = {role: row.settings[role] for role in ROLES if role in row.settings} | {"scenario": board.scenario}
    names = {f"{part}.name" for part in parts}
    return {key: value for key, value in flattened(parts).items() if key not in names}


def _flat_columns(result: Result, most: int | None) -> dict[str, list[Any]]:
    """A position becomes `source_x` and `source_y`, and several become `source_1_x` and so on. Curves are left out."""
    trials = {name: values[:most] for name, values in result.trials.items() if not name.endswith("_curve")}
    columns = {"trial": trials["trial"].tolist()}
    if result.cases:
        columns["case"] = (trials["trial"] % result.cases).tolist()
    for name, values in trials.items():
        for index in np.ndindex(values.shape[1:]):
            suffixes = [str(place + 1) for place in index]
            if name in ("source", "estimate"):
                suffixes[-1] = "xyz"[index[-1]]
            columns["_".join([name, *suffixes])] = values[:, *index].tolist()
    return columns


def finite(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    if isinstance(value, Mapping):
        return {key: finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_field(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula, also one that splits at semicolons."""
    if value is None or isinstance(value, float):
        return finite(value)
    if isinstance(value, int):
        return json.dumps(value) if isinstance(value, bool) else value
    parts = plain(value if isinstance(value, str) else json.dumps(value)).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
