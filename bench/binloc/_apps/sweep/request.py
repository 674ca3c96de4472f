"""What a command line asks for: Hydra's settings, and the overrides of each job."""

import itertools
import os
import sys
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from binloc._apps.sweep.composer import Composer, explained, resolved
from binloc._apps.sweep.groups import PRESET, ROOT, class_of, listed_overrides
from binloc._apps.sweep.launchers import logging_restored
from binloc._apps.sweep.overrides import Choices, expand, is_for_hydra, is_sweep, key_of, layered, parse, require_few
from binloc._apps.terminal import note
from binloc._core.contracts import BinlocError, option_specs, unknown_choice
from binloc._core.defaults import JOB
from binloc._core.registry.registry import METHOD_KINDS, PluginStopped, method_class

_KEYS = {"scenario", *METHOD_KINDS, *JOB} - {"defaults"}


class Request:
    """`config` is the sweep's own, which holds Hydra's settings. `mode` is what -m or --run said, if either did."""

    def __init__(
        self, overrides: Sequence[str], config_name: str = ROOT, folders: Sequence[Path] = (), mode: str | None = None
    ) -> None:
        self.overrides, self.composer, self._mode = list(overrides), Composer(config_name, folders, overrides), mode
        self.flags = [f"--config-dir={folder}" for folder in folders] + [f"--config-name={config_name}"][
            : config_name != ROOT
        ]
        experiments = expand((line for line in overrides if key_of(line) == "experiment"), self.composer)
        typed = [line for line in overrides if key_of(line) != "experiment"]
        self._parts = [_Part(self.composer, [*experiment.values(), *typed]) for experiment in experiments]
        self.config = self._parts[0].config
        if any(part.hydra_settings != self._parts[0].hydra_settings for part in self._parts[1:]):
            raise BinlocError("These experiments give Hydra different settings. Run each of them apart.")

    @property
    def is_tuning(self) -> bool:
        return not self.config.hydra.sweeper._target_.endswith(".BasicSweeper")

    @property
    def is_sweep(self) -> bool:
        """Whatever only a sweep would heed makes this one, or is refused."""
        hydra, keys = self.config.hydra, set(map(key_of, self.overrides))
        modes = {self._mode, hydra.mode and hydra.mode.name} - {None}
        sweeping = ("hydra/launcher", "hydra/sweeper", "hydra.launcher.", "hydra.sweeper.", "shards")
        folder_given = any(key.startswith("hydra.sweep.") for key in keys)
        implied = (
            any(part.params or part.common or part.jobs for part in self._parts)
            or any(key.startswith(sweeping) for key in keys)
            or self.is_tuning
            or not hydra.launcher._target_.endswith(".BasicLauncher")
            or (folder_given and "hydra.run.dir" not in keys)
        )
        if "RUN" in modes and (implied or "MULTIRUN" in modes):
            raise BinlocError("--run and hydra.mode=RUN ask for one job, but these settings are those of a sweep.")
        if (implied or "MULTIRUN" in modes) and "hydra.run.dir" in keys and not folder_given:
            raise BinlocError("This is a sweep, whose folder is hydra.sweep.dir. Set that instead of hydra.run.dir.")
        if not implied and "MULTIRUN" not in modes and (several := list(filter(is_sweep, self.overrides))):
            raise BinlocError(f"{several[0]} has several values. Add -m to sweep over them, or write a list as [a,b].")
        return implied or "MULTIRUN" in modes

    def jobs(self) -> list[Choices]:
        jobs: list[Choices] = []
        for part in self._parts:
            listed = [job for lines in part.jobs for job in expand(lines, self.composer)] or [{}]
            inherited, typed = (expand(lines, self.composer) for lines in ([*part.params, *part.common], part.typed))
            require_few(len(jobs) + len(inherited) * len(listed) * len(typed))
            jobs += map(layered, itertools.product(inherited, listed, typed))
        for kind in METHOD_KINDS:
            self._drop_options_of_others(jobs, kind)
        distinct = {tuple(sorted((key, repr(parse(line).value())) for key, line in job.items())): job for job in jobs}
        return list(distinct.values())

    def tuning_overrides(self) -> list[str]:
        part, *others = self._parts
        if others or part.jobs:
            raise BinlocError("Tuning takes one experiment, with no list of jobs.")
        lines = (*part.params, *part.common, *part.typed)
        return list({key_of(line): line for line in lines if not is_for_hydra(line)}.values())

    def values(self, job: Choices) -> dict[str, Any]:
        """The job's resolved config. A key that binloc does not know must have been added by `+`, or be referred to."""
        config = self.composer.compose(job)
        text = str(config)
        if unused := config.keys() - _KEYS - {key.partition(".")[0] for key, line in job.items() if line[0] == "+"}:
            for key in map(str, unused):
                if f"${{{key}" not in text + str(self.config.hydra):
                    raise unknown_choice(
                        "key", key, _KEYS | {"overrides", "jobs"} if config.get("experiment") else _KEYS
                    )
        if "${hydra:" in text:
            HydraConfig.instance().set_config(self.job_config(job))
        OmegaConf.copy_cache(self.config, config)
        return resolved(config)

    def job_config(self, job: Choices) -> DictConfig:
        config = self.composer.load_sweep_config(self.config, list(job.values()))
        if not self.is_sweep:
            with explained():
                config.hydra.runtime.output_dir = os.path.abspath(config.hydra.run.dir)
        return config

    def set_for_hydra(self, *lines: str, without: tuple[str, ...] = ()) -> None:
        """Change Hydra's settings for the sweep and its jobs, dropping overrides whose keys start as in `without`."""
        part = self._parts[0]
        earlier = [*part.common, *part.typed, *self.config.hydra.overrides.hydra]
        kept = [line for line in dict.fromkeys(earlier) if not key_of(line).startswith(without)]
        self.config = self.composer.load_configuration(None, [*kept, *lines], RunMode.MULTIRUN)

    def words_for(self, job: Choices) -> list[str]:
        """The arguments of `binloc run` for this job alone."""
        experiment: Any = parse(job["experiment"]).value() if "experiment" in job else None
        listing = any(listed_overrides(experiment))
        lines = [line for key, line in job.items() if key not in ("workers", "shards", "rerun", "trial", "debug")]
        lines = [line for line in lines if not (listing and key_of(line) == "experiment")]
        own = [line for line in self.overrides if key_of(line) == "hydra.searchpath"]
        return [*self.flags, *lines, *own, *["hydra.sweeper.params=null"] * any(part.params for part in self._parts)]

    def show(self, which: str, package: str | None, resolve: bool) -> None:
        """Print each job's config as a YAML document, if the names in all of them are known."""
        jobs = [{}] if which == "hydra" or self.is_tuning else self.jobs()
        for job in jobs:
            self._require_known_options(job)
        for index, job in enumerate(jobs):
            sys.stdout.write("---\n" * bool(index))
            lines = [*self.config.hydra.overrides.hydra, *(job.values() or self._parts[0].typed)]
            with explained():
                Hydra("binloc", self.composer).show_cfg(None, list(dict.fromkeys(lines)), which, package, resolve)

    def ask_hydra(self, arguments: Namespace, parser: ArgumentParser) -> None:
        """Answer --info, --hydra-help or --shell-completion."""
        hydra, name = Hydra("binloc", self.composer), self.composer.config_name
        with explained(), logging_restored():
            if arguments.info:
                hydra.show_info(arguments.info, name, [*self._parts[0].common, *self._parts[0].typed])
            elif arguments.hydra_help:
                hydra.hydra_help(name, parser, arguments)
            else:
                hydra.shell_completion(name, arguments.overrides)

    def _require_known_options(self, job: Choices) -> None:
        config = self.composer.compose(job)
        for kind in METHOD_KINDS:
            if OmegaConf.is_dict(own := config.get(kind)) and own.get("name", "none") != "none":
                specs = option_specs(method_class(kind, own.name))
                for key in own.keys() - {"name", PRESET, *specs}:
                    raise unknown_choice(f"option of {kind} {own.name}", key, specs)

    def _drop_options_of_others(self, jobs: list[Choices], kind: str) -> None:
        """In a sweep over methods, an option goes to those that have it. One that none has stays, and is refused."""
        by_choice, options = defaultdict(list), {}
        for job in jobs:
            by_choice[tuple(job[key] for key in ("experiment", kind) if key in job)].append(job)
        for lines in by_choice:
            with suppress(PluginStopped):
                name = OmegaConf.select(self.composer.compose({key_of(line): line for line in lines}), f"{kind}.name")
                if found := class_of(kind, name):
                    options[lines] = name, {f"{kind}.{key}" for key in option_specs(found)}
        for key in sorted({key for _, own in options.values() for key in own}):
            lacking = [(name, by_choice[lines]) for lines, (name, own) in options.items() if key not in own]
            if dropped := {name for name, its_jobs in lacking for job in its_jobs if job.pop(key, None)}:
                note(f"{key} is not an option of {', '.join(sorted(dropped))}, and is set only for the others.")


class _Part:
    """One experiment's share of a request, in layers: the command line beats `jobs`, and those beat the rest."""

    def __init__(self, composer: Composer, typed: list[str]) -> None:
        self.typed, self.config = typed, composer.load_configuration(None, typed, RunMode.MULTIRUN)
        self.common, self.jobs = listed_overrides(self.config.hydra.runtime.choices.get("experiment"))
        if any(is_for_hydra(line) for job in self.jobs for line in job):
            raise BinlocError("Hydra's settings are the same for all jobs. Move them from jobs to overrides.")
        if self.common:
            self.config = composer.load_configuration(None, [*self.common, *typed], RunMode.MULTIRUN)
        params = self.config.hydra.sweeper.get("params") or {}
        self.params = [f"{key}={value}" for key, value in params.items()]
        if any(map(is_for_hydra, self.params)):
            raise BinlocError("Hydra's settings are the same for all jobs. Take them out of hydra.sweeper.params.")

    @property
    def hydra_settings(self) -> Any:
        settings: Any = OmegaConf.to_container(self.config.hydra)
        settings["sweeper"].pop("params", None)
        return [settings[key] for key in ("launcher", "sweeper", "sweep", "callbacks")]
