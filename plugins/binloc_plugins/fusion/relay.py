from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from binloc import Array, Belief, Fusion, Message, Problem, Readings, option

_FIELDS = ("position", "detected", "time", "level", "threshold")
_FIRST_ROUNDS = 256


@dataclass
class Relay(Fusion):
    """Pass on readings, one's own and those heard from others, and count each of them once.

    A reading is known by its agent and its round. Every message says how many of each agent's readings its sender
    holds, and carries those that the receiver did not hold when it last said so, oldest first.
    """

    most: int = option(64, "The most readings in one message.", at_least=1, at_most=100_000)

    def memory(self, problem: Problem) -> int:
        return 64 * _FIRST_ROUNDS * len(problem.flight.start) if problem.flight else 0

    def start(self, problem: Problem, agent: int, trials: int, update: Callable[[Readings], Belief]) -> None:
        super().start(problem, agent, trials, update)
        assert problem.flight is not None
        agents = len(problem.flight.start)
        # How many of each agent's readings each agent is known to hold: (holder, trials, agent).
        self._held = np.zeros((agents, trials, agents), dtype=np.int64)
        self._log: dict[str, Array] = {}

    def send(self, readings: Readings, in_reach: Array) -> Mapping[int, Message]:
        own = self._held[self.agent]
        self._weighed, now = own.copy(), own[0, self.agent]
        self._make_room(readings, now)
        for name, column in self._log.items():
            column[:, now, self.agent] = getattr(readings, name)[:, 0]
        own[:, self.agent] += 1
        if not (receivers := np.flatnonzero(in_reach.any(axis=0)).tolist()):
            return {}
        self._held[receivers, :, receivers] = now + 1  # Each holds its own.
        known = np.where(in_reach.T[receivers, :, None], self._held[receivers], own)
        rounds, agents, count = _between(known, own, self.most)
        items = self._taken(rounds, agents)
        items["round"], items["agent"] = rounds.astype(np.uint32), agents.astype(np.uint8)
        header = {"held": own.astype(np.uint32)}
        return {
            to: Message(header, {name: values[index] for name, values in items.items()}, count[index])
            for index, to in enumerate(receivers)
        }

    def fuse(self, messages: Mapping[int, Message]) -> Belief:
        own = self._held[self.agent]
        for sender, message in messages.items():
            self._held[sender] = np.maximum(self._held[sender], message.header["held"])
            filled = np.nonzero(np.arange(message.count.max()) < message.count[:, None])
            rounds, agents = (message.items[name][filled].astype(np.int64) for name in ("round", "agent"))
            for name, column in self._log.items():
                column[filled[0], rounds, agents] = message.items[name][filled]
            # A message begins at or before the first reading that is lacking, so it leaves no gap.
            np.maximum.at(own, (filled[0], agents), rounds + 1)
        rounds, agents, count = _between(self._weighed, own)
        new = np.arange(rounds.shape[1]) < count[:, None]
        return self.update(Readings(**self._taken(rounds, agents), agent=agents, weight=new))

    def _taken(self, rounds: Array, agents: Array) -> dict[str, Array]:
        return {name: column[np.arange(self.trials)[:, None], rounds, agents] for name, column in self._log.items()}

    def _make_room(self, readings: Readings, now: int) -> None:
        """Each column of the log is (trials, rounds, agents, ...)."""
        for name in _FIELDS if not self._log else ():
            if (values := getattr(readings, name, None)) is not None:
                shape = (self.trials, _FIRST_ROUNDS, len(self._held), *values.shape[2:])
                self._log[name] = np.broadcast_to(values[:, None], shape).copy()
        if now == self._log["time"].shape[1]:
            self._log = {name: np.concatenate([column, column], axis=1) for name, column in self._log.items()}


def _between(first: Array, last: Array, most: int | None = None) -> tuple[Array, Array, Array]:
    """The rounds and agents (..., slots) of each agent's readings from `first` (..., agents) up to `last`.

    They are in the order in which they were taken. The last result says how many there are, which is at `most`.
    """
    lengths, agents = np.clip(last - first, 0, most).ravel(), first.shape[-1]
    run = np.repeat(np.arange(len(lengths)), lengths)
    row, agent = np.divmod(run, agents)
    rounds = first.ravel()[run] + _places_in_runs(lengths)
    count, order = lengths.reshape(-1, agents).sum(axis=1), np.lexsort((rounds, row))
    slots = np.zeros((2, len(count), max(1, count.max())), dtype=np.int64)
    slots[:, row, _places_in_runs(count)] = rounds[order], agent[order]
    rounds, agent = slots.reshape(2, *first.shape[:-1], -1)[..., :most]
    return rounds, agent, np.clip(count, 0, most).reshape(first.shape[:-1])


def _places_in_runs(lengths: Array) -> Array:
    """0, 1, 0, 1, 2 for the lengths 2 and 3."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
