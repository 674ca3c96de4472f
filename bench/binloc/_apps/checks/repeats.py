"""Checks that play the same trial more than once, and expect the same result."""

import pickle
import random
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from binloc._apps.checks.faults import Fault, Outputs, difference
from binloc._core.contracts import Method

TRIALS = (0, 1, 2)
_DATA_TYPES = (list, dict, set, int, float, np.ndarray, np.random.Generator, np.random.RandomState)
_USE_RNG = "Draw only from the generator that start() is given, and pass it to libraries. A model must not draw at all."


class Subject(ABC):
    """A method on one problem. `play` itself tests the `basic_checks` on everything that the method returns."""

    basic_checks: tuple[str, ...]
    batch_fix: str

    def __init__(self, method: Any) -> None:
        self.method: Any = method

    @abstractmethod
    def play(self, trials: Sequence[int]) -> list[Outputs]:
        """What the method gives in each of these trials, when they are run together."""

    @abstractmethod
    def further_checks(self) -> dict[str, Callable[[], None]]:
        """The checks that only this kind of method has."""


class Repeats:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._first = self._play(TRIALS[0])

    def same_seed(self) -> None:
        shared = _shared_data(self._subject.method)
        if gap := difference(self._first, self._play(TRIALS[0])):
            self._blame_shared_data(shared, f"The same trial played twice gave two results: {gap}.")
            raise Fault("same_seed", f"The same seed and inputs gave two results: {gap}.", _USE_RNG)

    def global_random(self) -> None:
        with global_seed(1):
            before = _global_state()
            (outputs,) = self._subject.play(TRIALS[:1])
            if _global_state() != before:
                raise Fault("global_random", "It changed the global state of np.random or random.", _USE_RNG)
        if gap := difference(self._first, outputs):
            raise Fault("global_random", f"It read the global state of np.random or random: {gap}.", _USE_RNG)

    def state(self) -> None:
        shared = _shared_data(self._subject.method)
        _ = self._alone
        changed = _shared_data(self._subject.method)
        if gap := difference(self._first, self._play(TRIALS[0])):
            seen = f"A trial gave another result after other trials had run: {gap}."
            self._blame_shared_data(shared, seen, changed)
            raise Fault("state", seen, _KEEP_ON_SELF)

    def batch(self) -> None:
        alone = self._alone
        with global_seed(0):
            together = self._subject.play(TRIALS)
        for own, row in zip(alone, together, strict=True):
            if gap := difference(own, row):
                raise Fault("batch", f"A trial in a batch is not that trial alone: {gap}.", self._subject.batch_fix)

    @cached_property
    def _alone(self) -> list[Outputs]:
        return [self._first, *map(self._play, TRIALS[1:])]

    def _play(self, trial: int) -> Outputs:
        with global_seed(0):
            return self._subject.play([trial])[0]

    def _blame_shared_data(self, before: dict[str, bytes], seen: str, after: dict[str, bytes] | None = None) -> None:
        after = after or _shared_data(self._subject.method)
        if names := [name for name in after if after[name] != before.get(name)]:
            raise Fault("state", f"{seen} Trials share {', '.join(names)}.", _KEEP_ON_SELF)


_KEEP_ON_SELF = (
    "Create a trial's state in start(), on self, never on the class or in the module. "
    "A model may keep only what its options decide."
)


def _shared_data(method: Method) -> dict[str, bytes]:
    """Data that outlives a trial. A harmless cache changes too, so this only explains a difference."""
    owner = type(method)
    module = sys.modules.get(owner.__module__)
    places = {f"{owner.__name__}.": vars(owner), "self.": vars(method), "the global ": vars(module) if module else {}}
    found = {}
    for prefix, namespace in places.items():
        for name, value in list(namespace.items()):
            if isinstance(value, _DATA_TYPES) and not name.startswith("__"):
                with suppress(Exception):
                    found[prefix + name] = pickle.dumps(value)
    return found


def _global_state() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Pin the global generators, so that using them fails one check and not all, then put them back."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
