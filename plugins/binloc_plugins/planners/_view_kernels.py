"""A belief as the agent sees it: cell by cell nearby, and ever more coarsely further off."""

import numpy as np
from numba import types

from binloc import Array
from binloc.kernels import given, inner, kernel, own, reduction
from binloc_plugins._lattice import MOVES

# Columns are padded to a multiple of this, so that loops along them have no scalar tail.
LANES = 16
# Smaller masses are dropped, which saves time and keeps clear of subnormal numbers.
_FAINT = 1e-12
_SINGLE = types.float32


@inner
def _copy_column(belief: Array, mass: Array) -> bool:
    """Whether any of it is more than faint."""
    kept = 0
    for i in range(len(belief)):
        mass[i] = belief[i] if belief[i] > _FAINT else 0.0
        kept += belief[i] > _FAINT
    return kept > 0


@inner
def _share_column(mass: Array, hit: Array, share: float, unheard: Array, heard: Array) -> None:
    for i in range(len(mass)):
        part = share * mass[i]
        heard[i] += part * hit[i]
        unheard[i] += part - part * hit[i]


@reduction
def _dot(left: Array, right: Array) -> float:
    total = np.float32(0)
    for i in range(len(left)):
        total += left[i] * right[i]
    return float(total)


@reduction
def _describe(view: Array, knots: Array, inputs: Array) -> tuple[float, float]:
    """Fill the network's inputs from a view (x knots, y knots), and give its mass and the guess of the steps left.

    The task is the same in a mirror, so the view is turned to have its mean on the side of +y.
    """
    flat, across = view.reshape(-1), view.shape[1]
    mass = _dot(flat, knots[0]) + 1e-30
    distance, scale = _dot(flat, knots[1]) / mass, np.float32(1 / mass)
    if _dot(flat, knots[2]) < 0:
        for i in range(len(view)):
            for j in range(across // 2):
                view[i, j], view[i, across - 1 - j] = view[i, across - 1 - j], view[i, j]
    for i in range(len(flat)):
        inputs[i] = np.float32(4) * np.sqrt(abs(flat[i]) * scale)
    breadth = _dot(knots[3], inputs) / 4
    inputs[-3], inputs[-2], inputs[-1] = np.log(1 + breadth) - 2.5, np.log(1 + distance) - 2.5, 1
    return mass, distance + breadth / 2


@kernel(
    own(3), given(2, types.int64), own(2, _SINGLE), own(1), own(2, _SINGLE), own(2, _SINGLE),
    fastmath={"contract"},
)  # fmt: skip
def successors(
    beliefs: Array, cells: Array, hits: Array, along: Array, across: Array, knots: Array
) -> tuple[Array, Array, Array]:
    """The fields of `Successors` for `beliefs` (trials, X, Y), from `cells` (trials, 2).

    A cell's mass is shared linearly between the knots on either side of its offset from the cell entered. `along`
    gives each x offset's place among the knots, and `across` (y offsets, y knots) each y offset's shares. `knots`
    (4, knots) holds 1, and each one's Manhattan distance, y offset and root of area.
    """
    _, width, height = beliefs.shape
    x_knots, padded = knots.shape[1] // across.shape[1], -(-height // LANES) * LANES
    chance, guess = np.zeros((len(cells), 4, 2)), np.zeros((len(cells), 4, 2))
    inputs = np.zeros((len(cells), 4, 2, knots.shape[1] + 3), np.float32)
    mass, present = np.zeros((width, padded), np.float32), np.empty(width, np.bool_)
    pooled, views = np.empty((2 * x_knots, padded), np.float32), np.empty((2 * x_knots, across.shape[1]), np.float32)
    for k in range(len(cells)):
        for column in range(width):
            present[column] = _copy_column(beliefs[k, column], mass[column])
        for move in range(4):
            x, y = cells[k, 0] + MOVES[move, 0], cells[k, 1] + MOVES[move, 1]
            if not (0 <= x < width and 0 <= y < height):
                continue
            held, mass[x, y], low = mass[x, y], 0.0, height - 1 - y
            pooled.fill(0)
            for column in range(width):
                offset = column + width - 1 - x
                for knot in range(int(along[offset]), int(np.ceil(along[offset])) + 1 if present[column] else 0):
                    share = np.float32(1 - abs(along[offset] - knot))
                    _share_column(mass[column], hits[offset, low:], share, pooled[knot], pooled[x_knots + knot])
            mass[x, y] = held
            np.dot(pooled, across[low : low + padded], views)
            for reading in range(2):
                view = views[reading * x_knots : (reading + 1) * x_knots]
                chance[k, move, reading], guess[k, move, reading] = _describe(view, knots, inputs[k, move, reading])
    return chance, guess, inputs
