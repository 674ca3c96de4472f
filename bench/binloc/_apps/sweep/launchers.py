"""Hands jobs to Hydra, which makes their folders and logs, calls the callbacks, and runs the launcher or sweeper."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from binloc._apps.sweep.composer import Composer, explained
from binloc._apps.sweep.local_ray import local_ray
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import loading
from binloc._play.pool import end_with

Task = Callable[[DictConfig], Any]


def launcher_name(config: DictConfig) -> str:
    return str(config.hydra.launcher._target_.rpartition(".")[2])


def reply_of(returned: JobReturn) -> Any:
    """What the task gave or raised. Hydra's own accessor would print as well."""
    return returned._return_value  # noqa: SLF001


def run_alone(config: DictConfig, composer: Composer, task: Task) -> Any:
    config.hydra.mode = RunMode.RUN
    with _prepared(config, config.hydra.run) as callbacks:
        callbacks.on_run_start(config=config, config_name=composer.config_name)
        with explained():
            returned = run_job(task, config, "hydra.run.dir", None, HydraContext(composer, callbacks))
        callbacks.on_run_end(config=config, config_name=composer.config_name, job_return=returned)
    return reply_of(returned)


@contextmanager
def multirun(config: DictConfig, composer: Composer, task: Task, *, tuning: bool = False) -> Iterator[Any]:
    """Hydra's launcher, or when tuning its sweeper."""
    config.hydra.mode, launcher = RunMode.MULTIRUN, launcher_name(config)
    ray: Any = OmegaConf.to_container(config.hydra.launcher.ray.init) if launcher == "RayLauncher" else None
    starts_ray = ray is not None and ray.get("address") in (None, "local")
    home = dict.fromkeys(("HOME", "USERPROFILE"), str(Path.home())) if starts_ray else {}
    task = _InWorker(task, os.getpid() if launcher == "JoblibLauncher" else None, home, loading.rehearse)
    plugins = Plugins.instance()
    with _prepared(config, config.hydra.sweep) as callbacks, local_ray(ray) if starts_ray else nullcontext():
        with explained():
            OmegaConf.save(config, Path(config.hydra.sweep.dir, "multirun.yaml"))
            instantiate = plugins.instantiate_sweeper if tuning else plugins.instantiate_launcher
            plugin = instantiate(hydra_context=HydraContext(composer, callbacks), task_function=task, config=config)
        callbacks.on_multirun_start(config=config, config_name=composer.config_name)
        yield plugin
        callbacks.on_multirun_end(config=config, config_name=composer.config_name)


def batches(config: DictConfig, count: int) -> Iterator[range]:
    """Submitit's local mode starts a whole batch at once, so its batches have a job for each core."""
    size = config.hydra.sweeper.get("max_batch_size")
    if not size or size < 0:
        size = {"BasicLauncher": 1, "LocalLauncher": os.cpu_count() or 1}.get(launcher_name(config), count or 1)
    return (range(start, min(start + size, count)) for start in range(0, count, size))


@dataclass(frozen=True)
class _InWorker:
    task: Task
    parent: int | None
    environment: dict[str, str]
    rehearse: Any

    def __call__(self, config: DictConfig) -> Any:
        os.environ.update(self.environment)
        loading.rehearse = self.rehearse
        if self.parent and self.parent == os.getppid():
            end_with(self.parent)
        return self.task(config)


@contextmanager
def _prepared(config: DictConfig, output: DictConfig) -> Iterator[Callbacks]:
    with explained():
        callbacks, folder = Callbacks(config), Path(output.dir)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        key = "hydra.run.dir" if output is config.hydra.run else "hydra.sweep.dir"
        raise BinlocError(f"Cannot make the folder {folder}: {error.strerror}. Choose another with {key}.") from None
    with logging_restored():
        yield callbacks


@contextmanager
def logging_restored() -> Iterator[None]:
    """Hydra leaves its handlers in place, and with them a job's open log."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        root.handlers = handlers
        root.setLevel(level)
