"""Sensors, their readings and the team that carries them."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array, read_only


def _filled(values: ArrayLike, shape: tuple[int, ...], dtype: type) -> Array:
    array: Array = np.asarray(values, dtype=dtype)
    return read_only(array if array.shape == shape else np.full(shape, array), dtype)


# What an optional field holds for an entry that lacks it, among others that have it.
ABSENT = {"threshold": np.nan, "level": -1}


class Sensors:
    """Where, when and by which agent readings are taken. All arrays are read-only.

    `position` is (..., dimension) in metres; `time` (...) is in seconds and `agent` (...) counts from 0.
    `threshold` (...) is where a planner set each sensor's threshold, in the model's units. It is None where
    thresholds are fixed, and NaN for an entry at the model's own.
    Indexing applies to the leading axes: `sensors[:, None]` adds one.
    """

    __slots__ = ("agent", "position", "threshold", "time")
    _OTHERS: ClassVar[tuple[str, ...]] = ("time", "agent", "threshold")

    def __init__(
        self, position: ArrayLike, *, time: ArrayLike = 0.0, agent: ArrayLike = 0, threshold: ArrayLike | None = None
    ) -> None:
        self.position = read_only(position)
        shape = self.shape
        self.time = _filled(time, shape, np.float64)
        self.agent = _filled(agent, shape, np.int64)
        self.threshold = None if threshold is None else _filled(threshold, shape, np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading axes, which all the arrays share."""
        return self.position.shape[:-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Self:
        part = object.__new__(type(self))
        if type(index) is int and self.position.ndim > 2:
            # One trial of a batch, in every round of a one-trial method. Its views are read-only already.
            part.position = self.position[index]
            for name in self._OTHERS:
                setattr(part, name, None if (values := getattr(self, name)) is None else values[index])
            return part
        part.position = read_only(self.position[(*(index if isinstance(index, tuple) else (index,)), slice(None))])
        for name in self._OTHERS:
            values = getattr(self, name)
            setattr(part, name, None if values is None else read_only(values[index], values.dtype))
        return part

    def replace(self, **changes: ArrayLike | None) -> Self:
        """The same entries with some arrays changed."""
        arrays: dict[str, Any] = {name: getattr(self, name) for name in ("position", *self._OTHERS)} | changes
        return type(self)(**arrays)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join along the last leading axis, the one that counts readings."""
        others = {name: _joined(parts, name) for name in cls._OTHERS}
        return cls(np.concatenate([part.position for part in parts], axis=-2), **others)


def _joined(parts: Sequence[Sensors], name: str) -> Any:
    columns = [getattr(part, name) for part in parts]
    if name in ABSENT:
        if all(column is None for column in columns):
            return None
        columns = [np.full(p.shape, ABSENT[name]) if c is None else c for p, c in zip(parts, columns, strict=True)]
    return np.concatenate(columns, axis=-1)


class Readings(Sensors):
    """Sensors with what they reported: (readings,) for one trial, (trials, readings) for a batch.

    `detected` says whether the signal passed the sensor's threshold. Where the signal is cut at several
    (`Problem.levels`), `level` counts those that it passed. It is None elsewhere, and -1 for an entry with only a bit.

    `weight` is how many readings an entry stands for. The harness gives 1, or 0 for the empty
    slots that pad a batch, which methods must ignore. One-trial methods never see empty slots.
    """

    __slots__ = ("detected", "level", "weight")
    _OTHERS = ("detected", "time", "agent", "weight", "level", "threshold")

    def __init__(
        self,
        position: ArrayLike,
        detected: ArrayLike,
        *,
        time: ArrayLike = 0.0,
        agent: ArrayLike = 0,
        weight: ArrayLike = 1.0,
        level: ArrayLike | None = None,
        threshold: ArrayLike | None = None,
    ) -> None:
        super().__init__(position, time=time, agent=agent, threshold=threshold)
        shape = self.shape
        self.detected = _filled(detected, shape, np.bool_)
        self.weight = _filled(weight, shape, np.float64)
        self.level = None if level is None else _filled(level, shape, np.int64)


class Team:
    """The agents at `time`: `position` is (agents, dimension), or (trials, agents, dimension) in a batch.

    `active` (trials,) is false for a batch's trials that have ended. Their waypoints are ignored, so skip them.
    `readings` are those of this round, as the estimator got them, or None if there are none to show. An agent with
    no centre is shown its own alone.
    """

    __slots__ = ("active", "position", "readings", "time")

    def __init__(
        self, position: ArrayLike, time: float = 0.0, active: ArrayLike = True, readings: Readings | None = None
    ) -> None:
        self.position = read_only(position)
        self.time, self.readings = time, readings
        self.active = _filled(active, self.position.shape[:-2], np.bool_)

    @property
    def size(self) -> int:
        """The number of agents."""
        return int(self.position.shape[-2])

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return int(self.position.shape[-1])
