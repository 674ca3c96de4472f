"""Groups runs that faced the same trials into boards, and ranks each board."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from binloc._core.contracts import Array, BinlocError
from binloc._results.boards import statistics
from binloc._results.boards.labels import (
    ROLES,
    assignments,
    differences,
    flattened,
    identity,
    option_differences,
    plain,
)
from binloc._results.boards.selection import Selection
from binloc._results.boards.stored import Runs, Skipped, StoredRun
from binloc._results.bounds import scenario_bound
from binloc._results.result import Ranking


@dataclass(eq=False)
class Row:
    """The newest run of one configuration. Statistics stay NaN or None where its trials cannot be read.

    options: those that differ from other rows'. earlier: older runs of the same configuration.
    p_value: of the paired test against the leader, corrected.
    """

    run: StoredRun
    earlier: Sequence[StoredRun]
    options: dict[str, str] = field(default_factory=dict)
    rank: int = 1
    interval: tuple[float, float] = (math.nan, math.nan)
    effective_trials: float = math.nan
    p_value: float = math.nan
    tied: bool | None = None
    problem: str | None = None

    @property
    def estimator(self) -> str:
        return plain(self.run.settings["estimator"]["name"])

    @property
    def planner(self) -> str:
        return plain(self.run.settings["planner"]["name"])

    @property
    def value(self) -> float:
        """Of the metric that ranks."""
        return self.metric(self.run.ranking.metric)

    @property
    def rests_on_few_trials(self) -> bool:
        return self.effective_trials < statistics.ENOUGH_EFFECTIVE_TRIALS

    @property
    def label(self) -> str:
        pair = self.estimator if self.planner == "none" else f"{self.estimator} + {self.planner}"
        return f"{pair} {assignments(self.options, brief=True)}".strip()

    def metric(self, name: str) -> float:
        return float(self.run.metrics.get(name, math.nan))


@dataclass(eq=False)
class Board:
    """Rows, best first, that share the scenario's settings, the seed and the number of trials.

    variant: the scenario settings that set it apart from other boards of the same name.
    bound: the lower bound on RMS error after the last reading, or NaN.
    """

    rows: list[Row]
    skipped: list[Skipped] = field(default_factory=list)
    variant: dict[str, str] = field(default_factory=dict)
    bound: float = math.nan

    @property
    def scenario(self) -> dict[str, Any]:
        return _portable(self.rows[0].run.settings["scenario"])

    @property
    def name(self) -> str:
        return plain(self.scenario["name"])

    @property
    def mobile(self) -> bool:
        """False where sensors are fixed or recorded, so that the planner makes no difference."""
        return bool(self.scenario.get("mobile", any(row.planner != "none" for row in self.rows)))

    @property
    def ranking(self) -> Ranking:
        return self.rows[0].run.ranking

    @property
    def seed(self) -> int:
        return int(self.rows[0].run.settings["seed"])

    @property
    def trials(self) -> int:
        return int(self.rows[0].run.trials)

    @property
    def label(self) -> str:
        return f"{self.name} ({assignments(self.variant, brief=True)})" if self.variant else self.name

    @property
    def title(self) -> str:
        return f"{self.label}: {self.trials:,} trial{'s' * (self.trials != 1)}, seed {self.seed}"

    def bound_ratio(self, row: Row) -> float:
        return row.value / self.bound if self.bound > 0 else math.nan


def build_boards(store: Runs, selection: Selection) -> list[Board]:
    boards = _grouped(selection.runs(store.runs()))
    skipped = defaultdict(list)
    for pair in selection.skipped(store.not_applicable()):
        skipped[identity(_portable(pair.scenario))].append(pair)
    bounds: dict[str, float] = {}
    with threadpool_limits(1):  # The products are small: threads would mostly wait for each other.
        for board in boards:
            _rank(board, store)
    for board in boards:
        key = identity(board.scenario)
        if key not in bounds:
            bounds[key] = _final_bound(board, store)
        board.bound, board.skipped = bounds[key], _still_skipped(skipped[key], board)
    return boards


def _grouped(runs: Sequence[StoredRun]) -> list[Board]:
    groups: dict[str, dict[str, list[StoredRun]]] = defaultdict(lambda: defaultdict(list))
    for run in sorted(runs, key=lambda run: (run.start_time, run.run_id), reverse=True):
        conditions = identity([_portable(run.settings["scenario"]), run.settings["seed"], run.trials, run.ranking])
        groups[conditions][identity([run.settings[role] for role in ROLES])].append(run)
    by_name = defaultdict(list)
    for _, group in sorted(groups.items()):
        board = Board([Row(newest, earlier) for _, (newest, *earlier) in sorted(group.items())])
        by_name[board.name].append(board)
    for namesakes in by_name.values():
        variants = differences([flattened(board.scenario, "scenario.") for board in namesakes])
        for board, variant in zip(namesakes, variants, strict=True):
            board.variant = variant
    boards = [board for namesakes in by_name.values() for board in namesakes]
    return sorted(boards, key=lambda board: (board.name, board.label, -board.trials, board.seed))


def _rank(board: Board, store: Runs) -> None:
    rows, power = board.rows, board.ranking.power
    rows.sort(key=lambda row: math.inf if math.isnan(row.value) else row.value)
    for index, options in enumerate(option_differences([row.run.settings for row in rows])):
        rows[index].options = options
        level = index and rows[index].value == rows[index - 1].value
        rows[index].rank = rows[index - 1].rank if level else index + 1
    errors = {}
    for row in rows:
        try:
            errors[row] = store.scores(row.run)
        except BinlocError as error:
            row.problem = str(error)
    if errors:
        _add_intervals(errors, power)
    leader, others = rows[0], [row for row in rows[1:] if row in errors]
    leader.tied = True
    if leader in errors:
        p_values = np.array([statistics.paired_p_value(errors[row], errors[leader], power) for row in others])
        for row, p_value in zip(others, statistics.corrected_p_values(p_values).tolist(), strict=True):
            row.p_value, row.tied = p_value, p_value > statistics.ALPHA


def _add_intervals(errors: dict[Row, Array], power: int) -> None:
    limits = statistics.intervals(np.stack(list(errors.values()), axis=1), power)
    for (row, own), (low, high) in zip(errors.items(), limits.T.tolist(), strict=True):
        row.interval, row.effective_trials = (low, high), statistics.effective_trials(own, power)


def _final_bound(board: Board, store: Runs) -> float:
    readable = [row for row in board.rows if row.problem is None]
    bound = scenario_bound(board.scenario, store.result(readable[0].run).readings[-1:]) if readable else None
    return math.nan if bound is None else float(bound[-1])


def _still_skipped(pairs: Sequence[Skipped], board: Board) -> list[Skipped]:
    """Each pair once, with its newest reason."""
    distinct = {(pair.estimator, pair.planner): pair for pair in reversed(pairs)}
    ran = {(row.estimator, row.planner) for row in board.rows}
    return [pair for names, pair in sorted(distinct.items()) if names not in ran]


def _portable(scenario: dict[str, Any]) -> dict[str, Any]:
    """Recorded data is known by its digest, wherever its folder is. Record format 1 calls the world `kind`."""
    kept = {key: value for key, value in scenario.items() if not (key == "path" and scenario.get("digest"))}
    return {"world" if key == "kind" else key: value for key, value in kept.items()}
