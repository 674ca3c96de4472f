"""binloc run: one job, a sweep, or a search for a method's best options."""

import argparse
import sys
from collections.abc import Sequence

import yaml

from binloc._apps.sweep import summary
from binloc._apps.sweep.composer import Composer
from binloc._apps.sweep.execution import Destination, Outcome, execute
from binloc._apps.sweep.experiments import hydra_overrides, sweep_jobs
from binloc._apps.sweep.groups import GROUPS, choices
from binloc._apps.sweep.jobs import build_job
from binloc._apps.sweep.launchers import Hydra
from binloc._apps.sweep.overrides import key_of, parse
from binloc._apps.sweep.progress import Progress, note
from binloc._apps.sweep.sweep import run_sweep
from binloc._apps.sweep.tuner import tune
from binloc._apps.tracking.location import Location
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import registry

_KEYS = """\
keys (binloc list shows each method's options):
  scenario=NAME|FILE.yaml   scenario.agents=2 scenario.model.noise=1e-3
  estimator=NAME|FILE.py    estimator.cells=50
  planner=NAME|FILE.py      planner.radius=2.5
  model=NAME|FILE.py        what methods assume; model.power=5 alone changes what the scenario says they know
  experiment=NAME|FILE.yaml a stored sweep
  trials=1000 seed=0        the same trials for every method
  workers=1                 processes for one job
  shards=1                  jobs to split one run over
  time_limit=300            seconds without progress before a job counts as hung; null for no limit
  rerun=false               true computes a sweep's finished jobs again
  hydra/launcher=joblib|submitit_local|submitit_slurm|ray, hydra/sweeper=optuna

examples:
  binloc run estimator=grid_bayes estimator.cells=50 trials=200
  binloc run -m estimator=grid_bayes,sir planner=d_optimal,static hydra/launcher=joblib
  binloc run -m experiment=table1
"""


def main(argv: Sequence[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    overrides: list[str] = arguments.overrides
    sweeps = [line for line in overrides if parse(line).is_sweep_override()]
    if arguments.help or arguments.cfg:
        print(_config_text(overrides, arguments.cfg) if arguments.cfg else _help_text(), end="")
        return 0
    Location.current().require_answer()
    for problem in registry().problems:
        note(f"warning: {problem}")
    for_hydra = hydra_overrides(overrides)
    if arguments.multirun or for_hydra or {"experiment", "shards"} & set(map(key_of, overrides)):
        if any(key_of(line) == "hydra/sweeper" for line in for_hydra):
            hydra = Hydra(for_hydra, composer := Composer())
            if hydra.is_tuning:
                print(tune(overrides, hydra, composer))
                return 0
        return _report_sweep(run_sweep(overrides))
    if sweeps:
        raise BinlocError(f"{sweeps[0]} has several values. Add -m to sweep over them, or write a list as [a,b].")
    return _run_one(overrides)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="binloc run",
        description="Run methods on a scenario, and store the result in MLflow.",
        add_help=False,
    )
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="overrides, in Hydra's grammar")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over a,b and range() and glob()")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra"), help="print the config instead of running it")
    parser.add_argument("-h", "--help", action="store_true", help="show this page")
    return parser


def _help_text() -> str:
    groups = "".join(f"  {group}: {', '.join(choices(group))}\n" for group in (*GROUPS, "experiment"))
    return f"{_parser().format_help()}\n{_KEYS}\nchoices:\n{groups}"


def _config_text(overrides: Sequence[str], which: str) -> str:
    composer = Composer()
    if which == "hydra":
        return Hydra(hydra_overrides(overrides), composer).settings_text()
    configs = [composer.compose(job) for job in sweep_jobs(overrides, note)]
    shown = [{key: value for key, value in config.items() if key != "overrides"} for config in configs]
    return yaml.safe_dump_all(shown, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _run_one(overrides: Sequence[str]) -> int:
    job = build_job(Composer().compose(sweep_jobs(overrides, note)[0]), {})
    if job.setup is None:
        raise BinlocError(f"Cannot run {job.record.name}: {job.record.reason}")
    destination = Destination.opened()
    with Progress(1) as progress:
        outcome = execute(job, destination, progress.next_job(job.record.name))
    for text in outcome.warnings:
        note(f"warning: {text}")
    if not outcome.metrics:
        raise BinlocError(outcome.reason)
    print(summary.listing(outcome))
    if outcome.fault:
        note(f"error: {outcome.fault}")
    return int(bool(outcome.fault))


def _report_sweep(outcomes: list[Outcome]) -> int:
    if text := summary.table(outcomes):
        print(text)
    sys.stdout.flush()
    note(summary.tally(outcomes))
    faulty = [outcome for outcome in outcomes if outcome.fault]
    for outcome in faulty:
        note(f"error: {outcome.name}: {outcome.fault}")
    return int(bool(faulty))
