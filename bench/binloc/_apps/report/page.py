"""Fills the page's template. Everything it needs is inside it, and its own policy forbids any request."""

import base64
import gzip
import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from threadpoolctl import threadpool_limits

from binloc._apps.bar import Bar
from binloc._apps.figures.playback import BINS, Playback, views
from binloc._apps.report.against import Against
from binloc._apps.report.charts import charts_of
from binloc._apps.report.figures import against_svg, chart_svg
from binloc._apps.report.sections import Section
from binloc._core.contracts import Array
from binloc._core.files.atomic import atomic_write
from binloc._core.version import __version__
from binloc._play.pool import in_workers, usual_workers
from binloc._results.boards.across import compare_across
from binloc._results.boards.boards import Board
from binloc._results.boards.leaders import has_published, leaders_table
from binloc._results.boards.matrix import across_matrix, board_matrix
from binloc._results.boards.tables import Table, across_table, board_table

_SHADE_LEVELS = 31
# With fewer, a process would take longer to load the kernels than it saved.
_BOARDS_A_WORKER = 3
Charts = list[dict[str, str]]


def write_page(output: Path, sections: Sequence[Section], against: Against | None = None) -> None:
    """It plays the sections' replays, and leaves them there."""
    # The products are small, and on a busy machine BLAS threads spend longer waiting for each other than working.
    with threadpool_limits(1), atomic_write(output) as file:
        drawn = _costly_parts(sections)
        for section, (replays, _) in zip(sections, drawn, strict=True):
            section.replays = dict(zip(section.unplayed, replays, strict=True))
        file.write(_rendered(sections, [charts for _, charts in drawn], against).encode())


def _costly_parts(sections: Sequence[Section]) -> list[tuple[list[Playback | str], Charts]]:
    def draw(index: int, *_: object) -> tuple[list[Playback | str], Charts]:
        section = sections[index]
        charts = [{"caption": chart.caption, "svg": chart_svg(chart, section)} for chart in charts_of(section)]
        return list(section.played()), charts

    def count(parts: Any) -> Any:
        bar.update()
        return parts

    every, workers = range(len(sections)), min(usual_workers(), len(sections) // _BOARDS_A_WORKER)
    with Bar(desc="Drawing", total=len(sections), unit="board", leave=False, disable=None) as bar:
        if workers > 1:
            return in_workers(draw, every, workers, None, "A replay", finish=count)
        return [count(draw(index)) for index in every]


def _rendered(sections: Sequence[Section], charts: Sequence[Charts], against: Against | None) -> str:
    boards = [section.board for section in sections]
    script = _asset("page.js") + _asset("replay.js")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"packed": _packed, "sort_key": _sort_key}
    return environment.from_string(_asset("page.html")).render(
        sections=list(map(_board_parts, sections, charts)),
        across=_across_parts(boards) if len({board.label for board in boards}) > 1 else None,
        against=against and {"title": f"{against.metric} against {against.key}", "svg": against_svg(against)},
        published=has_published(boards),
        ranked_by=" or ".join(dict.fromkeys(board.ranking.words for board in boards)),
        runs=sum(len(board.rows) for board in boards),
        versions=_versions(boards),
        version=__version__,
        style=_asset("page.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("binloc._apps.report") / "assets" / name).read_text(encoding="utf-8")


def _board_parts(section: Section, charts: Charts) -> dict[str, Any]:
    table, matrix = board_table(section.board), board_matrix(section.board)
    return {**vars(section), "table": table, "matrix": _if_two_way(matrix), "charts": charts}


def _across_parts(boards: Sequence[Board]) -> dict[str, Any]:
    if has_published(boards):
        return {"table": leaders_table(boards), "matrix": None}
    across = compare_across(boards)
    return {"table": across_table(across), "matrix": _if_two_way(across_matrix(across))}


def _if_two_way(matrix: Table) -> Table | None:
    """With one estimator or one planner, it would only repeat the table."""
    return matrix if matrix.keyed > 1 and len(matrix.columns[0].cells) > 1 else None


def _versions(boards: Sequence[Board]) -> str:
    used = defaultdict(set)
    for package, version in (item for board in boards for row in board.rows for item in row.run.versions.items()):
        used[package].add(version)
    return ", ".join(f"{package} {' and '.join(sorted(versions))}" for package, versions in sorted(used.items()))


def _sort_key(value: float) -> str:
    """As JavaScript reads numbers."""
    return "NaN" if math.isnan(value) else "Infinity" if math.isinf(value) else f"{value:.9g}"


def _packed(playback: Playback) -> str:
    """JSON, gzipped, in base64. Lengths keep five digits of the area's size."""
    digits = 4 - math.floor(math.log10(playback.area.size.max()))

    def metres(values: Array | list[Array]) -> Any:
        return np.round(values, digits).tolist()

    content = {
        "bins": BINS,
        "levels": _SHADE_LEVELS,
        "views": views(playback.area.dimension),
        "area": metres([playback.area.low, playback.area.high]),
        "extent": metres([playback.extent.low, playback.extent.high]),
        "readings": metres(playback.readings),
        "outcomes": list(playback.outcomes.items()),
        "readingOutcomes": playback.reading_outcomes.tolist(),
        "readingRounds": playback.reading_rounds.tolist(),
        "tracks": metres(playback.tracks.swapaxes(0, 1)),
        "trackRounds": playback.track_rounds.tolist(),
        "moments": [
            {
                "round": moment.round,
                "caption": moment.caption,
                "sources": metres(moment.sources),
                "estimates": metres(moment.estimates),
                "agents": metres(moment.agents),
                "clouds": [
                    {
                        "window": metres([window.low, window.high]),
                        "shades": np.round(_SHADE_LEVELS * shades).astype(int).reshape(-1, BINS**2).tolist(),
                    }
                    for window, shades in moment.clouds
                ],
            }
            for moment in playback.moments
        ],
    }
    text = json.dumps(content, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
