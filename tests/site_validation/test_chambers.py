"""`site chambers` on synthetic closures and days, and on real ones."""

import numpy as np
import pandas as pd
import pytest
from plots import WEATHER, frames, settings
from pytest import approx
from scipy.signal import lfilter

from site_validation import InputError, process_chambers
from site_validation.chambers.filling import daily_means
from site_validation.readers.n2o import read_n2o
from site_validation.settings import MeasurementSettings

MINUTES = np.arange(0, 18, 1.5)
PER_PPB_A_MINUTE = 0.1 / 24.1e-3 * 28.0134e-9 * 1440 * 10
"""kg N ha-1 d-1, under 10 cm at 24.1 l a mole (Bigaignon 2020, eq. 4.1)."""


def closures(tmp_path, series, **chambers):
    rows = [
        (name, time, value) for name, values in series.items() for time, value in zip(MINUTES, values, strict=False)
    ]
    table = pd.DataFrame(rows, columns=["closure", "time (min)", "n2o"])
    return process_chambers(settings(chambers={"height": 0.1} | chambers), tmp_path, chambers=table).fluxes.set_index(
        "closure"
    )


def test_lines_curves_and_noise(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.2, (3, len(MINUTES)))
    series = {"line": 335 + 2 * MINUTES + noise[0], "curve": 335 + 100 * (1 - np.exp(-0.08 * MINUTES)) + noise[1]}
    series |= {"still": 335 + noise[2], "short": [335, 340], "uptake": 335 - MINUTES}
    found = closures(tmp_path, series)
    assert found["fit"].fillna("").tolist() == ["linear", "exponential", "linear", "", "linear"]
    assert (found["n2o"] / PER_PPB_A_MINUTE)[["line", "curve", "uptake"]].tolist() == approx([2, 8, -1], rel=0.02)
    assert found["n2o_linear"]["curve"] < 0.6 * found["n2o"]["curve"]
    assert (found["flags"]["still"], found["reason"]["short"]) == ("below_detection", "too_few_samples")
    assert closures(tmp_path, series, fit="linear")["n2o"]["curve"] == found["n2o_linear"]["curve"]


def test_units_that_cannot_be_told(tmp_path):
    with pytest.raises(InputError, match="ppm or in mg N/m3"):
        closures(tmp_path, {"a": 0.335 + 0.002 * MINUTES})
    assert closures(tmp_path, {"a": 0.335 + 0.002 * MINUTES}, units={"n2o": "ppm"})["n2o"].item() == approx(
        2 * PER_PPB_A_MINUTE, rel=0.003
    )
    with pytest.raises(InputError, match="unlike any air"):
        closures(tmp_path, {"a": 335 + MINUTES}, units={"n2o": "ppm"})


def test_a_field_sheet_with_clock_times(tmp_path):
    sheet = "Date;Chamber;Time;N2O (ppb);Volume (l);Area (cm2)\n" + "".join(
        f"{day}/05/2023;{chamber};{10 + minute // 60}:{minute % 60:02d};{335 + rate * (minute - 40)};16,1;1610\n"
        for day, chamber, rate in ((20, "A", 1), (20, "B", 3), (24, "A", 4), (24, "B", 4))
        for minute in (40, 55, 70)
    )
    (tmp_path / "sheet.csv").write_text(sheet)
    found = process_chambers(settings(chambers={"file": tmp_path / "sheet.csv"}), tmp_path / "out")
    assert (found.daily["n2o"] / PER_PPB_A_MINUTE).tolist() == approx([2, 2.5, 3, 3.5, 4], rel=0.003)
    assert found.daily["n2o_sd"][0] == approx(PER_PPB_A_MINUTE, rel=0.003)
    assert found.budgets["value"][0] == approx(15 * PER_PPB_A_MINUTE, rel=0.003)


