"""Tries a stranger's code in a process of its own first, so that if it exits or hangs, this process goes on."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from binloc._apps.sweep.overrides import key_of, parse
from binloc._core.contracts import BinlocError
from binloc._core.defaults import JOB
from binloc._core.registry.registry import PluginStopped, loading
from binloc._play.pool import guarded

# A large library takes seconds to import, however short a round is.
LEAST_SECONDS = 10.0


@dataclass(frozen=True)
class Rehearsal:
    time_limit: float | None

    def __call__(self, action: Callable[[], Any], who: str) -> None:
        """An exception, and what is printed, are left for the real attempt to show."""

        def attempt() -> None:
            with suppress(Exception, SystemExit), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                action()

        try:
            guarded(attempt, self.time_limit and max(self.time_limit, LEAST_SECONDS), who)
        except BinlocError as error:
            raise PluginStopped(str(error)) from None


@contextmanager
def rehearsing_imports(overrides: Sequence[str]) -> Iterator[None]:
    """Plugins are imported to compose the config, so only the command line can say how long that may take."""
    typed = {key_of(line): parse(line).value() for line in overrides}
    limit = typed.get("time_limit", JOB["time_limit"])
    if typed.get("debug") is not True:
        loading.rehearse = Rehearsal(limit if limit is None or isinstance(limit, int | float) else JOB["time_limit"])
    try:
        yield
    finally:
        loading.rehearse, loading.folders = None, []
