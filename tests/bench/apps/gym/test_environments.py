import numpy as np
import pytest

import binloc

gymnasium = pytest.importorskip("gymnasium", reason="Gymnasium comes with the extra binloc[gym]")
pytest.importorskip("pettingzoo", reason="PettingZoo comes with the extra binloc[gym]")

from gymnasium.utils.env_checker import check_env  # noqa: E402
from pettingzoo.test import parallel_api_test, parallel_seed_test  # noqa: E402

import binloc.gym  # noqa: E402

pytestmark = pytest.mark.slow

SHORT = {"rounds": 12}
SMALL_LATTICE = {"cells": [13, 7], "start": [10, 3], "rounds": 40}
REGISTERED = sorted(spec.name for spec in gymnasium.registry.values() if spec.namespace == "binloc")


def make(name, **options):
    return gymnasium.make(f"binloc/{name}-v0", **options)


def play(env, policy, **reset):
    """The rewards, and the last step's ends and info."""
    (observation, info), rewards, ends = env.reset(**reset), [], ()
    while not any(ends):
        observation, reward, *ends, info = env.step(policy(observation, info))
        rewards.append(reward)
    return rewards, ends, info


def advised(observation, info):
    return info["advice"]


def test_only_scenarios_whose_agents_move_are_registered():
    assert {"paper", "volume", "windy_search", "windy_search_sparse", "no_centre"} <= set(REGISTERED)
    assert not {"sensor_field", "replay", "simulated", "lattice_search"} & set(REGISTERED)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", [name for name in REGISTERED if name != "measured_map"])
def test_gymnasiums_checker_passes(name):
    check_env(make(name, **SHORT).unwrapped)


@pytest.mark.parametrize("name", ["lossy_link", "levels", "windy_search"])
@pytest.mark.parametrize(("observation", "reward"), [("readings", "time"), ("map", "information")])
def test_gymnasiums_checker_passes_with_other_observations_and_rewards(name, observation, reward):
    check_env(make(name, observation=observation, reward=reward, **SHORT).unwrapped)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("observation", ["readings", "belief"])
def test_pettingzoos_checkers_pass(observation):
    def build():
        return binloc.gym.SearchParallelEnv("no_centre", observation=observation, **SHORT)

    parallel_api_test(build(), num_cycles=20)
    parallel_seed_test(build)
    env = build()
    assert all(seen in env.observation_space(agent) for agent, seen in env.reset()[0].items())


@pytest.mark.parametrize(
    ("name", "planner", "changes"),
    [("paper", "d_optimal", SHORT), ("moving_source", "map_seeking", SHORT), ("windy_search", "infotaxis", {})],
)
def test_a_policy_that_wraps_a_planner_scores_what_the_planner_scores_in_a_run(name, planner, changes):
    expected = binloc.run(binloc.load_scenario(name, **changes), "grid_bayes", planner, trials=3, seed=7).trials
    env, searchers = make(name, action="waypoint", **changes).unwrapped, {}

    def policy(observation, info):
        if trial not in searchers:
            searchers[trial] = binloc.Searcher(env.problem, None, planner, trial=trial, seed=7)
        return searchers[trial].waypoints(env.team, env.belief)

    for trial in range(3):
        *_, scores = play(env, policy, options={"trial": trial, "seed": 7})
        assert {"error", "covered"} <= set(scores)
        for column, value in scores.items():
            np.testing.assert_array_equal(value, expected[column][trial], column)


@pytest.mark.parametrize(
    ("name", "planner", "action", "changes"),
    [
        ("windy_search", "random_walk", "move", SMALL_LATTICE),
        ("tunable_threshold", "information_search", "waypoint", SHORT),
        ("lossy_link", "random_walk", "waypoint", SHORT),
    ],
)
def test_a_vector_environment_that_follows_advice_equals_the_run(name, planner, action, changes):
    expected = binloc.run(binloc.load_scenario(name, **changes), "grid_bayes", planner, trials=5).trials["error"]
    envs = gymnasium.make_vec(f"binloc/{name}-v0", 5, planner=planner, action=action, **changes)
    (_, info), errors = envs.reset(seed=0, options={"trial": 0}), np.full(5, np.nan)
    assert isinstance(envs, binloc.gym.SearchVectorEnv)
    while np.isnan(errors).any():
        observations, _, terminated, truncated, info = envs.step(info.get("advice", envs.action_space.sample()))
        assert observations in envs.observation_space
        errors = np.where(np.isnan(errors) & (terminated | truncated), info.get("error", np.nan), errors)
    np.testing.assert_array_equal(errors, expected)


def test_a_vector_environment_replaces_each_ended_trial_in_the_next_step():
    envs = gymnasium.make_vec("binloc/windy_search-v0", 6, planner="infotaxis", **SMALL_LATTICE)
    (first, info), ended, steps, finished = envs.reset(seed=1), np.zeros(6, dtype=bool), np.zeros(6), 0
    for _ in range(40):
        observations, rewards, terminated, truncated, info = envs.step(info["advice"])
        assert np.all(rewards == np.where(ended, 0, -1))
        assert np.all(observations["position"][ended] == first["position"][ended])
        steps, ended = np.where(ended, 0, steps + 1), terminated | truncated
        assert np.all(steps[ended] == info.get("steps_to_find", steps)[ended])
        finished += ended.sum()
    assert finished > 6


