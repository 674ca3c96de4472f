"""One metric against a swept setting or another metric, with a line for each method."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from binloc._apps.figures.style import PAGE_INCHES, add_legend, log_scale
from binloc._apps.report.styles import Style
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._play.catalogue import build_scenario
from binloc._results.boards.boards import Board, Row
from binloc._results.boards.estimates import metric_interval
from binloc._results.boards.labels import assignments, flattened, identity, is_under, metric_words, plain, short
from binloc._results.boards.selection import typed_settings
from binloc._results.boards.stored import Runs

MAX_PANELS, MAX_LINES = 16, 24

_ABSENT = object()
_MOST_TICKS, _LOG_RATIO = 10, 8


@dataclass(frozen=True)
class Point:
    """`x` is the swept setting's value or the other metric's. `bound` is the lower bound on `y`, or NaN."""

    x: Any
    y: float
    interval: tuple[float, float]
    bound: float


@dataclass(frozen=True)
class Panel:
    """Runs that agree in all but method and key. A method that lacks the key has one point, drawn as a level line."""

    title: str
    metric: str
    lines: dict[Style, list[Point]]


@dataclass(frozen=True)
class Against:
    key: str
    key_is_metric: bool
    panels: list[Panel]

    @property
    def metric(self) -> str:
        return " or ".join(dict.fromkeys(panel.metric for panel in self.panels))


def against(store: Runs, boards: Sequence[Board], styles: Mapping[str, Style], key: str, metric: str | None) -> Against:
    """With no `metric`, each scenario shows the one that ranks it."""
    placed = [(board, row) for board in boards for row in board.rows]
    metrics = {plain(name) for _, row in placed for name in row.run.metrics}
    if metric and metric not in metrics:
        raise unknown_choice("metric", metric, metrics)
    xs = {row: row.metric(key) if key in metrics else _setting(row, key) for _, row in placed}
    groups = defaultdict(list)
    for board, row in placed:
        if math.isfinite(row.metric(metric or board.ranking.metric)) and (key not in metrics or math.isfinite(xs[row])):
            groups[_conditions(board, key, key in metrics)].append((board, row))
    drawn = [
        same
        for same in groups.values()
        if key in metrics or len({identity(xs[row]) for _, row in same if xs[row] is not _ABSENT}) > 1
    ]
    _require_drawable(drawn, placed, styles, key, metric)
    panels = []
    for same in drawn:
        name, lines = metric or same[0][0].ranking.metric, defaultdict(list)
        for board, row in same:
            bound = board.bound if name == "rms_error" and key not in metrics else math.nan
            lines[styles[row.run.run_id]].append(Point(xs[row], row.metric(name), _interval(store, row, name), bound))
        panels.append(Panel(_title([board for board, _ in same]), name, dict(lines)))
    return Against(key, key in metrics, panels)


def against_figure(plot: Against) -> Figure:
    across = min(2, len(plot.panels))
    down = -(-len(plot.panels) // across)
    figure = Figure((5.5, 3.4) if across == 1 else (PAGE_INCHES, 2.9 * down), layout="constrained")
    for place, panel in enumerate(plot.panels, 1):
        axes = figure.add_subplot(down, across, place)
        _draw_panel(axes, panel, plot.key_is_metric)
        axes.set(xlabel=metric_words(plot.key) if plot.key_is_metric else plot.key, ylabel=metric_words(panel.metric))
        axes.set_title(textwrap.fill(panel.title, 50 if across > 1 else 80))
    add_legend(figure)
    return figure


def _setting(row: Row, key: str) -> Any:
    """A scenario leaves some keys out of its settings while they are at their default."""
    settings = typed_settings(row.run)
    if key in row.labels:
        return row.name(key)
    if key not in settings and key.startswith("scenario."):
        with suppress(BinlocError):
            settings = flattened(build_scenario(row.settings["scenario"]).options(), "scenario.")
    return settings.get(key, _ABSENT)


def _conditions(board: Board, key: str, key_is_metric: bool) -> str:
    """What the runs of one panel share. Against a metric, a method's line joins all variants of a scenario."""
    scenario = {"scenario": board.name} if key_is_metric else flattened(board.scenario, "scenario.")
    held = scenario | {"seed": board.seed, "trials": board.trials}
    return identity([board.ranking.metric, {name: value for name, value in held.items() if not is_under(name, key)}])


