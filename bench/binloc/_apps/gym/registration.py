"""Tells Gymnasium of the scenarios in which agents move."""

import re

import gymnasium

from binloc._core.contracts import BinlocError, option_specs
from binloc._core.registry.registry import config_files, method_class, registry
from binloc._play.catalogue import build_scenario, scenario_options, world_name


def register_scenarios() -> None:
    """A world is a scenario in its own right, unless a scenario's file already chooses it."""
    files = {name: options for name in config_files("scenario") if (options := _options(name))}
    bare = set(registry().entries("world")) - {world_name(options) for options in files.values()}
    worlds: dict[str, dict[str, object]] = {name: {"world": name} for name in sorted(bare)}
    for name, options in (worlds | files).items():
        if re.fullmatch(r"[\w.-]+", name) and _agents_move(options):
            gymnasium.register(
                f"binloc/{name}-v0",
                entry_point="binloc.gym:SearchEnv",
                vector_entry_point="binloc.gym:SearchVectorEnv",
                kwargs={"scenario": name},
            )


def _options(name: str) -> dict[str, object]:
    try:
        return scenario_options(name)
    except BinlocError:
        return {}


def _agents_move(options: dict[str, object]) -> bool:
    """A world that needs more settings, such as a path, is taken to have agents if it has an option for them."""
    try:
        world = method_class("world", world_name(options))
    except BinlocError:
        return False
    try:
        return build_scenario(options).problem().flight is not None
    except Exception:  # One broken scenario must not cost the others. Making its environment shows the error.
        return "agents" in option_specs(world)
