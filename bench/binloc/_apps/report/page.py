"""Fills the page's template. Everything it needs is inside it, and its own policy forbids any request."""

import base64
import gzip
import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from binloc._apps.report.charts import charts_of
from binloc._apps.report.figures import chart_svg
from binloc._apps.report.replay import BINS, Playback, views
from binloc._apps.report.sections import Section
from binloc._core.contracts import Array
from binloc._core.version import __version__
from binloc._results.boards.across import compare_across
from binloc._results.boards.boards import Board
from binloc._results.boards.tables import across_table, board_table

_SHADE_LEVELS = 31


def render_page(sections: Sequence[Section]) -> str:
    boards = [section.board for section in sections]
    script = _asset("page.js") + _asset("replay.js")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"packed": _packed, "sort_key": _sort_key}
    return environment.from_string(_asset("page.html")).render(
        sections=[
            {**vars(section), "table": board_table(section.board), "charts": _charts(section)} for section in sections
        ],
        across=across_table(compare_across(boards)) if len({board.label for board in boards}) > 1 else None,
        runs=sum(len(board.rows) for board in boards),
        versions=_versions(boards),
        version=__version__,
        style=_asset("page.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("binloc._apps.report") / "assets" / name).read_text(encoding="utf-8")


def _charts(section: Section) -> list[dict[str, str]]:
    board, drawn = section.board, section.series
    return [
        {"caption": chart.caption, "svg": chart_svg(chart, board, drawn, f"{section.slug}.{chart.name}")}
        for chart in (charts_of(board) if drawn else ())
    ]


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
        "readings": metres(playback.readings.position),
        "detected": playback.readings.detected.astype(int).tolist(),
        "readingRounds": playback.reading_rounds.tolist(),
        "tracks": metres(playback.tracks.swapaxes(0, 1)),
        "trackRounds": playback.track_rounds.tolist(),
        "moments": [
            {
                "round": moment.round,
                "readings": moment.readings,
                "error": float(f"{np.linalg.norm(moment.estimate - moment.source):.3g}"),
                "source": metres(moment.source),
                "estimate": metres(moment.estimate),
                "agents": metres(moment.agents),
                "window": metres([moment.window.low, moment.window.high]),
                "shades": np.round(_SHADE_LEVELS * moment.shades).astype(int).reshape(-1, BINS**2).tolist(),
            }
            for moment in playback.moments
        ],
    }
    text = json.dumps(content, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
