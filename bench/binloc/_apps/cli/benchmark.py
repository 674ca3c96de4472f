"""`binloc benchmark`: time binloc beside plain NumPy and other libraries."""

import argparse
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path

from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.version import __version__

_FORMAT = 1
_SECTIONS = {
    "update": "the weight update beside plain NumPy",
    "loop": "the closed loop beside plain NumPy",
    "plugins": "estimators in plain NumPy, as plugins",
    "commands": "the fixed cost of run and leaderboard, beside the import of their libraries",
    "workers": "two workers against one",
    "peers": "sir beside Stone Soup and particles",
    "growth": "time and memory at ten times the cells, agents, readings and trials (minutes)",
    "memory": "peak memory at 100,000 trials (minutes)",
}
_QUICK = ("update", "loop", "plugins", "workers", "peers")


def main(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    for name in arguments.sections:
        if name not in (*_SECTIONS, "all"):
            raise unknown_choice("section", name, (*_SECTIONS, "all"))
    chosen = list(dict.fromkeys(_SECTIONS if "all" in arguments.sections else arguments.sections or _QUICK))

    from threadpoolctl import threadpool_limits

    from binloc._apps.benchmark import commands, growth, loop, peers, plugins, update
    from binloc._apps.benchmark.measurements import Settings
    from binloc._apps.tracking.provenance import cpu_name

    folder = arguments.install_peers or arguments.peers
    settings = Settings(arguments.scale, folder and peers.python_in(folder))
    if arguments.install_peers:
        print(f"Installing {' and '.join(peers.PEERS.values())} in {folder}", file=sys.stderr)
        peers.install_peers(folder)
    if settings.peers and not settings.peers.exists():
        raise BinlocError(f"{folder} is not a virtual environment. Build one there with --install-peers.")
    measures = {"update": update.measure, "loop": loop.measure_one_core, "workers": loop.measure_workers}
    measures |= {"peers": peers.measure, "growth": growth.measure, "memory": commands.measure_memory}
    measures |= {"plugins": plugins.measure, "commands": commands.measure_start}

    as_table, sections = arguments.format == "table", {}
    if as_table:
        print(f"binloc {__version__} on {cpu_name()}, {os.cpu_count()} cores", flush=True)
    for name in chosen:
        print(f"Measuring {_SECTIONS[name]} ...", file=sys.stderr)
        with threadpool_limits(1):
            sections[name] = measures[name](settings)
        if as_table:
            print(f"\n{sections[name]}", flush=True)
    if not as_table:
        header = {"format": _FORMAT, "binloc": __version__, "cpu": cpu_name(), "cores": os.cpu_count()}
        print(json.dumps(header | {"sections": {name: asdict(part) for name, part in sections.items()}}, indent=2))
    if not arguments.sections:
        print("\nFor the slower sections too, commands, growth and memory: binloc benchmark all", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    listed = [f"  {name:<10}{summary}" for name, summary in (_SECTIONS | {"all": "all of these"}).items()]
    parser = argparse.ArgumentParser(
        prog="binloc benchmark",
        description="Time binloc beside plain NumPy and other libraries. Use an idle machine.",
        epilog="\n".join(["sections:", *listed]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", metavar="SECTION", nargs="*", default=[], help=f"default: {' '.join(_QUICK)}")
    parser.add_argument("--format", choices=("table", "json"), default="table")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply every number of trials by this")
    peers = parser.add_mutually_exclusive_group()
    peers.add_argument("--peers", metavar="DIR", type=Path, help="a virtual environment that holds the peers")
    peers.add_argument("--install-peers", metavar="DIR", type=Path, help="build that environment with pip, and use it")
    return parser
