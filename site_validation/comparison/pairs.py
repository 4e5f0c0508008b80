"""Lays a simulation beside what was measured: day by day, and as totals."""

from typing import Any

import numpy as np
import pandas as pd

from site_validation.comparison.inputs import FLUXES, VARIABLES, Evidence
from site_validation.comparison.runs import Simulation
from site_validation.plot.seasons import DAY, YIELD_WINDOW

ALTERNATIVES = {"gpp": ("gpp_dt", "day-time GPP"), "et": ("et_uncorrected", "uncorrected LE")}
"""Another reading of the same tower: its column and its title."""
_LATE_SAMPLE = 60 * DAY
"""A biomass weighed longer before the harvest is not a final one."""
_ALL_BUT_RIPE = 7 * DAY
"""A run that stops longer before the harvest does not reach the final masses (assumption)."""
_TOTAL_COLUMNS = ["site", "crop", "start", "end", "span", "variable", "unit"]
_TOTAL_COLUMNS += ["model", "sd", "measured", "baseline", "alternative"]

MEASUREMENT_ERRORS = {"lai": (0.05, 0.08), "biomass": (5, 0.08), "yield": (5, 0.05), "et": (0.25, 0.08)}
MEASUREMENT_ERRORS |= dict.fromkeys(("gpp", "reco", "nee"), (0.4, 0.06))
"""Of one day's value: a floor, and a share of the value (assumptions)."""


def measurement_sd(variable: str, values: Any) -> Any:
    floor, share = MEASUREMENT_ERRORS[variable]
    return floor + share * np.abs(values)


def final_sample(
    measured: pd.Series, variable: str, sowing: pd.Timestamp, harvest: pd.Timestamp, last: pd.Timestamp
) -> pd.Series:
    """The season's last biomass or yield, under its date; or nothing. `last` is the day on which the run stops."""
    before, after = YIELD_WINDOW if variable == "yield" else (_LATE_SAMPLE, 14 * DAY)
    end = harvest + after if harvest <= last + _ALL_BUT_RIPE else last
    return measured[max(sowing, harvest - before) : end].tail(1)


def daily_pairs(run: Simulation, evidence: Evidence, baseline: pd.Series) -> pd.DataFrame:
    """One row for each well-measured day and variable."""
    tables, sd = [], run.sd
    for variable in (name for name in VARIABLES if name != "yield"):
        measured = evidence.well_measured(variable, run.crop)
        days = run.spans["season" if variable == "biomass" else "year"].intersection(measured.index)
        columns = {"model": run.values[variable], "sd": sd[variable], "measured": measured}
        columns |= {"baseline": baseline} if variable == "gpp" else {}
        if variable in ALTERNATIVES:
            columns["alternative"] = evidence.fluxes[ALTERNATIVES[variable][0]]
        table = pd.DataFrame({name: values.reindex(days) for name, values in columns.items()})
        table["sd"] = np.hypot(table["sd"], measurement_sd(variable, table["measured"]))
        tables.append(table.assign(variable=variable, in_season=days.isin(run.spans["season"])))
    return pd.concat(tables).rename_axis("date").reset_index().assign(site=evidence.name, crop=run.crop)


def total_pairs(run: Simulation, evidence: Evidence, baseline: pd.Series) -> pd.DataFrame:
    """Fluxes are summed over all days, and have no measured total where one is missing."""
    rows = []
    for span, days in run.spans.items():
        for variable in FLUXES if len(days) else ():
            columns = {"measured": variable} | (
                {"alternative": ALTERNATIVES[variable][0]} if variable in ALTERNATIVES else {}
            )
            row = {name: evidence.fluxes[column].reindex(days).sum(skipna=False) for name, column in columns.items()}
            row |= dict(zip(("model", "sd"), run.total(variable, days), strict=True))
            row["baseline"] = baseline[days].sum(skipna=False) if variable == "gpp" else np.nan
            rows.append({"start": days[0], "end": days[-1], "span": span, "variable": variable} | row)
    season = run.spans["season"]
    for variable in ("biomass", "yield") if len(season) and not run.perennial else ():
        sample = final_sample(evidence.measured(variable, run.crop), variable, run.sowing, run.harvest, season[-1])
        if sample.empty and run.harvest > season[-1] + _ALL_BUT_RIPE:
            continue
        day = min(sample.index[0], season[-1]) if len(sample) and variable == "biomass" else season[-1]
        model, sd = run.total(variable, pd.DatetimeIndex([max(day, season[0])]))
        row = {"measured": sample.iloc[0] if len(sample) else np.nan, "model": model, "sd": sd}
        rows.append({"start": season[0], "end": day, "span": "season", "variable": variable} | row)
    table = pd.DataFrame(rows).assign(site=evidence.name, crop=run.crop, unit=lambda t: t["variable"].map(VARIABLES))
    return table[_TOTAL_COLUMNS]
