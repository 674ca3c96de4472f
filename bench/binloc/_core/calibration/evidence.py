"""A likelihood for measured readings, which are neither independent nor quite as the model says.

The model's chance of a detection is put on the probit scale, z. A site's own rate of detection is
drawn once from a beta distribution with mean Phi(offset + slope z + gain), where the gain is shared by
all sensors. Its readings then follow a beta-binomial law, in which repeats add less and less.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.special import betaln, log_ndtr, logsumexp, ndtr, ndtri

from binloc._core.calibration.sensor_effects import SensorEffects
from binloc._core.calibration.sites import MAX_SITES, Sites, sites_of
from binloc._core.calibration.surface import Surface
from binloc._core.contracts import (
    Array,
    Box,
    Configurable,
    DetectionModel,
    Readings,
    Sensors,
    checked_probability,
    option,
    option_specs,
)

# Where nothing measures it. The indoor radio and gamma data that binloc was tried on gave 0.57 and 0.31.
ASSUMED_CORRELATION = 0.4
_SCORE_LIMIT, _SCORE_STEP = 6.0, 0.05
_SCORES = np.arange(-_SCORE_LIMIT, _SCORE_LIMIT + 1.5 * _SCORE_STEP, _SCORE_STEP)
_CHUNK_ELEMENTS = 1 << 16
_NODES = np.linspace(-2.4, 2.4, 9)
_NODE_WEIGHTS = -(_NODES**2) / 2 - logsumexp(-(_NODES**2) / 2)


@dataclass
class Allowance(Configurable, label="uncertainty"):
    """How far real readings depart from independent draws from the model. The defaults allow for nothing."""

    site_size: float = option(0.0, "Side in metres of the square in which one sensor's readings are alike.", at_least=0)
    correlation: float = option(0.0, "Between two readings at one site.", at_least=0, below=1)
    offset: float = option(0.0, "Added to every probit score.")
    slope: float = option(1.0, "Multiplies every probit score.", above=0)
    gain_sd: float = option(0.0, "Spread of a shift in the scores that all of a case's readings share.", at_least=0)
    errors: dict[str, float] = option({}, "Spread of the error in a known option; relative if it must be positive.")
    power: float = option(1.0, "The likelihood is raised to this, for what the rest leaves out.", above=0, at_most=1)
    stretch: float = option(1.0, "Or it is widened by this factor about its mean.", at_least=1)
    most_sites: int = option(MAX_SITES, "More sites count as this many: the model is known no better.", at_least=1)


def probit_scores(model: DetectionModel, source: Array, sensors: Sensors) -> Array:
    return _probit(model, model.probability(source, sensors))


def _probit(model: DetectionModel, chance: Array) -> Array:
    return np.asarray(np.clip(ndtri(checked_probability(model, chance)), -_SCORE_LIMIT, _SCORE_LIMIT))


def _chance_of_sets(model: DetectionModel, sets: Array, sensors: Sensors) -> Array:
    """Of a detection (sets, sensors), where the signals of a set's sources add."""
    present = ~np.isnan(sets[..., 0])
    signals = np.zeros((*present.shape, len(sensors)))
    signals[present] = model.signal(sets[present][:, None], sensors)
    return np.asarray(np.exp(model.log_passing(signals.sum(axis=1))[1]))


def site_log_likelihood(scores: Array, hits: Array, misses: Array, correlation: float) -> Array:
    """Of a site's sequence of readings, given the probit score of its expected rate."""
    if correlation < 1e-6:
        return np.asarray(hits * log_ndtr(scores) + misses * log_ndtr(-scores))
    strength = 1 / correlation - 1
    hit, miss = (strength * np.maximum(ndtr(side * scores), 1e-300) for side in (1, -1))
    return np.asarray(betaln(hit + hits, miss + misses) - betaln(hit, miss))


def normal_nodes(spread: float) -> tuple[Array, Array]:
    """Evenly spaced values of a normal variable, and their log weights."""
    return (spread * _NODES, _NODE_WEIGHTS) if spread else (np.zeros(1), np.zeros(1))


def shifted(model: DetectionModel, errors: Mapping[str, float]) -> DetectionModel:
    """The model with an error in some options: a log ratio for those that cannot be negative."""
    changes = {}
    for name, error in errors.items():
        limits, value = option_specs(type(model))[name].limits, getattr(model, name)
        changes[name] = float(value * np.exp(error) if limits else value + error)
    return model.replace(**changes)


