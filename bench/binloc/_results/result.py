"""A run's per-trial results, the metrics that follow from them, and their stored form."""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from binloc._core.contracts import Array, BinlocError
from binloc._core.files.atomic import atomic_write

RESULT_FORMAT = 2
# Those of every run. Any other column is a further score or a diagnostic, and has a metric of its name.
COLUMNS = (
    *("trial", "source", "estimate", "error", "entropy", "covered", "region_size", "failed"),
    *("readings_to_locate", "distance_flown", "error_curve", "entropy_curve"),
)
CONVERGED_NATS = 1.0


class Ranking(NamedTuple):
    """The metric that ranks: the mean over trials of a column to this power, and then the root of that.

    With `cases`, trial i is of case i modulo that, and only the cases are independent.
    """

    metric: str = "rms_error"
    power: int = 2
    cases: int | None = None

    @classmethod
    def of(cls, result: "Result") -> "Ranking":
        return cls(result.ranked_by, result.powers.get(result.ranked_by, 2), result.cases)

    @property
    def is_error(self) -> bool:
        return self.metric == "rms_error"

    @property
    def words(self) -> str:
        return "RMS error" if self.is_error else self.metric.replace("_", " ")

    def scores(self, result: "Result") -> Array:
        return np.asarray(result.trials["error" if self.is_error else self.metric], dtype=np.float64)


@dataclass(eq=False, kw_only=True, repr=False)
class Result:
    """One method pair on one scenario.

    Attributes:
        settings: The resolved `scenario`, `model`, `estimator`, `planner` and `seed`.
        trials: Columns with a row for each trial, in the order of the column `trial`.
        readings: The number of readings at each point of the curves.
        runtime: CPU seconds of `estimator`, `planner` and `world` (which includes scoring).
        traceback: That of the first trial that failed, if any did.
        ranked_by: The metric that ranks methods in this world. Lower is better.
        powers: For each further column, 1 if its metric is the mean over trials and 2 if it is the RMS.
        cases: Where trials are not independent, trial i is of case i modulo this.
    """

    settings: dict[str, Any]
    trials: dict[str, Array]
    readings: Array
    lost_limit: float
    runtime: dict[str, float]
    traceback: str | None = None
    warnings: list[str] = field(default_factory=list)
    extra_metrics: dict[str, float] = field(default_factory=dict)
    ranked_by: str = "rms_error"
    powers: dict[str, int] = field(default_factory=dict)
    cases: int | None = None

    @property
    def metrics(self) -> dict[str, float]:
        """NaN where no trial converged; infinite `readings_to_locate` where most were never located."""
        trials, error = self.trials, self.trials["error"]
        converged = (trials["entropy"] < CONVERGED_NATS) & ~trials["failed"]
        metrics = {
            "rms_error": np.sqrt(np.mean(error**2)),
            "entropy": trials["entropy"].mean(),
            "runtime_seconds": sum(self.runtime.values()),
            "rms_error_converged": np.sqrt(np.mean(error[converged] ** 2)) if converged.any() else np.nan,
            "converged_share": converged.mean(),
            "median_error": np.median(error),
            "lost_share": np.mean(error > self.lost_limit),
            "failed_share": trials["failed"].mean(),
            "coverage_95": trials["covered"].mean(),
            "region_size": trials["region_size"].mean(),
            "readings_to_locate": np.median(trials["readings_to_locate"]),
            "distance_flown": trials["distance_flown"].mean(),
            **{name: _power_mean(trials[name], power) for name, power in self.powers.items()},
            **{f"runtime_{part}_seconds": seconds for part, seconds in self.runtime.items()},
        }
        return {name: float(value) for name, value in metrics.items()} | self.extra_metrics

    @property
    def curves(self) -> dict[str, Array]:
        """`rms_error` and `entropy` at each of `readings`."""
        errors = self.trials["error_curve"]
        return {
            "rms_error": np.sqrt(np.mean(errors * errors, axis=0, dtype=np.float64)),
            "entropy": self.trials["entropy_curve"].mean(axis=0, dtype=np.float64),
        }

    def __repr__(self) -> str:
        scenario, estimator, planner = (self.settings[key]["name"] for key in ("scenario", "estimator", "planner"))
        outcome = f"{self.ranked_by} {self.metrics[self.ranked_by]:.3g} over {len(self.trials['trial'])} trials"
        return f"<{estimator} with {planner} on {scenario}: {outcome}>"

    def save(self, path: str | Path) -> None:
        """Write an `.npz` file: one array for each column, and the rest as JSON in `header`."""
        header = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "trials"}
        header |= {"format": RESULT_FORMAT, "readings": self.readings.tolist()}
        with atomic_write(path) as file:
            np.savez(file, allow_pickle=False, header=json.dumps(header, default=repr), **self.trials)

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a file that `save` wrote, in this release or an earlier one."""
        try:
            with open(path, "rb") as file, np.load(file) as stored:
                trials = dict(stored)
            header = json.loads(str(trials.pop("header")))
            version = int(header.pop("format"))
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
            raise BinlocError(f"Cannot read {path} as a binloc result: {error}") from None
        if version > RESULT_FORMAT:
            raise BinlocError(f"{path} has result format {version}, newer than this binloc reads. Upgrade binloc.")
        return cls(**header | {"readings": np.array(header["readings"])}, trials=trials)


def _power_mean(values: Array, power: int) -> float:
    """Over the trials that have a value."""
    known = values[~np.isnan(values)]
    return float(np.mean(known**power) ** (1 / power)) if len(known) else np.nan


def joined_tables(tables: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """In the order of the trials. A column that a table lacks, as failed trials lack diagnostics, is NaN there."""
    names = dict.fromkeys(name for table in tables for name in table)
    tables = [{name: table.get(name, np.full(len(table["trial"]), np.nan)) for name in names} for table in tables]
    order = np.argsort(np.concatenate([table["trial"] for table in tables]))
    return {column: np.concatenate([table[column] for table in tables])[order] for column in tables[0]}
