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
    Support,
    Team,
)

Outcome = TypeVar("Outcome")
_GAUSSIAN_POINTS = 256


class TrialFailure(Exception):
    """The method failed in one known row of the batch. The cause is the method's own error."""

    def __init__(self, row: int) -> None:
        self.row = row


class BadOutput(ValueError):
    """A method returned something of the wrong type or shape, or not finite."""


class BeliefStack(Belief):
    """A batch of beliefs that were made one by one, and may differ in kind."""

    def __init__(self, rows: Sequence[Belief]) -> None:
        self.rows = list(rows)
        shared = [name for name in rows[0].parameters if all(name in row.parameters for row in rows)]
        super().__init__(
            [row.mean for row in rows],
            [row.covariance for row in rows],
            mode=[row.mode for row in rows],
            support=self._padded_support,
            parameters={name: [row.parameters[name] for row in rows] for name in shared},
        )

    def __getitem__(self, trial: int) -> Belief:
        return self.rows[trial]

    def sample(self, count: int) -> Array:
        return np.stack([row.sample(count) for row in self.rows])

    def _padded_support(self) -> Support | None:
        if not any(row.support for row in self.rows):
            return None
        even = np.full(_GAUSSIAN_POINTS, 1 / _GAUSSIAN_POINTS)
        parts = [row.support or Support(row.sample(_GAUSSIAN_POINTS), even) for row in self.rows]
        shape = (len(parts), max(len(part.weights) for part in parts), self.mean.shape[-1])
        points, weights, cell = np.zeros(shape) + self.mean[:, None], np.zeros(shape[:2]), np.zeros(shape)
        for row, part in enumerate(parts):
            used = np.s_[row, : len(part.weights)]
            points[used], weights[used], cell[used] = part.points, part.weights, 0 if part.cell is None else part.cell
        return Support(points, weights, cell if cell.any() else None)


def prior_belief(problem: Problem) -> Belief:
    return Belief(problem.prior.mean, problem.prior.covariance)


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
