"""What an estimator believes about the source, or about several."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array, read_only, spread_points

MOST_LISTED = 64
_GAUSSIAN_POINTS = 256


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


def _spread(values: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = read_only(values)
    if array.shape == shape:
        return array
    if array.shape == shape[-1:] and array.flags.c_contiguous:  # As below, in a fifth of the time.
        return np.ndarray(shape, array.dtype, array, 0, (0,) * (len(shape) - 1) + array.strides)
    return np.broadcast_to(array, shape)


def _flat(values: Array, shape: tuple[int, ...]) -> Array:
    """Numbers that, repeated, fill `shape`."""
    return values.ravel() if values.shape == shape[-values.ndim :] else np.broadcast_to(values, shape).flatten()


@lru_cache(maxsize=16)
def _normal_points(count: int, dimension: int) -> Array:
    from scipy.special import ndtri

    return read_only(ndtri(spread_points(count, dimension)))


@cache
def _kernels() -> Any:
    """They load Numba, which importing binloc does not."""
    from binloc._core.contracts import point_kernels

    return point_kernels


class ListedSource(NamedTuple):
    """A source that may exist: where it is if it does, and the `chance` that it does, (trials,) in a batch."""

    belief: "Belief"
    chance: Array


class Belief:
    """A `mean` (dimension,) and `covariance`, each with a leading trial axis in a batch. Read-only.

    `mode` falls back on the mean. `support` may be a function, called only if someone asks, and
    only before the estimator's next update. `entropy` is given by estimators whose centres are
    fixed. `parameters` holds estimates of the model options in `Problem.unknown`. For a belief about
    several sources, see `from_sources`.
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
        self.parameters = {name: read_only(value) for name, value in parameters.items()} if parameters else {}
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
        places = np.asarray(points, np.float64) if fixed else np.array(points, np.float64)
        mass = np.ones(places.shape[:-1]) if weights is None else np.array(weights, np.float64, order="C")
        count, dimension, kernels = mass.shape[-1], places.shape[-1], _kernels()
        if dimension not in (2, 3) or not count:
            raise ValueError(f"A belief needs at least one point with 2 or 3 coordinates, not points {places.shape}.")
        sides = np.zeros(dimension) if cell is None else np.array(cell, np.float64)
        shape, summary = (*mass.shape, dimension), np.empty((*mass.shape[:-1], kernels.ROWS, dimension))
        kernels.summarise(_flat(places, shape), _flat(sides, shape), mass.ravel(), count, fixed, summary.ravel())
        summary.setflags(write=False)
        return Belief(
            summary[..., kernels.MEAN, :],
            summary[..., :dimension, :],
            mode=summary[..., kernels.MODE, :],
            support=partial(Support, places, mass, None if cell is None else sides),
            entropy=summary[..., kernels.ENTROPY, 0] if fixed else None,
            parameters=parameters,
        )

    @classmethod
    def from_sources(cls, sources: Sequence[tuple["Belief", ArrayLike]]) -> "Belief":
        """List sources as pairs of a belief about one source and the chance that this source exists.

        List at least one: a chance of 0 says that it is absent. The result's `mean`, `covariance`, `support` and
        `sample` are those of a source picked from the list in proportion to the chances, and its `mode` is
        that of the surest. So a planner that knows of only one source is drawn to all of them.
        """
        return SourceList(sources)

    @property
    def sources(self) -> tuple[ListedSource, ...]:
        """Pairs of `belief` and `chance`, as given to `from_sources`. A plain belief is one sure source."""
        return (ListedSource(self, np.ones(self.mean.shape[:-1])),)

    @property
    def support(self) -> Support | None:
        """The weighted points, or None for a belief that is only a Gaussian."""
        if callable(self._support):
            self._support = self._support()
        return self._support

    def sample(self, count: int) -> Array:
        """Equally likely points (..., count, dimension) that stand for any belief. Not random."""
        if (support := self.support) is None:
            return self._gaussian_points(count)
        *leading, size, dimension = support.points.shape
        cell = _spread(np.zeros(dimension), support.points.shape) if support.cell is None else support.cell
        points, cell = support.points.reshape(-1, size, dimension), cell.reshape(-1, size, dimension)
        samples, unit = np.empty((len(points), count, dimension)), spread_points(count, dimension)
        _kernels().at_quantiles(points, support.weights.reshape(-1, size), cell, unit, samples)
        return samples.reshape(*leading, count, dimension)

    def _gaussian_points(self, count: int) -> Array:
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))[..., None, :]
        return np.asarray(
            self.mean[..., None, :] + _normal_points(count, self.mean.shape[-1]) @ np.swapaxes(root, -1, -2)
        )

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


class SourceList(Belief):
    """What `Belief.from_sources` makes."""

    def __init__(self, sources: Sequence[tuple[Belief, ArrayLike]]) -> None:
        if not 1 <= len(sources) <= MOST_LISTED:
            raise ValueError(f"A belief must list from 1 to {MOST_LISTED} sources, not {len(sources)}.")
        beliefs = [belief for belief, _ in sources]
        if not all(isinstance(belief, Belief) and not isinstance(belief, SourceList) for belief in beliefs):
            raise ValueError("Each listed source needs a plain binloc.Belief of its own.")
        means = np.array([belief.mean for belief in beliefs])
        chances = np.empty(means.shape[:-1])
        for slot, (_, chance) in enumerate(sources):
            chances[slot] = chance
        if not (chances.min() >= 0 and chances.max() <= 1):
            raise ValueError("The chance that a source exists must be between 0 and 1.")
        self._sources = tuple(ListedSource(b, read_only(chance)) for b, chance in zip(beliefs, chances, strict=True))
        # If none exists, all count alike.
        mass = chances + ~chances.any(axis=0)
        self._shares = mass / mass.sum(axis=0)
        mean = (self._shares[..., None] * means).sum(axis=0)
        offset = means - mean
        about_mean = np.array([belief.covariance for belief in beliefs]) + offset[..., None] * offset[..., None, :]
        modes, surest = np.array([belief.mode for belief in beliefs]), chances.argmax(axis=0)
        super().__init__(
            mean,
            (self._shares[..., None, None] * about_mean).sum(axis=0),
            mode=modes[surest, np.arange(len(surest))] if surest.ndim else modes[surest],
        )

    @property
    def sources(self) -> tuple[ListedSource, ...]:
        return self._sources

    @property
    def support(self) -> Support:
        if not isinstance(self._support, Support):
            parts = [weighted_points(source.belief) for source in self._sources]
            cells = [np.zeros(part.points.shape) if part.cell is None else part.cell for part in parts]
            weights = [share[..., None] * part.weights for share, part in zip(self._shares, parts, strict=True)]
            self._support = Support(
                np.concatenate([part.points for part in parts], axis=-2),
                np.concatenate(weights, axis=-1),
                None if all(part.cell is None for part in parts) else np.concatenate(cells, axis=-2),
            )
        return self._support

    def __getitem__(self, trial: int) -> Belief:
        return SourceList([(belief[trial], chance[trial]) for belief, chance in self._sources])


def weighted_points(belief: Belief) -> Support:
    """A belief's support, or equally likely points in place of a Gaussian."""
    if belief.support:
        return belief.support
    points = belief.sample(_GAUSSIAN_POINTS)
    return Support(points, np.full(points.shape[:-1], 1 / _GAUSSIAN_POINTS))
