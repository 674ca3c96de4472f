"""Reads a column of times: seconds, or dates and clock times in their usual spellings."""

import re
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from dateutil.parser import parse

from binloc._core.contracts import Array
from binloc._core.files.cells import numbers
from binloc._core.files.table import Table
from binloc._core.files.text import note

_DAY = 86_400
# The years 2000 to 2099, as spreadsheets count days.
_SERIAL_DAYS = (36_526, 73_050)
_BEFORE_CLOCK = re.compile(r"(?:^|[T\s,_]+)(?=\d\d?:\d\d)")
_ORDERS = ("day-first", "month-first")
# dateutil takes what a text leaves out from a default, so a whole date reads the same under two.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 2, 2))
_MIDNIGHT = _DEFAULTS[0].replace(tzinfo=UTC)
_ADVICE = "Write it as 2024-01-31 14:05:00 or in seconds, or ignore the column with --column time=."


def seconds(table: Table) -> tuple[Array, bool]:
    """Each row's time in seconds, and whether they are dates, whose zero means nothing. `date` may stand for `time`."""
    if not table.has("time"):
        table.columns["time"] = table.columns.pop("date")
    column, told = table.columns["time"], table.spelling.dates
    if re.fullmatch(r"[-+]?\d*(?:[.,]\d*)?(?:[eE][-+]?\d+)?", column[0]):
        values = numbers(table, "time")
        if told == "serial":
            return np.round(values * _DAY, 3), True
        if told is None and _SERIAL_DAYS[0] <= values.min() <= values.max() <= _SERIAL_DAYS[1]:
            note(f"{table.path}: time was read as seconds. If it holds spreadsheet dates, say --dates serial.")
        return values, False
    if table.has("date") and _BEFORE_CLOCK.match(column[0]):
        column = np.strings.replace(table.columns["date"], " 00:00:00", "") + " " + column
    readings = [_moments(table, column, "")]
    if np.isnan(readings[0]).any():
        readings = [_moments(table, column, order) for order in ([told] if told in _ORDERS else _ORDERS)]
    whole = [values for values in readings if np.isfinite(values).all()]
    if not whole:
        row = max(int(np.argmax(np.isnan(values))) for values in readings)
        raise table.error(row, "time", f"which is not a time spelt like those above it. {_ADVICE}")
    if len(whole) == 2 and (differs := np.abs((whole[0] - whole[0][0]) - (whole[1] - whole[1][0])) > 1).any():
        advice = "Say --dates day-first or --dates month-first."
        raise table.error(int(np.argmax(differs)), "time", f"in which the day or the month could be first. {advice}")
    return whole[0], True


def _moments(table: Table, column: Array, order: str) -> Array:
    """Seconds from the year 2000, or from midnight. NaN from the first row that cannot be read in this order."""
    values, first = np.full(len(column), np.nan), None
    for row, text in enumerate(column):
        # Apart, since dates repeat and dateutil is slow.
        date, *clock = _BEFORE_CLOCK.split(text[:80], maxsplit=1)
        try:
            day = 0 if clock and not date else _day(date, order)
            second, zoned = _clock(clock[0]) if clock else (0.0, False)
        except (ValueError, OverflowError):
            break
        first = first or (day, zoned)
        if bool(day) != bool(first[0]):
            break
        if zoned != first[1]:
            raise table.error(row, "time", "but only some rows give a time zone. Give it in all or in none.")
        values[row] = (day and day - _MIDNIGHT.toordinal()) * _DAY + second
    return values


@lru_cache(maxsize=4096)
def _day(date: str, order: str) -> int:
    """With no order, only dates that need none are read. dateutil would swap day and month to make a date fit."""
    figures = re.match(r"(\d\d?)\W+(\d\d?)\b", date)
    day, again = (parse(date, default=default, dayfirst=bool(figures) and order == _ORDERS[0]) for default in _DEFAULTS)
    leading = {"day-first": day.day, "month-first": day.month}.get(order)
    if day != again or (figures and leading != int(figures[1])):
        raise ValueError(date)
    return day.toordinal()


@lru_cache(maxsize=1 << 17)
def _clock(text: str) -> tuple[float, bool]:
    """Seconds from midnight, in UTC if a zone is given, and whether one is."""
    # dateutil reads UTC+2 with the sign reversed, as POSIX does, and knows no leap second.
    text, leap = re.subn(r"(?<=:59:)60", "59", re.sub(r"(?i)\s?(UTC|GMT)(?=[+-])", "", text))
    try:
        moment = datetime.fromisoformat(f"2000-01-01 {text}")
    except ValueError:
        moment = parse(text, default=_DEFAULTS[0], tzinfos=_zone)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _MIDNIGHT).total_seconds() + leap, bool(moment.tzinfo)


def _zone(name: str | None, offset: int | None) -> int | None:
    """Names such as CST stand for several zones."""
    if name and offset is None:
        raise ValueError(name)
    return offset
