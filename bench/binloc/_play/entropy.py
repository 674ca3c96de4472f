"""Shannon entropy of a belief's mass over cells."""

import numpy as np

from binloc._core.contracts import Array, Belief, Box
from binloc._core.kernels.compiler import given, kernel
from binloc._play.batch_adapters import BadOutput
from binloc._play.beliefs import BeliefStack

CELLS_A_SIDE = 30
ROUNDING_NATS = 1e-3
_GAUSSIAN_POINTS = 1024


def entropy(belief: Belief, area: Box, wanted: Array | None = None) -> Array:
    """In nats, (trials,): over the estimator's own centres where they are fixed, else over a regular grid.

    A declared entropy marks the centres as fixed, and is kept only where it agrees with their weights.
    `wanted` is a mask of the trials to measure.
    """
    if agents := getattr(belief, "agents", None):
        return np.asarray(np.mean([entropy(own, area, wanted) for own in agents], axis=0))
    if isinstance(belief, BeliefStack) or not (wanted is None or wanted.all()):
        rows = range(len(belief.mean)) if wanted is None else np.flatnonzero(wanted).tolist()
        return np.concatenate([entropy(belief[row], area) for row in rows])
    support = belief.support
    points = support.points if support else belief.sample(_GAUSSIAN_POINTS)
    weights = np.atleast_2d(support.weights if support else np.broadcast_to(1.0, points.shape[:-1]))
    if support and belief.entropy is not None:
        values = _own_entropy(weights)
        values = np.where(np.abs(values - belief.entropy) <= ROUNDING_NATS, belief.entropy, values)
    else:
        values = _binned_entropy(points if points.ndim == 3 else points[None], weights, area.low, area.size)
    if not np.isfinite(values).all():
        raise BadOutput("The belief's weights must be finite and sum to 1.")
    return np.asarray(values)


@kernel(given(2))
def _own_entropy(weights: Array) -> Array:
    entropies = np.zeros(len(weights))
    for trial in range(len(weights)):
        total = weights[trial].sum()
        for weight in weights[trial]:
            if weight != 0:
                entropies[trial] -= weight / total * np.log(weight / total)
    return entropies


@kernel(given(3), given(2), given(1), given(1))
def _binned_entropy(points: Array, weights: Array, low: Array, size: Array) -> Array:
    trials, count, dimension = points.shape
    scale = CELLS_A_SIDE / size
    mass, touched = np.zeros(CELLS_A_SIDE**dimension), np.empty(count, np.int64)
    entropies = np.zeros(trials)
    for trial in range(trials):
        used, total = 0, 0.0
        for point in range(count):
            weight = weights[trial, point]
            total += weight
            if weight > 0:
                cell = 0
                for axis in range(dimension):
                    place = (points[trial, point, axis] - low[axis]) * scale[axis]
                    cell = cell * CELLS_A_SIDE + (int(min(place, CELLS_A_SIDE - 1)) if place > 0 else 0)
                if mass[cell] == 0:
                    touched[used] = cell
                    used += 1
                mass[cell] += weight
        entropies[trial] = 0.0 if total > 0 else np.nan
        for cell in touched[:used]:
            entropies[trial] -= mass[cell] / total * np.log(mass[cell] / total)
            mass[cell] = 0
    return entropies
