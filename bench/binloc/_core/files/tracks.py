"""A moving source's case, cut into moments in which each sensor reads about once."""

from dataclasses import dataclass

import numpy as np

from binloc._core.contracts import Array, Readings


@dataclass(frozen=True, eq=False)
class Track:
    """Moment k holds a case's readings from `ends[k]` up to `ends[k + 1]`.

    `time` (moments,) is that of its last reading, and `position` (moments, 2) is where the source was then.
    """

    ends: Array
    time: Array
    position: Array


def track_of(readings: Readings, time: Array, position: Array) -> Track:
    """The source goes straight from each known `position` to the next. `readings` are in time order."""
    by_sensor = np.argsort(readings.agent, kind="stable")
    waits = np.diff(readings.time[by_sensor])[np.diff(readings.agent[by_sensor]) == 0]
    period = np.median(waits[waits > 0]) if waits.any() else 1.0
    moment = np.floor((readings.time - readings.time[0]) / period + 0.5)
    ends = np.flatnonzero(np.diff(moment, prepend=-1, append=np.inf))
    when = readings.time[ends[1:] - 1]
    return Track(ends, when, np.column_stack([np.interp(when, time, axis) for axis in position.T]))
