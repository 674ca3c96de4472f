"""Groups runs that faced the same trials into boards, and ranks each board."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from binloc._core.contracts import Array, BinlocError
from binloc._results.boards import statistics
from binloc._results.boards.entries import METHOD_ROLES, ROLES, Entry, tell_apart
from binloc._results.boards.labels import assignments, identity, plain
from binloc._results.boards.selection import Selection
from binloc._results.boards.stored import Runs, Skipped, StoredRun
from binloc._results.boards.variants import portable, variants
from binloc._results.bounds import scenario_bound
from binloc._results.result import Ranking

Outcome = Literal["win", "tie", "loss", "undecided"]

_LARGEST_SCORE = 1e100  # Sums of squares of anything larger could overflow.


@dataclass(eq=False, kw_only=True)
class Row(Entry):
    """The newest run of one configuration. Statistics stay NaN or None where its trials cannot be used.

    earlier: older runs of the same configuration.
    scores: each trial's value of the metric that ranks.
    resampled: the metric that ranks, under each of the bootstrap's sets of weights.
    p_value: of the paired test against the leader, corrected.
    tied: whether it is level with the leader, as the leader itself is. None where the trials do not say.
    problem: what is wrong with the stored run.
    """

    run: StoredRun
    earlier: Sequence[StoredRun]
    rank: int = 1
    interval: tuple[float, float] = (math.nan, math.nan)
    scores: Array | None = None
    resampled: Array | None = None
    effective_trials: float = math.nan
    p_value: float = math.nan
    tied: bool | None = None
    outcome: Outcome = "undecided"
    problem: str | None = None

    @property
    def value(self) -> float:
        """Of the metric that ranks."""
        return self.metric(self.run.ranking.metric)

    @property
    def has_value(self) -> bool:
        """False for NaN, infinity, or an error so large that it can only come from an overflow."""
        return abs(self.value) < _LARGEST_SCORE

    @property
    def rests_on_few_trials(self) -> bool:
        return self.effective_trials < statistics.ENOUGH_EFFECTIVE_TRIALS

    def metric(self, name: str) -> float:
        return float(self.run.metrics.get(name, math.nan))


@dataclass(eq=False)
class Board:
    """Rows, best first, that share the scenario's settings, the seed and the number of trials.

    variant: the scenario settings that set it apart from its namesakes, whether or not a filter hides those.
    bound: the lower bound on RMS error after the last reading, or NaN.
    own_scores: the metrics that the world adds to the usual ones.
    """

    rows: list[Row]
    skipped: list[Skipped] = field(default_factory=list)
    variant: dict[str, str] = field(default_factory=dict)
    bound: float = math.nan
    own_scores: list[str] = field(default_factory=list)

    @cached_property
    def scenario(self) -> dict[str, Any]:
        return portable(self.rows[0].settings["scenario"])

    @property
    def name(self) -> str:
        return plain(self.scenario["name"])

    @cached_property
    def mobile(self) -> bool:
        """False where sensors are fixed or recorded, so that the planner makes no difference."""
        return bool(self.scenario.get("mobile", any(row.plugin("planner") != "none" for row in self.rows)))

    @property
    def ranking(self) -> Ranking:
        return self.rows[0].run.ranking

    @property
    def error_metric(self) -> str:
        """What `rms_error` is called here. A world with several sources measures its error by the metric that ranks."""
        same = all(math.isclose(row.value, row.metric("rms_error")) for row in self.rows if row.has_value)
        return self.ranking.metric if same else "rms_error"

    @property
    def seed(self) -> int:
        return int(self.rows[0].settings["seed"])

    @property
    def trials(self) -> int:
        return int(self.rows[0].run.trials)

    @property
    def cases(self) -> int:
        """How many of the trials are independent."""
        return min(self.trials, self.ranking.cases or self.trials)

    @property
    def can_separate(self) -> bool:
        return statistics.can_separate(self.cases, len(self.rows))

    @property
    def label(self) -> str:
        return f"{self.name} ({assignments(self.variant, brief=True)})" if self.variant else self.name

    @property
    def title(self) -> str:
        return f"{self.label}: {self.trials:,} trial{'s' * (self.trials != 1)}, seed {self.seed}"

    @cached_property
    def front(self) -> list[Row]:
        """The Pareto front, cheapest first: the rows that no other equals or beats in both the metric and CPU time."""
        timed = [row for row in self.rows if row.has_value and row.metric("runtime_seconds") >= 0]
        front: list[Row] = []
        for row in sorted(timed, key=lambda row: (row.metric("runtime_seconds"), row.value)):
            if not front or row.value < front[-1].value:
                front.append(row)
        return front

    def bound_ratio(self, row: Row) -> float:
        return row.metric("rms_error") / self.bound if self.bound > 0 else math.nan

    def method(self, row: Row) -> Entry:
        """What of a row can enter other scenarios too. Of the assumed model, that is only how it is unusual here."""
        usual = self._row_with_usual_model.options
        return Entry(
            settings={role: row.settings[role] for role in METHOD_ROLES if role in row.settings},
            labels=row.labels,
            options={
                key: text for key, text in row.options.items() if key.startswith("model") and usual.get(key) != text
            },
        )

    @cached_property
    def _row_with_usual_model(self) -> Row:
        """One that assumed what the scenario says a team knows, or else what most rows assumed."""
        known = {**(self.scenario.get("model") or {}), **self.scenario.get("assumed", {})}
        counts = Counter(identity(row.settings["model"]) for row in self.rows)

        def usualness(row: Row) -> tuple[bool, bool, int]:
            model = row.settings["model"]
            return model == known, model["name"] == known.get("name"), counts[identity(model)]

        return max(self.rows, key=usualness)


def build_boards(store: Runs, selection: Selection, runs: Sequence[StoredRun] | None = None) -> list[Board]:
    """`runs` are all those of the store, if the caller has listed them already."""
    runs = store.runs() if runs is None else runs
    published = {run.settings["scenario"]["name"] for run in runs if run.published}
    boards, changes = grouped(selection.runs(runs)), variants((run.settings["scenario"] for run in runs), published)
    skipped = defaultdict(list)
    for pair in selection.skipped(store.not_applicable()):
        skipped[identity(portable(pair.scenario))].append(pair)
    with threadpool_limits(1):  # The products are small: threads would mostly wait for each other.
        for board in boards:
            key = identity(board.scenario)
            board.variant, board.skipped = changes[key], _still_skipped(skipped[key], board)
            _read_scores(board, store)
            _add_intervals(board)
            _test_against_leader(board)
            _describe_world(board, store)
    return sorted(boards, key=lambda board: (board.name, board.label, -board.trials, board.seed))


def grouped(runs: Sequence[StoredRun]) -> list[Board]:
    """Boards with their rows named and ranked, for which no run's files are read."""
    groups: dict[str, dict[str, list[StoredRun]]] = defaultdict(lambda: defaultdict(list))
    for run in sorted(runs, key=lambda run: (run.start_time, run.run_id), reverse=True):
        conditions = identity([portable(run.settings["scenario"]), run.settings["seed"], run.trials, run.ranking])
        groups[conditions][identity([run.settings.get(role) for role in ROLES])].append(run)
    return [_ranked([same for _, same in sorted(group.items())]) for _, group in sorted(groups.items())]


