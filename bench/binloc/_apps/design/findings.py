"""Applies every tool of the theory to a plan."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from binloc._apps.design.plan import Plan
from binloc._core.contracts import Array, NotApplicable, method_settings
from binloc._core.theory.ambiguity import flat_layout_warning, look_alikes
from binloc._core.theory.divergence import convergence_bound, envelope_check, kl_divergence, least
from binloc._core.theory.information import (
    bayesian_information,
    cramer_rao_bound,
    layout_information,
    range_information,
)
from binloc._results.bounds import any_planner_bound, gridded_belief, typical_sources, useful_share

DESIGN_FORMAT = 1
# The posterior has settled when, but for this chance, no centre outside the limit set holds this weight.
SETTLED_CHANCE = SETTLED_WEIGHT = 0.05
_MAP_PIXELS, _MAP_PAIRS, _AREA_POINTS = 160, 2_000_000, 2048


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """`facts` is what is printed; the rest is for drawing.

    plane: points (pixels, pixels, dimension) across the area, at the source's height in 3-D.
    bound_map: the layout's Cramer-Rao bound for a source at each of them.
    divergence: of each centre, in nats a reading.
    unsettled: the bound on the chance that the posterior has not settled, after each of `steps` readings.
    """

    plan: Plan
    facts: dict[str, Any]
    plane: Array
    bound_map: Array
    divergence: Array
    steps: Array
    unsettled: Array


def design(plan: Plan) -> Design:
    scenario, model, sensors = plan.scenario, plan.truth, plan.sensors
    prior, periods = scenario.prior, plan.readings * plan.periods_per_reading
    information = periods * layout_information(model, plan.source, sensors)
    bayesian = bayesian_information(model, gridded_belief(prior), sensors, periods)
    anywhere = typical_sources(scenario, _AREA_POINTS)
    over_area = np.sort(cramer_rao_bound(periods * layout_information(model, anywhere, sensors)))
    plane = _plane(plan)

    divergence = kl_divergence(model, plan.source, plan.centres, sensors, assumed=plan.assumed) / len(sensors)
    limit, distance = least(divergence * len(sensors)), np.linalg.norm(plan.centres - plan.source, axis=1)
    steps, unsettled = _settling(plan, limit)
    settled = steps[unsettled <= SETTLED_CHANCE]
    twins = look_alikes(model, plan.source, sensors, prior.area)
    facts = {
        "format": DESIGN_FORMAT,
        "scenario": scenario.name,
        "model": method_settings(model),
        "assumed_model": method_settings(plan.assumed),
        "source": plan.source,
        "layout": plan.layout,
        "sensors": plan.positions,
        "readings": plan.readings,
        "min_radius": plan.min_radius,
        "radius": plan.radius,
        "information_at_radius": plan.radius
        and float(range_information(plan.assumed, plan.radius, plan.radius_threshold)),
        "radius_threshold": plan.radius_threshold,
        "threshold": plan.threshold,
        "levels": scenario.levels,
        "flip_chance": scenario.flip_chance,
        "angles": _angles(plan.positions - plan.source),
        "fisher_information": information,
        "cramer_rao_bound": cramer_rao_bound(information),
        "cramer_rao_over_area": {"best": over_area[0], "median": over_area[_AREA_POINTS // 2], "worst": over_area[-1]},
        "bayesian_information": bayesian,
        "bayesian_bound": cramer_rao_bound(bayesian),
        **_any_planner(plan),
        "centres": len(plan.centres),
        "limit_set": plan.centres[limit],
        "limit_divergence": divergence.min(),
        "limit_error": distance[limit].max(),
        "nearest_centre": plan.centres[distance.argmin()],
        "limit_is_nearest": bool(distance[limit].max() <= distance.min() * (1 + 1e-9) + 1e-12),
        "readings_to_settle": int(settled[0]) if len(settled) else None,
        "indistinguishable_set": twins,
        "envelope": _envelope(plan),
        "warnings": _warnings(plan, twins),
    }
    return Design(
        plan=plan,
        facts=_plain(facts),
        plane=plane,
        bound_map=cramer_rao_bound(periods * layout_information(model, plane, sensors)),
        divergence=divergence,
        steps=steps,
        unsettled=unsettled,
    )


def _plane(plan: Plan) -> Array:
    area, pixels = plan.scenario.prior.area, min(_MAP_PIXELS, int((_MAP_PAIRS / len(plan.sensors)) ** 0.5))
    plane = np.tile(plan.source, (pixels, pixels, 1))
    across = area.low[:2] + area.size[:2] * (np.arange(pixels)[:, None] + 0.5) / pixels
    plane[..., 0], plane[..., 1] = across[:, :1], across[:, 1]
    return plane


def _settling(plan: Plan, limit: Array) -> tuple[Array, Array]:
    """Whole rounds up to 1e9 readings, and the sum of the losing centres' bounds after each."""
    agents, prior = len(plan.positions), np.maximum(plan.scenario.prior.density(plan.centres), 1e-300)
    points = int(np.clip(2e7 / len(plan.centres), 20, 1000))
    steps = agents * np.unique(np.round(np.geomspace(1, 1e9 / agents, points)))
    chances = convergence_bound(
        plan.truth,
        plan.source,
        plan.centres,
        plan.sensors,
        steps * plan.periods_per_reading,
        weight=SETTLED_WEIGHT,
        prior=prior,
        assumed=plan.assumed,
    )
    chances[:, limit] = 0
    return steps, np.minimum(chances.sum(axis=1), 1)


