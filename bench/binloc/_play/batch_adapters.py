"""Lifts one-trial methods into batch ones, so that a searcher knows only batches, and checks what they return."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from binloc._core.contracts import (
    AnyEstimator,
    AnyPlanner,
    Array,
    BatchEstimator,
    BatchPlanner,
    Belief,
    BinlocError,
    Estimator,
    Planner,
    Problem,
    Readings,
    Team,
)
from binloc._play.beliefs import BeliefStack, prior_belief

Outcome = TypeVar("Outcome")


class TrialFailure(Exception):
    """The method failed in one known row of the batch. The cause is the method's own error."""

    def __init__(self, row: int) -> None:
        self.row = row


class BadOutput(ValueError):
    """A method returned something of the wrong type or shape, or not finite."""


def require_output(values: Any, shape: tuple[int, ...], what: str) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.shape != shape:
        raise BadOutput(f"The {what} has shape {array.shape}; it must be {shape}.")
    if not np.isfinite(array).all():
        raise BadOutput(f"The {what} holds NaN or infinity.")
    return array


def require_belief(belief: Any, shape: tuple[int, ...]) -> Belief:
    if not isinstance(belief, Belief):
        raise BadOutput(f"update() must return a binloc.Belief, not {type(belief).__name__}.")
    require_output(belief.mean, shape, "belief's mean")
    require_output(belief.covariance, (*shape, shape[-1]), "belief's covariance")
    require_output(belief.mode, shape, "belief's mode")
    return belief


def started(method: AnyEstimator | AnyPlanner, problem: Problem, rngs: Sequence[np.random.Generator]) -> Any:
    """A started copy in batch form. The configured method is never touched."""
    batch: Any
    if isinstance(method, BatchEstimator | BatchPlanner):
        batch = deepcopy(method)
    else:
        batch = _LiftedEstimator(method) if isinstance(method, Estimator) else _LiftedPlanner(method)
    batch.start(_own_copy(problem), rngs)
    return batch


def _own_copy(problem: Problem) -> Problem:
    return replace(problem, model=deepcopy(problem.model), unknown=dict(problem.unknown))


def _each_row(count: int, step: Callable[[int], Outcome]) -> list[Outcome]:
    outcomes = []
    for row in range(count):
        try:
            outcomes.append(step(row))
        except BinlocError:
            raise
        except Exception as error:
            raise TrialFailure(row) from error
    return outcomes


def _started_copies(method: Any, problem: Problem, rngs: Sequence[np.random.Generator]) -> list[Any]:
    copies = [deepcopy(method) for _ in range(len(rngs))]
    _each_row(len(copies), lambda row: copies[row].start(_own_copy(problem), rngs[row]))
    return copies


class _LiftedEstimator(BatchEstimator):
    def __init__(self, single: Estimator) -> None:
        self._single = single

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self._copies = _started_copies(self._single, problem, rngs)
        self._beliefs = [prior_belief(problem)] * len(rngs)

    def update(self, readings: Readings) -> Belief:
        arrived = readings.weight > 0
        complete = np.asarray(arrived.all(axis=1))

        def step(row: int) -> Belief:
            own = readings[row] if complete[row] else readings[row, arrived[row]]
            earlier = self._beliefs[row]
            return require_belief(self._copies[row].update(own), earlier.mean.shape) if len(own) else earlier

        self._beliefs = _each_row(len(self._copies), step)
        return BeliefStack(self._beliefs)


class _LiftedPlanner(BatchPlanner):
    def __init__(self, single: Planner) -> None:
        self._single = single

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self._copies = _started_copies(self._single, problem, rngs)

    def waypoints(self, belief: Belief, team: Team) -> Array:
        def step(row: int) -> Array:
            if not team.active[row]:
                return team.position[row]
            waypoints = self._copies[row].waypoints(belief[row], Team(team.position[row], team.time))
            return require_output(waypoints, team.position.shape[1:], "array of waypoints")

        return np.stack(_each_row(len(self._copies), step))

    def thresholds(self, belief: Belief, team: Team) -> Array | None:
        if type(self._single).thresholds is Planner.thresholds:
            return None

        def step(row: int) -> Array:
            own = (
                self._copies[row].thresholds(belief[row], Team(team.position[row], team.time))
                if team.active[row]
                else None
            )
            return (
                np.full(team.size, np.nan) if own is None else require_output(own, (team.size,), "array of thresholds")
            )

        return np.stack(_each_row(len(self._copies), step))
