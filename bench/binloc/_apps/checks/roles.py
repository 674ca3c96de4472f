"""Steps an estimator or a planner through a searcher, and watches every call that it is given."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np

from binloc._apps.checks.faults import Outputs, calling, finite_array
from binloc._apps.checks.repeats import Subject
from binloc._core.contracts import Array, BatchEstimator, BatchPlanner, Belief, Estimator, Planner, Problem, Team, World
from binloc._play.batch_adapters import TrialFailure


class RoleSubject(Subject):
    def __init__(self, method: Any, world: World) -> None:
        super().__init__(method)
        self.problem = world.problem()
        self.batched = isinstance(method, BatchEstimator | BatchPlanner)
        self.batch_fix = (
            "Reduce along a trial's own axes, draw for row i from rngs[i] alone, and stop iterating row by row."
            if self.batched
            else "Trials run side by side, so keep their state on self, never on the class or in the module."
        )

    @abstractmethod
    def step(self, started: Any, *inputs: Any) -> Any:
        """Call `update` or `waypoints`, and raise a fault if the call or its result breaks the contract."""

    @contextmanager
    def watched(self) -> Iterator[Any]:
        """A method of the same form that passes each call on. Its faults come out as they are."""
        subject, method = self, self.method
        form: Any = next(f for f in (Estimator, BatchEstimator, Planner, BatchPlanner) if isinstance(method, f))

        class Watched(form):
            def start(self, problem: Problem, rng: Any) -> None:
                with calling(method, "Copying it", {}, fix="Open files and the like in start(), not when it is built."):
                    self.own = deepcopy(method)
                with calling(method, "require() or memory()", {"problem": problem}):
                    self.own.require(problem)
                    int(self.own.memory(problem))
                with calling(method, "start()", {"problem": problem}):
                    self.own.start(problem, rng)

            def update(self, *inputs: Any) -> Any:
                return subject.step(self.own, *inputs)

            waypoints = update

            def thresholds(self, belief: Belief, team: Team) -> Array | None:
                with calling(method, "thresholds()", {"belief": belief, "team": team}):
                    chosen = self.own.thresholds(belief, team)
                if chosen is None:
                    return None
                fix = "Return None, or one threshold for each agent: the shape of team.position without its last axis."
                return finite_array(chosen, team.position.shape[:-1], "The result of thresholds()", fix)

        try:
            yield Watched
        except TrialFailure as failure:
            fault = failure.__cause__ or failure
            raise fault from fault.__cause__


def over_rounds(rounds: Sequence[Outputs]) -> Outputs:
    """One trial's outputs, each joined over the rounds that gave it."""
    names = dict.fromkeys(name for outputs in rounds for name in outputs)
    return {name: np.concatenate([np.ravel(outputs[name]) for outputs in rounds if name in outputs]) for name in names}
