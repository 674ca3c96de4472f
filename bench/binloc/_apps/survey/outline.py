"""A belief's 95 % region as polygons, and a located source as GeoJSON."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from contourpy import contour_generator
from scipy.spatial import KDTree

from binloc._apps.survey.finding import Located
from binloc._core.contracts import Array, Box
from binloc._core.files.coordinates import Coordinates
from binloc._play.regions import CHI_SQUARED_95, CellRegion, EllipseRegion

_PIXELS = 300
# An outer ring, anticlockwise, then its holes. Each ring is (corners, 2), and ends where it began.
Polygon: TypeAlias = list[Array]


def bounds(region: CellRegion | EllipseRegion, area: Box) -> Box:
    if isinstance(region, EllipseRegion):
        reach = np.sqrt(CHI_SQUARED_95[2] * np.maximum(np.diag(region.covariance), 0)) + 1e-6 * area.size
        return Box(region.mean - reach, region.mean + reach)
    points = region.points[region.inside]
    half = 2 * area.size / np.sqrt(len(region.points)) if region.cell is None else region.cell[region.inside] / 2
    half = np.maximum(half, 1e-6 * area.size)
    return Box((points - half).min(axis=0), (points + half).max(axis=0))


def bounds_of_all(located: Located) -> Box:
    boxes = [bounds(source.region, located.problem.area) for source in located.sources]
    return Box(np.min([box.low for box in boxes], axis=0), np.max([box.high for box in boxes], axis=0))


def rings(located: Located) -> Iterator[Array]:
    """Of every source's region, in metres."""
    for source in located.sources:
        box = bounds(source.region, located.problem.area)
        x, y = np.linspace(box.low, box.high, _PIXELS).T
        for polygon in _traced(x, y, _inside(source.region, box, np.stack(np.meshgrid(x, y), axis=-1))):
            yield from polygon


def _inside(region: CellRegion | EllipseRegion, box: Box, points: Array) -> Array:
    if isinstance(region, EllipseRegion):
        offset = points - region.mean
        precision = np.linalg.inv(region.covariance + np.diag((box.size / _PIXELS) ** 2))
        return np.asarray(((offset @ precision) * offset).sum(axis=-1) <= CHI_SQUARED_95[2])
    if region.cell is None:
        return np.asarray(region.inside[KDTree(region.points).query(points)[1]])
    painted, scale = np.zeros((_PIXELS, _PIXELS), dtype=bool), _PIXELS / box.size
    for middle, cell in zip(region.points[region.inside], region.cell[region.inside], strict=True):
        # Nudged, or rounding would part two cells whose common edge runs through the middle of a pixel.
        low, high = (np.round((middle + side * cell / 2 - box.low) * scale + 1e-4).astype(int) for side in (-1, 1))
        low = np.minimum(low, _PIXELS - 1)
        painted[low[0] : max(high[0], low[0] + 1), low[1] : max(high[1], low[1] + 1)] = True
    pixel = np.floor((points - box.low) * scale).astype(int)
    within = ((pixel >= -1) & (pixel <= _PIXELS)).all(axis=-1)
    return np.asarray(painted[tuple(np.moveaxis(np.clip(pixel, 0, _PIXELS - 1), -1, 0))] & within)


def _traced(x: Array, y: Array, inside: Array) -> list[Polygon]:
    shapes: Any = contour_generator(x, y, inside.astype(float), fill_type="OuterOffset").filled(0.5, 2)
    pixel = np.array([x[1] - x[0], y[1] - y[0]])
    return [
        [_corners(ring, pixel) for ring in np.split(points, ends[1:-1])] for points, ends in zip(*shapes, strict=True)
    ]


def _corners(ring: Array, pixel: Array) -> Array:
    """Without the points that lie along a straight side."""
    sides = np.diff(ring, axis=0) / pixel
    heading = np.arctan2(sides[:, 1], sides[:, 0])
    return np.asarray(ring[np.concatenate([[True], np.abs(np.diff(heading)) > 1e-3, [True]])])


def _degrees_about(box: Box, coordinates: Coordinates) -> Array:
    """The least and the greatest latitude and longitude in a box. Longitude runs on past 180 where the box does."""
    corners = np.array([box.low, (box.high[0], box.low[1]), box.high, (box.low[0], box.high[1]), box.low])
    rim = coordinates.from_metres(np.linspace(corners[:-1], corners[1:], _PIXELS, axis=1).reshape(-1, 2))
    rim[:, 1] = np.unwrap(rim[:, 1], period=360)
    low, high = rim.min(axis=0), rim.max(axis=0)
    # A rim that goes right round the Earth's axis holds a pole.
    if abs(rim[-1, 1] - rim[0, 1]) > 180:
        return np.array([(low[0], -180), (90, 180)] if low[0] > 0 else [(-90, -180), (high[0], 180)])
    return np.array([low, high])


def _in_degrees(region: CellRegion | EllipseRegion, area: Box, coordinates: Coordinates) -> dict[str, Any]:
    box = bounds(region, area)
    (south, least_east), (north, most_east) = _degrees_about(box, coordinates)
    latitude, parts = np.linspace(south, north, _PIXELS), []
    for turn in (-360, 0, 360):
        west, east = max(least_east + turn, -180), min(most_east + turn, 180)
        if west < east:
            # Round a pole, a step in longitude is a long way at the region's rim.
            longitude = np.linspace(west, east, _PIXELS + int(4 * (east - west)))
            points = coordinates.to_metres(np.stack(np.meshgrid(longitude, latitude)[::-1], axis=-1))
            parts += _traced(longitude, latitude, _inside(region, box, points))
    return {"type": "MultiPolygon", "coordinates": [[np.round(ring, 9).tolist() for ring in part] for part in parts]}


def geojson(located: Located) -> dict[str, Any]:
    """RFC 7946: longitude first, and a region that crosses the 180th meridian is cut there."""
    coordinates, area = located.coordinates, located.problem.area

    def point(place: Array) -> dict[str, Any]:
        return {"type": "Point", "coordinates": np.round(coordinates.from_metres(place)[::-1], 8).tolist()}

    features: list[tuple[dict[str, Any], dict[str, Any]]] = []
    for belief, region, _ in located.sources:
        features += [
            (point(belief.mean), {"name": "estimate", "warnings": list(located.doubts.values())}),
            (_in_degrees(region, area, coordinates), {"name": "region_95", "area_m2": region.size}),
        ]
    features += [(point(place), {"name": "next", "bits": bits}) for place, bits in located.next]
    return {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": shape, "properties": facts} for shape, facts in features],
    }
