from dataclasses import dataclass

import numpy as np
import pytest

import binloc
from binloc import theory

pytestmark = pytest.mark.filterwarnings("error::binloc.theory.LayoutWarning")
LINE = [[-10, 0], [0, 0], [12, 0]]
CUBE = binloc.Box([-50] * 3, [50] * 3)


@pytest.mark.parametrize(
    ("sensors", "source", "mirror", "shape"),
    [
        (LINE, [5, 7], [5, -7], "collinear"),
        ([[-9, -9], [1, 1], [4, 4], [20, 20]], [-3, 8], [8, -3], "collinear"),
        ([[-10, 0, 2], [0, 9, 2], [12, 0, 2], [3, -8, 2]], [1, 2, 8], [1, 2, -4], "coplanar"),
    ],
)
def test_flat_layouts_leave_a_mirror_ambiguity(friis, square, posterior_after, sensors, source, mirror, shape):
    """Proposition III.7."""
    with pytest.warns(theory.LayoutWarning, match=f"{shape}.*mirror image"):
        found = theory.indistinguishable_set(friis, source, sensors, square if len(source) == 2 else CUBE)
    np.testing.assert_allclose(found, [source, mirror], atol=1e-5)
    centres = [source, mirror, np.add(source, 1)]
    assert theory.limit_set(friis, source, centres, sensors).tolist() == [0, 1]
    weights = posterior_after(friis, source, centres, sensors, 10**5, prior=[1, 3, 1])
    np.testing.assert_allclose(weights, np.tile([0.25, 0.75, 0], (len(weights), 1)), atol=1e-3)


def test_one_sensor_off_the_line_resolves_the_mirror(friis, square, posterior_after):
    sensors = [*LINE, [0, 3]]
    assert theory.indistinguishable_set(friis, [5, 7], sensors, square).tolist() == [[5, 7]]
    assert posterior_after(friis, [5, 7], [[5, 7], [5, -7]], sensors, 1000)[:, 0].min() > 0.999


@pytest.mark.parametrize("dimension", [2, 3])
def test_sensors_that_span_the_space_leave_only_the_source(friis, square, dimension):
    """Proposition III.10."""
    for source, *sensors in np.random.default_rng(100).uniform(-30, 30, (10, dimension + 2, dimension)):
        assert len(theory.indistinguishable_set(friis, source, sensors, square if dimension == 2 else CUBE)) == 1


def test_a_mirror_image_outside_the_area_is_no_rival(friis):
    with pytest.warns(theory.LayoutWarning):
        assert len(theory.indistinguishable_set(friis, [5, 7], LINE, binloc.Box([-50, 0], [50, 50]))) == 1


def test_one_sensor_leaves_a_circle(friis, square):
    with pytest.warns(theory.LayoutWarning, match="one place"):
        found = theory.indistinguishable_set(friis, [13, 4], [[10, 0]], square) - [10, 0]
    np.testing.assert_allclose(np.linalg.norm(found, axis=1), 5, atol=1e-5)
    assert np.diff(np.sort(np.arctan2(*found.T))).max() < 0.5


@dataclass
class Stripes(binloc.DetectionModel):
    def probability(self, source, sensors):
        return 0.5 + 0.2 * np.sin(2 * np.pi * (source - sensors.position) / 60).sum(axis=-1)


def test_a_model_can_be_ambiguous_whatever_the_layout(square):
    found = theory.indistinguishable_set(Stripes(), [20, 30], [[0, 0], [11, 3], [4, 17], [-9, 8], [25, -7]], square)
    assert sorted(found.round(4).tolist()) == [[-40, -30], [-40, 30], [20, -30], [20, 30]]
