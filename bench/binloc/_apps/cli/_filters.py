"""The flags by which several commands choose runs."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import defaultdict

from binloc._apps.published.runs import PublishedRuns
from binloc._apps.tracking.store import Store
from binloc._results.boards.stored import Runs

_NAMED = ("scenario", "estimator", "planner", "fusion", "label", "experiment", "trials", "seed")


def add_source(parser: ArgumentParser) -> None:
    parser.add_argument("--published", action="store_true", help="the published runs, and any of yours that match them")


def chosen_runs(arguments: Namespace) -> Runs:
    if arguments.published:
        counts = [int(text) for text in arguments.trials if text.isdecimal()]
        return PublishedRuns.beside_store(arguments.experiment_name, counts)
    return Store.open(create=False, experiment_name=arguments.experiment_name)


def add_filters(parser: ArgumentParser) -> None:
    parser.add_argument("--experiment-name", metavar="NAME", help="the MLflow experiment that holds the runs")
    group = parser.add_argument_group("filters", "Repeat one to allow several values. Runs are ranked after filtering.")
    for key in _NAMED:
        group.add_argument(f"--{key}", action="append", default=[], metavar="N" if key in _NAMED[-2:] else "NAME")
    group.add_argument(
        "--where",
        action="append",
        default=[],
        type=_assignment,
        metavar="KEY=VALUE",
        help="any setting, such as estimator.cells=30 or model=friis",
    )


def wanted_values(arguments: Namespace) -> dict[str, list[str]]:
    wanted = defaultdict(list)
    named = [(key, value) for key in _NAMED for value in getattr(arguments, key)]
    for key, value in [*named, *arguments.where]:
        wanted[key].append(value)
    return dict(wanted)


def whole_number(text: str, least: int = 0) -> int:
    if not (text.isdecimal() and int(text) >= least):
        raise ArgumentTypeError(f"must be a whole number, at least {least}, not {text!r}")
    return int(text)


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise ArgumentTypeError(f"must be KEY=VALUE, such as estimator.cells=30, not {text!r}")
    return key.removesuffix(".name"), value
