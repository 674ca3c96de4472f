"""Draws charts as SVG for the page, and as PDF and PNG for a paper."""

import io
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from binloc._apps.figures.style import save_pair, styled
from binloc._apps.report.charts import Chart
from binloc._apps.report.replay import Moment, Playback, views
from binloc._apps.report.series import Series
from binloc._results.boards.boards import Board

_SMALL_PRINT = {"axes.grid": True, "grid.color": "0.92", "legend.fontsize": 7, "legend.handlelength": 3}
_WIDTH, _HEIGHT, _LEGEND_LINE = 5.5, 3.2, 0.15
_SHADES = LinearSegmentedColormap.from_list("belief", [(0, 0.447, 0.698, 0), (0, 0.447, 0.698, 0.85)])


def chart_svg(chart: Chart, board: Board, drawn: Sequence[Series], prefix: str) -> str:
    """With no legend, and none of a user's text. `prefix` keeps its ids apart from those of the page's other charts."""
    with styled(
        _SMALL_PRINT | {"figure.constrained_layout.use": False, "svg.hashsalt": prefix, "svg.fonttype": "none"}
    ):
        figure, text = Figure((4.4, 3.1)), io.StringIO()
        chart.draw(figure.add_axes((0.13, 0.14, 0.83, 0.83)), board, drawn)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = text.getvalue()
    svg = re.sub(r'<g id="run-([0-9a-f]+)[^"]*"', r'<g data-run="\1"', svg[svg.index("<svg") :])
    svg = re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="[^"]*"|(?<=\.\d\d)\d+(?=[ "])', "", svg)
    return " ".join(svg.split())


def export_chart(chart: Chart, board: Board, drawn: Sequence[Series], stem: Path) -> list[Path]:
    with styled(_SMALL_PRINT):
        figure = Figure(layout="constrained")
        axes = figure.add_subplot()
        chart.draw(axes, board, drawn)
        handles, labels = axes.get_legend_handles_labels()
        columns = 2 if max(map(len, labels)) <= 46 else 1
        labels = [textwrap.fill(label, 90) for label in labels]
        lines = sum(1 + label.count("\n") for label in labels)
        figure.set_size_inches(_WIDTH, _HEIGHT + _LEGEND_LINE * -(-lines // columns))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1)
        return save_pair(figure, stem, dpi=300)


def export_replay(playback: Playback, stem: Path) -> list[Path]:
    """Early, midway and at the end, with a row for each view."""
    count, pairs = len(playback.moments), views(playback.area.dimension)
    moments = [playback.moments[index] for index in sorted({count // 5, count // 2, count - 1})]
    size = playback.extent.size
    heights = [float(np.clip(size[up] / size[across], 0.2, 2)) for across, up in pairs]
    with styled(_SMALL_PRINT):
        figure = Figure((7.2, 0.95 + 2.15 * sum(heights)), layout="constrained")
        grid = figure.subplots(
            len(pairs), len(moments), sharex=True, sharey="row", squeeze=False, height_ratios=heights
        )
        for (view, column), axes in np.ndenumerate(grid):
            _draw_moment(axes, playback, moments[column], view)
            axes.label_outer()
        for axes, moment in zip(grid[0], moments, strict=True):
            error = np.linalg.norm(moment.estimate - moment.source)
            axes.set_title(f"{moment.readings:,} readings, {error:.3g} m off")
        handles, labels = grid[0, -1].get_legend_handles_labels()
        handles, labels = [Rectangle((0, 0), 1, 1, facecolor=_SHADES(0.7)), *handles], ["belief", *labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), handlelength=1.2)
        return save_pair(figure, stem, dpi=300)


def _draw_moment(axes: Axes, playback: Playback, moment: Moment, view: int) -> None:
    pair = list(views(playback.area.dimension)[view])
    (left, bottom), (right, top) = moment.window.low[pair], moment.window.high[pair]
    shades = moment.shades[view].T
    axes.imshow(
        shades, _SHADES, vmin=0, vmax=1, origin="lower", extent=(left, right, bottom, top), interpolation="none"
    )
    corner, (width, height) = playback.area.low[pair], playback.area.size[pair]
    axes.add_patch(Rectangle((corner[0], corner[1]), width, height, fill=False, edgecolor="0.7", linewidth=0.6))
    tracks = playback.tracks[playback.track_rounds <= moment.round]
    axes.plot(tracks[..., pair[0]], tracks[..., pair[1]], color="0.55", linewidth=0.5)
    readings = playback.readings[playback.reading_rounds <= moment.round]
    marks: list[tuple[str, Any, dict[str, Any]]] = [
        ("not detected", readings.position[~readings.detected], {"marker": ".", "ms": 2, "color": "0.45"}),
        ("detected", readings.position[readings.detected], {"marker": ".", "ms": 2.5, "color": "#d55e00"}),
        ("agent", moment.agents, {"marker": "^", "ms": 4.5, "color": "black", "mfc": "white", "mew": 0.8}),
        ("source", moment.source[None], {"marker": "*", "ms": 9, "color": "black", "mfc": "#f0e442", "mew": 0.6}),
        ("estimate", moment.estimate[None], {"marker": "+", "ms": 7, "color": "black"}),
    ]
    for label, points, style in marks:
        if len(points):
            axes.plot(*points[:, pair].T, linestyle="", label=label, **style)
    limits = np.stack([playback.extent.low[pair], playback.extent.high[pair]], axis=1)
    axes.set(xlim=limits[0], ylim=limits[1], xlabel="x (m)", ylabel=f"{'xyz'[pair[1]]} (m)")
    axes.grid(False)
