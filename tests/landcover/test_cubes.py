"""A synthetic cube of bytes, whose values above 250 are marks and no NDVI."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rasterio.windows import Window

from landcover.rasters import Encoding
from landcover.series import open_series, series_of_cube

STORED = np.array([[[100, 250], [253, 255]]], np.uint8)
PLACE = {"time": pd.to_datetime(["2023-01-01"]), "lat": [45.0, 44.9], "lon": [1.0, 1.1]}


@pytest.mark.parametrize("dtype", [np.uint8, np.int8])
def test_marks_beyond_the_valid_range_are_no_values_however_the_cube_comes(tmp_path, dtype):
    fill, *limits = np.array([255, 0, 250], np.uint8).view(dtype)
    packing = {"scale_factor": 0.004, "add_offset": -0.08, "_FillValue": fill, "valid_range": np.array(limits)}
    packing |= {"_Unsigned": "true"} if dtype == np.int8 else {}
    packed = xr.DataArray(STORED.view(dtype), PLACE, name="ndvi", attrs=packing)
    packed.to_netcdf(tmp_path / "ndvi.nc")
    cubes = xr.load_dataset(tmp_path / "ndvi.nc")["ndvi"], packed, packed.assign_attrs(valid_range="0, 250")
    from_file = open_series([tmp_path / "ndvi.nc"], Encoding(), "ndvi")
    for series in (from_file, *(series_of_cube(cube, Encoding()) for cube in cubes)):
        ((values,),) = series.read_each(Window(0, 0, 2, 2), np.ones((2, 2), bool))
        assert values == pytest.approx([0.32, 0.92, np.nan, np.nan], nan_ok=True)
