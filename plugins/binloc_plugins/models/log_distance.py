from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from binloc import Array, BinlocError, RangeModel, Sensors, option
from binloc_plugins.models._signals import faulty_normal_logs, squared_range


@dataclass
class LogDistance(RangeModel):
    """Log-distance path loss with log-normal shadowing, and a sensor with false alarms and misses.

    The signal passes the threshold with q = Phi((margin - 10 * exponent * log10(slant range)) / shadowing),
    and p = false_alarm * (1 - q) + (1 - miss) * q.
    """

    margin: float = option(30.0, "Mean signal above the threshold at 1 m, in dB.")
    exponent: float = option(3.0, "Path-loss exponent.", above=0)
    shadowing: float = option(6.0, "Standard deviation of the shadowing, in dB.", above=0)
    height: float = option(0.1, "Offset between source and sensor across the plane, in metres.", above=0)
    false_alarm: float = option(
        0.0, "Chance of a detection when the signal is below the threshold.", at_least=0, below=1
    )
    miss: float = option(0.0, "Chance of no detection when it is above.", at_least=0, below=1)

    # Binary readings fix only the ratios of margin and exponent to shadowing.
    fitted = ("margin", "exponent", "false_alarm", "miss")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.false_alarm + self.miss >= 1:
            raise BinlocError("model log_distance: false_alarm and miss must add up to less than 1.")

    def range_law(self, distance: Array) -> Array:
        return np.asarray(np.exp(self.log_range_law(distance)[1]))

    def log_range_law(self, distance: Array) -> tuple[Array, Array]:
        return faulty_normal_logs(self._decibels(distance**2) / self.shadowing, self.false_alarm, self.miss)

    def signal(self, source: Array, sensors: Sensors) -> Array:
        """The received power before shadowing, as a multiple of the power at the model's own threshold."""
        return np.asarray(10 ** (self._decibels(squared_range(source, sensors)) / 10))

    def log_passing(self, signal: Array, threshold: ArrayLike | None = None) -> tuple[Array, Array]:
        """The threshold is in dB above the model's own, which is therefore 0."""
        excess = np.subtract(10 * np.log10(np.maximum(signal, 1e-300)), 0.0 if threshold is None else threshold)
        return faulty_normal_logs(excess / self.shadowing, self.false_alarm, self.miss)

    def _decibels(self, squared: Array) -> Array:
        return np.asarray(self.margin - 5 * self.exponent * np.log10(squared + self.height**2))
