"""What a user can tell the reader about a file."""

from dataclasses import dataclass

from binloc._core.contracts import Configurable, option


@dataclass
class Spelling(Configurable, label="file options"):
    columns: dict[str, str] = option({}, "The file's own name for a column, by binloc's name; empty to ignore it.")
    threshold: float | None = option(None, "A signal at or above this counts as a detection.")
    decimal: str | None = option(None, "The decimal mark.", choices=("point", "comma"))
    dates: str | None = option(None, "How to read times.", choices=("day-first", "month-first", "serial", "seconds"))
    encoding: str | None = option(None, "The code page of a file that has no byte-order mark.")
    sheet: str | None = option(None, "The sheet of a workbook.")
