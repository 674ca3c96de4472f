"""The published runs as boards read them, with a user's own among them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import binloc_published
from binloc._apps.published.files import Published, read
from binloc._apps.terminal import note
from binloc._apps.tracking.location import NoRuns
from binloc._apps.tracking.store import Store
from binloc._core.contracts import Array
from binloc._results.boards.labels import identity
from binloc._results.boards.statistics import ENOUGH_TRIALS
from binloc._results.boards.stored import Skipped, StoredRun
from binloc._results.boards.variants import portable
from binloc._results.result import Result

FOLDER = Path(binloc_published.__file__).parent
SEED, TRIALS = 100, ENOUGH_TRIALS
_YOURS = "yours"


def shipped() -> list[Published | Skipped]:
    return _read_all(FOLDER)


@cache
def _read_all(folder: Path) -> list[Published | Skipped]:
    return [read(path) for path in sorted(folder.glob("*/*.npz"))]


class PublishedRuns:
    """Those of `own` that met the published trials join them. A longer run is cut to the trials that both have.

    Each scenario has its whole board, one for each count of `trials`, and one for each count among `own`.
    """

    def __init__(self, store: Store | None = None, own: Sequence[StoredRun] = (), trials: Iterable[int] = ()) -> None:
        self._store, self._runs = store, list[StoredRun]()
        self._origins: dict[str, Published | StoredRun] = {}
        by_scenario, counts = defaultdict(list), {TRIALS, *(count for count in trials if 0 < count < TRIALS)}
        for item in shipped():
            if isinstance(item, Published):
                by_scenario[_conditions(item.record.settings)].append(item)
        matching = [run for run in own if _conditions(run.settings) in by_scenario]
        self.unmatched = len(own) - len(matching)
        for conditions, items in by_scenario.items():
            yours = [run for run in matching if _conditions(run.settings) == conditions]
            for count in sorted(counts | {min(run.trials, TRIALS) for run in yours}):
                for item in items:
                    # Any run of the user's is newer, and so stands for a published one with the same settings.
                    run = replace(item.record.stored(item.record.fingerprint), start_time=0)
                    self._add(replace(run, published=True, bound=item.bound, curves=item.curves), item, count)
                for run in yours:
                    if count == run.trials or (count in counts and count < run.trials):
                        label = f"{_YOURS}: {run.labels['run']}" if "run" in run.labels else _YOURS
                        self._add(replace(run, labels=run.labels | {"run": label}), run, count)

    @classmethod
    def beside_store(cls, experiment_name: str | None, trials: Iterable[int]) -> "PublishedRuns":
        """With the runs of the current store, if there is one."""
        try:
            store = Store.open(experiment_name=experiment_name)
        except NoRuns:
            if experiment_name:
                raise
            return cls(trials=trials)
        joined = cls(store, store.runs(), trials)
        if joined.unmatched:
            advice = f"A run is ranked here if it has seed={SEED} and a published scenario, unchanged."
            note(f"Runs of yours that met other trials, and are left out: {joined.unmatched}. {advice}")
        return joined

    def runs(self) -> list[StoredRun]:
        return self._runs

    def not_applicable(self) -> list[Skipped]:
        return [item for item in shipped() if isinstance(item, Skipped)]

    def result(self, run: StoredRun) -> Result:
        origin = self._origins[run.run_id]
        return _first(origin.result if isinstance(origin, Published) else self._own.result(origin), run.trials)

    def has_result(self, run: StoredRun) -> bool:
        origin = self._origins[run.run_id]
        return isinstance(origin, Published) or self._own.has_result(origin)

    def scores(self, run: StoredRun) -> Array:
        """Rounded as the published ones are, so that a method ties with a copy of itself."""
        origin = self._origins[run.run_id]
        every = run.ranking.scores(origin.result) if isinstance(origin, Published) else self._own.scores(origin)
        return every[: run.trials].astype(np.float32).astype(np.float64)

    def config(self, run: StoredRun) -> dict[str, Any]:
        origin = self._origins[run.run_id]
        return origin.record.config if isinstance(origin, Published) else self._own.config(origin)

    @property
    def _own(self) -> Store:
        assert self._store is not None
        return self._store

    def _add(self, run: StoredRun, origin: Published | StoredRun, count: int) -> None:
        is_cut = count < run.trials
        run = replace(run, run_id=f"{run.run_id}-{count}", trials=count) if is_cut else run
        self._origins[run.run_id] = origin
        self._runs.append(replace(run, metrics=self.result(run).metrics) if is_cut else run)


def _conditions(settings: dict[str, Any]) -> str:
    return identity([portable(settings["scenario"]), settings["seed"]])


def _first(result: Result, count: int) -> Result:
    """The first so many trials, with their share of the time. A plugin's metrics were of them all."""
    if (share := count / len(result.trials["trial"])) == 1:
        return result
    trials = {name: values[:count] for name, values in result.trials.items()}
    runtime = {part: share * seconds for part, seconds in result.runtime.items()}
    return replace(result, trials=trials, runtime=runtime, extra_metrics={})
