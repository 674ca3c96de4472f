"""Many trials at once, on the batch path."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from binloc._apps.gym.batch import Batch
from binloc._apps.gym.environment import Observation
from binloc._apps.gym.task import Task
from binloc._core.contracts import Array, BinlocError

_LEFT = -1


class SearchVectorEnv(VectorEnv[Observation, Any, Array]):
    """`num_envs` trials stepped as arrays. `gymnasium.make_vec("binloc/SCENARIO-v0", num_envs)` gives one.

    A trial that ends is replaced in the next step, by a training trial. Those that begin together form a batch.
    `reset(options={"trial": 0, "seed": 0})` begins with the first trials of `binloc.run`.

    Args:
        scenario: As for `binloc.run`.
        num_envs: How many trials are played at once.
        **options: As for `SearchEnv`.
    """

    def __init__(self, scenario: Any, num_envs: int = 1, **options: Any) -> None:
        if not (isinstance(num_envs, int) and 0 < num_envs <= 100_000):
            raise BinlocError(f"num_envs must be a whole number from 1 to 100,000, not {num_envs!r}.")
        self._task, self.num_envs = Task(scenario, **options), num_envs
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = self._task.observer.space, self._task.controls.space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        # For each batch, the environment that each of its rows plays, or _LEFT once that row has ended.
        self._slots: dict[Batch, Array] = {}
        self._ended = np.zeros(num_envs, dtype=bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._slots, self._ended = {}, np.zeros(self.num_envs, dtype=bool)
        self._begin(np.arange(self.num_envs), options)
        return self._gathered()

    def step(self, actions: Any) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        if not (self._slots or self._ended.any()):
            raise ResetNeeded("Call reset() first.")
        actions, rewards = self._task.controls.checked(actions, self.num_envs), np.zeros(self.num_envs)
        terminated, truncated = np.zeros((2, self.num_envs), dtype=bool)
        for batch, slots in self._slots.items():
            earned, live = batch.step(*batch.controls.orders(actions[slots], batch.team.position)), slots != _LEFT
            for whole, part in ((rewards, earned), (terminated, batch.terminated), (truncated, batch.truncated)):
                whole[slots[live]] = part[live]
        if self._ended.any():
            self._begin(np.flatnonzero(self._ended), None)
        observations, infos = self._gathered()
        self._ended = terminated | truncated
        for slots in self._slots.values():
            slots[self._ended[slots]] = _LEFT
        self._slots = {batch: slots for batch, slots in self._slots.items() if (slots != _LEFT).any()}
        return observations, rewards, terminated, truncated, infos

    def _begin(self, slots: Array, options: dict[str, Any] | None) -> None:
        setup, trials = self._task.trials(len(slots), self.np_random, options)
        for first in range(0, len(slots), size := setup.rules.largest_batch):
            self._slots[Batch(self._task, setup, trials[first : first + size])] = slots[first : first + size]

    def _gathered(self) -> tuple[Observation, dict[str, Any]]:
        parts = self._task.observer.space.items()
        observations = {name: np.empty((self.num_envs, *(box.shape or ())), np.float32) for name, box in parts}
        infos: dict[str, Any] = {}
        for batch, slots in self._slots.items():
            rows = np.flatnonzero(slots != _LEFT)
            for name, values in batch.observe(rows).items():
                observations[name][slots[rows]] = values
            for row in rows.tolist():
                infos = self._add_info(infos, batch.info(row), slots[row])
        return observations, infos
