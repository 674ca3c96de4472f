"""The charts of a board. Each draws on given axes, so that the page and the exported figures agree."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from binloc._apps.figures.style import plain_log_ticks
from binloc._apps.report.series import Series
from binloc._core.contracts import Array
from binloc._results.boards.boards import Board
from binloc._results.bounds import scenario_bound

_DISTRIBUTION_POINTS = 150


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    draw: Callable[[Axes, Board, Sequence[Series]], None]


def _draw_rms_error(axes: Axes, board: Board, drawn: Sequence[Series]) -> None:
    for series in drawn:
        _curve(axes, series, series.rms_error)
    if (bound := scenario_bound(board.scenario, drawn[0].readings)) is not None:
        axes.plot(drawn[0].readings, bound, color="black", linewidth=0.8, label="lower bound", gid="bound")
    axes.set(xlabel="Readings", ylabel="RMS error (m)", xlim=(0, drawn[0].readings[-1]))
    _log_scale(axes, "y")


def _draw_bound_ratio(axes: Axes, board: Board, drawn: Sequence[Series]) -> None:
    bound = scenario_bound(board.scenario, drawn[0].readings)
    for series in drawn:
        _curve(axes, series, series.rms_error / bound)
    axes.axhline(1, color="black", linewidth=0.8, label="lower bound")
    axes.set(xlabel="Readings", ylabel="RMS error / lower bound", xlim=(0, drawn[0].readings[-1]))
    _log_scale(axes, "y")


def _draw_entropy(axes: Axes, board: Board, drawn: Sequence[Series]) -> None:
    for series in drawn:
        _curve(axes, series, series.entropy)
    axes.set(xlabel="Readings", ylabel="Entropy (nats)", xlim=(0, drawn[0].readings[-1]), ylim=(0, None))


def _draw_errors(axes: Axes, board: Board, drawn: Sequence[Series]) -> None:
    count = board.trials
    # Even steps show the bulk; geometric ones keep every trial of the tail.
    steps = [space(1, count, _DISTRIBUTION_POINTS) for space in (np.linspace, np.geomspace)]
    at_least = np.unique(np.round(np.concatenate(steps)).astype(int))[::-1]
    for series in drawn:
        shape: dict[str, Any] = {"drawstyle": "steps-pre", "marker": "o" if count == 1 else ""}
        axes.plot(series.scores[count - at_least], 100 * at_least / count, **shape, **_line(series))
    if board.ranking.is_error:
        axes.axvline(drawn[0].lost_limit, color="0.35", linewidth=0.8, label="lost limit")
    axes.set(xlabel=_axis_label(board, "Error (m)"), ylabel="Trials with at least this (%)")
    _log_scale(axes, "y")
    _log_scale(axes, "x", least=min(float(np.quantile(series.scores, 0.1)) for series in drawn))


def _draw_runtime(axes: Axes, board: Board, drawn: Sequence[Series]) -> None:
    for series in drawn:
        row, colour, gid = series.row, series.style.colour, series_id(series)
        point = (1000 * row.metric("runtime_seconds") / board.trials, row.value)
        axes.plot([point[0]] * 2, row.interval, color=colour, linewidth=0.9, alpha=0.7, gid=f"{gid}-interval")
        axes.plot(*point, series.style.marker, color=colour, markersize=4.5, label=series.label, gid=gid)
        axes.annotate(
            str(row.rank), point, (4, 2), textcoords="offset points", color=colour, size="small", gid=f"{gid}-rank"
        )
    axes.set(xlabel="CPU time per trial (ms)", ylabel=_axis_label(board, "RMS error (m)"), xmargin=0.1)
    _log_scale(axes, "x")
    _log_scale(axes, "y")


def charts_of(board: Board) -> list[Chart]:
    bounded = " The black line is the lower bound." if board.bound > 0 else ""
    words = board.ranking.words
    spread = "the error. Right of the grey line, a trial is lost." if board.ranking.is_error else f"the {words}."
    ratio = Chart("bound-ratio", "RMS error as a multiple of the lower bound, with 95 % bands.", _draw_bound_ratio)
    return [
        Chart("rms-error", f"RMS error over all trials, with pointwise 95 % bands.{bounded}", _draw_rms_error),
        *([ratio] if bounded else []),
        Chart("entropy", "Mean entropy of the belief, with pointwise 95 % bands. It ranks nothing.", _draw_entropy),
        Chart("errors", f"Distribution over the trials of {spread}", _draw_errors),
        Chart("runtime", f"The {words} and its 95 % interval against CPU time. Numbers are ranks.", _draw_runtime),
    ]


def _axis_label(board: Board, for_errors: str) -> str:
    return for_errors if board.ranking.is_error else board.ranking.words.capitalize()


def series_id(series: Series) -> str:
    return f"run-{series.row.run.run_id}"


def _line(series: Series) -> dict[str, Any]:
    style = series.style
    dashes = (0, style.dashes) if style.dashes else "-"
    return {"color": style.colour, "linestyle": dashes, "label": series.label, "gid": series_id(series)}


def _curve(axes: Axes, series: Series, values: Array) -> None:
    middle, low, high = values
    gid = f"{series_id(series)}-band"
    axes.fill_between(series.readings, low, high, color=series.style.colour, alpha=0.11, linewidth=0, gid=gid)
    axes.plot(series.readings, middle, marker="o" if len(middle) == 1 else "", **_line(series))


def _log_scale(axes: Axes, which: str, least: float = 0.0) -> None:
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