def _angles(offsets: Array) -> dict[str, Array]:
    """Degrees anticlockwise from +x, and in 3-D above the horizontal."""
    angles = {"bearing": np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0])) % 360}
    if offsets.shape[1] == 3:
        angles["elevation"] = np.degrees(np.arctan2(offsets[:, 2], np.hypot(offsets[:, 0], offsets[:, 1])))
    return angles


def _any_planner(plan: Plan) -> dict[str, Any]:
    if not plan.scenario.mobile and plan.readings > plan.scenario.agents * plan.scenario.rounds:
        return {"any_planner_bound": None, "no_bound_reason": "the scenario ends sooner; raise scenario.rounds"}
    try:
        return {"any_planner_bound": any_planner_bound(plan.scenario, plan.readings), "no_bound_reason": None}
    except NotApplicable as reason:
        return {"any_planner_bound": None, "no_bound_reason": str(reason)}


def _envelope(plan: Plan) -> dict[str, Any] | None:
    model = plan.truth
    if method_settings(model) == method_settings(plan.assumed):
        return None
    check = envelope_check(model, plan.source, plan.centres, plan.sensors, assumed=plan.assumed)
    return {
        "holds": check.holds,
        "shortfall": check.shortfall,
        "sensors_close": check.sensors_close,
        "exact_limit_set": plan.centres[check.exact_limit],
    }


def _warnings(plan: Plan, twins: Array) -> list[str]:
    scenario = plan.scenario
    nominal = ", ".join(f"{key}={getattr(scenario.true_model, key):g}" for key in scenario.unknown)
    cautions = [
        flat_layout_warning(scenario.true_model, plan.positions),
        len(twins) > 1 and "Other places give every sensor the same chance of detection as the source does.",
        not scenario.flight.area.contains(plan.positions).all() and "Some sensors lie outside the flight area.",
        nominal and f"The scenario draws the model's options; this is for {nominal}. Set another with scenario.model.",
        useful_share(scenario) < 1
        and f"Only {100 * useful_share(scenario):.3g} % of readings count; the rest are dropped or from stuck agents.",
        scenario.stuck_agents and "Stuck agents also mislead an estimator that trusts them, which is left out here.",
        (scenario.source_speed or scenario.source_drift) and "The source moves, but is taken here to stand still.",
        scenario.levels
        and method_settings(plan.truth) != method_settings(plan.assumed)
        and "The envelope check is a result about one bit, and promises nothing for levels.",
        len(plan.sensors) > len(plan.positions) and "The model changes with time; rates are averages over the run.",
    ]
    return [caution for caution in cautions if isinstance(caution, str) and caution]


def _plain(value: Any) -> Any:
    """As strict JSON, in which an infinite bound is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
