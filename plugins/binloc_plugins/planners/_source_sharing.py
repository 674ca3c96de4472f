"""How `information_search` shares a team between refining the sources that it knows and ruling out others."""

from collections.abc import Sequence

import numpy as np

from binloc import Array, Belief, Problem, Sensors, Team
from binloc.kernels import given, kernel, reduction
from binloc_plugins._set_likelihood import SetLikelihood

_HYPOTHESES = 64
# New places weighed in a plan: beside known sources, over another that may exist, and near each present target.
_VANTAGES, _VISITS, _NUDGES = 16, 12, 2
_ROUNDS_PER_PLAN = 2
# What an unseen source costs, in squared reaches. It is more than a miss costs, so that the search comes first and
# leaves time to refine what it finds.
_CAUTION = 4.0
# Rounds that an agent is taken to spend on a move besides flying, when it refines and when it rules out.
_SETTLING, _LOOKING = 5.0, 8.0
# A new target must beat the present one by this factor, or sampling noise would make agents dither.
_LOYALTY = 1.15


class SourceSharing:
    """Sends each agent where it lowers the expected squared GOSPA fastest, counting the rounds that it must fly.

    `offsets` (count, dimension) are telling places relative to a source; their median length is a sensor's reach.
    """

    def __init__(
        self, problem: Problem, rngs: Sequence[np.random.Generator], offsets: Array, metres_per_round: float
    ) -> None:
        assert problem.flight is not None
        self._area, self._rngs, self._offsets, self._pace = problem.flight.area, rngs, offsets, metres_per_round
        self._likelihood, self._round = SetLikelihood(problem), 0
        self._reach = float(np.median(np.linalg.norm(offsets, axis=1)))
        self._targets = np.tile(problem.flight.start, (len(rngs), 1, 1))

    def targets(self, belief: Belief, team: Team) -> Array:
        if self._round % _ROUNDS_PER_PLAN == 0:
            self._targets = self._plan(belief, team)
        self._round += 1
        return self._targets

    def _plan(self, belief: Belief, team: Team) -> Array:
        rows, sources = np.arange(len(self._rngs)), belief.sources
        chances = np.stack([chance for _, chance in sources], axis=1)
        # Each source's points in an order of its own, so that they combine as if independent.
        shuffled = np.random.default_rng(self._round).permutation
        points = np.stack([own.sample(_HYPOTHESES)[:, shuffled(_HYPOTHESES)] for own, _ in sources], axis=2)
        is_known, doubts = chances > 0.5, np.where(chances > 0.5, 0, chances)
        known, another = np.where(is_known[:, None, :, None], points, np.nan), points[rows, :, doubts.argmax(axis=1)]
        candidates = self._candidates(points, is_known, another, team)
        sensors = Sensors(candidates, time=team.time)
        without = self._likelihood.chances(known, sensors)
        with_another = self._likelihood.chances(np.concatenate([known, another[:, :, None]], axis=2), sensors)
        errors = (points - points.mean(axis=1, keepdims=True)) * is_known[:, None, :, None]
        # However vague a source is, it costs no more than the reach.
        variances = np.einsum("thsd,thsd->ts", errors, errors) / _HYPOTHESES
        errors /= np.sqrt(1 + variances / self._reach**2)[:, None, :, None]
        risk = _CAUTION * self._reach**2 * doubts.sum(axis=1)
        travel = np.linalg.norm(candidates[:, None] - team.position[:, :, None], axis=-1) / self._pace
        chosen = share_out(errors.reshape(len(rows), _HYPOTHESES, -1), without, with_another, risk, travel)
        return np.asarray(candidates[rows[:, None], chosen])

    def _candidates(self, points: Array, is_known: Array, another: Array, team: Team) -> Array:
        """Places (trials, candidates, dimension), with the present targets first."""
        luck = np.array([rng.random(2 * _VANTAGES + _NUDGES * team.size * team.dimension) for rng in self._rngs])
        which, where, nudges = np.split(luck, [_VANTAGES, 2 * _VANTAGES], axis=1)
        rows, known_first = np.arange(len(luck))[:, None], np.argsort(~is_known, axis=1, kind="stable")
        slots = known_first[rows, (which * is_known.sum(axis=1, keepdims=True)).astype(int)]
        vantages = points[rows, np.arange(_VANTAGES), slots] + self._offsets[(where * len(self._offsets)).astype(int)]
        steps = 0.6 * self._reach * (nudges.reshape(len(luck), -1, team.dimension) - 0.5)
        nudged = np.tile(self._targets, (1, _NUDGES, 1)) + steps
        return self._area.clip(np.hstack([self._targets, team.position, vantages, another[:, :_VISITS], nudged]))


