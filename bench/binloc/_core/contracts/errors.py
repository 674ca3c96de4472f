"""Errors that are shown to users as one line, with no traceback."""

import difflib
from collections.abc import Iterable


class BinlocError(ValueError):
    """Bad input. The message names the cause and the fix. Raised by a method, it stops the run."""


class NotApplicable(BinlocError):
    """A method cannot work on this problem. The message is the reason."""


class ModelMismatchWarning(UserWarning):
    """A reading arrived that the assumed model calls impossible."""


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> BinlocError:
    names = sorted(choices)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return BinlocError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(names) or '(none)'}.")
