"""What the harness does for any world, shown on a corridor whose trials can be worked out on paper."""

from dataclasses import dataclass

import numpy as np
import pytest

import binloc

AREA = binloc.Box([0, -1], [20, 1])
ROUNDS = 6


@dataclass
class Corridor(binloc.World):
    """An agent steps 1 m east in each round. Trial i has its source at x = 2 i + 1, and ends on reaching it."""

    def rules(self):
        return binloc.Rules(readings=np.arange(1, ROUNDS + 1), lost_limit=5.0, ranked_by="steps", rms_scores=("left",))

    def problem(self, model=None, trial=0):
        flight = binloc.Flight(area=AREA, start=np.zeros((1, 2)))
        return binloc.Problem(prior=binloc.Prior(AREA), model=model or binloc.create("model", "friis"), flight=flight)

    def begin(self, trials, rngs):
        self.trials = np.array(trials)
        self.source = np.array([[2.0 * trial + 1, 0.0] for trial in trials])
        self.team = binloc.Team(np.zeros((len(trials), 1, 2)))

    def read(self):
        return binloc.Readings(self.team.position, False, time=self.team.time)

    def fly(self, waypoints):
        """The agents of trials that have ended walk on, so that a score taken late would show."""
        self.team = binloc.Team(self.team.position + np.array([1.0, 0.0]), self.team.time + 1)
        self.distance_flown = self.team.position[:, 0, 0]
        self.ended = self.distance_flown >= self.source[:, 0]

    def scores(self, belief):
        walked = self.team.position[:, 0, 0]
        return {"steps": walked, "left": self.source[:, 0] - walked}


class Counter(binloc.Estimator):
    """Puts the source as many metres east as it has had readings."""

    def start(self, problem, rng):
        self.count = 0

    def update(self, readings):
        self.count += len(readings)
        return binloc.Belief([self.count, 0.0], np.eye(2))


class Still(binloc.Planner):
    def waypoints(self, belief, team):
        return team.position


class BatchCounter(binloc.BatchEstimator):
    def start(self, problem, rngs):
        self.count = np.zeros(len(rngs))

    def update(self, readings):
        self.count = self.count + readings.weight.sum(axis=1)
        return binloc.Belief(self.count[:, None] * [1.0, 0.0], np.tile(np.eye(2), (len(self.count), 1, 1)))


class BatchStill(binloc.BatchPlanner):
    def waypoints(self, belief, team):
        return team.position


STEPS = [1, 3, 5, 6, 6]


@pytest.mark.parametrize("methods", [(Counter, Still), (BatchCounter, BatchStill)], ids=["lifted", "batch"])
def test_a_trial_that_ends_early_is_scored_as_it_stood_at_its_end(methods):
    result = binloc.run(Corridor, *methods, trials=5)
    assert result.trials["steps"].tolist() == result.trials["distance_flown"].tolist() == STEPS
    assert result.trials["estimate"][:, 0].tolist() == STEPS
    assert result.trials["error"].tolist() == [0, 0, 0, 1, 3]
    assert result.trials["error_curve"][1].tolist() == [2, 1, 0, 0, 0, 0]


def test_a_world_is_ranked_by_its_own_score_as_a_mean_or_an_rms():
    result = binloc.run(Corridor, Counter, Still, trials=5)
    assert result.ranked_by == "steps"
    assert result.metrics["steps"] == pytest.approx(21 / 5)
    assert result.metrics["left"] == pytest.approx(np.sqrt((1 + 9) / 5))


def test_a_trial_that_ends_early_does_not_depend_on_its_batch():
    class OneAtATime(Corridor):
        def rules(self):
            return binloc.Rules(**vars(super().rules()) | {"largest_batch": 1})

    together, alone = (binloc.run(world, "sir", "random_walk", trials=5).trials for world in (Corridor, OneAtATime))
    assert together["steps"].tolist() == STEPS
    for column in together:
        np.testing.assert_array_equal(together[column], alone[column], err_msg=column)


