"""What a map of a located source shows, whether as a picture or as a page."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from binloc._apps.survey.finding import Located
from binloc._core.contracts import Array, Box
from binloc._core.files.coordinates import Coordinates

MOST_DOTS = 5000
_FAINTEST = 1 / 200
_WARM = ListedColormap(colormaps["YlOrRd"](np.linspace(0.12, 1, 256)))


@dataclass(frozen=True, eq=False)
class Dots:
    """The readings by place, weakest first. `strength` is NaN where nothing was heard, and `scale` colours it."""

    position: Array
    count: Array
    strength: Array
    label: str
    norm: Normalize

    @property
    def scale(self) -> ScalarMappable:
        return ScalarMappable(self.norm, _WARM)


def dots_of(located: Located) -> Dots:
    """A dot for each place, or for each square of a grid where that would make too many."""
    log = located.log
    place = located.coordinates.to_metres(log.position)
    dot = _squares(place - place.min(axis=0))
    value = log.detected * 1.0 if log.signal is None else log.signal
    heard, count = np.isfinite(value), np.bincount(dot)
    with np.errstate(invalid="ignore"):
        strength = np.bincount(dot, np.where(heard, value, 0)) / np.bincount(dot, heard)
    if log.signal is None:
        strength[strength == 0] = np.nan
    low, high = (0, 1) if log.signal is None or not heard.any() else (np.nanmin(strength), np.nanmax(strength))
    # Counts and concentrations span decades, which decibels have already folded in.
    norm = LogNorm(low, high) if 0 < 100 * low < high else Normalize(low - (low == high), high)
    position = np.column_stack([np.bincount(dot, axis) / count for axis in place.T])
    order = np.argsort(np.nan_to_num(strength, nan=-np.inf), kind="stable")
    label = "share detected" if log.signal is None else "signal"
    return Dots(position[order], count[order], strength[order], label, norm)


def _squares(place: Array) -> Array:
    side = float(place.max()) / 30_000 or 1.0
    while True:
        squares, index = np.unique(np.floor(place / side) @ [2**15, 1], return_inverse=True)
        if len(squares) <= MOST_DOTS:
            return index
        side *= max(1.3, np.sqrt(len(squares) / MOST_DOTS))


def likely_cells(located: Located) -> tuple[Array, Array]:
    """The corners (cells, 4, 2) of the first source's cells, if any, and their density as a share of the highest."""
    support = located.sources[0].belief.support
    if support is None or support.cell is None:
        return np.empty((0, 4, 2)), np.empty(0)
    density = support.weights / support.cell.prod(axis=1)
    shown = density > density.max() * _FAINTEST
    corners = support.points[shown, None] + support.cell[shown, None] * [(-1, -1), (1, -1), (1, 1), (-1, 1)] / 2
    return corners, density[shown] / density.max()


def estimates(located: Located) -> Array:
    return np.array([source.belief.mean for source in located.sources])


def whole_view(located: Located, dots: Dots) -> Box:
    area = located.problem.area
    low, high = np.minimum(area.low, dots.position.min(axis=0)), np.maximum(area.high, dots.position.max(axis=0))
    margin = 0.02 * (high - low).max()
    return Box(low - margin, high + margin)


def in_words(coordinates: Coordinates, places: Array) -> list[str]:
    """Places (count, 2), given in metres, in the log's own coordinates."""
    digits = 6 if coordinates.origin else 2
    return [
        ", ".join(f"{axis} {value:.{digits}f}" for axis, value in zip(coordinates.axes, own, strict=True))
        for own in coordinates.from_metres(places)
    ]
