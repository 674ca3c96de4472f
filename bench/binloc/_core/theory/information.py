"""Fisher information, and the bounds on error that follow from it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import Array, Belief, BinlocError, DetectionModel, NotApplicable, RangeModel, Sensors
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.contracts.quantised import Quantised, at_ranges

_STEP_METRES = 1e-4
# An axis with less than this share of the information has none but rounding error.
_SINGULAR = 1e-10
_BELIEF_POINTS = 4096
_CHUNK_PAIRS = 1 << 17


def as_layout(sensors: Sensors | ArrayLike, *places: ArrayLike) -> Sensors:
    """One period of readings, checked against `places`. Plain positions are agents 0, 1, ... at time 0."""
    if not isinstance(sensors, Sensors):
        position = np.atleast_2d(np.asarray(sensors, dtype=np.float64))
        sensors = Sensors(position, agent=np.arange(position.shape[-2]))
    shape = sensors.position.shape
    if len(shape) != 2 or not shape[0] or shape[1] not in (2, 3):
        raise BinlocError(f"A layout is one or more positions, as an array (sensors, 2 or 3), not {shape}.")
    for place in (sensors.position, *places):
        if np.shape(place)[-1:] != shape[1:] or not np.isfinite(place).all():
            raise BinlocError(f"Sensors, sources and centres must all have {shape[1]} finite coordinates.")
    return sensors


def at_each(points: ArrayLike, layout: Sensors, compute: Callable[[Array], Array]) -> Array:
    """`compute` takes points (count, 1, dimension), in chunks so that memory does not grow with the job."""
    points = np.asarray(points, dtype=np.float64)
    rows, step = points.reshape(-1, 1, points.shape[-1]), max(1, _CHUNK_PAIRS // len(layout))
    values = np.concatenate([compute(rows[first : first + step]) for first in range(0, len(rows), step)])
    return values.reshape(points.shape[:-1] + values.shape[1:])


def fisher_information(model: DetectionModel, source: ArrayLike, sensors: Sensors | ArrayLike) -> Array:
    """Information (..., dimension, dimension) about the source in each reading, in 1/m^2: g g^T / (p (1 - p)).

    g is the gradient of the probability p. `source` (..., dimension) broadcasts with `sensors`,
    which may be plain positions. A reading whose outcome is certain gives zero. With levels it is the sum
    of g g^T / p over them.
    """
    source = np.asarray(source, dtype=np.float64)
    sensors = sensors if isinstance(sensors, Sensors) else Sensors(sensors)
    if source.shape[-1:] != sensors.position.shape[-1:]:
        raise BinlocError(f"The source {source.shape} and the sensors {sensors.position.shape} differ in dimension.")
    if depends_on_range_alone(model):
        offset = source - sensors.position
        distance = np.sqrt(np.einsum("...d,...d->...", offset, offset))
        strength = np.sqrt(range_information(model, distance, sensors.threshold))
        root = offset * (strength / np.maximum(distance, 1e-150))[..., None]
        return np.asarray(root[..., :, None] * root[..., None, :])
    rises = [
        root_rises(model.log_outcomes(source - step, sensors), model.log_outcomes(source + step, sensors))
        for step in _STEP_METRES * np.eye(source.shape[-1])
    ]
    roots = np.stack(rises, axis=-1) / (2 * _STEP_METRES)
    return np.asarray((roots[..., :, None] * roots[..., None, :]).sum(axis=0))


def range_information(model: DetectionModel, distance: ArrayLike, threshold: ArrayLike | None = None) -> Array:
    """Fisher information along the line of sight, in 1/m^2, of one reading at each distance: p'^2 / (p (1 - p)).

    With levels it is the sum of p'^2 / p over them. `threshold` replaces the model's own, and broadcasts with
    `distance`.
    """
    if not isinstance(model, RangeModel):
        raise NotApplicable(f"A D-optimal radius needs a model that depends on range alone, and {model.name} does not.")
    distance = np.asarray(distance, dtype=np.float64)
    step = 1e-5 * np.maximum(distance, 1e-3)
    near, far = np.maximum(distance - step, 0), distance + step
    rises = root_rises(range_outcomes(model, near, threshold), range_outcomes(model, far, threshold))
    return np.asarray(((rises / (far - near)) ** 2).sum(axis=0))


def range_outcomes(model: RangeModel, distance: Array, threshold: ArrayLike | None = None) -> Array:
    """`model.log_outcomes` for a sensor at each distance."""
    if threshold is not None:
        return model.log_outcomes(*at_ranges(model, *np.broadcast_arrays(distance, threshold)))
    if isinstance(model, Quantised) and len(model.levels):
        return model.log_outcomes(*at_ranges(model, distance))
    return np.stack(model.log_range_law(distance))


def root_rises(before: Array, after: Array) -> Array:
    """Changes (terms, ...) between two sets of outcomes' logs, whose squared slopes add up to the information.

    There is a term for each level, the change in 2 sqrt(p), so that nothing is divided by p. A bit needs only one.
    """
    if len(before) == 2:
        return _arc_rise(before, after)[None]
    return np.asarray(2 * (np.exp(after / 2) - np.exp(before / 2)))


def _arc_rise(before: Array, after: Array) -> Array:
    """The change in 2 arcsin(sqrt(p)) between two (log miss, log hit) pairs.

    Its slope is the root of the information, with no division by p. Working from the rarer
    outcome keeps it exact where p rounds to 0 or 1.
    """
    hits_are_rarer = before[1] < before[0]
    start, end = (np.arcsin(np.exp(np.where(hits_are_rarer, hit, miss) / 2)) for miss, hit in (before, after))
    return np.asarray(np.where(hits_are_rarer, 2.0, -2.0) * (end - start))


def cramer_rao_bound(information: ArrayLike) -> Array:
    """Least RMS error (...), in metres, given a total `information` (..., dimension, dimension).

    It is the root of the trace of the inverse: infinite where some direction has no information.
    """
    strengths = np.linalg.eigvalsh(np.asarray(information, dtype=np.float64))
    informed = strengths[..., 0] > np.maximum(_SINGULAR * strengths[..., -1], 1e-200)
    return np.where(informed, np.sqrt((1 / np.where(informed[..., None], strengths, 1)).sum(axis=-1)), np.inf)


def layout_information(model: DetectionModel, source: ArrayLike, sensors: Sensors | ArrayLike) -> Array:
    """Information (..., dimension, dimension) in one reading from every sensor, for each source (..., dimension)."""
    layout = as_layout(sensors, source)
    return at_each(source, layout, lambda points: fisher_information(model, points, layout).sum(axis=1))


def bayesian_information(
    model: DetectionModel, belief: Belief, sensors: Sensors | ArrayLike, rounds: float = 1
) -> Array:
    """The Bayesian information matrix after `rounds` more readings from every sensor.

    It is the Fisher information averaged over one trial's `belief`, plus the belief's own. That is
    taken as the inverse of its covariance, which is exact for a Gaussian.
    """
    if belief.mean.ndim != 1 or not np.linalg.eigvalsh(belief.covariance)[0] > 0:
        raise BinlocError("The Bayesian information needs one trial's belief, with some spread along every axis.")
    expected = layout_information(model, belief.sample(_BELIEF_POINTS), sensors).mean(axis=0)
    return np.asarray(rounds * expected + np.linalg.inv(belief.covariance))
