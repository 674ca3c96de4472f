"""Locating from a measured signal, with a model file or without."""

import csv
import json

import numpy as np
import pytest

import binloc

pytestmark = pytest.mark.slow

FIRST, SECOND = np.array([-120.0, 90.0]), np.array([140.0, -110.0])
# Eight lanes across a field of 600 m, walked there and back so that each half of the log covers it all.
LANES = np.array([(x, y) for y in np.linspace(-280, 280, 8) for x in np.linspace(-300, 300, 15)])
WALK = np.concatenate([LANES, LANES[::-1] + 15])


def decibels(*sources, seed=100):
    """Of radios whose powers add, over a noise floor. A source is a place, or one for each reading."""
    power = sum((((WALK - source) ** 2).sum(axis=1) + 100) ** -1.5 for source in sources)
    return (10 * np.log10(power + 1e-8) - 20 + np.random.default_rng(seed).normal(0, 3, len(WALK))).round(1)


@pytest.fixture
def located(command, write_table, tmp_path):
    def run(signal, *flags):
        write_table(tmp_path / "log.csv", "time x y rssi", zip(range(0, 1200, 5), *WALK.T, signal, strict=True))
        code, out, err = command("locate", tmp_path / "log.csv", "--format", "json", *flags)
        assert code == 0, err
        return json.loads(out)

    return run


def holds(found, source):
    low, high = np.array(list(found["region_95"]["bounds"].values())).T
    return bool(((low < source) & (source < high)).all())


def error(found, source):
    return np.hypot(*(list(found["estimate"].values()) - source))


def test_a_signal_needs_no_threshold_and_its_gain_does_not_matter(located):
    found, louder = located(decibels(FIRST)), located(decibels(FIRST) + 25)
    assert holds(found, FIRST)
    assert error(found, FIRST) < 20
    assert found["warnings"] == {}
    assert louder["estimate"] == pytest.approx(found["estimate"], abs=0.5)


def test_two_sources_are_warned_of(located):
    assert list(located(decibels(FIRST, SECOND))["warnings"]) == ["several_sources"]


@pytest.mark.parametrize(("count", "sources"), [("2", [FIRST, SECOND]), ("auto", [FIRST, SECOND]), ("auto", [FIRST])])
def test_each_source_is_found_and_drawn(located, tmp_path, count, sources):
    found = located(decibels(*sources), "--sources", count, "--map", tmp_path / "map.html")["sources"]
    assert len(found) == len(sources) == (tmp_path / "map.html").read_text().count("estimate at ")
    assert all(any(holds(own, source) and error(own, source) < 30 for own in found) for source in sources)


def test_a_source_that_moved_is_warned_of_with_when(located):
    warnings = located(decibels(np.repeat([FIRST, SECOND], 120, axis=0)))["warnings"]
    assert "several_sources" not in warnings
    assert int(warnings["moved"].split("about reading ")[1].split(",")[0]) == pytest.approx(120, abs=20)


@pytest.fixture(scope="module")
def measured(survey):
    return survey(cases=40, repeats=1, shadowing=2.0, analogue=True)


def test_the_rules_of_thumb_are_their_definitions(measured):
    with (measured / "readings.csv").open() as file:
        rows = np.array([[float(row[key]) for key in ("x", "y", "signal")] for row in csv.DictReader(file)])
    scenario = binloc.load_scenario("replay", path=measured, levels="auto")
    for trial, case in enumerate(rows.reshape(40, 12, 3)[[1, 11, 13, 15, 17]]):  # Test cases, in the order of names.
        place, signal = case[:, :2], case[:, 2]
        strongest, centroid = (
            binloc.trace(scenario, name, trial=trial)[-1].belief.mean
            for name in ("strongest_reading", "power_centroid")
        )
        # A level is up to 1 dB wide, so the strongest may be a tie.
        assert np.ptp(np.sort(signal)[-2:]) < 1 or strongest == pytest.approx(place[signal.argmax()])
        assert centroid == pytest.approx(np.average(place, axis=0, weights=10 ** (signal / 10)), abs=2)


def test_replay_gains_from_the_signal_and_stays_honest(measured):
    bits, signal = (binloc.load_scenario("replay", path=measured, levels=levels) for levels in (None, "auto"))
    rivals = [binloc.run(bits, "adaptive_bayes"), binloc.run(signal, "power_centroid")]
    metrics = binloc.run(signal, "adaptive_bayes").metrics
    assert metrics["rms_error"] < min(rival.metrics["rms_error"] for rival in rivals)
    assert metrics["coverage_95"] >= 0.85


def test_a_model_file_uses_the_signal_unless_a_threshold_is_given(measured, command, tmp_path):
    whole, bits = tmp_path / "whole.json", tmp_path / "bits.json"
    command("calibrate", measured, "--output", whole)
    content = json.loads(whole.read_text())
    assert content["format"] == 2
    bits.write_text(json.dumps({key: content[key] for key in content.keys() - {"signal"}} | {"format": 1}))

    def estimate(model, *flags):
        flags = ("--model", model, "--case", "1", "--area", "-45,45,-45,45", "--format", "json", *flags)
        return list(json.loads(command("locate", measured / "readings.csv", *flags)[1])["estimate"].values())

    assert estimate(whole, "--threshold", "0") == estimate(bits, "--threshold", "0")
    replayed = binloc.trace(binloc.load_scenario("replay", path=measured, levels="auto"), "adaptive_bayes")
    assert estimate(whole) == pytest.approx(replayed[-1].belief.mean, abs=0.3)


def test_levels_need_a_signal(survey):
    with pytest.raises(binloc.BinlocError, match="no signal to cut into levels"):
        binloc.load_scenario("replay", path=survey(cases=4), levels="auto")
