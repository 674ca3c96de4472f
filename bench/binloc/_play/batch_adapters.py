"""Lifts one-trial methods into batch ones, so that a searcher knows only batches, and checks what they return."""

from collections.abc import Callable, Sequence
from contextlib import suppress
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
    reported,
)
from binloc._core.registry.registry import require_plain_name
from binloc._play.beliefs import BeliefStack, prior_belief

Outcome = TypeVar("Outcome")
FARTHEST_METRES = 1e12


class TrialFailure(Exception):
    """The method failed in one known row of the batch. The cause is the method's own error."""

    def __init__(self, row: int) -> None:
        self.row = row


class BadOutput(ValueError):
    """A method returned something of the wrong type or shape, or not finite, from the function `call`."""

    def __init__(self, message: str, call: str = "update") -> None:
        super().__init__(message)
        self.call = call


def require_shape(values: Any, shape: tuple[int, ...], what: str, call: str = "update") -> Array:
    array: Array = np.asarray(values)
    if array.shape != shape:
        raise BadOutput(f"The {what} has shape {array.shape}; it must be {shape}.", call)
    return array


def require_output(values: Any, shape: tuple[int, ...], what: str, call: str = "update") -> Array:
    array = require_shape(np.asarray(values, dtype=np.float64), shape, what, call)
    if not np.isfinite(array).all():
        raise BadOutput(f"The {what} holds NaN or infinity.", call)
    return array


def require_belief(belief: Any, shape: tuple[int, ...]) -> Belief:
    if not isinstance(belief, Belief):
        raise BadOutput(f"update() must return a binloc.Belief, not {type(belief).__name__}.")
    if np.abs(require_output(belief.mean, shape, "belief's mean")).max() > FARTHEST_METRES:
        raise BadOutput(f"The belief's mean is over {FARTHEST_METRES:g} m away, so it is no estimate.")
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
    batch.start(own_copy(problem), rngs)
    return batch


def diagnostics(batch: Any, trials: int) -> dict[str, Array]:
    """What a started method has reported, by column: (trials,), with NaN where a trial has not."""
    copies = batch.copies if isinstance(batch, _LiftedEstimator | _LiftedPlanner) else None
    each = [reported(method) for method in copies or [batch]]
    columns = {}
    for name in dict.fromkeys(name for own in each for name in own):
        try:
            values = np.array([own.get(name, np.nan) for own in each], dtype=np.float64)
            require_plain_name("diagnostic", name)
            columns[f"{batch.kind}_{name}"] = np.broadcast_to(values if copies else values[0], trials)
        except (TypeError, ValueError):
            raise BinlocError(
                f"The diagnostic {name!r} must have a plain name, and be one number for each trial."
            ) from None
    return columns


def own_copy(problem: Problem) -> Problem:
    from binloc._core.kernels.shortcut import offer_shortcut  # It loads Numba, which importing binloc does not.

    offer_shortcut(own := replace(problem, model=deepcopy(problem.model), unknown=dict(problem.unknown)))
    return own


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
    _each_row(len(copies), lambda row: copies[row].start(own_copy(problem), rngs[row]))
    return copies


class _LiftedEstimator(BatchEstimator):
    def __init__(self, single: Estimator) -> None:
        self._single = single

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self.copies = _started_copies(self._single, problem, rngs)
        self._beliefs = [prior_belief(problem)] * len(rngs)

    def update(self, readings: Readings) -> Belief:
        arrived = readings.weight > 0
        complete, shape = np.asarray(arrived.all(axis=1)).tolist(), self._beliefs[0].mean.shape

        def step(row: int) -> Belief:
            own = readings[row] if complete[row] else readings[row, arrived[row]]
            return self.copies[row].update(own) if len(own) else self._beliefs[row]

        beliefs = self._beliefs = _each_row(len(self.copies), step)
        with suppress(AttributeError, ValueError):
            if all(isinstance(belief, Belief) for belief in beliefs):
                return require_belief(BeliefStack(beliefs), (len(beliefs), *shape))
        # Checking them one by one is slow, so it is left until there is one to blame.
        return BeliefStack(_each_row(len(beliefs), lambda row: require_belief(beliefs[row], shape)))


def _one_team(team: Team, row: int) -> Team:
    held = team.readings
    return Team(team.position[row], team.time, readings=None if held is None else held[row, held.weight[row] > 0])


class _LiftedPlanner(BatchPlanner):
    def __init__(self, single: Planner) -> None:
        self._single = single

    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        self.copies = _started_copies(self._single, problem, rngs)

    def waypoints(self, belief: Belief, team: Team) -> Array:
        def step(row: int) -> Array:
            if not team.active[row]:
                return team.position[row]
            waypoints = self.copies[row].waypoints(belief[row], _one_team(team, row))
            return require_output(waypoints, team.position.shape[1:], "array of waypoints", "waypoints")

        return np.stack(_each_row(len(self.copies), step))

    def thresholds(self, belief: Belief, team: Team) -> Array | None:
        if type(self._single).thresholds is Planner.thresholds:
            return None

        def step(row: int) -> Array:
            planner, own_team = self.copies[row], _one_team(team, row)
            if not team.active[row] or (own := planner.thresholds(belief[row], own_team)) is None:
                return np.full(team.size, np.nan)
            return require_output(own, (team.size,), "array of thresholds", "thresholds")

        return np.stack(_each_row(len(self.copies), step))
