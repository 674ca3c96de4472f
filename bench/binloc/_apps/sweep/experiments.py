"""Experiments: files of overrides that name a sweep."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from binloc._apps.sweep.groups import class_of
from binloc._apps.sweep.overrides import Choices, expand, is_for_hydra, key_of, layered, require_few, value_of
from binloc._core.contracts import BinlocError, Configurable, option, option_specs, unknown_choice
from binloc._core.defaults import CHOICES
from binloc._core.files.yaml_file import read_yaml
from binloc._core.registry.registry import config_files, preset

_BEFORE_KEY = re.compile(r"""\s+(?=[+\w./]+=)(?=(?:[^']*'[^']*')*[^']*$)""")


@dataclass
class Experiment(Configurable, label="experiment"):
    purpose: str = option("", "What it shows.")
    overrides: list[str] = option([], "Overrides for every job.")
    jobs: list[str] = option([], "Lines of overrides, each of which is crossed with those for every job.")

    @classmethod
    def load(cls, choice: str) -> "Experiment":
        files = config_files("experiment")
        if choice not in files and Path(choice).suffix not in (".yaml", ".yml"):
            raise unknown_choice("experiment", choice, files)
        path = files.get(choice, Path(choice))
        content = read_yaml(path)
        for key in ("overrides", "jobs"):
            lines = content.get(key, [])
            if not (isinstance(lines, list) and all(isinstance(line, str) for line in lines)):
                raise BinlocError(f"{path}: {key} must be a list of lines such as '- estimator=sir planner=static'.")
        try:
            return cls.from_options(content)
        except BinlocError as error:
            raise BinlocError(f"{path}: {error}") from None

    def common(self) -> list[str]:
        return [override for line in self.overrides for override in _BEFORE_KEY.split(line.strip())]


def experiments_among(lines: Sequence[str]) -> dict[str | None, Experiment]:
    """The experiments that these overrides name, by the text that names them. No name gives an empty one."""
    texts = [job.get("experiment") for job in expand(line for line in lines if key_of(line) == "experiment")]
    names = {text: text and value_of("experiment", text) for text in texts}
    return {text: Experiment.load(str(name)) if name else Experiment() for text, name in names.items()}


def hydra_overrides(lines: Sequence[str]) -> list[str]:
    """Those that choose and set up the launcher and sweeper: an experiment's first, so that typed ones win."""
    inherited = [line for experiment in experiments_among(lines).values() for line in experiment.common()]
    return [line for line in (*inherited, *lines) if is_for_hydra(line)]


def sweep_jobs(lines: Sequence[str], note: Callable[[str], None]) -> list[Choices]:
    jobs = list(_crossed(lines))
    for kind in ("estimator", "planner", "model"):
        _drop_options_of_others(jobs, kind, note)
    return list({tuple(sorted(job.items())): job for job in jobs}.values())


def _crossed(lines: Sequence[str]) -> Iterator[Choices]:
    typed = expand(line for line in lines if not is_for_hydra(line) and key_of(line) != "experiment")
    for text, experiment in experiments_among(lines).items():
        common = expand(line for line in experiment.common() if not is_for_hydra(line))
        listed = [job for line in experiment.jobs for job in expand(_BEFORE_KEY.split(line.strip()))] or [{}]
        require_few(len(common) * len(listed) * len(typed))
        for layers in itertools.product(common, listed, typed):
            yield layered(layers) | ({"experiment": text} if text else {})


def _drop_options_of_others(jobs: list[Choices], kind: str, note: Callable[[str], None]) -> None:
    """In a sweep over methods, an option goes to those that have it. One that none has stays, and is refused."""
    by_method = defaultdict(list)
    for job in jobs:
        by_method[str(value_of(kind, job[kind])) if kind in job else CHOICES[kind]].append(job)
    classes = {name: class_of(kind, (preset(kind, name) or {}).get("name", name)) for name in by_method if name}
    options = {name: {f"{kind}.{key}" for key in option_specs(found)} for name, found in classes.items() if found}
    for key in sorted(set().union(*options.values())):
        lacking = [name for name, own in options.items() if key not in own]
        dropped = {name for name in lacking for job in by_method[name] if job.pop(key, None) is not None}
        if dropped:
            note(f"{key} is not an option of {', '.join(sorted(dropped))}, and is set only for the others.")
