"""An episode that is stepped by hand gives what `binloc.run` gives for that trial."""

import numpy as np
import pytest

import binloc


class Grid(binloc.Estimator):
    def start(self, problem, rng):
        self.model, self.centres = problem.model, problem.area.grid(12)
        self.log_weight = np.zeros(len(self.centres))

    def update(self, readings):
        self.log_weight += self.model.log_likelihood(self.centres, readings)
        return binloc.Belief.from_points(self.centres, np.exp(self.log_weight - self.log_weight.max()), fixed=True)


class Huddle(binloc.Planner):
    def waypoints(self, belief, team):
        return belief.mean + 0.2 * self.problem.flight.start


def test_one_trial_methods_stepped_by_hand_give_the_error_of_a_run():
    estimator, planner, rng = Grid(), Huddle(), np.random.default_rng(0)

    episode = binloc.Episode("paper", trial=3, seed=0)
    estimator.start(episode.problem, rng)
    planner.start(episode.problem, rng)
    while not episode.done:
        belief = estimator.update(episode.read())
        episode.fly(planner.waypoints(belief, episode.team))

    error = episode.score(belief)["error"]
    assert error == binloc.run("paper", Grid, Huddle, trials=4, seed=0).trials["error"][3]
    assert error == pytest.approx(np.linalg.norm(belief.mean - episode.source))


def played(scenario, estimator, planner, trial, seed):
    """The score, and each round's distance from the estimate to the source."""
    episode = binloc.Episode(scenario, trial=trial, seed=seed)
    searcher = binloc.Searcher(episode.problem, estimator, planner, trial=trial, seed=seed)
    errors = []
    while not episode.done:
        belief = searcher.update(episode.read())
        episode.fly(searcher.waypoints(episode.team))
        errors.append(np.linalg.norm(belief.mean - episode.source, axis=-1))
        episode.error(belief)
    return episode.score(belief), np.array(errors)


@pytest.mark.parametrize("trial", [2, [3, 0, 2]], ids=["alone", "in a batch"])
@pytest.mark.parametrize("name", ["paper", "lossy_link", "moving_source", "sensor_field"])
def test_a_searcher_with_random_methods_gives_every_column_of_a_run(name, trial):
    scenario = binloc.load_scenario(name, rounds=8 if name == "sensor_field" else 30)
    score, _ = played(scenario, "sir", "random_walk", trial, seed=5)
    table = binloc.run(scenario, "sir", "random_walk", trials=4, seed=5).trials
    assert {"source", "estimate", "error", "covered", "distance_flown"} <= set(score)
    for column, values in score.items():
        np.testing.assert_array_equal(values, table[column][trial], err_msg=column)


def test_a_moving_source_is_scored_over_the_second_half_of_its_track():
    score, errors = played(binloc.load_scenario("moving_source", rounds=20), Grid, Huddle, trial=1, seed=0)
    assert score["error"] == pytest.approx(np.sqrt(np.mean(errors[10:] ** 2)))
    assert score["error"] != pytest.approx(errors[-1])


def test_a_round_in_which_nothing_arrives_leaves_the_belief_as_it_was():
    episode = binloc.Episode(binloc.load_scenario("lossy_link", drop_rate=0.8, rounds=40))
    searcher, empty_rounds = binloc.Searcher(episode.problem, Grid), 0
    while not episode.done:
        before, readings = searcher.belief.mean.copy(), episode.read()
        after = searcher.update(readings).mean
        assert np.all(readings.weight == 1)
        if len(readings) == 0:
            empty_rounds += 1
            np.testing.assert_array_equal(after, before)
    assert 0 < empty_rounds < 40


def test_an_episode_that_is_done_gives_no_more_readings():
    episode = binloc.Episode(binloc.load_scenario("paper", rounds=2))
    assert [len(episode.read()), len(episode.read()), episode.done] == [4, 4, True]
    with pytest.raises(binloc.BinlocError, match="done"):
        episode.read()


@pytest.mark.parametrize("numbers", [{"trial": -1}, {"trial": 1.5}, {"trial": []}, {"seed": "one"}], ids=str)
def test_a_trial_or_seed_that_is_no_whole_number_is_refused(numbers):
    with pytest.raises(binloc.BinlocError, match="whole numbers"):
        binloc.Episode("paper", **numbers)


def test_waypoints_of_the_wrong_shape_are_refused_with_the_right_one():
    episode = binloc.Episode("paper")
    episode.read()
    with pytest.raises(ValueError, match=r"must be \(4, 2\)"):
        episode.fly([0.0, 0.0])
