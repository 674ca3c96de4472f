from datetime import datetime, timedelta

import numpy as np
import pytest

import binloc
from binloc import BinlocError
from binloc._core.calibration.motion import persistence, speed_and_drift
from binloc._core.files.tracks import Track

pytestmark = pytest.mark.slow

RECEIVERS = np.array([(x, y) for x in (-30, -10, 10, 30) for y in (-20, 0, 20)], dtype=float)
# Each walk's split, start, velocity and seconds.
WALKS = [
    ("calibration", (-20, -10), (2, 1), 20),
    ("calibration", (20, -10), (-2, 1), 20),
    ("test", (-20, 10), (2, 0), 21),
    ("test", (0, -15), (0, 3), 11),
]


@pytest.fixture
def walks(tmp_path, write_table):
    """Straight walks, whose truth is given only every tenth second, and at the end."""

    def make(clock=float, truth_clock=None, **changes):
        rng, readings, truth = np.random.default_rng(0), [], []
        for case, (split, start, velocity, seconds) in enumerate(WALKS):
            for second in range(seconds):
                source = np.add(start, np.multiply(velocity, second))
                heard = -30 * np.log10(0.01 + np.hypot(*(RECEIVERS - source).T) / 20) + rng.normal(0, 4, 12) > 0
                readings += [(case, k, *RECEIVERS[k], clock(second), int(heard[k])) for k in range(12)]
                if second % 10 == 0 or second == seconds - 1:
                    truth.append((case, (truth_clock or clock)(second), *source, split))
        write_table(tmp_path / "readings.csv", "case sensor x y time detected", readings)
        write_table(tmp_path / "truth.csv", "case time x y split", truth[::-1])
        return binloc.load_scenario("replay", path=tmp_path, **changes)

    return make


def dated(second):
    return datetime(2024, 1, 31, 23, 59, 55) + timedelta(seconds=second)


@pytest.mark.parametrize("clock", [float, dated])
def test_a_walk_is_played_moment_by_moment_until_its_own_end(walks, clock):
    episode, seen = binloc.Episode(walks(clock), trial=1), []
    while not episode.done:
        seen.append((*episode.read().time, *episode.source))
    np.testing.assert_allclose(seen, [(*[second] * 12, 0, -15 + 3 * second) for second in range(11)])


class Middle(binloc.Estimator):
    def update(self, readings):
        return binloc.Belief([0, 0], 12.5**2 * np.eye(2) / 5.9915)


def test_error_and_coverage_are_judged_along_the_whole_track(walks):
    trials = binloc.run(walks(area={"x": [-40, 40], "y": [-30, 30]}), Middle()).trials
    first, second = np.hypot(np.arange(-20, 21, 2), 10), np.arange(-15, 16, 3)
    assert trials["error"] == pytest.approx([np.sqrt(np.mean(first**2)), np.sqrt(np.mean(second**2))])
    assert trials["covered"] == pytest.approx([np.mean(first < 12.5), np.mean(abs(second) < 12.5)])


def test_the_motion_comes_from_the_calibration_walks_unless_it_is_given(walks):
    problem = walks().problem()
    assert problem.source_speed == pytest.approx(np.sqrt(5 * problem.evidence.persistence))
    assert problem.source_drift == pytest.approx(0, abs=1e-6)
    assert walks(source_speed=7).problem().source_speed == 7


def test_the_particle_filter_follows_a_walk_by_the_evidence(walks):
    class Beacon:
        def log_likelihood(self, points, readings):
            return -((points - (25, 5)) ** 2).sum(axis=1) / 2

    episode = binloc.Episode(walks())
    problem = binloc.Problem(
        prior=episode.problem.prior, model=episode.problem.model, evidence=Beacon(), source_drift=1
    )
    searcher = binloc.Searcher(problem, "particle_filter")
    for _ in range(5):
        belief = searcher.update(episode.read())
    assert belief.mean == pytest.approx([25, 5], abs=0.3)


def test_speed_and_drift_are_told_apart():
    time, rng = np.arange(20_000) / 2, np.random.default_rng(0)
    position = time[:, None] * (0.6, 0.8) + np.cumsum(rng.normal(0, 0.5 * 0.5**0.5, (len(time), 2)), axis=0)
    assert speed_and_drift([Track(np.arange(len(time) + 1), time, position)]) == pytest.approx((1, 0.5), rel=0.05)


def test_persistence_is_one_for_fresh_errors_and_grows_with_repeats_but_not_with_a_sensors_gain():
    fresh, agents = np.random.default_rng(0).normal(size=(40_000, 2)), np.tile([0, 1], 40_000)
    assert persistence([(fresh + np.array([3, -3])).ravel()], [agents]) == pytest.approx(1, abs=0.05)
    # Neighbours share half of their variance, so with a taper the sum lies between 1 + 1/2 and 1 + 2/2.
    shared = fresh[1:] + fresh[:-1]
    assert 1.45 < persistence([shared.ravel()], [agents[2:]]) < 2.05


def test_a_track_on_another_clock_is_refused(walks):
    with pytest.raises(BinlocError, match="Use one clock"):
        walks(truth_clock=lambda second: second + 1000)


def test_two_places_at_one_time_are_refused(walks):
    with pytest.raises(BinlocError, match="as on line"):
        walks(truth_clock=lambda second: min(second, 10))


def test_a_track_with_no_calibration_walk_needs_its_motion_given(walks, survey, tmp_path):
    walks()
    (tmp_path / "truth.csv").write_text((tmp_path / "truth.csv").read_text().replace("calibration", "test"))
    keys = {"path": tmp_path, "calibration": survey(cases=4)}
    with pytest.raises(BinlocError, match="no calibration walk"):
        binloc.load_scenario("replay", **keys).problem()
    assert binloc.load_scenario("replay", **keys, source_drift=2).problem().source_drift == 2