def test_agents_that_follow_advice_equal_the_run_with_no_centre():
    expected = binloc.run(binloc.load_scenario("no_centre", **SHORT), fusion="relay", trials=2).trials
    env = binloc.gym.SearchParallelEnv("no_centre", planner="d_optimal", fusion="relay", action="waypoint", **SHORT)
    _, infos = env.reset(options={"trial": 1})
    while env.agents:
        *_, infos = env.step({agent: info["advice"] for agent, info in infos.items()})
    assert [infos["agent_2"][name] for name in ("error", "bytes_sent")] == [
        expected[name][1] for name in ("error", "bytes_sent")
    ]


def test_training_never_draws_a_seed_that_a_run_can_have(monkeypatch):
    seeds = []

    def episode(*arguments, seed, **options):
        seeds.append(seed)
        return binloc.Episode(*arguments, seed=seed, **options)

    monkeypatch.setattr("binloc._apps.gym.batch.Episode", episode)
    env = make("paper")
    for seed in (0, None, 100):
        env.reset(seed=seed)
    assert len(set(seeds)) == 3
    with pytest.raises(binloc.BinlocError, match="seed"):
        binloc.run(seed=min(seeds) - 2**63)


def test_the_rewards_add_up_to_the_scores():
    first = {"options": {"trial": 0}}
    rewards, ends, scores = play(make("windy_search", planner="infotaxis"), advised, **first)
    assert (sum(rewards), ends) == (-scores["steps_to_find"], [True, False])
    options, scenario = {"planner": "d_optimal", "action": "waypoint", **SHORT}, binloc.load_scenario("paper", **SHORT)
    errors = np.array([np.linalg.norm(frame.belief.mean - frame.source) for frame in binloc.trace(scenario)])
    after_each_step, entropies = (
        np.append(errors[1:], errors[-1]),
        binloc.run(scenario, trials=1).trials["entropy_curve"],
    )
    rewards, ends, _ = play(make("paper", **options), advised, **first)
    assert (rewards, ends) == (pytest.approx(-after_each_step / 10), [False, True])
    assert play(make("paper", reward="time", **options), advised, **first)[0] == list(-1.0 * (after_each_step > 10))
    rewards, *_ = play(make("paper", reward="information", **options), advised, **first)
    assert sum(rewards) == pytest.approx(entropies[0, 0] - entropies[0, -1], abs=1e-5)


def test_the_first_observation_of_the_windy_task():
    seen, _ = make("windy_search", observation="map").reset()
    assert seen["position"] * 40.5 + [40, 20] == pytest.approx(np.array([[65, 20]]))
    assert seen["map"].sum(axis=1) @ np.arange(81) == pytest.approx(44.367031)
    assert make("windy_search", observation="readings").reset()[0]["readings"].tolist() == [[0, 1]]


def scripted(observations, columns):
    """Some actions that depend on all of each observation."""
    mixed = sum(np.float64(own).reshape(len(own), -1) @ np.cos(np.arange(own[0].size)) for own in observations.values())
    agents = observations["position"].shape[1]
    return np.sin(3 * mixed[:, None, None] + np.arange(agents * columns).reshape(agents, columns))


@pytest.mark.parametrize(
    ("name", "kind", "columns"),
    [("lossy_link", "readings", 2), ("volume", "map", 3), ("tunable_threshold", "belief", 3)],
)
def test_a_policy_scores_as_a_planner_what_it_scores_in_the_environment(name, kind, columns):
    class Scripted(binloc.gym.PolicyPlanner):
        observation = kind

        def act(self, observations):
            return scripted(observations, columns)

    def policy(observation, info):
        return scripted({key: own[None] for key, own in observation.items()}, columns)[0]

    *_, scores = play(make(name, observation=kind, **SHORT), policy, options={"trial": 1})
    result = binloc.run(binloc.load_scenario(name, **SHORT), "grid_bayes", Scripted, trials=2)
    for column in ("error", "distance_flown"):
        assert scores[column] == pytest.approx(result.trials[column][1])


def test_one_agents_policy_scores_as_a_planner_what_it_scores_in_pettingzoo():
    class Scripted(binloc.gym.PolicyPlanner):
        per_agent = True

        def act(self, observations):
            return scripted(observations, 2)

    env = binloc.gym.SearchParallelEnv("no_centre", **SHORT)
    seen, infos = env.reset(options={"trial": 1})
    while env.agents:
        seen, *_, infos = env.step({a: scripted({k: v[None] for k, v in seen[a].items()}, 2)[0] for a in env.agents})
    result = binloc.run(binloc.load_scenario("no_centre", **SHORT), "grid_bayes", Scripted, trials=2)
    assert infos["agent_0"]["error"] == pytest.approx(result.trials["error"][1])
    with pytest.raises(binloc.NotApplicable, match="no centre"):
        binloc.run("paper", "grid_bayes", Scripted)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: make("paper", observation="beleif"), "Did you mean belief"),
        (lambda: make("paper", reward="speed"), "Unknown reward"),
        (lambda: make("paper", round=3), "rounds"),
        (lambda: binloc.gym.SearchEnv("sensor_field"), "do not move"),
        (lambda: binloc.gym.SearchParallelEnv("paper"), "have a centre"),
        (lambda: play(make("windy_search"), lambda *_: 4), "from 0 to 3"),
        (lambda: play(make("paper"), lambda *_: [1, 2]), "shape"),
        (lambda: play(make("paper"), lambda *_: np.full((4, 2), np.nan)), "NaN"),
    ],
)
def test_a_mistake_is_named(attempt, message):
    with pytest.raises(binloc.BinlocError, match=message):
        attempt()
