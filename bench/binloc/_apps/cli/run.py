"""binloc run: one job, a sweep, or a search for a method's best options."""

import argparse
import os
import re
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

from binloc._apps.sweep import summary
from binloc._apps.sweep.execution import Outcome
from binloc._apps.sweep.groups import GROUPS, ROOT, choices
from binloc._apps.sweep.rehearsal import rehearsing_imports
from binloc._apps.sweep.request import Request
from binloc._apps.sweep.storekeeper import Call, storekeeper
from binloc._apps.sweep.sweep import plan, run_one, run_sweep
from binloc._apps.sweep.tuner import tune
from binloc._apps.terminal import note, printable
from binloc._core.contracts import BinlocError
from binloc._core.registry.registry import registry

_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_KEYS = """\
keys (binloc list shows each method's options):
  scenario=NAME|FILE        scenario.agents=2 scenario.model.noise=1e-3
  estimator=NAME|FILE.py    estimator.cells=50
  planner=NAME|FILE.py      planner.radius=2.5
  model=NAME|FILE.py        what methods assume; model.power=5 alone changes what the scenario says they know
  fusion=NAME|FILE.py       how agents with no centre share what they know
  experiment=NAME|FILE.yaml a stored job or sweep
  trials=1000 seed=0        the same trials for every method
  workers=1                 processes for one job
  shards=1                  jobs to split one run over
  time_limit=300            seconds without progress before a job counts as hung; null for no limit
  rerun=false               true computes a sweep's finished jobs again
  debug=false               true runs in this process, stops at the first exception and stores nothing
  trial=N                   plays that one trial, and stores nothing
  label=TEXT tags.KEY=TEXT  the run's name on a board, and its tags in MLflow
  experiment_name=NAME      the MLflow experiment (default: MLFLOW_EXPERIMENT_NAME, or binloc)
  hydra/launcher=joblib|submitit_local|submitit_slurm|ray, hydra/sweeper=optuna, hydra.run.dir, hydra.sweep.dir

examples:
  binloc run estimator=grid_bayes estimator.cells=50 trials=200
  binloc run -m estimator=grid_bayes,sir planner=d_optimal,static hydra/launcher=joblib
  binloc run -m experiment=table1
  eval "$(binloc run -sc install=bash)"
"""


def main(argv: Sequence[str]) -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if arguments.shell_completion:
        return _complete(arguments, parser)
    if (arguments.resolve or arguments.package) and not arguments.cfg:
        raise BinlocError("--resolve and --package change what --cfg prints. Add --cfg job.")
    if arguments.experimental_rerun:
        raise BinlocError("To run a job again, use binloc reproduce, or --config-dir JOB/.hydra --config-name config.")
    # A guess, since the config is not composed yet. A wrong one costs only time.
    is_one_job = not any(word.startswith(("-", "experiment=", "debug=", "trial=")) for word in argv)
    with storekeeper(is_one_job) as keeper, rehearsing_imports(arguments.overrides):
        try:
            return _answer(arguments, parser, keeper)
        except BinlocError as error:
            if "debug=true" in arguments.overrides and error.__cause__:
                traceback.print_exception(error.__cause__)
            raise


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="binloc run",
        description="Run methods on a scenario, and store the result in MLflow.",
        add_help=False,
    )
    add, mode, showing = (
        parser.add_argument,
        parser.add_mutually_exclusive_group(),
        parser.add_mutually_exclusive_group(),
    )
    add("overrides", nargs="*", metavar="KEY=VALUE", help="overrides, in Hydra's grammar")
    mode.add_argument("-m", "--multirun", action="store_true", help="sweep over a,b and range() and glob()")
    mode.add_argument("-r", "--run", action="store_true", help="run one job, and refuse a sweep")
    showing.add_argument("-c", "--cfg", choices=("job", "hydra", "all"), help="print the config instead of running it")
    add("--resolve", action="store_true", help="with --cfg, resolve interpolations")
    add("-p", "--package", help="with --cfg, print only this part")
    showing.add_argument("-i", "--info", nargs="?", const="all", choices=_INFO, help="print how Hydra composed it")
    add(
        "-cd", "--config-dir", "-cp", "--config-path", type=Path, action="append", default=[], help="a folder like conf"
    )
    add("-cn", "--config-name", default=ROOT, help="your own root config, in conf or such a folder")
    showing.add_argument("-sc", "--shell-completion", action="store_true", help="with install=bash, fish or zsh")
    showing.add_argument("--hydra-help", action="store_true", help="show Hydra's own page")
    add("--experimental-rerun", help=argparse.SUPPRESS)
    add("-h", "--help", action="store_true", help="show this page")
    return parser


def _request(arguments: argparse.Namespace, overrides: Sequence[str]) -> Request:
    for folder in arguments.config_dir:
        if not os.path.isdir(folder):
            raise BinlocError(f"The config folder {folder} does not exist. Check --config-dir.")
    mode = "MULTIRUN" if arguments.multirun else "RUN" if arguments.run else None
    return Request(overrides, arguments.config_name.removesuffix(".yaml"), arguments.config_dir, mode)


def _answer(arguments: argparse.Namespace, parser: argparse.ArgumentParser, keeper: Call) -> int:
    for problem in registry().problems:
        note(f"warning: {problem}")
    request = _request(arguments, [] if arguments.help else arguments.overrides)
    if arguments.help:
        groups = "".join(f"  {group}: {', '.join(choices(group))}\n" for group in GROUPS)
        print(f"{parser.format_help()}\n{_KEYS}\nchoices:\n{printable(groups)}", end="")
    elif arguments.cfg:
        request.show(arguments.cfg, arguments.package, arguments.resolve)
    elif arguments.info or arguments.hydra_help:
        request.ask_hydra(arguments, parser)
    else:
        return _run(request, keeper)
    return 0


def _complete(arguments: argparse.Namespace, parser: argparse.ArgumentParser) -> int:
    """Hydra takes all that follows the program's name for its own arguments, so `run` is taken out of the line."""
    own = arguments
    if any(line.startswith("query=") for line in arguments.overrides):
        if not (line := re.fullmatch(r"\s*\S+\s+run(\s.*)", os.environ.get("COMP_LINE", ""), re.DOTALL)):
            return 0
        os.environ["COMP_LINE"], own = f"binloc{line[1]}", parser.parse_known_intermixed_args(line[1].split())[0]
    _request(own, []).ask_hydra(arguments, parser)
    return 0


def _run(request: Request, keeper: Call) -> int:
    is_sweep = request.is_sweep
    if request.is_tuning:
        print(printable(tune(request)))
        return 0
    jobs = plan(request)
    if is_sweep or jobs[0].shard_count > 1:
        return _report_sweep(run_sweep(request, jobs))
    outcome = run_one(request, jobs[0], keeper)
    for text in outcome.warnings:
        note(f"warning: {text}")
    if outcome.replay:
        note(f"to see the cause, run: {outcome.replay}")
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
    for outcome in outcomes:
        if outcome.fault:
            note(f"error: {outcome.name}: {outcome.fault}")
        elif outcome.replay:
            note(f"warning: {outcome.name}: trial {outcome.failed_trial} failed.")
        if outcome.replay:
            note(f"to see the cause, run: {outcome.replay}")
    return int(any(outcome.fault for outcome in outcomes))
