"""The filters that `binloc leaderboard` and `binloc report` share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import defaultdict

_NAMED = ("scenario", "estimator", "planner", "fusion", "label", "experiment", "trials", "seed")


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
