"""A design in four panels: where readings inform, the bound over the area, the divergence and the settling."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from binloc._apps.design.findings import SETTLED_CHANCE, SETTLED_WEIGHT, Design
from binloc._apps.figures.style import BLUE, ORANGE, PAGE_INCHES, RED, SOURCE, map_axes, plain_log_ticks
from binloc._core.contracts import Array, Sensors
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.theory.information import fisher_information, range_information


def design_figure(design: Design) -> Figure:
    figure = Figure(figsize=(PAGE_INCHES + 1, 6.9))
    (information, bound), (settling, divergence) = figure.subplots(2, 2)
    plan = design.plan
    by_range = plan.radius is not None and depends_on_range_alone(plan.truth)
    (_information_by_range if by_range else _information_by_place)(information, design)
    _bound_map(bound, design)
    _divergence_map(divergence, design)
    _settling(settling, design)
    height = f"; maps at z = {plan.source[2]:.4g} m, marks seen from above" if len(plan.source) == 3 else ""
    team = f"{len(plan.positions)} sensor{'s' * (len(plan.positions) > 1)}"
    figure.suptitle(f"{plan.scenario.name}: {team}, {plan.readings:,} readings{height}")
    figure.legend(*divergence.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _information_by_range(axes: Axes, design: Design) -> None:
    plan, radius = design.plan, design.facts["radius"]
    ranges = np.linspace(0, max(4 * radius, plan.scenario.prior.area.size.max() / 3), 600)[1:]
    axes.plot(ranges, range_information(plan.truth, ranges, plan.radius_threshold), color=BLUE, label="true model")
    if design.facts["envelope"]:
        axes.plot(
            ranges, range_information(plan.assumed, ranges, plan.radius_threshold), color=ORANGE, label="assumed model"
        )
    axes.axvline(radius, color="black", linestyle=":", linewidth=1, label=f"D-optimal radius, {radius:.3f} m")
    axes.set(title="Information in one reading", xlabel="range (m)", ylabel="1/m²", xlim=(0, ranges[-1]))
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
    axes.legend(loc="upper right", frameon=True, edgecolor="none", framealpha=1)


def _information_by_place(axes: Axes, design: Design) -> None:
    plan, times = design.plan, np.unique(design.plan.sensors.time)
    total = sum(
        fisher_information(plan.truth, plan.source, Sensors(design.plane, time=t, threshold=plan.threshold))
        for t in times
    )
    strength = np.einsum("...dd->...", total) / len(times)
    top = max(strength.max(), 1e-100)
    _field(axes, design, strength, top / 1e5, top, "magma", "1/m²", "min")
    axes.set_title("Information in one reading taken there")


def _bound_map(axes: Axes, design: Design) -> None:
    values, best = design.bound_map, design.bound_map.min()
    axes.set_title("Cramér-Rao bound for a source there")
    if best == np.inf:
        axes.text(0.5, 0.5, "Infinite everywhere:\none direction gets no information", ha="center", va="center")
        axes.set_axis_off()
        return
    worst = max(min(values.max(), 1e3 * best), 1.01 * best)
    _field(
        axes, design, values, best, worst, "viridis_r", "RMS error (m)", "max" if values.max() > worst else "neither"
    )


def _divergence_map(axes: Axes, design: Design) -> None:
    plan, values = design.plan, design.divergence
    high = max(values.max(), 1e-100)
    low = min(max(values.min(), high / 1e4), high / 1.01)
    title = "Generalised divergence of each centre" if design.facts["envelope"] else "KL divergence of each centre"
    if plan.cells is None:
        x, y = plan.centres.T[:2]
        dots = axes.scatter(x, y, c=np.maximum(values, low), norm=LogNorm(low, high), cmap="cividis_r")
        _key_and_marks(axes, design, dots, "nats a reading", "neither")
    else:
        # In 3-D, the best centre of each column.
        flat = values.reshape(plan.cells, plan.cells, -1).min(axis=-1)
        _field(axes, design, flat, low, high, "cividis_r", "nats a reading", "neither")
        title = title.replace("of each centre", "(least over z)") if len(plan.source) == 3 else title
    hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 1.1}
    limit, twins = np.array(design.facts["limit_set"]), np.array(design.facts["indistinguishable_set"])[1:]
    axes.plot(*limit.T[:2], marker="s", markersize=6, color=RED, label="limit set", **hollow)
    if len(twins):
        axes.plot(
            *twins.T[:2],
            marker="o",
            markersize=9 if len(twins) < 9 else 3,
            color="magenta",
            label="indistinguishable",
            **hollow,
        )
    axes.set_title(title)


def _settling(axes: Axes, design: Design) -> None:
    visible = design.steps[design.unsettled > 1e-5]
    last = max(3 * visible.max(initial=10), 3 * design.plan.readings)
    axes.loglog(design.steps, np.maximum(design.unsettled, 1e-9), color=BLUE, label="Hoeffding's bound")
    axes.axhline(SETTLED_CHANCE, color="0.6", linewidth=0.8, label="settled below this")
    axes.axvline(design.plan.readings, color="black", linestyle=":", linewidth=1, label="end of the run")
    axes.set(xlim=(design.steps[0], max(last, 10 * design.steps[0])), ylim=(1e-4, 2), xlabel="readings")
    axes.set(title=f"A centre outside the limit set holds {100 * SETTLED_WEIGHT:g} %", ylabel="chance, at most")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower left", frameon=True, edgecolor="none", framealpha=1)


def _field(
    axes: Axes, design: Design, values: Array, low: float, high: float, colours: str, unit: str, extend: str
) -> None:
    area = design.plan.scenario.prior.area
    extent = (area.low[0], area.high[0], area.low[1], area.high[1])
    image = axes.imshow(
        np.clip(values, low, high).T,
        origin="lower",
        extent=extent,
        norm=LogNorm(low, high),
        cmap=colours,
        interpolation="nearest",
    )
    _key_and_marks(axes, design, image, unit, extend)


def _key_and_marks(axes: Axes, design: Design, shaded: Any, unit: str, extend: str) -> None:
    plan = design.plan
    key = axes.figure.colorbar(shaded, ax=axes, label=unit, extend=extend, shrink=0.9)
    span = shaded.norm.vmax / shaded.norm.vmin
    plain_log_ticks(key.ax.yaxis, (1,) if span > 200 else (1, 2, 5) if span > 5 else tuple(range(1, 10)))
    size = 5 if len(plan.positions) < 30 else 3
    axes.plot(*plan.positions.T[:2], "^", markersize=size, color="white", markeredgecolor="black", label="sensor")
    axes.plot(*plan.source[:2], label="source", **SOURCE)
    map_axes(axes, plan.scenario.prior.area)
