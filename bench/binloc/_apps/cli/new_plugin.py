"""`binloc new-plugin`: write an installable package with a working method."""

import argparse

from binloc._apps.scaffold.package import overrides, write_package
from binloc._core.registry.registry import PLUGIN_KINDS


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="binloc new-plugin", description="Write the folder NAME: a package with a working method and its tests."
    )
    parser.add_argument("name", metavar="NAME", help="the method's name, such as my_filter")
    parser.add_argument("--kind", choices=PLUGIN_KINDS, default="estimator", help="default: estimator")
    arguments = parser.parse_args(argv)
    name, kind = arguments.name, arguments.kind
    folder = write_package(name, kind)
    steps = [
        f"pip install -e ./{folder}",
        f"binloc check {name}",
        f"binloc run {overrides(kind, name)}",
        "binloc leaderboard",
    ]
    print(f"Wrote the {kind} {name} in {next(folder.rglob(f'{kind}.py'))}. Next:", *steps, sep="\n  ")
    return 0
