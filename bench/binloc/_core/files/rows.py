"""Gives the rows of a CSV, TSV, xlsx or GPX file as text, from its header on."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from binloc._core.contracts import BinlocError, unknown_choice
from binloc._core.files.gpx import gpx_rows, is_gpx
from binloc._core.files.spelling import Spelling
from binloc._core.files.text import MEGABYTE, as_utf8, note, read_bytes

MAX_BYTES, MAX_ROWS = 200 * MEGABYTE, 2_000_000
MAX_UNPACKED_BYTES = 100 * MEGABYTE
_HEADER_LINES = 100
_SEPARATORS = ",;\t| "
# Stands for a formula that no spreadsheet has worked out, which openpyxl would give as an empty cell or as 0.
UNSAVED = "=(no saved value)"
# The only cell of a row whose writing was interrupted.
CUT_SHORT = "=(cut_short)"
_FORMULA, _SAVED_RESULT = re.compile(rb"<(\w+:)?f[\s/>]"), re.compile(rb"(</f>|<f\s[^>]*/>)\s*<v>(?!0<)")

Rows: TypeAlias = Iterator[tuple[int, list[str]]]


class NoHeader(Exception):
    """No row passed for the header. The argument is the likeliest one."""


def open_rows(path: Path, spelling: Spelling, rank: Callable[[list[str]], int]) -> tuple[Rows, str]:
    """Numbered rows, the header first, and the separator, if there is one.

    The header is the first of the rows with the highest `rank`, which must be above 0.
    """
    content = read_bytes(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _workbook_rows(content, path, spelling.sheet, rank), ""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise BinlocError(f"{path} is an old or encrypted Excel workbook. Save it as .xlsx or CSV, with no password.")
    if content.startswith(b"\x1f\x8b"):
        raise BinlocError(f"{path} is compressed. Unpack it first.")
    content = as_utf8(content, path, spelling.encoding)
    if is_gpx(content):
        return ((line, list(map(_as_text, cells))) for line, cells in gpx_rows(content, path)), ""
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_ROWS + _HEADER_LINES:
        raise BinlocError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Split it or thin it out.")
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    head = [line[:20_000] for line in islice(lines, _HEADER_LINES)]
    splits = [
        (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []), above, separator)
        for separators in (_SEPARATORS[:-1], _SEPARATORS[-1])
        for above, line in enumerate(head)
        for separator in separators
    ]
    cells, above, separator = max(splits, key=lambda split: rank(split[0]), default=([], 0, ""))
    if not rank(cells):
        raise NoHeader(max((cells for cells, _, separator in splits if separator != " "), key=_filled, default=[]))
    _note_title(path, [[line] for line in head[:above]])
    lines.seek(0)
    return _text_rows(islice(lines, above, None), above, separator, path), separator


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _note_title(path: Path, above: list[list[str]]) -> None:
    if any(cell.strip(_SEPARATORS + '\n"') for row in above for cell in row):
        note(f"{path}: the header is on line {len(above) + 1}; what is above it was taken as a title.")


def _text_rows(lines: Iterator[str], above: int, separator: str, path: Path) -> Rows:
    # Where power failed, a card holds NUL bytes, and what stands before them may be half of a number.
    whole = (line if "\0" not in line else CUT_SHORT * bool(line.strip("\0\n")) for line in lines)
    reader = csv.reader(whole, delimiter=separator, skipinitialspace=True, strict=True)
    number, warned = above + 1, False
    try:
        for cells in reader:
            yield number, cells
            if above + reader.line_num > number and not warned:
                warned = True
                note(f"{path}, line {number}: a quoted cell runs on to line {above + reader.line_num}, making one row.")
            number = above + reader.line_num + 1
    except csv.Error as error:
        if "unexpected end" in str(error) and above + reader.line_num == number:
            yield number, [CUT_SHORT]
            return
        raise BinlocError(f"{path}, line {number}: {error}. Check the quotation marks.") from None


def _workbook_rows(content: bytes, path: Path, name: str | None, rank: Callable[[list[str]], int]) -> Rows:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise BinlocError(
                f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB. Save it as CSV."
            )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            has_formulas, unsaved = _formulas_in(archive)
            written = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_formulas else None
        if name is not None and name not in book.sheetnames:
            raise unknown_choice(f"sheet of {path}", name, book.sheetnames)
        heads = {s.title: list(islice(_cells(s), _HEADER_LINES)) for s in book.worksheets if name in (None, s.title)}
        found = [title for title, head in heads.items() if any(map(rank, head))]
        if not found:
            raise NoHeader(max((row for head in heads.values() for row in head), key=_filled, default=[]))
        if len(found) > 1:
            raise BinlocError(f"{path} has a table on each of the sheets {', '.join(found)}. Choose one with --sheet.")
        above = heads[found[0]].index(max(heads[found[0]], key=rank))
        _note_title(path, heads[found[0]][:above])
        width = len(heads[found[0]][above])
        sheet = book[found[0]]
        rows = _cells_with_formulas(sheet, written[sheet.title], unsaved) if written else _cells(sheet)
        for number, cells in islice(enumerate(rows, 1), above, MAX_ROWS):
            yield number, cells + [""] * (width - len(cells))
    except (BinlocError, NoHeader):
        raise
    except Exception as error:
        raise BinlocError(f"{path} is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None


def _cells(sheet: Any) -> Iterator[list[str]]:
    # Some writers state a wrong size, at which openpyxl would stop without a word.
    sheet.reset_dimensions()
    return ([_as_text(value) for value in row] for row in sheet.iter_rows(values_only=True))


def _formulas_in(archive: zipfile.ZipFile) -> tuple[bool, tuple[int | None, ...]]:
    """Whether there are any, and the values that mean that one was never worked out.

    Some writers put 0 for every result, and ask the next program to calculate them.
    """
    parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    to_calculate = any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)
    zeros_stand_in = to_calculate and not any(map(_SAVED_RESULT.search, parts))
    return any(map(_FORMULA.search, parts)), (None, 0) if zeros_stand_in else (None,)


def _cells_with_formulas(sheet: Any, written: Any, unsaved: tuple[int | None, ...]) -> Iterator[list[str]]:
    """`written` is the same sheet with formulas in place of their results. A result may be an empty text."""
    written.reset_dimensions()
    for row, formulas in zip(sheet.iter_rows(), written.iter_rows(), strict=True):
        yield [
            UNSAVED
            if own.data_type == "f" and cell.data_type != "str" and cell.value in unsaved
            else _as_text(cell.value)
            for cell, own in zip(row, formulas, strict=True)
        ]


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true number, 1.234, from passing for a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if isinstance(value, datetime.timedelta):
        return _as_text(value.total_seconds())
    return "" if value is None else str(value)
