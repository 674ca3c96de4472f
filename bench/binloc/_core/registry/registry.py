"""Loads plugins one by one, so that a broken one is reported and stops nothing else."""

import hashlib
import inspect
import re
import sys
import traceback
import types
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import cloudpickle
import pluggy

from binloc._core.contracts import BinlocError, Method, option_specs, unknown_choice
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.files.yaml_file import read_yaml
from binloc._core.registry import hooks

METHOD_KINDS = ("model", "estimator", "planner", "fusion")
PLUGIN_KINDS = (*METHOD_KINDS, "world")
CONFIG_KINDS = ("scenario", "experiment")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")


@dataclass(frozen=True)
class Entry:
    """Something a plugin offers: a method class, a YAML path or a metric function."""

    value: Any
    package: str
    version: str


class PluginStopped(BinlocError):
    """A plugin exited or hung while it was imported or set up."""


@dataclass
class Loading:
    """What a command may set: more folders of configs, and a function that tries an import before it is made."""

    folders: Sequence[Path] = ()
    rehearse: Callable[[Callable[[], Any], str], None] | None = None


loading = Loading()


class Registry:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self._manager = pluggy.PluginManager("binloc")
        self._manager.add_hookspecs(hooks)
        self._claims: dict[str, dict[str, list[Entry]]] = defaultdict(dict)
        self._stopped: dict[str, str] = {}

    def load_installed(self) -> None:
        for point in sorted(entry_points(group="binloc"), key=lambda point: point.value):
            package, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "unknown")
            try:
                if loading.rehearse and package != "binloc" and point.module not in sys.modules:
                    loading.rehearse(point.load, "its import")
                self._add_plugin(point.load(), package, version)
            except (Exception, SystemExit) as error:
                self.problems.append(f"Plugin package {package} was skipped: {_one_line(error)}")

    def load_file(self, path: str | Path) -> list[type[Method]]:
        """Run a `.py` file, and offer and return the method classes that it defines."""
        path = Path(path).resolve()
        try:
            source = path.read_bytes()
        except OSError as error:
            raise BinlocError(f"Cannot read the plugin file {path}: {error.strerror}.") from None
        name = f"_binloc_file_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
        if name not in sys.modules:
            try:
                if loading.rehearse and name not in self._stopped:
                    loading.rehearse(lambda: _run_file(name, path, source), f"the import of {path.name}")
            except PluginStopped as error:
                self._stopped[name] = str(error)
            if name in self._stopped:
                raise PluginStopped(self._stopped[name])
            _run_file(name, path, source)
        found = methods_in(sys.modules[name])
        if not found:
            lacking = [_what_is_missing(method) for method in _classes_in(sys.modules[name])]
            raise BinlocError(
                " ".join([f"{path.name} defines no complete plugin class, such as an estimator.", *lacking])
            )
        for method in found:
            _require_well_formed(method, method.kind)
            self._claim(method.kind, method.name, Entry(method, path.name, "file"))
        return found

    def entries(self, kind: str) -> dict[str, Entry]:
        """Usable entries by name. `kind` is a method kind, a config kind or 'metric'."""
        owners = {name: _owner(claims) for name, claims in sorted(self._claims[kind].items())}
        return {name: entry for name, entry in owners.items() if entry is not None}

    def is_claimed(self, kind: str, name: str) -> bool:
        return name in self._claims[kind]

    def is_foreign(self, name: str) -> bool:
        """Whether a plugin class of this name comes from outside binloc."""
        return any(claim.package != "binloc" for kind in PLUGIN_KINDS for claim in self._claims[kind].get(name, ()))

    def entry(self, kind: str, name: str) -> Entry:
        if not isinstance(name, str) or not self.is_claimed(kind, name):
            raise unknown_choice(kind, name, self.entries(kind))
        claims = self._claims[kind][name]
        if (owner := _owner(claims)) is None:
            raise BinlocError(_clash(kind, name, claims))
        return owner

    def _add_plugin(self, plugin: object, package: str, version: str) -> None:
        if self._manager.is_registered(plugin):
            return
        try:
            self._manager.register(plugin, name=f"{package}:{id(plugin)}")
            self._manager.check_pending()
            offers = list(self._offers(plugin))
        except BaseException:
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
            raise
        for kind, name, value in offers:
            self._claim(kind, name, Entry(value, package, version))

    def _offers(self, plugin: object) -> Iterator[tuple[str, str, Any]]:
        others = self._manager.get_plugins() - {plugin}

        def ask(hook: str) -> list[Any]:
            return list(self._manager.subset_hook_caller(hook, others)())

        for kind in PLUGIN_KINDS:
            for method in (method for reply in ask(hook_name(kind)) for method in reply):
                _require_well_formed(method, kind)
                yield kind, method.name, method
        for folder in (folder for reply in ask("binloc_config_folders") for folder in reply):
            for group in (*CONFIG_KINDS, *METHOD_KINDS):
                yield from ((_shelf(group), path.stem, path) for path in sorted(Path(folder, group).glob("*.yaml")))
        for name, function in (item for reply in ask("binloc_metrics") for item in reply.items()):
            require_plain_name("metric", name)
            yield "metric", name, function

    def _claim(self, kind: str, name: str, entry: Entry) -> None:
        earlier = self._claims[kind].get(name, [])
        # A file that is loaded again replaces its earlier self.
        kept = [c for c in earlier if c.value is not entry.value and (c.package, c.version) != (entry.package, "file")]
        claims = self._claims[kind][name] = [*kept, entry]
        if kept and (message := _clash(kind, name, claims)) not in self.problems:
            self.problems.append(message)


