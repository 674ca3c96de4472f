"""Costly set-up that is done once in each process, and never copied."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np

Value = TypeVar("Value")


class shared(Generic[Value]):
    """Turns a function of a method's options into an attribute that is computed once in each process.

    Every trial sees the very same object, so only read it. Its NumPy arrays are made read-only.

        @binloc.shared
        def network(self):
            return np.load(self.path)
    """

    def __init__(self, build: Callable[[Any], Value]) -> None:
        self._build, self.__doc__ = build, build.__doc__
        self._built: dict[tuple[type, bytes], Value] = {}

    def __get__(self, method: Any, owner: type | None = None) -> Value:
        if method is None:
            return self  # type: ignore[return-value]
        # The key is kept on the method and the value is not, so copying a method copies only the key.
        if "_options_key" not in vars(method):
            vars(method)["_options_key"] = _key(method.options())
        if (key := (type(method), vars(method)["_options_key"])) not in self._built:
            self._built[key] = _frozen(self._build(method))
        return self._built[key]

    def __reduce__(self) -> tuple[Any, ...]:
        """A class that is sent to another process builds its own."""
        return shared, (self._build,)


def _key(options: Mapping[str, Any]) -> bytes:
    try:
        return pickle.dumps(options)
    except (pickle.PicklingError, AttributeError, TypeError):
        return repr(options).encode()


def _frozen(value: Value) -> Value:
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ():
        _frozen(part)
    return value
