"""Keeps compiled kernels on disk, under a key that covers everything that went into them.

Numba's own cache watches a kernel's file alone, so an edit to a helper in another file would leave old code running.
"""

import inspect
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile

from binloc._core.compiling import notices
from binloc._core.digests import digest, files_digest


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._module = sys.modules[function.__module__]

    def index(self) -> Any:
        """The key is made at first use, when the kernel's module has been run to its end."""
        return IndexDataCacheFile(self._cache_path, self._impl.filename_base, _stamp(self._module))

    def load_overload(self, *arguments: Any) -> Any:
        self._cache_file = self.index()
        if (kept := super().load_overload(*arguments)) is None:
            notices.compilation_begins()
        return kept

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError:
            _note_no_cache()


def keep_on_disk(dispatcher: Any) -> Any:
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001 - Numba has no public way to give it a cache.
    except (RuntimeError, KeyError):  # There is no folder to write in, or the function has no module.
        _note_no_cache()
    return dispatcher


def is_yet_to_be_kept(dispatcher: Any) -> bool:
    """Whether it has a place on disk, and that is empty."""
    own = dispatcher._cache  # noqa: SLF001
    return not dispatcher.overloads and isinstance(own, _Cache) and not own.index()._load_index()  # noqa: SLF001


@cache
def _note_no_cache() -> None:
    advice = "Set NUMBA_CACHE_DIR to a folder that you can write, to keep it."
    print(
        f"binloc: note: compiled code cannot be saved here, so each start compiles it again. {advice}", file=sys.stderr
    )


@cache
def _stamp(module: ModuleType) -> str:
    """Numba bakes in the helpers and the constants that a module names, and theirs in turn."""
    package, reached, parts = module.__name__.partition(".")[0], [module], []
    for each in reached:
        parts.append(files_digest([Path(getattr(each, "__file__", None) or "")]))
        for name, value in sorted(vars(each).items()):
            if isinstance(value, int | float | np.ndarray) or _is_numbers(value):
                parts.append(f"{name}={np.asarray(value).tolist()}")
            elif (home := _home(value, package)) and home not in reached:
                reached.append(home)
    return digest(parts)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, int | float) for item in value)


def _home(value: Any, package: str) -> ModuleType | None:
    """The module of a compiled helper, or of a function or module of the kernel's own package."""
    compiled = type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__")
    if not (compiled or inspect.isfunction(value) or inspect.ismodule(value)):
        return None
    home = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
    is_own = home and home.__name__.startswith(f"{package}.") and not home.__name__.startswith("binloc._core.contracts")
    return home if compiled or is_own else None
