"""The Gymnasium environment of one trial."""

from typing import Any

import gymnasium
import numpy as np

from binloc._apps.gym.batch import Batch
from binloc._apps.gym.task import Task
from binloc._core.contracts import Array, Belief, Problem, Team

ONLY_ROW = np.array([0])
Observation = dict[str, Array]


class SearchEnv(gymnasium.Env[Any, Any]):
    """A scenario in which one policy steers the whole team. `gymnasium.make("binloc/SCENARIO-v0")` gives one.

    `reset()` draws a trial that no ranked run has, and `reset(options={"trial": 3, "seed": 0})` plays that trial
    of `binloc.run`. The `info` of the last step holds the trial's scores.

    Args:
        scenario: As for `binloc.run`.
        **options: `observation` is "readings", "belief" (the default) or "map". `action` is "move" (the default) or
            "waypoint". `reward` is "time", "error" or "information"; by default, the one that suits the ranking.
            `estimator`, `model` and `fusion` are as for `binloc.run`. With a `planner`, `info["advice"]` is the action
            that it would take. Any other option changes the scenario.
    """

    def __init__(self, scenario: Any, **options: Any) -> None:
        self._task = Task(scenario, **options)
        self._batch: Batch | None = None
        self.observation_space, self.action_space = self._task.observer.space, self._task.controls.space

    @property
    def problem(self) -> Problem:
        """What methods are told of this trial."""
        return self._begun().problem

    @property
    def belief(self) -> Belief:
        """The estimator's belief, as a planner would get it."""
        return self._begun().belief[0]

    @property
    def team(self) -> Team:
        """The agents, as a planner would get them."""
        team = self._begun().team
        readings = team.readings and team.readings[0, team.readings.weight[0] > 0]
        return Team(team.position[0], team.time, team.active[0], readings)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch = Batch(self._task, *self._task.trials(1, self.np_random, options))
        return self._observation(), self._batch.info(0)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        batch = self._begun()
        if batch.terminated[0] or batch.truncated[0]:
            raise gymnasium.error.ResetNeeded("This trial has ended. Call reset() for another.")
        reward = batch.step(*batch.controls.orders(batch.controls.checked(action, 1), batch.team.position))
        return self._observation(), float(reward[0]), bool(batch.terminated[0]), bool(batch.truncated[0]), batch.info(0)

    def _observation(self) -> Observation:
        return {name: values[0] for name, values in self._begun().observe(ONLY_ROW).items()}

    def _begun(self) -> Batch:
        if self._batch is None:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        return self._batch
