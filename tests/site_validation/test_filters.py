"""Each filter on synthetic data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from towers import SITE, config, tower_of, year

from site_validation import InputError
from site_validation.eddy.chain import Chain
from site_validation.eddy.closure import storage_terms
from site_validation.eddy.fetch import fetch_90
from site_validation.eddy.filters import loss_table

TABLE = year(days=slice("2023-07-10", "2023-07-29"))[0].assign(NEE=lambda t: t["NEE"].interpolate().bfill())


def failing(table, name, flux="nee", settings=None):
    screening = Chain(tower_of(table, settings or config(ustar=0.1))).fluxes[flux].screening
    return np.flatnonzero(screening.failing(name)).tolist()


def with_rows(usual, rows):
    return pd.Series(rows).reindex(range(len(TABLE))).fillna(pd.Series(np.broadcast_to(usual, len(TABLE)))).to_numpy()


def test_range_of_the_flux_and_of_its_scalar():
    table = TABLE.assign(
        NEE=with_rows(TABLE["NEE"], {3: 80}), CO2=with_rows(400, {9: 200}), CO2_SIGMA=with_rows(2, {11: 30})
    )
    assert failing(table, "range") == [3, 9, 11]
    assert failing(table, "range", settings=config(ranges={"nee": [-90, 90]})) == [9, 11]


def test_rain_and_the_period_after_but_not_for_sensible_heat():
    table = TABLE.assign(P=with_rows(0, {20: 0.2, 21: 1}))
    assert (failing(table, "rain"), failing(table, "rain", "h")) == ([20, 21, 22], [])
    assert failing(table, "rain", settings=config(method="reichstein")) == []


def test_a_run_of_eight():
    rows = dict.fromkeys(range(10, 18), 1.5) | dict.fromkeys(range(30, 37), 2.5)
    assert failing(TABLE.assign(NEE=with_rows(TABLE["NEE"], rows)), "stuck") == list(range(10, 18))


def test_an_outlier_by_night_is_a_usual_value_by_day():
    midnight, noon = 480, 504
    found = failing(TABLE.assign(NEE=with_rows(TABLE["NEE"], {midnight: -12, noon: -12})), "outliers")
    assert midnight in found and noon not in found and len(found) < 0.03 * len(TABLE)


def test_fokens_tests():
    # Tableau 5 expects 1.3 near neutral, and 2 x 0.5^(1/8) = 1.834 at -0.5.
    table = TABLE.assign(USTAR=0.3, ZL=with_rows(-0.01, {2: -0.5, 3: -0.5, 4: 0.2}), W_UNROT=with_rows(0, {7: -0.4}))
    table["W_SIGMA"] = 0.3 * with_rows(1.3, {0: 2.55, 1: 2.65, 2: 3.6, 3: 3.7, 4: 9})
    assert (failing(table, "turbulence"), failing(table, "vertical_wind")) == ([1, 3], [7])
    # 300 % of 0.4 is within the precision of 1.25; 300 % of 0.5 is not.
    table = TABLE.assign(
        NEE=with_rows(TABLE["NEE"], {0: 0.4, 1: -0.5, 2: 20}), FC_SS=with_rows(5, {0: 300, 1: 300, 2: 90})
    )
    assert failing(table, "stationarity") == [1]
    assert failing(TABLE.assign(FC_SSITC_TEST=with_rows(0, {4: 1, 5: 2})), "provider_flag") == [5]


def test_kljuns_distance():
    """By hand from Kljun et al. 2004: (2.054 x 27.432 - 10.807) x 2.5 x 1.25^-0.8."""
    assert fetch_90(2.5, 0.05, 1.25) == approx(95.23, abs=0.01)


def test_the_fetch_against_a_field_with_a_near_edge(tmp_path):
    # The fetch is 95 m, and the field ends 60 m to the east and 300 m away elsewhere.
    around = f"+proj=aeqd +lat_0={SITE['latitude']} +lon_0={SITE['longitude']} +datum=WGS84"
    field = gpd.GeoSeries([shapely.box(-300, -300, 60, 300)], crs=around)
    field.to_crs(32633).to_file(tmp_path / "field.gpkg")
    table = TABLE.assign(WD=with_rows(270, {0: 90, 1: 45, 2: 35, 3: 90, 4: 360}), USTAR=with_rows(0.4, {3: 0.15}))
    site = {"outline": tmp_path / "field.gpkg", "measurement_height": 2.76, "canopy_height": 0.4}
    assert failing(table.assign(W_SIGMA=1.25 * table["USTAR"]), "fetch", settings=config(site)) == [0, 1]
    with pytest.raises(InputError, match="no polygon holds the tower"):
        tower_of(table, config(site | {"latitude": 44.1}))


def test_storage_from_one_level_and_from_a_profile():
    """Air at 20 °C and 100 kPa holds 41.03 mol m-3."""
    rise = np.arange(len(TABLE)) >= 5
    table = TABLE.rename(columns={"NEE": "FC"}).assign(TA=20, PA=100, CO2=400 + 18 * rise, low=400 + 90 * rise)
    site = {"measurement_height": 3}
    for fluxes, expected in (({}, 18 * 3), ({"profile": {"low": 1, "CO2": 3}}, 90 * 2 + 18 * 1)):
        storage = tower_of(table, config(site, fluxes)).tower["nee"] - table["FC"].to_numpy()
        assert storage[4:7] == approx([0, 41.03 * expected / 1800, 0], abs=1e-3)
    assert tower_of(table.assign(SC=2)).tower["nee"] == approx(table["FC"].to_numpy() + 2)
    assert tower_of(table.assign(SC=2, NEE=np.nan)).storage_skipped == ""
    assert "taken to include it" in tower_of(TABLE.assign(CO2=400), config(site)).storage_skipped


def test_heat_storage():
    warming = np.arange(len(TABLE)) % 10
    inputs = tower_of(
        TABLE.assign(TA=15 + warming, TS=15 + warming, SWC=30, PA=100),
        config({"measurement_height": 3, "heat_plate_depth": 0.05}),
    )
    terms = storage_terms(inputs.tower, inputs.config.settings.site, np.full(len(TABLE), 30), np.full(len(TABLE), 4))
    # 1 K in 1800 s; soil of 2.41 MJ m-3 K-1, air of 1.19 kJ m-3 K-1, and 4 kg of water.
    at_noon = [terms[name][25] for name in ("soil above the plates", "air", "plants", "photosynthesis")]
    assert at_noon == approx([0.05 * 2.41e6 / 1800, 3 * 1194 / 1800, 4 * 4180 / 1800, 12.66], rel=0.005)


def test_the_table_of_losses_says_what_was_skipped():
    table = TABLE.assign(NEE=with_rows(TABLE["NEE"], {3: 80}), USTAR=with_rows(0.4, {3: 0.01, 4: 0.01}))
    table.iloc[:2, 1] = np.nan
    chain = Chain(tower_of(table, config(ustar=0.1, filters={"outliers": False})))
    losses = loss_table({"nee": chain.fluxes["nee"].screening}, "").set_index("filter")
    assert losses["nee"][["missing", "range", "ustar", "total"]].tolist() == approx(np.array([2, 1, 2, 4]) / 9.6)
    assert losses["skipped"]["rain"] == "needs precipitation" and np.isnan(losses["nee"]["rain"])


def test_a_cleaned_nee_goes_before_the_flux_and_its_storage():
    cleaned = TABLE.assign(FC=TABLE["NEE"] - 1, SC=1, NEE=TABLE["NEE"].where(TABLE.index.hour > 5))
    np.testing.assert_array_equal(tower_of(cleaned).tower["nee"], cleaned["NEE"])
    assert tower_of(cleaned.assign(NEE=cleaned["NEE"].iloc[:40])).tower["nee"] == approx(TABLE["NEE"].to_numpy())


def test_only_an_nee_that_is_used_counts_as_filtered_by_its_provider():
    table = TABLE.drop(columns="NEE").assign(FC=TABLE["NEE"], NEE_VUT_REF_QC=0)
    assert tower_of(table.assign(NEE_VUT_REF=TABLE["NEE"] + 1)).ustar_filtered
    assert not tower_of(table.assign(NEE_VUT_REF=TABLE["NEE"].iloc[:40] + 1)).ustar_filtered


def test_a_profile_needs_the_turbulent_flux():
    with pytest.raises(InputError, match=r"profile.*columns\.co2_flux"):
        tower_of(TABLE.assign(CO2=400), config(fluxes={"profile": {"CO2": 3}}))
