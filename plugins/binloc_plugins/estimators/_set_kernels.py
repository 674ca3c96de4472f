"""The compiled steps of `multi_source`. A population is (particles, count, dimension)."""

import numpy as np

from binloc import Array
from binloc.kernels import given, inner, kernel, own

# Of all proposals, the shares that redraw one source anywhere, and that take a step of any size at random.
_REDRAWN, _WALKED = 0.15, 0.1
# Uniform draws for one proposal, before the two for each source.
CHOICES = 5
_ANCHORS, _VOTERS = 8, 32


@kernel(given(3), given(2), given(3), given(1), given(1))
def proposals(population: Array, luck: Array, noise: Array, low: Array, size: Array) -> Array:
    """A symmetric proposal for each particle, from uniform `luck` (particles, CHOICES + count) and `noise`.

    Most move some sources by a multiple of the difference between two other particles (differential
    evolution), which follows the posterior's scale and its correlations. `noise` is uniform too, and is
    shaped like the population. A step out of the area comes back in at the other side, which keeps it symmetric.
    """
    particles, count, dimension = population.shape
    proposed = population.copy()
    for each in range(particles):
        kind, chosen, scale = luck[each, 0], int(luck[each, 1] * count), luck[each, 2]
        one, other = int(luck[each, 3] * particles), int(luck[each, 4] * particles)
        for slot in range(count):
            for axis in range(dimension):
                if kind >= _REDRAWN + _WALKED:
                    if slot == chosen or luck[each, CHOICES + slot] < 0.5:
                        difference = population[one, slot, axis] - population[other, slot, axis]
                        proposed[each, slot, axis] += (0.2 + 0.8 * scale) * difference
                elif slot == chosen and kind < _REDRAWN:
                    proposed[each, slot, axis] = low[axis] + size[axis] * noise[each, slot, axis]
                elif slot == chosen:
                    proposed[each, slot, axis] += size[axis] * 0.3 * 0.01**scale * (noise[each, slot, axis] - 0.5)
                if not low[axis] <= proposed[each, slot, axis] <= low[axis] + size[axis]:
                    proposed[each, slot, axis] = low[axis] + (proposed[each, slot, axis] - low[axis]) % size[axis]
    return proposed


@kernel(own(3))
def relabel(population: Array) -> None:
    """A set has no order, so sort each particle's sources until a slot holds the same source in all of them.

    Slot by slot, each particle gives its source nearest to the place on which the particles agree best. Then
    sources are swapped between slots wherever that suits round Gaussians fitted to the slots (Stephens, 2000).
    """
    particles, count, dimension = population.shape
    for slot in range(count - 1):
        voters = population[:: max(1, particles // _VOTERS), slot:]
        anchor = voters[_densest(voters)].copy()
        for each in range(particles):
            for other in range(slot + 1, count):
                if _squared(population[each, other], anchor) < _squared(population[each, slot], anchor):
                    _swap(population[each], slot, other)
    for _ in range(3 if count > 1 else 0):
        means, variances = np.zeros((count, dimension)), np.full(count, 1e-300)
        for each in range(particles):
            for slot in range(count):
                for axis in range(dimension):
                    means[slot, axis] += population[each, slot, axis] / particles
        for each in range(particles):
            for slot in range(count):
                variances[slot] += _squared(population[each, slot], means[slot])
        for each in range(particles):
            for one in range(count):
                for other in range(one):
                    first, second = population[each, one], population[each, other]
                    gain = (_squared(first, means[one]) - _squared(second, means[one])) / variances[one]
                    if gain > (_squared(first, means[other]) - _squared(second, means[other])) / variances[other]:
                        _swap(population[each], one, other)


@inner
def _densest(sets: Array) -> tuple[int, int]:
    """Of the sources of the first few sets, that with the least mean distance to each set's nearest source."""
    least, best_set, best_slot = np.inf, 0, 0
    for each in range(min(len(sets), _ANCHORS)):
        for slot in range(sets.shape[1]):
            total = 0.0
            for voter in range(len(sets)):
                nearest = np.inf
                for other in range(sets.shape[1]):
                    nearest = min(nearest, _squared(sets[voter, other], sets[each, slot]))
                total += np.sqrt(nearest)
            if total < least:
                least, best_set, best_slot = total, each, slot
    return best_set, best_slot


@inner
def _squared(one: Array, other: Array) -> float:
    total = 0.0
    for axis in range(len(one)):
        total += (one[axis] - other[axis]) ** 2
    return total


@inner
def _swap(sources: Array, one: int, other: int) -> None:
    for axis in range(sources.shape[1]):
        sources[one, axis], sources[other, axis] = sources[other, axis], sources[one, axis]


@kernel(given(4), given(2))
def slot_moments(sets: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Each slot's mass (trials, most), mean and covariance, over the weighted sets in which it is not NaN."""
    trials, particles, most, dimension = sets.shape
    mass, means = np.zeros((trials, most)), np.zeros((trials, most, dimension))
    covariances = np.zeros((trials, most, dimension, dimension))
    for trial in range(trials):
        for slot in range(most):
            # Sums about a point of the cloud, as the origin may be far away.
            origin = sets[trial, -1, slot]
            total = x = y = z = xx = xy = xz = yy = yz = zz = 0.0
            for each in range(particles):
                if not np.isnan(sets[trial, each, slot, 0]):
                    weight = weights[trial, each]
                    dx, dy = sets[trial, each, slot, 0] - origin[0], sets[trial, each, slot, 1] - origin[1]
                    dz = sets[trial, each, slot, 2] - origin[2] if dimension > 2 else 0.0
                    total, x, y, z = total + weight, x + weight * dx, y + weight * dy, z + weight * dz
                    xx, xy, xz = xx + weight * dx * dx, xy + weight * dx * dy, xz + weight * dx * dz
                    yy, yz, zz = yy + weight * dy * dy, yz + weight * dy * dz, zz + weight * dz * dz
            first, second = (x, y, z), ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
            mass[trial, slot] = total
            for row in range(dimension):
                means[trial, slot, row] = origin[row] + first[row] / total
                for column in range(dimension):
                    about_origin = second[row][column] / total
                    covariances[trial, slot, row, column] = about_origin - first[row] / total * (first[column] / total)
    return mass, means, covariances
