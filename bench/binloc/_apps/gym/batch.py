"""Trials that began together, stepped by actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from binloc._apps.gym.task import Task
from binloc._core.contracts import Array, Team
from binloc._play.entropy import entropy
from binloc._play.episode import Episode
from binloc._play.loop import Setup
from binloc._play.searcher import Searcher
from binloc._play.swarm import Swarm


class Batch:
    """An episode and its searcher, paused where the planner would act: a step is a `fly` and the next `read`.

    Attributes:
        belief: The estimator's beliefs.
        team: The agents, with this round's readings.
        terminated: The trials that the world has ended.
        truncated: Those that have run out of rounds instead.
    """

    team: Team
    _error: Array
    _entropy: Array

    def __init__(self, task: Task, setup: Setup, trials: Sequence[int]) -> None:
        self._task, self._advised = task, setup.planner is not None
        self._episode = episode = Episode(setup.world, trial=trials, seed=setup.seed, model=setup.model)
        self.problem = problem = episode.problem
        self.observer, self.controls = task.interface(problem)
        self._searcher = (
            Swarm(problem, setup.estimator, setup.fusion, episode.links, trial=trials, seed=setup.seed)
            if setup.fusion
            else Searcher(problem, setup.estimator, trial=trials, seed=setup.seed)
        )
        if setup.planner and problem.flight:
            self._searcher.steer(setup.planner, problem.flight)
        self.terminated = self.truncated = np.zeros(len(trials), dtype=bool)
        self._read()

    def step(self, waypoints: Array, thresholds: Array | None) -> Array:
        """Gives each trial's reward."""
        episode, before = self._episode, self._entropy
        episode.fly(waypoints, thresholds)
        self.terminated = ~episode.team.active
        self.truncated = episode.ended & ~self.terminated
        if episode.done:
            self.team = Team(episode.team.position, self.team.time, False)
        else:
            self._read()
        if self._task.reward == "information":
            return np.asarray(before - self._entropy)
        lost = self._error / episode.rules.lost_limit
        if self._task.reward == "error":
            return np.asarray(-lost)
        return np.where(self._task.is_race | (lost > 1), -1.0, 0.0)

    def observe(self, rows: Array) -> dict[str, Array]:
        return self.observer.observe(self.belief, self.team, rows)

    def info(self, row: int) -> dict[str, Any]:
        """A trial's scores in the step that ends it, and before that what the planner would do, if there is one."""
        if self.terminated[row] or self.truncated[row]:
            scores = {name: own[0] for name, own in self._episode.score(self.belief, [row]).items()}
            return scores | {name: own[row] for name, own in self._searcher.reported().items()}
        return {"advice": self._advice[row].copy()} if self._advised else {}

    def _read(self) -> None:
        episode, searcher = self._episode, self._searcher
        self.belief, self.team = searcher.update(episode.read()), episode.team
        self._error = episode.error(self.belief)
        self._entropy = entropy(self.belief, self.problem.area) if self._task.reward == "information" else np.zeros(1)
        if self._advised:
            orders = searcher.waypoints(self.team), searcher.thresholds(self.team)
            self._advice = self.controls.actions(*orders, self.team.position)
