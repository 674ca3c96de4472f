"""Widens a likelihood about its own mean.

A low power widens it too, but where it is lopsided, as it is upwind of a plume, that also moves the mean.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import softmax

from binloc._core.contracts import Array, Box

_CELLS, _LEVELS = 22, 8
_NEGLIGIBLE = 14.0


class Surface:
    """A log-likelihood over a 2-D area, kept on grids that close in on its mass."""

    def __init__(self, log_likelihood: Callable[[Array], Array], area: Box) -> None:
        self._grids: list[tuple[Box, Array]] = []
        box = area
        for _ in range(_LEVELS):
            points = box.grid(_CELLS)
            values = log_likelihood(points)
            self._grids.append((box, values.reshape(_CELLS, _CELLS)))
            held, margin = points[values > values.max() - _NEGLIGIBLE], 1.5 * box.size / _CELLS
            # A coarse grid can miss a narrow ridge, so the next may have to look beyond this one.
            rim = np.array([held.min(axis=0), held.max(axis=0)])
            spills = ~box.contains(area.clip(rim + np.array([[-0.5], [0.5]]) * margin)).all()
            closer = Box(*area.clip(rim + np.array([[-1], [1]]) * margin * (4 if spills else 1)))
            if not spills and closer.size.prod() > box.size.prod() / 3:
                break
            box = closer
        self._mean = softmax(values) @ points

    def stretched(self, points: Array, factor: float) -> Array:
        origins, values = self._mean + (points - self._mean) / factor, np.empty(len(points))
        for level, (box, grid) in enumerate(self._grids):
            inside = box.contains(origins) | (level == 0)
            places = (origins[inside] - box.low) / box.size * _CELLS - 0.5
            values[inside] = map_coordinates(grid, places.T, order=1, mode="nearest")
        return values
