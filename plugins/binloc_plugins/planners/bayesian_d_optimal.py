from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from binloc import Array, BatchPlanner, Belief, DetectionModel, Problem, Sensors, Team, option
from binloc.theory import fisher_information
from binloc_plugins.planners._outlook import BelievedModels, Pilot

_SWEEPS = 3


@dataclass
class BayesianDOptimal(BatchPlanner):
    """Maximise the determinant of the Bayesian information matrix over the places that the agents can reach.

    The matrix is the inverse of the belief's covariance, plus each agent's Fisher information over
    the next `horizon` rounds, averaged over the belief. Agents take turns to pick their best place.
    """

    horizon: int = option(8, "Rounds of flying and reading that a plan covers; it is renewed halfway.", at_least=1)
    sources: int = option(48, "Points that stand for the belief.", at_least=1, at_most=4096)
    candidates: int = option(20, "Reachable places weighed for each agent.", at_least=1, at_most=4096)
    hurry: bool = option(True, "Set waypoints beyond the targets, to arrive as soon as the dynamics allow.")

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        assert problem.flight is not None
        self._area, self._pilot = problem.flight.area, Pilot(problem.flight, self.hurry)
        self._models, self._round = BelievedModels(problem), 0
        self._targets = np.tile(problem.flight.start, (len(rngs), 1, 1))

    def waypoints(self, belief: Belief, team: Team) -> Array:
        if self._round % max(1, self.horizon // 2) == 0:
            keys = self._models.keys(belief)
            for row in np.flatnonzero(team.active).tolist():
                places = self._reachable(row, team)
                self._targets[row] = self._plan(belief[row], self._models[keys[row]], places, team.time)
        self._round += 1
        return self._pilot.waypoints(team.position, self._targets)

    def _reachable(self, row: int, team: Team) -> Array:
        """Places (agents, candidates + 2, dimension): the present target, staying put, and near and far moves."""
        position = team.position[row, :, None]
        moves = self.rngs[row].standard_normal((team.size, self.candidates, team.dimension))
        lengths = self.horizon * self._pilot.metres_per_round * np.geomspace(1, 0.15, self.candidates)[:, None] ** 2
        moves *= lengths / np.linalg.norm(moves, axis=-1, keepdims=True)
        return self._area.clip(np.concatenate([self._targets[row, :, None], position, position + moves], axis=1))

    def _plan(self, belief: Belief, model: DetectionModel, places: Array, time: float) -> Array:
        sensors = Sensors(places[:, :, None], time=time)
        expected = self.horizon * fisher_information(model, belief.sample(self.sources), sensors).mean(axis=2)
        floor = np.eye(len(belief.mean)) * (1e-6 * self._area.size.max()) ** 2
        agents, chosen = np.arange(len(places)), np.zeros(len(places), dtype=int)
        total = np.linalg.inv(belief.covariance + floor) + expected[:, 0].sum(axis=0)
        for agent in np.tile(agents, _SWEEPS):
            others = total - expected[agent, chosen[agent]]
            chosen[agent] = np.linalg.det(others + expected[agent]).argmax()
            total = others + expected[agent, chosen[agent]]
        return np.asarray(places[agents, chosen])
