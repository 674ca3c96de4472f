"""The hooks that a plugin may implement. A package names its module in the `binloc` entry-point group."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pluggy

from binloc._core.contracts import AnyEstimator, AnyPlanner, DetectionModel, Fusion, World

hookspec = pluggy.HookspecMarker("binloc")
hookimpl = pluggy.HookimplMarker("binloc")


@hookspec
def binloc_models() -> Iterable[type[DetectionModel]]:
    """Detection model classes. Each becomes `model=NAME`."""
    raise NotImplementedError


@hookspec
def binloc_estimators() -> Iterable[type[AnyEstimator]]:
    """Estimator classes. Each becomes `estimator=NAME`."""
    raise NotImplementedError


@hookspec
def binloc_planners() -> Iterable[type[AnyPlanner]]:
    """Planner classes. Each becomes `planner=NAME`."""
    raise NotImplementedError


@hookspec
def binloc_fusion() -> Iterable[type[Fusion]]:
    """Fusion rules. Each becomes `fusion=NAME`."""
    raise NotImplementedError


@hookspec
def binloc_worlds() -> Iterable[type[World]]:
    """World classes. A scenario chooses one by its key `world`, and `scenario=NAME` plays it with its defaults."""
    raise NotImplementedError


@hookspec
def binloc_config_folders() -> Iterable[Path]:
    """Folders that hold `scenario/NAME.yaml`, `experiment/NAME.yaml` and presets such as `estimator/NAME.yaml`."""
    raise NotImplementedError


@hookspec
def binloc_metrics() -> Mapping[str, Callable[[Any], float]]:
    """Extra metrics by name. Each function takes a run's `binloc.Result` and returns a number."""
    raise NotImplementedError
