"""Carries messages between agents that have no centre, and counts their bytes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from binloc._core.contracts import Array, Message, Network
from binloc._play.batch_adapters import BadOutput


class Links(NamedTuple):
    """One round: where the agents are, and masks (trials, from, to) of who is in reach and would get through."""

    position: Array
    within: Array
    delivered: Array


class Carrier:
    """`bytes_sent` (trials, agents) counts every message to an agent in reach, whether or not it is lost.

    A byte budget is shared equally among an agent's links, and what a link does not spend carries over.
    """

    def __init__(self, network: Network, trials: int, agents: int) -> None:
        self.bytes_sent = np.zeros((trials, agents))
        self._credit = np.zeros((trials, agents, agents))
        self._income = np.inf if network.byte_budget is None else network.byte_budget / max(1, agents - 1)

    def carry(self, outboxes: Sequence[Mapping[int, Message]], links: Links, stamp: int) -> list[dict[int, Message]]:
        """Each agent's messages by sender. `stamp` is the bytes that the harness adds to every message."""
        self._credit += self._income
        inboxes: list[dict[int, Message]] = [{} for _ in outboxes]
        for sender, outbox in enumerate(outboxes):
            for to, message in outbox.items():
                if to == sender or to not in range(len(outboxes)) or not isinstance(message, Message):
                    raise BadOutput("send() must map the numbers of other agents to a binloc.Message each.", "send")
                fixed, each = stamp + self._bytes(message.header, 1), self._bytes(message.items, 2)
                credit, slots = (
                    self._credit[:, sender, to],
                    min((a.shape[1] for a in message.items.values()), default=0),
                )
                sent = links.within[:, sender, to] & (credit >= fixed)
                fitting = np.floor(np.maximum(credit - fixed, 0) / each) if each else 0
                count = np.minimum(np.clip(message.count, 0, slots), fitting).astype(np.int64)
                # A message that is cut to nothing waits, or its header would eat the credit that its items need.
                sent &= (count > 0) | (np.minimum(message.count, slots) <= 0)
                self.bytes_sent[:, sender] += (spent := sent * (fixed + each * count))
                credit -= spent
                if (arrived := sent & links.delivered[:, sender, to]).any():
                    inboxes[to][sender] = _as_received(message, count * arrived, arrived)
        return inboxes

    def _bytes(self, arrays: Mapping[str, Array], leading: int) -> int:
        """Of one trial's header, or of one slot of its items."""
        for name, array in arrays.items():
            numeric = isinstance(array, np.ndarray) and array.dtype.kind in "biuf"
            if not (numeric and array.ndim >= leading and len(array) == len(self.bytes_sent)):
                raise BadOutput(f"{name} in a message must be an array of numbers with a leading trial axis.", "send")
        return sum(array.itemsize * int(np.prod(array.shape[leading:])) for array in arrays.values())


def _as_received(message: Message, count: Array, arrived: Array) -> Message:
    """A copy in which all that did not arrive is zero."""

    def masked(array: Array, kept: Array) -> Array:
        own = array.copy()
        own[~kept] = 0
        return own

    filled = np.arange(count.max()) < count[:, None]
    header = {name: masked(array, arrived) for name, array in message.header.items()}
    items = {name: masked(array[:, : filled.shape[1]], filled) for name, array in message.items.items()}
    return Message(header, items, count, arrived)
