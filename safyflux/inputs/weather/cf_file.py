"""One CF NetCDF file: its times, its cells, and the values of a few of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from landcover.errors import InputError
from safyflux.inputs.weather.cells import Axes, Cells, Layout, Scatter
from safyflux.inputs.weather.request import Request, monthly
from safyflux.inputs.weather.timeline import Seconds, seconds_of
from safyflux.inputs.weather.units import Values

_AXES = {
    "longitude": ("longitude lon long nav_lon", "longitude", "degrees_east degree_east degrees_e"),
    "latitude": ("latitude lat nav_lat", "latitude", "degrees_north degree_north degrees_n"),
    "x": ("x rlon easting", "projection_x_coordinate grid_longitude", ""),
    "y": ("y rlat northing", "projection_y_coordinate grid_latitude", ""),
}
"""Names, standard names and units."""
_METRES = {"km": 1000.0, "kilometers": 1000.0, "kilometres": 1000.0, "hm": 100.0}


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import xarray as xr

    try:
        with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False) as data:
            yield data
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path.name}: is damaged or truncated ({error}). Fetch it again.") from None


def _axis(data: Any, variable: Any, kind: str) -> Any:
    names, standard, units = (text.split() for text in _AXES[kind])
    for name, each in data.variables.items():
        fits = str(name).lower() in names or each.attrs.get("standard_name") in standard
        if (fits or str(each.attrs.get("units")).lower() in units) and set(each.dims) <= set(variable.dims):
            return each
    return None


def _crs(data: Any, variable: Any, request: Request, name: str) -> CRS | None:
    mapping = variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping")
    holder = next((data[key] for key in (mapping, "crs", "spatial_ref") if key in data.variables), None)
    try:
        if stated := request.settings.crs:
            return CRS.from_user_input(stated)
    except CRSError:
        raise InputError(f'{name}: {request.setting("crs")} is no known CRS. Write it as "EPSG:27572".') from None
    try:
        if holder is not None:
            return CRS.from_cf(dict(holder.attrs))
        return CRS.from_user_input(data.attrs["crs"]) if "crs" in data.attrs else None
    except (CRSError, KeyError):
        return None


def _layout(data: Any, variable: Any, request: Request, name: str) -> tuple[Layout, tuple[str, ...]]:
    """And its dimensions, in the order in which cells are numbered."""
    longitude, latitude, x, y = (_axis(data, variable, kind) for kind in _AXES)
    reach, crs = request.shared.max_cell_distance, _crs(data, variable, request, name)

    def plain(axis: Any) -> Values:
        return np.atleast_1d(axis.to_numpy()).astype(float)

    def crossed(across: Any, down: Any) -> bool:
        return across.ndim <= 1 and down.ndim <= 1 and not set(across.dims) & set(down.dims)

    if longitude is not None and latitude is not None:
        if not crossed(longitude, latitude):
            latitude = latitude.transpose(*longitude.dims)
            return Scatter(plain(longitude), plain(latitude), reach), longitude.dims
        axes, dimensions = Axes(plain(longitude), plain(latitude)), (*latitude.dims, *longitude.dims)
    elif x is not None and y is not None and crs is not None and crossed(x, y):
        # A CRS has a unit of its own, which need not be that of the axes.
        scale = _METRES.get(x.attrs.get("units"), 0) / crs.axis_info[0].unit_conversion_factor or 1
        axes, dimensions = Axes(plain(x) * scale, plain(y) * scale, crs), (*y.dims, *x.dims)
    else:
        raise InputError(
            f"{name}: has neither latitude and longitude, nor x and y with a grid_mapping, so it cannot be placed "
            f'on the ground. If it has x and y, set {request.setting("crs")}, as in "EPSG:27572".'
        )
    return (axes if axes.shape != (1, 1) else Scatter(*axes.centres(np.zeros(1, np.int64)), reach)), dimensions


def _moments(numbers: NDArray[Any], attributes: dict[str, Any], name: str) -> NDArray[np.datetime64]:
    import cftime

    units, calendar = str(attributes["units"]), str(attributes.get("calendar", "standard")).lower()
    if units.lower().startswith("month"):
        raise monthly(name)
    try:
        if calendar in ("standard", "gregorian", "proleptic_gregorian"):
            # Real days are all as long, so two dates place every other.
            first = float(numbers.min())
            start, later = cftime.num2date([first, first + 3600], units, calendar)
            offsets = (numbers.astype(float) - first) * (later - start).total_seconds() / 3600
            return np.datetime64(start.isoformat(), "s") + np.rint(offsets).astype("timedelta64[s]")
        if calendar in ("noleap", "365_day"):
            return np.array([each.isoformat() for each in cftime.num2date(numbers, units, calendar)], "datetime64[s]")
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name}: its times, in '{units}', cannot be read ({error}). Correct them.") from None
    raise InputError(f"{name}: has the calendar '{calendar}', whose days are not real ones. Convert it to 'standard'.")


@dataclass(frozen=True)
class Piece:
    """One variable of one file."""

    path: Path
    variable: str
    attributes: dict[str, Any]
    layout: Layout
    space: tuple[str, ...]
    time: tuple[str, ...]
    seconds: Seconds
    """Flattened over `time`."""
    bounded: bool
    """Whether the file gives each time's interval. `seconds` is then its middle."""
    height: float | None

    def read(self, cells: Cells, times: NDArray[np.intp]) -> Values:
        """[time, cell]. Only the rows and columns that hold these cells are read."""
        with opened(self.path) as data:
            array, picks = data[self.variable].variable, []
            for dimensions, flat in ((self.time, times), (self.space, cells)):
                indices = np.unravel_index(flat, [array.sizes[each] for each in dimensions]) if dimensions else ()
                own = []
                for dimension, index in zip(dimensions, indices, strict=True):
                    distinct, back = np.unique(index, return_inverse=True)
                    whole = distinct[-1] - distinct[0] + 1 == len(distinct)
                    array = array.isel({dimension: slice(distinct[0], distinct[-1] + 1) if whole else distinct})
                    own.append(back)
                picks.append(own)
            block = array.load().transpose(..., *self.time, *self.space).to_numpy()
        block = block.reshape(-1, *block.shape[block.ndim - len(self.time) - len(self.space) :])
        values = block[:, *(index[:, None] for index in picks[0]), *(index[None, :] for index in picks[1])].astype(
            float
        )
        values[~(np.abs(values) < 1e19)] = np.nan  # fill values that the file does not declare
        # Where ERA5's final data end, its next `expver` holds the provisional ones.
        for other in values[1:]:
            values[0] = np.where(np.isnan(values[0]), other, values[0])
        return values[0]


