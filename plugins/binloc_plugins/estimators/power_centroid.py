from dataclasses import dataclass

from binloc import Array
from binloc_plugins.estimators._signal_rules import SignalRule


@dataclass
class PowerCentroid(SignalRule):
    """A rule of thumb: answer with the mean of the sensors' positions, each weighted by the power that it read."""

    def weights(self, powers: Array) -> Array:
        return powers
