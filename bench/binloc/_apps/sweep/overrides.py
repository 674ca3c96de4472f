"""Reads overrides in Hydra's grammar, and expands sweeps into jobs."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from binloc._apps.sweep.groups import GROUPS, TEXT_KEYS
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import METHOD_KINDS

MAX_JOBS = 100_000
Choices = dict[str, str]
"""One job: for each key, the override that sets it."""


@cache
def parse(line: str) -> Override:
    """A name that looks like a number is text, as is a value that the grammar cannot read, such as an odd path."""
    key, equals, text = line.partition("=")
    key = re.sub(rf"^(\W*(?:{'|'.join(METHOD_KINDS)}))\.name$", r"\1", key)
    is_name = key.lstrip("+~") in (*GROUPS, "label", "experiment_name") or key.rpartition(".")[2] in TEXT_KEYS
    for attempt in (f"{key}={text}", f"{key}={quoted(text)}") if equals else (line,):
        try:
            override = OverridesParser.create().parse_override(attempt)
        except HydraException:
            continue
        if not (is_name and isinstance(override.value(), int | float)):
            return override
    raise BinlocError(f"Cannot read the override {line!r}. Write KEY=VALUE, such as estimator.cells=50.")


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def is_for_hydra(line: str) -> bool:
    return line.lstrip("+~").startswith(("hydra/", "hydra."))


def is_sweep(line: str) -> bool:
    return parse(line).is_sweep_override()


def key_of(line: str) -> str:
    return parse(line).get_key_element().lstrip("+~")


def expand(lines: Iterable[str], loader: ConfigLoader) -> list[Choices]:
    """The product of the sweeps among these overrides, without Hydra's own. Of two with one key, the later wins."""
    values = {key_of(line): _values(line, loader) for line in lines if not is_for_hydra(line)}
    require_few(math.prod(map(len, values.values())))
    return [dict(zip(values, combination, strict=True)) for combination in itertools.product(*values.values())]


def layered(layers: Sequence[Choices]) -> Choices:
    """Later layers win. Options meant for one method are dropped when a later layer picks another."""
    job: Choices = {}
    for layer in layers:
        both = job.keys() & layer.keys() & set(METHOD_KINDS)
        replaced = tuple(f"{kind}." for kind in both if parse(job[kind]).value() != parse(layer[kind]).value())
        job = {key: line for key, line in job.items() if not key.startswith(replaced)} | layer
    return job


def require_few(jobs: int) -> None:
    if jobs > MAX_JOBS:
        raise BinlocError(f"This sweep has more than {MAX_JOBS:,} jobs. Split it into smaller ones.")


def _values(line: str, loader: ConfigLoader) -> list[str]:
    if not is_sweep(line):
        return [line]
    override = replace(parse(line), config_loader=loader)
    if not override.is_discrete_sweep():
        raise BinlocError(f"{line} is a range to tune over. Add hydra/sweeper=optuna, or list the values.")
    texts = list(itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1))
    require_few(len(texts))
    if not texts:
        raise BinlocError(f"{line} matches nothing. See binloc list for the choices.")
    return [f"{override.get_key_element()}={text}" for text in texts]
