"""The PettingZoo environment, in which each agent acts on what it alone knows."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from binloc._apps.gym.batch import Batch
from binloc._apps.gym.environment import ONLY_ROW, Observation
from binloc._apps.gym.task import Task
from binloc._core.contracts import BinlocError, NotApplicable
from binloc._play.swarm import AgentBeliefs


class SearchParallelEnv(ParallelEnv):
    """A scenario with no centre. Each agent sees its own position, and its own reading or belief; all share the reward.

    Beliefs are exchanged by the `fusion` rule. `reset` chooses trials as `SearchEnv` does.

    Args:
        scenario: As for `binloc.run`, such as "no_centre".
        **options: As for `SearchEnv`.
    """

    def __init__(self, scenario: Any, **options: Any) -> None:
        self._task, self._rng = Task(scenario, True, **options), np.random.default_rng()
        problem, name = self._task.problem, self._task.setup.world.name
        if not (problem.network and problem.flight):
            raise NotApplicable(f"The agents of {name} have a centre that steers them all. Use SearchEnv.")
        self.metadata, self.render_mode = {"name": f"binloc_{name}_v0", "render_modes": []}, None
        self.possible_agents = [f"agent_{number}" for number in range(len(problem.flight.start))]
        self.agents: list[str] = []
        self.observation_spaces = {agent: deepcopy(self._task.observer.space) for agent in self.possible_agents}
        self.action_spaces = {agent: deepcopy(self._task.controls.space) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, dict[str, Any]]]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._batch = Batch(self._task, *self._task.trials(1, self._rng, options))
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise ResetNeeded("No trial is in play. Call reset().")
        if set(actions) != set(self.agents):
            raise BinlocError(f"Give one action for each of {', '.join(self.agents)}.")
        batch, controls = self._batch, self._batch.controls
        each = np.array([controls.checked(actions[agent]) for agent in self.agents])
        waypoints, thresholds = controls.orders(each, batch.team.position.swapaxes(0, 1))
        reward = float(batch.step(waypoints.swapaxes(0, 1), None if thresholds is None else thresholds.T)[0])
        ends = bool(batch.terminated[0]), bool(batch.truncated[0])
        shared = [dict.fromkeys(self.agents, value) for value in (reward, *ends)]
        self.agents = [] if any(ends) else self.agents
        return self._observations(), *shared, self._infos()

    def _observations(self) -> dict[str, Observation]:
        batch = self._batch
        assert isinstance(batch.belief, AgentBeliefs)
        each = [batch.observer.observe(own, batch.team, ONLY_ROW, i) for i, own in enumerate(batch.belief.agents)]
        return {agent: {k: v[0] for k, v in own.items()} for agent, own in zip(self.possible_agents, each, strict=True)}

    def _infos(self) -> dict[str, dict[str, Any]]:
        info = self._batch.info(0)
        return {
            agent: {"advice": info["advice"][number : number + 1]} if "advice" in info else dict(info)
            for number, agent in enumerate(self.possible_agents)
        }
