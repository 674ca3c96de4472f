import numpy as np
import pytest
from pyproj import Geod

from binloc import BinlocError
from binloc._core.files.coordinates import Coordinates, area_from


@pytest.mark.parametrize("places", [[(40.76, -111.85), (40.77, -111.83)], [(-16.8, 179.99), (-16.81, -179.98)]])
def test_flat_distances_are_those_on_the_ellipsoid(places):
    coordinates = Coordinates.around(np.array(places))
    flat = coordinates.to_metres(places)
    geodesic = Geod(ellps="WGS84").inv(*places[0][::-1], *places[1][::-1])[2]
    assert np.hypot(*(flat[1] - flat[0])) == pytest.approx(geodesic, rel=1e-6)
    assert flat[1, 0] > flat[0, 0]
    np.testing.assert_allclose(coordinates.from_metres(flat), places, atol=1e-9)


def test_an_area_may_cross_the_180th_meridian():
    _, box = area_from({"latitude": [-0.01, 0.01], "longitude": [179.99, -179.99]})
    np.testing.assert_allclose(box.size, [2226.4, 2211.5], atol=0.1)


@pytest.mark.parametrize(
    "ranges", [{"x": [1, 0], "y": [0, 1]}, {"x": [0, 1]}, {"latitude": [0, 1], "longitude": [5, 4]}, "all"]
)
def test_a_wrong_area_is_refused(ranges):
    with pytest.raises(BinlocError, match="area"):
        area_from(ranges)
