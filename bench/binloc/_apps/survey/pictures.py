"""The map of a located source, and the picture of a calibration."""

from collections.abc import Mapping
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Outline

from binloc._apps.figures.style import BLUE, GREEN, RED, save, styled
from binloc._apps.survey.finding import Located
from binloc._apps.survey.map_layers import Dots, dots_of, estimates, in_words, likely_cells, whole_view
from binloc._apps.survey.map_page import write_map_page
from binloc._apps.survey.outline import bounds_of_all, rings
from binloc._core.contracts import Box


@styled({"font.size": 10, "legend.fontsize": 10})
def draw_map(located: Located, path: Path) -> None:
    """A page, or a picture of the whole area with, if the region is small, a closer view beside it."""
    if path.suffix.lower() == ".html":
        write_map_page(located, path)
        return
    dots = dots_of(located)
    whole, near = whole_view(located, dots), bounds_of_all(located)
    reach = near.size.max() * 0.8
    views = [whole]
    views += [Box(near.centre - reach, near.centre + reach)] if reach < whole.size.max() / 6 else []
    figure = Figure(figsize=(1.6 + 6 * len(views), 7))
    figure.set_layout_engine("constrained", h_pad=0.12, w_pad=0.1)
    for index, view in enumerate(views):
        axes = figure.add_subplot(1, len(views), index + 1, aspect="equal")
        _draw_view(axes, located, dots)
        axes.set(xlim=(view.low[0], view.high[0]), ylim=(view.low[1], view.high[1]))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3 * len(views), frameon=False)
    figure.colorbar(dots.scale, ax=figure.axes, label=dots.label, shrink=0.5, fraction=0.04, pad=0.02)
    lines = [f"Estimate: {where}" for where in in_words(located.coordinates, estimates(located))]
    lines += [fill(doubt, 70 * len(views)) for doubt in located.doubts.values()]
    figure.suptitle("\n".join(lines), fontsize=11)
    save(figure, path)


def _draw_view(axes: Any, located: Located, dots: Dots) -> None:
    area, (corners, density) = located.problem.area, likely_cells(located)
    shades: dict[str, Any] = {"array": density, "cmap": "Blues", "clim": (0, 1.4)}
    axes.add_collection(PolyCollection(list(corners), edgecolors="face", linewidths=0.2, rasterized=True, **shades))
    axes.add_patch(Rectangle(tuple(area.low), *area.size, fill=False, color="0.5", linestyle=":", label="search area"))
    outline = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings(located)))
    axes.add_patch(PathPatch(outline, fill=False, color=BLUE, label="95 % region"))
    size, heard = float(np.clip(5000 / len(dots.count), 6, 45)), np.isfinite(dots.strength)
    if not heard.all():
        axes.scatter(*dots.position[~heard].T, size, "white", edgecolors="0.45", lw=0.6, label="not detected")
    axes.scatter(*dots.position[heard].T, size, dots.scale.to_rgba(dots.strength[heard]), edgecolors="0.45", lw=0.3)
    axes.plot(*estimates(located).T, "k+", markersize=14, markeredgewidth=2, label="estimate")
    axes.plot(*np.array([place for place, _ in located.next]).T, "^", color=GREEN, markersize=8, label="measure next")
    for order, (place, _) in enumerate(located.next, 1):
        axes.annotate(str(order), place, xytext=(6, 4), textcoords="offset points", color=GREEN, weight="bold")
    if origin := located.coordinates.origin:
        axes.set(xlabel=f"metres east of longitude {origin[1]:.6f}", ylabel=f"metres north of latitude {origin[0]:.6f}")
    else:
        axes.set(xlabel="x (m)", ylabel="y (m)")


@styled({"font.size": 10, "legend.fontsize": 10})
def draw_calibration(report: Mapping[str, Any], path: Path) -> None:
    panels = 2 if report["thresholds"] else 1
    figure = Figure(figsize=(5.5 * panels, 4.2), layout="constrained")
    axes, bins = figure.add_subplot(1, panels, 1), report["rates"]["bins"]
    middle = [row["mean"] for row in bins]
    axes.plot(middle, [row["fitted"] for row in bins], color=BLUE, label="fitted")
    axes.plot(middle, [row["observed"] for row in bins], "o", color=RED, label="observed")
    across = "range (m)" if report["rates"]["by"] == "range" else "fitted chance of a detection"
    axes.set(xlabel=across, ylabel="share of readings that detect", ylim=(-0.03, 1.03), title="The fit")
    axes.legend(frameon=False)
    if report["thresholds"]:
        axes, levels = figure.add_subplot(1, 2, 2), [row["threshold"] for row in report["thresholds"]]
        axes.plot(levels, [row["bits"] for row in report["thresholds"]], "o-", color=BLUE)
        axes.axhline(report["bits"], color="0.5", linestyle=":", label="as calibrated")
        axes.set(xlabel="threshold", ylabel="bits a reading", title="Information", ylim=(0, None))
        axes.set_xscale("log" if 0 < 100 * levels[0] < levels[-1] else "linear")
        axes.legend(frameon=False)
    save(figure, path)
