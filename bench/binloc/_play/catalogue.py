"""Finds scenarios by name or path, and builds them from their settings."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from binloc._core import defaults
from binloc._core.contracts import BinlocError, World, option_specs, unknown_choice
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.files.yaml_file import read_yaml
from binloc._core.registry.registry import build_method, config_files, method_class, registry
from binloc._play.scenario import Scenario


def scenario_options(choice: str | Path) -> dict[str, Any]:
    """The keys of a scenario's file, laid over those of the scenario that it `extends`. A world needs no file."""
    return _read(choice, ())


def _read(choice: str | Path, chain: tuple[Path, ...]) -> dict[str, Any]:
    if Path(choice).suffix.lower() in (".yaml", ".yml"):
        path = (chain[-1].parent / choice if chain else Path(choice)).resolve()
    else:
        files = config_files("scenario")
        if str(choice) not in files:
            if str(choice).endswith(".py") or registry().is_claimed("world", str(choice)):
                return {"world": str(choice)}
            raise unknown_choice("scenario", choice, files)
        path = files[str(choice)]
    if path in chain:
        raise BinlocError(f"Scenario {path.name} extends itself. Rename the file, or remove its 'extends' line.")
    own = {"name": path.stem, **read_yaml(path)}
    own["purpose"] = own.get("purpose") or ""
    if is_model_file(own.get("model")):
        own["model"] = read_model_choice(path.parent / own["model"])
    parent = own.pop("extends", None)
    return own if parent is None else merged(_read(str(parent), (*chain, path)), own)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge one level down, except that a model of another name replaces the earlier one."""
    result = dict(base)
    for key, new in changes.items():
        old = {"name": base[key]} if key == "model" and isinstance(base.get(key), str) else base.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping) and new:
            result[key] = {**old, **new} if new.get("name", old.get("name")) == old.get("name") else new
        else:
            result[key] = new
    return result


def world_name(options: Mapping[str, Any]) -> str:
    """`kind` is another name for the key `world`."""
    return str(options.get("world") or options.get("kind") or defaults.WORLD)


def build_scenario(options: Mapping[str, Any]) -> World:
    own = {key: value for key, value in options.items() if key not in ("world", "kind")}
    world: World = method_class("world", world_name(options)).from_options(own)
    if not (0 < len(world.name) <= 100 and world.name.isprintable()):
        raise BinlocError(f"scenario: name must be 1 to 100 printable characters, not {world.name[:100]!r}.")
    return world


def scenario_settings(world: World) -> dict[str, Any]:
    """What `build_scenario` makes this world from. The usual world goes unnamed."""
    name = type(world).name
    return ({} if name == defaults.WORLD else {"world": name}) | world.settings()


def load_scenario(name: str | Path, /, **changes: Any) -> Any:
    """A scenario by its name or the path of its YAML file, with some settings changed."""
    return build_scenario(merged(scenario_options(name), changes))


def world_of(scenario: Any) -> World:
    """From a name, a path, a mapping of keys, a `Scenario`, or a `World` or its class."""
    if isinstance(scenario, str | Path):
        return build_scenario(scenario_options(scenario))
    if isinstance(scenario, Mapping):
        return build_scenario(scenario)
    if isinstance(scenario, World) or (inspect.isclass(scenario) and issubclass(scenario, World)):
        return build_method("world", scenario)
    if isinstance(scenario, Scenario):
        return build_scenario({key: getattr(scenario, key) for key in option_specs(Scenario)})
    raise BinlocError(f"The scenario must be a name, a YAML path, a binloc.Scenario or a World, not {scenario!r}.")
