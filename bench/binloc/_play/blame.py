"""Finds the line of a plugin that an error came from, and tells a plugin's faults from the machine's."""

import errno
import inspect
import traceback
from collections.abc import Iterable
from pathlib import Path

from binloc._core.contracts import Method
from binloc._play.batch_adapters import BadOutput

_EXHAUSTION = {errno.ENOSPC, errno.EDQUOT, errno.ENOMEM, errno.EMFILE, errno.ENFILE}


def place(error: BaseException, methods: Iterable[Method]) -> str:
    """Such as ' at mine.py:12': the deepest line in a plugin's own code, or the function that gave a bad result."""
    owners = [owner for method in methods for owner in type(method).__mro__[:-1]]
    packages = {owner.__module__.partition(".")[0] for owner in owners} - {"binloc", "abc"}
    lines = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] in packages and frame.f_code.co_filename != "<string>"
    ]
    if not lines and isinstance(error, BadOutput):
        functions = [vars(owner).get(error.call) for owner in reversed(owners)]
        lines = [(f.__code__.co_filename, f.__code__.co_firstlineno) for f in functions if inspect.isfunction(f)]
    return f" at {Path(lines[-1][0]).name}:{lines[-1][1]}" if lines else ""


def exhaustion(error: BaseException | None) -> BaseException | None:
    """The error in a chain which says that memory, the disk or the open files ran out, if there is one."""
    while error and not (isinstance(error, MemoryError) or getattr(error, "errno", None) in _EXHAUSTION):
        error = error.__cause__ or error.__context__
    return error
