from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from binloc import Array, RangeModel, Sensors, option
from binloc_plugins.models._signals import squared_range


@dataclass
class Friis(RangeModel):
    """Free-space radio power plus Gaussian noise, against a threshold: the paper's model.

    p = Phi((power * aperture / (range^2 + altitude^2) - threshold) / noise)
    """

    power: float = option(1.0, "Transmitted power, in watts.", above=0)
    aperture: float = option(1.0, "The two antennas' areas, multiplied, over wavelength squared, in m^2.", above=0)
    altitude: float = option(
        10.0, "Height of the agents above the source, in metres; in 3-D, a near-field limit.", above=0
    )
    threshold: float = option(5e-3, "Received power that counts as a detection, in watts.")
    noise: float = option(2.5e-3, "Standard deviation of the receiver's noise, in watts.", above=0)

    fitted = ("power", "altitude", "threshold")

    def range_law(self, distance: Array) -> Array:
        return ndtr((self._received(distance**2) - self.threshold) / self.noise)

    def log_range_law(self, distance: Array) -> tuple[Array, Array]:
        return self.log_passing(self._received(distance**2))

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """The received power, in watts."""
        return self._received(squared_range(source, sensors))

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """The threshold is in watts."""
        margin = np.subtract(signal, self.threshold if threshold is None else threshold) / self.noise
        return log_ndtr(-margin), log_ndtr(margin)

    def _received(self, squared: Array) -> Array:
        return self.power * self.aperture / (squared + self.altitude**2)
