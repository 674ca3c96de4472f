"""The look that all figures share, and how they are saved."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from binloc._core.contracts import Box
from binloc._core.files.atomic import atomic_write

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, SKY, GREEN, ORANGE, RED = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#D55E00"
SERIES = (RED, ORANGE, GREEN, SKY, BLUE)
SOURCE: dict[str, Any] = {"marker": "*", "markersize": 10, "color": "gold", "markeredgecolor": "black", "linestyle": ""}
PAGE_INCHES = 7.2
_LEGEND_LINE_INCHES, _LEGEND_CHARACTERS_PER_INCH = 0.15, 17
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markeredgewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "text.parse_math": False,
}


@contextmanager
def styled(changes: Mapping[Any, Any] | None = None) -> Iterator[None]:
    """A user's matplotlibrc is set aside: with its `text.usetex`, names would run as TeX."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({**_SETTINGS, **(changes or {})})
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save(figure: Figure, path: Path, dpi: int = 150) -> Path:
    """With no date inside, so that redrawing the same numbers gives the same bytes."""
    kind = path.suffix[1:].lower()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata=undated)
    figure.set_layout_engine("none")  # The layout is known by now, and costs as much as the drawing.
    return path


def save_pair(figure: Figure, stem: Path, dpi: int = 150) -> list[Path]:
    return [save(figure, stem.with_name(stem.name + suffix), dpi) for suffix in (".png", ".pdf")]


def map_axes(axes: Axes, area: Box) -> None:
    axes.set(xlim=(area.low[0], area.high[0]), ylim=(area.low[1], area.high[1]), xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal")
    axes.spines[:].set_visible(True)


def add_legend(figure: Figure) -> None:
    """One for all its axes, beneath them. The figure grows to hold it."""
    # Not get_legend_handles_labels(), which leaves out a user's label that starts with an underscore.
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    lines = {label: line for label, line in lines.items() if not label.startswith("_child")}
    width, height = figure.get_size_inches()
    characters = int(width * _LEGEND_CHARACTERS_PER_INCH)
    columns = 2 if max(map(len, lines), default=0) <= characters / 2 else 1
    labels = [textwrap.fill(label, characters) for label in lines]
    rows = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    figure.set_size_inches(width, height + _LEGEND_LINE_INCHES * rows)
    figure.legend(lines.values(), labels, loc="outside lower center", ncols=columns, columnspacing=1)


def log_scale(axes: Axes, which: str, least: float = 0.0) -> None:
    """With plain numbers for ticks. An axis with nothing above zero stays linear."""
    axis: Axis = getattr(axes, f"{which}axis")
    if not axis.get_data_interval()[1] > 0:
        return
    axes.set(**{f"{which}scale": "log"})
    axes.autoscale(axis="x" if which == "x" else "y")
    if least > 0:
        axes.set(**{f"{which}lim": (max(least, axis.get_view_interval()[0]), None)})
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    plain_log_ticks(axis, (1,) if decades > 3 else (1, 2, 5) if decades > 0.9 else (1, 1.5, 2, 3, 4, 5, 7))


def plain_log_ticks(axis: Any, steps: tuple[float, ...] = (1,)) -> None:
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    axis.set_minor_formatter(NullFormatter())


def _tick_label(value: float, _: int) -> str:
    return f"{value:g}" if 5e-4 < value < 9e3 else f"{value:.0e}".replace("e+0", "e").replace("e-0", "e-")
