"""Chooses which stored runs to compare."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from binloc._core.contracts import BinlocError, unknown_choice
from binloc._results.boards.entries import ROLES
from binloc._results.boards.labels import flattened, plain
from binloc._results.boards.stored import Skipped, StoredRun

Facts = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Selection:
    """A run is chosen if, under every key, it has one of the values. Keys are those of `binloc run`."""

    wanted: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def runs(self, runs: Sequence[StoredRun]) -> list[StoredRun]:
        if not runs:
            raise BinlocError("The store holds no finished run. Make one with: binloc run")
        if not self.wanted:
            return list(runs)
        facts = [_facts(run) for run in runs]
        for key, values in self.wanted.items():
            _require_present(key, values, facts)
        chosen = [run for run, known in zip(runs, facts, strict=True) if self.accepts(known)]
        if not chosen:
            raise BinlocError("No run passes all the filters together. Leave one out.")
        return chosen

    def skipped(self, pairs: Iterable[Skipped]) -> list[Skipped]:
        """Pairs that do not apply have no seed, trials or experiment, so only their names are filtered."""
        by_name = Selection({key: values for key, values in self.wanted.items() if key in ("estimator", "planner")})
        return [pair for pair in pairs if by_name.accepts({"estimator": [pair.estimator], "planner": [pair.planner]})]

    def accepts(self, facts: Facts) -> bool:
        # Where sensors are fixed or recorded, a run stands for its estimator under any planner.
        unsteered = "none" in facts["planner"] and not any(facts.get("scenario.mobile", ()))
        return all(
            (unsteered and key.startswith("planner"))
            or any(_equal(held, v) for held in facts.get(key, ()) for v in values)
            for key, values in self.wanted.items()
        )


def typed_settings(run: StoredRun) -> dict[str, Any]:
    """Under the keys that the command line uses."""
    flat = flattened(run.settings | {"trials": run.trials})
    return {key.removesuffix(".name"): value for key, value in flat.items()}


def _facts(run: StoredRun) -> Facts:
    """The values that a run answers to under each key: a method has its plugin's name and its preset's."""
    facts = {key: [value] for key, value in typed_settings(run).items()}
    for role in run.settings.keys() & ROLES:
        facts[f"{role}.preset"] = [run.labels.get(role)]
        facts[role] += [run.labels[role]] if role in run.labels else []
    labels: list[Any] = list(run.labels.values())
    return facts | {"experiment": [run.experiment], "label": labels or [None]}


def _require_present(key: str, values: Sequence[str], facts: Sequence[Facts]) -> None:
    stored = [held for known in facts for held in known.get(key, ())]
    if not stored:
        raise unknown_choice("setting", key, {plain(name) for known in facts for name in known})
    for value in values:
        if not any(_equal(held, value) for held in stored):
            names = sorted({plain(held)[:100] for held in stored})
            raise unknown_choice(f"{plain(key)} among the stored runs:", value, names[:50])


def _equal(stored: Any, typed: str) -> bool:
    if isinstance(stored, str):
        return stored == typed
    try:
        return bool(stored == (float(typed) if isinstance(stored, float) else yaml.safe_load(typed)))
    except (ValueError, yaml.YAMLError):
        return False
