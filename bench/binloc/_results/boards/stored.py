"""What boards are built from, wherever the runs are kept."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

from binloc._core.contracts import Array
from binloc._results.result import Ranking, Result


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """`start_time` is in seconds since the epoch. `fingerprint` changes with the settings, the code or a version.

    `labels` holds the preset that each kind of method came from, if any, and under `run` the user's own label.
    A `published` run brings its scenario's lower `bound`, so that showing it loads no plugin, and its `curves` as
    `banded_curves` gives them, as its result has none.
    """

    run_id: str
    name: str
    settings: dict[str, Any] = field(repr=False)
    trials: int
    ranking: Ranking
    metrics: dict[str, float] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    start_time: float
    experiment: str | None
    fingerprint: str
    labels: dict[str, str] = field(default_factory=dict)
    published: bool = False
    bound: float = math.nan
    curves: dict[str, Array] | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Skipped:
    """A pair that does not apply to a scenario, which is given by its settings."""

    scenario: dict[str, Any]
    estimator: str
    planner: str
    reason: str


class Runs(Protocol):
    def runs(self) -> list[StoredRun]: ...

    def not_applicable(self) -> list[Skipped]: ...

    def result(self, run: StoredRun) -> Result: ...

    def has_result(self, run: StoredRun) -> bool: ...

    def scores(self, run: StoredRun) -> Array:
        """Each trial's value of the metric that ranks, in the order of the trials' numbers."""

    def config(self, run: StoredRun) -> dict[str, Any]:
        """The arguments that build the run's setup again."""
