"""The weight update on tiles of 16 neighbouring points, which defers tiles that cannot matter.

Each tile keeps a ceiling: an upper bound on the log-weight of its points, moved for every reading by
the most that the law allows at the tile's distance. A tile is brought up to date, from a log of the
readings, only while its ceiling is within `margin` of the best log-weight.
"""

from typing import Any

import numpy as np
from numba import types

from binloc._core.compiling.compiler import READINGS, kernel, own
from binloc._core.contracts import Array
from binloc._core.kernels.lanes import (
    WIDTH,
    at_least,
    element,
    exp,
    first_lane,
    gather,
    inner,
    largest,
    load,
    maximum,
    multiply_add,
    spread,
    store,
    total,
)
from binloc._core.kernels.law import load_point, log_probability, squared_range, table_place
from binloc._core.kernels.law_fit import CEILINGS_PER_OCTAVE

# Columns of the summary that `summarise` gives for each trial.
MEAN, COVARIANCE, MODE, ENTROPY, BEST, NORMALISER, SUMMARY_SIZE = 0, 3, 12, 15, 16, 17, 18
LOG_COLUMNS = 5
# Tiles this far behind take the law's overall ceiling, which is cheaper than one for their distance.
_FAR_BEHIND = 150.0
# Above minus infinity, which marks padding and centres that the prior rules out.
_ALIVE = -1e300


@inner
def _leader(ceiling: Array, trial: int) -> int:
    padded = ceiling.shape[1]
    best, group = -np.inf, 0
    for first in range(0, padded, WIDTH):
        highest = largest(load(ceiling, trial * padded + first))
        if highest > best:
            best, group = highest, first
    return int(group + first_lane(at_least(load(ceiling, trial * padded + group), best) | 1 << WIDTH - 1))


@inner
def _entry(log: Array, trial: int, entry: int) -> tuple[float, float, float, float, int]:
    """A reading's position, weight and outcome."""
    start = LOG_COLUMNS * (trial * log.shape[1] + entry)
    x, y, z = element(log, start), element(log, start + 1), element(log, start + 2)
    return x, y, z, element(log, start + 3), int(element(log, start + 4))


@inner
def _catch_up(
    law: Array, points: Array, layout: int, log_weight: Array, log: Array, trial: int, tile: int, done: Array, last: int
) -> float:
    x, y, z = load_point(points, (layout * points.shape[1] + tile) * 3 * WIDTH, WIDTH)
    place = (trial * points.shape[1] + tile) * WIDTH
    running = load(log_weight, place)
    for entry in range(done[trial, tile], last):
        at_x, at_y, at_z, weight, outcome = _entry(log, trial, entry)
        squared = squared_range(x - at_x, y - at_y, z - at_z)
        running = multiply_add(log_probability(law, squared, outcome), weight, running)
    store(log_weight, place, running)
    done[trial, tile] = last
    return largest(running)


@inner
def _lowered(
    ceilings: Any,
    steps: Array,
    closely: bool,
    boxes: Array,
    corner: int,
    log: Array,
    trial: int,
    first: int,
    last: int,
) -> Any:
    """The ceilings of 16 tiles, whose boxes start at flat index `corner`, after some entries of the log."""
    padded = boxes.shape[2]
    for entry in range(first, last):
        x, y, z, weight, outcome = _entry(log, trial, entry)
        row = outcome * steps.shape[1]
        # A miss is likeliest far away, so its ceiling is the same for every tile.
        if closely and outcome > 0:
            low_x, low_y, low_z = load_point(boxes, corner, padded)
            high_x, high_y, high_z = load_point(boxes, corner + 3 * padded, padded)
            nearest = squared_range(
                maximum(maximum(low_x - x, x - high_x), 0.0),
                maximum(maximum(low_y - y, y - high_y), 0.0),
                maximum(maximum(low_z - z, z - high_z), 0.0),
            )
            step = gather(steps, row, table_place(nearest, CEILINGS_PER_OCTAVE))
            ceilings = multiply_add(step, weight, ceilings)
        else:
            ceilings = ceilings + weight * element(steps, row)
    return ceilings


