"""The simplest rival of the model: GPP in proportion to the light that interpolated LAI absorbs."""

import numpy as np
import pandas as pd

from safyflux.model.canopy import PAR_SHARE
from site_validation.comparison.inputs import Evidence
from site_validation.comparison.runs import Simulation

_EXTINCTION = 0.5
"""Of leaves that face all ways alike."""


def absorbed_light(run: Simulation, lai: pd.Series, radiation: pd.Series) -> pd.Series:
    """MJ of PAR m-2 d-1. LAI is linear between its measurements, and 0 at sowing and after harvest."""
    days = run.values.index
    ends = pd.Series(0.0, pd.DatetimeIndex([run.sowing, run.harvest + pd.Timedelta(days=1)]))
    points = lai if (run.sowing, run.harvest) == (days[0], days[-1]) else lai.combine_first(ends)
    daily = np.interp(days.to_julian_date(), points.index.to_julian_date(), points)
    return PAR_SHARE * radiation.reindex(days) * (1 - np.exp(-_EXTINCTION * daily))


def baselines(runs: list[Simulation], absorbed: list[pd.Series], evidence: Evidence) -> list[pd.Series]:
    """Each crop's factor is fitted to the very days that it is scored on; without any, to the model."""
    factors = {}
    for crop in {run.crop for run in runs}:
        own = [(run, light) for run, light in zip(runs, absorbed, strict=True) if run.crop == crop]
        light = pd.concat([light for _, light in own])
        gpp = evidence.well_measured("gpp", crop).reindex(light.index).dropna()
        gpp = gpp if len(gpp) else pd.concat([run.values["gpp"] for run, _ in own])
        factors[crop] = (gpp * light).sum() / max((light[gpp.index] ** 2).sum(), 1e-9)
    return [factors[run.crop] * light for run, light in zip(runs, absorbed, strict=True)]