def _run_file(name: str, path: Path, source: bytes) -> None:
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:  # For its helper modules. Last, so that no neighbour hides a library.
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_globals is vars(module)]
        message = (
            f"The plugin file {path.name} failed to load: {_one_line(error)}{f' (line {lines[-1]})' if lines else ''}"
        )
        raise (PluginStopped if isinstance(error, SystemExit) else BinlocError)(message) from error
    # A worker that is not forked cannot import this module by its name.
    cloudpickle.register_pickle_by_value(module)


def hook_name(kind: str) -> str:
    return "binloc_fusion" if kind == "fusion" else f"binloc_{kind}s"


def methods_in(module: types.ModuleType) -> list[type[Method]]:
    """The public, concrete method classes that a module itself defines."""
    return [method for method in _classes_in(module) if not inspect.isabstract(method)]


def config_files(group: str) -> dict[str, Path]:
    """A group's files by name: from plugins, then `conf/GROUP/` and `GROUP/` in this folder, then further folders."""
    files = {name: entry.value for name, entry in registry().entries(_shelf(group)).items()}
    for folder in (Path("conf", group), Path(group), *(further / group for further in loading.folders)):
        paths = sorted(folder.glob("*.yaml" if folder == Path(group) else "**/*.yaml"))
        files |= {path.relative_to(folder).with_suffix("").as_posix(): path.resolve() for path in paths}
    return files


def preset(kind: str, name: Any) -> dict[str, Any] | None:
    """The method's `name` and options in the preset file of this name. A method keeps its own name."""
    if not isinstance(name, str) or registry().is_claimed(kind, name) or name not in (files := config_files(kind)):
        return None
    return read_yaml(files[name])


def _shelf(group: str) -> str:
    return f"{group} preset" if group in METHOD_KINDS else group


def _classes_in(module: types.ModuleType) -> list[type[Method]]:
    classes = [value for name, value in vars(module).items() if inspect.isclass(value) and not name.startswith("_")]
    return [value for value in classes if issubclass(value, Method) and value.__module__ == module.__name__]


def _what_is_missing(method: type) -> str:
    return f"{method.__name__} must define {', '.join(sorted(vars(method)['__abstractmethods__']))}."


def require_plain_name(kind: str, name: object) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise BinlocError(f"The {kind} name {name!r} is refused: use a letter, then up to 63 letters, digits, _ or -.")


def _require_well_formed(method: Any, kind: str) -> None:
    if not (inspect.isclass(method) and issubclass(method, Method) and method.kind == kind):
        raise BinlocError(f"{hook_name(kind)}() must return {kind} classes, not {method!r}.")
    require_plain_name(kind, method.name)
    if inspect.isabstract(method):
        raise BinlocError(_what_is_missing(method))
    if kind != "world" and "name" in option_specs(method):
        raise BinlocError(f"{method.__name__} has an option called name. Write name = '...' with no annotation.")


def _owner(claims: list[Entry]) -> Entry | None:
    """A built-in keeps its name, so that installing a package never changes a published baseline."""
    candidates = [claim for claim in claims if claim.package == "binloc"] or claims
    return candidates[0] if len(candidates) == 1 else None


def _clash(kind: str, name: str, claims: list[Entry]) -> str:
    packages = " and ".join(sorted(claim.package for claim in claims))
    outcome = "The built-in one is used" if _owner(claims) else "Neither is used"
    return f"The {kind} name {name} is claimed by {packages}. {outcome}: rename or uninstall one."


def _one_line(error: BaseException) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, BinlocError) else f"{type(error).__name__}: {text}"


@cache
def registry() -> Registry:
    """The process's registry, built on first use because launcher workers never run `main`."""
    loaded = Registry()
    loaded.load_installed()
    return loaded


def build_method(kind: str, choice: Any) -> Any:
    """A method from its name, a preset, a `.py` or model file, a mapping with `name`, a class or an instance."""
    if kind == "model" and is_model_file(choice):
        choice = read_model_choice(choice)
    if isinstance(choice, str | Path):
        choice = {"name": str(choice)}
    if isinstance(choice, Mapping):
        options = dict(choice)
        if stored := preset(kind, options.get("name")):
            options = stored | options | {"name": stored.get("name", "")}
        return method_class(kind, options.pop("name", "")).from_options(options)
    owner = choice if inspect.isclass(choice) else type(choice)
    if getattr(owner, "kind", None) != kind:
        raise BinlocError(f"The {kind} must be a name or a subclass of binloc's {kind} classes, not {choice!r}.")
    _require_well_formed(owner, kind)
    return choice() if inspect.isclass(choice) else choice


def method_class(kind: str, name: Any) -> Any:
    """The class that a name, or the path of a `.py` file, stands for."""
    if not str(name).endswith(".py"):
        return registry().entry(kind, name).value
    found = [method for method in registry().load_file(name) if method.kind == kind]
    if len(found) != 1:
        raise BinlocError(f"{name} must define exactly one {kind}, but defines {len(found)}.")
    return found[0]