@kernel(
    own(1),
    own(2),
    types.float64,
    own(4),
    own(3),
    own(2),
    own(2),
    own(2, types.int64),
    own(3),
    own(1, types.int64),
    *READINGS,
)
def update(
    law: Array,
    steps: Array,
    margin: float,
    points: Array,
    boxes: Array,
    log_weight: Array,
    ceiling: Array,
    done: Array,
    log: Array,
    logged: Array,
    position: Array,
    outcome: Array,
    weight: Array,
) -> None:
    """points (1 or trials, tiles, 3, lanes); boxes (1 or trials, 6, tiles); done: entries that each tile has seen."""
    padded, slots = ceiling.shape[1], weight.shape[1]
    for trial in range(len(weight)):
        layout, slot = trial if len(points) > 1 else 0, 0
        while slot < slots:
            first = last = logged[trial]
            leader = _leader(ceiling, trial)
            while slot < slots and last < log.shape[1]:
                if weight[trial, slot] > 0:
                    log[trial, last, 0], log[trial, last, 1] = position[trial, slot, 0], position[trial, slot, 1]
                    log[trial, last, 2] = position[trial, slot, 2] if position.shape[2] == 3 else 0.0
                    log[trial, last, 3], log[trial, last, 4] = weight[trial, slot], outcome[trial, slot]
                    last += 1
                slot += 1
            full = last == log.shape[1]
            best = leading = _catch_up(law, points, layout, log_weight, log, trial, leader, done, last)
            for group in range(0, padded, WIDTH):
                ceilings = load(ceiling, trial * padded + group)
                closely, corner = at_least(ceilings, best - _FAR_BEHIND) != 0, layout * 6 * padded + group
                ceilings = _lowered(ceilings, steps, closely, boxes, corner, log, trial, first, last)
                store(ceiling, trial * padded + group, ceilings)
                awake = at_least(ceilings, _ALIVE if full else best - margin)
                while awake:
                    tile = group + first_lane(awake)
                    awake &= awake - 1
                    if tile != leader:
                        ceiling[trial, tile] = _catch_up(law, points, layout, log_weight, log, trial, tile, done, last)
                        best = max(best, ceiling[trial, tile])
            ceiling[trial, leader] = leading
            logged[trial] = last
            if full:
                logged[trial], done[trial] = 0, 0


@kernel(types.float64, own(4), own(2), own(2), own(1))
def summarise(margin: float, points: Array, log_weight: Array, ceiling: Array, cell_variance: Array) -> Array:
    """Moments, mode and entropy over the tiles whose ceiling is within `margin` of the best."""
    tiles = points.shape[1]
    out = np.empty((len(log_weight), SUMMARY_SIZE))
    for trial in range(len(log_weight)):
        layout, leader = trial if len(points) > 1 else 0, _leader(ceiling, trial)
        best = ceiling[trial, leader]
        lane = first_lane(at_least(load(log_weight, (trial * tiles + leader) * WIDTH), best) | 1 << WIDTH - 1)
        # Moments are taken about the mode, which keeps a narrow belief's covariance exact.
        mode_x, mode_y, mode_z = (
            points[layout, leader, 0, lane],
            points[layout, leader, 1, lane],
            points[layout, leader, 2, lane],
        )
        mass = surprise = sx = sy = sz = xx = xy = xz = yy = yz = zz = spread(0.0)
        for group in range(0, tiles, WIDTH):
            awake = at_least(load(ceiling, trial * ceiling.shape[1] + group), max(best - margin, _ALIVE))
            while awake:
                tile = group + first_lane(awake)
                awake &= awake - 1
                relative = maximum(load(log_weight, (trial * tiles + tile) * WIDTH) - best, -1e4)
                weight = exp(relative)
                x, y, z = load_point(points, (layout * tiles + tile) * 3 * WIDTH, WIDTH)
                dx, dy, dz = x - mode_x, y - mode_y, z - mode_z
                wx, wy, wz = weight * dx, weight * dy, weight * dz
                mass, surprise = mass + weight, multiply_add(weight, relative, surprise)
                sx, sy, sz = sx + wx, sy + wy, sz + wz
                xx, xy, xz = multiply_add(wx, dx, xx), multiply_add(wx, dy, xy), multiply_add(wx, dz, xz)
                yy, yz, zz = multiply_add(wy, dy, yy), multiply_add(wy, dz, yz), multiply_add(wz, dz, zz)
        normaliser = total(mass)
        shift = (total(sx) / normaliser, total(sy) / normaliser, total(sz) / normaliser)
        second = (total(xx), total(xy), total(xz), total(xy), total(yy), total(yz), total(xz), total(yz), total(zz))
        for axis, mode in enumerate((mode_x, mode_y, mode_z)):
            out[trial, MEAN + axis], out[trial, MODE + axis] = mode + shift[axis], mode
            for other in range(3):
                out[trial, COVARIANCE + 3 * axis + other] = (
                    second[3 * axis + other] / normaliser - shift[axis] * shift[other]
                )
            out[trial, COVARIANCE + 4 * axis] += cell_variance[axis]
        out[trial, ENTROPY] = np.log(normaliser) - total(surprise) / normaliser
        out[trial, BEST], out[trial, NORMALISER] = best, normaliser
    return out


@kernel(types.float64, own(2), own(2), own(2, types.int64), own(2))
def weights(margin: float, log_weight: Array, ceiling: Array, order: Array, summary: Array) -> Array:
    """Normalised weights (trials, points) in the caller's order; deferred tiles get 0."""
    count = order.shape[1]
    out, scratch = np.zeros((len(log_weight), count)), np.empty(WIDTH)
    for trial in range(len(log_weight)):
        layout, best = trial if len(order) > 1 else 0, summary[trial, BEST]
        for first in range(0, count, WIDTH):
            if ceiling[trial, first // WIDTH] >= best - margin:
                relative = load(log_weight, trial * log_weight.shape[1] + first) - best
                store(scratch, 0, exp(relative) / summary[trial, NORMALISER])
                for lane in range(min(WIDTH, count - first)):
                    out[trial, order[layout, first + lane]] = scratch[lane]
    return out
