"""Gathers what the report shows of each board, within limits that keep the page small."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from binloc._apps.figures.playback import Playback
from binloc._apps.report.replay import play
from binloc._apps.report.styles import Style
from binloc._core.contracts import Array, BinlocError
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.estimates import banded_curves
from binloc._results.boards.labels import file_name, without_folders
from binloc._results.boards.statistics import ENOUGH_TRIALS
from binloc._results.boards.stored import Runs

MAX_DRAWN_BOARDS, MAX_SERIES = 30, 12


@dataclass(frozen=True, eq=False)
class Series:
    """`rms_error` and `entropy` are (3, readings): the curve, then the limits of its pointwise 95 % band.

    `scores` are the trials' values of the metric that ranks, in rising order.
    """

    row: Row
    readings: Array
    rms_error: Array
    entropy: Array
    scores: Array
    lost_limit: float


@dataclass(eq=False)
class Section:
    """`slug` names it in links and files. A row's replay is a playback, or the reason why there is none.

    Those in `unplayed` are costly, and are left for `played` to make.
    """

    board: Board
    slug: str
    styles: dict[Row, Style]
    series: list[Series] = field(default_factory=list)
    unplayed: dict[Row, Callable[[], Playback]] = field(default_factory=dict)
    replays: dict[Row, Playback | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def played(self) -> Iterator[Playback | str]:
        for make in self.unplayed.values():
            try:
                yield make()
            except BinlocError as error:
                yield str(error)


def gather(
    store: Runs, boards: Sequence[Board], styles: Mapping[str, Style], trial: int | None, replays: int
) -> Iterator[Section]:
    """The boards with most rows are drawn, and the replays go to their rows in order of rank."""
    drawn = sorted(boards, key=lambda board: -len(board.rows))[:MAX_DRAWN_BOARDS]
    in_turn = [rows[place] for place in range(MAX_SERIES) for rows in map(_foremost, drawn) if place < len(rows)]
    played = set(in_turn[:replays])
    for board, slug in zip(boards, _slugs(boards), strict=True):
        section = Section(board, slug, {row: styles[row.run.run_id] for row in board.rows})
        if board in drawn:
            _fill(section, store, played, trial)
        else:
            section.notes.append(f"Only {MAX_DRAWN_BOARDS} boards are drawn. Choose this one with a filter.")
        yield section


def _foremost(board: Board) -> list[Row]:
    """The user's own rows go before any that are published."""
    return sorted(board.rows, key=lambda row: row.run.published)[:MAX_SERIES]


def _fill(section: Section, store: Runs, played: set[Row], trial: int | None) -> None:
    board = section.board
    for row in sorted(_foremost(board), key=board.rows.index):
        try:
            if not row.has_value:
                raise BinlocError(str(row.problem))
            result, config = store.result(row.run), store.config(row.run)
        except BinlocError as error:
            section.notes.append(f"{row.label} is not drawn: {without_folders(str(error))}")
            continue
        scores, curves = np.sort(row.run.ranking.scores(result)), row.run.curves or banded_curves(result)
        section.series.append(Series(row, result.readings, **curves, scores=scores, lost_limit=result.lost_limit))
        if row in played:
            section.unplayed[row] = partial(play, result, config, trial)
    if (count := len(board.rows)) > MAX_SERIES:
        mixed = len({row.run.published for row in board.rows}) > 1
        chosen = (
            f"Your rows and the best others, {MAX_SERIES} in all," if mixed else f"The best {MAX_SERIES} of {count:,}"
        )
        section.notes.append(f"{chosen} have curves. Choose others with a filter.")
    if board.trials < ENOUGH_TRIALS and any(row.run.published for row in board.rows):
        section.notes.append(f"A published run's curves are over all its trials, and not just these {board.trials}.")


def _slugs(boards: Sequence[Board]) -> list[str]:
    """Safe as file names, and distinct also where case is ignored."""
    slugs: dict[str, None] = {}
    namesakes = Counter(board.name for board in boards)
    for board in boards:
        stem = file_name(board.label if namesakes[board.name] > 1 else board.name) or "scenario"
        slug, number = stem, 1
        while slug in slugs:
            number += 1
            slug = f"{stem}-{number}"
        slugs[slug] = None
    return list(slugs)
