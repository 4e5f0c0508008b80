"""One band of a raster file, read by window on any grid."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from landcover.errors import InputError
from landcover.grid import Grid, resolve_crs
from landcover.valid_range import beyond_valid_range, valid_limits


@dataclass(frozen=True)
class Encoding:
    """How stored numbers become physical ones: value x scale + offset. None leaves it to the file."""

    scale: float | None = None
    offset: float | None = None
    nodata: float | None = None

    def decode(self, stored: NDArray[Any], scale: float, offset: float) -> NDArray[np.float32]:
        """`scale` and `offset` are the file's own."""
        values = stored.astype(np.float32)
        if self.nodata is not None:
            with np.errstate(over="ignore"):
                values[values == np.float32(self.nodata)] = np.nan
        values *= scale if self.scale is None else self.scale
        values += offset if self.offset is None else self.offset
        return values


@contextmanager
def open_raster(path: Path, location: str | None = None) -> Iterator[Any]:
    """`location` is where GDAL finds a file that is in an archive or on a server."""
    if location is None and not path.exists():
        raise InputError(f"{path}: no such file. Paths are relative to the TOML file that names them.")
    try:
        with rasterio.open(location or path) as dataset:
            yield dataset
    except RasterioError as error:
        raise InputError(
            f"{path}: cannot be read as a raster ({error.__cause__ or error}). "
            "It may be truncated or of another format: copy or export it again."
        ) from error


@dataclass(frozen=True)
class Band:
    path: Path
    index: int
    grid: Grid
    description: str
    tags: dict[str, str]
    scale: float
    offset: float
    holds_fractions: bool
    location: str | None = None

    def read(self, grid: Grid, window: Window, encoding: Encoding) -> NDArray[np.float32]:
        stored = self.stored(grid, window, "float32")
        if valid_limits(self.tags) != [None, None]:
            as_in_file = stored if self.holds_fractions else np.nan_to_num(stored).astype(np.int64)
            stored[beyond_valid_range(as_in_file, self.tags, {})] = np.nan
        return encoding.decode(stored, self.scale, self.offset)

    def stored(self, grid: Grid, window: Window, dtype: str) -> NDArray[Any]:
        """NaN where there is no data. Another grid is sampled at the nearest pixel."""
        own, wanted = self.grid.transform, grid.transform
        upright = not (own.b or own.d or wanted.b or wanted.d)
        with open_raster(self.path, self.location) as dataset:
            if grid.crs == self.grid.crs and upright and abs(wanted.a) <= 3 * abs(own.a):
                return self._picked(dataset, grid, window, dtype)
            # Whole pixels are added around the grid for a window that overhangs it.
            top, left = min(window.row_off, 0), min(window.col_off, 0)
            bottom, right = (
                max(window.row_off + window.height, grid.height),
                max(window.col_off + window.width, grid.width),
            )
            grid = grid.part(Window(left, top, right - left, bottom - top))
            window = Window(window.col_off - left, window.row_off - top, window.width, window.height)
            target = {"crs": grid.crs, "transform": grid.transform, "height": grid.height, "width": grid.width}
            # An exact transformation, so that a pixel does not depend on the window it is read in.
            options = {"src_crs": self.grid.crs, "dtype": dtype, "nodata": np.nan, "tolerance": 1e-9}
            with WarpedVRT(dataset, **target, **options) as warped:
                return warped.read(self.index, window=window)

    def _picked(self, dataset: Any, grid: Grid, window: Window, dtype: str) -> NDArray[Any]:
        """Within one CRS, rows and columns are picked apart, which is many times faster than a warp."""
        own, wanted = self.grid.transform, grid.transform
        x = wanted.c + wanted.a * (window.col_off + np.arange(window.width) + 0.5)
        y = wanted.f + wanted.e * (window.row_off + np.arange(window.height) + 0.5)
        columns, rows = (np.floor(place + 1e-6).astype(int) for place in ((x - own.c) / own.a, (y - own.f) / own.e))
        across, down = (columns >= 0) & (columns < dataset.width), (rows >= 0) & (rows < dataset.height)
        columns, rows = columns[across], rows[down]
        if not (columns.size and rows.size):
            return np.full((window.height, window.width), np.nan, dtype)
        source = Window(columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
        nodata, flags = dataset.nodatavals[self.index - 1], dataset.mask_flag_enums[self.index - 1]
        if flags == [MaskFlags.nodata] and not self.holds_fractions:
            # GDAL's own mask would go through the blocks a second time.
            whole = dataset.read(self.index, window=source)
            read = np.where(whole == nodata, np.array(np.nan, dtype), whole.astype(dtype))
        else:
            read = dataset.read(self.index, window=source, masked=True, out_dtype=dtype).filled(np.nan)
        if grid == self.grid and across.all() and down.all():
            return read
        values = np.full((window.height, window.width), np.nan, dtype)
        values[np.ix_(down, across)] = read[np.ix_(rows - rows.min(), columns - columns.min())]
        return values


def inspect_raster(
    path: Path, crs: str | None = None, crs_setting: str | None = None, location: str | None = None
) -> list[Band]:
    """The file's bands, once it has proved whole and georeferenced."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with open_raster(path, location) as dataset:
            grid = Grid(resolve_crs(dataset.crs, crs, str(path), crs_setting), dataset.transform, *dataset.shape)
            if dataset.transform.is_identity:
                raise InputError(f"{path}: has no position or pixel size. Export it again as a georeferenced file.")
            # A truncated file loses its last block first.
            dataset.read(dataset.count, window=Window(dataset.width - 1, dataset.height - 1, 1, 1))
            bands = zip(dataset.indexes, dataset.descriptions, dataset.scales, dataset.offsets, strict=True)
            floats = dataset.dtypes[0].startswith("float")
            return [
                Band(
                    path,
                    index,
                    grid,
                    description or "",
                    dataset.tags() | dataset.tags(index),
                    scale,
                    offset,
                    floats,
                    location,
                )
                for index, description, scale, offset in bands
            ]


def only_band(path: Path, name: str, crs: str | None = None, crs_setting: str | None = None) -> Band:
    """The file's one band, or else the one that is called `name`."""
    bands = inspect_raster(path, crs, crs_setting)
    named = [band for band in bands if band.description.lower() == name.lower() or len(bands) == 1]
    if len(named) != 1:
        raise InputError(f"{path}: has {len(bands)} bands, and not one called '{name}'. Export that band alone.")
    return named[0]
