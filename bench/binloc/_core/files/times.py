"""Reads a column of times: seconds, or dates and clock times in their usual spellings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

import numpy as np
from dateutil.parser import parse

from binloc._core.contracts import Array
from binloc._core.files.cells import numbers
from binloc._core.files.table import Table
from binloc._core.files.text import note

DAY = 86_400
_UNIX_2000, _UNIX_2100 = 946_684_800, 4_102_444_800
_JITTER_SECONDS = 60
# The years 2000 to 2099, as spreadsheets count days.
_SERIAL_DAYS = (36_526, 73_050)
# dateutil reads the dates. With clocks it is ten times slower than this, and makes something of any stray word.
_CLOCK = re.compile(
    r"(?:^|[T\s,_]+)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d|\d(?=:))(?::(?P<second>(?:[0-5]?\d|60)(?:[.,]\d+)?))?"
    r"\s?(?P<half>[AP]M)?\s?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<hours>[+-][01]?\d):?(?P<minutes>[0-5]\d)?)?$",
    re.IGNORECASE,
)
# Day and month as figures, before any year, perhaps after a weekday.
_FIGURES = re.compile(r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+)?(\d\d?)\W+\d\d?\b", re.IGNORECASE)
_ORDERS = ("day-first", "month-first")
# dateutil takes what a text leaves out from a default, so a whole date reads the same under two, and a clock does not.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 2, 2, 1, 1, 1))
_ADVICE = "Write it as 2024-01-31 14:05:00 or in seconds, or ignore the column with --column time=."


@dataclass(frozen=True, eq=False)
class Times:
    """`seconds` count from the year 2000 if they `are_dates`, from midnight if they `are_clock` too, else as written.

    They are `zoned` if they are known to be in UTC.
    """

    seconds: Array
    are_dates: bool
    are_clock: bool = False
    zoned: bool = False

    @property
    def zero(self) -> float:
        """In seconds from the year 2000. Plain seconds that are `zoned` count from 1970."""
        return -_UNIX_2000 if self.zoned and not self.are_dates else 0.0


def has_times(table: Table) -> bool:
    return table.has("time") or table.has("date")


def timed_rows(table: Table) -> Table:
    return table.without(table.columns["time" if table.has("time") else "date"] == "", "no time")


def times_of(table: Table, case: Array | None = None) -> Times:
    """Each row's time. `date` may stand for `time`. Clock times run on past midnight within each `case`."""
    table, told = _with_time(table), table.spelling.dates
    if re.fullmatch(r"[-+]?\d*(?:[.,]\d*)?(?:[eE][-+]?\d+)?", table.columns["time"][0]):
        return _counted_times(table)
    column = _texts(table)
    readings = [_moments(table, column, "")]
    if np.isnan(readings[0]).any():
        readings = [_moments(table, column, order) for order in ([told] if told in _ORDERS else _orders(table))]
    whole = [values for values in readings if np.isfinite(values).all()]
    if not whole:
        row = max(int(np.argmax(np.isnan(values))) for values in readings)
        raise table.error(row, "time", f"which is not a time spelt like those above it. {_ADVICE}")
    if len(whole) == 2 and (differs := np.abs((whole[0] - whole[0][0]) - (whole[1] - whole[1][0])) > 1).any():
        advice = "Say --dates day-first or --dates month-first."
        raise table.error(int(np.argmax(differs)), "time", f"in which the day or the month could be first. {advice}")
    clock = _CLOCK.search(column[0][:80])
    zoned, are_clock = bool(clock and clock["zone"]), bool(clock and not clock.start())
    if are_clock and (days := _midnights(whole[0], np.zeros(len(table)) if case is None else case)).any():
        note(f"{table.path}, line {table.lines[np.argmax(days > 0)]}: the clock was taken to have passed midnight.")
        whole[0] += DAY * days
    return Times(whole[0], True, are_clock, zoned)


def _with_time(table: Table) -> Table:
    if table.has("time") or "date" not in table.columns:
        return table
    columns = dict(table.columns)
    columns["time"] = columns.pop("date")
    return replace(table, columns=columns)


def _texts(table: Table) -> Array:
    column = table.columns["time"]
    if table.has("date") and _CLOCK.match(column[0]):
        return np.asarray(np.strings.replace(table.columns["date"], " 00:00:00", "") + " " + column)
    return column


def _orders(table: Table) -> Sequence[str]:
    """The orders of day and month that the rest of the file leaves open."""
    sample = _with_time(table.sampled())
    return [order for order in _ORDERS if np.isfinite(_moments(sample, _texts(sample), order)).all()] or _ORDERS


def _counted_times(table: Table) -> Times:
    values, told = numbers(table, "time"), table.spelling.dates
    if told == "serial":
        return Times(np.round(values * DAY, 3), True)
    middle = np.median(values)
    for ticks in () if told == "seconds" else (1e3, 1e6, 1e9):
        if _UNIX_2000 <= middle / ticks <= _UNIX_2100:
            return Times((values - _UNIX_2000 * ticks) / ticks, True, zoned=True)
    if told is None and _SERIAL_DAYS[0] <= values.min() <= values.max() <= _SERIAL_DAYS[1]:
        note(f"{table.path}: time was read as seconds. If it holds spreadsheet dates, say --dates serial.")
    return Times(values, False, zoned=bool(_UNIX_2000 <= middle <= _UNIX_2100))


def _midnights(clock: Array, case: Array) -> Array:
    """How many have passed at each row.

    Where a case's rows are in time order, one passes when the clock falls back by over half a day. In any order,
    one passes in a log that lies within the hours round midnight.
    """
    order, days = np.argsort(case, kind="stable"), np.zeros(len(clock))
    step = np.diff(clock[order]) * (np.diff(case[order]) == 0)
    passes = step < -DAY / 2
    if passes.any() and (step + DAY * passes >= -_JITTER_SECONDS).all() and (step < DAY / 2).all():
        passed = np.append(0, np.cumsum(passes))
        days[order] = passed - passed[np.searchsorted(case[order], case[order])]
    elif (gaps := np.diff(hours := np.sort(clock))).max(initial=0) > 0.75 * DAY:
        days[clock <= hours[gaps.argmax()]] = 1
    return days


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
        values[row] = day * DAY + (_seconds_of_day(clock) if clock else 0)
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