def time_of(data: Any, variable: Any) -> Any:
    """`valid_time` goes first, since beside it `time` is the start of a forecast."""
    fitting = {
        name: each
        for name, each in data.variables.items()
        if " since " in str(each.attrs.get("units")) and each.dims and set(each.dims) <= set(variable.dims)
    }
    return next((fitting[name] for name in ("valid_time", "time", *fitting) if name in fitting), None)


def piece_of(path: Path, data: Any, name: str, request: Request) -> Piece:
    variable, where = data[name], f"{path.name}, variable '{name}'"
    time = time_of(data, variable)
    layout, space = _layout(data, variable, request, path.name)
    for dimension, size in variable.sizes.items():
        if size > 1 and dimension not in (*time.dims, *space, "expver"):
            raise InputError(f"{where}: has {size} values along '{dimension}'. Keep one level or member.")
    if not time.size:
        raise InputError(f"{where}: has no time step. Fetch it again.")
    seconds = seconds_of(_moments(time.to_numpy().ravel(), time.attrs, where))
    if bounded := time.attrs.get("bounds") in data.variables:
        bounds = data[time.attrs["bounds"]].transpose(*time.dims, ...)
        ends = seconds_of(_moments(bounds.to_numpy().ravel(), time.attrs | bounds.attrs, where)).reshape(-1, 2)
        seconds = ends.sum(axis=1) // 2
    # A file's one height is attached to all its variables, so it counts only where the wind is alone.
    alone = not any(
        "temperature" in str(each.attrs.get("standard_name")) or each.attrs.get("units") == "K"
        for each in data.data_vars.values()
    )
    height = float(data["height"].item()) if alone and "height" in data.variables and data["height"].size == 1 else None
    return Piece(path, name, dict(variable.attrs), layout, space, time.dims, seconds, bounded, height)
