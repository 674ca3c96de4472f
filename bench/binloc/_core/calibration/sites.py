"""Groups readings into sites: one sensor at one place, whose readings share their shadowing."""

from dataclasses import dataclass

import numpy as np

from binloc._core.contracts import Array, Readings, Sensors

MAX_SITES = 1000


@dataclass(frozen=True, eq=False)
class Sites:
    """`sensors` (sites,) stand at their readings' mean place and time. `size` is the side of a site in metres."""

    sensors: Sensors
    hits: Array
    misses: Array
    size: float

    def as_readings(self) -> Readings:
        """An entry for each site's detections and one for its misses, weighted by their number, in time order."""
        weight = np.concatenate([self.hits, self.misses])
        both = Sensors.concatenate([self.sensors, self.sensors])
        detected = np.arange(len(weight)) < len(self.hits)
        pooled = Readings(both.position, detected, time=both.time, agent=both.agent, weight=weight)
        order = np.argsort(both.time, kind="stable")
        return pooled[order[weight[order] > 0]]


def sites_of(readings: Readings, size: float, uses_time: bool, most: int = MAX_SITES) -> Sites:
    """Sites are squares of side `size`, or larger ones where that would give more than `most`."""
    readings = readings if readings.weight.all() else readings[readings.weight > 0]
    place = readings.position - readings.position.min(axis=0)
    if uses_time:
        elapsed = readings.time - readings.time.min()
        place = np.column_stack([place, elapsed * max(place.max(), 1000 * size) / (elapsed.max() or 1)])
    agents, agent = np.unique(readings.agent, return_inverse=True)
    # So many sensors cannot be kept apart.
    agent = agent if len(agents) <= most else np.zeros_like(agent)
    size = max(size, float(place.max()) / 30_000) or 1.0
    group = _groups(place, agent, size)
    while (count := group.max() + 1) > most:
        size *= max(1.3, (count / most) ** (1 / place.shape[1]))
        group = _groups(place, agent, size)
    total = np.bincount(group, readings.weight)
    columns = (*readings.position.T, readings.time)
    *position, time = (np.bincount(group, readings.weight * column) / total for column in columns)
    named = np.empty(count, dtype=np.int64)
    named[group] = readings.agent if len(agents) <= most else -1
    hits = np.bincount(group, readings.weight * readings.detected)
    misses = np.bincount(group, readings.weight * ~readings.detected)
    return Sites(Sensors(np.column_stack(position), time=time, agent=named), hits, misses, size)


def site_numbers(readings: Readings, size: float) -> Array:
    """Each reading's site, counted from 0, however many there are."""
    place = readings.position - readings.position.min(axis=0)
    return _groups(place, readings.agent, max(size, float(place.max()) / 30_000) or 1.0)


def _groups(place: Array, agent: Array, size: float) -> Array:
    key = agent
    for axis in np.floor(place / size).astype(np.int64).T:
        if key.max() >= 2**45:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (axis.max() + 1) + axis
    return np.asarray(np.unique(key, return_inverse=True)[1])
