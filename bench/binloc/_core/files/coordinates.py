"""A user's own coordinates, metres or latitude and longitude, and the flat metres that methods work in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import Array, BinlocError, Box

GEOGRAPHIC = ("latitude", "longitude")
# At this distance from the origin the flat map is stretched by 0.1 %.
MAX_REACH_METRES = 500_000.0
MAX_METRES = 1e9


@dataclass(frozen=True)
class Coordinates:
    """With an `origin`, positions are (latitude, longitude), mapped to metres east and north of it."""

    origin: tuple[float, float] | None = None

    @property
    def axes(self) -> tuple[str, ...]:
        return GEOGRAPHIC if self.origin else ("x", "y")

    @classmethod
    def around(cls, degrees: Array) -> "Coordinates":
        """Centred on the median of positions (count, 2), which may straddle the 180th meridian."""
        turns = np.exp(1j * np.radians(degrees[:, 1]))
        longitude = np.degrees(np.arctan2(np.median(turns.imag), np.median(turns.real)))
        return cls((round(float(np.median(degrees[:, 0])), 7), round(float(longitude), 7)))

    def to_metres(self, positions: ArrayLike) -> Array:
        own = np.asarray(positions, dtype=np.float64)
        if self.origin is None:
            return own
        return np.stack(_projection(self.origin)(own[..., 1], own[..., 0]), axis=-1)

    def from_metres(self, points: ArrayLike) -> Array:
        flat = np.asarray(points, dtype=np.float64)
        if self.origin is None:
            return flat
        return np.stack(_projection(self.origin)(flat[..., 0], flat[..., 1], inverse=True)[::-1], axis=-1)


@lru_cache(maxsize=16)
def _projection(origin: tuple[float, float]) -> Any:
    from pyproj import Proj

    return Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")


def area_from(ranges: Any, axes: tuple[str, ...] | None = None) -> tuple[Coordinates, Box]:
    """An area given as [low, high] by axis. Longitude runs from west to east, so [179, -179] spans 2 degrees."""
    allowed = [axes] if axes else [("x", "y"), ("x", "y", "z"), GEOGRAPHIC]
    try:
        axes = next(names for names in allowed if isinstance(ranges, Mapping) and set(names) == set(ranges))
        low, high = np.array([ranges[axis] for axis in axes], dtype=np.float64).T
        if axes == GEOGRAPHIC and high[1] < low[1]:
            high[1] += 360
        if not (low < high).all() or np.abs([low, high]).max() > MAX_METRES:
            raise ValueError
    except (StopIteration, TypeError, ValueError):
        wanted = ", or of ".join(" and ".join(names) for names in allowed)
        raise BinlocError(f"The area must give [low, high] for each of {wanted}, not {ranges!r}.") from None
    if axes != GEOGRAPHIC:
        return Coordinates(), Box(low, high)
    if max(-low[0], high[0]) > 90:
        raise BinlocError("The area's latitude must be between -90 and 90. Are latitude and longitude swapped?")
    middle = (low + high) / 2
    coordinates = Coordinates((float(middle[0]), float((middle[1] + 180) % 360 - 180)))
    rim = coordinates.to_metres(
        [(a, b) for a in np.linspace(low[0], high[0], 9) for b in np.linspace(low[1], high[1], 9)]
    )
    if not np.abs(rim).max() <= MAX_REACH_METRES:
        limit = f"{2 * MAX_REACH_METRES / 1000:,.0f} km"
        raise BinlocError(f"The area is more than the limit of {limit} across. Longitude must run from west to east.")
    return coordinates, Box(rim.min(axis=0), rim.max(axis=0))


def area_around(points: Array, least_margin: float = 0.0) -> Box:
    """The points' bounding box, widened on every side by a quarter of its longer side."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = max(float((high - low).max()) / 4, least_margin)
    if margin == 0:
        raise BinlocError("All readings were taken at one place, which gives no area to search. Give the area.")
    return Box(low - margin, high + margin)
