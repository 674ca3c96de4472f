"""Composes one job's config with Hydra, leaving out Hydra's own settings, which take most of the time."""

import re
from collections.abc import Mapping
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins.structured_config_source import StructuredConfigSource
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from binloc._apps.sweep.groups import GROUPS, group_option
from binloc._apps.sweep.overrides import Choices, as_lines, is_text, parse, value_of
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.defaults import CHOICES, JOB, WORLD
from binloc._core.files.model_file import is_model_file, read_model_choice

_ROOT, _CHOSEN = "binloc_job", "chosen"


class Composer:
    """Reads each scenario and method once, so that editing a file does not change a sweep under way."""

    def __init__(self) -> None:
        self._options: dict[tuple[str, str], dict[str, Any]] = {}
        self._composed: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A launcher sends a copy with every job, and the compositions grow with the sweep."""
        return vars(self) | {"_composed": {}}

    def compose(self, job: Choices) -> dict[str, Any]:
        """The config as plain values, with the job's own `overrides` added. Building the job checks the values."""
        values = {key: value_of(key, text) for key, text in job.items()}
        if "scenario.world" in values:  # No other world has the keys of the default scenario.
            values.setdefault(
                "scenario", CHOICES["scenario"] if values["scenario.world"] == WORLD else values["scenario.world"]
            )
        chosen = CHOICES | {group: values.pop(group) for group in GROUPS if group in values}
        known = [*GROUPS, *(key for key in JOB if key != "defaults")]
        for key in values:
            if (top := key.partition(".")[0]) not in known:
                raise unknown_choice("key", top, set(known))
        if chosen["planner"] is None:
            chosen["planner"] = "none"
        try:
            if repr(chosen) not in self._composed:
                self._composed[repr(chosen)] = OmegaConf.to_container(self._groups(chosen))
            config = OmegaConf.create(self._composed[repr(chosen)])
            # A model's name goes before its options, since another name discards them.
            for key in sorted(values, key=lambda key: key.removesuffix(".name").count(".")):
                _update(config, key, _escaped(values[key]) if is_text(key) else values[key])
            plain: Any = OmegaConf.to_container(config, resolve=True)
        except (HydraException, OmegaConfBaseException, TypeError) as error:
            raise BinlocError(f"Cannot apply {' '.join(as_lines(job))}: {str(error).splitlines()[0]}") from None
        return plain | {"overrides": {key: str(value_of(key, text)) for key, text in job.items()}}

    def _groups(self, chosen: Mapping[str, Any]) -> DictConfig:
        # Hydra reads an option's name as a path, so a file's path or an odd name could not be one.
        store = ConfigStore.instance()
        store.store(_ROOT, JOB)
        chosen = {group: choice for group, choice in chosen.items() if choice or group != "model"}
        for group, choice in chosen.items():
            if (key := (group, str(choice))) not in self._options:
                self._options[key] = _escaped(group_option(*key))
            store.store(_CHOSEN, self._options[key], group)
        loader = _structured_loader()
        overrides = [parse(f"{group}={_CHOSEN}") for group in chosen]
        defaults = create_defaults_list(loader.repository, _ROOT, overrides, prepend_hydra=False, skip_missing=False)
        return loader._compose_config_from_defaults_list(defaults.defaults, loader.repository)  # noqa: SLF001


def _structured_loader() -> ConfigLoaderImpl:
    """Never kept: it holds on to the ConfigStore, which a launcher replaces in its workers before each job."""
    SourcesRegistry.instance().register(StructuredConfigSource)
    path = ConfigSearchPathImpl()
    path.append("schema", "structured://")
    return ConfigLoaderImpl(path)


def _update(config: DictConfig, key: str, value: Any) -> None:
    """Mappings merge, except that an empty one clears, and a model of another name replaces the earlier one."""
    if key == "scenario.model" and is_model_file(value):
        OmegaConf.update(config, key, _escaped(read_model_choice(value)), merge=False)
        return
    if key == "scenario.model.name" or (key == "scenario.model" and isinstance(value, str)):
        key, value = "scenario.model", {"name": value}
    name = OmegaConf.select(config, f"{key}.name") if isinstance(value, dict) else None
    merge = isinstance(value, dict) and bool(value) and value.get("name", name) == name
    OmegaConf.update(config, key, value, merge=merge)


def _escaped(value: Any) -> Any:
    """The value with its text kept from OmegaConf's interpolation."""
    if isinstance(value, Mapping):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
