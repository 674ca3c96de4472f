"""Turns a table's text into numbers, flags and names, or says which line cannot be."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import TypeVar

import numpy as np

from binloc._core.contracts import Array
from binloc._core.files.rows import UNSAVED
from binloc._core.files.table import Table, name_key

Meaning = TypeVar("Meaning")

FLAGS = {
    **dict.fromkeys(("1", "1,0", "1.00", "true", "yes", "y", "t", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("0", "0,0", "0.00", "false", "no", "n", "f", "falsch", "faux", "falso"), False),
}
GAPS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "-inf")
_NUMERIC_COLUMNS = ("x", "y", "z", "latitude", "longitude", "signal")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(rf"[-+]?(\d*|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


def numbers(table: Table, name: str, *, blanks: Collection[str] = ()) -> Array:
    """Finite numbers. A cell that is one of `blanks`, in any letter case, gives NaN."""
    column, mark = table.columns[name], _decimal_mark(table, name)
    values = np.full(len(table), np.nan)
    if mark == "." or not any((np.strings.find(column, other) >= 0).any() for other in ".,".replace(mark or "", "")):
        with suppress(ValueError):
            plain = np.strings.replace(column, ",", ".") if mark == "," else column
            values = np.where(plain == "", "nan", plain).astype(np.float64)
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        text = _plain(column[row])
        if text.lower() in blanks:
            values[row] = np.nan
            continue
        if mark is None and _EITHER_WAY.fullmatch(text):
            raise table.error(
                row, name, "which could be a decimal or thousands. Say --decimal point or --decimal comma."
            )
        values[row] = _number(text, mark or ".")
        if not math.isfinite(values[row]):
            raise table.error(row, name, "but must be a finite number. Correct the cell or delete the row.")
    return values


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")


def _number(text: str, mark: str) -> float:
    for decimal in (mark, "," if mark == "." else "."):
        if _SPELLINGS[decimal].fullmatch(text):
            with suppress(ValueError):
                return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return math.nan


def _decimal_mark(table: Table, name: str) -> str | None:
    """The mark that decides 1.234 and 1,234: as the file's other numbers have it, or None if they do not tell."""
    if table.spelling.decimal:
        return "." if table.spelling.decimal == "point" else ","
    sample, shown, doubtful = table.sampled(), set(), set()
    for column in {name, *_NUMERIC_COLUMNS} & sample.columns.keys():
        for text in map(_plain, sample.columns[column]):
            marks = re.findall("[.,]", text)
            if _EITHER_WAY.fullmatch(text) and column not in ("latitude", "longitude"):
                doubtful.add(marks[0])
            elif marks and marks.count(marks[-1]) == 1 and math.isfinite(_number(text, marks[-1])):
                shown.add(marks[-1])
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return "." if table.separator != ";" and "," not in doubtful else None


def choices(table: Table, name: str, meanings: Mapping[str, Meaning], valid: str) -> Array:
    spellings, codes = table.distinct(name)
    for code, spelling in enumerate(spellings):
        if name_key(spelling) not in meanings:
            raise table.error(int(np.argmax(codes == code)), name, f"but must be {valid}. Correct or delete the row.")
    return np.asarray(np.array([meanings[name_key(spelling)] for spelling in spellings])[codes])


def labels(table: Table, name: str) -> tuple[list[str], Array]:
    """The sorted keys of the names in a column, and each row's index into them."""
    spellings, codes = table.distinct(name)
    for code in [code for code, spelling in enumerate(spellings) if spelling in ("", UNSAVED)]:
        raise table.error(int(np.argmax(codes == code)), name, "though other rows name one. Fill it in.")
    keys = [name_key(spelling) for spelling in spellings]
    index = {key: place for place, key in enumerate(sorted(set(keys)))}
    return list(index), np.array([index[key] for key in keys])[codes]
