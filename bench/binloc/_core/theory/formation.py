"""D-optimal formations: in closed form for a model that depends on range alone, and by search for any other."""

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import Array, BinlocError, Box, DetectionModel, Sensors, spread_points
from binloc._core.theory.information import fisher_information, range_information

_CANDIDATES, _RESTARTS, _ZOOMS = 8192, 6, 24


def d_optimal_directions(agents: int, dimension: int = 2) -> Array:
    """Unit vectors (agents, dimension) from the source that maximise the information determinant.

    Their outer products sum to a multiple of the identity. In the plane that is equal spacing from
    45 degrees, but a right angle for two agents; in space, a cone with every other direction reversed.
    """
    if agents < 1 or dimension not in (2, 3):
        raise BinlocError(f"A formation needs at least 1 agent, in 2 or 3 dimensions; not {agents} in {dimension}.")
    bearings = np.pi / 4 + np.arange(agents) * (np.pi / 2 if agents == 2 else 2 * np.pi / agents)
    ring = np.column_stack([np.cos(bearings), np.sin(bearings)])
    if dimension == 2:
        return ring
    if agents < 3:
        return np.column_stack([ring, np.zeros(agents)])
    cone = np.column_stack([np.sqrt(2 / 3) * ring, np.full(agents, np.sqrt(1 / 3))])
    return np.asarray(cone * (-1.0) ** np.arange(agents)[:, None])


def d_optimal_radius(model: DetectionModel, low: float, high: float, threshold: float | None = None) -> float:
    """The range between `low` and `high` metres at which one reading carries the most information.

    `threshold` replaces the model's own.
    """
    if not 0 < low <= high:
        raise BinlocError(f"The radius limits must have 0 < low <= high, not {low:g} and {high:g}.")
    for _ in range(3):
        radii = np.geomspace(low, high, 513)
        best = int(range_information(model, radii, threshold).argmax())
        low, high = radii[max(best - 1, 0)], radii[min(best + 1, len(radii) - 1)]
    return float(radii[best])


def d_optimal_threshold(model: DetectionModel, thresholds: ArrayLike, low: float, high: float) -> float:
    """The one of `thresholds` at which a reading can carry the most information, from `low` to `high` metres away."""
    choices: list[float] = np.ravel(thresholds).tolist()
    if not choices:
        raise BinlocError("Give at least one threshold to choose from.")
    return max(choices, key=lambda cut: float(range_information(model, d_optimal_radius(model, low, high, cut), cut)))


def d_optimal_layout(
    model: DetectionModel, source: ArrayLike, agents: int, area: Box, *, clearance: float = 0.1, time: ArrayLike = 0.0
) -> Array:
    """Positions (agents, dimension) in `area` that maximise the information determinant, for any model.

    They keep `clearance` metres from the source, next to which many models promise any amount of
    information, and they read at each `time`. Several may coincide. The search is not exhaustive.
    """
    source, times = np.asarray(source, dtype=np.float64), np.reshape(time, -1)
    if agents < 1 or source.shape != area.low.shape or not clearance > 0:
        raise BinlocError(f"A layout needs at least 1 agent, a {area.dimension}-D source and a clearance above 0.")

    def offers(places: Array) -> tuple[Array, Array]:
        places = area.clip(places)
        places = places[np.linalg.norm(places - source, axis=-1) >= clearance]
        return places, np.sum([fisher_information(model, source, Sensors(places, time=at)) for at in times], axis=0)

    places, information = offers(_around(source, clearance, area))
    strength = np.einsum("ndd->n", information)
    if not strength.any():
        raise BinlocError(f"No place in the area, {clearance:g} m or more from the source, gives any information.")
    # The ridge ranks layouts that have too few agents to fix every axis.
    ridge = 1e-9 * strength.max() * np.eye(area.dimension)
    rng = np.random.default_rng(0)
    starts = rng.choice(len(places), (_RESTARTS, agents), p=strength / strength.sum())
    chosen = max(
        (_exchange(information, start, ridge) for start in starts),
        key=lambda layout: np.linalg.slogdet(information[layout].sum(axis=0) + ridge)[1],
    )
    layout, held = places[chosen], information[chosen]
    for width in np.geomspace(0.3, 1e-3, _ZOOMS):
        for agent, here in enumerate(layout):
            nudges = width * np.linalg.norm(here - source) * rng.standard_normal((64, area.dimension))
            near, gains = offers(np.vstack([here, here + nudges]))
            best = _best_addition(held.sum(axis=0) - held[agent] + ridge, gains)
            layout[agent], held[agent] = near[best], gains[best]
    return layout


def _around(source: Array, clearance: float, area: Box) -> Array:
    """Places in every direction, as many at each scale of distance."""
    unit = spread_points(_CANDIDATES, area.dimension)
    furthest = np.linalg.norm(np.maximum(area.high - source, source - area.low))
    directions = np.column_stack([np.cos(2 * np.pi * unit[:, 1]), np.sin(2 * np.pi * unit[:, 1])])
    if area.dimension == 3:
        height = 2 * unit[:, 2:] - 1
        directions = np.hstack([np.sqrt(1 - height**2) * directions, height])
    return np.asarray(source + clearance * (furthest / clearance) ** unit[:, :1] * directions)


def _exchange(information: Array, chosen: Array, ridge: Array) -> Array:
    """Move one agent at a time to the candidate that best completes the others."""
    chosen = chosen.copy()
    for _ in range(4):
        for agent in range(len(chosen)):
            others = information[chosen].sum(axis=0) - information[chosen[agent]]
            chosen[agent] = _best_addition(others + ridge, information)
    return chosen


def _best_addition(others: Array, candidates: Array) -> int:
    return int(np.linalg.slogdet(others + candidates)[1].argmax())