@kernel(given(3), given(3), given(3), given(1), given(3))
def share_out(errors: Array, without: Array, with_another: Array, risk: Array, travel: Array) -> Array:
    """The candidate (trials, agents) that each agent should fly to.

    Args:
        errors: The known sources' coordinates less their means: (trials, hypotheses, coordinates).
        without: The chance of a detection from the known sources: (trials, hypotheses, candidates).
        with_another: The same with one more source.
        risk: What that source costs while it is neither found nor ruled out: (trials,).
        travel: Rounds of flying: (trials, agents, candidates).
    """
    trials, hypotheses, candidates = without.shape
    chosen = np.full(travel.shape[:2], -1)
    error, swings = np.empty((errors.shape[2], hypotheses)), np.empty((candidates, hypotheses))
    noise, told = np.empty(candidates), np.empty((candidates, hypotheses))
    for trial in range(trials):
        for place in range(candidates):
            mean = square = 0.0
            for each in range(hypotheses):
                p, q = without[trial, each, place], with_another[trial, each, place]
                mean, square = mean + p / hypotheses, square + p * p / hypotheses
                # Four readings leave the two confused by the fourth power of their Bhattacharyya coefficient.
                told[place, each] = 1 - (np.sqrt(p * q) + np.sqrt((1 - p) * (1 - q))) ** 4
            noise[place] = mean - square + 1e-9
            for each in range(hypotheses):
                swings[place, each] = without[trial, each, place] - mean
        for axis in range(len(error)):
            for each in range(hypotheses):
                error[axis, each] = errors[trial, each, axis]
        _place_agents(error, swings, noise, told, risk[trial], travel[trial], chosen[trial])
    return chosen


@reduction
def _place_agents(
    error: Array, swings: Array, noise: Array, told: Array, risk: float, travel: Array, chosen: Array
) -> None:
    """Place agents one at a time; what one will remove is no longer there for the next.

    Where the chance of a detection has variance V over the hypotheses, and covariance b with the coordinates,
    m readings of variance v remove the squared error |b|^2 / (V + v / m). After t rounds of flying, the best m is
    sqrt(v t / V), which gives the rate |b|^2 / (sqrt(v) + sqrt(V t))^2. To this is added the rate of ruling out.
    """
    unseen = np.full(swings.shape[1], risk)
    for _ in range(len(chosen)):
        best, best_agent, best_place = -1.0, 0, 0
        variance = _mean_product(error.ravel(), error.ravel()) * len(error)
        for place in range(len(swings)):
            spread, ruled_out = _mean_product(swings[place], swings[place]), _mean_product(told[place], unseen)
            # So few hypotheses would show this much covariance by luck.
            explained = -spread * variance / len(unseen)
            for axis in range(len(error)):
                explained += _mean_product(error[axis], swings[place]) ** 2
            for agent in range(len(chosen)):
                if chosen[agent] < 0:
                    rounds = travel[agent, place]
                    rate = max(explained, 0) / (np.sqrt(noise[place]) + np.sqrt(spread * (rounds + _SETTLING))) ** 2
                    rate = (rate + ruled_out / (rounds + _LOOKING)) * (_LOYALTY if agent == place else 1.0)
                    if rate > best:
                        best, best_agent, best_place = rate, agent, place
        chosen[best_agent] = best_place
        swing = swings[best_place].copy()
        spread = _mean_product(swing, swing) + 1e-100
        left = np.sqrt(noise[best_place] * spread / (travel[best_agent, best_place] + _SETTLING))
        # The step of an ensemble square-root filter, for readings whose mean has the variance `left`.
        shrink = (1 - np.sqrt(left / (left + spread))) / spread
        _remove(swings, swing, shrink)
        _remove(error, swing, shrink)
        for each in range(len(unseen)):
            unseen[each] *= (1 - told[best_place, each]) ** 3


@reduction
def _remove(rows: Array, swing: Array, shrink: float) -> None:
    for row in range(len(rows)):
        part = shrink * _mean_product(rows[row], swing)
        for each in range(len(swing)):
            rows[row, each] -= part * swing[each]


@reduction
def _mean_product(left: Array, right: Array) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total / len(left)
