"""One synthetic fortnight reads the same in every format; and what is wrong with a file is named."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from towers import config, tower_of, year

from landcover.errors import Doubt
from safyflux.inputs.config import load_settings
from site_validation import InputError
from site_validation.eddy.inputs import read_inputs
from site_validation.plot.reading import Frames
from site_validation.readers.daily_fluxes import read_daily_fluxes
from site_validation.readers.n2o import read_n2o
from site_validation.readers.observations import read_observations
from site_validation.settings import MeasurementSettings, SeriesSettings, SiteSettings

TABLE = year(days=slice("2023-06-20", "2023-07-03"))[0]
VALUES = TABLE.drop(columns="TIMESTAMP_START")
STARTS, HALF = TABLE.index, pd.Timedelta(minutes=30)
ENDS = STARTS + HALF
PLAIN = VALUES.rename(columns={"SW_IN": "radiation", "TA": "tair", "RH": "humidity"})


def read(tmp_path, table, settings=None, **options):
    text = table if isinstance(table, str) else table.to_csv(index=False, na_rep="-9999", **options)
    (tmp_path / "flux.csv").write_text(text, encoding="utf-8")
    return tower_of(None, config(fluxes={"file": tmp_path / "flux.csv"} | (settings or {})))


def assert_same(inputs):
    assert inputs.tower.starts.equals(STARTS)
    for name, column in {"nee": "NEE", "le": "LE", "ustar": "USTAR", "tair": "TA", "radiation": "SW_IN"}.items():
        np.testing.assert_allclose(inputs.tower[name], TABLE[column], atol=1e-6, err_msg=name)


STAMPS = {
    "end": {"TIMESTAMP_END": ENDS.strftime("%Y%m%d%H%M")},
    "middle": {"timestamp": STARTS + HALF / 2},
    "from midnight": {"datetime": STARTS},
    "to midnight": {"Date": ENDS.strftime("%d/%m/%Y"), "Time": ENDS.strftime("%H:%M")},
    "12 hours": {"date": STARTS.strftime("%m/%d/%Y"), "time": STARTS.strftime("%I:%M:%S %p")},
    "hour 24": {"Year": STARTS.year, "DoY": STARTS.day_of_year, "Hour": STARTS.hour + STARTS.minute / 60 + 0.5},
    "logger": {"year": ENDS.year, "doy": ENDS.day_of_year, "hhmm": ENDS.hour * 100 + ENDS.minute},
    "parts": {part: getattr(STARTS, part) for part in ("year", "month", "day", "hour", "minute")},
    "decimal day": {"year": ENDS.year, "doy": (ENDS.day_of_year + (ENDS.hour + ENDS.minute / 60) / 24).round(4)},
}


@pytest.mark.parametrize("stamps", STAMPS)
def test_time_stamps(tmp_path, stamps):
    assert_same(read(tmp_path, PLAIN.assign(**STAMPS[stamps])))


def test_a_french_spreadsheet_with_a_column_map_and_other_units(tmp_path):
    table = pd.DataFrame({"quand": ENDS.strftime("%d/%m/%Y %H:%M")}, STARTS).assign(
        **{
            "Flux CO2": TABLE["NEE"] * 0.04401,
            "LE": TABLE["LE"],
            "u*": TABLE["USTAR"],
            "Tair (K)": TABLE["TA"] + 273.15,
        }
    )
    settings = {"columns": {"date": "quand", "nee": "flux co2"}, "units": {"nee": "mg CO2/m2/s"}, "stamp": "end"}
    assert_same(read(tmp_path, table.assign(Rg=TABLE["SW_IN"]), settings, sep=";", decimal=","))


def test_a_fluxnet_archive_gives_only_what_was_measured(tmp_path):
    table = TABLE.rename(columns={"NEE": "NEE_VUT_REF", "LE": "LE_F_MDS", "TA": "TA_F", "SW_IN": "SW_IN_F"})
    for name in ("NEE_VUT_REF", "LE_F_MDS"):
        table[f"{name}_QC"], table[name] = table[name].isna() * 2, table[name].fillna(7)
    table = table.assign(TA_F_QC=2 * (STARTS.day == 21), NEE_VUT_05=1.5, LE_CORR=9)
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        archive.writestr("FLX_XX-Syn_FLUXNET2015_FULLSET_DD_2023.csv", "TIMESTAMP,TA_F\n20230101,3")
        archive.writestr("FLX_XX-Syn_FLUXNET2015_FULLSET_HH_2023.csv", table.to_csv(index=False))
    inputs = tower_of(None, config(fluxes={"file": tmp_path / "site.zip"}))
    assert_same(inputs)
    assert inputs.ustar_filtered and inputs.tower.quality["tair"].sum() == 48


def test_ameriflux_qualifiers(tmp_path):
    table = TABLE.rename(columns={"NEE": "FC_1_1_1", "TA": "TA_1_1_1"}).drop(columns="TS")
    table = table.assign(TA_1_2_1=3, NEE_PI_F=1, TS_1_2_1=5, TS_1_1_1=10, TS_2_1_1=12)
    inputs = read(tmp_path, "# Site: XX-Syn\n# Version: 1-1\n" + table.to_csv(index=False))
    assert_same(inputs)
    assert set(inputs.tower["soil_temperature"]) == {11}


def test_weather_from_its_own_file_and_missing_rows(tmp_path):
    weather = TABLE[["TIMESTAMP_START", "TA", "SW_IN"]].reset_index(drop=True)
    assert_same(tower_of(TABLE[["TIMESTAMP_START", "NEE", "LE", "USTAR"]], weather=weather))
    thinned = tower_of(TABLE.drop(STARTS[100:130])).tower
    assert np.isnan(thinned["tair"]).sum() == 30 and set(thinned.quality["tair"][100:130]) == {2}
    assert np.abs(thinned.filled["tair"] - TABLE["TA"]).max() < 3


def test_vpd_and_light_are_derived():
    """FAO-56 Table 2.3: saturation is 3.168 kPa at 25 °C."""
    tower = tower_of(TABLE.assign(TA=25, RH=40, PPFD_IN=TABLE["SW_IN"] * 0.48 * 4.57).drop(columns="SW_IN")).tower
    assert tower["vpd"] == approx(0.6 * 3.168, abs=1e-3)
    assert tower["radiation"] == approx(TABLE["SW_IN"].to_numpy())
    holed = TABLE.assign(PPFD_IN=1.9 * TABLE["SW_IN"], SW_IN=TABLE["SW_IN"].where(STARTS.day != 25))
    assert tower_of(holed).tower["radiation"] == approx(TABLE["SW_IN"].to_numpy())


def test_a_clock_shift_is_found():
    assert "agrees with the sun" in tower_of(TABLE).notes["Input"][-1]
    assert "utc_offset = 1." in tower_of(TABLE, config({"utc_offset": 0})).notes["Input"][-1]
    with pytest.raises(InputError, match=r"utc_offset = 1\."):
        tower_of(TABLE, config({"utc_offset": -5}))
    table = year()[0]
    table.loc["2023-04":"2023-09", "SW_IN"] = table["SW_IN"].shift(2)
    note = tower_of(table).notes["Input"][-1]
    assert "summer time" in note and "2023-06" in note and "2023-12" not in note


FAULTS = {
    "repeated": (TABLE.iloc[[*range(50), 48, *range(50, 99)]], "row 52: 2023-06-21 00:00 is also the time of row 50"),
    "unordered": (TABLE.iloc[[*range(9), 10, 9, *range(11, 99)]], "row 12: 2023-06-20 04:30 comes after .* in row 11"),
    "daily": (TABLE.iloc[::48], "one row a day"),
    "step": (TABLE.iloc[::4], "120 minutes apart"),
    "off the clock": (TABLE.replace({"202306201200": "202306201210"}), "row 26: 2023-06-20 12:10 is not the start"),
    "no time": (PLAIN.assign(date=STARTS.date), "no column 'time'"),
    "no flux": (TABLE.drop(columns="NEE"), "no column 'nee'"),
    "text": (TABLE.assign(LE=["broken"] + [1] * (len(TABLE) - 1)), "row 2, column 'LE': 'broken' is not a number"),
    "kelvin": (TABLE.assign(TA=TABLE["TA"] + 273), 'units.tair = "K"'),
    "fraction": (TABLE.assign(RH=TABLE["RH"] / 100), 'units.humidity = "fraction"'),
    "pascals": (TABLE.assign(VPD=900), 'units.vpd = "Pa"'),
    "megajoules": (TABLE.assign(SW_IN=TABLE["SW_IN"] * 0.0018), "the light reaches 0%"),
    "sign": (TABLE.assign(NEE=-TABLE["NEE"]), "Make uptake negative"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_files_are_named(tmp_path, fault):
    table, message = FAULTS[fault]
    with pytest.raises(InputError, match=r"flux\.csv.*" + message):
        read(tmp_path, table)


def test_observations_in_tonnes():
    table = pd.DataFrame({"date": ["2023-09-01"] * 2, "yield": [9, 11]})
    with pytest.raises(InputError, match="Is it in t/ha"):
        read_observations(MeasurementSettings(), table)
    stated = table.rename(columns={"yield": "Yield (t/ha)"})
    assert read_observations(MeasurementSettings(), stated)["yield"].tolist() == [1000]


def test_an_empty_or_renamed_column_gives_way(tmp_path):
    early = STARTS.day > 25
    table = TABLE.drop(columns=["NEE", "TS"]).rename(columns={"TA": "TA_1_2_1"})
    table = table.assign(FC=TABLE["NEE"].where(early), FC_1_1_1=TABLE["NEE"].where(~early), TA_1_1_1=np.nan)
    inputs = read(
        tmp_path, table.assign(TS_10=20.0, G_1_1_1=np.where(STARTS.day == 22, 999, 5), G_2_1_1=5).drop(columns="G")
    )
    assert_same(inputs)
    assert set(inputs.tower["soil_temperature"]) == {20} and set(inputs.tower["soil_heat"]) == {5}


def test_a_flag_belongs_to_its_own_system():
    table = TABLE.drop(columns="NEE").assign(FC_1_1_1=TABLE["NEE"].iloc[:50], FC_2_1_1=TABLE["NEE"])
    assert set(tower_of(table.assign(FC_SSITC_TEST_1_1_1=2, FC_SSITC_TEST_2_1_1=1)).tower["nee_flag"]) == {1}


def test_a_loggers_table_that_was_cut_off(tmp_path):
    lines = VALUES.assign(RECORD=1, TIMESTAMP=ENDS).to_csv(index=False).splitlines()
    blanks = "," * lines[0].count(",")
    torn = "-1.2,3\0\0"
    inputs = read(
        tmp_path, "\n".join(['"TOA5","tower"', lines[0], "umol/m2/s" + blanks, "Avg" + blanks, *lines[1:], torn])
    )
    assert_same(inputs)
    assert any("cut short" in note for note in inputs.notes["Input"])


def test_frames_in_two_time_zones_meet_on_the_sites_clock():
    zoned = VALUES.tz_localize("Etc/GMT-1").rename_axis("TIMESTAMP_START")
    frames = Frames(zoned[["NEE", "LE", "USTAR"]].tz_convert("UTC"), zoned[["TA", "SW_IN"]].tz_convert("Europe/Rome"))
    assert_same(read_inputs(load_settings(config(), SiteSettings), frames))
    late = TABLE.assign(LE=TABLE["LE"].shift(10), H=TABLE["H"].shift(10))
    assert "heat fluxes peak +" in tower_of(late).notes["Input"][-1]


def test_carbon_is_not_dry_matter_and_an_error_takes_its_means_unit():
    table = pd.DataFrame({"date": ["2023-09-01"], "yield (t/ha)": [9], "yield_sd": [0.8]})
    assert read_observations(MeasurementSettings(), table)["yield_sd"].tolist() == [80]
    with pytest.raises(InputError, match="'tC/ha' is not a known unit of yield"):
        read_observations(MeasurementSettings(), table.rename(columns={"yield (t/ha)": "yield (tC/ha)"}))


def doubts(notes):
    return " ".join(note for note in notes if isinstance(note, Doubt))


@pytest.mark.parametrize(
    ("changes", "columns", "words"),
    [
        ({"PAR": 0.48 * TABLE["SW_IN"]}, {}, "0.48 µmol for each J"),
        # Maize that takes up 65 µmol m-2 s-1, in mg of CO2.
        ({"NEE": TABLE["NEE"] * 65 / -TABLE["NEE"].min() * 0.04401}, {}, "If it is in mg"),
        ({"NEE_PI_F": TABLE["NEE"].fillna(1)}, {"nee": "NEE_PI_F"}, "count as measured"),
        ({"LE_CORR": TABLE["LE"].fillna(1)}, {"le": "LE_CORR"}, "count as measured"),
        ({"PAR": 2 * TABLE["SW_IN"]}, {}, ""),
    ],
)
def test_a_column_that_is_not_what_it_seems_is_doubted(changes, columns, words):
    notes = tower_of(TABLE.assign(**changes), config(fluxes={"columns": columns})).notes
    found = doubts(notes["Input"] + notes["Weather"])
    assert words in found and bool(found) == bool(words)


DAYS = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=365), "le": 90.0, "nee": -2.5})


def test_an_impossible_day_is_a_gap():
    daily, notes = read_daily_fluxes(SeriesSettings(), DAYS.assign(nee=DAYS["nee"].mask(DAYS.index == 40, 6999)))
    assert (daily["nee"].count(), daily["nee"].max()) == (364, -2.5) and "2023-02-10" in doubts(notes)


def test_a_daily_table_that_was_cut_off(tmp_path):
    text = DAYS.to_csv(index=False)
    (tmp_path / "days.csv").write_text(text[: text.rindex(",90") + 2])
    daily, notes = read_daily_fluxes(SeriesSettings(file=tmp_path / "days.csv"))
    assert (daily["et"].count(), daily["et"].nunique()) == (364, 1) and "cut short" in doubts(notes)


def test_daily_latent_heat_in_megajoules():
    """FAO-56: 2.45 MJ evaporate 1 mm."""
    table = DAYS.assign(le=9.8)
    with pytest.raises(InputError, match=r'units\.le = "MJ/m2/d"'):
        read_daily_fluxes(SeriesSettings(), table)
    assert read_daily_fluxes(SeriesSettings(units={"le": "MJ/m2/d"}), table)[0]["et"].tolist() == approx(
        [4] * 365, rel=1e-4
    )


def test_filled_n2o_days_keep_their_marks_and_their_unit():
    table = pd.DataFrame({"date": ["2023-05-02", "2023-05-01"], "n2o": [0.5, 0.2], "filled_by": ["network", ""]})
    days = read_n2o(MeasurementSettings(), table)
    assert (days["n2o"].tolist(), days["filled"].tolist()) == ([0.2, 0.5], [False, True])
    stated = read_n2o(MeasurementSettings(), table.rename(columns={"n2o": "n2o (mg N/m2/d)"}))
    assert stated["n2o"].tolist() == approx([0.002, 0.005])


@pytest.mark.parametrize(("header", "stamp"), [("date", "end"), ("TIMESTAMP_END", None)])
def test_a_day_dated_by_its_end_is_the_day_before(header, stamp):
    daily, _ = read_daily_fluxes(SeriesSettings(stamp=stamp), DAYS.rename(columns={"date": header}))
    assert [f"{day:%F}" for day in daily.index[[0, -1]]] == ["2022-12-31", "2023-12-30"]


def test_weekly_rows_are_doubted():
    assert "7 days apart" in doubts(read_daily_fluxes(SeriesSettings(), DAYS[::7])[1])
    assert not doubts(read_daily_fluxes(SeriesSettings(), DAYS)[1])
