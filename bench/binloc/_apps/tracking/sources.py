"""A digest of the code behind a plugin: its own files, and all that they import."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import distribution, packages_distributions
from importlib.util import find_spec
from pathlib import Path

from binloc._core.files.digests import digest, files_digest

# A run records the versions of these in any case.
_ACCOUNTED_FOR = {"binloc", "numpy", "scipy", "numba", *sys.stdlib_module_names}
_INSTALLED = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"), site.getusersitepackages())
_distributions = cache(packages_distributions)


@cache
def source_digest(name: str) -> str:
    """Of a top-level module or package. Imports are read from the source, since one in a function has not run yet.

    An installed library that it imports is known by its installer's list of files and their hashes.
    """
    digests, waiting, seen = [], [name], {name}
    while waiting:
        current = waiting.pop()
        files = _files(current, "*" if current == name else "*.py")  # Its own data, such as weights, count too.
        if current != name and len(files) > 1 and any(files[0].is_relative_to(folder) for folder in _INSTALLED):
            owners = [distribution(owner) for owner in _distributions().get(current, ())]
            if owners:
                digests += [digest([owner.version, owner.read_text("RECORD")]) for owner in owners]
                continue
        digests.append(files_digest(files))
        if current != "binloc_plugins":  # Slow to parse, and it imports only what is accounted for.
            waiting += (new := {found for file in files for found in _imports(file)} - seen - _ACCOUNTED_FOR)
            seen |= new
    return digest(sorted(digests))


def _files(name: str, pattern: str) -> list[Path]:
    if module := sys.modules.get(name):
        folders, file = getattr(module, "__path__", None), getattr(module, "__file__", None)
    elif spec := find_spec(name):
        folders, file = spec.submodule_search_locations, spec.origin
    else:
        return []
    if folders:
        paths = (path for folder in folders for path in sorted(Path(folder).rglob(pattern)))
        return [path for path in paths if path.parent.name != "__pycache__" and path.is_file()]
    return [Path(file)] if file else []


def _imports(file: Path) -> Iterator[str]:
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
