"""The options of Hydra's config groups, with every key and default, from plugins and the user's files."""

import json
from typing import Any

from binloc._core.contracts import BinlocError, Method, option_specs
from binloc._core.files.model_file import is_model_file, read_model_choice
from binloc._core.registry.registry import METHOD_KINDS, config_files, method_class, preset, registry
from binloc._play.catalogue import scenario_options, world_name

GROUPS = ("scenario", *METHOD_KINDS)


def choices(group: str) -> list[str]:
    return sorted({*(registry().entries(group) if group in METHOD_KINDS else ()), *config_files(group)})


def group_option(group: str, choice: str) -> dict[str, Any]:
    """Only what is chosen is read, so a broken file stops no job but its own."""
    if group == "model" and is_model_file(choice):
        return read_model_choice(choice)
    if group != "scenario":
        options = preset(group, choice) or {"name": choice}
        method = class_of(group, options["name"])
        return {"name": options["name"], **(_defaults(method) if method else {}), **options}
    options = scenario_options(choice)
    if isinstance(options.get("model"), str):
        options["model"] = {"name": options["model"]}
    return _defaults(method_class("world", world_name(options))) | options


def class_of(kind: str, choice: str) -> type | None:
    """None for a choice that is no class, such as no planner. Building the job accepts or refuses those."""
    if not (choice.endswith(".py") or registry().is_claimed(kind, choice)):
        return None
    found: type[Method] = method_class(kind, choice)
    owner = registry().entries(kind).get(found.name)
    if owner is None or owner.value is not found:
        # On the leaderboard it would pass for the other method.
        raise BinlocError(f"The {kind} in {choice} is called {found.name}, as another is. Rename its class.")
    return found


def _defaults(owner: type) -> dict[str, Any]:
    """A default that a config cannot hold unchanged, such as a function, is left to the class."""
    return {name: spec.default for name, spec in option_specs(owner).items() if _is_plain(spec.default)}


def _is_plain(value: Any) -> bool:
    try:
        return repr(json.loads(json.dumps(value))) == repr(value)
    except (TypeError, ValueError):
        return False
