"""Turns a method's failure in a real search into one line, as there is no other trial to go on with."""

from collections.abc import Iterator
from contextlib import contextmanager

from binloc._core.contracts import BinlocError
from binloc._play.batch_adapters import TrialFailure


@contextmanager
def blamed(name: str) -> Iterator[None]:
    try:
        yield
    except BinlocError:
        raise
    except Exception as error:
        cause = error.__cause__ if isinstance(error, TrialFailure) else error
        raise BinlocError(f"{name} failed with {cause!r}. Try: binloc check {name}") from cause
