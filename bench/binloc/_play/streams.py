"""Random streams that depend only on the seed, the trial and who draws from them."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from binloc._core.contracts import BinlocError

_USERS = ("world", "estimator", "planner")


class Streams(Sequence[np.random.Generator]):
    """A generator for each trial, built on first use because many methods never draw."""

    def __init__(self, seed: int, trials: Sequence[int], user: str) -> None:
        self._keys = [(seed, _USERS.index(user), trial) for trial in trials]
        self._built: dict[tuple[int, int, int], np.random.Generator] = {}

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[index] for index in range(len(self))[row]]
        key = self._keys[row]
        if key not in self._built:
            self._built[key] = np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))
        return self._built[key]


def trial_numbers(trial: int | Sequence[int], seed: int) -> tuple[list[int], bool]:
    """The trials as a list, and whether one was given on its own."""
    trials: list[Any] = [trial] if np.ndim(trial) == 0 else list(trial)  # type: ignore[arg-type]
    if not (trials and all(isinstance(number, Integral) and int(number) >= 0 for number in (seed, *trials))):
        raise BinlocError(f"trial and seed must be whole numbers from 0, not {trial!r:.40} and {seed!r}.")
    return list(map(int, trials)), np.ndim(trial) == 0
