"""The charts of a board. Each draws on given axes, so that the page and the exported figures agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from binloc._apps.figures.style import log_scale
from binloc._apps.report.sections import Section, Series
from binloc._core.contracts import Array
from binloc._results.boards.boards import Row
from binloc._results.boards.labels import metric_words
from binloc._results.bounds import scenario_bound

_DISTRIBUTION_POINTS = 150
_BOUND: dict[str, Any] = {"color": "black", "linewidth": 0.8, "label": "lower bound"}


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    draw: Callable[[Axes, Section], None]


def charts_of(section: Section) -> list[Chart]:
    """Those of the metric that ranks come first."""
    board = section.board
    words, error = board.ranking.words, metric_words(board.error_metric).removesuffix(" (m)")
    bounded = " The black line is the lower bound." if board.bound > 0 else ""
    ratio = Chart("bound-ratio", "RMS error as a multiple of the lower bound, with 95 % bands.", _draw_bound_ratio)
    curves = [
        Chart("rms-error", f"{error} over all trials, with pointwise 95 % bands.{bounded}", _draw_rms_error),
        *([ratio] if bounded else []),
    ]
    spread = "the error. Right of the grey line, a trial is lost." if board.ranking.is_error else f"the {words}."
    pareto = (
        f"The {words} and its 95 % interval against CPU time. The line is the Pareto front: nothing is both faster "
        "and better than a ringed row. Numbers are ranks."
    )
    ranked = [
        Chart("errors", f"Distribution over the trials of {spread}", _draw_distribution),
        Chart("runtime", pareto, _draw_pareto),
    ]
    entropy = Chart(
        "entropy", "Mean entropy of the belief, with pointwise 95 % bands. It ranks nothing.", _draw_entropy
    )
    charts = [*curves, *ranked] if board.error_metric == board.ranking.metric else [*ranked, *curves]
    return [*charts, entropy] if section.series else []


def _draw_rms_error(axes: Axes, section: Section) -> None:
    readings = _curves(axes, section, lambda series: series.rms_error, metric_words(section.board.error_metric))
    if (bound := scenario_bound(section.board.scenario, readings)) is not None:
        axes.plot(readings, bound, gid="bound", **_BOUND)
    log_scale(axes, "y")


def _draw_bound_ratio(axes: Axes, section: Section) -> None:
    bound = scenario_bound(section.board.scenario, section.series[0].readings)
    _curves(axes, section, lambda series: series.rms_error / bound, "RMS error / lower bound")
    axes.axhline(1, **_BOUND)
    log_scale(axes, "y")


def _draw_entropy(axes: Axes, section: Section) -> None:
    _curves(axes, section, lambda series: series.entropy, metric_words("entropy"))
    axes.set_ylim(0, None)


def _draw_distribution(axes: Axes, section: Section) -> None:
    count, ranking = section.board.trials, section.board.ranking
    # Even steps show the bulk; geometric ones keep every trial of the tail.
    steps = [space(1, count, _DISTRIBUTION_POINTS) for space in (np.linspace, np.geomspace)]
    at_least = np.unique(np.round(np.concatenate(steps)).astype(int))[::-1]
    shape: dict[str, Any] = {"drawstyle": "steps-pre", "marker": "o" if count == 1 else ""}
    for series in section.series:
        line = section.styles[series.row].line
        axes.plot(series.scores[count - at_least], 100 * at_least / count, gid=_gid(series.row), **shape, **line)
    if ranking.is_error:
        axes.axvline(section.series[0].lost_limit, color="0.35", linewidth=0.8, label="lost limit")
    axes.set_xlabel("Error (m)" if ranking.is_error else metric_words(ranking.metric))
    axes.set_ylabel("Trials with at least this (%)")
    log_scale(axes, "y")
    if all(series.scores[0] >= 0 for series in section.series):
        log_scale(axes, "x", least=min(float(np.quantile(series.scores, 0.1)) for series in section.series))


def _draw_pareto(axes: Axes, section: Section) -> None:
    """Every row is a point. Those on the front, and those with curves, have their own colour."""
    board, named = section.board, {*section.board.front, *(series.row for series in section.series)}
    points = {
        row: (1000 * row.metric("runtime_seconds") / board.trials, row.value) for row in board.rows if row.has_value
    }
    for row, point in points.items():
        if row in named:
            style, gid = section.styles[row], _gid(row)
            axes.plot([point[0]] * 2, row.interval, color=style.colour, linewidth=0.9, alpha=0.7, gid=f"{gid}-interval")
            axes.plot(*point, style.marker, color=style.colour, markersize=4.5, label=style.label, gid=gid)
    if others := [point for row, point in points.items() if row not in named]:
        axes.plot(*np.transpose(others), ".", color="0.7", markersize=4, zorder=1, label="other rows")
    front = np.reshape([points[row] for row in board.front], (-1, 2)).T
    rings: dict[str, Any] = {"marker": "o", "markersize": 9, "fillstyle": "none", "linewidth": 0.7, "zorder": 1}
    axes.plot(*front, color="black", drawstyle="steps-post", label="Pareto front", **rings)
    for row in board.front:
        axes.annotate(str(row.rank), points[row], (-4, -4), textcoords="offset points", ha="right", va="top", size=7)
    axes.set(xlabel="CPU time per trial (ms)", ylabel=metric_words(board.ranking.metric), xmargin=0.1, ymargin=0.1)
    log_scale(axes, "x")
    if board.rows[0].value >= 0:
        log_scale(axes, "y")


def _curves(axes: Axes, section: Section, values: Callable[[Series], Array], words: str) -> Array:
    """Draw each series with its band, and give the readings at which they have points."""
    readings = section.series[0].readings
    for series in section.series:
        (middle, low, high), style, gid = values(series), section.styles[series.row], _gid(series.row)
        axes.fill_between(series.readings, low, high, color=style.colour, alpha=0.11, linewidth=0, gid=f"{gid}-band")
        axes.plot(series.readings, middle, marker="o" if len(middle) == 1 else "", gid=gid, **style.line)
    axes.set(xlabel="Readings", ylabel=words, xlim=(0, readings[-1]))
    return readings


def _gid(row: Row) -> str:
    return f"run-{row.run.run_id}"
