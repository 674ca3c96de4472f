"""Compares methods across scenarios."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import identity, option_differences, plain

_PAIR = ("estimator", "planner")


@dataclass(eq=False)
class Standing:
    """One method's row on each board, or the reason why it does not apply there. Elsewhere it was not run.

    score: the mean over boards of the leader's ranking metric divided by its own, and 0 where it has no row.
    Each board so adds between 0 and 1 whatever its scale, and a result can never do worse than a gap.
    """

    settings: dict[str, Any]
    rows: dict[Board, Row] = field(default_factory=dict)
    reasons: dict[Board, str] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    score: float = 0.0
    rank: int = 1

    @property
    def estimator(self) -> str:
        return plain(self.settings["estimator"]["name"])

    @property
    def planner(self) -> str:
        return plain(self.settings["planner"]["name"])

    @property
    def firsts(self) -> int:
        """The boards that it leads, or on which it cannot be told from the leader."""
        return sum(bool(row.tied) for row in self.rows.values())


@dataclass(frozen=True)
class Across:
    boards: list[Board]
    standings: list[Standing]
    left_out: int


def compare_across(boards: Sequence[Board]) -> Across:
    """A scenario counts once: of its boards with other seeds or trials, the one with most rows, then most trials."""
    by_scenario = defaultdict(list)
    for board in boards:
        by_scenario[identity(board.scenario)].append(board)
    chosen = [max(same, key=lambda board: (len(board.rows), board.trials)) for same in by_scenario.values()]
    standings = _standings(chosen)
    differing = option_differences([standing.settings for standing in standings], _PAIR)
    for standing, options in zip(standings, differing, strict=True):
        standing.options, standing.reasons = options | standing.options, _reasons(standing, chosen)
        standing.score = sum(_share_of_best(board, row) for board, row in standing.rows.items()) / len(chosen)
    standings.sort(key=lambda standing: (-standing.score, identity([standing.settings, standing.options])))
    for index, standing in enumerate(standings):
        level = index and standing.score == standings[index - 1].score
        standing.rank = standings[index - 1].rank if level else index + 1
    return Across(chosen, standings, len(boards) - len(chosen))


def _standings(boards: Sequence[Board]) -> list[Standing]:
    """Mobile boards go first, so that a row of any other finds every planner that its estimator ran with."""
    by_estimator: dict[str, dict[str, Standing]] = defaultdict(dict)
    for board in sorted(boards, key=lambda board: not board.mobile):
        usual = _row_with_usual_model(board)
        for row in board.rows:
            method = {role: row.run.settings[role] for role in _PAIR}
            changes = _model_changes(row, usual)
            by_planner = by_estimator[identity([method["estimator"], changes])]
            planner = identity(method["planner"])
            if board.mobile or not by_planner:
                by_planner.setdefault(planner, Standing(method, options=changes))
            for standing in [by_planner[planner]] if board.mobile else by_planner.values():
                standing.rows[board] = row
    return [standing for by_planner in by_estimator.values() for standing in by_planner.values()]


def _reasons(standing: Standing, boards: Sequence[Board]) -> dict[Board, str]:
    return {
        board: pair.reason
        for board in boards
        for pair in board.skipped
        if pair.estimator == standing.estimator and (pair.planner == standing.planner or not board.mobile)
        if board not in standing.rows
    }


def _model_changes(row: Row, usual: Row) -> dict[str, str]:
    """The assumed model changes with the scenario, so only a departure from the usual one is part of a method."""
    return {
        key: text for key, text in row.options.items() if key.startswith("model") and usual.options.get(key) != text
    }


def _row_with_usual_model(board: Board) -> Row:
    """One that assumed what the scenario says a team knows, or else what most rows assumed."""
    known = {**(board.scenario.get("model") or {}), **board.scenario.get("assumed", {})}
    counts = Counter(identity(row.run.settings["model"]) for row in board.rows)

    def usualness(row: Row) -> tuple[bool, bool, int]:
        model = row.run.settings["model"]
        return model == known, model["name"] == known.get("name"), counts[identity(model)]

    return max(board.rows, key=usualness)


def _share_of_best(board: Board, row: Row) -> float:
    best = board.rows[0].value
    return best / row.value if row.value > best else float(row.value == best)
