"""Imagined searches, from which the value network learns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binloc import Array, Problem, Readings
from binloc_plugins._lattice import MOVES
from binloc_plugins.estimators._lattice_posterior import LatticePosterior
from binloc_plugins.planners._value_network import INPUTS, Viewer, steps_left

_SEARCHES, _AT_ONCE = 512, 64
_EXPLORATION = 0.05
_RESTART_CHANCE = 1 / 1000


class Lesson(NamedTuple):
    """Beliefs as the network sees them, and the steps that each is now thought to have left."""

    inputs: Array
    guess: Array
    target: Array


class Practice:
    """Searches with no source: each find and each reading is drawn from the belief, so no trial is ever seen.

    Attributes:
        cells: Where each search's agent stands.
        beliefs: Each search's chances (searches, cells).
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.flight is not None
        self._viewer, self._posterior = Viewer(problem), LatticePosterior(problem, _SEARCHES)
        self.cells = np.tile(self._viewer.lattice.cell(problem.flight.start), (_SEARCHES, 1))
        self.beliefs = self._posterior.weights
        self._read(np.ones(_SEARCHES, dtype=bool))
        self._first_belief, self._first_cell = self.beliefs[0].copy(), self.cells[0].copy()

    def lesson(
        self, layers: Sequence[Array], steps: int, decay: float, rng: np.random.Generator
    ) -> tuple[Lesson, float]:
        """Go on for some steps. Also gives the steps that the network expects of a whole search.

        With the cost Q = 1 + sum_h chance(h) V(h) of the best move, a belief's target is
        G = Q + decay (G' - V'), where ' marks the belief that came next, if any. Averaging over both readings leaves
        little noise. Some moves are random, so that the network also learns of those that it would
        not take. The second term is dropped after one, since it says nothing of the policy.
        """
        inputs = np.empty((steps, _SEARCHES, INPUTS), np.float32)
        guess, value, best, carry = np.empty((4, steps, _SEARCHES))
        fresh, hits = np.empty((steps, _SEARCHES), dtype=bool), np.empty(_SEARCHES, dtype=bool)
        for step in range(steps):
            for rows in np.arange(_SEARCHES).reshape(-1, _AT_ONCE):
                after, each = (
                    self._viewer.successors(self.beliefs[rows[0] : rows[-1] + 1], self.cells[rows]),
                    np.arange(len(rows)),
                )
                values = steps_left(layers, after.guess, after.inputs.reshape(-1, INPUTS))
                allowed = self._viewer.lattice.allowed(self.cells[rows])
                costs = np.where(allowed, 1 + (after.chance * values).sum(axis=-1), np.inf)
                greedy, random = costs.argmin(axis=1), (rng.random(costs.shape) * allowed).argmax(axis=1)
                move = np.where(rng.random(len(rows)) < _EXPLORATION, random, greedy)
                unfound = after.chance[each, move].sum(axis=-1)
                hits[rows] = rng.random(len(rows)) * unfound < after.chance[each, move, 1]
                taken = each, move, hits[rows].astype(int)
                inputs[step, rows], guess[step, rows] = after.inputs[taken], after.guess[taken]
                value[step, rows], best[step, rows] = values[taken], costs.min(axis=1)
                fresh[step, rows] = rng.random(len(rows)) > unfound * (1 - _RESTART_CHANCE)
                carry[step, rows] = decay * (move == greedy) * ~fresh[step, rows]
                self.cells[rows] += MOVES[move]
            self._read(hits)
            self.beliefs[fresh[step]], self.cells[fresh[step]] = self._first_belief, self._first_cell
        target = best.copy()
        for step in reversed(range(steps - 1)):
            target[step] += carry[step] * (target[step + 1] - value[step])
        kept = ~fresh[:-1]
        return Lesson(inputs[:-1][kept], guess[:-1][kept], target[1:][kept]), float(best[1:][~kept].mean())

    def _read(self, hits: Array) -> None:
        self._posterior.update(Readings(self._viewer.lattice.centre(self.cells)[:, None], hits[:, None]))
