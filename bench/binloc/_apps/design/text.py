"""A design's facts, in words."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from binloc._apps.design.findings import SETTLED_CHANCE, SETTLED_WEIGHT

_SHOWN = 6
Rows = list[tuple[str, str]]


def design_text(facts: dict[str, Any]) -> str:
    sections = {
        f"Scenario {facts['scenario']}": _question(facts),
        f"Accuracy after {facts['readings']:,} readings": _accuracy(facts),
        f"Where a posterior over {facts['centres']:,} centres ends": _ending(facts),
    }
    return "\n\n".join(
        "\n".join([title, *(f"  {label:<24}{text}" for label, text in rows)]) for title, rows in sections.items()
    )


def _question(facts: dict[str, Any]) -> Rows:
    true, assumed = facts["model"], facts["assumed_model"]
    rows = [("model", true["name"])]
    if assumed != true:
        changed = ", ".join(
            f"{key}={value} for {true.get(key)}" for key, value in assumed.items() if value != true.get(key)
        )
        rows.append(("assumed", changed if assumed["name"] == true["name"] else assumed["name"]))
    if facts["levels"]:
        rows.append(("levels cut at", _some([f"{cut:g}" for cut in facts["levels"]])))
    if facts["flip_chance"]:
        rows.append(("link", f"flips {100 * facts['flip_chance']:g} % of bits"))
    if facts["radius"] is None:
        radius = f"none: {assumed['name']} depends on more than range"
    else:
        radius = f"{facts['radius']:.3f} m, where a reading carries {facts['information_at_radius']:.5g} per m^2"
    if facts["radius_threshold"] is not None:
        radius += f", at the threshold {facts['radius_threshold']:g}"
    layouts = {
        "formation": "D-optimal"
        + ("" if facts["radius"] else f", by search from {facts['min_radius']:.3g} m outwards"),
        "start": "where the agents start",
        "given": "as given",
    }
    return [
        *rows,
        ("source", _places([facts["source"]])),
        ("D-optimal radius", radius),
        ("layout", layouts[facts["layout"]]),
        ("sensors", _places(facts["sensors"])),
        *([] if facts["threshold"] is None else [("their best threshold", f"{facts['threshold']:g}")]),
        *((f"{name}s, degrees", _some([f"{angle:.1f}" for angle in row])) for name, row in facts["angles"].items()),
    ]


def _accuracy(facts: dict[str, Any]) -> Rows:
    bound, reason = facts["cramer_rao_bound"], facts["no_bound_reason"]
    over_area = ", ".join(f"{name} {_metres(value)}" for name, value in facts["cramer_rao_over_area"].items())
    return [
        ("Fisher information", _matrix(facts["fisher_information"])),
        ("Cramer-Rao bound", f"{_metres(bound)} RMS" if bound else "infinite: one direction gets no information"),
        ("  for a source anywhere", over_area),
        ("Bayesian information", _matrix(facts["bayesian_information"])),
        ("Bayesian bound", f"{_metres(facts['bayesian_bound'])} RMS, over the prior"),
        ("bound for any planner", f"none: {reason}" if reason else f"{_metres(facts['any_planner_bound'])} RMS"),
    ]


def _ending(facts: dict[str, Any]) -> Rows:
    nearest = "the nearest" if facts["limit_is_nearest"] else f"the nearest is {_places([facts['nearest_centre']])}"
    readings, twins = facts["readings_to_settle"], facts["indistinguishable_set"][1:]
    settled = f"no other centre holds {100 * SETTLED_WEIGHT:g} %, with {100 - 100 * SETTLED_CHANCE:g} % chance"
    rows = [
        ("limit set", _places(facts["limit_set"])),
        ("  from the source", f"{'up to ' * (len(facts['limit_set']) > 1)}{_metres(facts['limit_error'])}; {nearest}"),
        ("  KL divergence", f"{facts['limit_divergence']:.3g} nats a reading"),
        ("settled by", f"{readings:,} readings: {settled}" if readings else "not within 1e9 readings, by this bound"),
        ("indistinguishable", _places(twins) if twins else "no other place in the area"),
    ]
    if envelope := facts["envelope"]:
        shortfall = f"no: the assumed chance of detection is too low by up to {envelope['shortfall']:.3g}"
        rows += [
            ("envelope", "yes: the assumed chance of detection is never too low" if envelope["holds"] else shortfall),
            ("  sensors close enough", "yes" if envelope["sensors_close"] else "no, so the envelope promises nothing"),
            ("  limit if it were true", _places(envelope["exact_limit_set"])),
        ]
    return rows


def _metres(value: float | None) -> str:
    return "infinite" if value is None else f"{value:,.0f} m" if 1e3 <= value < 1e6 else f"{value:.3g} m"


def _some(items: Sequence[str]) -> str:
    return ", ".join(items[:_SHOWN]) + (f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else "")


def _places(points: Iterable[Sequence[float]]) -> str:
    return _some(["(" + ", ".join(f"{round(value, 3) + 0.0:.10g}" for value in point) + ")" for point in points])


def _matrix(rows: Sequence[Sequence[float]]) -> str:
    """A correlation below 0.001 is shown as none."""
    matrix = np.array(rows)
    scale = np.sqrt(np.diag(matrix))
    matrix[np.abs(matrix) <= 1e-3 * np.outer(scale, scale)] = 0
    return f"[{'; '.join(' '.join(f'{value:.4g}' for value in row) for row in matrix)}] per m^2"
