"""Each class is a sound method with one fault, and must fail that check and no other."""

# ruff: noqa: NPY002, RUF012
import random
import re
from dataclasses import dataclass

import numpy as np
import pytest

from binloc import BatchEstimator, BatchPlanner, Belief, DetectionModel, Estimator, Planner, RangeModel, Support
from binloc.testing import check_method

pytestmark = pytest.mark.slow

BROKEN = []


def fails(check, *words):
    def note(method):
        BROKEN.append(pytest.param(method, check, words, id=method.__name__))
        return method

    return note


class Centroid(Estimator):
    def start(self, problem, rng):
        super().start(problem, rng)
        self.places = [problem.prior.sample(rng, 1)[0]]

    def update(self, readings):
        self.places += list(readings.position[readings.detected])
        return self.belief(np.mean(self.places, axis=0))

    def belief(self, mean):
        return Belief(mean + self.nudge(), np.eye(len(mean)))

    def nudge(self):
        return 0.0


@fails("runs", "KeyError at test_broken_methods.py:")
class Raises(Centroid):
    def nudge(self):
        return {}["gain"]


@fails("runs", "start() raised SystemExit")
class Exits(Centroid):
    def start(self, problem, rng):
        raise SystemExit(0)


@fails("runs", "start(self, problem, rng)")
class TakesNoGenerator(Centroid):
    def start(self, problem):
        pass


@fails("runs", "Set self.places first")
class NeverSetsItsState(Centroid):
    def start(self, problem, rng):
        pass


@fails("shapes", "not a Belief")
class ReturnsAnArray(Centroid):
    def belief(self, mean):
        return mean


@fails("shapes", "covariance has shape (2,), not (2, 2)")
class GivesVariances(Centroid):
    def belief(self, mean):
        return Belief(mean, np.ones(len(mean)))


@fails("shapes", "[3-D]", "dimensions = (2,)")
class Flat(Centroid):
    def belief(self, mean):
        return Belief(mean[:2], np.eye(2))


@fails("finite", "mean holds NaN")
class NeedsADetection(Centroid):
    def update(self, readings):
        return self.belief(readings.position[readings.detected].sum(axis=0) / readings.detected.sum())


@fails("probabilities", "sum to 2")
class Unnormalised(Centroid):
    def belief(self, mean):
        return Belief(mean, np.eye(len(mean)), support=Support(np.array([mean, mean]), np.ones(2)))


@fails("probabilities", "positive semi-definite")
class NegativeVariance(Centroid):
    def belief(self, mean):
        return Belief(mean, -np.eye(len(mean)))


@fails("same_seed", "generator that start() is given")
class Unseeded(Centroid):
    def nudge(self):
        return np.random.default_rng().random()


@fails("global_random", "changed the global state")
class DrawsGlobally(Centroid):
    def nudge(self):
        return np.random.random()


@fails("global_random", "changed the global state")
class SeedsGlobally(Centroid):
    def start(self, problem, rng):
        super().start(problem, rng)
        np.random.seed(1234)


@fails("global_random", "changed the global state")
class DrawsFromPython(Centroid):
    def nudge(self):
        return random.random()


@fails("global_random", "read the global state")
class DrawsGloballyAndHidesIt(Centroid):
    def nudge(self):
        state, draw = np.random.get_state(), np.random.random()
        np.random.set_state(state)
        return draw


@fails("state", "KeepsAClassList.places")
class KeepsAClassList(Centroid):
    places = []

    def start(self, problem, rng):
        self.places.append(problem.area.centre)
        self.places[:] = [place for place in self.places if len(place) == problem.dimension]


@fails("state", "after other trials")
class RemembersOtherTrials(Centroid):
    seen = set()

    def start(self, problem, rng):
        super().start(problem, rng)
        self.seen.add(tuple(self.places[0]))

    def nudge(self):
        return len(self.seen)


@fails("batch", "side by side")
class ResetsAClassList(Centroid):
    def start(self, problem, rng):
        type(self).places = [problem.area.centre]


