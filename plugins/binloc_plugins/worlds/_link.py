"""A radio link from the agents to the fusion centre that drops and delays readings, and flips their bits."""

from collections import deque

import numpy as np

from binloc import Array, Readings


class Link:
    def __init__(self, drop_rate: float, late_rounds: int) -> None:
        self._drop_rate, self._late_rounds = drop_rate, late_rounds
        self._in_transit: deque[tuple[Readings, Array]] = deque(maxlen=late_rounds + 1)

    def deliver(self, sent: Readings, luck: Array) -> Readings:
        """Send this round's readings, with uniform draws (trials, agents, 2), and give those that arrive now."""
        lateness = np.where(luck[..., 0] < self._drop_rate, -1, np.floor(luck[..., 1] * (self._late_rounds + 1)))
        self._in_transit.appendleft((sent, lateness))
        due = np.concatenate([lateness == age for age, (_, lateness) in enumerate(self._in_transit)], axis=1)
        slots = np.argsort(~due, axis=1, kind="stable")[:, : max(1, due.sum(axis=1).max())]
        index = (np.arange(len(due))[:, None], slots)
        packets, arrived = Readings.concatenate([readings for readings, _ in self._in_transit])[index], due[index]
        # An empty slot must not show the bit or the level of a reading that was lost.
        level = None if packets.level is None else packets.level * arrived
        return packets.replace(detected=packets.detected & arrived, level=level, weight=arrived)


def flipped(level: Array, top: int, flips: Array) -> Array:
    """Each level (...) with the bits that `flips` (..., bits) marks flipped. A number above `top` is read as `top`."""
    return np.asarray(np.minimum(level ^ (flips << np.arange(flips.shape[-1])).sum(axis=-1), top))
