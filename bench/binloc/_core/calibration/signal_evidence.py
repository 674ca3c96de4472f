"""A likelihood for a measured signal, whose law is known roughly or not at all.

In decibels, a site's signal is gain + slope f + shadowing, where f falls with range until it meets a noise floor.
The gain, the slope and the size of the shadowing are integrated out in closed form, and the floor and the source's
height on a lattice. Nearby sites share their shadowing, and what each adds to the others has heavy tails.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from binloc._core.calibration.evidence import mixed
from binloc._core.calibration.levels import Levels
from binloc._core.calibration.sensor_effects import SensorEffects
from binloc._core.calibration.signal_sites import SignalSites, signal_sites
from binloc._core.contracts import Array, BinlocError, Box, Configurable, Readings, option

# As shares of the span: the distances over which shadowing is shared, and the range at which the gain is measured.
_LENGTHS, _REFERENCE = (0.01, 0.03, 0.1, 0.3), 0.25
_TAILS = 8.0
_UNKNOWN_GAIN_VARIANCE = 100.0
_MOST_HYPOTHESES = 100
_CHUNK_ELEMENTS = 1 << 16


@dataclass
class SignalLaw(Configurable, label="signal uncertainty"):
    """What is known of how a signal falls with range. The defaults suit a radio that was never calibrated."""

    span: float = option(1.0, "The size of the survey in metres. The other lengths are shares of it.", above=0)
    gain: float | None = option(None, "In dB, at a quarter of the span. None if it is unknown.")
    gain_sd: float = option(0.0, "Its spread from case to case.", at_least=0, at_most=1000)
    exponent: float = option(2.7, "The power falls as range to this.", above=0, at_most=8)
    slope_sd: float = option(0.26, "Spread of a factor on the fall in dB.", at_least=1e-3)
    heights: list[float] = option([0.005, 0.02, 0.06], "Offsets of the source across the plane.", at_least=1e-4)
    floors: list[float] = option([0.05, 0.12, 0.3, 0.8, 4.0], "Ranges where noise equals signal.", at_least=1e-4)
    shadowing: float = option(6.0, "Its likely size in dB.", at_least=1e-3)
    shadowing_sites: float = option(4.0, "That size is trusted as if measured at this many sites.", above=0)
    shared: float = option(0.8, "The share of its variance that nearby sites have in common.", at_least=0, below=1)
    fading: float = option(0.5, "How much less it is at the strongest site than the weakest.", at_least=0, below=1)
    power: float = option(0.7, "The likelihood is raised to this, for what the rest leaves out.", above=0, at_most=1)
    most_sites: int = option(60, "More sites count as this many.", at_least=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= len(self.heights) * len(self.floors) <= _MOST_HYPOTHESES:
            raise BinlocError(f"signal uncertainty: heights and floors must make 1 to {_MOST_HYPOTHESES} pairs.")

    @classmethod
    def unknown(cls, span: float, linear: bool) -> Self:
        """Counts and doses fall with the square of the range. Radio falls faster near the ground, and varies more."""
        return cls(span, exponent=2.0, shadowing=2.0) if linear else cls(span)

    def falls(self, squared: Array) -> list[Array]:
        """f in dB (...) for each height and floor, given squared ranges (sources, ...) in metres, inf where absent."""
        squared, exponent = squared / (_REFERENCE * self.span) ** 2, self.exponent
        powers = [((squared + (height / _REFERENCE) ** 2) ** (-exponent / 2)).sum(axis=0) for height in self.heights]
        return [10 * np.log10(own + (floor / _REFERENCE) ** -exponent) for own, floor in product(powers, self.floors)]


class SignalFit:
    """How well sources at given ranges explain the signals at some sites."""

    def __init__(self, law: SignalLaw, sites: SignalSites) -> None:
        self.law, self.sensors, decibels = law, sites.sensors, sites.decibels
        apart = cdist(self.sensors.position, self.sensors.position) / law.span
        covariance = law.shared * np.mean([np.exp(-apart / length) for length in _LENGTHS], axis=0)
        covariance += np.diag((1 - law.shared) * (1 + 1 / np.maximum(sites.count, 1e-6)) / 2)
        # A weak signal may be far away or merely blocked, but a strong one is near.
        spread = 1 - law.fading * (decibels - decibels.min()) / max(np.ptp(decibels), law.shadowing)
        covariance *= np.outer(spread, spread) / spread.mean() ** 2
        covariance += _UNKNOWN_GAIN_VARIANCE if law.gain is None else (law.gain_sd / law.shadowing) ** 2
        whitening = solve_triangular(cholesky(covariance, lower=True), np.eye(len(apart)), lower=True).T
        self._whitening = whitening.astype(np.float32)
        self._signal = ((decibels - (decibels.mean() if law.gain is None else law.gain)) @ whitening).astype(np.float32)

    def squared_ranges(self, sets: Array) -> Array:
        """From sets (sets, sources, 2) to the sites: (sources, sets, sites)."""
        squared = cdist(sets.swapaxes(0, 1).reshape(-1, 2), self.sensors.position, "sqeuclidean").astype(np.float32)
        return np.where(np.isnan(squared), np.float32(np.inf), squared).reshape(sets.shape[1], len(sets), -1)

    def log_likelihoods(self, falls: list[Array]) -> Array:
        """(sets, hypotheses), given each hypothesis's f (sets, sites). The law's power is not yet applied."""
        law, signal, count = self.law, self._signal, len(self._signal)
        fall = np.array(falls, dtype=np.float32)
        fall = (fall - fall.mean(axis=-1, keepdims=True) if law.gain is None else fall) @ self._whitening
        stiffness = (law.shadowing / law.slope_sd) ** 2
        precision = np.einsum("hps,hps->hp", fall, fall) + stiffness
        slope = np.maximum((fall @ signal + stiffness) / precision, 0)
        squares = (signal - slope[..., None] * fall) ** 2
        prior_squares = stiffness * (slope - 1) ** 2 + law.shadowing_sites * law.shadowing**2
        variance = (squares.sum(axis=-1) + prior_squares) / (count + law.shadowing_sites)
        tails = np.log(1 + squares / ((_TAILS - 2) * variance[..., None])).sum(axis=-1)
        misfit = np.log(precision) + (count + law.shadowing_sites) * np.log(variance) + prior_squares / variance
        return np.asarray(-0.5 * min(1, law.most_sites / count) * (misfit + (_TAILS + 1) * tails).T, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class SignalEvidence:
    """The `Evidence` of one case whose readings carry `levels`. It offers what `SiteEvidence` does."""

    levels: Levels
    area: Box
    law: SignalLaw
    effects: SensorEffects | None = None
    _fits: dict[bytes, SignalFit] = field(default_factory=dict, init=False, repr=False)

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        if not readings.weight.any():
            return np.zeros(len(points))
        return mixed(*self.by_hypothesis(points, self.sites(readings)), self.law.power)

    def sites(self, readings: Readings) -> SignalFit:
        """The latest is kept, as an estimator asks about the same readings several times."""
        if readings.level is None:
            raise BinlocError("These readings have no levels, but the problem has. Leave out scenario.levels.")
        key = np.column_stack([readings.position, readings.agent, readings.level, readings.weight]).tobytes()
        if key not in self._fits:
            arrived = readings.weight > 0
            sites = signal_sites(readings[arrived], self.levels.decibels(readings.level[arrived]))
            self._fits.clear()
            self._fits[key] = SignalFit(self.law, sites)
        return self._fits[key]

    def by_hypothesis(self, points: Array, fit: SignalFit) -> tuple[Array, Array]:
        """Log-likelihoods (points, hypotheses) for each height and floor, and their log priors."""
        values, hypotheses = [], len(self.law.heights) * len(self.law.floors)
        step = max(1, _CHUNK_ELEMENTS // (len(fit.sensors) * hypotheses))
        for part in (points[first : first + step] for first in range(0, len(points), step)):
            falls = self.law.falls(fit.squared_ranges(part if part.ndim == 3 else part[:, None]))
            if self.effects:
                falls = [self.effects.applied(fall, part, fit.sensors) for fall in falls]
            values.append(fit.log_likelihoods(falls))
        return np.concatenate(values), np.zeros(hypotheses)
