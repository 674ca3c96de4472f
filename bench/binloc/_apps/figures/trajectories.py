"""One trial from above: the agents' paths and readings, as a figure and as an animation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from binloc._apps.api import Frame
from binloc._apps.figures.style import BLUE, GREEN, PAGE_INCHES, RED, SOURCE, map_axes, plain_log_ticks
from binloc._core.contracts import Array, Box, Readings
from binloc._core.files.atomic import atomic_write

_PICTURES, _PICTURE_MILLISECONDS, _PAUSE_MILLISECONDS, _COLOURS = 60, 130, 1500, 64
_FAINTEST_WEIGHT = 1e-4
_BLACK_EDGE: dict[str, Any] = {"linestyle": "", "markeredgecolor": "black"}


def trajectories_figure(frames: Sequence[Frame], area: Box) -> Figure:
    figure = Figure(figsize=(PAGE_INCHES, 4.0))
    whole, close = figure.subplots(1, 2)
    last = frames[-1]
    reach = 1.6 * np.linalg.norm(last.agents - last.source, axis=1).max()
    window = Box(last.source - reach, last.source + reach)
    for axes, box, size in ((whole, area, 1.8), (close, window, 3.2)):
        _history(axes, frames, size)
        map_axes(axes, box)
    whole.add_patch(Rectangle(tuple(window.low), *window.size[:2], fill=False, edgecolor="0.5", linewidth=0.6))
    if (support := last.belief.support) is not None:
        close.plot(*support.points.T[:2], "+", color="0.75", markersize=3, zorder=0, label="centre")
    whole.set_title(f"{sum(len(frame.readings) for frame in frames):,} readings by {len(last.agents)} agents")
    close.set_title(f"Close up: the estimate ends {_error(last):.2f} m off")
    handles, labels = close.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), columnspacing=1, handletextpad=0.2)
    return figure


def save_animation(frames: Sequence[Frame], area: Box, path: Path) -> Path:
    """A GIF that slows the first rounds, when most happens."""
    figure = Figure(figsize=(5.0, 4.7), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    shades = LinearSegmentedColormap.from_list("belief", ["white", GREEN], 16)
    pictures: list[Image.Image] = []
    for index in np.unique(np.round(np.linspace(0, 1, _PICTURES) ** 1.6 * (len(frames) - 1)).astype(int)):
        now, so_far = frames[index], frames[: index + 1]
        axes.clear()
        image = axes.imshow(
            np.maximum(_weights(now, area), _FAINTEST_WEIGHT).T,
            origin="lower",
            extent=(area.low[0], area.high[0], area.low[1], area.high[1]),
            norm=LogNorm(_FAINTEST_WEIGHT, 1),
            cmap=shades,
        )
        _history(axes, so_far, 2.2)
        map_axes(axes, area)
        count = sum(len(frame.readings) for frame in so_far)
        axes.set_title(f"{now.time:.2f} s, {count:,} readings, error {_error(now):.1f} m")
        if not pictures:
            plain_log_ticks(figure.colorbar(image, label="posterior weight", shrink=0.8).ax.yaxis)
            figure.legend(loc="outside lower center", ncols=6, columnspacing=0.8, handletextpad=0.1)
            figure.draw_without_rendering()
            # Laid out once, so that the map does not shift as the title changes.
            figure.set_layout_engine("none")
        canvas.draw()
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    # One palette for all pictures lets the file store only what changes.
    palette = pictures[len(pictures) // 2].quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [_PICTURE_MILLISECONDS] * len(rest) + [_PAUSE_MILLISECONDS]
    with atomic_write(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return path


def _history(axes: Axes, frames: Sequence[Frame], size: float) -> None:
    readings, last = Readings.concatenate([frame.readings for frame in frames]), frames[-1]
    for path in np.stack([frame.agents for frame in frames], axis=1):
        axes.plot(*path.T[:2], color="0.7", linewidth=0.5, zorder=1)
    # In the order taken, so that neither outcome hides the other.
    faces, edges = np.where(readings.detected, RED, "white"), np.where(readings.detected, RED, BLUE)
    x, y = readings.position.T[:2]
    axes.scatter(x, y, s=size**2, c=faces.tolist(), edgecolors=edges.tolist(), linewidths=0.4, zorder=2)
    axes.plot([], "o", color=BLUE, markerfacecolor="white", markersize=4, label="no detection")
    axes.plot([], "o", color=RED, markersize=4, label="detection")
    axes.plot(*frames[0].agents.T[:2], marker="s", color="white", markersize=5, label="start", **_BLACK_EDGE)
    axes.plot(*last.agents.T[:2], marker="^", color="white", markersize=5, label="agent", **_BLACK_EDGE)
    axes.plot(*last.source[:2], label="source", **SOURCE)
    axes.plot(*last.belief.mean[:2], "x", color="black", markersize=5, markeredgewidth=1.2, label="estimate")


def _weights(frame: Frame, area: Box) -> Array:
    """The belief's mass over its own grid, or else over 30 cells a side."""
    support = frame.belief.support
    points, weights = (
        (support.points, support.weights) if support else (frame.belief.sample(2048), np.full(2048, 1 / 2048))
    )
    cells = (
        np.round(area.size / support.cell.max(axis=0))[:2].astype(int) if support and support.cell is not None else 30
    )
    return np.histogramdd(points[:, :2], cells, list(zip(area.low, area.high, strict=True))[:2], weights=weights)[0]


def _error(frame: Frame) -> float:
    return float(np.linalg.norm(frame.belief.mean - frame.source))
