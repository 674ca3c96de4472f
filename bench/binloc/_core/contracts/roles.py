"""The contracts of estimators and planners, for one trial and for a batch.

The harness copies the configured method for every trial or batch, so state may be kept on `self`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array
from binloc._core.contracts.belief import Belief
from binloc._core.contracts.method import Method
from binloc._core.contracts.problem import Problem
from binloc._core.contracts.readings import Readings, Team


class _Role(Method, ABC):
    def require(self, problem: Problem) -> None:
        """Raise `NotApplicable`, with the reason, to refuse a problem before the run."""

    def memory(self, problem: Problem) -> int:
        """Rough bytes that one trial holds. It sets the batch size, and refuses a run that cannot fit."""
        return 0

    def report(self, **diagnostics: ArrayLike) -> None:
        """Report named numbers about this trial, each (trials,) in a batch. The last of each name is kept.

        An estimator's `ess` becomes the per-trial column, and the metric, `estimator_ess`.
        """
        vars(self).setdefault("_reported", {}).update(diagnostics)


class _OneTrial(_Role):
    def start(self, problem: Problem, rng: np.random.Generator) -> None:
        """Begin a trial. All randomness must come from `rng`. By default both are kept on `self`."""
        self.problem, self.rng = problem, rng


class _Batch(_Role):
    def start(self, problem: Problem, rngs: Sequence[np.random.Generator]) -> None:
        """Begin `len(rngs)` trials. A trial's results must not depend on the others in its batch."""
        self.problem, self.rngs = problem, rngs


class Estimator(_OneTrial):
    """Turns one trial's readings into a belief.

    Set `follows_thresholds` if it reads each reading at the threshold that it carries, as it does by handing the
    readings whole to `problem.model` or to `binloc.kernels`. Beside any other estimator, thresholds stay fixed.
    """

    kind: ClassVar[str] = "estimator"
    follows_thresholds: ClassVar[bool] = False

    @abstractmethod
    def update(self, readings: Readings) -> Belief:
        """Take the readings (count,) that have just arrived, at least one, and give the new belief."""


class BatchEstimator(_Batch):
    """An estimator that steps many trials at once."""

    kind: ClassVar[str] = "estimator"
    follows_thresholds: ClassVar[bool] = False

    @abstractmethod
    def update(self, readings: Readings) -> Belief:
        """Take readings (trials, count), ignoring those of weight 0, and give a batch of beliefs."""


class Planner(_OneTrial):
    """Sends one trial's agents to their next waypoints."""

    kind: ClassVar[str] = "planner"

    @abstractmethod
    def waypoints(self, belief: Belief, team: Team) -> Array:
        """A waypoint for each agent: (agents, dimension)."""

    def thresholds(self, belief: Belief, team: Team) -> Array | None:
        """Asked after `waypoints`: each agent's threshold (agents,) where they can be tuned. None keeps them."""
        return None


class BatchPlanner(_Batch):
    """A planner that steps many trials at once."""

    kind: ClassVar[str] = "planner"

    @abstractmethod
    def waypoints(self, belief: Belief, team: Team) -> Array:
        """A waypoint for each agent of each trial: (trials, agents, dimension)."""

    def thresholds(self, belief: Belief, team: Team) -> Array | None:
        """Asked after `waypoints`: the thresholds (trials, agents) where they can be tuned. None keeps them."""
        return None


def reported(method: _Role) -> dict[str, ArrayLike]:
    return dict(vars(method).get("_reported", {}))


AnyEstimator: TypeAlias = Estimator | BatchEstimator
AnyPlanner: TypeAlias = Planner | BatchPlanner
