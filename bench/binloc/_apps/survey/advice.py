"""What to tell the user of a belief: why not to trust it, and where to measure next."""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from binloc._core.contracts import (
    Array,
    Belief,
    Flight,
    Problem,
    RangeModel,
    Readings,
    Sensors,
    Team,
    checked_probability,
    length,
)
from binloc._core.defaults import SURVEY
from binloc._play.regions import CellRegion, EllipseRegion
from binloc._play.searcher import Searcher

_FLAT = 0.02
_SOURCES = 400
_EDGE_BAND, _EDGE_MASS = 0.025, 0.05
# The size of the adviser's team, how often it moves, and a gain at which it arrives within the round.
_AGENTS, _MOVES, _AT_ONCE = 48, 4, 1e3
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def doubts(problem: Problem, readings: Readings, belief: Belief, region: CellRegion | EllipseRegion) -> dict[str, str]:
    """Reasons why the readings do not fix the source, by a key that a program can test."""
    found, area = {}, problem.area
    if readings.level is None and not readings.detected.any():
        found["no_detections"] = "Nothing was detected, so the readings only say where the source is not."
    elif readings.level is None and readings.detected.all():
        found["no_misses"] = "Every reading is a detection, so nothing bounds the source. Measure further out."
    spreads = np.linalg.svd(readings.position - readings.position.mean(axis=0), compute_uv=False)
    if np.ptp(readings.position, axis=0).max() <= 1e-3 * area.size.max():
        found["one_place"] = "All readings were taken at one place, which cannot give a direction. Measure elsewhere."
    elif spreads[-1] <= _FLAT * spreads[0]:
        found["collinear"] = "The sensors lie on a line" + (
            ", so the source and its mirror image across it look the same. Measure off the line."
            if isinstance(problem.model, RangeModel)
            else ", which says little of the distance from it. Measure off the line."
        )
    share = (belief.sample(2048) - area.low) / area.size
    if (at_edge := np.mean((np.minimum(share, 1 - share) < _EDGE_BAND).any(axis=1))) > _EDGE_MASS:
        found["edge"] = f"{at_edge:.0%} of the belief lies at the area's edge: the source may be outside. Widen --area."
    if region.size > area.size.prod() / 2:
        found["vague"] = "The 95 % region covers more than half of the area. More readings are needed."
    elif region.size <= 1e-14 * area.size.prod():
        found["collapsed"] = "The belief has collapsed to one point, so its region says nothing. Try another estimator."
    elif not region.contains(belief.mean):
        found["split"] = "The estimate is a mean of separate likely places, and is not itself likely. See the region."
    return found


def next_places(problem: Problem, belief: Belief, time: float, count: int) -> list[tuple[Array, float]]:
    """Places in turn, each with the bits that one reading there adds to those before it: the mutual information."""
    places, sources = _visited(problem, belief, time), belief.sample(_SOURCES)
    inferred = {name: float(value) for name, value in belief.parameters.items() if name in problem.unknown}
    model = problem.model.replace(**inferred)
    hit = checked_probability(model, model.probability(sources, Sensors(places[:, None], time=time)))
    noise = (entr(hit) + entr(1 - hit)).mean(axis=1)
    # The joint chances (outcomes of the places chosen so far, sources).
    joint, chosen, is_apart = np.full((1, _SOURCES), 1 / _SOURCES), [], np.ones(len(places), dtype=bool)
    for _ in range(count):
        before, with_hit = joint.sum(axis=1), hit @ joint.T
        nats = (entr(with_hit) + entr(np.maximum(before - with_hit, 0)) - entr(before)).sum(axis=1) - noise
        best = int(np.argmax(np.where(is_apart, nats, -np.inf)))
        chosen.append((places[best], max(0.0, float(nats[best] / np.log(2)))))
        joint = np.concatenate([joint * hit[best], joint * (1 - hit[best])])
        # Real readings at one place share their shadowing, so the next place must be a different one.
        is_apart &= length(places - places[best]) > length(places[best] - belief.mean) / 2
    return chosen


def _visited(problem: Problem, belief: Belief, time: float) -> Array:
    """Everywhere that a planner sends a team which starts near and far from likely sources, and may go anywhere."""
    steps, bearings = problem.area.size.max() * np.geomspace(0.002, 0.5, 12), _GOLDEN_ANGLE * np.arange(_AGENTS)
    offsets = np.resize(steps, _AGENTS)[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
    positions = [problem.area.clip(belief.sample(_AGENTS) + offsets)]
    flight = Flight(area=problem.area, start=positions[0], gain=_AT_ONCE)
    searcher = Searcher(replace(problem, flight=flight), None, SURVEY["adviser"] | {"steps": steps.tolist()})
    for _ in range(_MOVES):
        positions.append(searcher.waypoints(Team(positions[-1], time), belief))
    return np.concatenate(positions)
