"""A table's columns by binloc's names, as text, with the line that each row came from."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from binloc._core.contracts import Array, BinlocError, unknown_choice
from binloc._core.files.column_names import ALIASES, LOGGED, LOGGERS
from binloc._core.files.rows import CUT_SHORT, UNSAVED, NoHeader, Rows, open_rows
from binloc._core.files.spelling import Spelling
from binloc._core.files.text import note

_CHUNK_ROWS, _SAMPLE_ROWS = 20_000, 5000
_MOST_RUNS_SHOWN = 20
_TEXT = np.dtypes.StringDType()
_TOTALS = {"total", "totals", "total:", "grand total", "sum", "average"}
_METRES, _DEGREES = ("m", "metres", "meters", "metre", "meter"), ("deg", "degrees", "°", "dd", "wgs84")
_UNITS = {"x": _METRES, "y": _METRES, "latitude": _DEGREES, "longitude": _DEGREES}
_NEVER_NAMES = (*_UNITS, "time", "date", "signal", "detected")


@dataclass(frozen=True, eq=False)
class Table:
    """`prefix` is what the user puts before a column's name to map it in this file.

    A part of a table keeps a `sample` of the whole, whose other rows may show how numbers and dates are spelt.
    """

    path: Path
    columns: dict[str, Array]
    lines: Array
    header: list[str]
    separator: str
    spelling: Spelling
    prefix: str
    sample: "Table | None" = None

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """A column with no values counts as absent."""
        return name in self.columns and bool((self.columns[name] != "").any())

    def take(self, rows: Array) -> "Table":
        columns = {name: own[rows] for name, own in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows], sample=self.sampled())

    def sampled(self) -> "Table":
        rows = np.arange(0, len(self), len(self) // _SAMPLE_ROWS + 1)
        columns = {name: own[rows] for name, own in self.columns.items()}
        return self.sample or replace(self, columns=columns, lines=self.lines[rows])

    def without(self, faulty: Array, fault: str) -> "Table":
        """Sets rows aside. `fault` follows the words 'a row with'."""
        if not faulty.any():
            return self
        if faulty.all():
            raise BinlocError(f"{self.path} has only rows with {fault}, from line {self.lines[0]} on.")
        _set_aside(self.path, self.lines[faulty], fault, self.spelling)
        return self.take(~faulty)

    def error(self, row: int, name: str, problem: str) -> BinlocError:
        value = str(self.columns[name][row])
        if value == UNSAVED:
            advice = "Open the workbook in a spreadsheet, recalculate it, and save it."
            return BinlocError(
                f"{self.path}, line {self.lines[row]}: {name} is a formula with no saved value. {advice}"
            )
        shown = f"{value[:40]!r}" if value else "empty"
        return BinlocError(f"{self.path}, line {self.lines[row]}: {name} is {shown}, {problem}")

    def missing(self, what: str, name: str, advice: str = "") -> BinlocError:
        return _missing(self.path, what, self.prefix + name, self.header, advice)

    def distinct(self, name: str) -> tuple[list[str], Array]:
        """The column's different values in order of appearance, and each row's index into them."""
        index: dict[str, int] = {}
        codes = np.fromiter((index.setdefault(value, len(index)) for value in self.columns[name]), np.int64, len(self))
        return list(index), codes


def name_key(name: str) -> str:
    """What two spellings of one name share: letter case, spacing and a spreadsheet's '.0' do not count."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(unicodedata.normalize("NFKC", name).casefold().split()))


