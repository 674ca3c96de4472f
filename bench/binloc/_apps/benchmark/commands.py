"""Whole commands as a user starts them: their fixed cost, and their memory at 100,000 trials."""

import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec

from binloc._apps.benchmark.measurements import REPEATS, Section, Settings
from binloc._core.contracts import BinlocError

_IMPORTS = "import mlflow, hydra, numba"
# A child inherits its parent's peak, so a small process stands between this one and the one that is measured.
_PEAK_OF_COMMAND = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def measure_start(settings: Settings) -> Section:
    run, board = ["-m", "binloc", "run", "trials=10"], ["-m", "binloc", "leaderboard"]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as empty:
        cache = empty if settings.scale >= 1 else None

        def fastest(arguments: list[str]) -> float:
            return min(_timed(arguments, folder, cache)[0] for _ in range(min(REPEATS, settings.trials(REPEATS))))

        seconds = {f"python -c '{_IMPORTS}'": (imports := fastest(["-c", _IMPORTS]))}
        seconds["binloc leaderboard --published, with no store"] = fastest([*board, "--published"])
        seconds["binloc run trials=10, the first time"] = _timed(run, folder, cache)[0]
        seconds["binloc run trials=10"] = fastest(run)
        seconds["binloc leaderboard"] = fastest(board)
    rows = [{"command": name, "wall_seconds": own, "times_the_import": own / imports} for name, own in seconds.items()]
    return Section("Commands from start to end, wall time. It needs two idle cores", rows)


def measure_memory(settings: Settings) -> Section:
    section = Section("Peak resident memory of the largest process of `binloc run`, storing in MLflow included")
    if not find_spec("resource"):
        section.notes.append("Skipped: this system does not report peak memory.")
        return section
    for trials in (settings.trials(10_000), settings.trials(100_000)):
        command = ["-c", _PEAK_OF_COMMAND, sys.executable, "-m", "binloc", "run", f"trials={trials}"]
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak = _timed(command, folder)
        section.rows.append({"trials": trials, "peak_mb": int(peak) / 1e6, "wall_seconds": seconds})
    return section


def _timed(arguments: list[str], folder: str, cache: str | None = None) -> tuple[float, str]:
    """Python's wall time with these arguments, and what it printed. It never sees the user's store."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MLFLOW_")}
    environment |= {"MLFLOW_DISABLE_TELEMETRY": "true"} | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    start = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise BinlocError(f"A timed command ({' '.join(arguments[-2:])}) failed. Run it alone to see why.")
    return time.perf_counter() - start, done.stdout
