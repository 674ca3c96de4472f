"""`binloc rank`: set one method among the published ones."""

import json
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from binloc._apps.cli._filters import whole_number
from binloc._apps.published import standing
from binloc._apps.published.newcomer import Newcomer, enter
from binloc._apps.published.runs import SEED, TRIALS, PublishedRuns
from binloc._apps.sweep.execution import Destination
from binloc._apps.sweep.rehearsal import rehearsing_imports
from binloc._apps.terminal import note, printable
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.defaults import JOB
from binloc._core.registry.registry import registry
from binloc._play.pool import usual_workers
from binloc._results.boards.boards import Board, build_boards, grouped
from binloc._results.boards.records import finite
from binloc._results.boards.selection import Selection
from binloc._results.runs import RunOptions

_FORMAT = 1


def main(argv: Sequence[str]) -> int:
    arguments, published = _parse(argv), PublishedRuns()
    options = RunOptions(arguments.trials, SEED, arguments.workers, JOB["time_limit"])
    chosen = _chosen(grouped(published.runs()), arguments.scenario)
    with rehearsing_imports([]):
        for problem in registry().problems:
            note(f"warning: {problem}")
        newcomer = Newcomer.named(arguments.method)
        destination = Destination.opened(arguments.experiment_name, shlex.join(["binloc", "rank", *argv]))
        destination.require_room()
        attempts = enter(newcomer, published, chosen, options, destination)
    own = [destination.store.get(a.outcome.run_id) for a in attempts if a.outcome.metrics and a.outcome.run_id]
    together = PublishedRuns(destination.store, own)
    wanted = {"scenario": [run.settings["scenario"]["name"] for run in own], "trials": [str(options.trials)]}
    boards = build_boards(together, Selection(wanted)) if own else []
    places = [standing.place(newcomer, attempt, boards) for attempt in attempts]
    if arguments.format == "json":
        facts = {"format": _FORMAT, "method": newcomer.name, "kind": newcomer.kind, "trials": options.trials}
        facts |= {"seed": SEED, "report": str(arguments.output) if boards else None, "scenarios": places}
        print(json.dumps(finite(facts), indent=2), flush=True)
    else:
        print(printable(standing.as_text(newcomer, places, options.trials)), flush=True)
    if boards:
        from binloc._apps.report.page import write_page
        from binloc._apps.report.sections import gather
        from binloc._apps.report.styles import styles

        write_page(arguments.output, list(gather(together, boards, styles(together.runs()), None, len(boards))))
        note(f"The report is in {arguments.output}")
    if not boards and not any(attempt.outcome.fault for attempt in attempts):
        raise BinlocError(f"{newcomer.name} applies to none of these scenarios. Choose others with --scenario.")
    for attempt in (faulty := [attempt for attempt in attempts if attempt.outcome.fault]):
        note(f"error: {attempt.scenario}: {attempt.outcome.fault}")
    return int(bool(faulty))


def _parse(argv: Sequence[str]) -> Namespace:
    description = "Run a method with the best published partner on each scenario, and rank it among the published runs."
    parser = ArgumentParser("binloc rank", description=description)
    add, count = parser.add_argument, partial(whole_number, least=1)
    add("method", metavar="METHOD", help="an estimator or planner: its name, a preset's, or a .py file")
    add("--scenario", action="append", default=[], metavar="NAME", help="only this one; repeat it for more")
    add("--trials", type=count, default=TRIALS, metavar="N", help="the first N published trials (default: all 1000)")
    add("--format", choices=("table", "json"), default="table")
    cores = usual_workers()
    add("--workers", type=count, default=cores, metavar="N", help="processes (default: one for each core, up to 8)")
    add("-o", "--output", type=Path, default=Path("results/rank.html"), metavar="FILE", help="default: %(default)s")
    add("--experiment-name", metavar="NAME", help="the MLflow experiment to keep the runs in")
    arguments = parser.parse_args(argv)
    if arguments.trials > TRIALS:
        raise BinlocError(f"Only {TRIALS} trials are published. Give --trials a number up to that.")
    if arguments.output.is_dir() or arguments.output.suffix.lower() not in (".html", ".htm"):
        raise BinlocError(f"--output must name an .html file, not {arguments.output}.")
    return arguments


def _chosen(boards: Sequence[Board], names: Sequence[str]) -> list[Board]:
    by_name = {board.name: board for board in sorted(boards, key=lambda board: board.name)}
    for name in names:
        if name not in by_name:
            raise unknown_choice("published scenario", name, by_name)
    return [by_name[name] for name in dict.fromkeys(names) or by_name]
