import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from binloc import Array, BinlocError, Sensors, option
from binloc_plugins.models._dispersion import DispersionModel, downwind
from binloc_plugins.models._dispersion_kernels import PLUME_2D, PLUME_3D
from binloc_plugins.models._signals import faulty_normal_logs


@dataclass
class GaussianPlume(DispersionModel):
    """A steady release in a wind, with log-normal fluctuations, against a concentration threshold.

    At x metres downwind and y across, on the ground, C = release / (pi speed sy sz) exp(-y^2 / 2 sy^2), where
    sy^2 = source_size^2 + (width wind_sd x)^2 / (1 + x / taper_length), and sz likewise with `depth`.
    Upwind it falls as a Gaussian of the source's size. In 3-D the ground at z = 0 reflects the plume.
    With q = Phi(ln(C / threshold) / log_spread), p = false_alarm (1 - q) + (1 - miss) q.
    """

    wind_from_deg: float = option(270.0, "Where the wind blows from, clockwise from north (+y), in degrees.")
    wind_speed_m_s: float = option(5.0, "Mean wind speed, in m/s.", above=0)
    wind_sd_deg: float = option(8.0, "Standard deviation of the wind's direction, in degrees.", above=0)
    release_g_s: float = option(50.0, "Release rate, in g/s.", above=0)
    width: float = option(1.0, "The plume's sideways angle as a multiple of wind_sd_deg.", above=0)
    depth: float = option(0.75, "Its vertical angle as a multiple of wind_sd_deg.", above=0)
    taper_length: float = option(1e4, "Beyond this many metres the plume grows as the root of distance.", above=0)
    source_size: float = option(1.0, "Standard deviation of the plume at the source, in metres.", above=0)
    threshold: float = option(1.0, "Concentration that counts as a detection, in mg/m^3.", above=0)
    log_spread: float = option(1.5, "Standard deviation of the natural log of concentration.", above=0)
    false_alarm: float = option(0.01, "Chance of a detection below the threshold.", at_least=0, below=1)
    miss: float = option(0.01, "Chance of no detection above it.", at_least=0, below=1)

    # Far from the source, depth and threshold act only through their product.
    fitted = ("width", "taper_length", "threshold", "log_spread", "false_alarm", "miss")
    knowable = ("wind_from_deg", "wind_speed_m_s", "wind_sd_deg")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.false_alarm + self.miss >= 1:
            raise BinlocError("model gaussian_plume: false_alarm and miss must add up to less than 1.")

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """The concentration before it fluctuates, in mg/m^3."""
        return self.threshold * self._signal(source, sensors)

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """The threshold is in mg/m^3."""
        cut = np.maximum(self.threshold if threshold is None else threshold, 1e-308)
        excess = (np.log(np.maximum(signal, 1e-300)) - np.log(cut)) / self.log_spread
        return faulty_normal_logs(excess, self.false_alarm, self.miss)

    def _scaled(self, thresholds: Array) -> Array:
        return np.where(thresholds == -np.inf, thresholds, np.log(np.maximum(thresholds / self.threshold, 1e-308)))

    def _law(self, dimension: int) -> tuple[int, tuple[float, ...]]:
        angle = math.radians(self.wind_sd_deg)
        flux = 1000 * self.release_g_s / (math.pi * self.wind_speed_m_s)
        return PLUME_2D if dimension == 2 else PLUME_3D, (
            *downwind(self.wind_from_deg),
            (self.width * angle) ** 2,
            (self.depth * angle) ** 2,
            1 / self.taper_length,
            self.source_size**2,
            math.log(flux) - math.log(self.threshold),
            1 / self.log_spread,
            self.false_alarm,
            self.miss,
        )
