"""Tunes options with a Hydra sweeper such as Optuna's, on seeds that no ranked run can use."""

import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from binloc._apps.sweep.execution import Destination, execute, job_in_worker
from binloc._apps.sweep.jobs import Job, Scenarios, build_job
from binloc._apps.sweep.launchers import multirun
from binloc._apps.sweep.overrides import expand, is_sweep, key_of, parse
from binloc._apps.sweep.request import Request
from binloc._apps.sweep.sweep import as_sweep, destination_of
from binloc._apps.terminal import note
from binloc._core.contracts import BinlocError
from binloc._core.files.yaml_file import read_yaml


@dataclass(frozen=True)
class _Objective:
    destination: Destination | None

    def __call__(self, config: DictConfig) -> float:
        job = job_in_worker(config, tuning=True)
        earlier = self.destination.earlier(job) if self.destination and not job.options.rerun else None
        outcome = earlier or execute(job, self.destination)
        if not outcome.metrics:
            raise BinlocError(f"{outcome.name}: {outcome.reason}")
        note(f"{outcome.name}: {outcome.ranked_by} {outcome.metrics[outcome.ranked_by]:.4g}")
        return outcome.metrics[outcome.ranked_by]


def tune(request: Request) -> str:
    """Run the sweeper, and say what it found."""
    lines, sweeper = request.tuning_overrides(), request.config.hydra.sweeper
    if not (any(map(is_sweep, lines)) or sweeper.get("custom_search_space") or sweeper.get("search_space")):
        raise BinlocError("There is nothing to tune. Give a range, such as 'planner.radius=interval(1.0,10.0)'.")
    jobs = _jobs_at_the_ends(request, lines)
    if any(job.options.shards > 1 or not job.options.stores for job in jobs):
        raise BinlocError("Tuning takes no shards, debug or trial. Use workers or a launcher, and debug one job.")
    sweeper.params = None  # They are among the lines, less those that the command line replaces.
    with (
        as_sweep(request, destination_of(request, jobs[0]), jobs, {}) as destination,
        multirun(request.config, request.composer, _Objective(destination), tuning=True) as search,
        warnings.catch_warnings(action="ignore"),
    ):
        try:
            search.sweep([parse(line).input_line for line in lines])
        except BinlocError:
            raise
        except Exception as error:
            raise BinlocError(f"The sweeper stopped: {' '.join(str(error).split())[:300]}") from None
    if not (report := Path(request.config.hydra.sweep.dir, "optimization_results.yaml")).exists():
        return f"The sweeper's files are in {report.parent}."
    found = read_yaml(report)
    best = " ".join(f"{key}={value}" for key, value in found["best_params"].items())
    return f"best: {best}\nits ranking metric on the tuning seeds: {found['best_value']:.4g}"


def _jobs_at_the_ends(request: Request, lines: list[str]) -> list[Job]:
    """Build the job at both ends of each range, so that bad input shows before any computing."""

    def ends(line: str) -> list[str]:
        if parse(line).is_interval_sweep():
            interval: Any = parse(line).value()
            return [f"{parse(line).get_key_element()}={end}" for end in (interval.start, interval.end)]
        values = [job[key_of(line)] for job in expand([line], request.composer)]
        return list(dict.fromkeys((values[0], values[-1])))

    scenarios: Scenarios = {}
    corners = ({key_of(line): line for line in corner} for corner in itertools.product(*map(ends, lines)))
    return [build_job(request.values(job), job, scenarios, tuning=True) for job in itertools.islice(corners, 32)]
