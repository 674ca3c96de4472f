"""What a user can tell the reader about a file."""

from dataclasses import KW_ONLY, dataclass

from binloc._core.contracts import Configurable, option


@dataclass
class Spelling(Configurable, label="file options"):
    columns: dict[str, str] = option({}, "The file's own name for a column, by binloc's name; empty to ignore it.")
    threshold: float | None = option(None, "A signal at or above this counts as a detection.")
    decimal: str | None = option(None, "The decimal mark.", choices=("point", "comma"))
    dates: str | None = option(None, "How to read times.", choices=("day-first", "month-first", "serial", "seconds"))
    encoding: str | None = option(None, "The code page of a file that has no byte-order mark.")
    sheet: str | None = option(None, "The sheet of a workbook.")
    _: KW_ONLY
    strict: bool | None = option(None, "Refuse a log that has a faulty row, instead of setting the row aside.")
    track: str | None = option(None, "A GPX file, or a table of times and positions, that places the readings.")
    sensors: str | None = option(None, "A table of fixed sensors and their positions, that places the readings.")
    utc_offset: float | None = option(
        None, "The hours by which the log's clock is ahead of the track's, which in GPX is UTC.", above=-24, below=24
    )


def part_of(spelling: Spelling, prefix: str) -> Spelling:
    """For another file than the readings, whose columns are mapped under a prefix such as `truth_`."""
    columns = {key.removeprefix(prefix): own for key, own in spelling.columns.items() if key.startswith(prefix)}
    return spelling.replace(columns=columns)
