"""A digest of the code behind a plugin: its own files, and all that they import."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import distribution, packages_distributions
from importlib.util import find_spec
from pathlib import Path

from binloc._core.digests import digest, files_digest

# A run records the versions of these in any case.
_ACCOUNTED_FOR = {"binloc", "numpy", "scipy", "numba", *sys.stdlib_module_names}
_distributions = cache(packages_distributions)


@cache
def source_digest(name: str) -> str:
    """Of a top-level module or package. Imports are read from the source, since one in a function has not run yet.

    An installed library that it imports is known by its installer's list of files and their hashes.
    """
    digests, waiting, seen = list[str](), [name], {name}
    while waiting:
        current = waiting.pop()
        if current != name and (lists := _installed_files(current)):
            digests += map(digest, set(lists))
            continue
        files = _files(current, "*" if current == name else "*.py")  # Its own data, such as weights, count too.
        digests.append(files_digest(files))
        if current != "binloc_plugins":  # Slow to parse, and it imports only what is accounted for.
            waiting += (new := {found for file in files for found in _imports(file)} - seen - _ACCOUNTED_FOR)
            seen |= new
    return digest(sorted(digests))


def _installed_files(name: str) -> list[str]:
    """Empty for an editable install, whose code lies outside what the installer listed."""
    places, owners = _places(name), map(distribution, _distributions().get(name, ()))
    owners_here = (own for own in owners if any(place.parent == Path(str(own.locate_file(""))) for place in places))
    return [listed for own in owners_here if (listed := own.read_text("RECORD"))]


def _places(name: str) -> list[Path]:
    """A package's folders, or a module's file."""
    if module := sys.modules.get(name):
        folders, file = getattr(module, "__path__", None), getattr(module, "__file__", None)
    elif spec := find_spec(name):
        folders, file = spec.submodule_search_locations, spec.origin
    else:
        return []
    return [Path(place) for place in folders or [file] if place]


def _files(name: str, pattern: str) -> list[Path]:
    paths = (path for place in _places(name) for path in (sorted(place.rglob(pattern)) if place.is_dir() else [place]))
    return [path for path in paths if path.parent.name != "__pycache__" and path.is_file()]


def _imports(file: Path) -> Iterator[str]:
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
