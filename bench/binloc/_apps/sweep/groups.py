"""Offers binloc's plugins and the user's files to Hydra as config groups, with every key and its default."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from binloc._core.contracts import BinlocError, Method, option_specs
from binloc._core.defaults import JOB
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.files.yaml_file import read_yaml
from binloc._core.registry.registry import METHOD_KINDS, config_files, method_class, preset, registry
from binloc._play.catalogue import scenario_options, world_name

GROUPS = ("scenario", *METHOD_KINDS, "experiment")
# The root config by a name that a user's own config.yaml cannot hide.
ROOT = "binloc"
PRESET = "_preset_"
TEXT_KEYS = ("name", "purpose", "path")
_BEFORE_KEY = re.compile(r"""\s+(?=[+~\w./]+=)(?=(?:[^']*'[^']*')*[^']*$)""")


class Groups(ConfigSource):
    """Only what is chosen is read, so a broken file stops no job but its own. A file's path is a choice too."""

    @staticmethod
    def scheme() -> str:
        return "binloc"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return config_path in ("", *GROUPS)

    def is_config(self, config_path: str) -> bool:
        group, _, choice = config_path.partition("/")
        if group not in GROUPS:
            return config_path == ROOT
        is_plugin = registry().is_claimed("world" if group == "scenario" else group, choice)
        return is_plugin or "." in Path(choice).name or choice in config_files(group) or config_path == "planner/none"

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        if config_path:
            return [] if results_filter == ObjectType.GROUP else choices(config_path)
        return [] if results_filter == ObjectType.CONFIG else list(GROUPS)

    def load_config(self, config_path: str) -> ConfigResult:
        group, _, choice = config_path.partition("/")
        content = JOB if group == ROOT else _option(group, choice)
        header = {"package": "_global_" if group == "experiment" else None}
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(content), header)


def offer_groups(search_path: ConfigSearchPath, folders: Sequence[Path] = ()) -> None:
    """Put the groups first, then `folders` and the `conf` folder here, for whatever else they hold."""
    SourcesRegistry.instance().register(Groups)
    for folder in reversed([*folders, *filter(Path.is_dir, [Path("conf")])]):
        search_path.prepend("user", f"file://{folder.absolute()}")
    search_path.prepend("binloc", "binloc://")


def choices(group: str) -> list[str]:
    return sorted({*(registry().entries(group) if group in METHOD_KINDS else ()), *config_files(group)})


def listed_overrides(experiment: str | None) -> tuple[list[str], list[list[str]]]:
    """Those that an experiment's file lists for every job, and those of each of its `jobs`."""
    content = _experiment(experiment) if experiment else {}
    common, jobs = ([_BEFORE_KEY.split(line.strip()) for line in content.get(key, [])] for key in ("overrides", "jobs"))
    return [override for line in common for override in line], jobs


def class_of(kind: str, name: Any) -> type | None:
    """None for a name of no class, such as no planner. Building the job accepts or refuses those."""
    if not (isinstance(name, str) and (name.endswith(".py") or registry().is_claimed(kind, name))):
        return None
    found: type[Method] = method_class(kind, name)
    owner = registry().entries(kind).get(found.name)
    if owner is None or owner.value is not found:
        # On the leaderboard it would pass for the other method.
        raise BinlocError(f"The {kind} in {name} is called {found.name}, as another is. Rename its class.")
    return found


def escaped(value: Any) -> Any:
    """The value with its text kept from OmegaConf's interpolation."""
    if isinstance(value, Mapping):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def stays_text(key: str, value: Any) -> bool:
    """A name is never interpolated, and nor is the path of something that exists."""
    last = key.rpartition(".")[2]
    return last in TEXT_KEYS and (last != "path" or (isinstance(value, str) and os.path.exists(value)))


def _option(group: str, choice: str) -> dict[str, Any]:
    if group == "experiment":
        own = {key: value for key, value in _experiment(choice).items() if key not in ("purpose", "overrides", "jobs")}
        return own | {"experiment": escaped(choice)}
    if group == "model" and is_model_file(choice):
        return dict(escaped(read_model_choice(choice)))
    owner: type | None
    if group == "scenario":
        own = scenario_options(choice)
        own |= {"model": {"name": own["model"]}} if isinstance(own.get("model"), str) else {}
        owner = method_class("world", world_name(own))
    else:
        own = stored | {PRESET: escaped(choice)} if (stored := preset(group, choice)) else {"name": choice}
        owner = class_of(group, own.get("name"))
    # A file with a defaults list takes its defaults from there.
    specs = option_specs(owner) if owner and "defaults" not in own else {}
    usual = {name: escaped(spec.default) for name, spec in specs.items() if _is_plain(spec.default)}
    own = {key: escaped(value) if stays_text(key, value) else value for key, value in own.items()}
    return {key: own[key] for key in own.keys() & {"name"}} | usual | own


def _experiment(choice: str) -> dict[str, Any]:
    """A file that a folder of Hydra's own search path holds is left to Hydra."""
    path = config_files("experiment").get(choice, Path(choice))
    content = read_yaml(path) if "." in path.name else {}
    lists = [content[key] for key in ("overrides", "jobs") if key in content]
    if not all(isinstance(lines, list) and all(isinstance(line, str) for line in lines) for lines in lists):
        raise BinlocError(f"{path}: overrides and jobs must be a list of lines such as '- estimator=sir seed=1'.")
    if lists and (others := content.keys() - {"purpose", "overrides", "jobs"}):
        raise BinlocError(f"{path} lists overrides or jobs, so write {min(others)} as one of those lines too.")
    return content


def _is_plain(value: Any) -> bool:
    """A default that a config cannot hold unchanged, such as a function, is left to the class."""
    try:
        return repr(json.loads(json.dumps(value))) == repr(value)
    except (TypeError, ValueError):
        return False
