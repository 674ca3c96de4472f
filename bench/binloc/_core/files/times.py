"""Reads a column of times: seconds, or dates and clock times in their usual spellings."""

import re
from datetime import datetime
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
# dateutil reads the dates. With clocks it is ten times slower than this, and makes something of any stray word.
_CLOCK = re.compile(
    r"(?:^|[T\s,_]+)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))?"
    r"\s?(?P<half>[AP]M)?\s?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<hours>[+-][01]?\d):?(?P<minutes>[0-5]\d)?)?$",
    re.IGNORECASE,
)
# Day and month as figures, before any year, perhaps after a weekday.
_FIGURES = re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?(\d\d?)\W+\d\d?\b", re.IGNORECASE)
_ORDERS = ("day-first", "month-first")
# dateutil takes what a text leaves out from a default, so a whole date reads the same under two, and a clock does not.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 2, 2, 1, 1, 1))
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
    if table.has("date") and _CLOCK.match(column[0]):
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
        clock = _CLOCK.search(text[:80])
        date, zoned = text[: clock.start() if clock else 80], bool(clock and clock["zone"])
        day = 0 if clock and not date else _day(date, order)
        first = first or (bool(date), zoned)
        if day is None or bool(date) != first[0]:
            break
        if zoned != first[1]:
            raise table.error(row, "time", "but only some rows give a time zone. Give it in all or in none.")
        values[row] = day * _DAY + (_seconds_of_day(clock) if clock else 0)
    return values


@lru_cache(maxsize=1 << 16)
def _day(date: str, order: str) -> int | None:
    """Days from the year 2000. With no order, only dates that need none are read.

    dateutil would swap day and month to make a date fit, guess at 040324, and pass over a clock in another spelling.
    """
    figures = _FIGURES.match(date)
    day_first = bool(figures) and order == "day-first"
    try:
        day, again = (parse(date, default=default, dayfirst=day_first, ignoretz=True) for default in _DEFAULTS)
    except (ValueError, OverflowError):
        return None
    leading = {"day-first": day.day, "month-first": day.month}.get(order)
    is_whole = (day.date(), day.time(), again.time()) == (again.date(), *(default.time() for default in _DEFAULTS))
    if not is_whole or re.search(r"\b\d{6}\b", date) or (figures and leading != int(figures[1])):
        return None
    return day.toordinal() - _DEFAULTS[0].toordinal()


def _seconds_of_day(clock: re.Match[str]) -> float:
    """In UTC, if a zone is given."""
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    if clock["hours"]:
        hour, minute = hour - int(clock["hours"]), minute - int(clock["hours"][0] + (clock["minutes"] or "0"))
    return 3600 * hour + 60 * minute + float((clock["second"] or "0").replace(",", "."))
