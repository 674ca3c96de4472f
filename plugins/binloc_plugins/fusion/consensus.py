from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from binloc import Array, Belief, Message, Readings
from binloc_plugins.fusion._centres import OverCentres


@dataclass
class Consensus(OverCentres):
    """Send the whole log-belief, and take the mean of one's own and those that arrive.

    No reading is counted twice, but one that has reached n agents counts as 1 / n of a reading.
    """

    def send(self, readings: Readings, in_reach: Array) -> Mapping[int, Message]:
        self.weigh(readings)
        message = Message({"log_weight": self.log_weight.astype(np.float32)})
        return dict.fromkeys(np.flatnonzero(in_reach.any(axis=0)).tolist(), message)

    def fuse(self, messages: Mapping[int, Message]) -> Belief:
        heard = np.ones(self.trials)
        for message in messages.values():
            self.log_weight += message.header["log_weight"]
            heard += message.arrived
        self.log_weight /= heard[:, None]
        return self.belief()
