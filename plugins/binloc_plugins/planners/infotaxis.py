from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchPlanner, Belief, BinlocError, Problem, Sensors, Team, option
from binloc.kernels import Likelihood
from binloc_plugins.planners._infotaxis_kernels import choose_moves
from binloc_plugins.planners._one_step import LatticeInfotaxis
from binloc_plugins.planners._outlook import BelievedModels, Pilot, alike, chances

_DEFAULT_STEPS = (1 / 40, 1 / 10, 1 / 3)
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass
class Infotaxis(BatchPlanner):
    """Make the moves whose next readings are expected to lower the entropy most (Vergassola et al. 2007).

    That fall is the mutual information between the source and the team's joint outcome. Agents
    choose in turn, each allowing for the nearest three that have chosen, among staying and a step along each axis.
    On a lattice the moves are the lattice's, finding the source leaves no entropy, and the options play no part.
    """

    steps: list[float] | None = option(
        None, "Lengths of a move in metres; by default 1/40, 1/10 and 1/3 of the area's width.", above=0
    )
    samples: int = option(128, "Points that stand for the belief.", at_least=2, at_most=10**9)
    interval: float = option(0.2, "Time between decisions, in the agents' time constants.", at_least=0)

    def memory(self, problem: Problem) -> int:
        if problem.cells:
            return LatticeInfotaxis().memory(problem)
        agents = len(problem.flight.start) if problem.flight else 0
        moves = 2 + 2 * problem.dimension * len(self.steps or _DEFAULT_STEPS)
        return 8 * self.samples * (agents * moves + 16)

    def require(self, problem: Problem) -> None:
        if self.steps == []:
            raise BinlocError("planner infotaxis: steps needs at least one length, such as [5].")
        if problem.cells:
            LatticeInfotaxis().require(problem)

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self._on_lattice = LatticeInfotaxis() if problem.cells else None
        if self._on_lattice:
            return self._on_lattice.start(problem, rngs)
        assert problem.flight is not None
        self.problem, self._flight = problem, problem.flight
        self._steps = np.array(self.steps or problem.area.size.max() * np.array(_DEFAULT_STEPS))
        self._rounds_between = max(1, round(self.interval / (self._flight.gain * self._flight.period)))
        self._models, self._pilot = BelievedModels(problem), Pilot(self._flight, hurry=True)
        self._likelihoods: dict[tuple[int, ...], Likelihood] = {}
        self._round, self._targets = 0, np.tile(self._flight.start, (len(rngs), 1, 1))

    def waypoints(self, belief: Belief, team: Team) -> Array:
        if self._on_lattice:
            return self._on_lattice.waypoints(belief, team)
        if self._round % self._rounds_between == 0:
            self._targets = self._best_places(belief, team)
        self._round += 1
        return self._pilot.waypoints(team.position, self._targets)

    def _best_places(self, belief: Belief, team: Team) -> Array:
        places = self._flight.area.clip(team.position[:, :, None] + self._moves())
        # Without the choice to carry on, an agent that is slow to arrive would dither between far targets.
        places = np.concatenate([places, self._targets[:, :, None]], axis=2)
        sources, keys = self.problem.area.clip(belief.sample(self.samples)), self._models.keys(belief)
        chosen = np.empty(places.shape[:2], dtype=np.int64)
        trials, agents, moves, dimension = places.shape
        time, agent = team.time + self._flight.period, np.arange(agents).repeat(moves)
        sensors = Sensors(places.reshape(trials, -1, dimension), time=time, agent=agent)
        for key, rows in alike(keys, range(trials), self.samples * agents * moves):
            if key not in self._likelihoods:
                self._likelihoods[key] = Likelihood(self.problem, self._models[key])
            hit = chances(self._likelihoods[key], sources[rows], sensors[rows])
            chosen[rows] = choose_moves(hit.reshape(len(rows), agents, moves, -1), places[rows])
        return np.take_along_axis(places, chosen[..., None, None], axis=2)[:, :, 0]

    def _moves(self) -> Array:
        """Staying comes first. The axes turn about the vertical at each decision, so no heading is favoured."""
        dimension, angle = self.problem.dimension, _GOLDEN_ANGLE * (self._round // self._rounds_between)
        axes = np.eye(dimension)
        axes[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        steps = self._steps[:, None, None] * np.vstack([axes, -axes])
        return np.vstack([np.zeros(dimension), *steps])