@dataclass(frozen=True, eq=False)
class SiteEvidence:
    """The `Evidence` of one case. `effects` has a row for each sensor, by its `agent` number.

    Points may be sets of sources, (sets, most, dimension), with NaN for those that a set lacks.
    """

    model: DetectionModel
    area: Box
    allowance: Allowance
    effects: SensorEffects | None = None
    _surfaces: dict[bytes, Surface] = field(default_factory=dict, init=False, repr=False)
    _tables: dict[bytes, Array] = field(default_factory=dict, init=False, repr=False)

    def log_likelihood(self, points: Array, readings: Readings) -> Array:
        if not readings.weight.any():
            return np.zeros(len(points))
        stretch = self.allowance.stretch
        if stretch > 1 and points.ndim == 2:
            return self.surface(self.sites(readings)).stretched(points, stretch)
        # Sets have no surface to stretch. This power widens a Gaussian by as much.
        return mixed(*self.by_hypothesis(points, self.sites(readings)), self.allowance.power / stretch**2)

    def sites(self, readings: Readings) -> Sites:
        return sites_of(readings, self.allowance.site_size, self.model.uses_time)

    def surface(self, sites: Sites) -> Surface:
        """The latest is kept, as an estimator asks about the same readings several times."""
        sensors = sites.sensors
        key = np.column_stack([sensors.position, sensors.time, sensors.agent, sites.hits, sites.misses]).tobytes()
        if key not in self._surfaces:
            self._surfaces.clear()
            self._surfaces[key] = Surface(
                lambda at: mixed(*self.by_hypothesis(at, sites), self.allowance.power), self.area
            )
        return self._surfaces[key]

    def by_hypothesis(self, points: Array, sites: Sites) -> tuple[Array, Array]:
        """Log-likelihoods (points, hypotheses) for each gain and each error in the options, and their log priors."""
        gain_weights = normal_nodes(self.allowance.gain_sd)[1]
        counts, kind = np.unique(sites.hits + 1j * sites.misses, return_inverse=True)
        table = self._table(counts) * min(1.0, self.allowance.most_sites / len(kind))
        step = max(1, _CHUNK_ELEMENTS // len(kind))
        values, weights = [], []
        for model, weight in self._models():
            parts = [self._scores(model, points[i : i + step], sites.sensors) for i in range(0, len(points), step)]
            values.append(np.concatenate([_summed(table, kind, part) for part in parts]))
            weights.append(weight + gain_weights)
        return np.concatenate(values, axis=1), np.concatenate(weights)

    def _table(self, counts: Array) -> Array:
        """Log-likelihoods (counts and scores, gains) of a site. A count is hits + i misses. The latest is kept."""
        if (key := counts.tobytes()) not in self._tables:
            allowance, counts = self.allowance, counts[:, None, None]
            scores = allowance.offset + allowance.slope * _SCORES[:, None] + normal_nodes(allowance.gain_sd)[0]
            table = site_log_likelihood(scores, counts.real, counts.imag, allowance.correlation)
            self._tables.clear()
            self._tables[key] = table.reshape(-1, scores.shape[1])
        return self._tables[key]

    def _scores(self, model: DetectionModel, points: Array, sensors: Sensors) -> Array:
        if points.ndim == 2:
            scores = probit_scores(model, points[:, None], sensors)
        else:
            scores = _probit(model, _chance_of_sets(model, points, sensors))
        return scores if self.effects is None else self.effects.applied(scores, points, sensors)

    def _models(self) -> Sequence[tuple[DetectionModel, float]]:
        errors = self.allowance.errors
        axes = [zip(*normal_nodes(spread), strict=True) for spread in errors.values()]
        return [
            (shifted(self.model, {n: node[0] for n, node in zip(errors, nodes, strict=True)}), sum(w for _, w in nodes))
            for nodes in itertools.product(*axes)
        ]


def mixed(log_likelihoods: Array, log_priors: Array, power: float) -> Array:
    """Sums the hypotheses out of tempered log-likelihoods (..., hypotheses)."""
    terms = power * log_likelihoods + log_priors
    best = terms.max(axis=-1)
    return np.asarray(best + np.log(np.exp(terms - best[..., None]).sum(axis=-1)))


def _summed(table: Array, kind: Array, scores: Array) -> Array:
    """Interpolates each site's rows of `table` at `scores` (points, sites), and adds up over the sites."""
    place = (np.clip(scores, -_SCORE_LIMIT, _SCORE_LIMIT) + _SCORE_LIMIT) / _SCORE_STEP
    below = place.astype(np.int64)
    rows, starts = (below + kind * len(_SCORES)).ravel(), np.arange(len(scores) + 1) * len(kind)
    share, shape = (place - below).ravel(), (len(scores), len(table) - 1)
    # A sparse product gathers and adds in one pass, for every gain at once.
    return np.asarray(
        csr_array((1 - share, rows, starts), shape) @ table[:-1] + csr_array((share, rows, starts), shape) @ table[1:]
    )