def _require_drawable(
    drawn: Sequence[Sequence[tuple[Board, Row]]],
    placed: Sequence[tuple[Board, Row]],
    styles: Mapping[str, Style],
    key: str,
    metric: str | None,
) -> None:
    if not drawn:
        settings = [typed_settings(row.run) for _, row in placed]
        known = {name for own in settings for name in own}
        if key not in (known | (metrics := {name for _, row in placed for name in row.run.metrics})):
            raise unknown_choice("setting or metric", key, map(plain, known | metrics))
        swept = [name for name in sorted(known) if len({identity(own[name]) for own in settings if name in own}) > 1]
        raise BinlocError(
            f"No runs{f' with a finite {metric}' if metric else ''} differ in {key} and agree in the rest of the "
            f"scenario, the seed and the trials. Sweep it with binloc run -m {key}=A,B. "
            f"These vary: {', '.join(map(plain, swept[:20])) or 'none'}."
        )
    lines = len({styles[row.run.run_id] for same in drawn for _, row in same})
    if len(drawn) > MAX_PANELS or lines > MAX_LINES:
        raise BinlocError(
            f"That is {len(drawn)} panels and {lines} methods; a figure holds {MAX_PANELS} and {MAX_LINES}. "
            "Choose fewer with --scenario, --estimator, --planner or --where."
        )


def _interval(store: Runs, row: Row, name: str) -> tuple[float, float]:
    if name == row.run.ranking.metric:
        return row.interval
    try:
        return metric_interval(store.result(row.run), name)
    except BinlocError:
        return math.nan, math.nan


def _title(boards: Sequence[Board]) -> str:
    """Of what the boards have in common."""
    first = boards[0]
    shared = {key: text for key, text in first.variant.items() if all(b.variant.get(key) == text for b in boards)}
    name = f"{first.name} ({assignments(shared, brief=True)})" if shared else first.name
    parts = {"name": name, "trials": f"{first.trials:,} trials", "seed": f"seed {first.seed}"}
    return ", ".join(text for part, text in parts.items() if len({getattr(board, part) for board in boards}) == 1)


def _draw_panel(axes: Axes, panel: Panel, key_is_metric: bool) -> None:
    points = [point for line in panel.lines.values() for point in line]
    values = sorted({identity(p.x): p.x for p in points if p.x is not _ABSENT}.values(), key=_order)
    numeric = all(map(_is_number, values))
    places = {identity(value): value if numeric else index for index, value in enumerate(values)}
    for style, line in sorted(panel.lines.items(), key=lambda item: item[0].number):
        if line[0].x is _ABSENT:
            axes.axhline(line[0].y, **style.line)
            axes.axhspan(*line[0].interval, color=style.colour, alpha=0.11, linewidth=0)
            continue
        x, y, low, high = np.array(sorted((places[identity(p.x)], p.y, *p.interval) for p in line)).T
        axes.vlines(x, low, high, color=style.colour, linewidth=0.9, alpha=0.7)
        axes.plot(x, y, marker=style.marker, markersize=4.5, **style.line)
    if bounds := sorted({(places[identity(p.x)], p.bound) for p in points if p.bound > 0 and p.x is not _ABSENT}):
        axes.plot(*np.transpose(bounds), color="black", linewidth=0.8, label="lower bound")
    heights = [point.y for point in points]
    for which, spread in (("x", list(places.values())), ("y", heights)):
        least = min((value for value in spread if value > 0), default=math.inf)
        if min(spread) > 0 and max(spread) >= _LOG_RATIO * least:
            log_scale(axes, which)
        elif which == "x" and numeric and min(spread) == 0 and max(spread) >= _LOG_RATIO**2 * least:
            decades = 10.0 ** np.arange(math.floor(math.log10(least)), math.log10(max(spread)))
            axes.set_xscale("symlog", linthresh=decades[0], linscale=0.4)
            axes.set_xticks([0, *decades], ["0", *(f"{tick:,.12g}" for tick in decades)])
            axes.autoscale(axis="x")
    if not numeric or (len(values) <= _MOST_TICKS and not key_is_metric):
        tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(len(short(v)) for v in values) > 40 else {}
        axes.set_xticks(list(places.values()), list(map(short, values)), **tilt)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _order(value: Any) -> tuple[float, str]:
    return (value, "") if _is_number(value) else (math.inf, short(value))
