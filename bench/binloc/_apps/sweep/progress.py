"""Progress, notes and warnings, on standard error."""

import sys
from collections.abc import Callable
from types import TracebackType

from binloc._apps.bar import Bar
from binloc._apps.sweep.execution import Outcome
from binloc._apps.terminal import note, printable


class Progress:
    """One bar over a number of jobs that run in this process, one after another. With none, there is no bar."""

    def __init__(self, jobs: int) -> None:
        self._done = 0
        self._bar = Bar(
            total=jobs,
            disable=not jobs,
            file=sys.stderr,
            mininterval=0.1 if sys.stderr.isatty() else 10,
            miniters=0,
            smoothing=0,
            leave=False,
            dynamic_ncols=True,
            bar_format="{percentage:3.0f}%|{bar:20}| {elapsed}<{remaining} {desc}",
        )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._bar.close()

    def next_job(self, name: str) -> Callable[[float], None]:
        """Gives the function to call with the share of this job that is done."""
        before, self._done = self._done, self._done + 1
        self._bar.set_description_str(printable(name), refresh=False)

        def advance(share: float) -> None:
            self._bar.update(before + share - self._bar.n)

        return advance


def announce(outcome: Outcome) -> None:
    note(f"{outcome.status}: {outcome.name}")
    for text in outcome.warnings:
        note(f"warning: {text}")
