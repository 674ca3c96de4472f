"""Evaluates a fitted range law on lanes of squared ranges."""

from typing import Any

from binloc._core.contracts import LOG_FLOOR, Array
from binloc._core.kernels.lanes import element, floor, gather, inner, load, maximum, multiply_add, octaves, spread
from binloc._core.kernels.law_fit import (
    FEW_TERMS,
    FIRST_OCTAVE,
    GAIN,
    HEADER,
    MAX_TERMS,
    SCALE,
    SHIFT,
    SOME_TERMS,
    STRIDE,
    TERMS,
)


@inner
def squared_range(dx: Any, dy: Any, dz: Any) -> Any:
    return multiply_add(dx, dx, multiply_add(dy, dy, dz * dz))


@inner
def table_place(squared: Any, per_octave: float) -> Any:
    return (octaves(squared + 2.0**FIRST_OCTAVE) - FIRST_OCTAVE) * per_octave


@inner
def log_probability(law: Array, squared: Any, outcome: int) -> Any:
    terms = element(law, TERMS)
    if terms == 0:
        value, _ = _piece(law, squared, outcome)
        return maximum(value, LOG_FLOOR)
    first = HEADER + outcome * MAX_TERMS
    place = element(law, GAIN) / (squared + element(law, SCALE)) + element(law, SHIFT)
    # Even and odd powers apart: two short chains keep the processor busier than one long one.
    square, even, odd = (
        place * place,
        spread(element(law, first + FEW_TERMS - 2)),
        spread(element(law, first + FEW_TERMS - 1)),
    )
    if terms > FEW_TERMS:
        even = odd = spread(0.0)
        if terms > SOME_TERMS:
            even, odd = _horner(law, first + SOME_TERMS, MAX_TERMS - SOME_TERMS, square, even, odd)
        even, odd = _horner(law, first + FEW_TERMS - 2, SOME_TERMS - FEW_TERMS + 2, square, even, odd)
    even, odd = _horner(law, first, FEW_TERMS - 2, square, even, odd)
    return maximum(multiply_add(odd, place, even), LOG_FLOOR)


@inner
def _horner(law: Array, first: int, count: int, square: Any, even: Any, odd: Any) -> Any:
    for index in range(count - 2, -1, -2):
        even = multiply_add(even, square, element(law, first + index))
        odd = multiply_add(odd, square, element(law, first + index + 1))
    return even, odd


@inner
def log_probability_and_slope(law: Array, squared: Any, outcome: int) -> Any:
    """The slope is with respect to squared range."""
    terms = int(element(law, TERMS))
    if terms == 0:
        value, slope = _piece(law, squared, outcome)
        shifted = squared + 2.0**FIRST_OCTAVE
        within_octave = octaves(shifted) - floor(octaves(shifted))
        return maximum(value, LOG_FLOOR), slope * element(law, SCALE) * (1.0 + within_octave) / shifted
    first, inverse = HEADER + outcome * MAX_TERMS, 1.0 / (squared + element(law, SCALE))
    place = multiply_add(inverse, element(law, GAIN), element(law, SHIFT))
    value = slope = spread(0.0)
    for index in range(terms - 1, FEW_TERMS - 1, -1):
        value, slope = multiply_add(value, place, element(law, first + index)), multiply_add(slope, place, value)
    for index in range(FEW_TERMS - 1, -1, -1):
        value, slope = multiply_add(value, place, element(law, first + index)), multiply_add(slope, place, value)
    return maximum(value, LOG_FLOOR), slope * inverse * inverse * -element(law, GAIN)


@inner
def _piece(law: Array, squared: Any, outcome: int) -> Any:
    """The cubic piece's value, and its slope across the piece."""
    first = HEADER + outcome * int(element(law, STRIDE))
    place = table_place(squared, element(law, SCALE))
    piece = floor(place)
    row, fraction = 4.0 * piece, place - piece
    constant, linear = gather(law, first, row), gather(law, first + 1, row)
    quadratic, cubic = gather(law, first + 2, row), gather(law, first + 3, row)
    value = multiply_add(multiply_add(multiply_add(cubic, fraction, quadratic), fraction, linear), fraction, constant)
    return value, multiply_add(multiply_add(3.0 * cubic, fraction, 2.0 * quadratic), fraction, linear)


@inner
def load_point(array: Array, start: int, stride: int) -> Any:
    return load(array, start), load(array, start + stride), load(array, start + 2 * stride)
