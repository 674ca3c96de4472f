"""Hydra's config loader, made quick enough to check every job of a large sweep before any runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.defaults_list import DefaultsList, create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from binloc._apps.sweep.groups import GROUPS, ROOT, escaped, offer_groups, stays_text
from binloc._apps.sweep.overrides import Choices, is_for_hydra, is_sweep, key_of, parse, quoted
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.defaults import CHOICES, JOB, WORLD
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.registry.registry import loading

_EXTRAS = {
    "hydra/launcher/joblib": "joblib",
    "hydra/launcher/submitit_local": "submitit",
    "hydra/launcher/submitit_slurm": "submitit",
    "hydra/launcher/ray": "ray",
    "hydra/sweeper/optuna": "optuna",
}


class Composer(ConfigLoaderImpl):
    """Composes Hydra's own settings, which take most of the time, once for all jobs, and needs no `+` before a key.

    Each file is read once, so that editing it does not change a sweep under way.
    """

    def __init__(self, config_name: str = ROOT, folders: Sequence[Path] = (), overrides: Sequence[str] = ()) -> None:
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "binloc")
        path = create_config_search_path(None)
        path.prepend("main", "pkg://binloc_conf")  # Ahead of Hydra's own, whose folders and logging it replaces.
        offer_groups(path, folders)
        super().__init__(path)
        self.config_name, self._search = config_name, [line for line in overrides if key_of(line) == "hydra.searchpath"]
        self._folders = loading.folders = [folder.absolute() for folder in folders]
        self._chosen: dict[tuple[str, ...], tuple[dict[str, Any], dict[str, Any]]] = {}
        self._hydra: dict[tuple[str, ...], DictConfig] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A launcher sends a copy with every job."""
        return {name: value for name, value in vars(self).items() if name != "_files"}

    def compose(self, job: Choices) -> DictConfig:
        """One job's config, without Hydra's own settings."""
        with explained():
            groups = self._group_overrides(job)
            config = OmegaConf.create(self._of_groups(groups)[0])
            # A model's name goes before its options, since another name discards them.
            for key in sorted(job.keys() - groups.keys(), key=lambda key: key.removesuffix(".name").count(".")):
                self._apply(config, job[key])
            return config

    def load_configuration(
        self, config_name: str | None, overrides: list[str], run_mode: RunMode, *args: Any, **kwargs: Any
    ) -> DictConfig:
        """As Hydra's. Sweeps among the overrides are passed over."""
        job, own = _job_among(overrides), [line for line in overrides if is_for_hydra(line)]
        config, groups = self.compose(job), self._group_overrides(job)
        # Scenarios and methods keep to their own packages, so they cannot change Hydra's settings.
        shaping = (*own, *(line for key, line in groups.items() if key == "experiment" or key not in GROUPS))
        with explained():
            if shaping not in self._hydra:
                self._hydra[shaping] = super().load_configuration(self.config_name, list(shaping), RunMode.MULTIRUN)
            config.hydra = self._hydra[shaping].hydra
            hydra, naming = config.hydra, config.hydra.job.config.override_dirname
            task = [_as_for_hydra(line) for line in overrides if not is_for_hydra(line)]
            hydra.overrides.task = [override.input_line for override in task]
            hydra.job.override_dirname = get_overrides_dirname(
                task, naming.exclude_keys, naming.item_sep, naming.kv_sep
            )
            with open_dict(hydra):
                hydra.runtime.choices.update({k: v for k, v in self._of_groups(groups)[1].items() if "hydra/" not in k})
        OmegaConf.set_struct(config, True)
        return config

    def compute_defaults_list(self, config_name: str | None, overrides: list[str], run_mode: RunMode) -> DefaultsList:
        lines = [*filter(is_for_hydra, overrides), *self._group_overrides(_job_among(overrides)).values()]
        return create_defaults_list(self._files, self.config_name, list(map(parse, lines)), True, skip_missing=True)

    @cached_property
    def _files(self) -> Any:
        loading.folders = self._folders
        return self._parse_overrides_and_create_caching_repo(self.config_name, self._search)[1]

    def _group_overrides(self, job: Choices) -> Choices:
        """Those that choose within a group, as Hydra wants them: with a `+` just where the defaults lack the group."""
        if "scenario.world" in job and "scenario" not in job:  # No other world has the keys of the default scenario.
            world = str(parse(job["scenario.world"]).value())
            job = job | {"scenario": f"scenario={quoted(CHOICES['scenario'] if world == WORLD else world)}"}
        groups, listed = {}, self._of_groups({})[1]
        for key, line in job.items():
            group, value = parse(line).key_or_group, parse(line).value()
            if (group in GROUPS or self.repository.group_exists(group)) and not isinstance(value, dict):
                if value is None or parse(line).is_delete():
                    groups[key] = f"~{key}" if key in listed else f"+{key}=[]"
                else:
                    groups[key] = "+" * (key not in listed) + str(parse(line).input_line).lstrip("+")
        return groups

    def _of_groups(self, groups: Choices) -> tuple[dict[str, Any], dict[str, Any]]:
        """The files of Hydra's defaults list merged, and the choice in each group."""
        if (lines := tuple(groups.values())) not in self._chosen:
            listed = create_defaults_list(self._files, self.config_name, list(map(parse, lines)), True, True)
            config: dict[str, Any] = {}
            for default in listed.defaults:
                if not str(default.config_path).startswith("hydra/"):
                    content = OmegaConf.to_container(self._files.load_config(default.config_path).config)
                    for key in reversed(default.package.split(".") if default.package else []):
                        content = {key: content}
                    config = _merged(config, content)
            config.pop("hydra", None)
            self._chosen[lines] = config, listed.overrides.known_choices
        return self._chosen[lines]

    def _apply(self, config: DictConfig, line: str) -> None:
        override = _as_for_hydra(line)
        key, value = override.key_or_group, override.value()
        if override.is_delete() and JOB.get(key) not in (None, {}):
            raise BinlocError(f"A job cannot do without {key}. Give it a value instead of {line}.")
        if override.is_delete() or override.package:
            self._apply_overrides_to_config([override], config)
            return
        if key == "scenario.model.name":
            key, value = "scenario.model", {"name": value}
        earlier = OmegaConf.select(config, key, throw_on_resolution_failure=False)
        earlier = OmegaConf.to_container(earlier) if OmegaConf.is_dict(earlier) and value != {} else None
        OmegaConf.update(config, key, _merged(earlier, value, key.rpartition(".")[2]), merge=False)


