"""Places readings by a second file: a track, joined by time, or a table of fixed sensors, joined by name."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from binloc._core.contracts import Array, BinlocError
from binloc._core.files.cells import labels
from binloc._core.files.coordinates import GEOGRAPHIC, Coordinates
from binloc._core.files.positions import POSITION_COLUMNS, fixes, strays
from binloc._core.files.rows import MAX_ROWS
from binloc._core.files.spelling import Spelling, part_of
from binloc._core.files.table import Table, read_mapped_table
from binloc._core.files.text import note
from binloc._core.files.times import DAY, Times, has_times, timed_rows, times_of

# Between two fixes the path is taken to be straight, if they are close in time, for this track, or in place.
_GAP_SECONDS, _GAP_STEPS, _GAP_METRES = 60.0, 5.0, 50.0


def placed(path: Path, spelling: Spelling, log: Table) -> tuple[tuple[str, ...], Table, Array]:
    """The axes, the rows of `log` whose sensor is listed in `path`, and their positions."""
    table = read_mapped_table(path, (*POSITION_COLUMNS, "sensor"), part_of(spelling, "sensors_"), "sensors_")
    if not table.has("sensor"):
        raise table.missing("a column sensor", "sensor")
    axes, table, position = fixes(table)
    names, sensor = labels(table, "sensor")
    first = np.unique(sensor, return_index=True)[1]
    for row in np.flatnonzero((position != position[first[sensor]]).any(axis=1))[:1].tolist():
        raise table.error(row, "sensor", f"which line {table.lines[first[sensor[row]]]} puts elsewhere. Keep one row.")
    rows = dict(zip(names, first, strict=True))
    logged, reader = labels(log, "sensor")
    listed = np.array([rows.get(name, -1) for name in logged])[reader]
    strangers = ", ".join([repr(name[:40]) for name in logged if name not in rows][:5])
    log = log.without(listed < 0, f"a sensor that {path.name} does not place ({strangers})")
    return axes, log, position[listed[listed >= 0]]


@dataclass(frozen=True, eq=False)
class Walk:
    """Where the sensor was. `time` rises, and is on the log's clock."""

    path: Path
    axes: tuple[str, ...]
    time: Array
    position: Array

    def at(self, time: Array) -> Array:
        """Positions (count, 2), which are NaN where the track does not tell."""
        coordinates = Coordinates.around(self.position) if self.axes == GEOGRAPHIC else Coordinates()
        place, wait = coordinates.to_metres(self.position), np.diff(self.time)
        bridged = wait <= max(_GAP_SECONDS, _GAP_STEPS * np.median(wait))
        bridged |= np.hypot(*np.diff(place, axis=0).T) <= _GAP_METRES
        after = np.searchsorted(self.time, time)
        fix = np.minimum(after, len(wait))
        position = coordinates.from_metres(np.column_stack([np.interp(time, self.time, axis) for axis in place.T]))
        position[~np.concatenate([[False], bridged, [False]])[after]] = np.nan
        return np.where((np.abs(self.time[fix] - time) < 1e-5)[:, None], self.position[fix], position)

    def silences(self, heard: Array) -> Array:
        """The times along the track at which a packet was due, going by how closely they follow, but none came."""
        heard = np.unique(heard)
        period = np.quantile(np.diff(heard), 0.25) if len(heard) > 1 else np.median(np.diff(self.time))
        if np.ptp(self.time) / period > MAX_ROWS:
            problem = f"With a packet every {period:.2g} s, {self.path} would supply more than the limit of"
            raise BinlocError(f"{problem} {MAX_ROWS:,} rows. Shorten the track.")
        before, after = (
            np.floor(span / period + 1e-6) + 1 for span in (heard[0] - self.time[0], self.time[-1] - heard[-1])
        )
        ends = np.concatenate([[heard[0] - before * period], heard, [heard[-1] + after * period]])
        count = np.append(0, np.cumsum(np.maximum(1, np.round(np.diff(ends) / period))))
        due = np.interp(np.setdiff1d(np.arange(count[-1]), count), count, ends)
        return np.asarray(due[np.isfinite(self.at(due)[:, 0])])


def read_walk(path: Path, spelling: Spelling, log: Table, times: Times) -> Walk:
    """The track in `path`, on the clock of the `times` of `log`."""
    table = read_mapped_table(path, (*POSITION_COLUMNS, "time", "date"), part_of(spelling, "track_"), "track_")
    if not has_times(table):
        raise table.missing("a time for each position", "time")
    axes, table, position = fixes(timed_rows(table))
    own = times_of(table)
    stray = strays(position, axes, own.seconds, np.zeros(len(table), np.int64))
    table.without(stray, "a stray position")
    time, first = np.unique(own.seconds[~stray], return_index=True)
    if len(time) < 2:
        raise BinlocError(f"{path} needs positions at two times at least, to be a track.")
    time += own.zero - times.zero + 3600 * (spelling.utc_offset or 0)
    if own.are_clock or times.are_clock:
        time += DAY * np.round((np.median(times.seconds) - np.median(time)) / DAY)
    if own.zoned and not times.zoned and spelling.utc_offset is None:
        note(f"{log.path}: the times have no zone, and were taken as UTC. If they are local, say --utc-offset HOURS.")
    if times.seconds.max() < time[0] or time[-1] < times.seconds.min():
        hours = (times.seconds.min() - time[0]) / 3600
        raise BinlocError(
            f"{log.path} begins {abs(hours):,.1f} hours {'after' if hours > 0 else 'before'} {path}, and they share "
            "no time. Check that they are of one survey. If their clocks differ, say --utc-offset HOURS."
        )
    return Walk(path, axes, time, position[~stray][first])
