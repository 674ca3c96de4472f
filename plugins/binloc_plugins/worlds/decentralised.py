from dataclasses import dataclass, replace
from typing import Any

from binloc import BinlocError, Network, Problem, option
from binloc_plugins.worlds.simulated import Simulated


@dataclass
class Decentralised(Simulated):
    """The simulated world, with a short-range radio between the agents in place of a fusion centre."""

    radio_range: float = option(40.0, "An agent reaches those within this many metres.", at_least=0)
    message_loss: float = option(0.3, "Share of messages that are lost.", at_least=0, at_most=1)
    byte_budget: int | None = option(None, "Bytes that an agent may send in a round, on average.", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.drop_rate or self.late_rounds:
            raise BinlocError("scenario: drop_rate and late_rounds are of the link to a centre. Use message_loss.")
        if not self.mobile or self.agents > 32:
            raise BinlocError("scenario: a team with no centre has 1 to 32 agents that can move.")

    def problem(self, model: Any = None, trial: int = 0) -> Problem:
        network = Network(reach=self.radio_range, loss=self.message_loss, byte_budget=self.byte_budget)
        return replace(super().problem(model, trial), network=network)
