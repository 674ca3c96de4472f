"""Draws charts as SVG for the page, and as PDF and PNG for a paper."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from binloc._apps.figures.playback import Playback
from binloc._apps.figures.style import add_legend, save, save_pair, styled
from binloc._apps.figures.trajectories import moments_figure
from binloc._apps.report.against import Against, against_figure
from binloc._apps.report.charts import Chart, charts_of
from binloc._apps.report.sections import Section
from binloc._results.boards.boards import Row

_SMALL_PRINT = {"axes.grid": True, "grid.color": "0.92", "legend.fontsize": 7, "legend.handlelength": 3}
_FOR_PAGE = _SMALL_PRINT | {"figure.constrained_layout.use": False, "svg.fonttype": "none"}
_WIDTH, _HEIGHT, _DPI = 5.5, 3.2, 300


def chart_svg(chart: Chart, section: Section) -> str:
    """With no legend, as the page has one for all charts. The salt keeps its ids apart from those of the others."""
    with styled(_FOR_PAGE | {"svg.hashsalt": f"{section.slug}.{chart.name}"}):
        figure = Figure((4.4, 3.1))
        chart.draw(figure.add_axes((0.13, 0.14, 0.82, 0.83)), section)
        return _svg(figure)


def against_svg(plot: Against) -> str:
    with styled(_FOR_PAGE | {"svg.hashsalt": "against"}):
        return _svg(against_figure(plot))


def export_against(plot: Against, paths: Sequence[Path]) -> list[Path]:
    with styled(_SMALL_PRINT):
        figure = against_figure(plot)
        return [save(figure, path, _DPI) for path in paths]


def export_section(section: Section, folder: Path) -> Iterator[tuple[list[Path], list[Row]]]:
    """Write each figure, and give its files with the rows that it shows."""
    for chart in charts_of(section):
        with styled(_SMALL_PRINT):
            figure = Figure((_WIDTH, _HEIGHT), layout="constrained")
            chart.draw(figure.add_subplot(), section)
            add_legend(figure)
            paths = save_pair(figure, folder / f"{section.slug}.{chart.name}", _DPI)
        yield paths, [series.row for series in section.series]
    for row, playback in section.replays.items():
        if isinstance(playback, Playback):
            name = f"{section.slug}.replay-{section.board.rows.index(row) + 1}-trial-{playback.trial}"
            with styled(_SMALL_PRINT):
                paths = save_pair(moments_figure(playback), folder / name, _DPI)
            yield paths, [row]


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = text.getvalue()
    return " ".join(re.sub("<[^>]*>", _lean_tag, svg[svg.index("<svg") :]).split())


def _lean_tag(match: re.Match[str]) -> str:
    """Marks a run's shapes for the page's script, and drops other ids and needless digits."""
    tag = re.sub(r'<g id="run-([0-9a-f]+)[^"]*"', r'<g data-run="\1"', match[0])
    return re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="[^"]*"|(?<=\.\d\d)\d+(?=[ "])', "", tag)
