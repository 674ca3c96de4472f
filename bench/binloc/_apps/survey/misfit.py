"""Checks whether one source that stands still explains a log, against two sources and against one that jumped."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np

from binloc._core.calibration.evidence import mixed
from binloc._core.calibration.levels import Levels
from binloc._core.calibration.signal_evidence import SignalFit, SignalLaw
from binloc._core.calibration.signal_sites import signal_sites
from binloc._core.contracts import Array, Box, Readings
from binloc._core.files.coordinates import Coordinates

_SLICES, _MOST_SITES, _FEWEST_SITES = 16, 200, 10
_STARTS, _KEPT, _CHILDREN = 400, 12, 12
_STEPS = np.geomspace(0.15, 0.005, 8)
# A rival must gain this much log-likelihood, with places that are this share of the span apart.
_DECISIVE, _APART = 5.0, 0.05
_DECIBELS_OF_A_BIT = 15.0


@dataclass(frozen=True, eq=False)
class Rival:
    """Two `places` (2, 2) that explain a log by `gain` nats more than one. The source jumped at `reading`, if given."""

    gain: float
    places: Array
    reading: int | None


def misfit(
    readings: Readings, levels: Levels | None, law: SignalLaw, area: Box, coordinates: Coordinates
) -> dict[str, str]:
    """The warning, by its key, if a rival explains these readings much better. They are in time order."""
    decibels = _DECIBELS_OF_A_BIT * readings.detected
    if levels and readings.level is not None:
        decibels = levels.decibels(readings.level)
    found = [own for own in rivals(readings, decibels, law, area) if math.dist(*own.places) > _APART * law.span]
    if (best := max(found, key=lambda rival: rival.gain, default=None)) is None or best.gain < _DECISIVE:
        return {}
    digits = 5 if coordinates.origin else 1
    first, second = (f"({a:.{digits}f}, {b:.{digits}f})" for a, b in coordinates.from_metres(best.places))
    if best.reading is None:
        return {"several_sources": f"Two sources, near {first} and {second}, fit far better than one. Try --sources 2."}
    elapsed = timedelta(seconds=round(readings.time[best.reading] - readings.time[0]))
    when = f"about reading {best.reading + 1:,}" + (f", {elapsed} after the first" if elapsed else "")
    return {"moved": f"The source seems to have moved from near {first} to {second} at {when}. Locate each part alone."}


def rivals(readings: Readings, decibels: Array, law: SignalLaw, area: Box) -> list[Rival]:
    """The best pair of sources and the best jump, judged on sites that keep the parts of the log apart."""
    share = np.arange(len(readings)) / len(readings)
    agents, agent = np.unique(readings.agent, return_inverse=True)
    slices = min(_SLICES, _MOST_SITES // 2 // len(agents))
    if slices < 2:
        slices, agent = _SLICES, np.zeros_like(agent)
    apart = readings.replace(time=share, agent=agent * slices + (share * slices).astype(np.int64))
    sites = signal_sites(apart, decibels, _MOST_SITES)
    if len(sites.count) < _FEWEST_SITES:
        return []
    fit = SignalFit(law.replace(heights=law.heights[::2], floors=law.floors[::2]), sites)

    def explained(sources: int, jumps: bool, guesses: Array) -> Array:
        """A guess holds two places as shares of the area, and the share of the log that precedes the jump."""
        squared = fit.squared_ranges(area.low + area.size * guesses[:, :4].reshape(-1, 2, 2)[:, :sources])
        if jumps:
            squared = np.where(sites.sensors.time < guesses[:, 4:], squared[0], squared[1])[None]
        return mixed(fit.log_likelihoods(fit.law.falls(squared)), np.zeros(1), law.power)

    rng = np.random.default_rng(0)
    # Sources are sought first at the stronger sites, which come first.
    likely = ((sites.sensors.position[: len(sites.count) // 2] - area.low) / area.size).clip(0, 1)
    starts = np.column_stack([*rng.choice(likely, (2, _STARTS)), rng.random(_STARTS)])
    alone, best = _climbed(partial(explained, 1, False), starts, rng)
    starts[::4, :2], starts[1::4, 2:4] = best[:2], best[:2]
    found = []
    for jumps in (False, True):
        value, guess = _climbed(partial(explained, 2, jumps), starts, rng)
        reading = min(int(guess[4] * len(readings)), len(readings) - 1) if jumps else None
        found.append(Rival(value - alone, area.low + area.size * guess[:4].reshape(2, 2), reading))
    return found


def _climbed(score: Callable[[Array], Array], guesses: Array, rng: np.random.Generator) -> tuple[float, Array]:
    """The highest score in the unit cube, and where: the best guesses are scattered again, ever more narrowly."""
    scores = score(guesses)
    for step in _STEPS:
        kept = np.argsort(-scores)[:_KEPT]
        children = np.repeat(guesses[kept], _CHILDREN, axis=0)
        moves = step * rng.standard_normal(children.shape) * rng.integers(2, size=children.shape)
        children = (children + moves).clip(0, 1)
        guesses, scores = np.concatenate([guesses[kept], children]), np.concatenate([scores[kept], score(children)])
    return float(scores.max()), guesses[scores.argmax()]
