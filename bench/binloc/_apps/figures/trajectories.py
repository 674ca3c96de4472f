"""One trial from above: the belief, the agents' paths and their readings, as figures and as an animation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from binloc._apps.api import Frame
from binloc._apps.figures.playback import Moment, Playback, playback_of, views
from binloc._apps.figures.style import BLUE, PAGE_INCHES, SOURCE, map_axes
from binloc._core.contracts import Array, Box
from binloc._core.files.atomic import atomic_write

_PICTURES, _PICTURE_MILLISECONDS, _PAUSE_MILLISECONDS, _COLOURS = 60, 130, 1500, 64
_SHADES = LinearSegmentedColormap.from_list("belief", [to_rgba(BLUE, 0), to_rgba(BLUE, 0.85)], 32)


def trajectories_figure(frames: Sequence[Frame], area: Box) -> Figure:
    """The end of a trial, whole and from close up."""
    playback, last = playback_of(frames, area), frames[-1]
    figure, moment = Figure(figsize=(PAGE_INCHES, 4.0)), playback.moments[-1]
    whole, close = figure.subplots(1, 2)
    reach = 1.6 * np.linalg.norm(last.agents - last.source, axis=1).max()
    window = Box(last.source - reach, last.source + reach)
    for axes, box, size in ((whole, area, 1.8), (close, window, 3.2)):
        _draw_moment(axes, playback, moment, size=size)
        map_axes(axes, box)
    _outline(whole, window.low, window.size)
    whole.set_title(f"{moment.readings:,} readings by {len(last.agents)} agents")
    close.set_title(f"Close up: the estimate ends {moment.error:.2f} m off")
    _add_key(figure, close)
    return figure


def moments_figure(playback: Playback) -> Figure:
    """Early, midway and at the end, with a row for each view."""
    count, pairs = len(playback.moments), views(playback.area.dimension)
    moments = [playback.moments[index] for index in sorted({count // 3, 2 * count // 3, count - 1})]
    low, high, size = playback.extent.low, playback.extent.high, playback.extent.size
    heights = [float(np.clip(size[up] / size[across], 0.2, 2)) for across, up in pairs]
    figure = Figure((PAGE_INCHES, 0.95 + 2.15 * sum(heights)), layout="constrained")
    grid = figure.subplots(len(pairs), len(moments), sharex=True, sharey="row", squeeze=False, height_ratios=heights)
    for (view, column), axes in np.ndenumerate(grid):
        pair = list(pairs[view])
        _draw_moment(axes, playback, moments[column], view)
        _outline(axes, playback.area.low[pair], playback.area.size[pair])
        map_axes(axes, Box(low[pair], high[pair]))
        axes.set(ylabel=f"{'xyz'[pair[1]]} (m)", title="" if view else moments[column].caption)
        axes.label_outer()
    _add_key(figure, grid[0, -1])
    return figure


def save_animation(frames: Sequence[Frame], area: Box, path: Path) -> Path:
    """A GIF that slows the first rounds, when most happens."""
    playback, figure = playback_of(frames, area, most_moments=_PICTURES), Figure(figsize=(5.0, 5.3), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    pictures: list[Image.Image] = []
    for moment in playback.moments:
        axes.clear()
        _draw_moment(axes, playback, moment, size=2.2)
        map_axes(axes, area)
        axes.set_title(moment.caption)
        if not pictures:
            _add_key(figure, axes)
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


def _draw_moment(axes: Axes, playback: Playback, moment: Moment, view: int = 0, size: float = 1.6) -> None:
    pair = list(views(playback.area.dimension)[view])
    for window, shades in moment.clouds:
        (left, bottom), (right, top) = window.low[pair], window.high[pair]
        extent = (left, right, bottom, top)
        axes.imshow(shades[view].T, _SHADES, vmin=0, vmax=1, origin="lower", extent=extent, interpolation="none")
    tracks = playback.tracks[playback.track_rounds <= moment.round]
    axes.plot(tracks[..., pair[0]], tracks[..., pair[1]], color="0.7", linewidth=0.5, zorder=1)
    # In the order taken, so that no outcome hides another.
    taken, colours = playback.reading_rounds <= moment.round, np.array(list(playback.outcomes.values()))
    x, y = playback.readings[taken][:, pair].T
    axes.scatter(x, y, s=size**2, c=colours[playback.reading_outcomes[taken]].tolist(), linewidths=0, zorder=2)
    for label, colour in playback.outcomes.items():
        axes.plot([], "o", color=colour, markersize=3.5, label=label)
    marks: dict[str, tuple[Array, dict[str, Any]]] = {
        "agent": (moment.agents, {"marker": "^", "ms": 4.5, "color": "black", "mfc": "white", "mew": 0.8}),
        "source": (moment.sources, SOURCE),
        "estimate": (moment.estimates, {"marker": "+", "ms": 7, "color": "black", "mew": 1}),
    }
    for label, (points, style) in marks.items():
        if len(points):
            axes.plot(*points[:, pair].T, label=label, **dict[str, Any](style, linestyle=""))
    axes.grid(False)


def _outline(axes: Axes, corner: Array, size: Array) -> None:
    axes.add_patch(Rectangle((corner[0], corner[1]), size[0], size[1], fill=False, edgecolor="0.6", linewidth=0.6))


def _add_key(figure: Figure, axes: Axes) -> None:
    handles = [Rectangle((0, 0), 1, 1, facecolor=_SHADES(0.7), label="belief"), *axes.get_legend_handles_labels()[0]]
    spacing = {"handlelength": 1.2, "columnspacing": 1, "handletextpad": 0.4}
    figure.legend(handles=handles, loc="outside lower center", ncols=min(9, len(handles)), **spacing)
