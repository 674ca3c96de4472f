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

from binloc._apps.tracking.location import RESULTS
from binloc._apps.tracking.sources import source_digest
from binloc._core.contracts import Method
from binloc._core.digests import digest, files_digest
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
        methods = (setup.world, setup.model, getattr(setup.world, "true_model", None), *setup.methods, setup.fusion)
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
        for path in _named_paths(_without_data_paths(settings)):
            code[f"file {path}"] = _path_digest(Path(path))
        return cls(versions, code)

    def fingerprint(self, settings: Mapping[str, Any], trials: range, labels: Mapping[str, str]) -> str:
        return digest([_without_data_paths(settings), trials.start, trials.stop, self.versions, self.code, labels])


@cache
def cpu_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


_version = cache(version)


def _code_digest(objects: Iterable[object]) -> str:
    packages = {str(getattr(item, "__module__", "binloc")).partition(".")[0] for item in objects}
    return digest(sorted(source_digest(name) for name in packages - {"binloc", *sys.stdlib_module_names}))


@cache
def _harness_digest() -> str:
    root = Path(__file__).parents[2]
    return files_digest(path for part in _COMPUTING_PARTS for path in sorted(root.glob(part)))


def _without_data_paths(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Measured data is known by the digest that its scenario gives, and may move."""
    scenario = settings["scenario"]
    digests = {"path": "digest", "calibration": "calibration_digest"}
    return {**settings, "scenario": scenario | {key: None for key, known in digests.items() if scenario.get(known)}}


def _named_paths(value: Any) -> Iterator[str]:
    """Any text in the settings that is the path of a file or a folder. The root is more likely a separator."""
    if isinstance(value, Mapping):
        value = [item for key, item in value.items() if key not in ("name", "world")]
    if isinstance(value, list | tuple):
        yield from (path for item in value if not isinstance(item, int | float) for path in _named_paths(item))
    elif isinstance(value, str | Path) and str(value).strip("/") and (os.path.isfile(value) or os.path.isdir(value)):
        yield str(value)


def _path_digest(path: Path) -> str:
    """A file is known by its content. A folder may be huge, so it is known by its files' names, sizes and times."""
    if path.is_file():
        return _content_digest(path.absolute(), _stamp(path))
    stamps = []
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if not _is_incidental(Path(folder, name))]
        stamps += [(folder, name, _stamp(Path(folder, name))) for name in names]
    return digest(sorted(stamps))


def _is_incidental(folder: Path) -> bool:
    return folder.name.startswith((".", "__pycache__")) or folder.resolve() == RESULTS.resolve()


def _stamp(path: Path) -> tuple[int, ...]:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()


@cache
def _content_digest(path: Path, stamp: tuple[int, ...]) -> str:
    return files_digest([path])
