"""A trained policy as a planner."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from binloc._apps.gym.actions import Controls
from binloc._apps.gym.observations import Observer
from binloc._core.contracts import Array, BatchPlanner, Belief, NotApplicable, Problem, Team


class PolicyPlanner(BatchPlanner):
    """Subclass it and write `act`. It is then ranked like any other planner.

    Attributes:
        observation: As in the environment in which the policy was trained.
        action: Likewise.
        per_agent: True for a policy of `SearchParallelEnv`, which each agent runs for itself.
    """

    observation: ClassVar[str] = "belief"
    action: ClassVar[str] = "move"
    per_agent: ClassVar[bool] = False

    @abstractmethod
    def act(self, observations: dict[str, Array]) -> ArrayLike:
        """The actions for a batch of observations. Both have a leading axis of the trials still in play."""

    def require(self, problem: Problem) -> None:
        if self.per_agent and not problem.network:
            raise NotApplicable(f"{self.name} is one agent's policy, so it needs a scenario with no centre.")

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        super().start(problem, rngs)
        self._observer = Observer(problem, self.observation, self.per_agent)
        self._controls = Controls(problem, self.action, self.per_agent)

    def waypoints(self, belief: Belief, team: Team) -> Array:
        rows, waypoints = np.flatnonzero(team.active), team.position.copy()
        # With no centre, an agent is shown its own reading alone, which says who it is.
        agent = int(team.readings.agent[0, 0]) if self.per_agent and team.readings else None
        steered = rows, slice(None) if agent is None else slice(agent, agent + 1)
        actions = self._controls.checked(self.act(self._observer.observe(belief, team, rows, agent)), len(rows))
        waypoints[steered], thresholds = self._controls.orders(actions, team.position[steered])
        self._thresholds = np.full(waypoints.shape[:-1], np.nan)
        if thresholds is not None:
            self._thresholds[steered] = thresholds
        return waypoints

    def thresholds(self, belief: Belief, team: Team) -> Array:
        return self._thresholds
