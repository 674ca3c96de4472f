"""Gradient steps for one layer of a network."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from binloc import Array

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_SAMPLE, _STEPS_PER_TURN = 4, 64


@dataclass
class RotatedAdam:
    """Adam along the principal axes of a layer's recent gradients, as in SOAP (Vyas et al. 2024).

    Neighbouring knots hold nearly the same mass, and plain Adam is slow to learn from their differences.
    """

    left: Array
    right: Array
    left_axes: Array
    right_axes: Array
    mean: Array
    square: Array

    @classmethod
    def for_layer(cls, layer: Array) -> Self:
        left, right = (np.eye(size, dtype=layer.dtype) for size in layer.shape)
        return cls(0 * left, 0 * right, left, right, np.zeros_like(layer), np.zeros_like(layer))

    def direction(self, gradient: Array, step: int) -> Array:
        """The change to subtract, per unit of learning rate. Steps count from 0."""
        if step % _STEPS_PER_SAMPLE == 0:
            self.left += 0.03 * (gradient @ gradient.T - self.left)
            self.right += 0.03 * (gradient.T @ gradient - self.right)
        if step % _STEPS_PER_TURN == 0:
            self._turn()
        rotated = self.left_axes.T @ gradient @ self.right_axes
        self.mean += (1 - _MOMENTUM) * (rotated - self.mean)
        self.square += (1 - _MEMORY) * (rotated**2 + 1e-20 - self.square)
        return np.asarray(self.left_axes @ (self.mean / (np.sqrt(self.square) + 1e-7)) @ self.right_axes.T)

    def _turn(self) -> None:
        left, right = (np.linalg.eigh(spread + 1e-20)[1] for spread in (self.left, self.right))
        onto_left, onto_right = left.T @ self.left_axes, self.right_axes.T @ right
        self.mean = onto_left @ self.mean @ onto_right
        self.square = onto_left**2 @ self.square @ onto_right**2
        self.left_axes, self.right_axes = left, right
