"""The compiled step of `information_search`."""

import numpy as np
from numba import float64

from binloc import Array
from binloc.kernels import given, kernel, own

PARTNERS = 4
# A pair's cost levels off at this share of the mean, or the search would favour the belief's outskirts.
_COST_CEILING = 1 / 3
# A new target must beat the present one by this factor, or sampling noise would make agents dither.
_LOYALTY = 1.3


@kernel(own(4), given(3), given(3), given(3), float64, float64)
def share_out(said: Array, sources: Array, candidates: Array, position: Array, pace: float, patience: float) -> Array:
    """The candidate (trials, agents) that each agent should fly to, at `pace` metres a round."""
    chosen, travel = np.empty(position.shape[:2], np.int64), np.empty((position.shape[1], candidates.shape[1]))
    for trial in range(len(chosen)):
        for agent, candidate in np.ndindex(travel.shape):
            squared = 0.0
            for axis in range(position.shape[2]):
                squared += (candidates[trial, candidate, axis] - position[trial, agent, axis]) ** 2
            travel[agent, candidate] = np.sqrt(squared) / pace
        for agent, candidate in enumerate(_for_one_team(said[trial], sources[trial], travel, patience)):
            chosen[trial, agent] = candidate
    return chosen


@kernel(fastmath=True)
def _for_one_team(chances: Array, sources: Array, travel: Array, patience: float) -> Array:
    """The first candidates are the agents' present targets.

    `chances` (candidates, outcomes, sources) is the chance of a detection, or of each level but the lowest, and
    `travel` (agents, candidates) is in rounds. A pair of sources stays confused after a reading by their
    Bhattacharyya coefficient, and costs their squared distance while it does. Agents are placed one at a time, where
    they remove the most cost per round of flying and reading; what one removes is no longer there for the next.
    """
    candidates, _, count = chances.shape
    cost = np.zeros(PARTNERS * count, np.float32)
    for partner in range(PARTNERS):
        for source in range(count):
            other = source + partner + 1 - count * (source + partner + 1 >= count)
            for axis in range(sources.shape[1]):
                cost[partner * count + source] += (sources[source, axis] - sources[other, axis]) ** 2
    ceiling = _COST_CEILING * cost.mean() + 1e-30
    for pair in range(len(cost)):
        cost[pair] /= ceiling + cost[pair]
    odds = _odds_of_telling_apart(chances)
    dwell = _rounds_to_tell(odds, cost) * patience
    removed = odds  # In place, so that it stays in the processor's cache.
    for candidate in range(candidates):
        for pair in range(len(cost)):
            total_odds = np.float32(dwell) * odds[candidate, pair]
            removed[candidate, pair] = total_odds / (total_odds + np.float32(1))
    chosen = np.full(len(travel), -1)
    for _ in range(len(travel)):
        best, best_agent, best_candidate = -1.0, 0, 0
        for candidate in range(candidates):
            gain = _dot(removed[candidate], cost)
            for agent in range(len(travel)):
                rate = (gain + 1e-20) / (dwell + travel[agent, candidate]) * (_LOYALTY if agent == candidate else 1.0)
                if chosen[agent] < 0 and rate > best:
                    best, best_agent, best_candidate = rate, agent, candidate
        chosen[best_agent] = best_candidate
        for pair in range(len(cost)):
            cost[pair] *= np.float32(1) - removed[best_candidate, pair]
    return chosen


@kernel(fastmath=True)
def _odds_of_telling_apart(chances: Array) -> Array:
    candidates, outcomes, count = chances.shape
    odds = np.empty((candidates, PARTNERS * count), np.float32)
    roots, lowest, apart = (
        np.empty((outcomes + 1, count + PARTNERS), np.float32),
        np.empty(count),
        np.empty(count, np.float32),
    )
    for candidate in range(candidates):
        lowest[:] = 1
        for outcome in range(outcomes):
            for source in range(count):
                roots[outcome + 1, source] = np.sqrt(np.float32(chances[candidate, outcome, source]))
                lowest[source] -= chances[candidate, outcome, source]
        for source in range(count):
            roots[0, source] = np.sqrt(np.float32(max(lowest[source], 0.0)))
        for outcome in range(outcomes + 1):
            for extra in range(PARTNERS):
                roots[outcome, count + extra] = roots[outcome, extra]
        for partner in range(PARTNERS):
            apart[:] = 0
            for outcome in range(2, outcomes + 1):
                first, other = roots[outcome], roots[outcome, partner + 1 :]
                for source in range(count):
                    apart[source] += np.float32(0.5) * (first[source] - other[source]) ** 2
            miss, hit, row = roots[0], roots[1], odds[candidate, partner * count :]
            other_miss, other_hit = miss[partner + 1 :], hit[partner + 1 :]
            for source in range(count):
                hits, misses = hit[source] - other_hit[source], miss[source] - other_miss[source]
                total = np.float32(0.5) * (hits * hits + misses * misses) + apart[source]
                row[source] = total / (np.float32(1.01) - total)
    return odds


@kernel(fastmath=True)
def _rounds_to_tell(odds: Array, cost: Array) -> float:
    """How many readings the best candidate takes to settle the pairs that it can tell apart."""
    best, rounds = 0.0, 1.0
    for row in odds:
        first = second = np.float32(0)
        for pair in range(len(cost)):
            chance = row[pair] / (np.float32(1) + row[pair])
            first += cost[pair] * chance
            second += cost[pair] * chance * chance
        if first > best and second > 0:
            best, rounds = float(first), float(first / second)
    return min(rounds, 1e6)


@kernel(fastmath=True)
def _dot(left: Array, right: Array) -> float:
    total = np.float32(0)
    for index in range(len(left)):
        total += left[index] * right[index]
    return float(total)
