import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr

from binloc import Array, Sensors, option
from binloc_plugins.models._dispersion import DispersionModel
from binloc_plugins.models._dispersion_kernels import DIFFUSION


@dataclass
class Diffusion(DispersionModel):
    """A release that spreads through still air from the moment it starts (Vijayakumaran et al. 2007).

    From a source on ground that lets nothing through, at slant range r and t seconds after the start,
    C = release erfc(r / sqrt(4 diffusivity t)) / (2 pi diffusivity r), and p = Phi((C - threshold) / noise).
    """

    release_g_s: float = option(1000.0, "Release rate, in g/s.", above=0)
    diffusivity: float = option(25.0, "Diffusivity, in m^2/s.", above=0)
    start_time: float = option(-10.0, "When the release began, in seconds on the readings' clock.")
    height: float = option(
        1.0, "Height of the sensors above the source, in metres; in 3-D, a near-field limit.", above=0
    )
    threshold: float = option(200.0, "Concentration that counts as a detection, in mg/m^3.")
    noise: float = option(100.0, "Standard deviation of the sensor's noise, in mg/m^3.", above=0)

    fitted = ("release_g_s", "diffusivity", "threshold")
    uses_time = True

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """The concentration, in mg/m^3."""
        return self.noise * self._signal(source, sensors)

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """The threshold is in mg/m^3."""
        margin = np.subtract(signal, self.threshold if threshold is None else threshold) / self.noise
        return log_ndtr(-margin), log_ndtr(margin)

    def _scaled(self, thresholds: Array) -> Array:
        return thresholds / self.noise

    def _law(self, dimension: int) -> tuple[int, tuple[float, ...]]:
        scale = 1000 * self.release_g_s / (2 * math.pi * self.diffusivity * self.noise)
        return DIFFUSION, (scale, self.threshold / self.noise, self.diffusivity, self.start_time, self.height)
