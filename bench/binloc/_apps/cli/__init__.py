"""The `binloc` command. Each subcommand is a module with `main(argv) -> int`, imported only when it runs."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from binloc._apps.terminal import note
from binloc._core.compiling import notices
from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.version import __version__

COMMANDS = {
    "run": ("run", "run an experiment, or a sweep with -m"),
    "leaderboard": ("leaderboard", "rank the stored runs"),
    "rank": ("rank", "run one method on the published suite, and say where it stands"),
    "report": ("report", "write the comparison as one HTML page, and its figures"),
    "list": ("catalogue", "show the methods, scenarios and experiments, with their options"),
    "ui": ("ui", "open MLflow's UI on the store"),
    "reproduce": ("reproduce", "run a stored run again and compare the numbers"),
    "publish": ("publish", "write stored runs as files for the published suite"),
    "upload": ("upload", "send results that were kept on disk to the store"),
    "merge": ("merge", "bring in the runs of another store"),
    "new-plugin": ("new_plugin", "write an installable package with a working method"),
    "check": ("check", "test a method against the contracts"),
    "design": ("design", "apply the paper's theory to a scenario and a sensor layout"),
    "figures": ("figures", "redraw the paper's figures"),
    "calibrate": ("calibrate", "fit a detection model to readings with known sources"),
    "locate": ("locate", "locate a source from a log of readings"),
    "benchmark": ("benchmark", "time binloc beside plain NumPy and other libraries"),
}
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_COMPILING = "compiling, which can take half a minute. The code is kept for later runs."


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv` it is the program itself, and so may change how the whole process behaves."""
    if argv is None:
        # The libraries make a million objects that live to the end. Searching them for cycles takes seconds.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        notices.on_first_compilation(lambda: note(_COMPILING))
    command, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        if command in ("-h", "--help", "help"):
            print(_usage())
        elif command == "--version":
            print(f"binloc {__version__}")
        elif command in ("-sc", "--shell-completion"):  # Hydra's completion scripts call the bare program.
            return main(["run", command, *arguments])
        elif command in COMMANDS:
            return int(import_module(f"binloc._apps.cli.{COMMANDS[command][0]}").main(arguments))
        else:
            raise unknown_choice("command", command, COMMANDS)
    except BinlocError as error:
        note(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        note("interrupted")
        return 130
    except BrokenPipeError:
        # Python would otherwise complain again when it flushes standard output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _usage() -> str:
    lines = [f"  {name:<12} {summary}" for name, (_, summary) in COMMANDS.items()]
    heading = "usage: binloc COMMAND [ARGUMENTS]\n\nLocate a source from binary readings, and compare methods.\n"
    return "\n".join([heading, *lines, "", "binloc COMMAND --help explains a command."])
