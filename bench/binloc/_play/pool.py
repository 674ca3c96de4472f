"""Runs batches here, or in worker processes that can be stopped when a method hangs."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from binloc._core.contracts import BinlocError
from binloc._play.clock import Clock, on_compilation
from binloc._play.loop import Setup, closed_loop

# Forked workers start at once and keep what is compiled; elsewhere forking is unsafe or absent.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_POLL_SECONDS = 0.1
# Plays a batch, and calls back with the number of trials that have finished another round.
Task = Callable[[Setup, Sequence[int], Callable[[int], None]], Any]


def run_batches(
    task: Task,
    setup: Setup,
    batches: Sequence[Sequence[int]],
    workers: int,
    time_limit: float | None,
    progress: Callable[[float], None],
) -> list[Any]:
    """What `task` gives for each batch, in any order."""
    total = sum(map(len, batches)) * len(setup.rules.readings)
    if workers > 1 or time_limit is not None:
        count = min(workers, len(batches))
        return _run_in_workers(task, setup, batches, count, time_limit, lambda done: progress(min(1, done / total)))
    done = 0

    def on_round(trials: int) -> None:
        nonlocal done
        done += trials
        progress(min(1, done / total))

    with _prepared(setup, batches[0][0]):
        return [task(setup, batch, on_round) for batch in batches]


@contextmanager
def _prepared(setup: Setup, trial: int) -> Iterator[None]:
    """Play one untimed round, so that imports and tables are not charged to a method, then use one thread."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        rounds = closed_loop(setup, [trial], Clock())
        episode, _, _, belief = next(rounds)
        episode.score(belief)
        next(rounds, None)
    with ThreadpoolController().limit(limits=1):
        yield


def _work(packed: tuple[Task, Setup] | bytes, pipe: Connection, rounds: Any, compiling: Any, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)

    def on_round(trials: int) -> None:
        rounds.value += trials

    try:
        with on_compilation(lambda busy: setattr(compiling, "value", busy)):
            task, setup = cloudpickle.loads(packed) if isinstance(packed, bytes) else packed
            batch = pipe.recv()
            with _prepared(setup, batch[0]):
                while True:
                    pipe.send(task(setup, batch, on_round))
                    batch = pipe.recv()
    except BinlocError as error:
        pipe.send(error)


@cache
def end_with(parent: int) -> None:
    """End this process when its parent does, or the workers of a killed run would go on beside the rerun."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Worker:
    def __init__(self, task: Task, setup: Setup) -> None:
        context: Any = multiprocessing.get_context(_START_METHOD)
        self.pipe, far_end = context.Pipe()
        self.rounds, self._compiling = context.RawValue("q"), context.RawValue("b")
        packed = (task, setup) if _START_METHOD == "fork" else cloudpickle.dumps((task, setup))
        self.process = context.Process(target=_work, args=(packed, far_end, self.rounds, self._compiling, os.getpid()))
        self.process.start()
        far_end.close()
        self._seen, self._since = 0, time.monotonic()

    def stalled_seconds(self) -> float:
        if self._compiling.value or self.rounds.value != self._seen:
            self._seen, self._since = self.rounds.value, time.monotonic()
        return time.monotonic() - self._since

    def receive(self, who: str) -> Any:
        try:
            reply = self.pipe.recv()
        except (EOFError, ConnectionError):
            self.process.join()
            raise BinlocError(f"The process running {who} died with exit code {self.process.exitcode}.") from None
        if isinstance(reply, BinlocError):
            raise reply
        return reply

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _run_in_workers(
    task: Task,
    setup: Setup,
    batches: Sequence[Sequence[int]],
    count: int,
    time_limit: float | None,
    report: Callable[[int], None],
) -> list[Any]:
    who = " with ".join(method.name for method in setup.methods)
    waiting, scored = list(reversed(batches)), []
    workers: list[_Worker] = []
    try:
        for _ in range(count):
            workers.append(_Worker(task, setup))
            workers[-1].pipe.send(waiting.pop())
        busy = {worker.pipe: worker for worker in workers}
        while busy:
            for pipe in wait(list(busy), _POLL_SECONDS):
                scored.append(busy[pipe].receive(who))
                if waiting:
                    busy[pipe].pipe.send(waiting.pop())
                else:
                    del busy[pipe]
            report(sum(worker.rounds.value for worker in workers))
            if time_limit and any(worker.stalled_seconds() > time_limit for worker in busy.values()):
                raise BinlocError(
                    f"{who} finished no round within the time limit of {time_limit:g} s. "
                    "Fix the hang, or raise time_limit."
                )
    finally:
        for worker in workers:
            worker.stop()
    return scored
