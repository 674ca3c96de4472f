import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from binloc import Array, BinlocError, Sensors, option
from binloc_plugins.models._dispersion import DispersionModel, downwind
from binloc_plugins.models._dispersion_kernels import TURBULENT_2D, TURBULENT_3D
from binloc_plugins.models._signals import poisson_logs


@dataclass
class Turbulent(DispersionModel):
    """Sparse encounters with particles in a turbulent wind (Vergassola et al. 2007; Ristic et al. 2016).

    At range r and x metres downwind, with wind V, diffusivity D and sensor size a, encounters come at the rate
    R = release exp(V x / 2D) K0(r / L) / ln(L / a) in 2-D, and R = release exp(V x / 2D - r / L) a / r in 3-D.
    L^2 = D lifetime / (1 + V^2 lifetime / 4D), and r^2 has a^2 added so that R is finite at the source.
    A detection is at least one encounter: p = 1 - exp(-(R + background) exposure).
    """

    release_rate: float = option(1.0, "Particles released per second.", above=0)
    wind_from_deg: float = option(270.0, "Where the wind blows from, clockwise from north (+y), in degrees.")
    wind_speed_m_s: float = option(1.0, "Mean wind speed, in m/s.", at_least=0)
    diffusivity: float = option(1.0, "Turbulent diffusivity, in m^2/s.", above=0)
    lifetime: float = option(2500.0, "Mean life of a particle, in seconds.", above=0)
    sensor_size: float = option(0.1, "Radius of the sensor, in metres.", above=0)
    exposure: float = option(1.0, "Seconds over which one reading is taken.", above=0)
    background: float = option(0.0, "Encounters per second with no source.", at_least=0)

    fitted = ("release_rate", "diffusivity", "background")
    knowable = ("wind_from_deg", "wind_speed_m_s", "exposure")

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """Encounters per second with the source's particles."""
        return self._signal(source, sensors) / self.exposure

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """The threshold is the fewest encounters in one reading that pass; the model's own is 1."""
        return poisson_logs((signal + self.background) * self.exposure, 1 if threshold is None else threshold)

    def _scaled(self, thresholds: Array) -> Array:
        return np.asarray(np.maximum(np.ceil(thresholds), 0))

    def _law(self, dimension: int) -> tuple[int, tuple[float, ...]]:
        drift = self.wind_speed_m_s / (2 * self.diffusivity)
        length = (1 / (self.diffusivity * self.lifetime) + drift**2) ** -0.5
        if dimension == 2 and length <= self.sensor_size:
            raise BinlocError(
                f"model turbulent: in 2-D, sensor_size must be below the correlation length, {length:.3g} m. "
                "Use a smaller sensor, a lighter wind or a larger diffusivity."
            )
        capture = 1 / math.log(length / self.sensor_size) if dimension == 2 else self.sensor_size
        east, north = downwind(self.wind_from_deg)
        return TURBULENT_2D if dimension == 2 else TURBULENT_3D, (
            drift * east,
            drift * north,
            1 / length,
            self.sensor_size,
            self.release_rate * capture * self.exposure,
            self.background * self.exposure,
        )