def test_a_single_flux_takes_the_spread_of_the_six_nearest_days():
    days = pd.date_range("2023-01-01", periods=9)
    spreads = pd.Series([100, 1, 1, 1, np.nan, 2, 2, 2, 100], days)
    fluxes = pd.concat([5 + spreads, 5 - spreads, pd.Series(7.0, days[4:5])])
    assert daily_means(fluxes)["n2o_sd"].iloc[4] == approx(2.5**0.5)


def test_the_network_finds_peaks_in_a_gap_and_errors_add_up(tmp_path):
    """Synthetic fluxes that follow the rain, in three chambers."""
    rain = WEATHER.set_index(pd.to_datetime(WEATHER["date"]))["precipitation"]["2023"]
    true = pd.Series(0.002 + 0.001 * lfilter([1], [1, -np.exp(-0.5)], rain), rain.index)
    gap = true["2023-06-01":"2023-07-10"].index
    seen = (
        pd.concat([true.drop(gap) + offset for offset in (-0.003, 0, 0.003)])
        .rename("n2o")
        .rename_axis("date")
        .reset_index()
    )
    found, straight = (
        process_chambers(settings(chambers={"filling": way}), tmp_path / way, chambers=seen, **frames(2023))
        for way in ("best", "interpolation")
    )
    daily = found.daily.set_index("date")
    assert set(daily["filled_by"][gap]) == {"network"} and set(daily["period"]) == {"bare soil", "grain_maize"}
    errors = [(each.daily.set_index("date")["n2o"] - true)[gap].std() for each in (found, straight)]
    assert errors[0] < 0.3 * errors[1] and "straight lines fill up to 40 days" in straight.record["warnings"][0]
    year, of_gap = found.budgets.query("span == 'year'").iloc[0], daily["n2o_sd"][gap[0]]
    assert year["value"] == approx(true.sum(), rel=0.01)
    assert (year["sd"], year["sd_persistent"]) == approx(
        np.sqrt(325 * 6e-6 + np.array([40, 1600]) * of_gap**2), rel=1e-4
    )
    read_back = read_n2o(MeasurementSettings(file=found.folder / "daily.csv"))
    assert (read_back["n2o"].sum(), read_back["filled"].sum()) == approx((year["value"], 40), rel=1e-5)
    for span, count in (("month", 12), ("quarter", 4)):
        own = found.budgets["value"][found.budgets["span"] == span]
        assert (len(own), own.sum()) == approx((count, year["value"]), rel=1e-5)


