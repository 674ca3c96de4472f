from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from binloc import Array, NotApplicable, Problem, option
from binloc_plugins._lattice import MOVES, hit_chances
from binloc_plugins.planners._lattice_planner import LatticePlanner
from binloc_plugins.planners._value_network import INPUTS, LEARNING_COMMAND, ValueNetwork, Viewer, steps_left, task_of

_SHIPPED = Path(__file__).with_name("_networks")
_AT_ONCE = 32
# The search goes deeper only after moves this close to the best, and after readings this likely.
_CLOSE_STEPS, _LEAST_CHANCE = 0.5, 0.01


@dataclass
class Lookahead(LatticePlanner):
    """On a lattice, take the move after which a learned network expects the fewest steps to be left.

    A move costs 1 + (1 - q) sum_h P(h) V(belief after reading h), where q is the belief in the cell entered.
    A network's small errors can trap the agent among a few cells, so a cell costs more each time that it is revisited.
    """

    depth: int = option(2, "How many moves to search before the network's value is trusted.", at_least=1, at_most=3)
    network: str | None = option(None, "The file of a learned network. By default, the shipped one for the task.")
    revisit_cost: float = option(0.3, "Steps added to a move's cost for each earlier return to its cell.", at_least=0)

    def require(self, problem: Problem) -> None:
        super().require(problem)
        self._network_for(problem)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        self._viewer, self._layers = Viewer(problem), self._network_for(problem).layers
        hit = hit_chances(problem)
        by_offset = np.array([1 - hit, hit]) * self.lattice.offsets.any(axis=-1)
        # By reading and by the agent's cell, a factor for each cell. It is 0 in the agent's own.
        self._likelihoods = sliding_window_view(by_offset, self.lattice.shape, axis=(1, 2))[:, ::-1, ::-1]

    def costs(self, beliefs: Array, rows: Array, cells: Array) -> Array:
        entered = self.lattice.flat(cells[:, None] + MOVES) % beliefs.shape[1]
        tolls = self.revisit_cost * np.maximum(self.visits[rows[:, None], entered] - 1, 0)
        parts = [np.s_[first : first + _AT_ONCE] for first in range(0, len(rows), _AT_ONCE)]
        return np.concatenate([self._search(beliefs[rows[own]], cells[own], self.depth, tolls[own]) for own in parts])

    def _search(self, beliefs: Array, cells: Array, depth: int, tolls: Array | float = 0.0) -> Array:
        """The cost (trials, 4) of each move that is in the running, and infinity for the others."""
        after = self._viewer.successors(beliefs, cells)
        # One product of matrices for each trial, so that its rounding does not depend on the batch.
        values = steps_left(self._layers, after.guess, after.inputs.reshape(len(cells), -1, INPUTS))
        costs = np.where(self.lattice.allowed(cells), tolls + 1 + (after.chance * values).sum(axis=-1), np.inf)
        running = costs <= costs.min(axis=1, keepdims=True) + _CLOSE_STEPS
        contested = running & (running.sum(axis=1, keepdims=True) > 1)
        trial, move, hit = branches = np.nonzero(contested[..., None] & (after.chance > _LEAST_CHANCE))
        if depth == 1 or not len(trial):
            return costs
        entered = cells[trial] + MOVES[move]
        updated = beliefs[trial] * self._likelihoods[hit, *entered.T].reshape(len(trial), -1)
        updated /= after.chance[branches][:, None]
        values[branches] = self._search(updated, entered, depth - 1).min(axis=1)
        return np.where(running, tolls + 1 + (after.chance * values).sum(axis=-1), np.inf)

    def _network_for(self, problem: Problem) -> ValueNetwork:
        task = task_of(problem)
        networks = map(ValueNetwork.read, [Path(self.network)] if self.network else _SHIPPED.glob("*.npz"))
        if fitting := next((network for network in networks if network.task == task), None):
            return fitting
        lack = f"{self.network} was not learned" if self.network else "lookahead has no network"
        raise NotApplicable(f"{lack} for {task}. Learn one with '{LEARNING_COMMAND}', and give it as planner.network.")
