"""The paper's estimator and controller in plain NumPy and SciPy: the yardstick. It uses no code of binloc's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[Any]

ROUNDS, AGENTS = 250, 4
_CORNERS = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
_RADIUS = 7.3492
# The share of the way to a waypoint that is left after half a period of 0.04 s.
_LEFT = np.exp(-0.02)
# Batches of this many weights stay in the cache; larger ones are slower.
_BATCH_WEIGHTS = 10_000


def _margin(squared_range: Floats) -> Floats:
    """Received power above the threshold, in standard deviations of the noise."""
    return 400 / (squared_range + 100) - 2


class GridFilter:
    """Log-weights (trials, cells * cells) over the middles of a grid on the 100 m square."""

    def __init__(self, trials: int, cells: int) -> None:
        middles = np.linspace(-50, 50, 2 * cells + 1)[1::2]
        self._x, self._y = np.repeat(middles, cells), np.tile(middles, cells)
        self._log_weight = np.zeros((trials, cells * cells))

    def weigh(self, position: Floats, detected: Floats) -> None:
        """Take readings at `position` (trials, readings, 2)."""
        for (x, y), sign in zip(position.transpose(1, 2, 0), np.where(detected, 1.0, -1.0).T, strict=True):
            margin = _margin((self._x - x[:, None]) ** 2 + (self._y - y[:, None]) ** 2)
            self._log_weight += np.log(ndtr(sign[:, None] * margin))

    def summary(self) -> tuple[Floats, Floats, Floats]:
        """Weights, their mean (trials, 2) and their entropy."""
        self._log_weight -= self._log_weight.max(axis=1, keepdims=True)
        weights = np.exp(self._log_weight)
        total = weights.sum(axis=1)
        weights /= total[:, None]
        entropy = np.log(total) - (weights * self._log_weight).sum(axis=1)
        return weights, np.column_stack([weights @ self._x, weights @ self._y]), entropy


def batches(trials: int, cells: int) -> list[slice]:
    size = max(1, _BATCH_WEIGHTS // cells**2)
    return [slice(first, first + size) for first in range(0, trials, size)]


def closed_loop(rngs: list[np.random.Generator], cells: int) -> tuple[Floats, Floats]:
    """Each trial's final error and entropy, drawing its source and then its noise from its own generator."""
    parts = [_play(rngs[batch], cells) for batch in batches(len(rngs), cells)]
    return np.concatenate([error for error, _ in parts]), np.concatenate([entropy for _, entropy in parts])


def _play(rngs: list[np.random.Generator], cells: int) -> tuple[Floats, Floats]:
    source = np.array([75 * rng.random(2) - 37.5 for rng in rngs])
    luck = np.stack([rng.random((ROUNDS, AGENTS)) for rng in rngs], axis=1)
    belief = GridFilter(len(rngs), cells)
    position = waypoint = np.tile(25 * _CORNERS, (len(rngs), 1, 1))
    for draws in luck:
        belief.weigh(position, draws < ndtr(_margin(((position - source[:, None]) ** 2).sum(axis=-1))))
        _, mean, entropy = belief.summary()
        position = waypoint + _LEFT * (position - waypoint)
        waypoint = mean[:, None] + _RADIUS / np.sqrt(2) * _CORNERS
        position = waypoint + _LEFT * (position - waypoint)
    return np.linalg.norm(mean - source, axis=1), entropy
