"""The stored description of a run, and how it reads in MLflow's own pages."""

import json
import math
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from binloc._apps.tracking.provenance import Provenance, cpu_name
from binloc._core.contracts import BinlocError, option_specs
from binloc._core.digests import digest
from binloc._core.registry.registry import preset, registry
from binloc._results.boards.stored import StoredRun
from binloc._results.result import Ranking, Result

RECORD_FORMAT = 2
Kind = Literal["ranked", "tuning", "shard", "not_applicable", "failed"]
_PARAMETER_LENGTH = 500
_NONE = {"name": "none"}


@dataclass(kw_only=True)
class Record:
    """All that is known of a run but its trials. `config` builds it again; `settings` is what that resolved to."""

    kind: Kind = "ranked"
    name: str
    settings: dict[str, Any]
    config: dict[str, Any] = field(default_factory=dict)
    trials: int
    fingerprint: str
    versions: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    experiment: str | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    ranking: tuple[str, int, int | None] = Ranking()
    labels: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    experiment_name: str | None = None
    reason: str | None = None
    cpu: str = field(default_factory=cpu_name)
    start_time: float = field(default_factory=time.time)
    end_time: float = field(default_factory=time.time)

    @classmethod
    def of_result(cls, result: Result, labels: Mapping[str, str] | None = None) -> "Record":
        """Its code may have changed since it ran, so it gets a fingerprint for which no sweep skips a job."""
        settings, numbers = result.settings, result.trials["trial"]
        labels = labels_used(settings, labels or {})
        provenance = Provenance.of_settings(settings)
        return cls(
            name=run_name(settings, (), labels),
            settings=settings,
            config=settings,
            trials=len(numbers),
            fingerprint=digest(provenance.fingerprint(settings, range(int(numbers[0]), int(numbers[-1]) + 1), labels)),
            versions=provenance.versions,
            code=provenance.code,
            labels=labels,
        )

    def ended_now(self, start_time: float) -> "Record":
        return replace(self, start_time=start_time, end_time=time.time())

    def stored(self, run_id: str) -> StoredRun:
        shared = ("name", "settings", "labels", "trials", "metrics", "versions", "start_time", "experiment")
        known = {name: getattr(self, name) for name in shared}
        return StoredRun(run_id=run_id, ranking=Ranking(*self.ranking), fingerprint=self.fingerprint, **known)

    def to_json(self, *, without: tuple[str, ...] = ()) -> str:
        kept = {name: value for name, value in vars(self).items() if name not in without}
        return json.dumps({"format": RECORD_FORMAT, **kept}, default=repr, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str, origin: str) -> "Record":
        try:
            stored = json.loads(text)
            if stored["format"] <= RECORD_FORMAT:
                return cls(**{item.name: stored[item.name] for item in fields(cls) if item.name in stored})
        except (ValueError, KeyError, TypeError) as error:
            raise BinlocError(f"The record of {origin} is damaged ({error!r}). Delete it and run it again.") from None
        raise BinlocError(
            f"{origin} has record format {stored['format']}, newer than this binloc reads. Upgrade binloc."
        )

    def parameters(self) -> dict[str, str]:
        """The settings under the keys that the command line uses. Long values are cut; the record has them whole."""
        flat = dict(_flattened({**self.settings, "trials": self.trials}))
        texts = {
            key: value if isinstance(value, str) else json.dumps(value, default=repr) for key, value in flat.items()
        }
        return {
            re.sub(r"[^\w.-]", "_", key.removesuffix(".name"))[:250]: _shortened(text, _PARAMETER_LENGTH)
            for key, text in texts.items()
        }


def labels_used(settings: Mapping[str, Any], labels: Mapping[str, str]) -> dict[str, str]:
    """Without the presets of methods that took no part, such as a planner where the sensors are fixed."""
    return {kind: label for kind, label in labels.items() if kind == "run" or settings.get(kind, _NONE) != _NONE}


def run_name(settings: Mapping[str, Any], changes: Sequence[str] = (), labels: Mapping[str, str] | None = None) -> str:
    """Such as 'grid_bayes(cells=50) + d_optimal on paper', with the options that are not the usual ones."""
    labels = labels or {}
    kinds = [kind for kind in ("estimator", "planner", "fusion") if settings.get(kind, _NONE)["name"] != "none"]
    methods = " + ".join(_method_name(kind, settings[kind], labels.get(kind)) for kind in kinds)
    name = f"{methods} on {_with_changes(str(settings['scenario']['name']), changes)}"
    return f"{labels['run']}: {name}" if "run" in labels else name


def metric_points(result: Result) -> Iterator[tuple[str, float, int]]:
    """(name, value, step). MLflow shows the last step's value, so each curve ends on the run's own figure."""
    curves, steps = result.curves, result.readings.tolist()
    for name, value in result.metrics.items():
        if name in curves:
            points = dict(zip(steps, curves[name].tolist(), strict=True))
            # A moving source is scored along its track, so its figure is no point of the curve.
            points[steps[-1] + (not math.isclose(points[steps[-1]], value, rel_tol=1e-4, abs_tol=1e-6))] = value
            yield from ((name, point, step) for step, point in points.items())
        elif not math.isinf(value):  # MLflow would store infinity as 1.8e308.
            yield name, value, 0


def _method_name(kind: str, settings: Mapping[str, Any], label: str | None) -> str:
    entry = registry().entries(kind).get(settings["name"])
    usual = {key: spec.default for key, spec in (option_specs(entry.value) if entry else {}).items()}
    usual |= preset(kind, label) or {}
    changed = [
        f"{key}={_shortened(f'{value:.6g}' if isinstance(value, float) else str(value), 20)}"
        for key, value in settings.items()
        if key != "name" and key in usual and repr(value) != repr(usual[key]) and not _same_number(value, usual[key])
    ]
    return _with_changes(label or settings["name"], changed)


def _with_changes(name: str, changes: Sequence[str]) -> str:
    return f"{name}({_shortened(', '.join(changes), 80)})" if changes else name


def _same_number(first: Any, second: Any) -> bool:
    return isinstance(first, int | float) and isinstance(second, int | float) and first == second


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and "name" in value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."
