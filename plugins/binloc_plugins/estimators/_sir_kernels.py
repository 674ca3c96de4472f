"""Compiled steps of `sir`. Equal particles are kept once, with their number of copies."""

import numpy as np

from binloc import Array
from binloc.kernels import kernel


@kernel()
def resample(mass: Array, draw: float, particles: int, copies: Array) -> None:
    """Systematic resampling: count how many of (draw + k) / particles fall in each share of `mass`."""
    scale, running, given, last = particles / mass.sum(), 0.0, 0, 0
    for index in range(len(mass)):
        running += mass[index]
        reached = min(int(np.ceil(running * scale - draw)), particles)
        copies[index], given = reached - given, reached
        if mass[index] > 0:
            last = index
    # The running sum can round to just short of the total.
    copies[last] += particles - given


@kernel()
def weigh(
    log_likelihood: Array,
    arrived: Array,
    draws: Array,
    threshold: float,
    points: Array,
    copies: Array,
    log_weight: Array,
    distinct: Array,
) -> tuple[Array, Array]:
    """Take each reading in turn, and drop particles that have no copies left.

    Returns which trials were resampled, and the lowest that a reading's best log-likelihood has been in each.
    """
    trials, particles = copies.shape
    mass, resampled, worst = np.empty(particles), np.zeros(trials, np.bool_), np.zeros(trials)
    for trial in range(trials):
        count, own, logs = distinct[trial], copies[trial], log_weight[trial]
        for slot in range(arrived.shape[1]):
            if not arrived[trial, slot]:
                continue
            best = -np.inf
            for index in range(count):
                logs[index] += log_likelihood[trial, slot, index]
                if own[index]:
                    best = max(best, logs[index])
            worst[trial] = min(worst[trial], best)
            total = squares = 0.0
            for index in range(count):
                logs[index] -= best
                weight = np.exp(logs[index]) if own[index] else 0.0
                mass[index] = own[index] * weight
                total, squares = total + mass[index], squares + mass[index] * weight
            if threshold >= 1 or total**2 < threshold * particles * squares:
                resample(mass[:count], draws[trial, slot], particles, own)
                logs[:count], resampled[trial] = 0.0, True
        kept = 0
        for index in range(count):
            if own[index]:
                for axis in range(points.shape[2]):
                    points[trial, kept, axis] = points[trial, index, axis]
                own[kept], logs[kept] = own[index], logs[index]
                kept += 1
        own[kept:count], distinct[trial] = 0, kept
    return resampled, worst


@kernel()
def summarise(
    points: Array, copies: Array, log_weight: Array, distinct: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """Mean, covariance and heaviest particle of each trial. Fills the first `distinct` of `weights`."""
    trials, _, dimension = points.shape
    mean, mode = np.zeros((trials, dimension)), np.empty((trials, dimension))
    covariance = np.zeros((trials, dimension, dimension))
    for trial in range(trials):
        mass = weights[trial, : distinct[trial]]
        for index in range(len(mass)):
            log = log_weight[trial, index]
            mass[index] = copies[trial, index] * (np.exp(log) if log else 1.0)
        scale, heaviest = 1 / mass.sum(), 0
        for index in range(len(mass)):
            mass[index] *= scale
            heaviest = index if mass[index] > mass[heaviest] else heaviest
        for axis in range(dimension):
            mode[trial, axis], running = points[trial, heaviest, axis], 0.0
            for index in range(len(mass)):
                running += mass[index] * points[trial, index, axis]
            mean[trial, axis] = running
            for other in range(axis + 1):
                running = 0.0
                for index in range(len(mass)):
                    offset = points[trial, index, axis] - mean[trial, axis]
                    running += mass[index] * offset * (points[trial, index, other] - mean[trial, other])
                covariance[trial, axis, other] = covariance[trial, other, axis] = running
    return mean, covariance, mode
