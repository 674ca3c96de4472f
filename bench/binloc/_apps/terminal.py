"""Text for a terminal, in which nothing that a user or a plugin wrote can act as a control sequence."""

import sys


def printable(text: str) -> str:
    """Control characters, other than the ends of lines, become escapes such as `\\x1b`."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def note(text: str) -> None:
    # On a terminal, first wipe the progress bar that may be on this line. It is drawn again below.
    print("\r\x1b[K" * sys.stderr.isatty() + f"binloc: {printable(text)}", file=sys.stderr)
