"""Gates on measured data. They see calibration cases alone, so that the test split never steers development."""

import csv
import shutil

import numpy as np
import pytest

import binloc

pytestmark = pytest.mark.slow


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def held_out(field_data, tmp_path, write_table):
    """Makes a folder of some calibration cases of a data set, in which every `every`-th is marked as test."""

    def make(name, *, cases=None, every=2, thinning=1, levels=None):
        truth = [row for row in rows_of(field_data / name / "truth.csv") if row["split"] == "calibration"]
        chosen = sorted({row["case"] for row in truth})[:cases]
        split = {case: "calibration" if index % every else "test" for index, case in enumerate(chosen)}
        truth = [row | {"split": split[row["case"]]} for row in truth if row["case"] in split]
        readings = [row for row in rows_of(field_data / name / "readings.csv") if row["case"] in split][::thinning]
        for stem, rows in (("truth", truth), ("readings", readings)):
            write_table(tmp_path / f"{stem}.csv", " ".join(rows[0]), [row.values() for row in rows])
        shutil.copy(field_data / name / "replay.yaml", tmp_path)
        return binloc.load_scenario("replay", path=tmp_path, levels=levels)

    return make


def centroid_rms(scenario):
    """Of the mean position of the detections, or of all sensors where there are none."""
    centroids = [np.average(case.position, axis=0, weights=case.detected + 1e-9) for case in scenario.cases]
    return np.sqrt(((centroids - scenario.sources) ** 2).sum(axis=1).mean())


@pytest.mark.parametrize(
    ("name", "part", "share_of_centroid"),
    [
        ("powder_radio", {"cases": 150, "every": 3}, 0.95),
        ("ble_office", {}, 0.95),
        ("irss_radiation", {"cases": 20}, 1.5),
        ("prairie_grass", {"cases": 14, "thinning": 5}, 0.15),
    ],
)
def test_measured_sources_are_located_with_honest_regions(held_out, name, part, share_of_centroid):
    scenario = held_out(name, **part)
    metrics = binloc.run(scenario, "adaptive_bayes").metrics
    assert metrics["rms_error"] <= share_of_centroid * centroid_rms(scenario)
    assert metrics["coverage_95"] >= 0.8


def test_a_measured_walk_is_followed_with_honest_regions(held_out):
    metrics = binloc.run(held_out("ble_tracks", every=3), "particle_filter").metrics
    assert metrics["rms_error"] <= 2.5
    assert metrics["coverage_95"] >= 0.85


@pytest.mark.parametrize("name", ["powder_maps", "ble_maps"])
def test_a_surveys_signal_gives_honest_regions_and_beats_its_bits(held_out, name):
    bits, signal = (binloc.run(held_out(name, levels=levels), "adaptive_bayes").metrics for levels in (None, "auto"))
    assert signal["rms_error"] < bits["rms_error"]
    assert signal["coverage_95"] >= 0.8
