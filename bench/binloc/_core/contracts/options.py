"""Typed options: stated once on a dataclass, then checked, listed and recorded from there."""

import dataclasses
import math
import numbers
import operator
import os
import types
import typing
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from binloc._core.contracts.errors import BinlocError, unknown_choice

Value = TypeVar("Value")

_LIMITS = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}
_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text", Path: "a path"}


def option(
    default: Value,
    help: str = "",
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    choices: Sequence[str] | None = None,
    exists: bool = False,
) -> Value:
    """Declare a dataclass field as an option, with its meaning and its valid range.

    Its annotation says what values are converted to, a `Path` or an `Enum` too. With `exists`, a path must.
    """
    limits = {"above": above, "at_least": at_least, "below": below, "at_most": at_most}
    metadata = {
        "help": help,
        "choices": choices,
        "exists": exists,
        "limits": {k: v for k, v in limits.items() if v is not None},
    }
    if isinstance(default, list | dict):
        return dataclasses.field(default_factory=lambda: deepcopy(default), metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class OptionSpec:
    name: str
    type: Any
    default: Any
    help: str
    limits: Mapping[str, float]
    choices: Sequence[str] | None
    exists: bool

    @property
    def valid(self) -> str:
        """The valid values in words, such as 'a finite number above 0'."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        limits = " and ".join(f"{word.replace('_', ' ')} {limit:.12g}" for word, limit in self.limits.items())
        return f"{_describe(self.type)} {'that exists' if self.exists else limits}".strip()

    def checked(self, value: Any, owner: str) -> Any:
        try:
            typed = _convert(value, self.type)
            if self.exists and typed is not None and not os.path.exists(typed):
                raise ValueError
            if typed is None or (
                (not self.choices or typed in self.choices)
                and all(np.all(_LIMITS[word](np.asarray(typed), limit)) for word, limit in self.limits.items())
            ):
                return typed
        except (TypeError, ValueError, OverflowError):
            pass
        shown = " ".join(repr(value).split())[:60]
        raise BinlocError(f"{owner}: {self.name} must be {self.valid}, not {shown}.")


def _members(annotation: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else ()


def _named_values(annotation: Any) -> dict[Any, Any]:
    """An enumeration's members by name."""
    return dict(annotation.__members__) if isinstance(annotation, type) and issubclass(annotation, Enum) else {}


def _describe(annotation: Any) -> str:
    if members := _members(annotation):
        return " or ".join(_describe(member) for member in members if member is not type(None))
    if named := _named_values(annotation):
        return "one of " + ", ".join(map(str, named))
    origin = typing.get_origin(annotation) or annotation
    if origin in (list, tuple):
        return "a list"
    return "a mapping" if origin is dict else _TYPE_WORDS.get(annotation, "a value")


def _convert(value: Any, annotation: Any) -> Any:
    if members := _members(annotation):
        if type(value) in members and not isinstance(value, float):
            return value
        for member in members:
            try:
                return _convert(value, member)
            except (TypeError, ValueError):
                continue
        raise TypeError
    origin, arguments = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if named := _named_values(annotation):
        return named[value] if isinstance(value, str) and value in named else annotation(value)
    if annotation is Path:
        if value == "":
            raise ValueError
        return Path(value).expanduser()
    if annotation in (int, float):
        return _number(value, annotation)
    if origin in (list, tuple):
        if isinstance(value, str | Mapping):
            raise TypeError
        return origin(_convert(item, arguments[0] if origin is list and arguments else Any) for item in value)
    if origin is dict:
        if not isinstance(value, Mapping):
            raise TypeError
        return {key: _convert(item, arguments[1] if arguments else Any) for key, item in value.items()}
    if annotation in (bool, str, type(None)) and not isinstance(value, annotation):
        raise TypeError
    return value


def _number(value: Any, kind: type) -> Any:
    # Text is accepted because YAML 1.1 reads 5e-3 as a string.
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise TypeError
    number = float(value)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    return kind(value if isinstance(value, numbers.Integral) else number)


def option_specs(owner: type) -> dict[str, OptionSpec]:
    return _read_specs(owner)


@cache
def _read_specs(owner: type) -> dict[str, OptionSpec]:
    if any(isinstance(value, dataclasses.Field) for value in vars(owner).values()):
        raise BinlocError(f"{owner.__name__} declares options but is not a dataclass. Put @dataclass above it.")
    try:
        hints = typing.get_type_hints(owner)
    except NameError:
        hints = {}
    specs = {}
    for field in dataclasses.fields(owner):
        if not field.init or field.name.startswith("_"):
            continue
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if default is dataclasses.MISSING:
            raise BinlocError(f"{owner.__name__}.{field.name} has no default. Declare it with binloc.option(default).")
        facts = field.metadata
        specs[field.name] = OptionSpec(
            field.name,
            hints.get(field.name, Any),
            default,
            facts.get("help", ""),
            facts.get("limits", {}),
            facts.get("choices"),
            facts.get("exists", False),
        )
    return specs


@dataclass
class Configurable:
    """A dataclass whose fields are options, checked when it is built. `label` is what messages call it."""

    _label: ClassVar[str] = "options"

    def __init_subclass__(cls, label: str | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._label = label or cls._label

    def __post_init__(self) -> None:
        for spec in option_specs(type(self)).values():
            setattr(self, spec.name, spec.checked(getattr(self, spec.name), self._label))

    @classmethod
    def _require_known(cls, options: Mapping[str, Any]) -> None:
        specs = option_specs(cls)
        for key in options:
            if key not in specs:
                raise unknown_choice(f"option of {cls._label}", key, specs)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        cls._require_known(options)
        return cls(**options)

    def options(self) -> dict[str, Any]:
        return {name: deepcopy(getattr(self, name)) for name in option_specs(type(self))}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some options changed."""
        self._require_known(changes)
        return dataclasses.replace(self, **changes)


def as_plain(value: Any) -> Any:
    """An option's value as a config would spell it."""
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_plain(item) for item in value]
    return value.name if isinstance(value, Enum) else str(value) if isinstance(value, Path) else value
