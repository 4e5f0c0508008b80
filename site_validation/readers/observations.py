"""Reads a plot's field measurements: leaves, biomass, yield."""

import numpy as np
import pandas as pd

from landcover.errors import InputError
from safyflux.inputs.tables import DATE_HEADERS, DATE_NAMES, capped, read_dates, read_table
from safyflux.inputs.weather.units import Unit
from site_validation.readers.columns import check_unit_settings, numbers, unit_of
from site_validation.readers.opening import misaligned_rows
from site_validation.readers.variables import Quantity
from site_validation.settings import MeasurementSettings


def _masses(of: str) -> tuple[Unit, ...]:
    units = {"g/m2": 1, "t/ha": 100, "Mg/ha": 100, "kg/ha": 0.1, "kg/m2": 1000, "dt/ha": 10, "q/ha": 10}
    return tuple(Unit(name, factor, spellings=name.lower().replace("/", of)) for name, factor in units.items())


_MASS, _CARBON = _masses("dm"), _masses("c")
_LENGTH = (Unit("m"), Unit("cm", 0.01))

OBSERVED = {
    "lai": Quantity("lai green_lai gai pai", (), 0, 15),
    "biomass": Quantity("biomass agb dry_biomass dam", _MASS, 0, 6000),
    "biomass_sd": Quantity("biomass_sd", _MASS, 0, 3000),
    "yield": Quantity("yield grain_yield", _MASS, 0, 4000),
    "yield_sd": Quantity("yield_sd", _MASS, 0, 2000),
    "fresh_biomass": Quantity("fresh_biomass", _MASS, 0, 20000),
    "height": Quantity("height canopy_height", _LENGTH, 0, 8),
    "nitrogen": Quantity(
        "nitrogen shoot_n n_uptake", (Unit("kg N/ha", spellings="kgha"), Unit("g N/m2", 10, spellings="gm2")), 0, 900
    ),
    "exported_carbon": Quantity("exported_carbon", _CARBON, 0, 2500),
    "exported_carbon_sd": Quantity("exported_carbon_sd", _CARBON, 0, 1000),
}
_TONNES = {"yield": 30, "exported_carbon": 15, "biomass": 40, "fresh_biomass": 120}
"""A season's highest value below this is in t/ha or kg/m2."""


def no_observations() -> pd.DataFrame:
    return pd.DataFrame(columns=list(OBSERVED), index=pd.DatetimeIndex([]), dtype=float)


def read_observations(settings: MeasurementSettings, frame: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row a date, with replicates averaged. Masses are in g m-2 of dry matter, or of carbon."""
    check_unit_settings(settings.units, OBSERVED, "observations")
    known = DATE_HEADERS.union(*(quantity.headers.split() for quantity in OBSERVED.values()))
    table = read_table(settings, "observations", known, frame)
    table.check_column_settings([*DATE_NAMES, *OBSERVED])
    dates, faults = read_dates(table, daily=True)
    problems = [*faults.values(), *misaligned_rows(table)]
    columns = {
        name: column
        for name, quantity in OBSERVED.items()
        if (column := table.find(name, quantity.headers.split(), lambda text, own=quantity: bool(own.unit(text))))  # type: ignore[misc]
    }
    if not columns:
        raise InputError(table.lacks("lai", ", 'biomass' or 'yield'"))
    place = table.find("site", ("site", "site_id", "plot", "parcel", "field"))
    if place and len(sites := set(place.texts()) - {""}) > 1:
        raise InputError(
            f"{table.name}: holds {', '.join(sorted(sites)[:6])}. Keep one {place.header}, or remove that column."
        )
    found, units = {}, dict[str, Unit]()
    for name, column in columns.items():
        quantity, chosen = OBSERVED[name], settings.units.get(name)
        # A standard deviation is in its mean's unit, unless it says otherwise.
        unit = units[name] = unit_of(
            table, column, name, quantity, chosen, units.get(name.removesuffix("_sd"), Unit("")).name
        )
        values = found[name] = unit.convert(numbers(table, column, list(columns.values())))
        remedy = f"Correct it, or set {table.setting(f'units.{name}')}." if quantity.units else "Correct it."
        for row in np.flatnonzero((values < quantity.low) | (values > quantity.high)).tolist():
            problems.append(f"{table.place(row)}: {column.cells[row]} {unit.name} is not a plausible {name}. {remedy}")
        if not (chosen or column.unit) and 0 < np.nanmax(values, initial=0) < _TONNES.get(name, 0):
            problems.append(f"{table.name}: {name} never exceeds {np.nanmax(values):g} g/m2. Is it in t/ha? {remedy}")
    if problems:
        raise InputError(*capped(problems, table.name))
    observed = pd.DataFrame(found, index=pd.DatetimeIndex(dates).normalize())
    return observed.groupby(level=0).mean().reindex(columns=list(OBSERVED))
