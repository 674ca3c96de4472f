"""Random streams that depend only on the seed, the trial and who draws from them."""

from collections.abc import Callable, Sequence
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from binloc._core.contracts import BinlocError

_USERS = ("world", "estimator", "planner", "network")


class Streams(Sequence[np.random.Generator]):
    """A generator for each trial, built on first use because many methods never draw.

    Neither this nor a generator has the seed or the trial as an attribute, since the world's stream follows from them.
    """

    def __init__(self, seed: int, trials: Sequence[int], user: str) -> None:
        @cache
        def generator(row: int) -> np.random.Generator:
            sealed: Any = _Sealed(np.random.SeedSequence(seed, spawn_key=(_USERS.index(user), trials[row])))
            return np.random.Generator(np.random.PCG64(sealed))

        self._generator, self._rows = generator, range(len(trials))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: Any) -> Any:
        return [self[each] for each in self._rows[row]] if isinstance(row, slice) else self._generator(self._rows[row])

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class _Sealed(ISpawnableSeedSequence):
    """Draws and spawns what a seed sequence does, without showing what it was made from."""

    def __init__(self, sequence: np.random.SeedSequence) -> None:
        self._state: Callable[..., Any] = lambda *arguments: sequence.generate_state(*arguments)
        self._children: Callable[[int], Any] = lambda count: [_Sealed(child) for child in sequence.spawn(count)]

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._children(n_children)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.random.SeedSequence, (self.generate_state(8).tolist(),)


def trial_numbers(trial: int | Sequence[int], seed: int) -> tuple[list[int], bool]:
    """The trials as a list, and whether one was given on its own."""
    trials: list[Any] = [trial] if np.ndim(trial) == 0 else list(trial)  # type: ignore[arg-type]
    if not (trials and all(isinstance(number, Integral) and int(number) >= 0 for number in (seed, *trials))):
        raise BinlocError(f"trial and seed must be whole numbers from 0, not {trial!r:.40} and {seed!r}.")
    return list(map(int, trials)), np.ndim(trial) == 0
