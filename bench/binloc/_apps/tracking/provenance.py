"""What decides a run's numbers besides its settings: code, data files and library versions."""

import os
import platform
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from binloc._core.contracts import Method
from binloc._core.files.digests import digest, files_digest
from binloc._core.registry.registry import METHOD_KINDS, registry
from binloc._play.loop import Setup

_LIBRARIES = ("binloc", "numpy", "scipy", "numba")
_COMPUTING_PARTS = ("_core/**/*.py", "_play/*.py", "_results/*.py")


@dataclass(frozen=True)
class Provenance:
    """Versions by package, and a digest of the code behind each method and of each file that an option names."""

    versions: dict[str, str]
    code: dict[str, str]

    @classmethod
    def of_setup(cls, setup: Setup) -> "Provenance":
        methods = (setup.world, setup.model, getattr(setup.world, "true_model", None), *setup.methods)
        return cls._of([type(method) for method in methods if method], setup.settings())

    @classmethod
    def of_settings(cls, settings: Mapping[str, Any]) -> "Provenance":
        entries = (registry().entries(kind).get(settings[kind]["name"]) for kind in METHOD_KINDS if kind in settings)
        return cls._of([entry.value for entry in entries if entry], settings)

    @classmethod
    def _of(cls, methods: list[type[Method]], settings: Mapping[str, Any]) -> "Provenance":
        metrics = registry().entries("metric")
        entries = [registry().entries(method.kind).get(method.name) for method in methods] + list(metrics.values())
        versions = {name: _version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
        versions |= {entry.package: entry.version for entry in entries if entry}
        code = {"code of binloc": _harness_digest()}
        for method in methods:
            code[f"code of {method.kind} {method.name}"] = _code_digest(method.__mro__)
        for name, entry in metrics.items():
            code[f"code of metric {name}"] = _code_digest([entry.value])
        for path in _named_files(settings):
            code[f"file {path}"] = files_digest([Path(path)])
        return cls(versions, code)

    def fingerprint(self, settings: Mapping[str, Any], trials: range, labels: Mapping[str, str]) -> str:
        if settings["scenario"].get("digest"):  # Measured data is known by that, and may move.
            settings = {**settings, "scenario": settings["scenario"] | {"path": None}}
        return digest([settings, trials.start, trials.stop, self.versions, self.code, labels])


@cache
def cpu_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


_version = cache(version)


def _code_digest(objects: Iterable[object]) -> str:
    """Whole packages are hashed, since a method's helpers decide its numbers as much as its own file does."""
    packages = {str(getattr(item, "__module__", "binloc")).partition(".")[0] for item in objects}
    return digest(sorted(_package_digest(name) for name in packages - {"binloc", *sys.stdlib_module_names}))


@cache
def _package_digest(name: str) -> str:
    module = sys.modules.get(name)
    if folders := getattr(module, "__path__", None):
        return files_digest(path for folder in folders for path in sorted(Path(folder).rglob("*.py")))
    file = getattr(module, "__file__", None)
    return files_digest([Path(file)] if file else [])


@cache
def _harness_digest() -> str:
    root = Path(__file__).parents[2]
    return files_digest(path for part in _COMPUTING_PARTS for path in sorted(root.glob(part)))


def _named_files(settings: Mapping[str, Any]) -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _named_files(value)
        elif isinstance(value, str) and key != "name" and os.path.isfile(value):
            yield value
