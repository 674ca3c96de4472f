"""What a policy does, and the waypoints and thresholds that this means."""

from typing import Any

import numpy as np
from gymnasium import spaces

from binloc._core.contracts import Array, BinlocError, Problem, unknown_choice

KINDS = ("move", "waypoint")


class Controls:
    """Translates between actions and orders, for a batch. With `per_agent`, an action steers one agent.

    An action has a row for each agent: the waypoint, and then the threshold where that can be tuned. A `waypoint`
    gives them as they are. A `move` gives each from -1 to 1, and the waypoint as an offset from the agent.
    One agent's move on a lattice is a number instead: -x, +x, -y, +y.
    """

    def __init__(self, problem: Problem, kind: str, per_agent: bool = False) -> None:
        if kind not in KINDS:
            raise unknown_choice("action", kind, KINDS)
        assert problem.flight is not None
        flight, self._dimension, self._relative = problem.flight, problem.dimension, kind == "move"
        agents, self._area, self._range = 1 if per_agent else len(flight.start), flight.area, problem.threshold_range
        self._steps, self._middle, self._scale = None, np.zeros(1), np.ones(1)
        low, high = flight.area.low, flight.area.high
        if self._range:
            low, high = np.append(low, self._range[0]), np.append(high, self._range[1])
        self.space: spaces.Space[Any]
        if not self._relative:
            self.space = spaces.Box(np.tile(low, (agents, 1)), np.tile(high, (agents, 1)), dtype=np.float64)
        elif problem.cells and agents == 1 and not self._range:
            self._steps = np.kron(np.diag(problem.area.size / problem.cells), [[-1], [1]])
            self.space = spaces.Discrete(len(self._steps))
        else:
            # A waypoint further off than this would add no speed.
            reach = min(flight.speed_limit * (1 / flight.gain + flight.period), flight.area.size.max() / 2)
            self._middle, self._scale = (low + high) / 2, (high - low) / 2
            self._middle[: self._dimension], self._scale[: self._dimension] = 0, reach
            self.space = spaces.Box(-1, 1, (agents, len(low)), np.float32)

    def checked(self, actions: Any, *leading: int) -> Array:
        """The actions as an array with these leading axes."""
        shape = (*leading, *(self.space.shape or ()))
        try:
            array = np.asarray(actions, dtype=np.float64).reshape(shape)
        except (TypeError, ValueError):
            raise BinlocError(f"The action must be numbers of shape {shape}, not {actions!r:.60}.") from None
        if self._steps is not None and not np.isin(array, range(len(self._steps))).all():
            raise BinlocError(f"A move is a whole number from 0 to {len(self._steps) - 1}, not {actions!r:.60}.")
        if self._steps is None and not np.isfinite(array[..., : self._dimension]).all():
            raise BinlocError("The action holds NaN or infinity.")
        return array

    def orders(self, actions: Array, position: Array) -> tuple[Array, Array | None]:
        """Waypoints (trials, agents, dimension), and any thresholds (trials, agents)."""
        if self._steps is not None:
            return position + self._steps[actions.astype(int), None], None
        values = self._middle + self._scale * actions.clip(-1, 1) if self._relative else actions
        waypoints = values[..., : self._dimension] + self._relative * position
        return waypoints, values[..., -1] if self._range else None

    def actions(self, waypoints: Array, thresholds: Array | None, position: Array) -> Array:
        """The actions nearest to these orders. A threshold of NaN is left as it is."""
        values = waypoints - self._relative * position
        if self._steps is not None:
            allowed = self._area.contains(position + self._steps)
            return np.asarray(np.where(allowed, values[:, 0] @ self._steps.T, -np.inf).argmax(axis=1))
        if self._range:
            column = np.full(values.shape[:-1], np.nan) if thresholds is None else thresholds
            values = np.concatenate([values, column[..., None]], axis=-1)
        return ((values - self._middle) / self._scale).clip(-1, 1).astype(np.float32) if self._relative else values
