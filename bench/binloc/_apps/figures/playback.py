"""What it takes to draw one trial, however long, on the report's page or in a figure."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex

from binloc._apps.api import Frame
from binloc._core.contracts import Array, Belief, Box, Readings, Rules
from binloc._play.several_sources import claimed, gospa

BINS = 40

_MAX_READINGS, _MAX_TRACK_POINTS, _MAX_CLOUDS, _FAINTEST_CHANCE = 2000, 2000, 8, 0.05
_SHOWN_MASS, _DECADES, _GAUSSIAN_POINTS, _CHUNK = 0.999, 3, 4000, 2000
_MISS, _HIT = "#8c8c8c", "#d55e00"
_LEVELS = LinearSegmentedColormap.from_list("levels", ["#f2b45a", _HIT, "#5c1400"])


@dataclass(frozen=True, eq=False)
class Moment:
    """There is an estimate for each source that a belief claims, and with no centre for each agent.

    clouds: for each of those beliefs, a window and the shades (views, BINS, BINS) inside it. They run from 0, at a
    thousandth of its peak, up to the chance that its source exists.
    """

    round: int
    readings: int
    sources: Array
    estimates: Array
    error: float
    agents: Array
    clouds: list[tuple[Box, Array]]

    @property
    def caption(self) -> str:
        return f"{self.readings:,} reading{'s' * (self.readings != 1)}, {self.error:.3g} m off"


@dataclass(eq=False, kw_only=True)
class Playback:
    """Long trials are thinned. `tracks` is (points, agents, dimension); `*_rounds` say when each point came.

    outcomes: the colour of each thing that a sensor can report. `reading_outcomes` are places in it.
    answer: the mean of the last belief.
    """

    trial: int = 0
    area: Box
    extent: Box
    moments: list[Moment]
    answer: Array
    readings: Array
    reading_rounds: Array
    reading_outcomes: Array
    outcomes: dict[str, str]
    tracks: Array
    track_rounds: Array
    notes: list[str]


def views(dimension: int) -> list[tuple[int, int]]:
    """Pairs of axes: from above, and in 3-D from the side too."""
    return [(0, 1), (0, 2)][: dimension - 1]


def playback_of(
    frames: Iterable[Frame], area: Box, rules: Rules | None = None, mobile: bool = True, most_moments: int = 40
) -> Playback:
    """No belief is held beyond its round. Moments grow sparser as the trial goes on, since it may end at any time."""
    moments, arrived, places, count = list[Moment](), [], [], 0
    for index, frame in enumerate(frames):
        arrived.append(frame.readings)
        places.append(frame.agents if mobile else frame.agents[:0])
        count = int(rules.readings[index]) if rules else count + len(frame.readings)
        if not moments or index >= moments[-1].round * (1 + 2.5 / most_moments):
            moments.append(_moment(frame, index, count, places[-1], area, rules))
    if moments[-1].round < index:
        moments.append(_moment(frame, index, count, places[-1], area, rules))
    readings, notes = Readings.concatenate(arrived), []
    kept = np.arange(len(readings))
    if len(readings) > _MAX_READINGS:
        # At random, because a regular stride could fall in step with the agents and hide some of them.
        kept = np.sort(np.random.default_rng(0).choice(kept, _MAX_READINGS, replace=False))
        notes.append(f"{_MAX_READINGS:,} of its {len(readings):,} readings are drawn.")
    if frame.beliefs:
        notes.append("There is no centre: each agent has its own belief and estimate, and the error is their RMS.")
    if frame.source.ndim == 2:
        notes.append("The error is GOSPA, which also counts the sources that are missed or falsely claimed.")
    track_rounds = _evenly(len(places), max(2, _MAX_TRACK_POINTS // max(1, len(places[0]))))
    tracks, (reported, outcomes) = np.stack(places)[track_rounds], _outcomes(readings)
    seen = np.vstack([area.low, area.high, readings.position, *tracks, *(moment.sources for moment in moments)])
    margin = 0.03 * np.ptp(seen, axis=0).max()
    return Playback(
        area=area,
        extent=Box(seen.min(axis=0) - margin, seen.max(axis=0) + margin),
        moments=[moments[place] for place in _evenly(len(moments), most_moments)],
        answer=frame.belief.mean,
        readings=readings.position[kept],
        reading_rounds=np.repeat(np.arange(len(arrived)), list(map(len, arrived)))[kept],
        reading_outcomes=reported[kept],
        outcomes=outcomes,
        tracks=tracks,
        track_rounds=track_rounds,
        notes=notes,
    )


def _evenly(count: int, most: int) -> Array:
    return np.round(np.linspace(0, count - 1, min(count, most))).astype(int)


def _outcomes(readings: Readings) -> tuple[Array, dict[str, str]]:
    if readings.level is None:
        return readings.detected.astype(int), {"not detected": _MISS, "detected": _HIT}
    levels = np.where(readings.level < 0, readings.detected, readings.level)
    top = int(levels.max(initial=1))
    colours = [_MISS, *map(to_hex, _LEVELS(np.linspace(0, 1, top)))]
    return levels, {f"level {level}": colour for level, colour in enumerate(colours)}


def _moment(frame: Frame, index: int, readings: int, agents: Array, area: Box, rules: Rules | None) -> Moment:
    beliefs, truth = frame.beliefs or [frame.belief], np.atleast_2d(frame.source)
    if frame.source.ndim == 2 and rules:
        claims = [claimed(belief) for belief in beliefs]
        errors = [gospa(own[None], truth[None], rules.lost_limit)[0] for own in claims]
    else:
        claims = [belief.mean[None] for belief in beliefs]
        errors = [np.linalg.norm(own - truth) for own in claims]
    listed = [source for belief in beliefs for source in belief.sources if source.chance >= _FAINTEST_CHANCE]
    clouds = []
    for belief, chance in sorted(listed, key=lambda source: -float(source.chance))[:_MAX_CLOUDS]:
        window, mass = belief_picture(belief, area)
        peak = np.maximum(mass.max(axis=(1, 2), keepdims=True), 1e-300)
        clouds.append((window, chance * (1 + np.log10(np.maximum(mass / peak, 10.0**-_DECADES)) / _DECADES)))
    sources, estimates = (points[~np.isnan(points[:, 0])] for points in (truth, np.vstack(claims)))
    return Moment(index, readings, sources, estimates, float(np.sqrt(np.mean(np.square(errors)))), agents, clouds)


def belief_picture(belief: Belief, area: Box) -> tuple[Box, Array]:
    """A window that holds nearly all of any kind of belief, and the mass (views, BINS, BINS) in its bins."""
    support, sides = belief.support, None
    if support is None:
        points = belief.sample(_GAUSSIAN_POINTS)
        points = points[area.contains(points)] if area.contains(points).any() else area.clip(belief.mean)[None]
        weights = np.full(len(points), 1 / _GAUSSIAN_POINTS)
    else:
        order = np.argsort(-support.weights)
        last = np.cumsum(support.weights[order]).searchsorted(_SHOWN_MASS * support.weights.sum())
        kept = np.flatnonzero(support.weights >= support.weights[order[last]])
        points, weights = support.points[kept], support.weights[kept]
        sides = None if support.cell is None else support.cell[kept]
    if sides is None:
        sides = np.maximum(np.ptp(points, axis=0), 1e-3 * area.size) / (BINS / 2 - 1)
    sides = np.broadcast_to(np.maximum(sides, 1e-6 * area.size), points.shape)
    window = Box((points - sides / 2).min(axis=0), (points + sides / 2).max(axis=0))
    edges = np.linspace(window.low, window.high, BINS + 1).T[..., None]
    mass = np.zeros((area.dimension - 1, BINS, BINS))
    for start in range(0, len(points), _CHUNK):
        part = slice(start, start + _CHUNK)
        # The share (dimension, BINS, points) of each point's box that falls in each bin, along each axis.
        middles, widths = (np.ascontiguousarray(values[part].T)[:, None] for values in (points, sides))
        shares = np.diff(np.clip((edges - middles) / widths + 0.5, 0, 1), axis=1)
        mass += [(shares[across] * weights[part]) @ shares[up].T for across, up in views(area.dimension)]
    return window, mass
