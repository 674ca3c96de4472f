"""Sensors, their readings and the team that carries them."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from binloc._core.contracts.arrays import Array, read_only


def _filled(values: ArrayLike, shape: tuple[int, ...], dtype: type) -> Array:
    array: Array = np.asarray(values, dtype=dtype)
    return read_only(array if array.shape == shape else np.full(shape, array), dtype)


class Sensors:
    """Where, when and by which agent readings are taken. All arrays are read-only.

    `position` is (..., dimension) in metres; `time` (...) is in seconds and `agent` (...) counts from 0.
    Indexing applies to the leading axes: `sensors[:, None]` adds one.
    """

    __slots__ = ("agent", "position", "time")
    _OTHERS: ClassVar[tuple[str, ...]] = ("time", "agent")

    def __init__(self, position: ArrayLike, *, time: ArrayLike = 0.0, agent: ArrayLike = 0) -> None:
        self.position = read_only(position)
        self.time = _filled(time, self.shape, np.float64)
        self.agent = _filled(agent, self.shape, np.int64)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.position.shape[:-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Self:
        leading = index if isinstance(index, tuple) else (index,)
        others = {name: getattr(self, name)[index] for name in self._OTHERS}
        return type(self)(self.position[(*leading, slice(None))], **others)

    def replace(self, **changes: ArrayLike) -> Self:
        """The same entries with some arrays changed."""
        return type(self)(**{name: getattr(self, name) for name in ("position", *self._OTHERS)} | changes)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join along the last leading axis, the one that counts readings."""
        others = {name: np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in cls._OTHERS}
        return cls(np.concatenate([part.position for part in parts], axis=-2), **others)


class Readings(Sensors):
    """Sensors with what they reported: (readings,) for one trial, (trials, readings) for a batch.

    `weight` is how many readings an entry stands for. The harness gives 1, or 0 for the empty
    slots that pad a batch, which methods must ignore. One-trial methods never see empty slots.
    """

    __slots__ = ("detected", "weight")
    _OTHERS = ("detected", "time", "agent", "weight")

    def __init__(
        self,
        position: ArrayLike,
        detected: ArrayLike,
        *,
        time: ArrayLike = 0.0,
        agent: ArrayLike = 0,
        weight: ArrayLike = 1.0,
    ) -> None:
        super().__init__(position, time=time, agent=agent)
        self.detected = _filled(detected, self.shape, np.bool_)
        self.weight = _filled(weight, self.shape, np.float64)


class Team:
    """The agents at `time`: `position` is (agents, dimension), or (trials, agents, dimension) in a batch.

    `active` (trials,) is false for a batch's trials that have ended. Their waypoints are ignored, so skip them.
    """

    __slots__ = ("active", "position", "time")

    def __init__(self, position: ArrayLike, time: float = 0.0, active: ArrayLike = True) -> None:
        self.position = read_only(position)
        self.time = time
        self.active = _filled(active, self.position.shape[:-2], np.bool_)

    @property
    def size(self) -> int:
        return int(self.position.shape[-2])

    @property
    def dimension(self) -> int:
        return int(self.position.shape[-1])
