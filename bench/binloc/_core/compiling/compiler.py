"""Numba decorators and argument types for kernels."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba import njit, types

from binloc._core.compiling.disk_cache import keep_on_disk

_OWN_KERNELS: list[Callable[[], Any]] = []

inner = njit(error_model="numpy", forceinline=True, fastmath={"contract"}, _nrt=False)
"""Marks a kernel's helper. A loop is vectorised only if all that it calls is inlined and counts no references."""
reduction = njit(error_model="numpy", fastmath={"reassoc", "contract"})
"""Marks a helper that adds up: a sum is vectorised only if it may be taken in another order."""


def given(dimensions: int, element: Any = types.float64) -> Any:
    """The type of an array of any layout that is only read."""
    return types.Array(element, dimensions, "A", readonly=True)


def own(dimensions: int, element: Any = types.float64) -> Any:
    """The type of a C-ordered array that may be written."""
    return types.Array(element, dimensions, "C")


def kernel(*arguments: Any, fastmath: bool | set[str] = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function at its first call, and keep it on disk, so that a method that is not used costs nothing.

    With the types of its `arguments` there is one version whatever an array's layout. Without them, other
    kernels can call it.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        @cache
        def compiled() -> Any:
            dispatcher = njit(error_model="numpy", fastmath=fastmath)(function)
            keep_on_disk(dispatcher)
            if arguments:
                dispatcher.compile(arguments)
                dispatcher.disable_compile()
            return dispatcher

        if function.__module__.startswith("binloc."):
            _OWN_KERNELS.append(compiled)
        return wraps(function)(lambda *values: compiled()(*values)) if arguments else compiled()

    return decorate


def load_own_kernels() -> None:
    """Load the harness's kernels now, so that forked processes share them."""
    for compiled in _OWN_KERNELS:
        compiled()


# A batch of readings: position, outcome (its row in a fitted law) and weight.
READINGS = (given(3), given(2, types.uint8), given(2))
