"""Compiled proposals of `metropolis_hastings`."""

import math

import numpy as np
from numba import types

from binloc import Array
from binloc.kernels import given, inner, kernel, own
from binloc_plugins._special import exp

UNIFORMS = 6
# A proposal is a random walk or a leap. A leap lands near a chain of the other half, or anywhere in the area.
_WALK_SHARE, _ANYWHERE_SHARE = 0.4, 0.3
_SMALLEST_SCALE = 0.1


@inner
def _xyz(point: Array) -> tuple[float, float, float]:
    return point[0], point[1], point[2] if len(point) == 3 else 0.0


@kernel(given(3), given(3), given(3), given(3), given(1), given(1), own(1, types.boolean), fastmath={"contract"})
def propose(
    chains: Array, others: Array, uniform: Array, normal: Array, low: Array, size: Array, active: Array
) -> tuple[Array, Array]:
    """A proposal for each of `chains` (trials, chains, dimension), and log q(back) - log q(forth).

    The proposal's scale and its leaps depend only on `others`, which stand still, so the step is exact.
    """
    trials, count, dimension = chains.shape
    proposals, correction = chains.copy(), np.zeros((trials, count))
    helpers = others.shape[1]
    gaps, axes, near = np.empty(helpers), np.zeros((3, helpers)), np.empty(helpers)
    anywhere = _ANYWHERE_SHARE / size.prod()
    for trial in range(trials):
        if not active[trial]:
            continue
        for axis in range(dimension):
            for other in range(helpers):
                axes[axis, other] = others[trial, other, axis]
        for other in range(helpers):
            gaps[other] = 0.0
            for axis in range(dimension):
                gaps[other] += (axes[axis, other] - axes[axis, other - 1]) ** 2
        # The median ignores a few chains that are stuck far away.
        spread = max(math.sqrt(np.median(gaps) / (2 * dimension)), 1e-9 * size.max())
        for chain in range(count):
            luck, new = uniform[trial, chain], proposals[trial, chain]
            old = _xyz(new)
            scale = 2 * spread * _SMALLEST_SCALE ** luck[0]
            for axis in range(dimension):
                if luck[1] < _WALK_SHARE:
                    new[axis] += scale * normal[trial, chain, axis]
                elif luck[1] < _WALK_SHARE + (1 - _WALK_SHARE) * _ANYWHERE_SHARE:
                    new[axis] = low[axis] + size[axis] * luck[2 + axis]
                else:
                    new[axis] = axes[axis, int(luck[2] * helpers)] + scale * normal[trial, chain, axis]
            if luck[1] < _WALK_SHARE:
                continue
            height = (1 - _ANYWHERE_SHARE) / (helpers * (math.sqrt(2 * math.pi) * scale) ** dimension)
            for sign, (x, y, z) in ((1, old), (-1, _xyz(new))):
                for other in range(helpers):
                    squared = (axes[0, other] - x) ** 2 + (axes[1, other] - y) ** 2 + (axes[2, other] - z) ** 2
                    near[other] = exp(squared * (-0.5 / scale**2))
                correction[trial, chain] += sign * math.log(anywhere + height * near.sum())
    return proposals, correction
