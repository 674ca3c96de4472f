"""A broken contract, and the small tests on arrays that find most of them."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from binloc._core.contracts import Array, Method
from binloc._play.blame import place

Outputs = dict[str, Array]

_COPY_FIRST = "Work on a copy: write x = x + 1 or np.array(x), not x += 1."


class Fault(Exception):
    """Which check failed, what was seen, and how to fix it."""

    def __init__(self, check: str, seen: str, fix: str) -> None:
        super().__init__(f"{seen} Fix: {fix}")
        self.check, self.seen, self.fix = check, seen, fix


@contextmanager
def calling(
    method: Method, call: str, inputs: Mapping[str, Any], check: str = "runs", fix: str | None = None
) -> Iterator[None]:
    """Turn an error in the method's code, or a change to one of its `inputs`, into a fault."""
    before = _contents(inputs)
    try:
        yield
    except Fault:
        raise
    except (Exception, SystemExit) as error:
        text = textwrap.shorten(str(error), 300, placeholder=" ...").rstrip(".")
        seen = f"{call} raised {type(error).__name__}{place(error, [method])}: {text}."
        if isinstance(error, ValueError) and "read-only" in text:
            raise Fault("inputs", seen, f"Inputs are read-only. {_COPY_FIRST}") from error
        raise Fault(check, seen, fix or _likely_fix(method, call, error)) from error
    after = _contents(inputs)
    for name, content in before.items():
        if after.get(name) != content:
            raise Fault("inputs", f"{call} changed {name}.", _COPY_FIRST)


def _likely_fix(method: Method, call: str, error: BaseException) -> str:
    name = call.removesuffix("()")
    contracts = [vars(o)[name] for o in type(method).__mro__ if o.__module__.startswith("binloc.") and name in vars(o)]
    if isinstance(error, TypeError) and contracts and not place(error, [method]):
        return f"Define it as {name}({', '.join(inspect.signature(contracts[0]).parameters)})."
    if isinstance(error, AttributeError) and error.obj.__class__ is type(method):
        return f"Set self.{error.name} first. Your own start() replaces the one that keeps problem and rng on self."
    return "Correct that error. In pytest, binloc.testing.check_method shows its whole traceback."


def _contents(inputs: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The arrays and numbers that can be reached through public attributes, by their dotted names."""
    found: dict[str, Any] = {}
    for key, value in inputs.items():
        name = f"{prefix}{key}"
        if isinstance(value, np.ndarray):
            found[name] = (value.shape, value.tobytes())
        elif isinstance(value, Method):
            found[name] = repr(value.options())
        elif isinstance(value, Mapping):
            found |= {name: list(value)} | _contents(value, f"{name}.")
        elif type(value).__module__.startswith("binloc._core.contracts"):
            slots = [slot for owner in type(value).__mro__ for slot in getattr(owner, "__slots__", ())]
            parts = [part.lstrip("_") for part in (*slots, *getattr(value, "__dict__", ()))]
            found |= _contents({part: getattr(value, part) for part in parts if hasattr(value, part)}, f"{name}.")
        else:
            found[name] = repr(value)
    return found


def finite_array(values: Any, shape: tuple[int, ...], what: str, shape_fix: str) -> Array:
    """A copy of `values`, which must be finite numbers of this shape."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        array = None
    if array is None or values is None:
        raise Fault("shapes", f"{what} is {type(values).__name__}, not an array of numbers.", shape_fix)
    if array.shape != shape:
        raise Fault("shapes", f"{what} has shape {array.shape}, not {shape}.", shape_fix)
    if not np.isfinite(array).all():
        fix = "Guard each division, log and root against 0, and keep products of probabilities as sums of logs."
        raise Fault("finite", f"{what} holds NaN or infinity.", fix)
    return array


def difference(first: Outputs, second: Outputs) -> str | None:
    """The first output that differs by more than rounding, in words."""
    for name in {**first, **second}:
        if name not in first or name not in second:
            return f"{name} is given only once"
        if first[name].shape != second[name].shape:
            return f"{name} is given more often in one"
        gap = np.abs(first[name] - second[name]).max(initial=0)
        if gap > 1e-9 * np.abs(first[name]).max(initial=0) + 1e-12:
            return f"{name} differs by {gap:.3g}"
    return None
