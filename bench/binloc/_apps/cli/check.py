"""`binloc check`: test a method against the contracts."""

import argparse
import sys

from binloc._apps.checks.report import check, methods_meant
from binloc._apps.cli._file_flags import values_of
from binloc._core.registry.registry import registry


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="binloc check",
        description="Test a method or a world against the contracts. Exits with 1 if a check fails.",
    )
    parser.add_argument("name", metavar="NAME", help="an installed method, or a .py file")
    parser.add_argument("options", metavar="OPTION=VALUE", nargs="*", default=[], help="options to check it with")
    parser.add_argument("--scenario", help="check an estimator or planner on the first rounds of this scenario")
    arguments = parser.parse_intermixed_args(argv)
    for problem in registry().problems:
        print(f"binloc: warning: {problem}", file=sys.stderr)
    methods = methods_meant(arguments.name, values_of(arguments.options, "An option"))
    reports = [check(method, arguments.scenario) for method in methods]
    print("\n\n".join(map(str, reports)))
    return 1 if any(report.faults for report in reports) else 0
