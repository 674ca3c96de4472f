"""What the charts show of a board's best rows, and how each row is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc._core.contracts import Array
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import identity
from binloc._results.boards.statistics import intervals
from binloc._results.result import Result

MAX_SERIES = 12

# The first six are of Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#5d3a9b", "#8c564b", "#999933", "#882255", "#777777", "#114444"),
)
_DASHES = ((), (4, 1.6), (1, 1.3), (5, 1.4, 1, 1.4), (9, 2), (4, 1.2, 1, 1.2, 1, 1.2))
_MARKERS = "os^Dvp"


@dataclass(frozen=True)
class Style:
    colour: str
    dashes: tuple[float, ...]
    marker: str


@dataclass(frozen=True, eq=False)
class Series:
    """`rms_error` and `entropy` are (3, readings): the curve, then the limits of its pointwise 95 % band.

    `scores` are the trials' values of the metric that ranks, in rising order.
    """

    row: Row
    style: Style
    readings: Array
    rms_error: Array
    entropy: Array
    scores: Array
    lost_limit: float

    @property
    def label(self) -> str:
        return f"{self.row.rank}. {self.row.label}"

    @classmethod
    def of_result(cls, row: Row, style: Style, result: Result) -> "Series":
        curves, entropies = result.curves, result.trials["entropy_curve"]
        margin = 1.96 * entropies.std(axis=0, dtype=np.float64) / np.sqrt(max(1, len(entropies) - 1))
        return cls(
            row,
            style,
            result.readings,
            rms_error=np.vstack([curves["rms_error"], intervals(result.trials["error_curve"])]),
            entropy=curves["entropy"] + np.outer([0, -1, 1], margin),
            scores=np.sort(row.run.ranking.scores(result)),
            lost_limit=result.lost_limit,
        )


def styles(board: Board) -> dict[Row, Style]:
    """A colour for each estimator and a dash for each planner, or a colour for each row where that reads better."""
    rows = board.rows[:MAX_SERIES]
    colours, dashes = _numbered(rows, ("estimator", "model")), _numbered(rows, ("planner",))
    if max(colours) == 0 or max(dashes) >= len(_DASHES):
        colours = list(range(len(rows)))
    return {
        row: Style(_COLOURS[colour], _DASHES[dash % len(_DASHES)], _MARKERS[dash % len(_MARKERS)])
        for row, colour, dash in zip(rows, colours, dashes, strict=True)
    }


def _numbered(rows: Sequence[Row], roles: Sequence[str]) -> list[int]:
    keys = [identity([row.run.settings[role] for role in roles]) for row in rows]
    distinct = list(dict.fromkeys(keys))
    return [distinct.index(key) for key in keys]
