"""Plays the first rounds of a team with no centre, and inspects what each agent believes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from binloc._apps.checks.cases import ROUNDS
from binloc._apps.checks.estimators import inspected, require_honest
from binloc._apps.checks.faults import Outputs, calling
from binloc._apps.checks.repeats import Subject
from binloc._apps.checks.roles import over_rounds
from binloc._core.contracts import Network, World
from binloc._core.defaults import CHOICES
from binloc._core.registry.registry import build_method
from binloc._play.episode import Episode
from binloc._play.swarm import Swarm


class FusionSubject(Subject):
    """The agents stay where they start. In a world with a centre, all are in reach and half the messages are lost."""

    basic_checks = ("runs", "shapes", "finite", "probabilities", "honesty")
    batch_fix = "Treat each row alone, and change nothing in the rows where message.arrived is false."

    def __init__(self, method: Any, world: World) -> None:
        super().__init__(method)
        self._world = world

    def further_checks(self) -> dict[str, Callable[[], None]]:
        return {}

    def play(self, trials: Sequence[int]) -> list[Outputs]:
        episode, estimator = Episode(self._world, trial=trials), build_method("estimator", CHOICES["estimator"])
        problem = episode.problem = replace(episode.problem, network=episode.problem.network or Network(loss=0.5))
        rounds: list[list[Outputs]] = [[] for _ in trials]
        with calling(self.method, "start()", {"problem": problem}):
            swarm = Swarm(problem, estimator, self.method, episode.links, trial=trials, seed=0)
        for _ in episode.rules.readings[:ROUNDS]:
            readings = episode.read()
            with calling(self.method, "send() or fuse()", {}):
                beliefs = swarm.update(readings).agents
                for row, kept in enumerate(rounds):
                    kept += [inspected(belief[row], (), problem.dimension) for belief in beliefs]
                    require_honest(beliefs[0][row], problem.area)
        return [over_rounds(kept) for kept in rounds]
