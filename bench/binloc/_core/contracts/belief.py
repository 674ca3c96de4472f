"""What an estimator believes about the source."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array, read_only, spread_points


@dataclass(frozen=True, eq=False)
class Support:
    """Weighted points: `points` (..., count, dimension) and `weights` (..., count), which sum to 1.

    `cell` broadcasts with `points` and gives the sides of the box that each point stands for.
    """

    points: Array
    weights: Array
    cell: Array | None = None

    def __post_init__(self) -> None:
        weights = read_only(self.weights)
        shape = (*weights.shape, np.shape(self.points)[-1])
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "points", _spread(self.points, shape))
        if self.cell is not None:
            object.__setattr__(self, "cell", _spread(self.cell, shape))


def _spread(values: Array, shape: tuple[int, ...]) -> Array:
    array = read_only(values)
    return array if array.shape == shape else np.broadcast_to(array, shape)


class Belief:
    """A `mean` (dimension,) and `covariance`, each with a leading trial axis in a batch. Read-only.

    `mode` falls back on the mean. `support` may be a function, called only if someone asks, and
    only before the estimator's next update. `entropy` is given by estimators whose centres are
    fixed. `parameters` holds estimates of the model options in `Problem.unknown`.
    """

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        mode: ArrayLike | None = None,
        support: Support | Callable[[], Support | None] | None = None,
        entropy: ArrayLike | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.mean = read_only(mean)
        self.covariance = read_only(covariance)
        self.mode = self.mean if mode is None else read_only(mode)
        self.entropy = None if entropy is None else read_only(entropy)
        self.parameters = {name: read_only(value) for name, value in (parameters or {}).items()}
        self._support = support

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        cell: ArrayLike | None = None,
        fixed: bool = False,
        parameters: Mapping[str, ArrayLike] | None = None,
    ) -> "Belief":
        """Summarise points (..., count, dimension) with weights of any scale.

        Give `cell` for a grid, and `fixed=True` if the points stay the same throughout the trial.
        """
        mass = np.ones(np.shape(points)[:-1]) if weights is None else np.asarray(weights, dtype=np.float64)
        mass = mass / mass.sum(axis=-1, keepdims=True)
        support = Support(np.array(points), mass, None if cell is None else np.asarray(cell))
        mean = np.einsum("...m,...md->...d", mass, support.points)
        offset = support.points - mean[..., None, :]
        covariance = np.swapaxes(offset * mass[..., None], -1, -2) @ offset
        if support.cell is not None:
            within_cell = np.einsum("...m,...md->...d", mass, support.cell**2) / 12
            covariance += within_cell[..., None] * np.eye(mean.shape[-1])
        mode = np.take_along_axis(support.points, mass.argmax(axis=-1)[..., None, None], axis=-2)[..., 0, :]
        entropy = -(mass * np.log(np.maximum(mass, 1e-300))).sum(axis=-1) if fixed else None
        return Belief(mean, covariance, mode=mode, support=support, entropy=entropy, parameters=parameters)

    @property
    def support(self) -> Support | None:
        """The weighted points, or None for a belief that is only a Gaussian."""
        if callable(self._support):
            self._support = self._support()
        return self._support

    def sample(self, count: int) -> Array:
        """Equally likely points (..., count, dimension) that stand for any belief. Not random."""
        unit = spread_points(count, self.mean.shape[-1])
        support = self.support
        if support is None:
            return self._gaussian_points(unit)
        quantiles = (np.arange(count) + 0.5) / count
        running = np.cumsum(support.weights, axis=-1)
        rows = running.reshape(-1, running.shape[-1])
        chosen = np.stack([row.searchsorted(quantiles * row[-1]) for row in rows]).reshape(*running.shape[:-1], count)
        index = (np.arange(len(rows))[:, None], chosen) if chosen.ndim == 2 else (chosen,)
        points: Array = support.points[index]
        return points if support.cell is None else points + support.cell[index] * (unit - 0.5)

    def _gaussian_points(self, unit: Array) -> Array:
        from scipy.special import ndtri

        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))[..., None, :]
        return np.asarray(self.mean[..., None, :] + ndtri(unit) @ np.swapaxes(root, -1, -2))

    def __getitem__(self, trial: int) -> "Belief":
        """One trial's belief out of a batch."""

        def row() -> Support:
            whole = self.support
            assert whole is not None
            return Support(whole.points[trial], whole.weights[trial], None if whole.cell is None else whole.cell[trial])

        return Belief(
            self.mean[trial],
            self.covariance[trial],
            mode=self.mode[trial],
            support=None if self._support is None else row,
            entropy=None if self.entropy is None else self.entropy[trial],
            parameters={name: value[trial] for name, value in self.parameters.items()},
        )
