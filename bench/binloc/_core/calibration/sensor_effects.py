"""How each sensor departs from the common model: an offset, a slope, and a smooth map over the source's position."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from binloc._core.contracts import Array, Sensors

_NEWTON_STEPS = 5
_MOST_BUMPS = 250


@dataclass(frozen=True)
class Shrinkage:
    """Prior spreads, in probit units, of a sensor's offset, its slope and its map, whose bumps are `length` wide."""

    offset: float
    slope: float
    map: float = 0.0
    length: float = 1.0


@dataclass(frozen=True, eq=False)
class SensorEffects:
    """A sensor's score z becomes z + weights . (1, z, bumps about `centres`).

    `weights` has a row for each sensor. A sensor numbered outside them keeps its score.
    """

    weights: Array
    centres: Array
    length: float

    def applied(self, scores: Array, points: Array, sensors: Sensors) -> Array:
        """For `scores` (points, sensors). A set of sources has the mean of their maps."""
        known = (sensors.agent >= 0) & (sensors.agent < len(self.weights))
        own = self.weights[np.where(known, sensors.agent, 0)] * known[:, None]
        heights = bumps(points.reshape(-1, 2), self.centres, self.length)
        if points.ndim == 3:
            present = np.maximum((~np.isnan(points[..., :1])).sum(axis=1), 1)
            heights = np.nansum(heights.reshape(*points.shape[:2], len(self.centres)), axis=1) / present
        return np.asarray(scores * (1 + own[:, 1]) + own[:, 0] + heights @ own[:, 2:].T)

    def at_rows(self, rows: "_Rows") -> Array:
        return np.asarray(rows.score + (_features(rows, self.centres, self.length) * self.weights[rows.sensor]).sum(1))


@dataclass(frozen=True, eq=False)
class _Rows:
    """A row for each site of each calibration case. `score` is what the common law expects there."""

    case: Array
    sensor: Array
    source: Array
    score: Array

    def __getitem__(self, index: Array) -> Self:
        return replace(self, **{name: values[index] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Rows(_Rows):
    hits: Array
    misses: Array


@dataclass(frozen=True, eq=False)
class SignalRows(_Rows):
    decibels: Array


def bumps(points: Array, centres: Array, length: float) -> Array:
    """Gaussian bumps (points, centres). On a lattice of spacing `length` their squares add up to about 1."""
    squared = (points[:, :1] - centres[:, 0]) ** 2 + (points[:, 1:2] - centres[:, 1]) ** 2
    return np.asarray(np.exp(np.maximum(-squared / length**2, -50)) / np.sqrt(np.pi / 2))


def _features(rows: _Rows, centres: Array, length: float) -> Array:
    _, first, case = np.unique(rows.case, return_index=True, return_inverse=True)
    return np.column_stack([np.ones(len(case)), rows.score, bumps(rows.source[first], centres, length)[case]])


def _lattice(sources: Array, length: float) -> Array:
    """The lattice's points that lie near some source."""
    corners = np.floor(sources / length)[:, None] + [(0, 0), (0, 1), (1, 0), (1, 1)]
    nodes, uses = np.unique(corners.reshape(-1, 2), axis=0, return_counts=True)
    return np.asarray(length * nodes[np.argsort(-uses, kind="stable")[:_MOST_BUMPS]])


def fit_effects(rows: Rows, sensors: int, shrinkage: Shrinkage, correlation: float) -> SensorEffects:
    """A ridge probit regression for each sensor, in which a site counts as its effective number of readings."""
    discount = 1 / (1 + (rows.hits + rows.misses - 1) * correlation)
    hits, misses = rows.hits * discount, rows.misses * discount
    return _fitted(rows, sensors, shrinkage, lambda x, own: _ridge_probit(x, rows.score[own], hits[own], misses[own]))


def fit_signal_effects(rows: SignalRows, sensors: int, shrinkage: Shrinkage) -> SensorEffects:
    """A ridge regression for each sensor. The prior spreads are in units of the shadowing."""
    residual = rows.decibels - rows.score
    return _fitted(
        rows, sensors, shrinkage, lambda x, own: np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ residual[own])
    )


def _fitted(rows: _Rows, sensors: int, shrinkage: Shrinkage, solve: Callable[[Array, Array], Array]) -> SensorEffects:
    """`solve` gives a sensor's weights, under a standard normal prior, from its features and its rows' numbers."""
    centres = _lattice(rows.source, shrinkage.length) if shrinkage.map else np.zeros((0, 2))
    spreads = np.array([shrinkage.offset, shrinkage.slope, *[shrinkage.map] * len(centres)])
    features = _features(rows, centres, shrinkage.length) * spreads
    order = np.argsort(rows.sensor, kind="stable")
    own_rows = np.split(order, np.searchsorted(rows.sensor[order], np.arange(1, sensors)))
    return SensorEffects(np.array([solve(features[own], own) for own in own_rows]) * spreads, centres, shrinkage.length)


def _ridge_probit(features: Array, base: Array, hits: Array, misses: Array) -> Array:
    """Newton's method, under a standard normal prior on each weight."""
    weights, identity = np.zeros(features.shape[1]), np.eye(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        score = base + features @ weights
        log_density = -(score**2) / 2 - np.log(2 * np.pi) / 2
        up, down = np.exp(log_density - log_ndtr(score)), np.exp(log_density - log_ndtr(-score))
        curvature = hits * up * (up + score) + misses * down * (down - score)
        gradient = features.T @ (hits * up - misses * down) - weights
        step = np.linalg.solve((features.T * curvature) @ features + identity, gradient)
        weights += step
        if np.abs(step).max() < 0.02:
            break
    return weights
