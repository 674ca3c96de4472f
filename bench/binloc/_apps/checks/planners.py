"""Shows a planner scripted beliefs, from vague to sharp, and inspects its waypoints."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from binloc._apps.checks.cases import closing_in
from binloc._apps.checks.faults import Fault, Outputs, calling, finite_array
from binloc._apps.checks.repeats import TRIALS
from binloc._apps.checks.roles import RoleSubject
from binloc._core.contracts import Belief, Support, Team, World
from binloc._play.searcher import Searcher

_SHAPE_FIX = "Return one waypoint for each agent, in the shape of team.position."
_CELLS = 10


class PlannerSubject(RoleSubject):
    basic_checks = ("runs", "shapes", "finite", "inputs")

    def __init__(self, method: Any, world: World) -> None:
        super().__init__(method, world)
        self._script = _script(world)

    def further_checks(self) -> dict[str, Callable[[], None]]:
        return {"gaussian_belief": self._gaussian_belief}

    def play(self, trials: Sequence[int]) -> list[Outputs]:
        return self._play(trials, with_points=True)

    def _gaussian_belief(self) -> None:
        try:
            self._play(TRIALS[:2], with_points=False)
        except Fault as fault:
            fix = "Some estimators give no weighted points, and belief.support is None. Use belief.sample(count)."
            raise Fault("gaussian_belief", f"Given only a mean and a covariance: {fault.seen}", fix) from fault

    def _play(self, trials: Sequence[int], with_points: bool) -> list[Outputs]:
        rows = list(trials)
        with self.watched() as planner:
            searcher = Searcher(self.problem, None, planner, trial=trials)
            rounds = []
            for belief, team in self._script:
                seen = Team(team.position[rows], team.time), _selected(belief, rows, with_points)
                waypoints, thresholds = searcher.waypoints(*seen), searcher.thresholds(*seen)
                rounds.append(waypoints if thresholds is None else np.dstack([waypoints, np.nan_to_num(thresholds)]))
        what = "a waypoint or threshold" if self.problem.threshold_range else "a waypoint"
        return [{what: np.concatenate([np.ravel(orders[row]) for orders in rounds])} for row in range(len(rows))]

    def step(self, started: Any, *inputs: Any) -> Any:
        belief, team = inputs
        with calling(self.method, "waypoints()", {"belief": belief, "team": team}):
            waypoints = started.waypoints(belief, team)
        return finite_array(waypoints, team.position.shape, "The result of waypoints()", _SHAPE_FIX)


def _selected(belief: Belief, rows: Any, with_points: bool) -> Belief:
    """A copy of some trials' beliefs."""
    held = belief.support
    assert held is not None
    assert held.cell is not None
    mean, covariance = belief.mean[rows].copy(), belief.covariance[rows].copy()
    if not with_points:
        return Belief(mean, covariance)
    support = Support(held.points[rows].copy(), held.weights[rows].copy(), held.cell[rows].copy())
    return Belief(mean, covariance, mode=belief.mode[rows].copy(), support=support)


def _script(world: World) -> list[tuple[Belief, Team]]:
    """Beliefs on a patch that shrinks about the source, at another pace in each trial. The last has one point."""
    area, script, rounds = world.problem().area, [], list(closing_in(world))
    for index, (_, team, sources) in enumerate(rounds):
        source = sources[:, None]
        scale = (np.array([0.8, 0.7, 0.6]) ** index)[:, None, None]
        points = source + scale * (area.grid(_CELLS) - source)
        squared = (((points - source) / (scale * area.size)) ** 2).sum(axis=-1)
        last = index == len(rounds) - 1
        weights = squared == squared.min(axis=1, keepdims=True) if last else np.exp(-8 * squared)
        script.append((Belief.from_points(points, weights, cell=scale * area.size / _CELLS), team))
    return script
