"""Hands jobs to Hydra's launchers and sweepers."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, setup_globals
from hydra.types import HydraContext, RunMode
from omegaconf import AnyNode, DictConfig, OmegaConf, open_dict

from binloc._apps.sweep.composer import Composer
from binloc._apps.sweep.local_ray import local_ray
from binloc._apps.sweep.overrides import expand, parse
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.defaults import CONF
from binloc._play.pool import end_with

_EXTRAS = {
    "joblib": "joblib",
    "submitit_local": "submitit",
    "submitit_slurm": "submitit",
    "ray": "ray",
    "optuna": "optuna",
}
Task = Callable[[dict[str, Any]], Any]


class _JobLoader(ConfigLoaderImpl):
    """Every launcher asks its loader for a job's config. This one reuses Hydra's settings, composed once."""

    composer: Composer

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        config = deepcopy(master_config)
        choices = expand(sweep_overrides)[0]
        shard = choices.pop("shard", None)
        job = self.composer.compose(choices) | ({"shard": int(shard)} if shard else {})
        with open_dict(config):
            config.job = AnyNode(_Sealed(job), flags={"allow_objects": True})
        return config


@dataclass(frozen=True)
class _Sealed:
    """A resolved config, in which OmegaConf must not look for interpolations again."""

    config: dict[str, Any]


@dataclass(frozen=True)
class _Shim:
    task: Task
    parent: int | None
    environment: dict[str, str]

    def __call__(self, config: DictConfig) -> Any:
        os.environ.update(self.environment)
        if self.parent and self.parent == os.getppid():
            end_with(self.parent)
        return self.task(config.job.config)


class Hydra:
    """The launcher and sweeper that some overrides choose."""

    def __init__(self, overrides: Sequence[str], composer: Composer) -> None:
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", "binloc")
        path = create_config_search_path(f"file://{CONF / 'hydra'}")
        if Path("conf", "hydra").is_dir():
            path.prepend("user", f"file://{Path('conf').absolute()}")
        self._loader = _JobLoader(path)
        self._loader.composer = composer
        for override in map(parse, overrides):
            if override.key_or_group in ("hydra/launcher", "hydra/sweeper"):
                self._require_choice(override.key_or_group, str(override.value()))
        try:
            self.config = self._loader.load_configuration("sweep", list(overrides), RunMode.MULTIRUN)
            self.folder = Path(self.config.hydra.sweep.dir)
        except Exception as error:  # Hydra lets AssertionError and others through for some overrides.
            cause = " ".join(str(error).partition("Config search path")[0].split())
            raise BinlocError(f"{cause} See Hydra's settings with --cfg hydra.") from None
        self.config.hydra.mode = RunMode.MULTIRUN
        self.config.hydra.sweep.dir = str(self.folder)
        self._launcher = self.config.hydra.launcher._target_.rpartition(".")[2]

    @property
    def is_tuning(self) -> bool:
        return not self.config.hydra.sweeper._target_.endswith(".BasicSweeper")

    @property
    def sweeper_params(self) -> list[str]:
        """The overrides in `hydra.sweeper.params`, where Hydra's own docs put a sweep."""
        return [f"{key}={value}" for key, value in (self.config.hydra.sweeper.get("params") or {}).items()]

    def batches(self, count: int) -> Iterator[range]:
        """Submitit's local mode starts a whole batch at once, so its batches have a job for each core."""
        size = self.config.hydra.sweeper.max_batch_size
        if not size or size < 0:
            size = (os.cpu_count() or 1) if self._launcher == "LocalLauncher" else max(count, 1)
        return (range(start, min(start + size, count)) for start in range(0, count, size))

    @contextmanager
    def launcher(self, task: Task) -> Iterator[Any]:
        with self._session(task) as arguments:
            yield Plugins.instance().instantiate_launcher(**arguments)

    @contextmanager
    def sweeper(self, task: Task) -> Iterator[Any]:
        with self._session(task) as arguments:
            yield Plugins.instance().instantiate_sweeper(**arguments)

    def settings_text(self) -> str:
        shown = OmegaConf.masked_copy(self.config.hydra, ["launcher", "sweeper", "sweep"])
        return OmegaConf.to_yaml({"hydra": shown})

    @contextmanager
    def _session(self, task: Task) -> Iterator[dict[str, Any]]:
        callbacks = Callbacks(self.config)
        ray: Any = (
            OmegaConf.to_container(self.config.hydra.launcher.ray.init) if self._launcher == "RayLauncher" else None
        )
        starts_ray = ray is not None and ray.get("address") in (None, "local")
        home = dict.fromkeys(("HOME", "USERPROFILE"), str(Path.home())) if starts_ray else {}
        shim = _Shim(task, os.getpid() if self._launcher == "JoblibLauncher" else None, home)
        # Hydra copies its config several times for each job, so the help pages are dropped from it.
        with open_dict(self.config.hydra):
            del self.config.hydra["help"], self.config.hydra["hydra_help"]
        callbacks.on_multirun_start(config=self.config, config_name="sweep")
        try:
            with local_ray(ray) if starts_ray else nullcontext():
                yield {
                    "hydra_context": HydraContext(self._loader, callbacks),
                    "task_function": shim,
                    "config": self.config,
                }
        finally:
            with suppress(OSError):  # Only an empty folder goes.
                self.folder.rmdir()
        callbacks.on_multirun_end(config=self.config, config_name="sweep")

    def _require_choice(self, group: str, choice: str) -> None:
        if choice in (choices := self._loader.get_group_options(group)):
            return
        if choice in _EXTRAS and (choice == "optuna") == (group == "hydra/sweeper"):
            raise BinlocError(
                f"{group}={choice} is not installed. Install it with: pip install 'binloc[{_EXTRAS[choice]}]'"
            )
        raise unknown_choice(group, choice, choices)
