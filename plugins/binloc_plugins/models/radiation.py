from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from binloc import Array, RangeModel, Sensors, option
from binloc_plugins.models._signals import poisson_logs, squared_range


@dataclass
class Radiation(RangeModel):
    """Poisson counts from a point source over background, against a threshold.

    At slant range r the mean count is m = exposure (background + strength exp(-attenuation r) / r^2),
    and p = P(Poisson(m) >= threshold).
    """

    strength: float = option(50.0, "Counts per second from the source at 1 m.", above=0)
    background: float = option(3.0, "Counts per second with no source.", at_least=0)
    exposure: float = option(1.0, "Seconds over which one reading is counted.", above=0)
    threshold: int = option(5, "Fewest counts that make a detection.", at_least=1, at_most=1_000_000)
    height: float = option(
        1.0, "Height of the sensors above the source, in metres; in 3-D, a near-field limit.", above=0
    )
    attenuation: float = option(0.0, "Absorption by the air, per metre.", at_least=0)

    fitted = ("strength", "background", "height")
    knowable = ("background", "exposure")

    def range_law(self, distance: Array) -> Array:
        return gammainc(self.threshold, self._mean_count(self._rate(distance**2)))

    def log_range_law(self, distance: Array) -> tuple[Array, Array]:
        return self.log_passing(self._rate(distance**2))

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """Counts per second from the source."""
        return self._rate(squared_range(source, sensors))

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """The threshold is the fewest counts in one reading that pass."""
        return poisson_logs(self._mean_count(signal), self.threshold if threshold is None else threshold)

    def _rate(self, squared: Array) -> Array:
        slant = squared + self.height**2
        return np.asarray(self.strength * np.exp(-self.attenuation * np.sqrt(slant)) / slant)

    def _mean_count(self, rate: Array) -> Array:
        return np.asarray(self.exposure * (self.background + rate))
