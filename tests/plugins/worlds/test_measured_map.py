import pickle

import numpy as np
import pytest

import binloc
from binloc import BinlocError

PLACES = np.array([(x, y) for x in range(0, 50, 5) for y in range(0, 50, 5)], dtype=float)
SOURCES = {"calibration": [(12, 31), (33, 14)], "test": [(11, 12), (36, 27), (21, 38)]}


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    """The folder, and the three readings (cases, places, 3) at each place of each test case."""
    folder, rng = tmp_path_factory.mktemp("lattice"), np.random.default_rng(0)
    cases = [(split, source) for split, sources in SOURCES.items() for source in sources]
    heard = np.array([np.hypot(*(PLACES - source).T)[:, None] < rng.normal(14, 4, (100, 3)) for _, source in cases])
    rows = [f"{case},{PLACES[k, 0]},{PLACES[k, 1]},{hit:d}" for (case, k, _), hit in np.ndenumerate(heard.astype(int))]
    (folder / "readings.csv").write_text("\n".join(["case,x,y,detected", *rows]))
    rows = [f"{case},{x},{y},{split}" for case, (split, (x, y)) in enumerate(cases)]
    (folder / "truth.csv").write_text("\n".join(["case,x,y,split", *rows]))
    return folder, heard[2:]


@pytest.fixture(scope="module")
def scenario(surveyed):
    return binloc.load_scenario("measured_map", path=surveyed[0], speed_limit=6, rounds=12, agents=3)


def test_an_agent_goes_to_the_reachable_place_nearest_its_waypoint(scenario):
    episode, rng = binloc.Episode(scenario, trial=4), np.random.default_rng(0)
    np.testing.assert_array_equal(episode.problem.places, PLACES)
    expected, flown = episode.problem.flight.start, []
    while not episode.done:
        np.testing.assert_array_equal(position := episode.read().position, expected)
        episode.fly(waypoints := rng.uniform(-20, 70, (3, 2)))
        expected = [
            min((place for place in PLACES if np.hypot(*place - here) <= 6), key=lambda place: np.hypot(*place - goal))
            for here, goal in zip(position, waypoints, strict=True)
        ]
        flown.append(np.hypot(*(expected - position).T).mean())
    assert episode.score(binloc.Belief([0, 0], np.eye(2)))["distance_flown"] == pytest.approx(sum(flown[:-1]))


@pytest.mark.parametrize("trial", range(6))
def test_a_place_gives_each_of_its_readings_once_before_any_repeats(scenario, surveyed, trial):
    episode = binloc.Episode(scenario, trial=trial)
    places = (episode.team.position @ (2, 0.2)).round().astype(int)
    heard = np.array([episode.read().detected for _ in range(6)])
    np.testing.assert_array_equal(heard[:3].sum(axis=0), surveyed[1][trial % 3, places].sum(axis=1))
    np.testing.assert_array_equal(heard[:3], heard[3:])


def test_trials_go_round_the_cases_from_different_starts(scenario):
    result = binloc.run(scenario, "grid_bayes", "lawnmower", trials=7)
    np.testing.assert_array_equal(result.trials["source"], (SOURCES["test"] * 3)[:7])
    assert result.cases == 3
    assert len({scenario.problem(trial=trial).flight.start.tobytes() for trial in range(7)}) == 7
    assert result.metrics["rms_error"] < np.hypot(*(result.trials["source"] - 22.5).T).mean() / 2


def test_methods_are_told_the_places_but_nothing_of_the_readings_there(scenario, surveyed, tmp_path):
    header, *rows = (surveyed[0] / "readings.csv").read_text().splitlines()
    silenced = [row if row[0] in "01" else row[:-1] + "0" for row in rows]
    (tmp_path / "readings.csv").write_text("\n".join([header, *silenced[:600], *silenced[:599:-1]]))
    (tmp_path / "truth.csv").write_text((surveyed[0] / "truth.csv").read_text().replace("11,12", "40,40"))
    assert pickle.dumps(scenario.replace().problem()) == pickle.dumps(scenario.replace(path=tmp_path).problem())


def test_agents_at_one_place_share_its_shadowing(scenario):
    evidence, together = scenario.problem().evidence, binloc.Readings(PLACES[[7, 7]], True)
    apart = together.replace(agent=[0, 1])
    np.testing.assert_array_equal(evidence.log_likelihood(PLACES, apart), evidence.log_likelihood(PLACES, together))


def test_a_model_that_changes_with_time_is_refused(scenario):
    with pytest.raises(BinlocError, match="changes with time"):
        scenario.problem(binloc.create("model", "diffusion"))
