"""The half that knows only the problem: an estimator and a planner, stepped together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, BinlocError, Flight, NotApplicable, Problem, Readings, Team
from binloc._core.registry.registry import build_method
from binloc._play.batch_adapters import diagnostics, require_belief, require_output, started
from binloc._play.beliefs import BeliefStack, prior_belief
from binloc._play.streams import Streams, trial_numbers

MAX_TRIAL_BYTES = 2 * 1024**3


class Searcher:
    """Turns readings into beliefs and waypoints, with any estimator and planner, one-trial or batch.

    Methods are given as to `binloc.run`, and draw what they draw there for this `seed` and `trial`. Either may
    be None. With a sequence of trials, every array has a leading trial axis.

    Attributes:
        belief: The latest belief. Its weighted points are valid until the next `update`.
    """

    def __init__(
        self, problem: Problem, estimator: Any, planner: Any = None, *, trial: int | Sequence[int] = 0, seed: int = 0
    ) -> None:
        self._problem, self._seed = problem, seed
        self._trials, self._single = trial_numbers(trial, seed)
        estimator = None if estimator is None else build_method("estimator", estimator)
        # An estimator that knows nothing of moved thresholds would misread them, so its planner is offered none.
        self._threshold_range = problem.threshold_range if estimator is None or estimator.follows_thresholds else None
        self._estimator = None if estimator is None else self._started("estimator", estimator, problem)
        self._planner = None
        self._hold(BeliefStack([prior_belief(problem)] * len(self._trials)))
        if planner is not None and problem.flight:
            self.steer(planner, problem.flight)

    def steer(self, planner: Any, flight: Flight) -> None:
        """Start a planner afresh, for a team that flies like this. The estimator keeps what it knows."""
        problem = replace(self._problem, flight=flight, threshold_range=self._threshold_range)
        self._planner = self._started("planner", planner, problem)

    def update(self, readings: Readings) -> Belief:
        """Take the readings that have just arrived, and give the new belief."""
        if self._estimator is not None and readings.shape[-1]:
            belief = self._estimator.update(readings[None] if self._single else readings)
            self._hold(require_belief(belief, (len(self._trials), self._problem.dimension)))
        return self.belief

    def waypoints(self, team: Team, belief: Belief | None = None) -> Array:
        """A waypoint for each agent, from the latest belief or the one given. With no planner, each stays put."""
        if self._planner is None:
            return team.position
        beliefs, batch = self._as_batch(belief, team)
        waypoints = self._planner.waypoints(beliefs, batch)
        if np.shape(waypoints) == batch.position.shape and not batch.active.all():
            waypoints = np.where(batch.active[:, None, None], waypoints, batch.position)
        return require_output(waypoints, batch.position.shape, "array of waypoints", "waypoints").reshape(
            team.position.shape
        )

    def thresholds(self, team: Team, belief: Belief | None = None) -> Array | None:
        """The planner's threshold for each agent, asked after `waypoints`. None, or NaN, keeps one as it is."""
        if self._planner is None or self._threshold_range is None:
            return None
        chosen = self._planner.thresholds(*self._as_batch(belief, team))
        return None if chosen is None else np.asarray(chosen, dtype=np.float64).reshape(team.position.shape[:-1])

    def reported(self) -> dict[str, Array]:
        """The methods' latest diagnostics, such as `estimator_ess`."""
        methods = [method for method in (self._estimator, self._planner) if method]
        columns = {name: own for method in methods for name, own in diagnostics(method, len(self._trials)).items()}
        return {name: own[0] for name, own in columns.items()} if self._single else columns

    def _as_batch(self, belief: Belief | None, team: Team) -> tuple[Belief, Team]:
        beliefs = self._beliefs if belief is None else BeliefStack([belief]) if self._single else belief
        if self._single:
            team = Team(team.position[None], team.time, readings=team.readings[None] if team.readings else None)
        return beliefs, team

    def _hold(self, beliefs: Belief) -> None:
        self._beliefs, self.belief = beliefs, beliefs[0] if self._single else beliefs

    def _started(self, kind: str, choice: Any, problem: Problem) -> Any:
        method = build_method(kind, choice)
        require_applicable(method, problem)
        return started(method, problem, Streams(self._seed, self._trials, kind))


def require_applicable(method: Any, problem: Problem) -> None:
    if problem.dimension not in method.dimensions:
        raise NotApplicable(f"{method.name} does not work in {problem.dimension}-D.")
    if (needed := method.memory(problem)) > MAX_TRIAL_BYTES:
        raise BinlocError(
            f"{method.name} would need {needed / 1024**3:.3g} GB for one trial; the limit is "
            f"{MAX_TRIAL_BYTES / 1024**3:g} GB. Use fewer cells or particles."
        )
    method.require(problem)
