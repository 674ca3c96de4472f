"""Where the posterior over fixed centres ends when a layout is read again and again, and how soon.

Throughout, `model` is the truth and `assumed` is the model that the estimator uses, by default the same.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import LOG_FLOOR, Array, BinlocError, DetectionModel, Sensors
from binloc._core.contracts.model import bit_logs
from binloc._core.theory.information import as_layout, at_each

# Divergences this close, relatively and absolutely, differ by rounding alone.
_TIE_SHARE, _TIE_NATS = 1e-9, 1e-15
_ROUNDING = 1e-12


def floored_logs(model: DetectionModel, source: ArrayLike, layout: Sensors) -> Array:
    """Log chances (outcomes, ..., sensors) of a miss and a detection, or of each level, floored as in estimators."""
    return np.maximum(model.log_outcomes(np.asarray(source, dtype=np.float64), layout), LOG_FLOOR)


def log_odds(model: DetectionModel, source: ArrayLike, layout: Sensors) -> Array:
    """Log-odds (..., sensors) of a detection, which keep apart probabilities that round to the same float."""
    miss, hit = np.maximum(bit_logs(model, np.asarray(source, dtype=np.float64), layout), LOG_FLOOR)
    return np.asarray(hit - miss)


def kl_divergence(
    model: DetectionModel,
    source: ArrayLike,
    centres: ArrayLike,
    sensors: Sensors | ArrayLike,
    *,
    assumed: DetectionModel | None = None,
) -> Array:
    """Nats (...) lost in each round by putting the source at each of `centres` (..., dimension).

    A centre's log-weight falls behind another's at the difference of their divergences.
    With `assumed`, this is the paper's generalised divergence.
    """
    layout = as_layout(sensors, source, centres)
    if np.ndim(source) != 1 or not np.size(centres):
        raise BinlocError("A divergence needs one source position and at least one centre.")
    truth = floored_logs(model, source, layout)[:, None]
    if assumed and len(floored_logs(assumed, source, layout)) != len(truth):
        raise BinlocError("The true and the assumed model must have the same number of levels.")

    def divergence(points: Array) -> Array:
        return np.asarray((np.exp(truth) * (truth - floored_logs(assumed or model, points, layout))).sum(axis=(0, 2)))

    return np.asarray(np.maximum(at_each(centres, layout, divergence), 0))


def limit_set(
    model: DetectionModel,
    source: ArrayLike,
    centres: ArrayLike,
    sensors: Sensors | ArrayLike,
    *,
    assumed: DetectionModel | None = None,
) -> Array:
    """Indices of the centres of least divergence. The weight of every other centre goes to zero."""
    return least(kl_divergence(model, source, centres, sensors, assumed=assumed))


def least(divergence: Array) -> Array:
    return np.flatnonzero(divergence <= divergence.min() * (1 + _TIE_SHARE) + _TIE_NATS)


def convergence_bound(
    model: DetectionModel,
    source: ArrayLike,
    centres: ArrayLike,
    sensors: Sensors | ArrayLike,
    rounds: ArrayLike,
    *,
    weight: float = 0.05,
    prior: ArrayLike = 1.0,
    assumed: DetectionModel | None = None,
) -> Array:
    """The most that the chance can be (..., centres) that a centre still holds `weight` after `rounds` (...).

    This is Hoeffding's inequality on the likelihood ratio to the best centre. It uses each sensor's
    own range of log-ratios where the paper uses the widest, so it is never the weaker.
    """
    layout, centres = as_layout(sensors, source, centres), np.atleast_2d(np.asarray(centres, dtype=np.float64))
    prior, repeats = np.asarray(prior, dtype=np.float64), np.asarray(rounds, dtype=np.float64)[..., None]
    if not (0 < weight <= 1 and np.all(repeats >= 0)):
        raise BinlocError("The weight must be above 0 and at most 1, and rounds must not be negative.")
    if prior.shape not in ((), centres.shape[:1]) or not np.all(prior > 0):
        raise BinlocError("The prior needs a weight above 0 for each centre. Leave out centres that have none.")
    believed, log_prior = assumed or model, np.broadcast_to(np.log(prior), len(centres))
    divergence = kl_divergence(model, source, centres, layout, assumed=assumed)
    best = divergence.argmin()
    best_logs = floored_logs(believed, centres[best], layout)[:, None]
    spread = at_each(
        centres,
        layout,
        lambda points: (np.ptp(floored_logs(believed, points, layout) - best_logs, axis=0) ** 2).sum(axis=-1),
    )
    margin = np.log(weight) + log_prior[best] - log_prior + repeats * (divergence - divergence[best])
    return np.asarray(np.exp(-2 * np.maximum(margin, 0) ** 2 / np.maximum(repeats * spread, 1e-200)))


@dataclass(frozen=True, eq=False)
class Envelope:
    """Whether a wrong model errs on the safe side.

    Attributes:
        holds: The assumed chance of detection is nowhere below the true one.
        shortfall: The most by which it is below.
        sensors_close: For every centre, one in `limit` is at least as detectable at every sensor.
        limit: The limit set under the true model.
        exact_limit: The limit set were the assumed model true. If `holds` and `sensors_close`, `limit` contains it.
    """

    holds: bool
    shortfall: float
    sensors_close: bool
    limit: Array
    exact_limit: Array


def envelope_check(
    model: DetectionModel,
    source: ArrayLike,
    centres: ArrayLike,
    sensors: Sensors | ArrayLike,
    *,
    assumed: DetectionModel,
) -> Envelope:
    """Compare `assumed` with the true `model` at every sensor, for a source at `source` or any centre."""
    layout, centres = as_layout(sensors, source, centres), np.atleast_2d(np.asarray(centres, dtype=np.float64))
    limit = limit_set(model, source, centres, layout, assumed=assumed)

    def excess(points: Array) -> Array:
        true, believed = (np.exp(bit_logs(each, points, layout)[1]) for each in (model, assumed))
        return np.asarray((true - believed).max(axis=-1))

    shortfall = max(0.0, float(at_each(np.vstack([centres, np.asarray(source)]), layout, excess).max()))
    rivals = np.delete(centres, limit, axis=0)
    for centre in centres[limit]:
        if len(rivals):
            rivals = rivals[_outshines(assumed, rivals, centre, layout)]
    return Envelope(
        shortfall <= _ROUNDING, shortfall, not len(rivals), limit, limit_set(assumed, source, centres, layout)
    )


def _outshines(model: DetectionModel, rivals: Array, centre: Array, layout: Sensors) -> Array:
    """Whether each rival is more detectable than `centre` at some sensor."""
    ceiling = log_odds(model, centre, layout) + _ROUNDING
    return at_each(rivals, layout, lambda points: (log_odds(model, points, layout) - ceiling).max(axis=-1)) > 0
