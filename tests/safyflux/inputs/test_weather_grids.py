"""Synthetic grids. What they should give is added up with pandas from the hours that they were made of."""

import gzip
import re
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import CRS, Transformer
from pytest import approx
from weather_files import DAYS, LONGITUDES, assert_days, days_of, era5, grid_of, hours, read, refusal, saved

from landcover.errors import Doubt

HOURS = hours()
DAILY = days_of(HOURS)
TABLE = DAILY.rename_axis("date").reset_index()


def doubts(weather):
    return "\n".join(note for note in weather.notes if isinstance(note, Doubt))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "grid.nc"


@pytest.mark.parametrize("land", [False, True], ids=["ERA5", "ERA5-Land"])
@pytest.mark.parametrize(("east", "offset"), [(-97, -6), (135, 9)])
def test_both_kinds_of_accumulation_give_the_sums_of_the_local_day(path, land, east, offset):
    hourly = hours(offset=offset)
    weather = read(longitude=east, file=saved(era5(hourly, land, LONGITUDES + east), path))
    assert_days(weather, days_of(hourly, offset))
    assert any("de-accumulated" in note for note in weather.notes) == land


LAYOUTS = {
    "north-up": lambda grid: grid,
    "south-up": lambda grid: grid.sortby("latitude"),
    "0-360": lambda grid: grid.assign_coords(longitude=grid.longitude % 360),
    "0-360, sorted": lambda grid: grid.assign_coords(longitude=grid.longitude % 360).sortby("longitude"),
    "time last": lambda grid: grid.transpose("longitude", "latitude", "valid_time").rename(valid_time="time"),
    "time backwards": lambda grid: grid.isel(valid_time=slice(None, None, -1)),
    "one member": lambda grid: grid.expand_dims(number=[0]),
    "list of points": lambda grid: grid.stack(point=["latitude", "longitude"]).reset_index("point"),
    "final and provisional": lambda grid: xr.concat(
        [grid.where(grid.valid_time.dt.month == month) for month in (5, 6)], pd.Index([1, 5], name="expver")
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_place_takes_its_own_cell_however_the_grid_is_laid_out(path, layout):
    saved(LAYOUTS[layout](era5(HOURS)), path)
    for latitude, longitude, warmer in [(45.4, -0.3, -9), (45.12, 0.13, 1)]:
        assert_days(read(latitude, longitude, file=path), DAILY.assign(tair=DAILY.tair + warmer))


def test_packed_files_split_by_month_and_variable(tmp_path):
    grid = era5(HOURS, land=True)
    for month, part in grid.groupby("valid_time.month"):
        for name, values in part.items():
            low, high = float(values.min()), float(values.max())
            packing = {"scale_factor": (high - low) / 65532, "add_offset": (high + low) / 2, "_FillValue": -32767}
            encoding = {name: packing | {"dtype": "int16"}, "valid_time": {"dtype": "int32"}}
            saved(part[[name]], tmp_path / f"{name}_{month}.nc", format="NETCDF3_64BIT", encoding=encoding)
    assert_days(read(file=tmp_path / "*.nc"), DAILY, 2e-3)


def test_era5s_wind_dew_point_and_extremes_give_the_et0_of_the_same_table(path, tmp_path):
    grid = era5(HOURS)
    for name, value, units in [("u10", -3, "m s**-1"), ("v10", 4, "m s**-1"), ("d2m", 278.15, "K"), ("sp", 95e3, "Pa")]:
        grid[name] = xr.full_like(grid.t2m, value).assign_attrs(units=units)
    tair = HOURS.tair.resample("D")
    table = DAILY.assign(tmin=tair.min(), tmax=tair.max(), wind_10m=5, dewpoint=5, station_pressure=95)
    table.to_csv(tmp_path / "station.csv", index_label="date")
    weather = read(file=saved(grid, path))
    assert_days(weather, read(file=tmp_path / "station.csv").daily)
    assert weather.daily.wind.to_numpy() == approx(5 * 0.748, rel=1e-3)  # FAO-56, example 14


def test_every_third_hour_of_era5_is_not_taken_for_three_hours(path):
    def third(land):
        grid = era5(HOURS.assign(precipitation=0.25), land)
        return saved(grid.sel(valid_time=grid.valid_time.dt.hour % 3 == 0), path)

    assert_days(read(file=third(land=True)), DAILY[["radiation"]].assign(precipitation=6.0))
    assert "covers one hour only" in refusal(file=third(land=False))
    samples = read(file=path, units={"precipitation": "m/h", "radiation": "J/m2/h"})
    assert samples.daily.precipitation[DAYS].to_numpy() == approx(6)


def test_era5_lands_midnights_are_doubted_until_their_day_is_stated(path, tmp_path):
    grid = era5(HOURS, land=True)
    saved(grid[["tp", "ssrd"]].sel(valid_time=grid.valid_time.dt.hour == 0), path)
    TABLE.to_csv(tmp_path / "station.csv", index=False)
    tair = {"file": tmp_path / "station.csv"}
    assert "of the day before" in doubts(read(file=path, tair=tair))
    assert_days(read(file=path, tair=tair, stamp="end"), DAILY)


def test_a_month_of_running_totals_among_plain_hours_is_refused(tmp_path):
    for month, land in ((5, True), (6, False)):
        saved(era5(HOURS, land).sel(valid_time=f"2023-0{month}"), tmp_path / f"{month}.nc")
    TABLE.to_csv(tmp_path / "station.csv", index=False)
    message = refusal(file=tmp_path / "station.csv", precipitation={"file": tmp_path / "*.nc"})
    assert "5.nc and 6.nc, variable 'tp'" in message and "on some days, and not on others" in message


def test_a_missing_hour_is_a_gap_and_not_a_dry_one(path):
    message = refusal(file=saved(era5(HOURS).drop_sel(valid_time="2023-06-02 14:00"), path), interpolate_hours=2)
    assert message.startswith("grid.nc, the cell at latitude 45.000, longitude 0.000: precipitation is missing on 1 of")
    assert "2023-06-02" in message and "radiation" not in message


def test_cf_names_units_and_bounds_on_a_projected_grid(path):
    x, y = Transformer.from_crs(4326, 2154, always_xy=True).transform(0, 45)
    # Each time is the midnight that ends its day, as its bounds tell.
    ends = DAILY.index + pd.Timedelta(days=1)

    def field(values, standard_name, units):
        cube = np.full((len(ends), 2, 2), np.nan)
        cube[:, 1, 0] = values
        return ("t", "j", "i"), cube, {"standard_name": standard_name, "units": units, "grid_mapping": "lambert"}

    grid = xr.Dataset(
        {
            "a": field(DAILY.tair, "air_temperature", "degree_Celsius"),
            "b": field(DAILY.radiation / 0.0864, "surface_downwelling_shortwave_flux_in_air", "W m-2"),
            "c": field(DAILY.precipitation / 86400, "precipitation_flux", "kg m-2 s-1"),
            "lambert": ((), 0, CRS(2154).to_cf()),
            "edges": (("t", "side"), np.stack([DAILY.index, ends], axis=1)),
        },
        {
            "t": ("t", ends, {"bounds": "edges"}),
            "i": ("i", x / 1000 + np.array([3, 11]), {"standard_name": "projection_x_coordinate", "units": "km"}),
            "j": ("j", y / 1000 + np.array([-7, 1]), {"standard_name": "projection_y_coordinate", "units": "km"}),
        },
    )
    weather = read(file=saved(grid, path, encoding={"t": {"units": "days since 1950-01-01"}}))
    assert_days(weather, DAILY)
    assert not doubts(weather)
    assert "cannot be placed" in refusal(file=saved(grid.drop_vars("lambert").drop_vars("edges"), path))


def test_a_cell_over_the_sea_takes_its_nearest_neighbour_and_says_so(path):
    grid = era5(HOURS)
    saved(grid.where(grid.longitude > -0.4), path)
    weather = read(longitude=-0.5, file=path)
    assert_days(weather, DAILY.assign(tair=DAILY.tair - 1))
    assert "up to 20 km away" in doubts(weather)  # 0.25° x 111.2 km x cos 45°
    assert "nor has any within 10 km" in refusal(longitude=-0.5, file=path, max_cell_distance=10)


FAULTS = {
    "does not reach latitude 45.000": lambda grid: grid.assign_coords(latitude=grid.latitude + 0.2),
    "no variable was recognised as radiation": lambda grid: grid.rename(ssrd="ssr"),
    "holds monthly values": lambda grid: grid.sel(valid_time=grid.valid_time.dt.day == 1),
    "the weather covers 2023-05-01 to 2023-05-31": lambda grid: grid.sel(valid_time="2023-05"),
    "has 2 values along 'number'": lambda grid: grid.expand_dims(number=[0, 1]),
    "no unit is stated": lambda grid: grid.assign(tp=grid.tp.drop_attrs()),
    "would fit m": lambda grid: grid.assign(tp=grid.tp.assign_attrs(units="mm")),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_grid_is_named_with_its_fault(path, cause):
    message = refusal(file=saved(FAULTS[cause](era5(HOURS)), path))
    assert message.startswith("grid.nc") and cause in message


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
def test_a_truncated_file_is_refused_even_for_its_last_value(path, form):
    whole = saved(grid_of(TABLE, [45.0, 46.0], [0.0, 1.0]), path, format=form, engine="netcdf4").read_bytes()
    assert_days(read(file=path), DAILY)
    for length in (len(whole) - 4, len(whole) // 2, 60):
        path.write_bytes(whole[:length])
        assert re.search(r"grid\.nc: is (damaged or )?truncated", refusal(file=path))


def test_other_forms_of_download_are_named(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data_stream-oper_stepType-accum.nc", b"")
    assert "grid.nc: is a zip archive" in refusal(file=path)
    path.write_bytes(b"GRIB\0\0\0\1")
    assert "grid.nc: GRIB" in refusal(file=path)


def test_the_real_monthly_era5_land_file_does_not_pass_for_days(real_data):
    message = refusal(latitude=7, longitude=80.5, file=real_data / "formats/era5_land/*.nc")
    assert message.startswith("era5_land_monthly_tp_srilanka.nc: holds monthly values")


def safran(suffix=""):
    """Four cells near Toulouse, each 1 °C warmer than the last. A quarter of the water falls as snow."""
    columns = {"PRENEI": DAILY.precipitation / 4, "PRELIQ": DAILY.precipitation * 0.75, "SSI": DAILY.radiation * 100}
    columns |= {"FF": 4.0, "Q": 7.4, "HU": 70.0, "EVAP": 1.0, "ETP": 3.5}
    cells = [
        pd.DataFrame({"LAMBX": x, "LAMBY": y, "DATE": DAILY.index.strftime("%Y%m%d")}, DAILY.index).assign(
            **{name + suffix: values for name, values in (columns | {"T": DAILY.tair + number}).items()}
        )
        for number, (x, y) in enumerate([(5240, 18410), (5240, 18490), (5320, 18410), (5320, 18490)])
    ]
    return pd.concat(cells).to_csv(sep=";", index=False, float_format="%.4f").encode()


@pytest.mark.parametrize(("suffix", "large"), [("", True), ("_Q", False)])
def test_safran_adds_snow_to_rain_in_the_places_own_cell(tmp_path, monkeypatch, suffix, large):
    if large:
        monkeypatch.setattr("safyflux.inputs.weather.safran._WHOLE_FILE_LIMIT", 0)
    path = tmp_path / "QUOT_SIM2_2023.csv.gz"
    path.write_bytes(gzip.compress(safran(suffix)))
    longitude, latitude = Transformer.from_crs(27572, 4326, always_xy=True).transform(528_500, 1_844_500)
    place = {"latitude": latitude, "longitude": longitude}
    assert_days(read(**place, file=path), DAILY.assign(tair=DAILY.tair + 2, et0=3.5, wind=4 * 0.748), 1e-3)
    assert "has no data" in refusal(file=path)
    path.write_bytes(path.read_bytes()[:-200])
    assert refusal(**place, file=path).startswith(path.name)


def test_safrans_rain_without_its_snow_is_refused(tmp_path):
    (tmp_path / "sim.csv").write_bytes(safran().replace(b"PRENEI", b"OTHER"))
    assert "but not the snow" in refusal(latitude=43.57, longitude=1.4, file=tmp_path / "sim.csv")


def test_powers_regional_files_of_one_parameter_each(tmp_path):
    def write(name, unit, values, step):
        rows = [
            f"{north},{east},2023,{day.day_of_year},{value + (name == 'T2M') * (north - 45 + 10 * east)}"
            for day, value in values.items()
            for north in (45 - step, 45)
            for east in (0, step)
        ]
        head = ["-BEGIN HEADER-", f"{name}   A parameter ({unit})", "-END HEADER-", f"LAT,LON,YEAR,DOY,{name}"]
        (tmp_path / f"{name}.csv").write_text("\n".join(head + rows))
        return tmp_path / f"{name}.csv"

    files = [write("T2M", "C", DAILY.tair, 0.5), write("PRECTOTCORR", "mm/day", DAILY.precipitation, 0.5)]
    sun = write("ALLSKY_SFC_SW_DWN", "kW-hr/m^2/day", DAILY.radiation / 3.6, 1)
    assert_days(read(44.6, 0.4, file=files, radiation={"file": sun}), DAILY.assign(tair=DAILY.tair + 4.5))
    assert "SW_DWN.csv: is on another grid" in refusal(file=[*files, sun])


def test_a_period_that_the_grid_misses_altogether(path):
    message = refusal(file=saved(era5(HOURS), path), start=date(2021, 1, 1), end=date(2021, 2, 1))
    assert message.startswith("grid.nc") and "the run needs 2021-01-01 to 2021-02-01" in message