def test_one_trial_methods_are_not_called_once_their_trial_has_ended():
    calls = []

    class Estimator(Counter):
        def update(self, readings):
            calls.append("update")
            return super().update(readings)

    class Planner(Still):
        def waypoints(self, belief, team):
            calls.append("waypoints")
            return team.position

    episode = binloc.Episode(Corridor, trial=range(5))
    searcher = binloc.Searcher(episode.problem, Estimator, Planner, trial=range(5))
    active = []
    while not episode.done:
        searcher.update(episode.read())
        active.append(int(episode.team.active.sum()))
        episode.fly(searcher.waypoints(episode.team))
    assert active == [5, 4, 4, 3, 3, 2]
    assert calls.count("update") == calls.count("waypoints") == sum(STEPS)


def test_one_trial_stepped_by_hand_stops_when_the_world_ends_it():
    episode, rounds = binloc.Episode(Corridor, trial=1), 0
    while not episode.done:
        rounds += len(episode.read())
        episode.fly(episode.team.position)
    assert rounds == episode.score(binloc.Belief([0.0, 0.0], np.eye(2)))["steps"] == 3


def test_a_batch_planner_may_skip_the_trials_that_have_ended():
    class Skipping(binloc.BatchPlanner):
        def waypoints(self, belief, team):
            return np.where(team.active[:, None, None], team.position, np.nan)

    episode = binloc.Episode(Corridor, trial=range(5))
    searcher = binloc.Searcher(episode.problem, None, Skipping, trial=range(5))
    while not episode.done:
        episode.read()
        episode.fly(searcher.waypoints(episode.team))
    assert episode.team.time == ROUNDS


def raising_in(call):
    def broken(self, *arguments):
        raise KeyError("wind")

    broken.__name__ = call
    return type("Faulty", (Corridor,), {call: broken})


@pytest.mark.parametrize("call", ["rules", "problem", "begin", "read", "fly", "scores"])
def test_a_world_that_raises_stops_the_run_and_is_named(call):
    with pytest.raises(binloc.BinlocError, match=rf"World faulty raised KeyError\('wind'\) in {call}\(\)"):
        binloc.run(raising_in(call), Counter, Still, trials=3)


class RaisesInOneTrial(Corridor):
    def fly(self, waypoints):
        if 2 in self.trials and self.team.time == 3:
            raise KeyError("wind")
        super().fly(waypoints)


class LosesTheTrialAxis(Corridor):
    def read(self):
        return super().read()[0]


class LosesTheTeam(Corridor):
    def fly(self, waypoints):
        super().fly(waypoints)
        self.team = binloc.Team(self.team.position * np.nan, self.team.time)


class GivesOneScoreForAll(Corridor):
    def scores(self, belief):
        return {"steps": 1.0}


class SetsNoSource(Corridor):
    def begin(self, trials, rngs):
        self.team = binloc.Team(np.zeros((len(trials), 1, 2)))


@pytest.mark.parametrize(
    "world", [RaisesInOneTrial, LosesTheTrialAxis, LosesTheTeam, GivesOneScoreForAll, SetsNoSource]
)
def test_the_fault_of_a_world_is_never_counted_against_a_method(world):
    with pytest.raises(binloc.BinlocError, match=f"binloc check {world.name}"):
        binloc.run(world, Counter, Still, trials=3)


def test_a_method_that_raises_fails_its_own_trials_and_stops_nothing():
    class Tires(Counter):
        def update(self, readings):
            if self.count == 3:
                raise KeyError("tired")
            return super().update(readings)

    with pytest.warns(UserWarning, match="3 of 5 trials failed"):
        table = binloc.run(Corridor, Tires, Still, trials=5).trials
    assert table["failed"].tolist() == [False, False, True, True, True]
    assert table["estimate"][:, 0].tolist() == [1, 3, 10, 10, 10]


def test_a_world_that_lacks_the_score_that_ranks_it_is_refused():
    class Silent(Corridor):
        def scores(self, belief):
            return {}

    with pytest.raises(binloc.BinlocError, match="ranked by steps"):
        binloc.run(Silent, Counter, Still, trials=2)
