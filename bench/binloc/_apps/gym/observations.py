"""What a policy sees. It is made of what a planner is given, so that any policy can become one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from binloc._core.contracts import Array, Belief, Problem, Team, unknown_choice

KINDS = ("readings", "belief", "map")
_MAP_CELLS, _MAP_SAMPLES = 16, 1024
_MOST_READINGS = 64


class Observer:
    """Gives dictionaries of float32 arrays, with lengths scaled so that the flight area lies within -1 to 1.

    With `per_agent`, it shows one agent its own position and its number; else it shows the whole team.
    """

    def __init__(self, problem: Problem, kind: str, per_agent: bool = False) -> None:
        if kind not in KINDS:
            raise unknown_choice("observation", kind, KINDS)
        assert problem.flight is not None
        self._area, self._agents = problem.area, len(problem.flight.start)
        self._centre, self._scale = problem.flight.area.centre, problem.flight.area.size.max() / 2
        shown, dimension = 1 if per_agent else self._agents, problem.dimension
        parts = {"position": _box(-1, 1, shown, dimension)}
        if per_agent:
            parts["agent"] = _box(0, 1, self._agents)
        if kind == "readings":
            parts["readings"] = _box(0, _MOST_READINGS, shown, 1 + len(problem.levels or [None]))
        else:
            parts |= {"mean": _box(-2, 2, dimension), "mode": _box(-2, 2, dimension)}
            parts["spread"] = _box(-2, 2, dimension, dimension)
        if kind == "map":
            parts["map"] = _box(0, 1, *(problem.cells or [_MAP_CELLS] * dimension))
        self._parts, self.space = parts, spaces.Dict(dict[str, spaces.Space[Any]](parts))

    def observe(self, belief: Belief, team: Team, rows: Array, agent: int | None = None) -> dict[str, Array]:
        """For some trials of a batch: each array has a leading axis of `rows`."""
        shown = slice(None) if agent is None else slice(agent, agent + 1)
        makers: dict[str, Callable[[], Array]] = {
            "position": lambda: self._scaled(team.position[rows, shown]),
            "agent": lambda: np.tile(np.arange(self._agents) == agent, (len(rows), 1)),
            "readings": lambda: self._counts(team)[rows, shown],
            "mean": lambda: self._scaled(belief.mean[rows]),
            "mode": lambda: self._scaled(belief.mode[rows]),
            "spread": lambda: _square_root(belief.covariance[rows]) / self._scale,
            "map": lambda: np.array([self._map(belief[row]) for row in rows]),
        }
        return {name: makers[name]().astype(np.float32).clip(box.low, box.high) for name, box in self._parts.items()}

    def _scaled(self, points: Array) -> Array:
        return np.asarray((points - self._centre) / self._scale)

    def _counts(self, team: Team) -> Array:
        """How many readings of each outcome came from each agent in this round."""
        counts = np.zeros((len(team.position), self._agents, self._parts["readings"].shape[1]))
        if (readings := team.readings) is not None:
            outcome = readings.detected.astype(int) if readings.level is None else readings.level
            trial, slot = np.nonzero(readings.weight)
            np.add.at(counts, (trial, readings.agent[trial, slot], outcome[trial, slot]), 1)
        return counts

    def _map(self, belief: Belief) -> Array:
        """The chance of each cell. Unless the belief's points are these cells, equally likely samples are counted."""
        shape, held = np.array(self._parts["map"].shape), belief.support
        side = self._area.size / shape
        exact = held and held.cell is not None and len(held.weights) == shape.prod() and np.allclose(held.cell[0], side)
        points, weights = (held.points, held.weights) if held and exact else (belief.sample(_MAP_SAMPLES), None)
        cells = np.ravel_multi_index(tuple(((points - self._area.low) / side).astype(int).T), tuple(shape), mode="clip")
        mass = np.bincount(cells, weights, minlength=shape.prod())
        return np.asarray(mass / mass.sum()).reshape(shape)


def _box(low: float, high: float, *shape: int) -> spaces.Box:
    return spaces.Box(low, high, shape, np.float32)


def _square_root(covariance: Array) -> Array:
    """It is a length, like the other parts, and so stays visible as the belief narrows."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.maximum(variances, 0))[..., None, :]) @ axes.swapaxes(-1, -2))
