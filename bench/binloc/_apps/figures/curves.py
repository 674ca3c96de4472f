"""The paper's three figures of error against the number of readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from binloc._apps.figures.style import PAGE_INCHES, SERIES, plain_log_ticks
from binloc._results.boards.statistics import intervals
from binloc._results.bounds import scenario_bound
from binloc._results.result import Result

_DASHES: tuple[Any, ...] = ("-", "--", "-.")


@dataclass(frozen=True, eq=False)
class Curve:
    """`family` sets the dashes and `level` the colour; a curve with no level is black."""

    family: str
    level: str
    result: Result

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.family, self.level)))


def controller_curve(result: Result) -> Curve:
    planner = result.settings["planner"]["name"]
    return Curve({"d_optimal": "D-optimal controller"}.get(planner, planner), _size(result), result)


def estimator_curve(result: Result) -> Curve:
    names = {"grid_bayes": "grid Bayes", "sir": "SIR", "fisher_scoring": "Fisher scoring"}
    estimator = result.settings["estimator"]["name"]
    return Curve(names.get(estimator, estimator), _size(result), result)


def mismatch_curve(result: Result) -> Curve:
    true, assumed = result.settings["scenario"]["model"], result.settings["model"]
    return Curve(f"{assumed['power']:g} W assumed", f"true {true['power']:g} W", result)


def _size(result: Result) -> str:
    options = result.settings["estimator"]
    count = options.get("particles") or options.get("cells", 0) ** result.trials["source"].shape[1]
    return f"M = {count}" if count else ""


def curves_figure(curves: Sequence[Curve]) -> Figure:
    """The paper plots the RMS alone. The median beside it shows what a few lost trials hide."""
    figure = Figure(figsize=(PAGE_INCHES, 3.5))
    rms, median = figure.subplots(1, 2, sharex=True, sharey=True)
    dashes = {name: _DASHES[i % len(_DASHES)] for i, name in enumerate(dict.fromkeys(c.family for c in curves))}
    levels = dict.fromkeys(curve.level for curve in curves if curve.level)
    colours = {level: SERIES[index % len(SERIES)] for index, level in enumerate(levels)}
    for curve in curves:
        result, colour = curve.result, colours.get(curve.level, "black")
        typical = np.median(result.trials["error_curve"], axis=0)
        for axes, values in ((rms, result.curves["rms_error"]), (median, typical)):
            axes.plot(result.readings, values, color=colour, linestyle=dashes[curve.family])
    rms.set(title=f"RMS of all {len(curves[0].result.trials['trial']):,} trials", ylabel="error (m)", yscale="log")
    median.set(title="Median", xlim=(0, curves[0].result.readings[-1]))
    for axes in (rms, median):
        axes.set_xlabel("readings")
        axes.grid()
    key = [Line2D([], [], color="black", linestyle=style, label=name) for name, style in dashes.items()]
    key += _bound(rms, [curve.result for curve in curves])
    plain_log_ticks(rms.yaxis, (1, 2, 5))
    by_colour = [Line2D([], [], color=colour, linewidth=3, label=level) for level, colour in colours.items()]
    figure.legend(handles=by_colour, loc="outside lower center", ncols=max(1, len(by_colour)))
    if len(dashes) == 1:
        figure.suptitle(curves[0].family, fontsize="medium")
    else:
        figure.legend(handles=key, loc="outside upper center", ncols=len(key), handlelength=3)
    return figure


def _bound(axes: Axes, results: Sequence[Result]) -> list[Line2D]:
    first = results[0]
    if any(result.settings["scenario"] != first.settings["scenario"] for result in results):
        return []
    if (bound := scenario_bound(first.settings["scenario"], first.readings)) is None:
        return []
    return axes.plot(first.readings, bound, color="0.5", linestyle=":", label="lower bound")


def final_errors(curves: Sequence[Curve]) -> str:
    """The numbers at the ends of the curves, as a table."""
    width = max(len(curve.label) for curve in curves)
    lines = [f"{'':<{width}}   RMS m   95 % interval  median m  lost %  converged %  their RMS m"]
    for curve in curves:
        metrics = curve.result.metrics
        low, high = intervals(curve.result.trials["error"][:, None])[:, 0]
        lines.append(
            f"{curve.label:<{width}}  {metrics['rms_error']:6.2f}  {f'{low:.2f} to {high:.2f}':>14}"
            f"  {metrics['median_error']:8.2f}  {100 * metrics['lost_share']:6.1f}"
            f"  {100 * metrics['converged_share']:11.1f}  {metrics['rms_error_converged']:11.2f}"
        )
    return "\n".join(lines).replace("nan", "  -")