def are_few(count: int, total: int) -> bool:
    """A fault in more rows than this is no accident, but a sign that the file is misunderstood."""
    return count < total and count <= max(2, total // 10)


def read_table(
    path: Path, names: Collection[str], spelling: Spelling, prefix: str = "", *, key: str = "", facts: bool = False
) -> Table:
    """Read the columns `names`, and with `facts` all others too.

    The header is the first row that names both coordinates. Where another file gives those, it is the row that
    names the column `key` and the most others.
    """

    def rank(cells: list[str]) -> int:
        found = _matches(cells, names, spelling.columns).keys()
        return len(found) * (key in found) if key else found >= {"x", "y"} or found >= {"latitude", "longitude"}

    try:
        rows, separator = open_rows(path, spelling, rank)
        line, header = next(rows)
    except NoHeader as error:
        if not any(cell.strip() for cell in error.args[0]):
            raise BinlocError(f"{path} is empty. It needs a header and a row for each entry.") from None
        if key:
            raise _missing(path, f"a column {key} to be joined by", key, error.args[0]) from None
        advice = "" if prefix else "If the positions are in another file, give it with --track or --sensors."
        raise _missing(
            path, "columns x and y, or latitude and longitude", f"{prefix}x", error.args[0], advice
        ) from None
    while not header[-1].strip():
        header.pop()
    places = {}
    for name, found in _matches(header, names, spelling.columns).items():
        if len(found) > 1:
            raise BinlocError(f"{path}, line {line}: {len(found)} columns could be {name}. Rename or remove one.")
        unit = _split_unit(header[found[0][0]])[1]
        if unit and unit not in _UNITS.get(name, (unit,)):
            raise BinlocError(f"{path}, line {line}: {name} is in {unit}. Convert it to {_UNITS[name][1]}.")
        places[name] = found[0]
    if facts:
        others = {_split_unit(cell)[0]: [place] for place, cell in enumerate(header) if [place] not in places.values()}
        places |= {name: place for name, place in others.items() if name and name not in names}
    may_start_with_name = all(places.get(name) != [0] for name in _NEVER_NAMES)
    faults: dict[str, list[int]] = defaultdict(list)
    columns, lines = _gathered(_data_rows(path, rows, header, may_start_with_name, faults), places)
    for fault, faulty in faults.items():
        if fault == _misfit(header) and not are_few(len(faulty), len(faulty) + len(lines)):
            advice = "Complete them, and quote any cell that holds the separator."
            raise BinlocError(f"{path}, line {faulty[0]}: {_counted(len(faulty))} with {fault}. {advice}")
        _set_aside(path, np.array(faulty), fault, spelling)
    if not len(lines):
        raise BinlocError(f"{path} has a header on line {line}, but no rows below it.")
    return Table(path, columns, lines, header, separator, spelling, prefix)


def read_mapped_table(
    path: Path, names: Collection[str], spelling: Spelling, prefix: str = "", *, key: str = ""
) -> Table:
    """As `read_table`, where every column that the user has named must be one of `names`, and be there."""
    for name in spelling.columns.keys() - set(names):
        raise unknown_choice("column", prefix + name, [prefix + known for known in names])
    table = read_table(path, names, spelling, prefix, key=key)
    for name, own in spelling.columns.items():
        if own and name not in table.columns:
            raise table.missing(f"the column {own!r} that was named for {name}", name)
    return table


@lru_cache(maxsize=1024)
def _split_unit(cell: str) -> tuple[str, str]:
    name, unit = re.findall(r"^(.*?) ?(?:[(\[]([^(\[]*)[)\]])?$", name_key(cell[:200]).lstrip("# "))[0]
    return re.sub(r"[ -]", "_", name), unit.strip()


def _matches(header: Sequence[str], names: Collection[str], own: Mapping[str, str]) -> dict[str, list[list[int]]]:
    """Where each name may stand: under the user's name for it, else a logger's, else a usual alias, else binloc's.

    Each candidate is a list of places, which has several only where a logger spreads a name over columns.
    """
    keys = [_split_unit(cell)[0] for cell in header]
    matches = {}
    for name in own.keys() & set(names):
        exact = [place for place, cell in enumerate(header) if name_key(cell) == name_key(own[name])]
        if own[name] and (found := exact or [place for place, key in enumerate(keys) if key == name_key(own[name])]):
            matches[name] = [[place] for place in found]
    taken = {place for candidates in matches.values() for (place,) in candidates}
    logged = _logger_places(keys)
    for name in (name for name in names if name not in own):
        for spellings in ((name,), ALIASES.get(name, ())):
            if found := [place for place, key in enumerate(keys) if key in spellings and place not in taken]:
                matches[name] = [[place] for place in found]
        if name in logged and taken.isdisjoint(logged[name]) and not (name == "case" and name in matches):
            matches[name] = [logged[name]]
    return matches


def _logger_places(keys: list[str]) -> dict[str, list[int]]:
    for columns in LOGGERS.values():
        parts = {name: _split_unit(own)[0].split("+") for name, own in zip(LOGGED, columns, strict=True) if own}
        if all(part in keys for name in parts.keys() - {"case_name"} for part in parts[name]):
            return {name: list(map(keys.index, own)) for name, own in parts.items() if own[0] in keys}
    return {}


def _set_aside(path: Path, lines: Array, fault: str, spelling: Spelling) -> None:
    lines = np.sort(lines)
    last = np.flatnonzero(np.diff(lines, append=-1) != 1)[:_MOST_RUNS_SHOWN]
    runs = zip(lines[np.append(0, last[:-1] + 1)], lines[last], strict=True)
    where = f"{path}, line{'s' * (len(lines) > 1)} " + ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in runs)
    where += f" and {rest:,} more" if (rest := len(lines) - 1 - last[-1]) else ""
    if spelling.strict:
        raise BinlocError(f"{where}: {_counted(len(lines))} with {fault}. Correct or delete each.")
    note(f"{where}: set aside {_counted(len(lines))} with {fault}.")


