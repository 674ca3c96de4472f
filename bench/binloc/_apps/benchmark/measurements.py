"""What the sections of the benchmark share: settings, clocks, recorded readings and the form of a result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from binloc._core.contracts import Array, Configurable, Readings, option
from binloc._play.clock import Clock
from binloc._play.loop import build_setup, closed_loop

SEED = 100
# On a shared machine the same job varies by half from one minute to the next, so the fastest counts.
REPEATS = 3
Outcome = TypeVar("Outcome")


@dataclass
class Settings(Configurable, label="benchmark"):
    scale: float = option(1.0, "Multiplies every number of trials.", above=0, at_most=10)
    peers: Path | None = option(None, "The Python of an environment that holds the peers.")

    def trials(self, usual: int) -> int:
        return max(1, round(usual * self.scale))


@dataclass
class Section:
    title: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        columns = []
        for key in dict.fromkeys(key for row in self.rows for key in row):
            values = [row.get(key) for row in self.rows]
            cells = [key.replace("_", " "), *map(_shown, values)]
            align = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
        return "\n".join(
            [self.title, *("  " + "  ".join(line).rstrip() for line in zip(*columns, strict=True)), *self.notes]
        )


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def cpu_seconds(work: Callable[[], Outcome], repeats: int = 1) -> tuple[float, Outcome]:
    """The least CPU time of some repeats, since other load only ever adds to it, and what `work` returned."""
    least = math.inf
    for _ in range(repeats):
        start = time.process_time()
        outcome = work()
        least = min(least, time.process_time() - start)
    return max(least, time.get_clock_info("process_time").resolution), outcome


def recorded_trials(trials: int) -> tuple[Array, list[Readings]]:
    """The sources, and each round's readings (trials, agents), from the paper's own closed loop."""
    setup = build_setup("paper", "grid_bayes", "d_optimal", None, SEED)
    played = list(closed_loop(setup, range(trials), Clock()))
    return played[-1].episode.source, [each.readings for each in played]
