from dataclasses import dataclass

from binloc import Array
from binloc_plugins.estimators._signal_rules import SignalRule


@dataclass
class StrongestReading(SignalRule):
    """A rule of thumb: answer with the place of the strongest reading, or with the mean of those that tie."""

    def weights(self, powers: Array) -> Array:
        return powers == 1
