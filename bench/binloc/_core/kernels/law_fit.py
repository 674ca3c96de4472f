"""Fits a range law's two log-probabilities, as functions of squared range, and checks the error.

One polynomial is tried first, as it is the fastest to evaluate; then cubic pieces. A law that
neither follows, such as one with a step, is left to NumPy.
"""

import pickle
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from binloc._core.contracts import LOG_FLOOR, Array, RangeModel, checked_probability

# Errors add up over readings taken at one place: 100,000 of them stay within 1e-3 in total.
TOLERANCE = 1e-8
# The packed array: these header slots, then the coefficients for a miss, then those for a detection.
TERMS, SCALE, GAIN, SHIFT, STRIDE, HEADER = range(6)
# Pieces and ceilings are spaced evenly in the octaves of (squared range + 2 ** FIRST_OCTAVE).
FIRST_OCTAVE = -24
CEILINGS_PER_OCTAVE = 8
# A polynomial is padded with zeros to one of these lengths, so that kernels need no loop over its terms.
FEW_TERMS, SOME_TERMS, MAX_TERMS = 14, 20, 28
_NODES = 64
_CACHE_SIZE = 512


@dataclass(frozen=True, eq=False)
class Law:
    """`ceilings[k]` bounds a detection's log-probability from step k outwards; `miss_ceiling`, any miss's."""

    packed: Array
    ceilings: Array
    miss_ceiling: float


_fitted: dict[tuple[type, bytes, float], Law | None] = {}


def fitted_law(model: RangeModel, reach: float) -> Law | None:
    """The law for ranges up to `reach` metres, or None if it cannot be fitted within the tolerance."""
    try:
        key = (type(model), pickle.dumps(vars(model)), reach)
    except (pickle.PicklingError, TypeError, AttributeError):
        return _fit(model, reach)
    if key not in _fitted:
        if len(_fitted) >= _CACHE_SIZE:
            _fitted.clear()
        _fitted[key] = _fit(model, reach)
    return _fitted[key]


def _fit(model: RangeModel, reach: float) -> Law | None:
    samples = 32
    squared = _squared_range(np.arange(_steps(reach, CEILINGS_PER_OCTAVE) * samples) / (CEILINGS_PER_OCTAVE * samples))
    checked_probability(model, model.range_law(np.sqrt(squared)))
    exact = _logs(model, squared)
    if not np.all(exact <= 0):
        return None
    packed = _one_polynomial(model, squared, exact)
    if packed is None:
        packed = _cubic_pieces(model, reach)
    if packed is None:
        return None
    # The margin covers what a smooth law can do between the samples.
    floored = np.maximum(exact, LOG_FLOOR) + 1e-4
    ceilings = np.maximum.accumulate(floored[1, ::-1])[::-1][::samples].copy()
    return Law(packed, ceilings, float(floored[0].max()))


def _logs(model: RangeModel, squared: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.maximum(np.stack(model.log_range_law(np.sqrt(squared))), -1e300)


def _steps(reach: float, per_octave: int) -> int:
    """How many steps cover the reach, with a spare one for rounding."""
    mantissa, exponent = np.frexp(reach**2 + 2.0**FIRST_OCTAVE)
    return int((exponent - 2 + 2 * mantissa - FIRST_OCTAVE) * per_octave) + 2


def _squared_range(octaves: Array) -> Array:
    whole = np.floor(octaves)
    return np.asarray(2.0 ** (whole + FIRST_OCTAVE) * (1 + octaves - whole) - 2.0**FIRST_OCTAVE)


def _one_polynomial(model: RangeModel, squared: Array, exact: Array) -> Array | None:
    """A polynomial in gain / (squared range + scale) + shift, which runs from -1 at the reach to 1 overhead."""
    nodes, farthest = chebyshev.chebpts1(_NODES), squared[-1]
    scales = farthest * 2.0 ** -np.arange(0, 20, 0.5)
    gains = 2 * scales * (scales + farthest) / farthest
    shifts = 1 - gains / scales
    values = _logs(model, (gains[:, None] / (nodes - shifts[:, None]) - scales[:, None]).ravel())
    series = (
        np.einsum("osn,nk->sok", values.reshape(2, -1, _NODES), chebyshev.chebvander(nodes, _NODES - 1)) * 2 / _NODES
    )
    series[..., 0] /= 2
    tails = np.cumsum(np.abs(series[..., ::-1]), axis=-1).max(axis=1)
    needed = (~(tails < TOLERANCE / 2)).sum(axis=1)
    best = needed.argmin()
    if needed[best] > MAX_TERMS:
        return None
    terms = min(length for length in (FEW_TERMS, SOME_TERMS, MAX_TERMS) if length >= needed[best])
    coefficients = np.zeros((2, MAX_TERMS))
    for row, outcome in zip(coefficients, series[best], strict=True):
        powers = chebyshev.cheb2poly(outcome[:terms])
        row[: len(powers)] = powers
    fitted = polynomial.polyval(gains[best] / (squared + scales[best]) + shifts[best], coefficients.T)
    if not np.abs(fitted - exact).max() <= TOLERANCE:
        return None
    return np.concatenate([[terms, scales[best], gains[best], shifts[best], MAX_TERMS], coefficients.ravel()])


def _cubic_pieces(model: RangeModel, reach: float) -> Array | None:
    nodes, checks = (chebyshev.chebpts1(4) + 1) / 2, np.array([0, 0.15, 0.5, 0.85, 1])
    solve = np.linalg.inv(polynomial.polyvander(nodes, 3))
    rounds_off = type(model).log_range_law is RangeModel.log_range_law
    for per_octave in (64, 256, 1024):
        starts = np.arange(_steps(reach, per_octave))[:, None]
        values, exact = (
            _logs(model, _squared_range((starts + places) / per_octave).ravel()).reshape(2, len(starts), -1)
            for places in (nodes, checks)
        )
        coefficients = np.einsum("opn,kn->opk", values, solve)
        # Where a law rounds to 0 or 1 its logs are noise, and a flat piece is as true as any.
        noise = rounds_off & (exact.max(axis=-1) < -30) & (exact.min(axis=-1) <= LOG_FLOOR)
        noise[0] |= rounds_off & (exact[0].max(axis=-1) < -30)
        coefficients[noise] = exact[noise][:, 2:3] * [1, 0, 0, 0]
        fitted = np.einsum("opk,nk->opn", coefficients, polynomial.polyvander(checks, 3))
        fitted, exact = np.maximum(fitted, LOG_FLOOR), np.maximum(exact, LOG_FLOOR)
        allowed = np.full(exact.shape, TOLERANCE)
        allowed[0] += rounds_off * 1e-15 * np.exp(-exact[0])
        if np.all((np.abs(fitted - exact) <= allowed) | noise[..., None]):
            return np.concatenate([[0, per_octave, 0, 0, coefficients[0].size], coefficients.ravel()])
    return None
