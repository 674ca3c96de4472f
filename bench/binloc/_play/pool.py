"""Runs tasks in worker processes, which can be stopped with all that they started when a plugin hangs."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle
import psutil

from binloc._core.contracts import BinlocError
from binloc._play.clock import on_compilation

# Forked workers start at once and keep what is compiled; elsewhere forking is unsafe or absent.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_POLL_SECONDS = 0.1
# Takes one part of the work, and a function to call with each amount of progress.
Task = Callable[[Any, Callable[[int], None]], Any]


def in_workers(
    task: Task,
    parts: Sequence[Any],
    workers: int,
    time_limit: float | None,
    who: str,
    report: Callable[[int], None] = lambda _: None,
    finish: Callable[[Any], Any] = lambda outcome: outcome,
) -> list[Any]:
    """For each part, `finish` of what `task` gives. That runs here, as soon as the part is done.

    `report` is called with the progress so far.
    """
    waiting, outcomes = list(reversed(range(len(parts)))), [None] * len(parts)
    started: list[Worker] = []
    busy: dict[Worker, int] = {}

    def give_next(worker: Worker) -> None:
        if waiting:
            busy[worker] = waiting.pop()
            worker.pipe.send(parts[busy[worker]])

    try:
        for _ in range(min(workers, len(parts))):
            started.append(Worker(task, who))
            give_next(started[-1])
        while busy:
            ready = wait([worker.pipe for worker in busy], _POLL_SECONDS)
            # A process that the worker started can hold the pipe open after the worker has died.
            for worker in [worker for worker in busy if worker.pipe in ready or not worker.process.is_alive()]:
                index, outcome = busy.pop(worker), worker.receive()
                give_next(worker)
                outcomes[index] = finish(outcome)
            report(sum(worker.progress.value for worker in started))
            if time_limit and any(worker.stalled_seconds() > time_limit for worker in busy):
                raise BinlocError(
                    f"{who} made no progress within the time limit of {time_limit:g} s. "
                    "Fix the hang, or raise time_limit."
                )
    finally:
        for worker in started:
            worker.stop()
    return outcomes


def guarded(function: Callable[[], Any], time_limit: float | None, who: str = "A plugin") -> Any:
    """What `function` returns in a process of its own. If it raises, exits or hangs, a BinlocError names `who`."""
    return in_workers(lambda *_: function(), [None], 1, time_limit, who)[0]


def usual_workers() -> int:
    """One for each core that this process may use, up to eight."""
    return min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@cache
def end_with(parent: int) -> None:
    """End this process when its parent does, or the workers of a killed run would go on beside the rerun."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        _kill_offspring(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _kill_offspring(worker: int) -> None:
    """The tree misses processes whose parent has gone, and the group those that have left it, so both are ended."""
    with suppress(psutil.Error):
        for process in psutil.Process(worker).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(worker, signal.SIGKILL)


def _work(packed: Task | bytes, who: str, pipe: Connection, progress: Any, compiling: Any, parent: int) -> None:
    if hasattr(os, "setsid"):
        os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with(parent)

    def advance(amount: int) -> None:
        progress.value += amount

    try:
        with on_compilation(lambda busy: setattr(compiling, "value", busy)):
            task = cloudpickle.loads(packed) if isinstance(packed, bytes) else packed
            while True:
                outcome = task(pipe.recv(), advance)
                sys.stdout.flush()  # What a plugin printed would be lost when this process is stopped.
                pipe.send(outcome)
    except Exception as error:
        pipe.send(error if isinstance(error, BinlocError) else BinlocError(f"{who} raised {error!r}."))


class Worker:
    def __init__(self, task: Task, who: str) -> None:
        context: Any = multiprocessing.get_context(_START_METHOD)
        self.pipe, far_end = context.Pipe()
        self.progress, self._compiling, self._who = context.RawValue("q"), context.RawValue("b"), who
        packed = task if _START_METHOD == "fork" else cloudpickle.dumps(task)
        arguments = (packed, who, far_end, self.progress, self._compiling, os.getpid())
        self.process = context.Process(target=_work, args=arguments)
        self.process.start()
        far_end.close()
        self._seen, self._since = 0, time.monotonic()

    def stalled_seconds(self) -> float:
        if self._compiling.value or self.progress.value != self._seen:
            self._seen, self._since = self.progress.value, time.monotonic()
        return time.monotonic() - self._since

    def receive(self) -> Any:
        with suppress(EOFError, ConnectionError):
            if self.pipe.poll():
                if isinstance(reply := self.pipe.recv(), BinlocError):
                    raise reply
                return reply
        self.process.join()
        raise BinlocError(f"The process running {self._who} died with exit code {self.process.exitcode}.")

    def stop(self) -> None:
        _kill_offspring(self.process.pid)
        self.process.kill()
        self.process.join()
        self.pipe.close()
