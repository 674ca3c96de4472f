"""Plays one trial of a stored run again."""

import warnings
from typing import Any

import numpy as np

from binloc._apps.api import trace
from binloc._apps.figures.playback import Playback, playback_of
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import PLUGIN_KINDS, registry
from binloc._play.loop import build_setup
from binloc._results.boards.labels import flattened, without_folders
from binloc._results.result import Ranking, Result


def play(result: Result, config: dict[str, Any], trial: int | None) -> Playback:
    """The chosen trial, or the worst that did not fail. A BinlocError says why there is nothing to show."""
    index, notes = _choose(result, trial)
    trial = int(result.trials["trial"][index])
    try:
        _load_plugin_files(config)
        setup = build_setup(**result.settings)
        problem = setup.problem(trial)
        with warnings.catch_warnings(action="ignore"):
            playback = playback_of(
                trace(**result.settings, trial=trial), problem.area, setup.rules, problem.flight is not None
            )
    except Exception as error:  # A plugin can raise anything.
        cause = str(error).partition(" Choose from:")[0] if isinstance(error, BinlocError) else repr(error)
        raise BinlocError(f"Trial {trial} cannot be played again here. {without_folders(cause)}") from None
    if not np.allclose(playback.answer, result.trials["estimate"][index], atol=1e-5 * problem.area.size.max()):
        notes.append("This replay ends elsewhere than the stored trial did: the code or a version has changed.")
    playback.trial, playback.notes = trial, [*notes, *playback.notes]
    return playback


def _choose(result: Result, trial: int | None) -> tuple[int, list[str]]:
    numbers, failed = result.trials["trial"], result.trials["failed"]
    if trial is not None and trial not in numbers:
        raise BinlocError(f"This run has trials {numbers[0]} to {numbers[-1]}, not {trial}.")
    worst = np.where(failed, -np.inf, Ranking.of(result).scores(result)).argmax()
    index = int(worst if trial is None else numbers.searchsorted(trial))
    cause = without_folders((result.traceback or "unknown").strip().splitlines()[-1])
    failures = f"{failed.sum()} of {len(failed)} trials failed, the first with: {cause}"
    if failed[index]:
        raise BinlocError(f"Trial {numbers[index]} failed, so there is nothing to play. {failures}")
    if trial is not None:
        return index, []
    return index, [f"The worst trial that did not fail. {failures}" if failed.any() else "The worst trial of this run."]


def _load_plugin_files(config: dict[str, Any]) -> None:
    """Settings hold a method's name; the config tells if it came from a single file."""
    for key, value in flattened(config).items():
        is_method = key.removesuffix(".name").split(".")[-1] in PLUGIN_KINDS
        if is_method and isinstance(value, str) and value.endswith(".py"):
            registry().load_file(value)
