import json
from dataclasses import asdict, dataclass

import numpy as np
import pytest
from scipy.stats import chi2, entropy, norm

import binloc
from binloc._play.entropy import entropy as belief_entropy
from binloc._play.regions import region_95

AREA = binloc.Box([-15, -15], [15, 15])


@dataclass
class Scripted(binloc.Estimator):
    """Says 20 m east until 0.2 s have passed, then 3 m north."""

    def update(self, readings):
        return binloc.Belief.from_points([[20, 0] if readings.time[0] < 0.19 else [0, 3]], cell=[8, 8], fixed=True)


def test_metrics_of_a_scripted_estimator_match_working_on_paper():
    scenario = binloc.load_scenario("paper", rounds=10, source_area={"x": [0, 1e-9], "y": [0, 1e-9]})
    result = binloc.run(scenario, Scripted, "static", trials=3)
    expected = {
        "rms_error": 3,
        "rms_error_converged": 3,
        "median_error": 3,
        "converged_share": 1,
        "entropy": 0,
        "lost_share": 0,
        "failed_share": 0,
        "coverage_95": 1,
        "region_size": 64,
        "readings_to_locate": 24,
        "distance_flown": 0,
    }
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)
    assert result.readings.tolist() == list(range(4, 44, 4))
    assert result.curves["rms_error"] == pytest.approx([20] * 5 + [3] * 5)


def test_a_grids_region_is_its_densest_cells_whole():
    belief = binloc.Belief.from_points([[0, 0], [2, 0], [4, 0], [6, 0]], [0.6, 0.03, 0.36, 0.01], cell=[2, 2])
    region = region_95(belief, AREA)
    assert [region.contains(np.array([x, 0.9])) for x in (-1.1, -0.9, 2, 4.9, 6)] == [False, True, False, True, False]
    assert region.size == 8


def test_a_gaussians_region_is_its_ellipse():
    region, reach = region_95(binloc.Belief([0, 0], np.diag([4.0, 1])), AREA), np.sqrt(chi2.ppf(0.95, 2))
    assert [region.contains(np.array([2 * reach * share, 0])) for share in (0.99, 1.01)] == [True, False]
    assert region.size == pytest.approx(np.pi * 2 * reach**2)


def test_entropy_of_particles_and_gaussians_is_taken_on_a_grid_of_30():
    particles = binloc.Belief.from_points([[0.1, 0.1], [0.9, 0.9], [5, 5]], [1, 1, 2])
    mass = np.diff(norm.cdf(np.arange(-15, 16), scale=1.5))
    assert belief_entropy(particles, AREA) == pytest.approx([np.log(2)])
    assert belief_entropy(binloc.Belief([0, 0], 2.25 * np.eye(2)), AREA) == pytest.approx([2 * entropy(mass)], abs=0.05)


def test_a_saved_result_comes_back_the_same_and_a_newer_or_broken_one_is_refused(tmp_path):
    result, path = binloc.run(binloc.load_scenario("paper", rounds=60), trials=3), tmp_path / "result.npz"
    result.save(path)
    np.testing.assert_equal(asdict(binloc.Result.load(path)), asdict(result))
    np.savez(path, header=json.dumps({"format": 99}))
    with pytest.raises(binloc.BinlocError, match="Upgrade binloc"):
        binloc.Result.load(path)
    path.write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(binloc.BinlocError, match="Cannot read"):
        binloc.Result.load(path)
