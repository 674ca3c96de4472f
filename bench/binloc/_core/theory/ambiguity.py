"""The places that a layout can never tell from the source."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts import Array, BinlocError, Box, DetectionModel, Sensors, spread_points
from binloc._core.contracts.model import depends_on_range_alone
from binloc._core.theory.divergence import log_odds
from binloc._core.theory.information import as_layout, at_each

# A layout thinner than this share of its length is flat for any practical number of readings.
_FLAT = 1e-3
_SAME_LOG_ODDS = 1e-9
# Shares of the area's diagonal.
_SAME_PLACE, _SLOPE_STEP = 2e-3, 1e-6
_STARTS, _START_SENSOR_PAIRS, _ITERATIONS = 512, 1 << 13, 80


class LayoutWarning(UserWarning):
    """The sensors lie on a line, or in 3-D on a plane."""


def flat_layout_warning(model: DetectionModel, positions: Array) -> str | None:
    extents = np.linalg.svd(positions - positions[0], compute_uv=False)
    span, dimension = int((extents > max(_FLAT * extents[0], 1e-9)).sum()), positions.shape[1]
    if span == dimension:
        return None
    shape = ("all at one place", "collinear", "coplanar")[span]
    twin = "its mirror image" if span == dimension - 1 else "any place at the same ranges"
    verb = "cannot" if depends_on_range_alone(model) else "may not"
    return (
        f"The sensors are {shape}, so they {verb} tell a source from {twin}. "
        f"Use at least {dimension + 1} sensors that are not {'on one line' if dimension == 2 else 'in one plane'}."
    )


def indistinguishable_set(model: DetectionModel, source: ArrayLike, sensors: Sensors | ArrayLike, area: Box) -> Array:
    """Places (count, dimension) in `area` that give every sensor the same chance of detection as `source`.

    The source comes first. They are found by a search from many starts, so a curve or a region
    comes back as a sample of its points. Issues a `LayoutWarning` for collinear or coplanar sensors.
    """
    layout, source = as_layout(sensors, source, area.low), np.asarray(source, dtype=np.float64)
    if source.ndim != 1:
        raise BinlocError("The indistinguishable set needs one source position.")
    if message := flat_layout_warning(model, layout.position):
        warnings.warn(message, LayoutWarning, stacklevel=2)
    return look_alikes(model, source, layout, area)


def look_alikes(model: DetectionModel, source: Array, layout: Sensors, area: Box) -> Array:
    target, diagonal = log_odds(model, source, layout), float(np.linalg.norm(area.size))
    starts = area.low + area.size * spread_points(_STARTS, area.dimension)
    misfit = at_each(starts, layout, lambda points: ((log_odds(model, points, layout) - target) ** 2).sum(axis=-1))
    starts = starts[np.argsort(misfit)[: max(16, _START_SENSOR_PAIRS // len(layout))]]
    points, residuals = _fit_log_odds(model, layout, target, starts, area)
    found = [source]
    for point in points[(np.abs(residuals) <= _SAME_LOG_ODDS * (1 + np.abs(target))).all(axis=-1)]:
        if np.linalg.norm(found - point, axis=-1).min() > _SAME_PLACE * diagonal:
            found.append(point)
    return np.array(found)


def _fit_log_odds(
    model: DetectionModel, layout: Sensors, target: Array, points: Array, area: Box
) -> tuple[Array, Array]:
    """Levenberg-Marquardt from all the starts at once, which SciPy would take one at a time."""

    def residual(at: Array) -> Array:
        return np.asarray(log_odds(model, at[:, None], layout) - target)

    identity, step = np.eye(area.dimension), _SLOPE_STEP * float(np.linalg.norm(area.size))
    residuals, damping = residual(points), np.ones(len(points))
    for _ in range(_ITERATIONS):
        slopes = np.stack([(residual(points + step * axis) - residuals) / step for axis in identity], axis=1)
        normal = slopes @ slopes.swapaxes(1, 2)
        ridge = damping * np.einsum("ndd->n", normal) + 1e-100
        move = np.linalg.solve(normal + ridge[:, None, None] * identity, slopes @ residuals[..., None])[..., 0]
        tried = area.clip(points - move)
        tried_residuals = residual(tried)
        better = (tried_residuals**2).sum(axis=-1) < (residuals**2).sum(axis=-1)
        points = np.where(better[:, None], tried, points)
        residuals = np.where(better[:, None], tried_residuals, residuals)
        damping = np.clip(damping * np.where(better, 1 / 3, 4), 1e-12, 1e12)
    return points, residuals
