"""Chooses which stored runs to compare."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from binloc._core.contracts import BinlocError, unknown_choice
from binloc._results.boards.labels import flattened
from binloc._results.boards.stored import Skipped, StoredRun


@dataclass(frozen=True)
class Selection:
    """A run is chosen if, under every key, it has one of the values. Keys are those of `binloc run`."""

    wanted: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def runs(self, runs: Sequence[StoredRun]) -> list[StoredRun]:
        if not runs:
            raise BinlocError("The store holds no finished run. Make one with: binloc run")
        if not self.wanted:
            return list(runs)
        facts = [_facts(run.settings) | {"trials": run.trials, "experiment": run.experiment} for run in runs]
        for key, values in self.wanted.items():
            _require_present(key, values, facts)
        chosen = [run for run, known in zip(runs, facts, strict=True) if self.accepts(known)]
        if not chosen:
            raise BinlocError("No run passes all the filters together. Leave one out.")
        return chosen

    def skipped(self, pairs: Iterable[Skipped]) -> list[Skipped]:
        """Pairs that do not apply have no seed, trials or experiment, so only their names are filtered."""
        by_name = Selection({key: values for key, values in self.wanted.items() if key in ("estimator", "planner")})
        return [pair for pair in pairs if by_name.accepts(vars(pair))]

    def accepts(self, facts: Mapping[str, Any]) -> bool:
        # Where sensors are fixed or recorded, a run stands for its estimator under any planner.
        unsteered = facts.get("planner") == "none" and not facts.get("scenario.mobile")
        return all(
            (unsteered and key.startswith("planner")) or (key in facts and any(_equal(facts[key], v) for v in values))
            for key, values in self.wanted.items()
        )


def _facts(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removesuffix(".name"): value for key, value in flattened(settings).items()}


def _require_present(key: str, values: Sequence[str], facts: Sequence[Mapping[str, Any]]) -> None:
    stored = [known[key] for known in facts if key in known]
    if not stored:
        raise unknown_choice("setting", key, {name for known in facts for name in known})
    for value in values:
        if not any(_equal(held, value) for held in stored):
            names = sorted({str(held)[:100] for held in stored})
            raise unknown_choice(f"{key} among the stored runs:", value, names[:50])


def _equal(stored: Any, typed: str) -> bool:
    if isinstance(stored, str):
        return stored == typed
    try:
        return bool(stored == (float(typed) if isinstance(stored, float) else yaml.safe_load(typed)))
    except (ValueError, yaml.YAMLError):
        return False
