"""The mutual information between the source and a team's next readings."""

import numpy as np

from binloc import Array
from binloc.kernels import given, inner, kernel, own, reduction
from binloc_plugins._special import log

# An agent allows for this many of its nearest teammates, so the outcomes to sum over stay few.
PARTNERS = 3


@inner
def _surprise(chance: float) -> float:
    return -chance * log(chance)


@reduction
def _mean_noise(hit: Array) -> float:
    total = 0.0
    for i in range(len(hit)):
        total += _surprise(hit[i]) + _surprise(1 - hit[i])
    return total / len(hit)


@reduction
def _mean_product(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total / len(left)


@reduction
def added_information(hit: Array, partners: Array) -> Array:
    """I(source; reading | partners' readings) in nats for each move, over equally likely sources.

    `hit` (moves, sources) and `partners` (partners, sources) are chances of detection.
    """
    sources = hit.shape[1]
    outcomes = np.ones((1 << len(partners), sources))
    for partner in range(len(partners)):
        for outcome in range(1 << partner):
            quiet, loud, chance = outcomes[outcome], outcomes[outcome + (1 << partner)], partners[partner]
            for i in range(sources):
                loud[i] = quiet[i] * chance[i]
                quiet[i] -= loud[i]
    gain = np.empty(len(hit))
    for move in range(len(hit)):
        gain[move] = -_mean_noise(hit[move])
    everywhere = np.ones(sources)
    for outcome in range(len(outcomes)):
        either = _mean_product(outcomes[outcome], everywhere)
        for move in range(len(hit)):
            both = _mean_product(outcomes[outcome], hit[move])
            gain[move] += _surprise(both) + _surprise(either - both) - _surprise(either)
    return gain


@kernel(own(4), given(4), fastmath={"contract"})
def choose_moves(hit: Array, places: Array) -> Array:
    """Each agent in turn takes the move that adds most to those already taken.

    `hit` is (trials, agents, moves, sources), and `places` (trials, agents, moves, dimension).
    """
    trials, agents, _, sources = hit.shape
    chosen = np.zeros((trials, agents), np.int64)
    for trial in range(trials):
        for agent in range(agents):
            gaps, partners = np.zeros(agent), np.empty((min(agent, PARTNERS), sources))
            for other in range(agent):
                for axis in range(places.shape[3]):
                    gaps[other] += (
                        places[trial, other, chosen[trial, other], axis] - places[trial, agent, 0, axis]
                    ) ** 2
            for partner in range(len(partners)):
                other = int(gaps.argmin())
                gaps[other] = np.inf
                for i in range(sources):
                    partners[partner, i] = hit[trial, other, chosen[trial, other], i]
            chosen[trial, agent] = added_information(hit[trial, agent], partners).argmax()
    return chosen