@fails("inputs", "read-only", "copy")
class ShiftsReadings(Centroid):
    def update(self, readings):
        readings.position[:, 0] -= 1
        return super().update(readings)


@fails("inputs", "changed readings.position")
class UnlocksReadings(Centroid):
    def update(self, readings):
        readings.position.flags.writeable = True
        readings.position[:, 0] -= 1
        return super().update(readings)


@fails("inputs", "changed problem.model")
class RetunesTheModel(Centroid):
    def start(self, problem, rng):
        super().start(problem, rng)
        problem.model.power *= 2


@fails("empty_slots", "any number")
class ExpectsEveryAgent(Centroid):
    def update(self, readings):
        readings.detected.reshape(len(self.problem.flight.start))
        return super().update(readings)


@fails("declarations", "dimensions is 2")
class ForgetsTheComma(Centroid):
    dimensions = 2


class BatchCentroid(BatchEstimator):
    def start(self, problem, rngs):
        super().start(problem, rngs)
        self.total, self.count = self.first_guess(), np.ones((len(rngs), 1))

    def first_guess(self):
        return np.concatenate([self.problem.prior.sample(rng, 1) for rng in self.rngs])

    def hits(self, readings):
        return readings.detected * readings.weight

    def update(self, readings):
        hits = self.hits(readings)
        self.total += (hits[..., None] * readings.position).sum(axis=1)
        self.count += hits.sum(axis=1, keepdims=True)
        return Belief(self.total / self.count, np.eye(self.problem.dimension) / self.count[..., None])


@fails("batch", "rngs[i]")
class DrawsForAllFromOne(BatchCentroid):
    def first_guess(self):
        return self.problem.prior.sample(self.rngs[0], len(self.rngs))


@fails("batch")
class NormalisesOverTheBatch(BatchCentroid):
    def hits(self, readings):
        return super().hits(readings) / (1 + super().hits(readings).sum())


@fails("empty_slots", "weight is 0")
class ReadsEmptySlots(BatchCentroid):
    def hits(self, readings):
        return readings.detected


@fails("empty_slots", "random draws")
class DrawsForEmptySlots(BatchCentroid):
    def hits(self, readings):
        return super().hits(readings) * [rng.random(readings.shape[1]) for rng in self.rngs]


class Scatter(Planner):
    def waypoints(self, belief, team):
        return belief.sample(team.size) + self.rng.standard_normal(team.position.shape)


@fails("shapes", "team.position")
class OneWaypoint(Planner):
    def waypoints(self, belief, team):
        return belief.mean


@fails("shapes", "NoneType")
class ForgetsToReturn(Planner):
    def waypoints(self, belief, team):
        pass


@fails("finite")
class TakesTheLogOfZero(Planner):
    def waypoints(self, belief, team):
        return team.position + np.log(np.zeros(1))


@fails("inputs")
class MovesTheAgents(Planner):
    def waypoints(self, belief, team):
        team.position += 1
        return team.position


@fails("inputs", "changed belief.mean")
class RewritesTheBelief(Scatter):
    def waypoints(self, belief, team):
        belief.mean = belief.mean + 1
        return super().waypoints(belief, team)


@fails("gaussian_belief", "belief.sample")
class NeedsPoints(Planner):
    def waypoints(self, belief, team):
        return belief.support.points[: team.size]


@fails("global_random")
class WandersGlobally(Planner):
    def waypoints(self, belief, team):
        return team.position + np.random.normal(size=team.position.shape)


@fails("batch")
class FollowsTheBatchMean(BatchPlanner):
    def waypoints(self, belief, team):
        return np.zeros_like(team.position) + belief.mean.mean(axis=0)


@dataclass
class Bell(DetectionModel):
    width: float = 20.0
    fitted = ("width",)

    def probability(self, source, sensors):
        return 0.05 + 0.9 * self.bell(source - sensors.position)

    def bell(self, offset):
        return np.exp(-(offset**2).sum(axis=-1) / self.width**2)


