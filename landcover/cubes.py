"""Images held in a NetCDF file or an xarray DataArray, with time, y and x dimensions."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from numpy.typing import NDArray
from rasterio.transform import Affine
from rasterio.windows import Window

from landcover.dating import date_of_file
from landcover.errors import InputError, suggest
from landcover.grid import Grid, resolve_crs
from landcover.limits import IMAGE_DATES
from landcover.rasters import Encoding
from landcover.valid_range import beyond_valid_range, is_unsigned

_X, _Y = ("x", "lon", "longitude", "easting"), ("y", "lat", "latitude", "northing")


@dataclass(frozen=True)
class CubeLayer:
    name: str
    values: xr.DataArray
    grid: Grid

    def read(self, grid: Grid, window: Window, encoding: Encoding) -> NDArray[np.float32]:
        own, wanted = self.grid.transform, grid.transform
        left, top = round((wanted.c - own.c) / own.a), round((wanted.f - own.f) / own.e)
        inside = min(left, top, self.grid.width - left - grid.width, self.grid.height - top - grid.height) >= 0
        if not inside or not wanted.almost_equals(self.grid.part(Window(left, top, 1, 1)).transform, 1e-4 * own.a):
            raise InputError(f"{self.name}: lies on another grid than the other images. Put all in one cube.")
        window = Window(window.col_off + left, window.row_off + top, window.width, window.height)
        stored, attributes = self.values[window.toslices()].to_numpy(), self.values.attrs
        if is_unsigned(attributes) and stored.dtype.kind == "i":
            stored = stored.view(f"u{stored.dtype.itemsize}")
        values = encoding.decode(stored, attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0))
        for key in {"_FillValue", "missing_value", "nodata"} & set(attributes):
            values[np.isin(stored, np.asarray(attributes[key]).astype(stored.dtype))] = np.nan
        values[beyond_valid_range(stored, attributes, self.values.encoding)] = np.nan
        return values


def open_cube(path: Path, variable: str | None, kind: str) -> xr.DataArray:
    try:
        dataset = xr.open_dataset(path, mask_and_scale=False, decode_coords="all", cache=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as NetCDF. It may be truncated: copy it again.") from error
    names = [str(name) for name, values in dataset.data_vars.items() if values.ndim >= 2]
    cubes = [name for name in names if dataset[name].ndim >= 3] or names
    matching = [name for name in names if name.lower() == (variable or kind).lower()]
    if not matching and (variable or len(cubes) != 1):
        raise InputError(
            f"{path}: has no variable '{variable or kind}' over y and x. "
            f"Name the right one with [imagery] variable. {suggest(variable or kind, names)}"
        )
    cube = dataset[(matching or cubes)[0]]
    if cube.ndim == 2:
        stamps = [
            each.values.astype("M8[D]").item()
            for each in cube.coords.values()
            if each.dtype.kind == "M" and not each.ndim
        ]
        day = np.datetime64(date_of_file(path, next(iter(stamps), None)), "ns")
        cube = cube.drop_vars("time", errors="ignore").expand_dims(time=[day])
    # Many writers keep the CRS beside the variable without linking the two.
    if cube.rio.crs is None:
        holders = [dataset[name].attrs for name in ("spatial_ref", "crs") if name in dataset.variables]
        found = [
            held[key] for held in [*holders, dataset.attrs] for key in ("crs_wkt", "spatial_ref", "crs") if key in held
        ]
        cube.attrs.update({"crs": found[0]} if found else {})
    return cube


def _axis(cube: xr.DataArray, names: tuple[str, ...], name: str) -> tuple[Any, float]:
    """A spatial dimension and its step."""
    dimension = next((d for d in cube.dims if str(d).lower() in names and d in cube.coords), None)
    if dimension is None or cube.sizes[dimension] < 2:
        raise InputError(f"{name}: needs a coordinate '{names[0]}' or '{names[1]}' with two values or more.")
    centres = cube[dimension].to_numpy().astype(float)
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if step == 0 or not np.allclose(np.diff(centres), step, rtol=0.1, atol=0):
        raise InputError(f"{name}: '{dimension}' is not evenly spaced. Resample the cube to a regular grid.")
    return dimension, float(step)


def cube_layers(cube: xr.DataArray, name: str, crs: str | None) -> list[tuple[date, CubeLayer]]:
    (x, dx), (y, dy) = _axis(cube, _X, name), _axis(cube, _Y, name)
    time = next((d for d in cube.dims if cube[d].dtype.kind == "M"), None)
    cube = cube.squeeze([d for d in cube.dims if d not in (time, y, x) and cube.sizes[d] == 1])
    if time is None or cube.ndim != 3:
        raise InputError(
            f"{name}: has dimensions {cube.dims}, but needs time (as dates of the standard calendar), y and x alone."
        )
    cube = cube.transpose(time, y, x)[:, :: -1 if dy > 0 else 1, :: -1 if dx < 0 else 1]
    found = cube.rio.crs or ("EPSG:4326" if str(x).lower().startswith("lon") else None)
    west, north = float(cube[x][0]) - abs(dx) / 2, float(cube[y][0]) + abs(dy) / 2
    transform = Affine(abs(dx), 0, west, 0, -abs(dy), north)
    grid = Grid(resolve_crs(found, crs, name, "[imagery] crs"), transform, cube.sizes[y], cube.sizes[x])
    days = cube[time].to_numpy().astype("datetime64[D]").tolist()
    IMAGE_DATES.check(len(days), name)
    return [(day, CubeLayer(name, cube[number], grid)) for number, day in enumerate(days) if day is not None]