@contextmanager
def explained() -> Iterator[None]:
    """Hydra lets AssertionError and others through for some overrides, so there is no narrower class to catch."""
    try:
        yield
    except BinlocError:
        raise
    except Exception as error:
        if isinstance(error, MissingConfigException) and error.options and (path := str(error.missing_cfg_file)):
            if extra := _EXTRAS.get(path):
                raise BinlocError(f"{path} is not installed. Install it with: pip install 'binloc[{extra}]'") from None
            group, _, choice = path.rpartition("/") if path.startswith("hydra/") else path.partition("/")
            raise unknown_choice(group, choice, error.options) from None
        cause = str(error).partition("Config search path")[0].partition("    object_type")[0] or repr(error.__cause__)
        raise BinlocError(" ".join(cause.split())) from None


def resolved(config: Any) -> dict[str, Any]:
    """A job's config as plain values, with binloc's defaults for the keys that it lacks."""
    with explained():
        config = config if OmegaConf.is_config(config) else OmegaConf.create(escaped(config))
        values: Any = OmegaConf.to_container(config if "hydra" not in config else _job_part(config), resolve=True)
    return {key: value for key, value in JOB.items() if key != "defaults"} | values


def _job_part(config: DictConfig) -> DictConfig:
    return OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])


def _job_among(overrides: Sequence[str]) -> Choices:
    return {key_of(line): line for line in overrides if not is_for_hydra(line) and not is_sweep(line)}


def _as_for_hydra(line: str) -> Any:
    override = parse(line)
    if isinstance(value := override.value(), str) and "${" in value and stays_text(override.key_or_group, value):
        return parse(f"{override.get_key_element()}={quoted(escaped(value))}")
    return override


def _merged(old: Any, new: Any, key: str = "") -> Any:
    """Mappings merge, except that a method of another name replaces the earlier one, and so drops its options."""
    if key == "model" and isinstance(new, str) and "${" not in new:
        return escaped(read_model_choice(new)) if is_model_file(new) else _merged(old, {"name": new})
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    if key != "scenario" and "name" in old and new.get("name", old["name"]) != old["name"]:
        return new
    return old | {name: _merged(old.get(name), value, name) for name, value in new.items()}
