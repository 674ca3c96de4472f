"""Pools readings of a signal into sites that are small where it is strong, and large where it is weak."""

from dataclasses import dataclass

import numpy as np

from binloc._core.calibration.levels import Levels
from binloc._core.contracts import Array, Readings, Sensors

MOST_SITES = 150
_HALVINGS = 10
# A site may be ten times as wide where the signal is this many decibels weaker.
_DECIBELS_A_DECADE = 40.0


@dataclass(frozen=True, eq=False)
class SignalSites:
    """From the strongest to the weakest. Each stands for `count` readings, at their mean place and time."""

    sensors: Sensors
    decibels: Array
    count: Array

    def as_readings(self, levels: Levels) -> Readings:
        """An entry for each site, in time order."""
        sensors, level = self.sensors, levels.cuts.searchsorted(self.decibels, "right")
        own = {"time": sensors.time, "agent": sensors.agent, "weight": self.count, "level": level}
        return Readings(sensors.position, self.decibels >= levels.own, **own)[np.argsort(sensors.time, kind="stable")]


def signal_sites(readings: Readings, decibels: Array, most: int = MOST_SITES) -> SignalSites:
    """Sites are the leaves of a quadtree, one tree for each sensor unless there are too many to keep apart."""
    agent = readings.agent if len(np.unique(readings.agent)) <= most // 2 else np.full(len(readings), -1)
    place = readings.position - readings.position.min(axis=0)
    cell = (place * (2**_HALVINGS - 1) / (place.max() or 1)).astype(np.int64)
    key = (((agent + 1) << _HALVINGS | cell[:, 0]) << _HALVINGS) | cell[:, 1]
    keys, group = np.unique(key, return_inverse=True)
    count, top = np.bincount(group, readings.weight), decibels.max()
    # Fading cuts a signal far more often than it adds to it, so repeats are averaged as powers.
    power = np.bincount(group, readings.weight * 10 ** (np.maximum(decibels - top, -300) / 10)) / count
    strength = top + 10 * np.log10(power)
    leaf = _leaves(keys, strength, most) if len(keys) > most else np.arange(len(keys))
    columns = [np.bincount(group, readings.weight * column) / count for column in (*readings.position.T, readings.time)]
    # Each place counts once, however long the sensor stayed there.
    *position, time, strength = (np.bincount(leaf, own) / np.bincount(leaf) for own in (*columns, strength))
    named = np.empty(len(time), dtype=np.int64)
    named[leaf] = (keys >> 2 * _HALVINGS) - 1
    order = np.argsort(-strength, kind="stable")
    sensors = Sensors(np.column_stack(position), time=time, agent=named)
    return SignalSites(sensors[order], strength[order], np.bincount(leaf, count)[order])


def _leaves(keys: Array, strength: Array, most: int) -> Array:
    """The leaf of each finest cell. Squares are split in the order of their side times their greatest strength."""
    squares, claims = [], []
    for height in range(_HALVINGS + 1):
        low_bits = (1 << height) - 1
        square = np.unique(keys & ~(low_bits << _HALVINGS | low_bits), return_inverse=True)[1]
        strongest = np.full(square.max() + 1, -np.inf)
        np.maximum.at(strongest, square, strength)
        squares.append(square + height * len(keys))
        claims.append(strongest[square] + height * _DECIBELS_A_DECADE * np.log10(2))
    nodes, claim, cells = np.array(squares), np.array(claims)[1:], np.arange(len(keys))

    def leaves(limit: float) -> Array:
        return np.asarray(np.unique(nodes[(claim <= limit).sum(axis=0), cells], return_inverse=True)[1])

    low, high = claim.min() - 1, claim.max()
    while high - low > 0.25:
        middle = (low + high) / 2
        low, high = (middle, high) if leaves(middle).max() >= most else (low, middle)
    return leaves(high)
