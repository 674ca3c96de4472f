"""A process that deals with MLflow for a single run, so that MLflow loads while this one loads everything else."""

import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any

from binloc._apps.tracking.connection import load_mlflow
from binloc._play.pool import Worker

Call = Callable[..., Any]


@contextmanager
def storekeeper(wanted: bool) -> Iterator[Call]:
    """Gives `call(function, *arguments)`, which runs there. Where MLflow is loaded already, it runs here."""
    if not wanted or "mlflow" in sys.modules:
        yield operator.call
        return
    worker, unanswered = Worker(lambda request, _: operator.call(*request), "the store"), 1

    def call(*request: Any) -> Any:
        nonlocal unanswered
        for _ in range(unanswered):
            answer()
        unanswered = 0
        worker.pipe.send(request)
        return answer()

    def answer() -> Any:
        wait([worker.pipe, worker.process.sentinel])
        return worker.receive()

    try:
        worker.pipe.send((load_mlflow,))
        yield call
    finally:
        worker.stop()
