"""A table's columns by binloc's names, as text, with the line that each row came from."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from binloc._core.contracts import Array, BinlocError
from binloc._core.files.rows import UNSAVED, NoHeader, Rows, open_rows
from binloc._core.files.spelling import Spelling

_CHUNK_ROWS = 20_000
_TEXT = np.dtypes.StringDType()
_TOTALS = {"total", "totals", "total:", "grand total", "sum", "average"}
_METRES, _DEGREES = ("m", "metres", "meters", "metre", "meter"), ("deg", "degrees", "°", "dd", "wgs84")
_UNITS = {"x": _METRES, "y": _METRES, "latitude": _DEGREES, "longitude": _DEGREES}
_ALIASES = {
    "x": ("x_m", "east", "easting"),
    "y": ("y_m", "north", "northing"),
    "z": ("z_m",),
    "latitude": ("lat",),
    "longitude": ("lon", "lng", "long"),
    "time": ("timestamp", "datetime", "date_time", "time_s"),
    "sensor": ("sensor_id", "agent", "receiver"),
    "detected": ("detection",),
    "signal": ("rssi",),
    "case": ("case_id",),
}


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    columns: dict[str, Array]
    lines: Array
    header: list[str]
    separator: str
    spelling: Spelling

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """A column with no values counts as absent."""
        return name in self.columns and bool((self.columns[name] != "").any())

    def take(self, rows: Array) -> "Table":
        return replace(self, columns={name: own[rows] for name, own in self.columns.items()}, lines=self.lines[rows])

    def error(self, row: int, name: str, problem: str) -> BinlocError:
        value = str(self.columns[name][row])
        if value == UNSAVED:
            advice = "Open the workbook in a spreadsheet, recalculate it, and save it."
            return BinlocError(
                f"{self.path}, line {self.lines[row]}: {name} is a formula with no saved value. {advice}"
            )
        shown = f"{value[:40]!r}" if value else "empty"
        return BinlocError(f"{self.path}, line {self.lines[row]}: {name} is {shown}, {problem}")

    def missing(self, what: str, example: str) -> BinlocError:
        return _missing(self.path, what, example, self.header)

    def distinct(self, name: str) -> tuple[list[str], Array]:
        """The column's different values in order of appearance, and each row's index into them."""
        index: dict[str, int] = {}
        codes = np.fromiter((index.setdefault(value, len(index)) for value in self.columns[name]), np.int64, len(self))
        return list(index), codes


def name_key(name: str) -> str:
    """What two spellings of one name share: letter case, spacing and a spreadsheet's '.0' do not count."""
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(unicodedata.normalize("NFKC", name).casefold().split()))


def read_table(path: Path, names: Collection[str], spelling: Spelling, *, is_truth: bool = False) -> Table:
    """Read the columns `names`. The header is the first row that names both coordinates.

    A truth file keeps its other columns too, as facts.
    """

    def is_header(cells: list[str]) -> bool:
        found = _matches(cells, names, spelling.columns).keys()
        return found >= {"x", "y"} or found >= {"latitude", "longitude"}

    try:
        rows, separator = open_rows(path, spelling, is_header)
        line, header = next(rows)
    except NoHeader as error:
        if not any(cell.strip() for cell in error.args[0]):
            raise BinlocError(f"{path} is empty. It needs a header and a row for each entry.") from None
        raise _missing(
            path, "columns x and y, or latitude and longitude", "truth_x" if is_truth else "x", error.args[0]
        ) from None
    while not header[-1].strip():
        header.pop()
    places = {}
    for name, found in _matches(header, names, spelling.columns).items():
        if len(found) > 1:
            raise BinlocError(f"{path}, line {line}: {len(found)} columns could be {name}. Rename or remove one.")
        unit = _split_unit(header[found[0]])[1]
        if unit and unit not in _UNITS.get(name, (unit,)):
            raise BinlocError(f"{path}, line {line}: {name} is in {unit}. Convert it to {_UNITS[name][1]}.")
        places[name] = found[0]
    if is_truth:
        others = {_split_unit(cell)[0]: place for place, cell in enumerate(header) if place not in places.values()}
        places |= {name: place for name, place in others.items() if name and name not in names}
    columns, lines = _gathered(rows, places, _row_check(path, len(header)))
    if not len(lines):
        raise BinlocError(f"{path} has a header on line {line}, but no rows below it.")
    return Table(path, columns, lines, header, separator, spelling)


def _missing(path: Path, what: str, example: str, header: Sequence[str]) -> BinlocError:
    found = ", ".join(repr(cell.strip()[:30]) for cell in header[:20])
    return BinlocError(f"{path} needs {what}, but has {found}. Rename them, or use --column {example}=NAME.")


def _split_unit(cell: str) -> tuple[str, str]:
    name, unit = re.findall(r"^(.*?) ?(?:[(\[]([^(\[]*)[)\]])?$", name_key(cell[:200]).lstrip("# "))[0]
    return re.sub(r"[ -]", "_", name), unit.strip()


def _matches(header: Sequence[str], names: Collection[str], own: Mapping[str, str]) -> dict[str, list[int]]:
    """Where each name stands: under the user's name for it, else binloc's, else a usual alias."""
    keys = [_split_unit(cell)[0] for cell in header]
    matches = {}
    for name in own.keys() & set(names):
        exact = [place for place, cell in enumerate(header) if name_key(cell) == name_key(own[name])]
        if own[name] and (found := exact or [place for place, key in enumerate(keys) if key == name_key(own[name])]):
            matches[name] = found
    taken = {place for found in matches.values() for place in found}
    for name in names:
        for spellings in ((name,), _ALIASES.get(name, ())):
            found = [place for place, key in enumerate(keys) if key in spellings and place not in taken]
            if found and name not in own:
                matches[name] = found
    return matches


def _row_check(path: Path, width: int) -> Callable[[int, list[str]], bool]:
    def is_data(line: int, cells: list[str]) -> bool:
        first = cells[0].strip() if cells else ""
        if not first and not "".join(cells).strip():
            return False
        if first.lower() in _TOTALS:
            raise BinlocError(f"{path}, line {line}: this is a row of totals ({first!r}). Delete it.")
        if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
            raise BinlocError(
                f"{path}, line {line}: the header has {width} cells, but the row that starts {first[:20]!r} has "
                f"{len(cells)}. Complete or delete it, and quote any cell that holds the separator."
            )
        return True

    return is_data


def _gathered(
    rows: Rows, places: Mapping[str, int], is_data: Callable[[int, list[str]], bool]
) -> tuple[dict[str, Array], Array]:
    """In chunks, because a million rows of Python strings would take most of a gigabyte."""
    parts: dict[str, list[Array]] = {name: [np.array([], dtype=_TEXT)] for name in places}
    lines = [np.array([], dtype=np.int64)]
    kept = ((line, [cells[place] for place in places.values()]) for line, cells in rows if is_data(line, cells))
    while chunk := list(islice(kept, _CHUNK_ROWS)):
        lines.append(np.array([line for line, _ in chunk]))
        for index, part in enumerate(parts.values()):
            part.append(np.array([cells[index].strip() for _, cells in chunk], dtype=_TEXT))
    return {name: np.concatenate(parts.pop(name)) for name in places}, np.concatenate(lines)
