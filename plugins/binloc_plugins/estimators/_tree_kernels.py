"""Compiled bookkeeping of `_cell_tree`. Arrays are (trials, cells, ...), with hypotheses on the last axis but one."""

import numpy as np
from numba import uintp

from binloc import Array
from binloc.kernels import kernel
from binloc_plugins._special import exponentiate

_NEGLIGIBLE = -22.0
_LEADERS, _NEIGHBOUR_NATS = 4, 3.0
# A level is steep if the drop beside its heaviest cell passes this, or twice this in 3-D. Cells' centres then
# understate the tails, and the steeper it is, the further below a ridge lies the centre of a cell that it crosses.
_STEEP_NATS = 0.5
_RIDGE_NATS, _DEEPEST_RIDGE_NATS, WIDEST_BEAM = 6.0, 30.0, 8
# Wide levels leave room for this many plain ones, so that a narrow peak is still reached.
_LEVELS_IN_RESERVE = 10
# A true edge is steep on every level, so steepness counts only down to this share of the resolution.
_FINEST_SHARE = 1 / 16


@kernel()
def accumulate(log_likelihood: Array, hypothesis: int, more: Array, counts: Array) -> None:
    for trial in range(len(counts)):
        row, added = log_likelihood[trial, hypothesis], more[trial]
        for cell in range(counts[trial]):
            row[cell] += added[cell]


@kernel()
def _largest_sum(left: Array, right: Array) -> float:
    # Four running maxima, which the processor can advance side by side.
    a = b = c = d = left[0] + right[0]
    for index in range(len(right) % 4, len(right), 4):
        a, b = max(a, left[index] + right[index]), max(b, left[index + 1] + right[index + 1])
        c, d = max(c, left[index + 2] + right[index + 2]), max(d, left[index + 3] + right[index + 3])
    for index in range(len(right) % 4):
        a = max(a, left[index] + right[index])
    return float(max(a, b, c, d))


@kernel()
def _leaf_masses(
    log_likelihood: Array, log_prior: Array, child: Array, count: int, mass: Array, shares: Array
) -> tuple[float, float]:
    """Fill one trial's mass per cell and share per hypothesis. Give the log of the evidence, and the total mass."""
    leaf_prior, live, values = np.empty(count), np.empty(count, np.uint32), np.empty(count)
    for cell in range(count):
        leaf_prior[cell] = log_prior[cell] - 1e300 * (child[cell] >= 0)
    for cell in range(count):
        mass[cell] = 0.0
    for hypothesis, row in enumerate(log_likelihood):
        shares[hypothesis] = _largest_sum(row, leaf_prior)
    best = shares.max()
    for hypothesis, row in enumerate(log_likelihood):
        share, alive = 0.0, uintp(0)
        # The cells that matter are gathered first, with no branch, so that their exponentials are vectorised.
        for cell in range(count if shares[hypothesis] - best > _NEGLIGIBLE else 0):
            relative = row[cell] + leaf_prior[cell] - best
            live[alive], values[alive] = cell, relative
            alive += uintp(relative > _NEGLIGIBLE)
        exponentiate(values[:alive])
        for index in range(alive):
            mass[live[index]] += values[index]
            share += values[index]
        shares[hypothesis] = share
    total = shares.sum()
    for hypothesis in range(len(shares)):
        shares[hypothesis] /= total
    return float(best + np.log(total)), total


