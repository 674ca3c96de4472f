import csv

import numpy as np
import pytest

RECEIVERS = np.array([(x, y) for x in (-40, -13, 13, 40) for y in (-35, 0, 35)], dtype=float)


def _write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


@pytest.fixture(scope="session")
def write_table():
    return _write


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """Writes a simulated data set, in which a receiver hears half of the time at 25 m, and gives its folder."""

    def make(*, cases=80, repeats=6, shadowing=5.0, gains=0.0, scale=1.0, calibrated_at=None, seed=0, analogue=False):
        rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("survey")
        readings, truth = [], []
        for case in range(cases):
            split = "test" if case % 2 else "calibration"
            source = rng.uniform(-45, 45, 2) if case % 2 or calibrated_at is None else np.array(calibrated_at)
            mean = -30 * np.log10(np.hypot(*(RECEIVERS - source).T) / 25) + gains + rng.normal(0, shadowing, 12)
            for signal in mean + rng.normal(0, 3, (repeats, 12)):
                for index, level in enumerate(signal.round(2)):
                    readings.append((case, f"r{index:02}", *scale * RECEIVERS[index], level, int(level >= 0)))
            truth.append((case, *scale * source, split))
        _write(folder / "readings.csv", f"case sensor x y {'signal' if analogue else 'unused'} detected", readings)
        _write(folder / "truth.csv", "case x y split", truth)
        (folder / "replay.yaml").write_text(
            f"area: {{x: [{-45 * scale}, {45 * scale}], y: [{-45 * scale}, {45 * scale}]}}"
        )
        return folder

    return make


@pytest.fixture
def command(capsys):
    """Runs `binloc` in this process, and gives its exit code and what it printed."""
    from binloc._apps.cli import main

    def run(*arguments):
        code = main([str(word) for word in arguments])
        return code, *capsys.readouterr()

    return run