def test_every_real_closure_has_a_flux_or_a_reason(real_data, tmp_path):
    path = real_data / "n2o" / "chambers" / "fluxmeas.csv.gz"
    found = process_chambers(settings(chambers={"file": path}), tmp_path).fluxes.set_index("closure")
    assert len(found) == 1329 and (found["n2o"].notna() != found["reason"].notna()).all()
    assert found["n2o"].count() > 1300
    samples = pd.read_csv(path, sep=";").query("ID == 'ID10'")
    slope = np.polyfit(samples["time"], samples["C"], 1)[0]
    assert found["n2o_linear"]["ID10"] == approx(slope * samples["V"].iloc[0] * 24 / 100, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "column", "start", "ppb"),
    [
        ("LI7820.data", {"sep": "\t", "skiprows": [0, 1, 2, 3, 4, 6]}, "N2O", "2022-09-28 12:38:30", 1),
        ("G2508.dat.gz", {"sep": r"\s+"}, "N2O_dry", "2023-01-08 09:17:00", 1000),
    ],
)
def test_analysers_logs(real_data, tmp_path, name, options, column, start, ppb):
    path = real_data / "n2o" / "chambers" / name
    (tmp_path / "times.csv").write_text(f"chamber,start\nA,{start}\n")
    chambers = {"file": path, "closures": tmp_path / "times.csv", "height": 0.1, "duration": 4, "fit": "linear"}
    found = process_chambers(settings(chambers=chambers), tmp_path / "out").fluxes
    log = pd.read_csv(path, **options)
    minutes = (pd.to_datetime(log["DATE"] + " " + log["TIME"]) - pd.Timestamp(start)).dt.total_seconds() / 60
    own = minutes.between(0.5, 4)
    slope = np.polyfit(minutes[own], ppb * log[column][own], 1)[0]
    assert found["n2o"].item() == approx(slope * PER_PPB_A_MINUTE, rel=0.015)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", ["9:00", "9:02", "9:04", "14:00", "14:02", "14:04"]),
        ("time (min)", [0, 2, 4, 0.5, 2.5, 4.5]),
        ("elapsed (min)", ["0:00", "2:00", "4:00"] * 2),
    ],
)
def test_two_closures_of_a_chamber_in_a_day(tmp_path, header, times):
    table = pd.DataFrame({"date": "2023-05-20", "chamber": "A", header: times, "n2o": [335, 345, 355] * 2})
    found = process_chambers(settings(chambers={"height": 0.1}), tmp_path, chambers=table).fluxes
    assert (found["n2o"] / PER_PPB_A_MINUTE).tolist() == approx([5, 5], rel=0.003)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time (min)": [0, 2, 4], "volume": 20, "area": 1000}, "20 m3 is not a plausible volume"),
        ({"time": [0, 15, 30], "V": 0.2, "A": 1}, "s, min or h"),
        ({"time": ["0:00", "2:00", "4:00"], "height": 0.2}, "h:mm or m:ss"),
    ],
)
def test_no_unit_is_guessed(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        process_chambers(settings(), tmp_path, chambers=pd.DataFrame({"ID": "a", "C": [335, 345, 355]} | columns))


def test_a_periods_ends_are_filled_from_outside_it(tmp_path):
    days = pd.date_range("2022-12-28", "2024-01-20", freq="21D")
    table = pd.DataFrame({"date": days, "n2o": 1e-5 * (days - pd.Timestamp("2023-01-01")).days + 1e-3})
    found = process_chambers(settings(period={"start": "2023-01-01", "end": "2023-12-31"}), tmp_path, chambers=table)
    assert found.budgets.query("span == 'year'")["value"].item() == approx(0.365 + 1e-5 * 364 * 365 / 2, rel=1e-5)


def test_what_a_field_sheet_notes_once_holds(tmp_path):
    """The first closure has its temperature on its last row, and the second has none. Neither has a volume."""
    table = pd.DataFrame({"date": "2023-05-20", "chamber": list("AAABBB"), "time (min)": [0, 2, 4] * 2})
    table = table.assign(n2o=[335, 345, 355] * 2, tair=[None, None, 0, None, None, None], height=0.1, area=1)
    found = process_chambers(settings(chambers={"height": 0.3}), tmp_path, chambers=table.assign(volume=np.nan)).fluxes
    assert (found["n2o"] / PER_PPB_A_MINUTE).tolist() == approx([5 * 293.15 / 273.15] * 2, rel=0.003)


def logged(tmp_path, end):
    """1 ppb a minute in dry air, over two files of which the second is much the more humid."""
    times = pd.date_range("2023-05-20 09:00", periods=600, freq="10s")
    log = pd.DataFrame({"date": times, "n2o (ppb)": 335 + np.arange(600) / 6, "h2o": 10_000})
    log.loc[330:, "h2o"] = 25_000
    for name, part in (("a", log[:300]), ("b", log[300:])):
        part.to_csv(tmp_path / f"log_{name}.csv", index=False)
    (tmp_path / "times.csv").write_text(f"date,chamber,start,end\n2023-05-20,A,09:47,{end}\n")
    chambers = {"file": tmp_path / "log_*.csv", "closures": tmp_path / "times.csv", "height": 0.1}
    return process_chambers(settings(chambers=chambers), tmp_path / "out").fluxes


def test_a_closure_across_two_logs(tmp_path):
    assert logged(tmp_path, "09:53")["n2o"].item() == approx(0.99 * PER_PPB_A_MINUTE, rel=0.003)
    with pytest.raises(InputError, match="row 2: ends before it starts"):
        logged(tmp_path, "09:35")