@kernel()
def summarise(
    points: Array,
    sides: Array,
    log_likelihood: Array,
    log_prior: Array,
    child: Array,
    counts: Array,
    rows: Array,
    out: tuple[Array, ...],
) -> None:
    """Fill the arrays of `out` for each of `rows`."""
    masses, shares, means, covariances, modes, heaviest, evidence = out
    solid, sums = points.shape[2] == 3, np.empty((3, 4))
    for trial in rows:
        mass, own, side = masses[trial], points[trial], sides[trial]
        evidence[trial], total = _leaf_masses(
            log_likelihood[trial], log_prior[trial], child[trial], counts[trial], mass, shares[trial]
        )
        for cell in range(counts[trial]):
            mass[cell] *= 1 / total
        x0, y0, z0 = means[trial, 0], means[trial, 1], means[trial, 2] if solid else 0.0
        sx = sy = sz = xx = xy = xz = yy = yz = zz = most = densest = 0.0
        mode = 0
        for cell in range(counts[trial]):
            weight = mass[cell]
            if weight > 0:
                # About the earlier mean, which keeps a narrow belief's covariance exact.
                dx, dy, dz = own[cell, 0] - x0, own[cell, 1] - y0, own[cell, 2] - z0 if solid else 0.0
                wide, long, high = side[cell, 0], side[cell, 1], side[cell, 2] if solid else 1.0
                sx, sy, sz = sx + weight * dx, sy + weight * dy, sz + weight * dz
                xy, xz, yz = xy + weight * dx * dy, xz + weight * dx * dz, yz + weight * dy * dz
                xx += weight * (dx * dx + wide * wide / 12)
                yy += weight * (dy * dy + long * long / 12)
                zz += weight * (dz * dz + high * high / 12)
                most = max(most, weight)
                if weight > densest * wide * long * high:
                    densest, mode = weight / (wide * long * high), cell
        for index, value in enumerate((xx, xy, xz, sx, xy, yy, yz, sy, xz, yz, zz, sz)):
            sums[index // 4, index % 4] = value
        for axis in range(points.shape[2]):
            means[trial, axis] += sums[axis, 3]
            modes[trial, axis] = own[mode, axis]
            for other in range(points.shape[2]):
                covariances[trial, axis, other] = sums[axis, other] - sums[axis, 3] * sums[other, 3]
        heaviest[trial] = most


@kernel()
def subtree_masses(
    log_likelihood: Array, log_prior: Array, child: Array, counts: Array, rows: Array, fan: int
) -> Array:
    """The log mass (rows, cells) of the leaves under each split cell."""
    out = np.empty((len(rows), child.shape[1]))
    for row, trial in enumerate(rows):
        log_mass, own = out[row], _log_masses(log_likelihood[trial], log_prior[trial], np.int64(0), counts[trial])
        for cell in range(counts[trial] - 1, -1, -1):
            log_mass[cell] = own[cell]
            if child[trial, cell] >= 0:
                children, total = log_mass[child[trial, cell] : child[trial, cell] + fan], 0.0
                best = children.max()
                for value in children:
                    total += np.exp(value - best)
                log_mass[cell] = best + np.log(total)
    return out


@kernel()
def split_level(
    tree: tuple[Array, Array, Array, Array, Array],
    counts: Array,
    rows: Array,
    level_start: Array,
    leaf_evidence: Array,
    earlier: tuple[Array, Array, Array, Array],
    beam: int,
    resolution: float,
    fresh: Array,
) -> Array:
    """Append the children of each row's `beam` likeliest cells on its finest level, if that level is too coarse.

    It is too coarse if one cell holds more than `resolution` of the mass, or if it is steep, as across a thin ring.

    `leaf_evidence` is the log mass of the leaves on coarser levels. `earlier` is the tree before this pass:
    where each cell stood in it, its child links, its subtrees' masses, and its log-likelihoods, which are reused.
    Lists the cells that still need a log-likelihood in `fresh`, and returns how many each row has.
    """
    points, sides, log_likelihood, log_prior, child = tree
    origin, earlier_child, earlier_mass, earlier_log_likelihood = earlier
    dimension = points.shape[2]
    listed = np.zeros(len(rows), np.int64)
    for row, trial in enumerate(rows):
        first, last = level_start[row], counts[trial]
        level_start[row] = last
        if first == last:
            continue
        log_mass = _log_masses(log_likelihood[trial], log_prior[trial], first, last)
        known = np.full(last - first, -1)
        for cell in range(last - first):
            was = origin[row, first + cell]
            if was >= 0 and earlier_child[row, was] >= 0:
                # A cell's centre can miss a narrow peak that its subtree has already found.
                known[cell], log_mass[cell] = earlier_child[row, was], earlier_mass[row, was]
        best = log_mass.max()
        mass = np.zeros(last - first)
        for cell in range(last - first):
            if log_mass[cell] - best > _NEGLIGIBLE:
                mass[cell] = np.exp(log_mass[cell] - best)
        heaviest = 1 / (mass.sum() + np.exp(min(leaf_evidence[row] - best, 60.0)))
        drop = _steepest_drop(log_mass, points[trial, first:last], sides[trial, first])
        steep = drop > _STEEP_NATS * (dimension - 1)
        if heaviest <= resolution * (_FINEST_SHARE if steep else 1.0):
            continue
        on_ridge = (log_mass > best - min(_RIDGE_NATS + drop, _DEEPEST_RIDGE_NATS)).sum() if steep else 0
        room = (points.shape[1] - last) >> dimension
        splits = min(room, max(beam, min(on_ridge, WIDEST_BEAM * beam, room - _LEVELS_IN_RESERVE * beam)))
        if splits == 0:
            continue
        for chosen in _likeliest(_with_neighbours(log_mass, points[trial, first:last], sides[trial, first]), splits):
            parent = first + chosen
            mass[chosen] = 0.0
            child[trial, parent] = counts[trial]
            for corner in range(1 << dimension):
                cell = counts[trial]
                counts[trial] += 1
                for axis in range(dimension):
                    half = sides[trial, parent, axis] / 2
                    sides[trial, cell, axis] = half
                    points[trial, cell, axis] = points[trial, parent, axis] + half * ((corner >> axis & 1) - 0.5)
                log_prior[trial, cell] = log_prior[trial, parent] - dimension * np.log(2)
                child[trial, cell], origin[row, cell] = -1, -1
                if known[chosen] >= 0:
                    same = known[chosen] + corner
                    origin[row, cell] = same
                    for hypothesis in range(log_likelihood.shape[1]):
                        log_likelihood[trial, hypothesis, cell] = earlier_log_likelihood[row, hypothesis, same]
                else:
                    fresh[row, listed[row]] = cell
                    listed[row] += 1
        leaf_evidence[row] = np.logaddexp(leaf_evidence[row], best + np.log(mass.sum() + 1e-300))
    return listed


@kernel()
def _steepest_drop(log_mass: Array, points: Array, side: Array) -> float:
    """How many nats the heaviest cell stands above the lightest that shares a face with it."""
    top, drop = log_mass.argmax(), 0.0
    for cell in range(len(log_mass)):
        if abs(points[cell, 0] - points[top, 0]) < 1.5 * side[0]:
            steps = 0.0
            for axis in range(len(side)):
                steps += abs(points[cell, axis] - points[top, axis]) / side[axis]
            if steps < 1.5:
                drop = max(drop, log_mass[top] - log_mass[cell])
    return drop


@kernel()
def _with_neighbours(log_mass: Array, points: Array, side: Array) -> Array:
    """Priorities in which the neighbours of the heaviest cells come close behind them, as a peak may cross an edge."""
    priority = log_mass.copy()
    for leader in _likeliest(log_mass, np.int64(_LEADERS)):
        for cell in range(len(priority)):
            if abs(points[cell, 0] - points[leader, 0]) < 1.5 * side[0]:
                adjacent = True
                for axis in range(1, len(side)):
                    adjacent &= abs(points[cell, axis] - points[leader, axis]) < 1.5 * side[axis]
                if adjacent:
                    priority[cell] = max(priority[cell], log_mass[leader] - _NEIGHBOUR_NATS)
    return priority


@kernel()
def _likeliest(values: Array, count: int) -> Array:
    """Indices of the `count` largest values, largest first."""
    top, held = np.empty(min(count, len(values)), np.int64), 0
    for index in range(len(values)):
        if held < len(top) or values[index] > values[top[held - 1]]:
            place = min(held, len(top) - 1)
            while place > 0 and values[top[place - 1]] < values[index]:
                top[place] = top[place - 1]
                place -= 1
            top[place], held = index, min(held + 1, len(top))
    return top


@kernel()
def _log_masses(log_likelihood: Array, log_prior: Array, first: int, last: int) -> Array:
    """Summed over hypotheses, closely enough to rank cells."""
    log_mass = log_likelihood[0, first:last].copy()
    if len(log_likelihood) > 1:
        total = np.zeros(last - first)
        for row in log_likelihood[1:]:
            for cell in range(last - first):
                log_mass[cell] = max(log_mass[cell], row[first + cell])
        for row in log_likelihood:
            for cell in range(last - first):
                share = max(1 + (row[first + cell] - log_mass[cell]) / 16, 0.0)
                total[cell] += ((share * share) ** 2) ** 4
        for cell in range(last - first):
            log_mass[cell] += np.log(total[cell])
    for cell in range(last - first):
        log_mass[cell] += log_prior[first + cell]
    return log_mass
