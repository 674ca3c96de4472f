"""Fits the log-probability of each outcome of a range law, as a function of squared range, and checks the error.

One polynomial is tried first, as it is the fastest to evaluate; then cubic pieces. A law that
neither follows, such as one with a step, is left to NumPy.
"""

import pickle
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from binloc._core.contracts import LOG_FLOOR, Array, RangeModel, checked_probability
from binloc._core.contracts.quantised import QuantisedRange
from binloc._core.kernels.outcomes import outcome_logs

# Errors add up over readings taken at one place: 100,000 of them stay within 1e-3 in total.
TOLERANCE = 1e-8
# The packed array: these header slots, then the coefficients of each outcome in turn.
TERMS, SCALE, GAIN, SHIFT, STRIDE, HEADER = range(6)
# Pieces and ceilings are spaced evenly in the octaves of (squared range + 2 ** FIRST_OCTAVE).
FIRST_OCTAVE = -24
CEILINGS_PER_OCTAVE = 8
# A polynomial is padded with zeros to one of these lengths, so that kernels need no loop over its terms.
FEW_TERMS, SOME_TERMS, MAX_TERMS = 14, 20, 28
_NODES = 64
_PIECES_AT_ONCE = 4096
# In place of minus infinity. Its rounding errors, squared, must stay finite.
_NEVER = -1e100
_CACHE_SIZE = 512


@dataclass(frozen=True, eq=False)
class Law:
    """`ceilings[outcome, k]` bounds an outcome's log-probability from step k outwards."""

    packed: Array
    ceilings: Array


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
    return Law(packed, np.maximum.accumulate(floored[:, ::-1], axis=1)[:, ::-1][:, ::samples].copy())


def _logs(model: RangeModel, squared: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.maximum(outcome_logs(model, np.sqrt(squared)), _NEVER)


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
        np.einsum("osn,nk->sok", values.reshape(len(exact), -1, _NODES), chebyshev.chebvander(nodes, _NODES - 1))
        * 2
        / _NODES
    )
    series[..., 0] /= 2
    tails = np.cumsum(np.abs(series[..., ::-1]), axis=-1).max(axis=1)
    needed = (~(tails < TOLERANCE / 2)).sum(axis=1)
    best = needed.argmin()
    if needed[best] > MAX_TERMS:
        return None
    terms = min(length for length in (FEW_TERMS, SOME_TERMS, MAX_TERMS) if length >= needed[best])
    coefficients = np.zeros((len(exact), MAX_TERMS))
    for row, outcome in zip(coefficients, series[best], strict=True):
        powers = chebyshev.cheb2poly(outcome[:terms])
        row[: len(powers)] = powers
    fitted = polynomial.polyval(gains[best] / (squared + scales[best]) + shifts[best], coefficients.T)
    if not np.abs(fitted - exact).max() <= TOLERANCE:
        return None
    return np.concatenate([[terms, scales[best], gains[best], shifts[best], MAX_TERMS], coefficients.ravel()])


def _cubic_pieces(model: RangeModel, reach: float) -> Array | None:
    for per_octave in (64, 256, 1024):
        count = _steps(reach, per_octave)
        # From the far end, where a law is hardest to follow, so that too coarse a spacing is soon given up.
        blocks = np.array_split(np.arange(count), -(-count // _PIECES_AT_ONCE))[::-1]
        fits = list(takewhile(lambda fit: fit is not None, (_cubics(model, starts, per_octave) for starts in blocks)))
        if len(fits) == len(blocks):
            coefficients = np.concatenate(fits[::-1], axis=1)
            return np.concatenate([[0, per_octave, 0, 0, coefficients[0].size], coefficients.ravel()])
    return None


def _cubics(model: RangeModel, starts: Array, per_octave: int) -> Any:
    """Coefficients (outcomes, pieces, 4) of the pieces with these numbers, or None if any is off."""
    nodes, checks = (chebyshev.chebpts1(4) + 1) / 2, np.array([0, 0.15, 0.5, 0.85, 1])
    values, exact = (
        _logs(model, _squared_range((starts[:, None] + places) / per_octave).ravel()).reshape(
            -1, len(starts), len(places)
        )
        for places in (nodes, checks)
    )
    coefficients = np.einsum("opn,kn->opk", values, np.linalg.inv(polynomial.polyvander(nodes, 3)))
    # Where a law rounds to 0 or 1 its logs are noise, and a flat piece is as true as any.
    plain = model.plain if isinstance(model, QuantisedRange) and not model.flip_chance else model
    rounds_off = type(plain).log_range_law is RangeModel.log_range_law
    noise = rounds_off & (exact.max(axis=-1) < -30) & (exact.min(axis=-1) <= LOG_FLOOR)
    noise[0] |= rounds_off & (exact[0].max(axis=-1) < -30)
    coefficients[noise] = exact[noise][:, 2:3] * [1, 0, 0, 0]
    fitted = np.einsum("opk,nk->opn", coefficients, polynomial.polyvander(checks, 3))
    fitted, exact = np.maximum(fitted, LOG_FLOOR), np.maximum(exact, LOG_FLOOR)
    allowed = np.full(exact.shape, TOLERANCE)
    allowed[0] += rounds_off * 1e-15 * np.exp(-exact[0])
    return coefficients if np.all((np.abs(fitted - exact) <= allowed) | noise[..., None]) else None
