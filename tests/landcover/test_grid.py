import numpy as np
import pytest
from pyproj import Geod, Transformer
from rasterio.crs import CRS
from rasterio.transform import Affine

from landcover.grid import Grid


@pytest.mark.parametrize(
    ("crs", "step"),
    [
        ("+proj=sinu +R=6371007.181", 500),
        ("+proj=igh +datum=WGS84", 250),
        ("EPSG:3857", 30),
        ("EPSG:32614", 10),
        ("EPSG:2244", 100),
        ("EPSG:4326", 0.003),
    ],
)
def test_a_pixel_has_the_area_of_its_outline_on_the_ellipsoid(crs, step):
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(-96.5, 41.2)
    grid = Grid(CRS.from_user_input(crs), Affine(step, 0, x, 0, -step, y), 4, 4)
    outline = grid.longitude_latitude(np.array([0, 1, 1, 0]), np.array([1, 1, 2, 2]))
    area, _ = Geod(ellps="WGS84").polygon_area_perimeter(*outline)
    assert grid.pixel_hectares()[0] == pytest.approx(abs(area) / 1e4, rel=0.005)
