"""Numba decorators and argument types for kernels."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from numba import njit, types

from binloc._core.compiling.disk_cache import is_yet_to_be_kept, keep_on_disk

# No C program calls a kernel, and its wrapper for one takes a tenth of the time to compile.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_OWN_LOADERS: list[Callable[[], Any]] = []

inner = njit(**OPTIONS, forceinline=True, fastmath={"contract"}, _nrt=False)
"""Marks a kernel's helper. A loop is vectorised only if all that it calls is inlined and counts no references."""
reduction = njit(**OPTIONS, fastmath={"reassoc", "contract"})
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
        def dispatcher() -> Any:
            return keep_on_disk(njit(**OPTIONS, fastmath=fastmath)(function))

        @cache
        def compiled() -> Any:
            dispatcher().compile(arguments)
            dispatcher().disable_compile()
            return dispatcher()

        if not arguments:
            return dispatcher()
        if function.__module__.startswith("binloc."):
            _OWN_LOADERS.append(lambda: is_yet_to_be_kept(dispatcher()) or compiled())
        return wraps(function)(lambda *values: compiled()(*values))

    return decorate


def load_own_kernels() -> None:
    """Load the harness's kernels now, so that forked processes share them.

    One that is not on disk yet is left to the first process that needs it, unless that could not keep it.
    """
    for load in _OWN_LOADERS:
        load()


# A batch of readings: position, outcome (its row in a fitted law) and weight.
READINGS = (given(3), given(2, types.uint8), given(2))
