"""Gathers what the report shows of each board, within limits that keep the page small."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from binloc._apps.report.charts import charts_of
from binloc._apps.report.figures import export_chart, export_replay
from binloc._apps.report.replay import Playback, play
from binloc._apps.report.series import MAX_SERIES, Series, styles
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.labels import without_folders

MAX_DRAWN_BOARDS = 30


@dataclass(eq=False)
class Section:
    """`slug` names it in links and files. A row's replay is a playback, or the reason why there is none."""

    board: Board
    slug: str
    series: list[Series] = field(default_factory=list)
    replays: dict[Row, Playback | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def gather(store: Store, boards: Sequence[Board], trial: int | None, replays: int) -> Iterator[Section]:
    """The boards with most rows are drawn, and the replays go to their rows in order of rank."""
    drawn = sorted(boards, key=lambda board: -len(board.rows))[:MAX_DRAWN_BOARDS]
    in_turn = [board.rows[place] for place in range(MAX_SERIES) for board in drawn if place < len(board.rows)]
    played = set(in_turn[:replays])
    for board, slug in zip(boards, _slugs(boards), strict=True):
        section = Section(board, slug)
        if board in drawn:
            _fill(section, store, played, trial)
        else:
            section.notes.append(f"Only {MAX_DRAWN_BOARDS} boards are drawn. Choose this one with a filter.")
        yield section


def export(section: Section, folder: Path) -> Iterator[tuple[list[Path], list[Row]]]:
    """Write each figure, and give its files with the rows that it shows."""
    rows = [series.row for series in section.series]
    for chart in charts_of(section.board) if rows else ():
        yield export_chart(chart, section.board, section.series, folder / f"{section.slug}.{chart.name}"), rows
    for row, playback in section.replays.items():
        if isinstance(playback, Playback):
            name = f"{section.slug}.replay-{section.board.rows.index(row) + 1}-trial-{playback.trial}"
            yield export_replay(playback, folder / name), [row]


def _fill(section: Section, store: Store, played: set[Row], trial: int | None) -> None:
    for row, style in styles(section.board).items():
        try:
            result, config = store.result(row.run), store.record(row.run).config
        except BinlocError as error:
            section.notes.append(f"{row.label} is not drawn: {without_folders(str(error))}")
            continue
        section.series.append(Series.of_result(row, style, result))
        if row in played:
            try:
                section.replays[row] = play(result, config, trial)
            except BinlocError as error:
                section.replays[row] = str(error)
    if (count := len(section.board.rows)) > MAX_SERIES:
        section.notes.append(f"The best {MAX_SERIES} of {count:,} are drawn. Choose others with a filter.")


def _slugs(boards: Sequence[Board]) -> list[str]:
    """Safe as file names, and distinct also where case is ignored."""
    slugs: dict[str, None] = {}
    for board in boards:
        stem = re.sub(r"[^a-z0-9_]+", "-", board.label.lower())[:80].strip("-") or "scenario"
        slug, number = stem, 1
        while slug in slugs:
            number += 1
            slug = f"{stem}-{number}"
        slugs[slug] = None
    return list(slugs)