def _ranked(repeats: Sequence[Sequence[StoredRun]]) -> Board:
    rows = [Row(settings=run.settings, labels=run.labels, run=run, earlier=earlier) for run, *earlier in repeats]
    rows.sort(key=lambda row: row.value if row.has_value else math.inf)
    tell_apart(rows)
    for index, row in enumerate(rows):
        row.rank = rows[index - 1].rank if index and row.value == rows[index - 1].value else index + 1
    return Board(rows)


def _read_scores(board: Board, store: Runs) -> None:
    for row in board.rows:
        if not row.has_value:
            row.tied, row.outcome = False, "loss"
            row.problem = f"Its {board.ranking.words} is not finite, or has overflowed. Run it again."
            continue
        try:
            row.scores = store.scores(row.run)
            if not store.has_result(row.run):
                row.problem = "Its result.npz is missing. Copy the whole results folder, or run again with rerun=true."
        except BinlocError as error:
            row.problem = f"Its trials cannot be read. {error}"


def _add_intervals(board: Board) -> None:
    if not (scores := {row: row.scores for row in board.rows if row.scores is not None}):
        return
    _, power, cases = board.ranking
    table = np.stack(list(scores.values()), axis=1)
    limits, resampled = statistics.intervals(table, power, cases), statistics.resampled(table, power, cases)
    for index, (row, own) in enumerate(scores.items()):
        row.interval, row.resampled = (float(limits[0, index]), float(limits[1, index])), resampled[:, index]
        row.effective_trials = statistics.effective_trials(own, power, cases)


def duels(board: Board, subject: Row) -> dict[Row, tuple[Outcome, float]]:
    """How a row fares against each other whose trials can be read, with the paired test's corrected p-value.

    It wins or loses if the test says so. It ties only if the test could have said so and the intervals overlap.
    """
    (_, power, cases), own = board.ranking, subject.scores
    if own is None:
        return {}
    rivals = {row: row.scores for row in board.rows if row is not subject and row.scores is not None}
    p_values = np.array([statistics.paired_p_value(scores, own, power, cases) for scores in rivals.values()])

    def outcome(rival: Row, p_value: float) -> Outcome:
        if p_value <= statistics.ALPHA:
            return "win" if subject.value <= rival.value else "loss"
        overlap = rival.interval[0] <= subject.interval[1] and subject.interval[0] <= rival.interval[1]
        return "tie" if overlap and board.can_separate else "undecided"

    corrected = statistics.corrected_p_values(p_values).tolist()
    return {row: (outcome(row, p_value), p_value) for row, p_value in zip(rivals, corrected, strict=True)}


def _test_against_leader(board: Board) -> None:
    leader, *rivals = board.rows
    leader.tied = leader.has_value
    for row, (outcome, p_value) in duels(board, leader).items():
        row.outcome, row.p_value = "loss" if outcome == "win" else outcome, p_value
        row.tied = False if outcome == "win" else True if outcome == "tie" or not board.can_separate else None
    outcomes = {row.outcome for row in rivals}
    leader.outcome = "win" if outcomes == {"loss"} else "tie" if "tie" in outcomes else "undecided"


def _describe_world(board: Board, store: Runs) -> None:
    """From the first result that can be read."""
    for row in board.rows:
        if row.problem:
            continue
        try:
            result = store.result(row.run)
        except BinlocError as error:
            row.problem = str(error)
            continue
        diagnostics = tuple(f"{role}_" for role in METHOD_ROLES)
        board.own_scores = [name for name in result.powers if not name.startswith(diagnostics)]
        if published := next((own.run for own in board.rows if own.run.published), None):
            board.bound = published.bound
        elif (bound := scenario_bound(board.scenario, result.readings[-1:])) is not None:
            board.bound = float(bound[-1])
        return


def _still_skipped(pairs: Sequence[Skipped], board: Board) -> list[Skipped]:
    """Each pair once, with its newest reason."""
    distinct = {(pair.estimator, pair.planner): pair for pair in reversed(pairs)}
    ran = {(row.plugin("estimator"), row.plugin("planner")) for row in board.rows}
    return [pair for names, pair in sorted(distinct.items()) if names not in ran]
