from collections.abc import Mapping
from dataclasses import dataclass

from binloc import Array, Belief, Fusion, Message, Readings


@dataclass
class Alone(Fusion):
    """Send nothing: each agent has only its own readings."""

    name = "none"

    def send(self, readings: Readings, in_reach: Array) -> Mapping[int, Message]:
        self._belief = self.update(readings)
        return {}

    def fuse(self, messages: Mapping[int, Message]) -> Belief:
        return self._belief
