"""Plays one trial of a stored run again, and keeps what it takes to draw it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from binloc._apps.api import Frame, trace
from binloc._core.contracts import Array, Belief, BinlocError, Box, Readings
from binloc._core.registry.registry import PLUGIN_KINDS, registry
from binloc._play.loop import build_setup
from binloc._results.boards.labels import flattened, without_folders
from binloc._results.result import Ranking, Result
from binloc._results.scores import curve_rounds

BINS = 40

_MAX_READINGS, _MAX_TRACK_POINTS, _MAX_TRACE_BYTES = 2000, 2000, 2 * 1024**3
_SHOWN_MASS, _DECADES, _GAUSSIAN_POINTS, _CHUNK = 0.999, 3, 4000, 2000


@dataclass(frozen=True, eq=False)
class Moment:
    """`shades` (views, BINS, BINS) is the belief inside `window`, from 0 (a thousandth of its peak) to 1."""

    round: int
    readings: int
    source: Array
    estimate: Array
    agents: Array
    window: Box
    shades: Array


@dataclass(frozen=True, eq=False)
class Playback:
    """Long trials are thinned. `tracks` is (points, agents, dimension); `*_rounds` say when each point came."""

    trial: int
    area: Box
    extent: Box
    moments: list[Moment]
    readings: Readings
    reading_rounds: Array
    tracks: Array
    track_rounds: Array
    notes: list[str]


def views(dimension: int) -> list[tuple[int, int]]:
    """Pairs of axes: from above, and in 3-D from the side too."""
    return [(0, 1), (0, 2)][: dimension - 1]


def play(result: Result, config: dict[str, Any], trial: int | None) -> Playback:
    """The chosen trial, or the worst that did not fail. A BinlocError says why there is nothing to show."""
    index, notes = _choose(result, trial)
    settings, trial = result.settings, int(result.trials["trial"][index])
    choices = dict(settings)
    try:
        _load_plugin_files(config)
        setup = build_setup(**choices)
        problem, steps = setup.problem(trial), setup.rules.readings
        if len(steps) * (setup.estimator.memory(problem) + 2000) > _MAX_TRACE_BYTES:
            raise BinlocError("Its beliefs would take more than 2 GB.")
        with warnings.catch_warnings(action="ignore"):
            frames = trace(**choices, trial=trial)
    except Exception as error:  # A plugin can raise anything.
        cause = str(error).partition(" Choose from:")[0] if isinstance(error, BinlocError) else repr(error)
        raise BinlocError(f"Trial {trial} cannot be played again here. {without_folders(cause)}") from None
    if not np.allclose(frames[-1].belief.mean, result.trials["estimate"][index], atol=1e-5 * problem.area.size.max()):
        notes.append("This replay ends elsewhere than the stored trial did: the code or a version has changed.")
    return _playback(trial, frames, steps, problem.area, problem.flight is not None, notes)


def _choose(result: Result, trial: int | None) -> tuple[int, list[str]]:
    numbers, failed = result.trials["trial"], result.trials["failed"]
    if trial is not None and trial not in numbers:
        raise BinlocError(f"This run has trials {numbers[0]} to {numbers[-1]}, not {trial}.")
    worst = np.where(failed, -np.inf, Ranking.of(result).scores(result)).argmax()
    index = int(worst if trial is None else numbers.searchsorted(trial))
    cause = without_folders((result.traceback or "unknown").strip().splitlines()[-1])
    failures = f"{failed.sum()} of {len(failed)} trials failed, the first with: {cause}"
    if failed[index]:
        raise BinlocError(f"Trial {numbers[index]} failed, so there is nothing to play. {failures}")
    if trial is not None:
        return index, []
    return index, [f"The worst trial that did not fail. {failures}" if failed.any() else "The worst trial of this run."]


def _load_plugin_files(config: dict[str, Any]) -> None:
    """Settings hold a method's name; the config tells if it came from a single file."""
    for key, value in flattened(config).items():
        is_method = key.removesuffix(".name").split(".")[-1] in PLUGIN_KINDS
        if is_method and isinstance(value, str) and value.endswith(".py"):
            registry().load_file(value)


def _playback(trial: int, frames: list[Frame], steps: Array, area: Box, mobile: bool, notes: list[str]) -> Playback:
    readings = Readings.concatenate([frame.readings for frame in frames])
    reading_rounds = np.repeat(np.arange(len(frames)), [len(frame.readings) for frame in frames])
    kept = np.arange(len(readings))
    if len(readings) > _MAX_READINGS:
        # At random, because a regular stride could fall in step with the agents and hide some of them.
        kept = np.sort(np.random.default_rng(0).choice(kept, _MAX_READINGS, replace=False))
        notes = [*notes, f"{_MAX_READINGS:,} of its {len(readings):,} readings are drawn."]
    agents = len(frames[0].agents) if mobile else 0
    points = min(len(frames), max(2, _MAX_TRACK_POINTS // max(1, agents)))
    track_rounds = np.round(np.linspace(0, len(frames) - 1, points)).astype(int)
    tracks = np.stack([frames[index].agents[:agents] for index in track_rounds])
    moments = [
        _moment(frames[index], index, int(steps[index]), area, agents) for index in curve_rounds(len(frames)).tolist()
    ]
    seen = np.vstack([area.low, area.high, readings.position, *tracks, *(moment.source for moment in moments)])
    margin = 0.03 * np.ptp(seen, axis=0).max()
    extent = Box(seen.min(axis=0) - margin, seen.max(axis=0) + margin)
    return Playback(trial, area, extent, moments, readings[kept], reading_rounds[kept], tracks, track_rounds, notes)


def _moment(frame: Frame, index: int, readings: int, area: Box, agents: int) -> Moment:
    window, mass = belief_picture(frame.belief, area)
    peak = np.maximum(mass.max(axis=(1, 2), keepdims=True), 1e-300)
    shades = 1 + np.log10(np.maximum(mass / peak, 10.0**-_DECADES)) / _DECADES
    return Moment(index, readings, frame.source, frame.belief.mean, frame.agents[:agents], window, shades)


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
