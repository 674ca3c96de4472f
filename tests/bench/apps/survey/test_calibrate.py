import json

import numpy as np
import pytest

import binloc

pytestmark = pytest.mark.slow

GAINS = np.array([9, -9, 0, 0, 6, -6, 0, 0, 3, -3, 0, 0.0])


@pytest.fixture
def calibrated(command, tmp_path):
    def run(folder, *flags):
        code, out, err = command("calibrate", folder, "--output", tmp_path / "model.json", "--format", "json", *flags)
        assert code == 0, err
        return json.loads(out)

    return run


def test_the_fit_recovers_the_range_and_follows_the_observed_rates(survey, calibrated):
    report = calibrated(survey())
    assert 10 ** (report["model"]["margin"] / 10 / report["model"]["exponent"]) == pytest.approx(25, rel=0.12)
    assert sum(row["readings"] for row in report["rates"]["bins"]) == report["readings"] == 40 * 12 * 6
    assert max(abs(row["observed"] - row["fitted"]) for row in report["rates"]["bins"]) < 0.1
    assert report["sensors"] is None


@pytest.mark.parametrize(("shadowing", "low", "high"), [(0.0, 0.0, 0.05), (5.0, 0.4, 0.6)])
def test_the_correlation_of_repeats_is_measured(survey, calibrated, shadowing, low, high):
    """Signals that correlate by 25 / 34 give bits that correlate by 2 asin(25 / 34) / pi = 0.53 at even odds."""
    assert low <= calibrated(survey(shadowing=shadowing), "--no-offsets")["uncertainty"]["correlation"] <= high


def test_offsets_follow_the_sensors_gains_unless_forbidden(survey, calibrated):
    folder = survey(gains=GAINS, shadowing=2.0)
    offsets = [row["offset"] for row in calibrated(folder)["sensors"]["by_name"].values()]
    assert np.corrcoef(offsets, GAINS)[0, 1] > 0.9
    assert calibrated(folder, "--no-offsets")["sensors"] is None


def test_one_source_position_shows_a_dead_sensor_but_gives_no_offsets(survey, calibrated, command, tmp_path):
    folder = survey(cases=30, gains=-60.0 * (np.arange(12) == 4), shadowing=0.0, calibrated_at=(-5.0, 9.0))
    sensors = calibrated(folder)["sensors"]["by_name"]
    assert {name: row["slope"] for name, row in sensors.items() if row["slope"] != 1} == {"r04": 0}
    code, _, err = command("calibrate", folder, "--output", tmp_path / "forced.json", "--offsets")
    assert (code, "cannot be told from range" in err, (tmp_path / "forced.json").exists()) == (2, True, False)


def test_a_signal_alone_gets_the_threshold_that_tells_most(survey, calibrated):
    report = calibrated(survey(cases=30, analogue=True), "--column", "detected=")
    bits = {row["threshold"]: row["bits"] for row in report["thresholds"]}
    assert bits[report["threshold"]] == max(bits.values()) == pytest.approx(report["bits"], abs=0.005)
    assert bits[min(bits)] < max(bits.values()) / 2


def test_the_model_file_serves_as_a_simulations_model(survey, command, tmp_path):
    path = tmp_path / "mine.json"
    code, out, _ = command(
        "calibrate", survey(cases=10, analogue=True), "--output", path, "--plot", tmp_path / "fit.png"
    )
    assert (code, "Observed" in out) == (0, True)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    result = binloc.run(binloc.load_scenario("paper", model=str(path), rounds=40), trials=5)
    assert result.settings["scenario"]["model"] == json.loads(path.read_text())["model"]
    assert result.metrics["rms_error"] < 10


def test_it_will_not_write_over_its_input(survey, command):
    folder = survey(cases=4)
    before = (folder / "truth.csv").read_bytes()
    assert command("calibrate", folder, "--output", folder / "truth.csv")[0] == 2
    assert (folder / "truth.csv").read_bytes() == before