class BellWithGradient(Bell):
    def gradient(self, source, sensors):
        offset = source - sensors.position
        return -1.8 * offset / self.width**2 * self.bell(offset)[..., None]


class Cone(RangeModel):
    """Has kinks, and reaches exactly 0 and 1."""

    def range_law(self, distance):
        return np.clip(2 - distance / 10, 0, 1)


@fails("probabilities", "within 0 and 1")
class TooLikely(Bell):
    def probability(self, source, sensors):
        return 1.5 * super().probability(source, sensors)


@fails("finite")
class SingularOverhead(RangeModel):
    def range_law(self, distance):
        return (1 - np.exp(-distance)) / distance


@fails("shapes", "axis=-1")
class SumsTheWrongAxis(Bell):
    def bell(self, offset):
        return np.exp(-(offset**2).sum(axis=1))


@fails("broadcasting", "one source and one sensor")
class NeverGivesAScalar(Bell):
    def probability(self, source, sensors):
        return np.atleast_1d(super().probability(source, sensors))


@fails("batch")
class ScalesByTheLargest(Bell):
    def bell(self, offset):
        return super().bell(offset) / super().bell(offset).max()


@fails("gradient", "finite differences", "not the sensor")
class WrongSign(BellWithGradient):
    def gradient(self, source, sensors):
        return -super().gradient(source, sensors)


@fails("gradient")
class SteeperByOnePercent(BellWithGradient):
    def gradient(self, source, sensors):
        return 1.01 * super().gradient(source, sensors)


@fails("log_probabilities", "the miss first")
class SwapsTheLogs(Bell):
    def log_probabilities(self, source, sensors):
        return super().log_probabilities(source, sensors)[::-1]

    def log_likelihood(self, points, readings):
        return Bell().log_likelihood(points, readings)


@fails("log_likelihood", "weight")
class IgnoresWeights(Bell):
    def log_likelihood(self, points, readings):
        miss, hit = self.log_probabilities(points, readings[:, None])
        return np.where(readings.detected[:, None], hit, miss).sum(axis=0)


@fails("range_law", "disagree")
class TwoLaws(Cone):
    def probability(self, source, sensors):
        return 0.5 * super().probability(source, sensors)

    log_probabilities = DetectionModel.log_probabilities


@fails("uses_time", "uses_time = True")
class FadesUndeclared(Bell):
    def probability(self, source, sensors):
        return super().probability(source, sensors) / (1 + sensors.time)


@fails("inputs", "changed source")
class ShiftsTheSource(Bell):
    def probability(self, source, sensors):
        source[..., 0] += 1
        return super().probability(source, sensors)


@fails("same_seed")
class Noisy(Bell):
    def probability(self, source, sensors):
        return super().probability(source, sensors) * np.random.default_rng().random()


@fails("state", "self.calls")
class WearsOut(Bell):
    calls = 0

    def probability(self, source, sensors):
        self.calls += 1
        return super().probability(source, sensors) / self.calls


@fails("declarations", "'height'")
class FitsAMissingOption(Bell):
    fitted = ("height",)


class FlatAndSaysSo(Flat):
    dimensions = (2,)


class FadesAndSaysSo(FadesUndeclared):
    uses_time = True


@pytest.mark.parametrize(
    "method", [Centroid, BatchCentroid, FlatAndSaysSo, Scatter, Bell, BellWithGradient, Cone, FadesAndSaysSo]
)
def test_a_sound_method_passes(method):
    check_method(method)


@pytest.mark.parametrize(("method", "check", "words"), BROKEN)
def test_a_broken_method_fails_its_own_check_and_is_told_the_fix(method, check, words):
    with pytest.raises(AssertionError) as caught:
        check_method(method)
    message = str(caught.value)
    assert re.findall(r"^FAILED (\w+) .* Fix: \w", message, re.MULTILINE) == [check], message
    assert [word for word in words if word not in message] == [], message


def test_checking_leaves_the_callers_global_random_state_alone():
    before = np.random.get_state()[1].tolist(), random.getstate()
    with pytest.raises(AssertionError):
        check_method(SeedsGlobally)
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before
