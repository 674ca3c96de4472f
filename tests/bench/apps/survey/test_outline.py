import numpy as np
import pytest
from matplotlib.path import Path as Ring
from pyproj import Proj

import binloc
from binloc._apps.survey.finding import Located, Source
from binloc._apps.survey.outline import geojson
from binloc._core.files.coordinates import Coordinates
from binloc._play.regions import region_95

AREA = binloc.Box([-1000, -1000], [1000, 1000])


@pytest.mark.parametrize(
    "origin", [(90.0, 0.0), (89.998, 40.0), (-89.997, -170.0), (89.99, 175.0), (-16.8, 180.0), (60.0, -179.999)]
)
@pytest.mark.parametrize("cells", [24])
def test_the_geojson_holds_the_whole_region_at_a_pole_or_across_180_degrees(origin, cells):
    points = AREA.grid(cells)
    weights, cell = np.full(len(points), 1 / len(points)), np.broadcast_to(AREA.size / cells, points.shape)
    belief = binloc.Belief([0, 0], 1e5 * np.eye(2), support=binloc.Support(points, weights, cell))
    problem = binloc.Problem(prior=binloc.Prior(AREA), model=binloc.create("model", "friis"))
    located = Located(
        None, Coordinates(origin), problem, None, [Source(belief, region_95(belief, AREA), 1)], [], {}, []
    )
    parts = geojson(located)["features"][1]["geometry"]["coordinates"]

    tried = np.random.default_rng(0).uniform(-1300, 1300, (2000, 2))
    degrees = np.column_stack(
        Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")(*tried.T, inverse=True)
    )
    held = sum(Ring(ring).contains_points(degrees) for part in parts for ring in part) % 2
    assert held[np.abs(tried).max(axis=1) < 970].all()
    assert not held[np.abs(tried).max(axis=1) > 1030].any()
    assert len(parts) <= 2
    assert all(len(part) == 1 and (np.abs(part[0]) <= (180, 90)).all() for part in parts)
