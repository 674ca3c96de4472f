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
    length,
)
from binloc._core.defaults import SURVEY
from binloc._play.regions import CellRegion, EllipseRegion
from binloc._play.searcher import Searcher

_FLAT = 0.02
_EDGE_BAND, _EDGE_MASS = 0.025, 0.05
# How often the adviser may move its team, and a gain at which the team arrives within the round.
_MOVES, _AT_ONCE = 8, 1e3


def doubts(problem: Problem, readings: Readings, belief: Belief, region: CellRegion | EllipseRegion) -> dict[str, str]:
    """Reasons why the readings do not fix the source, by a key that a program can test."""
    found, area = {}, problem.area
    if not readings.detected.any():
        found["no_detections"] = "Nothing was detected, so the readings only say where the source is not."
    elif readings.detected.all():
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
    """Where a planner sends a team that starts on likely sources and may go anywhere at once.

    Each place comes with the bits that one reading there adds to those before it.
    """
    position = problem.area.clip(belief.sample(4 * count))
    flight = Flight(area=problem.area, start=position, gain=_AT_ONCE)
    steps = (problem.area.size.max() * np.geomspace(0.002, 0.5, 12)).tolist()
    searcher = Searcher(replace(problem, flight=flight), None, SURVEY["adviser"] | {"steps": steps})
    for _ in range(_MOVES):
        position = searcher.waypoints(Team(position, time), belief)
    places = [position[0]]
    for _ in range(count - 1):
        # Real readings at one place share their shadowing, so the next place is the first that is well apart.
        apart = np.min([length(position - place) / (length(place - belief.mean) + 1e-9) for place in places], axis=0)
        places.append(position[np.minimum(apart, 0.5).argmax()])
    inferred = {name: float(value) for name, value in belief.parameters.items() if name in problem.unknown}
    hit = problem.model.replace(**inferred).probability(
        belief.sample(400), Sensors(np.array(places)[:, None], time=time)
    )
    return list(zip(places, added_bits(hit), strict=True))


def added_bits(hit: Array) -> list[float]:
    """What each reading in turn tells of the source, from the chances (readings, equally likely sources) of a hit."""
    outcomes, bits = np.full((1, hit.shape[1]), 1 / hit.shape[1]), []
    for chance in hit:
        before, outcomes = (
            entr(outcomes.sum(axis=1)).sum(),
            np.concatenate([outcomes * chance, outcomes * (1 - chance)]),
        )
        nats = entr(outcomes.sum(axis=1)).sum() - before - np.mean(entr(chance) + entr(1 - chance))
        bits.append(max(0.0, float(nats / np.log(2))))
    return bits
