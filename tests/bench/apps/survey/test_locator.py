import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import binloc
from binloc import BinlocError
from binloc.field import Locator

AREA = {"x": [-50, 50], "y": [-50, 50]}
START = np.array([(25.0, 25.0), (-25.0, 25.0), (-25.0, -25.0), (25.0, -25.0)])
SOURCE = np.array([14.0, -9.0])
FRIIS = binloc.create("model", "friis")


def search(locator, position, rounds):
    for number in rounds:
        chance = FRIIS.probability(SOURCE, binloc.Sensors(position))
        locator.add(position, np.random.default_rng(number).random(4) < chance, sensor=["a", "b", "c", "d"])
        position = locator.waypoints(position)
    return position


def test_following_its_waypoints_finds_the_source():
    locator = Locator(AREA, "friis")
    search(locator, START, range(100, 180))
    assert np.hypot(*(locator.estimate - SOURCE)) < 2
    assert locator.region_contains(SOURCE)
    assert not locator.region_contains(SOURCE + 10)
    assert locator.region_size < 30


@pytest.mark.parametrize(
    ("estimator", "planner"), [("adaptive_bayes", None), ("sir", "random_walk"), ("fisher_scoring", "d_optimal")]
)
def test_a_search_saved_halfway_ends_as_an_unbroken_one(tmp_path, estimator, planner):
    whole, half = (Locator(AREA, "friis", estimator=estimator, planner=planner, seed=3) for _ in range(2))
    position = search(half, START, range(10))
    half.save(tmp_path / "state")
    restored = Locator.load(tmp_path / "state")
    np.testing.assert_array_equal(search(restored, position, range(10, 20)), search(whole, START, range(20)))
    np.testing.assert_array_equal(restored.belief.mean, whole.belief.mean)
    np.testing.assert_array_equal(restored.belief.covariance, whole.belief.covariance)


def test_a_calibrated_search_in_degrees_agrees_with_locate_and_needs_no_file_to_restore(repository, command, tmp_path):
    example, model = repository / "examples" / "field", tmp_path / "model.json"
    command("calibrate", example / "survey", "--output", model, "--threshold", -82, "--offsets")
    flags = ("--model", model, "--area", "-37.787,-37.783,144.949,144.953", "--format", "json")
    expected = json.loads(command("locate", example / "log.csv", *flags)[1])["estimate"]
    rows = np.genfromtxt(example / "log.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")[::-1]
    locator = Locator({"latitude": [-37.787, -37.783], "longitude": [144.949, 144.953]}, model)
    model.unlink()
    for part in np.array_split(rows, 16):
        locator.add(
            np.column_stack([part["latitude"], part["longitude"]]), part["signal"] >= -82, sensor=part["sensor"]
        )
        locator.save(tmp_path / "state")
        locator = Locator.load(tmp_path / "state")
    np.testing.assert_allclose(locator.estimate, list(expected.values()), atol=1e-8, rtol=0)


def test_a_process_that_dies_while_saving_leaves_the_earlier_file_whole(tmp_path):
    locator = Locator(AREA, "friis", estimator="grid_bayes")
    locator.add((10, 10), True)
    locator.save(tmp_path / "state")
    script = """
import os, numpy
from binloc.field import Locator
locator = Locator.load("state")
locator.add((-30, 0), True)
numpy.savez = lambda file, **_: (file.write(b"half"), file.flush(), os._exit(9))
locator.save("state")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    np.testing.assert_array_equal(Locator.load(tmp_path / "state").estimate, locator.estimate)


@dataclass
class Summing(binloc.Estimator):
    """Adds up the positions, and fails half way through a miss."""

    def update(self, readings):
        self.total = getattr(self, "total", 0) + readings.position.sum(axis=0)
        assert readings.detected.all()
        return binloc.Belief(self.total, np.eye(2))


def test_a_failed_update_is_undone_and_a_class_of_ones_own_is_restored(tmp_path):
    locator = Locator(AREA, "friis", estimator=Summing)
    locator.add((1, 2), True)
    with pytest.raises(BinlocError, match="summing failed"):
        locator.add((10, 10), False)
    assert locator.add((3, 4), True).mean.tolist() == [4, 6]
    locator.save(tmp_path / "state")
    assert Locator.load(tmp_path / "state", methods=[Summing]).estimate.tolist() == [4, 6]


def test_the_callers_arrays_may_be_reused(tmp_path):
    locator, position = Locator(AREA, "friis", estimator="grid_bayes"), np.array([[10.0, 10.0]])
    before = locator.add(position, True).mean
    position[:] = -30
    locator.save(tmp_path / "state")
    np.testing.assert_array_equal(Locator.load(tmp_path / "state").estimate, before)


@pytest.mark.parametrize(
    ("position", "detected", "message"),
    [((1, 2, 3), 1, "position"), ((np.nan, 0), 1, "position"), ((0, 0), -70, "threshold"), ((0, 0), [1, 0], "each")],
)
def test_a_bad_reading_is_refused_and_changes_nothing(position, detected, message):
    locator = Locator(AREA, "friis")
    with pytest.raises(BinlocError, match=message):
        locator.add(position, detected)
    assert locator.estimate.tolist() == [0, 0]


def test_a_damaged_or_newer_state_is_refused(tmp_path):
    Locator(AREA, "friis").save(tmp_path / "state")
    assert Locator.load(tmp_path / "state").estimate.tolist() == [0, 0]
    (tmp_path / "cut").write_bytes((tmp_path / "state").read_bytes()[:300])
    with pytest.raises(BinlocError, match="damaged"):
        Locator.load(tmp_path / "cut")
    np.savez(tmp_path / "newer.npz", header='{"format": 2}')
    with pytest.raises(BinlocError, match="newer than this binloc"):
        Locator.load(tmp_path / "newer.npz")