def _counted(rows: int) -> str:
    return f"{rows:,} row{'s' * (rows != 1)}"


def _missing(path: Path, what: str, example: str, header: Sequence[str], advice: str = "") -> BinlocError:
    found = ", ".join(repr(cell.strip()[:30]) for cell in header[:20])
    message = f"{path} needs {what}, but has {found}. Rename them, or use --column {example}=NAME. {advice}"
    return BinlocError(message.strip())


def _misfit(header: Sequence[str]) -> str:
    return f"more or fewer cells than the header's {len(header)}"


def _data_rows(
    path: Path, rows: Rows, header: list[str], may_start_with_name: bool, faults: dict[str, list[int]]
) -> Rows:
    """The lines of the others, unless they are blank, are added to `faults`."""
    width, titles = len(header), [cell.strip() for cell in header]
    for line, cells in rows:
        first = cells[0].strip(" \t\ufeff") if cells else ""
        if not first and not "".join(cells).strip():
            continue
        if first.lower() in _TOTALS:
            raise BinlocError(f"{path}, line {line}: this is a row of totals ({first!r}). Delete it.")
        fits = len(cells) == width or (len(cells) > width and not "".join(cells[width:]).strip())
        if first == CUT_SHORT:
            faults["its end cut off"].append(line)
        elif (first == titles[0] and [cell.strip() for cell in cells[1:width]] == titles[1:]) or (
            # '#1' may be a sensor's name, and '#N/A' is a spreadsheet's empty cell.
            first.startswith("#") and not (fits and (first == "#N/A" or may_start_with_name) and any(cells[1:]))
        ):
            faults["a comment or the header again"].append(line)
        elif not fits:
            faults[_misfit(header)].append(line)
        else:
            yield line, cells


def _gathered(rows: Rows, places: Mapping[str, list[int]]) -> tuple[dict[str, Array], Array]:
    """In chunks, because a million rows of Python strings would take most of a gigabyte."""
    wanted = sorted({place for own in places.values() for place in own})
    parts: dict[str, list[Array]] = {name: [np.array([], dtype=_TEXT)] for name in places}
    lines = [np.array([], dtype=np.int64)]
    kept = ((line, [cells[place].strip() for place in wanted]) for line, cells in rows)
    while chunk := list(islice(kept, _CHUNK_ROWS)):
        lines.append(np.array([line for line, _ in chunk]))
        for name, own in places.items():
            first, *others = (np.array([cells[at] for _, cells in chunk], _TEXT) for at in map(wanted.index, own))
            for other in others:
                first = first + "-" + other
            parts[name].append(first)
    return {name: np.concatenate(parts.pop(name)) for name in places}, np.concatenate(lines)
