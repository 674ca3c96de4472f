import math
from dataclasses import dataclass

import numpy as np

from binloc import Array, DetectionModel, Sensors, option


@dataclass
class WindyHits(DetectionModel):
    """Odour hits in a wind towards +x, as in the windy search task (Loisy and Heinonen 2023).

    At range d and x cells downwind of the source, the mean number of hits is
    mu = (emission / d) exp(x - d / length). A detection is at least one hit: p = 1 - exp(-mu).
    """

    emission: float = option(2.5, "The source's strength, R.", above=0)
    length: float = option(math.sqrt(75 / 77), "The range over which the odour decays, in cells.", above=0, at_most=1)

    dimensions = (2,)
    fitted = ("emission",)

    def probability(self, source: Array, sensors: Sensors) -> Array:
        downwind, aside = (sensors.position[..., axis] - np.asarray(source)[..., axis] for axis in (0, 1))
        distance = np.maximum(np.sqrt(downwind**2 + aside**2), 1e-100)
        return np.asarray(-np.expm1(-self.emission / distance * np.exp(downwind - distance / self.length)))
