"""The flags that describe a user's files, and how the commands that take them speak."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from binloc._core.contracts import BinlocError, option_specs
from binloc._core.files.spelling import Spelling
from binloc._core.files.yaml_file import parse_value
from binloc._core.registry.registry import registry

_PICTURES = {"plot": (), "map": (".html",)}
_SIDE_FILES = ("track", "sensors")


def parse(parser: argparse.ArgumentParser, argv: Sequence[str]) -> argparse.Namespace:
    """Adds the shared flags, and loads any plugin files."""
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE.py", help="offer the methods in a file")
    parser.add_argument("--format", choices=("text", "json"), default="text")
    group, specs = parser.add_argument_group("reading the files"), option_specs(Spelling)
    group.add_argument("--column", action="append", default=[], metavar="NAME=YOURS", help="such as detected=Alarm")
    group.add_argument("--threshold", type=float, help=specs["threshold"].help)
    for name in ("decimal", "dates", "encoding", "sheet"):
        group.add_argument(f"--{name}", choices=specs[name].choices, help=specs[name].help)
    group.add_argument("--strict", action="store_const", const=True, help=specs["strict"].help)
    for name in _SIDE_FILES:
        group.add_argument(f"--{name}", type=os.path.abspath, metavar="FILE", help=specs[name].help)
    group.add_argument("--utc-offset", type=float, metavar="HOURS", help=specs["utc_offset"].help)
    options = parser.parse_args(with_values_attached(argv, "--area", "--threshold", "--utc-offset"))
    for flag, other_kinds in _PICTURES.items():
        require_picture(flag, getattr(options, flag, None), *other_kinds)
    side_files = [Path(name) for flag in _SIDE_FILES if (name := getattr(options, flag))]
    require_safe_outputs(side_files, *(getattr(options, flag, None) for flag in (*_PICTURES, "geojson", "output")))
    for path in options.plugin:
        registry().load_file(path)
    return options


def with_values_attached(argv: Sequence[str], *flags: str) -> list[str]:
    """argparse would take a value such as -50,50 or -7e1 for a flag."""
    joined: list[str] = []
    for word in argv:
        if joined and joined[-1] in flags and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def spelling_of(options: argparse.Namespace) -> Spelling:
    given = {name: getattr(options, name) for name in option_specs(Spelling) if name != "columns"}
    return Spelling(columns={name.lower(): own for name, own in _pairs(options.column, "--column")}, **given)


def values_of(words: Iterable[str], flag: str) -> dict[str, Any]:
    return {name: parse_value(value) for name, value in _pairs(words, flag)}


def _pairs(words: Iterable[str], flag: str) -> Iterator[tuple[str, str]]:
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise BinlocError(f"{flag} takes NAME=VALUE, not {word!r}.")
        yield name.strip(), value.strip()


def require_picture(flag: str, path: Path | None, *other_kinds: str) -> None:
    kinds = (".png", ".svg", ".pdf", *other_kinds)
    if path and path.suffix.lower() not in kinds:
        raise BinlocError(f"The name after --{flag} must end in {', '.join(kinds)}, not {path.name!r}.")


def require_safe_outputs(inputs: Iterable[Path], *outputs: Path | None) -> None:
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.resolve() in taken or path.is_dir():
            raise BinlocError(f"{path} is a folder, or a file that this command already uses. Choose another name.")
        taken.add(path.resolve())


@contextmanager
def notes_shown() -> Iterator[list[str]]:
    """Shows each warning as one line, at once, and gathers them."""
    notes: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, UserWarning) and str(message) not in notes:
            notes.append(str(message))
            print(f"binloc: note: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield notes
