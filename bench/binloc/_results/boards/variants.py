"""What tells a run's scenario from others of the same name."""

import json
from collections import defaultdict
from collections.abc import Container, Iterable
from pathlib import PurePath
from typing import Any

from binloc._core.contracts import BinlocError
from binloc._play.catalogue import scenario_settings, world_of
from binloc._results.boards.labels import differences, flattened, identity


def portable(scenario: dict[str, Any]) -> dict[str, Any]:
    """Recorded data is known by its digest, wherever its folder is. Record format 1 calls the world `kind`."""
    folders = ("path", "calibration") if scenario.get("digest") else ()
    return {"world" if key == "kind" else key: value for key, value in scenario.items() if key not in folders}


def variants(scenarios: Iterable[dict[str, Any]], defined: Container[str] = ()) -> dict[str, dict[str, str]]:
    """By each scenario's identity, the keys on which its namesakes disagree, the installed one among them.

    `defined` has the names whose own definition is among the scenarios already.
    """
    by_name: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for scenario in map(portable, scenarios):
        by_name[scenario["name"]][identity(scenario)] = scenario
    found: dict[str, dict[str, str]] = {}
    for name, namesakes in by_name.items():
        installed = [] if name in defined else _installed(name)
        compared = [flattened(scenario, "scenario.") for scenario in (*namesakes.values(), *installed)]
        found |= dict(zip(namesakes, differences(compared), strict=False))
    return found


def _installed(name: str) -> list[dict[str, Any]]:
    """The scenario of this name as it is defined, if it is. A name that looks like a file is never opened."""
    try:
        return [] if PurePath(name).suffix else [json.loads(identity(portable(scenario_settings(world_of(name)))))]
    except BinlocError:
        return []
