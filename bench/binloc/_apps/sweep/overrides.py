"""Reads overrides in Hydra's grammar, and expands sweeps into jobs."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, Quote, QuotedString
from hydra.errors import HydraException

from binloc._apps.sweep.groups import GROUPS, choices
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import METHOD_KINDS

MAX_JOBS = 100_000
Choices = dict[str, str]
"""One job: each key's value, as the text that Hydra's grammar reads."""


@lru_cache(maxsize=4096)
def parse(line: str) -> Override:
    """A value that the grammar cannot read, such as a path with an accent or a quote, is taken as plain text."""
    key, equals, value = line.partition("=")
    for attempt in (line, f"{key}={quoted(value)}") if equals else ():
        try:
            override = OverridesParser.create().parse_override(attempt)
        except HydraException:
            continue
        if override.is_delete() and not is_for_hydra(line):
            raise BinlocError(f"Cannot delete a key with {line}. Give it a value instead.")
        return override
    raise BinlocError(f"Cannot read the override {line!r}. Write KEY=VALUE, such as estimator.cells=50.")


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def is_for_hydra(line: str) -> bool:
    return line.lstrip("+~").startswith(("hydra/", "hydra."))


def key_of(line: str) -> str:
    key = parse(line).key_or_group
    return key.removesuffix(".name") if key in [f"{kind}.name" for kind in METHOD_KINDS] else key


def value_of(key: str, text: str) -> Any:
    """Names and paths are text even where they look like numbers."""
    value = parse(f"{key}={text}").value()
    return text if is_text(key) and isinstance(value, int | float) else value


def is_text(key: str) -> bool:
    return key in (*GROUPS, "experiment", "label") or key.endswith((".name", ".purpose", ".path"))


def as_lines(job: Choices) -> list[str]:
    return [f"{key}={text}" for key, text in job.items()]


def expand(lines: Iterable[str]) -> list[Choices]:
    """The product of the sweeps among these overrides. Of two with one key, the later wins."""
    values = {key_of(line): _values(line) for line in lines}
    require_few(math.prod(map(len, values.values())))
    return [dict(zip(values, combination, strict=True)) for combination in itertools.product(*values.values())]


def layered(layers: Sequence[Choices]) -> Choices:
    """Later layers win. Options meant for one method are dropped when a later layer picks another."""
    job: Choices = {}
    for layer in layers:
        replaced = tuple(f"{kind}." for kind in METHOD_KINDS if kind in job and layer.get(kind, job[kind]) != job[kind])
        job = {key: text for key, text in job.items() if not key.startswith(replaced)} | layer
    return job


def require_few(jobs: int) -> None:
    if jobs > MAX_JOBS:
        raise BinlocError(f"This sweep has more than {MAX_JOBS:,} jobs. Split it into smaller ones.")


def _values(line: str) -> list[str]:
    override, key = parse(line), key_of(line)
    if not override.is_sweep_override():
        value = override.value()
        return [quoted(value) if isinstance(value, str) else line.partition("=")[2]]
    if not override.is_discrete_sweep():
        raise BinlocError(f"{line} is a range to tune over. Add hydra/sweeper=optuna, or list the values.")
    if isinstance(pattern := override.value(), Glob):
        texts = pattern.filter(choices(key)) if key in (*GROUPS, "experiment") else []
        found = [quoted(text) for text in texts]
    else:
        texts = list(itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1))
        require_few(len(texts))
        found = [_values(f"{key}={text}")[0] for text in texts] if is_text(key) else texts
    if not found:
        raise BinlocError(f"{line} matches nothing. See binloc list for the choices.")
    return found
