"""Shannon entropy of a belief's mass over cells."""

import numpy as np

from binloc._core.contracts import Array, Belief, Box
from binloc._play.batch_adapters import BadOutput
from binloc._play.belief_kernels import binned_entropy, own_entropy
from binloc._play.beliefs import BeliefStack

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
        values = own_entropy(weights)
        values = np.where(np.abs(values - belief.entropy) <= ROUNDING_NATS, belief.entropy, values)
    else:
        values = binned_entropy(points if points.ndim == 3 else points[None], weights, area.low, area.size)
    if not np.isfinite(values).all():
        raise BadOutput("The belief's weights must be finite and sum to 1.")
    return np.asarray(values)
