from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import binloc
from binloc import Array, Belief, BinlocError, Box, DetectionModel, Problem, Readings, Rules, Sensors, Team, option
from binloc_plugins._lattice import MOVES, Lattice

_STEPS_PER_DRAW = 128


@dataclass
class LatticeSearch(binloc.World):
    """One agent steps from cell to cell until it enters the source's (Loisy and Heinonen 2023).

    The prior is flat, and the first reading is always a hit: the source is drawn given that hit.
    """

    model: Any = option({"name": "windy_hits"}, "The true detection model: its name and options.")
    cells: list[int] = option([81, 41], "Cells along x and y, each 1 m wide.", at_least=2, at_most=200)
    start: list[int] = option([65, 20], "The agent's first cell, counted from 0.", at_least=0)
    rounds: int = option(10_000, "The most steps in a trial.", at_least=1, at_most=1_000_000)
    lost_limit: float = option(10.0, "A belief that ends further off than this, in metres, is lost.", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.cells) != 2 or len(self.start) != 2 or np.any(np.array(self.start) >= self.cells):
            raise BinlocError(f"scenario: cells and start must each be [x, y], with start below {self.cells}.")
        self._area = Box(np.full(2, -0.5), np.array(self.cells) - 0.5)
        self._lattice = Lattice(self._area, tuple(self.cells))
        chosen = {"name": self.model} if isinstance(self.model, str) else self.model
        if not (isinstance(chosen, Mapping) and "name" in chosen):
            raise BinlocError("scenario: model needs a name, as in 'model: {name: windy_hits}'.")
        self._truth = binloc.create("model", chosen["name"], **{k: v for k, v in chosen.items() if k != "name"})

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"model": {"name": self._truth.name, **self._truth.options()}}

    def rules(self) -> Rules:
        """Batches are large, because each one pays for the rounds of its longest search."""
        readings = np.arange(1, self.rounds + 1)
        return Rules(readings=readings, lost_limit=self.lost_limit, ranked_by="steps_to_find", largest_batch=2000)

    def problem(self, model: DetectionModel | None = None, trial: int = 0) -> Problem:
        flight = binloc.Flight(area=self._area, start=np.array([self.start]), gain=10.0, speed_limit=1.0)
        prior = binloc.Prior(self._area)
        return Problem(prior=prior, model=model or self._truth.replace(), flight=flight, cells=tuple(self.cells))

    def begin(self, trials: Sequence[int], rngs: Sequence[np.random.Generator]) -> None:
        self._rngs, self._step = list(rngs), 0
        drawn = self._running_chances.searchsorted([rng.random() for rng in self._rngs], side="right")
        self.source = self._lattice.centres[drawn]
        self.team = Team(np.tile(self.start, (len(trials), 1, 1)))
        self.ended = self._found = np.zeros(len(trials), dtype=bool)
        self.distance_flown = self._steps_taken = np.zeros(len(trials))
        self._luck = np.zeros((len(trials), _STEPS_PER_DRAW))

    def read(self) -> Readings:
        rows, slot = np.flatnonzero(~self._found), self._step % _STEPS_PER_DRAW
        if slot == 0:
            for row in rows:
                self._rngs[row].random(out=self._luck[row])
        chance = self._truth.probability(self.source[rows], Sensors(self.team.position[rows, 0]))
        detected = np.zeros((len(self.source), 1), dtype=bool)
        detected[rows, 0] = self._step == 0 or self._luck[rows, slot] < chance
        return Readings(self.team.position.copy(), detected, time=self.team.time)

    def fly(self, waypoints: Array) -> None:
        """The agent takes the move that ends nearest to its waypoint. It cannot wait."""
        rows, position = np.flatnonzero(~self._found), self.team.position.copy()
        here = position[rows, 0]
        position[rows, 0] = here = self._lattice.best_neighbour(here, (here - waypoints[rows, 0]) @ MOVES.T)
        self._step += 1
        self._steps_taken[rows] = self._step
        self._found[rows] = (here == self.source[rows]).all(axis=1)
        self.team = Team(position, float(self._step))

    def scores(self, belief: Belief) -> dict[str, Array]:
        """A trial that never finds the source counts as the most steps."""
        steps = np.where(self._found, self._steps_taken, self.rounds)
        return {"steps_to_find": steps, "found_share": self._found.astype(np.float64)}

    @cached_property
    def _running_chances(self) -> Array:
        """The source's distribution function over the cells."""
        chances = np.array(self._truth.probability(self._lattice.centres, Sensors(self.start)))
        chances[self._lattice.flat(np.array(self.start))] = 0
        if not chances.sum() > 0:
            raise BinlocError(f"scenario: model {self._truth.name} can give no hit at the start. Make it stronger.")
        running = chances.cumsum()
        return np.asarray(running / running[-1])
