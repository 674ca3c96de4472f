"""Array aliases and helpers that the contracts share."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
_WRITEABLE = 0x400


def read_only(values: ArrayLike, dtype: type = np.float64) -> Array:
    array: Array = np.asarray(values, dtype)
    if array.flags.num & _WRITEABLE:  # The flag by its name warns of arrays that were broadcast.
        array = array.view()
        array.setflags(write=False)
    return array


@cache
def spread_points(count: int, dimension: int) -> Array:
    """Evenly spread points (count, dimension) in the open unit cube: a Kronecker sequence."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    strides = root ** -np.arange(1.0, dimension + 1)
    return read_only((0.5 + np.arange(count)[:, None] * strides) % 1)


def length(vectors: Array) -> Array:
    """Of vectors (..., dimension). Axis by axis, because NumPy is slow along a last axis of two or three."""
    squares = vectors * vectors
    total = squares[..., 0] + squares[..., 1]
    return np.asarray(np.sqrt(total if vectors.shape[-1] == 2 else total + squares[..., 2]))
