"""Lets a program say why it is slow, when a kernel is not on disk yet."""

import mmap
from collections.abc import Callable

_waiting: list[tuple[Callable[[], None], mmap.mmap]] = []


def on_first_compilation(tell: Callable[[], None]) -> None:
    """It is called once, in this process or one forked from it, which is why the mark is in shared memory."""
    _waiting.append((tell, mmap.mmap(-1, 1)))


def compilation_begins() -> None:
    for tell, told in _waiting:
        if not told[0]:
            told[0] = 1
            tell()
