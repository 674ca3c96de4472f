from dataclasses import dataclass

import numpy as np

import binloc


# For a model that depends on more than range, subclass binloc.DetectionModel and write probability().
@dataclass
class Bell(binloc.RangeModel):
    """A chance of detection that falls with range as a bell curve, down to a false-alarm rate."""

    name = "bell"
    reach: float = binloc.option(12.0, "Range at which the bell has fallen to 1/e, in metres.", above=0)
    error_rate: float = binloc.option(0.03, "Chance of a false alarm, and of a miss overhead.", above=0, below=0.5)

    # The options that calibration may adjust.
    fitted = ("reach", "error_rate")

    def range_law(self, distance: binloc.Array) -> binloc.Array:
        """The probability of a detection at each distance, in metres."""
        return self.error_rate + (1 - 2 * self.error_rate) * np.exp(-((distance / self.reach) ** 2))
