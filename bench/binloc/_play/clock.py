"""CPU time that leaves out compilation."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Clock:
    """Charges each stretch of CPU time to a part of the loop."""

    def __init__(self) -> None:
        self.seconds = {"estimator": 0.0, "planner": 0.0, "world": 0.0}
        self._mark = time.process_time()

    def charge(self, part: str | None) -> None:
        """Charge the time since the last call to `part`, or to nothing."""
        now = time.process_time()
        if part:
            self.seconds[part] += now - self._mark
        self._mark = now

    @contextmanager
    def skipping_compilation(self) -> Iterator[None]:
        def shift(compiling: bool) -> None:
            self._mark += -time.process_time() if compiling else time.process_time()

        with on_compilation(shift):
            yield


@contextmanager
def on_compilation(notify: Callable[[bool], None]) -> Iterator[None]:
    """Call `notify(True)` when Numba begins to compile or load code, and `notify(False)` when it ends."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc,unused-ignore]
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                notify(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                notify(False)

    with event.install_listener("numba:compiler_lock", Listener()):
        yield
