"""Keeps a batch's readings for estimators that go back over them."""

import numpy as np

from binloc._core.contracts import Array, Problem, Readings
from binloc._core.contracts.readings import ABSENT

_FIRST_CAPACITY = 256


class History:
    """Each trial's readings so far, packed to the front; `counts` (trials,) says how many entries each has.

    With a `limit`, a trial that passes it has its readings pooled by place, so that memory and
    work stay bounded. Pooling is exact for readings that repeat a position, and to first order otherwise.
    """

    def __init__(self, problem: Problem, trials: int, limit: int | None = None) -> None:
        self.counts = np.zeros(trials, dtype=np.int64)
        self._limit, self._uses_time = limit, problem.model.uses_time
        self._origin, self._size = problem.area.low, float(problem.area.size.max())
        shape = (trials, _FIRST_CAPACITY)
        self._columns: dict[str, Array] = {
            "position": np.zeros((*shape, problem.dimension)) + problem.area.centre,
            "detected": np.zeros(shape, dtype=bool),
            "time": np.zeros(shape),
            "agent": np.zeros(shape, dtype=np.int64),
            "weight": np.zeros(shape),
        }

    @property
    def readings(self) -> Readings:
        """A view (trials, most entries), valid until the next `add`. Entries past a trial's count weigh 0."""
        width = self.counts.max()
        return Readings(**{name: column[:, :width] for name, column in self._columns.items()})

    def add(self, readings: Readings) -> None:
        """Keep the readings (trials, slots) that have a weight."""
        arrived = readings.weight > 0
        places = self.counts[:, None] + np.cumsum(arrived, axis=1) - 1
        self.counts = self.counts + arrived.sum(axis=1)
        if (missing := self.counts.max() - self._columns["weight"].shape[1]) > 0:
            self._grow(max(missing, self._columns["weight"].shape[1]))
        rows, slots = np.nonzero(arrived)
        for name, absent in ABSENT.items():
            if name not in self._columns and getattr(readings, name) is not None:
                self._columns[name] = np.full(self._columns["weight"].shape, absent)
        for name, column in self._columns.items():
            values = getattr(readings, name)
            column[rows, places[rows, slots]] = ABSENT[name] if values is None else values[rows, slots]
        if self._limit is not None:
            for row in np.flatnonzero(self.counts > self._limit):
                self._pool(int(row), self._limit // 2)

    def fade(self, factors: Array) -> None:
        """Multiply each trial's weights by its factor (trials,), to forget old readings."""
        weight = self._columns["weight"][:, : self.counts.max()]
        np.maximum(weight * factors[:, None], 1e-30, out=weight, where=weight > 0)

    def _grow(self, extra: int) -> None:
        for name, column in self._columns.items():
            padding = [(0, 0), (0, extra)] + [(0, 0)] * (column.ndim - 2)
            self._columns[name] = np.pad(column, padding, "edge" if name == "position" else "constant")

    def _pool(self, row: int, target: int) -> None:
        """Pool entries of one agent, threshold and outcome within the finest bins that leave at most `target`."""
        own = {name: column[row, : self.counts[row]] for name, column in self._columns.items()}
        place = (own["position"] - self._origin) / self._size
        if self._uses_time:
            place = np.column_stack([place, own["time"] / max(np.abs(own["time"]).max(), 1e-300)])
        outcome = own["detected"].astype(np.int64)
        for name in filter(own.__contains__, ABSENT):
            outcome = outcome + (outcome.max() + 1) * np.unique(own[name], return_inverse=True)[1]
        group = _finest_groups(place, max(2, outcome.max() + 1) * own["agent"] + outcome, target)
        if group.max() >= target:
            # So many agents that they cannot be kept apart.
            group = _finest_groups(place, outcome, target)
        weight = np.bincount(group, own["weight"])
        firsts = np.unique(group, return_index=True)[1]
        pooled = {name: column[firsts] for name, column in own.items()}
        for name in ("position", "time"):
            values = own[name].reshape(len(group), -1)
            means = np.column_stack([np.bincount(group, own["weight"] * axis) / weight for axis in values.T])
            pooled[name] = means.reshape(-1, *own[name].shape[1:])
        own["weight"][:] = 0
        for name, values in (pooled | {"weight": weight}).items():
            own[name][: len(weight)] = values
        self.counts[row] = len(weight)


def _finest_groups(place: Array, kind: Array, target: int) -> Array:
    def groups(level: int) -> Array:
        bins = np.floor(place * 2 ** (level / 2)).astype(np.int64)
        key = kind
        for axis in (bins - bins.min(axis=0)).T:
            if (int(key.max()) + 1) * (int(axis.max()) + 1) >= 2**62:
                key = np.unique(key, return_inverse=True)[1]
            key = key * (axis.max() + 1) + axis
        return np.asarray(np.unique(key, return_inverse=True)[1])

    coarse, fine = 0, 49
    while fine - coarse > 1:
        middle = (coarse + fine) // 2
        coarse, fine = (middle, fine) if groups(middle).max() < target else (coarse, middle)
    return groups(coarse)
