"""The contract of a fusion rule: what agents with no centre tell each other, and how they use it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from binloc._core.contracts.arrays import Array
from binloc._core.contracts.belief import Belief
from binloc._core.contracts.method import Method
from binloc._core.contracts.problem import Problem
from binloc._core.contracts.readings import Readings


@dataclass(frozen=True, eq=False)
class Message:
    """What one agent sends another in each trial of a batch. It costs the bytes of its arrays, so choose small types.

    Attributes:
        header: Arrays (trials, ...) that go whole or not at all.
        items: Arrays (trials, slots, ...), of which each trial sends its first `count` slots, or as many as fit.
        count: The slots in use: (trials,).
        arrived: On receipt, the trials (trials,) in which the message came. In the others its arrays are zero.
    """

    header: Mapping[str, Array] = field(default_factory=dict)
    items: Mapping[str, Array] = field(default_factory=dict)
    count: Any = 0
    arrived: Any = True


class Fusion(Method, ABC):
    """One agent's side of the exchange, for a batch of trials. Each agent has its own copy, so keep state on `self`.

    Each round every agent calls `send`, the link carries what it can, and every agent calls `fuse`.
    """

    kind: ClassVar[str] = "fusion"

    def require(self, problem: Problem, estimator: Any) -> None:
        """Raise `NotApplicable`, with the reason, to refuse a problem or an estimator before the run."""

    def memory(self, problem: Problem) -> int:
        """Rough bytes that one agent holds in one trial."""
        return 0

    def start(self, problem: Problem, agent: int, trials: int, update: Callable[[Readings], Belief]) -> None:
        """Begin a batch. `update` gives readings (trials, slots) to this agent's estimator, and returns its belief."""
        self.problem, self.agent, self.trials, self.update = problem, agent, trials, update

    @abstractmethod
    def send(self, readings: Readings, in_reach: Array) -> Mapping[int, Message]:
        """Take the agent's own new reading (trials, 1), and give a message for any of the other agents.

        Only those `in_reach` (trials, agents) are sent one.
        """

    @abstractmethod
    def fuse(self, messages: Mapping[int, Message]) -> Belief:
        """Take this round's messages by sender, and give the agent's batch of beliefs."""
