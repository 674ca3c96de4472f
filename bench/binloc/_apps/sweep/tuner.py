"""Tunes options with a Hydra sweeper such as Optuna's, on seeds that no ranked run can use."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from binloc._apps.sweep.composer import Composer
from binloc._apps.sweep.execution import Destination, Outcome, execute
from binloc._apps.sweep.experiments import experiments_among
from binloc._apps.sweep.jobs import Scenarios, build_job
from binloc._apps.sweep.launchers import Hydra
from binloc._apps.sweep.overrides import as_lines, expand, is_for_hydra, key_of, parse
from binloc._apps.sweep.progress import note
from binloc._core.contracts import BinlocError
from binloc._core.files.yaml_file import read_yaml


@dataclass(frozen=True)
class _Objective:
    destination: Destination

    def __call__(self, config: dict[str, Any]) -> float:
        job = build_job(config, {}, tuning=True)
        run = None if job.options.rerun or job.setup is None else self.destination.earlier(job)
        outcome = Outcome.of_stored(job.record.name, run) if run else execute(job, self.destination)
        if not outcome.metrics:
            raise BinlocError(f"{outcome.name}: {outcome.reason}")
        note(f"{outcome.name}: {outcome.ranked_by} {outcome.metrics[outcome.ranked_by]:.4g}")
        return outcome.metrics[outcome.ranked_by]


def tune(overrides: Sequence[str], hydra: Hydra, composer: Composer) -> str:
    """Run the sweeper, and say what it found."""
    experiment, *others = experiments_among(overrides).values()
    if others or experiment.jobs:
        raise BinlocError("Tuning takes one experiment, with overrides and no list of jobs.")
    given = (*hydra.sweeper_params, *experiment.common(), *overrides)
    lines = {key_of(line): line for line in given if not is_for_hydra(line)}
    ranges = [line for line in lines.values() if parse(line).is_sweep_override()]
    fixed = as_lines(expand(line for line in lines.values() if line not in ranges)[0])
    _require_sound(fixed, ranges, composer)
    with hydra.sweeper(_Objective(Destination.opened())) as sweeper, warnings.catch_warnings(action="ignore"):
        hydra.folder.mkdir(parents=True, exist_ok=True)
        try:
            sweeper.sweep([*fixed, *ranges])
        except BinlocError:
            raise
        except Exception as error:
            raise BinlocError(f"The sweeper stopped: {' '.join(str(error).split())[:300]}") from None
    if not (report := hydra.folder / "optimization_results.yaml").exists():
        return f"The sweeper's files are in {hydra.folder}."
    found = read_yaml(report)
    best = " ".join(f"{key}={value}" for key, value in found["best_params"].items())
    return f"best: {best}\nits ranking metric on the tuning seeds: {found['best_value']:.4g}"


def _require_sound(fixed: list[str], ranges: list[str], composer: Composer) -> None:
    """Build the job at both ends of each range, so that bad input shows before any computing."""
    if not ranges:
        raise BinlocError("There is nothing to tune. Give a range, such as 'planner.radius=interval(1.0,10.0)'.")
    scenarios: Scenarios = {}
    for ends in itertools.islice(itertools.product(*map(_ends, ranges)), 32):
        job = build_job(composer.compose(expand([*fixed, *ends])[0]), scenarios, tuning=True)
        if job.options.shards > 1:
            raise BinlocError("Tuning does not split jobs into shards. Use workers, or a launcher.")


def _ends(line: str) -> list[str]:
    override = parse(line)
    if override.is_interval_sweep():
        interval: Any = override.value()
        return [f"{key_of(line)}={end}" for end in (interval.start, interval.end)]
    jobs = expand([line])
    return as_lines(jobs[0]) + as_lines(jobs[-1])
