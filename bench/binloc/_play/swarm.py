"""A team with no centre: a searcher for each agent, and a fusion rule with which it talks to the others."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from binloc._core.contracts import Array, Belief, Flight, Fusion, Problem, Readings, Team
from binloc._play.batch_adapters import own_copy, require_belief
from binloc._play.network import Carrier, Links
from binloc._play.searcher import Searcher


class AgentBeliefs(Belief):
    """Every agent's own batch of beliefs. Where one belief is wanted, it is the first agent's."""

    def __init__(self, agents: Sequence[Belief]) -> None:
        self.agents, first = list(agents), agents[0]
        super().__init__(first.mean, first.covariance, mode=first.mode, support=lambda: first.support)

    def __getitem__(self, trial: int) -> Belief:
        return self.agents[0][trial]


class Swarm:
    """Steps as a searcher does, for a batch. `links` gives those of the present round.

    Each agent plans for the whole team and flies its own part. It takes the others to be where they last said they
    were, moved on as its own plan would have them move. All draw the same random numbers, so agents that know the
    same agree on the plan.
    """

    def __init__(
        self,
        problem: Problem,
        estimator: Any,
        fusion: Fusion,
        links: Callable[[], Links],
        *,
        trial: Sequence[int],
        seed: int,
    ) -> None:
        assert problem.flight is not None
        assert problem.network is not None
        self._flight, self._links, agents = problem.flight, links, len(problem.flight.start)
        self._searchers = [Searcher(problem, estimator, trial=trial, seed=seed) for _ in range(agents)]
        self._rules = [deepcopy(fusion) for _ in range(agents)]
        for agent, (rule, searcher) in enumerate(zip(self._rules, self._searchers, strict=True)):
            rule.start(own_copy(problem), agent, len(trial), searcher.update)
        self._carrier = Carrier(problem.network, len(trial), agents)
        # Both are (whose view, trials, agents, dimension).
        self._supposed = np.tile(problem.flight.start, (agents, len(trial), 1, 1))
        self._planned = self._supposed.copy()

    def steer(self, planner: Any, flight: Flight) -> None:
        for searcher in self._searchers:
            searcher.steer(planner, flight)

    def update(self, readings: Readings) -> AgentBeliefs:
        """Slot i of the readings is agent i's. Every message also tells where its sender is."""
        links, self._own_readings = self._links(), [readings[:, [agent]] for agent in range(len(self._rules))]
        outboxes = [
            rule.send(self._own_readings[agent], links.within[:, agent].copy())
            for agent, rule in enumerate(self._rules)
        ]
        inboxes = self._carrier.carry(outboxes, links, stamp=links.position[0, 0].nbytes)
        for agent, (view, inbox) in enumerate(zip(self._supposed, inboxes, strict=True)):
            view[:, agent] = links.position[:, agent]
            for sender, message in inbox.items():
                view[message.arrived, sender] = links.position[message.arrived, sender]
        shape = links.position.shape[::2]
        self._beliefs = [require_belief(r.fuse(inbox), shape) for r, inbox in zip(self._rules, inboxes, strict=True)]
        return AgentBeliefs(self._beliefs)

    def waypoints(self, team: Team) -> Array:
        flight, views = self._flight, zip(self._supposed, self._own_readings, strict=True)
        self._views = [Team(view.copy(), team.time, team.active, own) for view, own in views]
        plans = np.stack([searcher.waypoints(view, belief) for searcher, view, belief in self._planners()])
        turn = flight.advance(self._supposed, self._planned, flight.delay)
        self._planned = flight.area.clip(plans)
        self._supposed = flight.advance(turn, self._planned, flight.period - flight.delay)
        return np.einsum("atad->tad", plans)

    def thresholds(self, team: Team) -> Array | None:
        plans = [searcher.thresholds(view, belief) for searcher, view, belief in self._planners()]
        return None if any(plan is None for plan in plans) else np.einsum("ata->ta", np.array(plans))

    def _planners(self) -> Iterator[tuple[Searcher, Team, Belief]]:
        return zip(self._searchers, self._views, self._beliefs, strict=True)

    def reported(self) -> dict[str, Array]:
        """Means over the agents."""
        each = [searcher.reported() for searcher in self._searchers]
        shared = {
            name: np.mean([own[name] for own in each], axis=0) for name in each[0] if all(name in o for o in each)
        }
        return shared | {"bytes_sent": self._carrier.bytes_sent.mean(axis=1)}
