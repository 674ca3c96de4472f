"""Compares methods across scenarios."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import Array
from binloc._results.boards.boards import Board, Outcome, Row
from binloc._results.boards.entries import METHOD_ROLES, Entry, tell_apart
from binloc._results.boards.labels import identity
from binloc._results.boards.statistics import ALPHA, RESAMPLES


@dataclass(eq=False, kw_only=True)
class Standing(Entry):
    """One method's row on each board, or the reason why it does not apply there. Elsewhere it was not run.

    score: the mean over boards of the leader's ranking metric divided by its own, and 0 where it has no row.
    Each board so adds between 0 and 1 whatever its scale, and a result can never do worse than a gap.
    interval: 95 % limits on the score, for other trials of these same scenarios.
    """

    rows: dict[Board, Row] = field(default_factory=dict)
    reasons: dict[Board, str] = field(default_factory=dict)
    score: float = 0.0
    interval: tuple[float, float] = (math.nan, math.nan)
    rank: int = 1

    def count(self, outcome: Outcome) -> int:
        return sum(row.outcome == outcome for row in self.rows.values())


@dataclass(frozen=True)
class Across:
    boards: list[Board]
    standings: list[Standing]
    left_out: int

    @property
    def title(self) -> str:
        count = len(self.boards)
        return f"Across {count} scenarios" if count > 1 else f"Across 1 scenario, {self.boards[0].title}"


def compare_across(boards: Sequence[Board]) -> Across:
    """A scenario counts once: of its boards with other seeds or trials, the one with most rows, then most trials."""
    by_scenario = defaultdict(list)
    for board in boards:
        by_scenario[identity(board.scenario)].append(board)
    chosen = [max(same, key=lambda board: (len(board.rows), board.trials)) for same in by_scenario.values()]
    standings = _standings(chosen)
    tell_apart(standings, METHOD_ROLES)
    shares = {row: own for board in chosen for row, own in _shares(board).items()}
    for standing in standings:
        standing.reasons = _reasons(standing, chosen)
        scores = np.sum([shares[row] for row in standing.rows.values()], axis=0) / len(chosen)
        standing.score, (low, high) = float(scores[0]), np.quantile(scores[1:], [ALPHA / 2, 1 - ALPHA / 2]).tolist()
        if not math.isnan(low):
            standing.interval = min(low, standing.score), max(high, standing.score)
    standings.sort(key=lambda standing: (-standing.score, identity([standing.settings, standing.options])))
    for index, standing in enumerate(standings):
        level = index and standing.score == standings[index - 1].score
        standing.rank = standings[index - 1].rank if level else index + 1
    return Across(chosen, standings, len(boards) - len(chosen))


def share_of_best(value: ArrayLike, best: ArrayLike) -> Array:
    """best / value: 1 for the best, and nearer 0 the worse. A score that is best below zero takes the inverse."""
    value, best = np.asarray(value), np.asarray(best)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(value == best, 1.0, np.clip(np.where(best < 0, value / best, best / value), 0, 1))


def _shares(board: Board) -> dict[Row, Array]:
    """Each row's share of the best: first as measured, then in each resample, which has its own leader."""
    unknown = np.full(RESAMPLES, np.nan)
    values = {
        row: np.append(row.value, unknown if row.resampled is None else row.resampled)
        for row in board.rows
        if row.has_value
    }
    best = np.fmin.reduce(list(values.values()), initial=np.inf)
    return {row: share_of_best(values[row], best) if row in values else np.zeros(1 + RESAMPLES) for row in board.rows}


def _standings(boards: Sequence[Board]) -> list[Standing]:
    """A row stands under every planner where sensors cannot move, and under every fusion rule where there is a centre.

    Boards on which more roles matter go first, so that the rows of the others find every method that they stand for.
    """
    by_estimator: dict[str, list[Standing]] = defaultdict(list)
    for board in sorted(boards, key=lambda board: (not board.mobile, "fusion" not in board.rows[0].settings)):
        for row in board.rows:
            method = board.method(row)
            roles = [role for role in method.settings if board.mobile or role != "planner"]
            kin = by_estimator[identity([row.settings["estimator"], method.options])]
            matches = [other for other in kin if all(other.settings.get(r) == row.settings[r] for r in roles)]
            if not matches:
                kin += (matches := [Standing(**vars(method))])
            for standing in matches:
                standing.rows[board] = row
    return [standing for kin in by_estimator.values() for standing in kin]


def _reasons(standing: Standing, boards: Sequence[Board]) -> dict[Board, str]:
    estimator, planner = standing.plugin("estimator"), standing.plugin("planner")
    return {
        board: pair.reason
        for board in boards
        if board not in standing.rows
        for pair in board.skipped
        if pair.estimator == estimator and (pair.planner == planner or not board.mobile)
    }
