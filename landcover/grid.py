"""A north-up grid of pixels, and its tiles."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import Geod, Transformer
from rasterio.crs import CRS
from rasterio.errors import CRSError
from rasterio.transform import Affine
from rasterio.warp import transform_bounds
from rasterio.windows import Window

from landcover.errors import InputError


@cache
def _to_degrees(crs: str) -> Transformer:
    return Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


@dataclass(frozen=True)
class Grid:
    crs: CRS
    transform: Affine
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        xs, ys = self.coordinates(np.array([0, 0, self.height, self.height]), np.array([0, self.width] * 2))
        return float(xs.min()), float(ys.min()), float(xs.max()), float(ys.max())

    def coordinates(self, row: Any, column: Any) -> tuple[Any, Any]:
        """x and y of a position counted in pixels from the upper-left corner."""
        t = self.transform
        return t.c + t.a * column + t.b * row, t.f + t.d * column + t.e * row

    def longitude_latitude(self, row: Any, column: Any) -> tuple[Any, Any]:
        return _to_degrees(self.crs.to_wkt()).transform(*self.coordinates(row, column))

    def _ground_sides(self, rows: NDArray[Any]) -> tuple[Any, Any, Any]:
        """A pixel's width and height in each of `rows`, in metres, and the angle between them, in degrees."""
        middle, earth, place = np.full(len(rows), self.width / 2), Geod(ellps="WGS84"), self.longitude_latitude
        across = earth.inv(*place(rows + 0.5, middle - 0.5), *place(rows + 0.5, middle + 0.5))
        down = earth.inv(*place(rows, middle), *place(rows + 1, middle))
        return across[2], down[2], down[0] - across[0]

    def ground_size(self, rows: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """A pixel's width and height on the ground in each of `rows`, in metres."""
        return self._ground_sides(rows)[:2]

    @cached_property
    def pixel_metres(self) -> tuple[float, float]:
        """Width and height: nominal, or for a grid in degrees on the ground at its middle."""
        t = self.transform
        if self.crs.is_geographic:
            width, height = self.ground_size(np.array([self.height // 2]))
            return float(width[0]), float(height[0])
        unit = self.crs.linear_units_factor[1]
        return math.hypot(t.a, t.d) * unit, math.hypot(t.b, t.e) * unit

    def part(self, window: Window) -> "Grid":
        t, (x, y) = self.transform, self.coordinates(window.row_off, window.col_off)
        return Grid(self.crs, Affine(t.a, t.b, x, t.d, t.e, y), window.height, window.width)

    def meets(self, other: "Grid", window: Window) -> bool:
        """False only if `window` of the other grid certainly lies outside this one."""
        (west, south, east, north), own = other.part(window).bounds, self.bounds
        return self.crs != other.crs or (west < own[2] and east > own[0] and south < own[3] and north > own[1])

    def within(self, degrees: tuple[float, float, float, float]) -> "Grid | None":
        """The part of a north-up grid that covers west, south, east and north; None if there is none."""
        west, south, east, north = transform_bounds("EPSG:4326", self.crs, *degrees)
        t = self.transform
        left, right = np.clip([np.floor((west - t.c) / t.a), np.ceil((east - t.c) / t.a)], 0, self.width)
        top, bottom = np.clip([np.floor((north - t.f) / t.e), np.ceil((south - t.f) / t.e)], 0, self.height)
        if not (left < right and top < bottom):
            return None
        return self.part(Window(int(left), int(top), int(right - left), int(bottom - top)))

    def pixel_hectares(self) -> NDArray[np.float64]:
        """By row. The nominal area where the projection keeps it within 1 %, else the true one."""
        # Far from its meridian, MODIS's sinusoidal grid shears a pixel into a long lozenge.
        width, height, angle = self._ground_sides(np.arange(self.height))
        true, nominal = width * height * np.abs(np.sin(np.radians(angle))), abs(self.transform.determinant)
        return (np.full(self.height, nominal) if np.allclose(true, nominal, rtol=0.01) else true) / 1e4

    def tiles(self, size: int) -> list[Window]:
        return [
            Window(column, row, min(size, self.width - column), min(size, self.height - row))
            for row in range(0, self.height, size)
            for column in range(0, self.width, size)
        ]


def resolve_crs(found: Any, stated: str | None, name: str, setting: str | None) -> CRS:
    """The CRS that the user `stated` under `setting`, or else the one `found` in the file."""
    if stated is not None:
        try:
            return CRS.from_user_input(stated)
        except (CRSError, ValueError) as error:
            raise InputError(f'{setting}: "{stated}" is no known CRS. Write it as "EPSG:32631".') from error
    crs = CRS.from_user_input(found) if found else None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{name}: has no coordinate reference system (CRS), so it cannot be placed on the ground. "
            + (f'Save it with one, or state it: {setting} = "EPSG:32631".' if setting else "Save it with one.")
        )
    return crs


def common_grid(grids: Sequence[Grid]) -> Grid:
    """The commonest grid, made north-up and widened to take in all the others."""
    distinct = Counter(grids)
    base = distinct.most_common(1)[0][0]
    t = base.transform
    dx, dy = math.hypot(t.a, t.d), math.hypot(t.b, t.e)
    boxes = np.array(
        [g.bounds if g.crs == base.crs else transform_bounds(g.crs, base.crs, *g.bounds) for g in distinct]
    )
    west, _, _, north = base.bounds
    # Rounding leaves out slivers of less than half a pixel.
    west -= round((west - boxes[:, 0].min()) / dx) * dx
    north += round((boxes[:, 3].max() - north) / dy) * dy
    height, width = round((north - boxes[:, 1].min()) / dy), round((boxes[:, 2].max() - west) / dx)
    return Grid(base.crs, Affine(dx, 0, west, 0, -dy, north), int(height), int(width))
