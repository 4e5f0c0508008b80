"""Starts fields from the residues, green cover and soil water that this same year, repeated, would leave.

With no residues at the start, whatever is still undecayed at the end would look like stored carbon.
So their year must hold the harvest: it ends no sooner than `last_harvest`.
"""

from typing import Any

import numpy as np

from safyflux.model.first_day import YEAR, RepeatedYear, humus_scale
from safyflux.model.lanes import Lanes
from safyflux.model.simulation import Member, Outcome, Setting, simulate, simulate_repeated


def humus_moisture(outcome: Outcome, weather: Any, surplus: float) -> Lanes:
    """`weather` is of the outcome's days, and `surplus` is the year's rain less its ET0."""
    sums = outcome.totals
    return humus_scale(sums.irrigation[0], sums.residue_pace[0], weather.soil_warmth.sum(dtype=float), surplus)


def _year(weather: Any, last_harvest: int) -> RepeatedYear:
    stop = min(max(YEAR, last_harvest + 1), len(weather))
    start = max(stop - YEAR, 0)
    days = weather[start:stop]
    sums = days.soil_warmth, weather.soil_warmth[:start], days.rain - days.et0
    return RepeatedYear(start, stop, *(float(each.sum(dtype=float)) for each in sums))


def _cut_in_time(harvest: Lanes, last_harvest: int, year: RepeatedYear) -> Lanes:
    """Where the weather ends before the harvest, the crop is cut on its last day."""
    return np.where(harvest > last_harvest, harvest, np.minimum(harvest, year.stop - 1))


def spun_up(setting: Setting, member: Member, last_harvest: int) -> Member:
    year, harvest = _year(setting.drivers, last_harvest), member.site.harvest
    trial = member._replace(site=member.site._replace(harvest=_cut_in_time(harvest, last_harvest, year)))
    site = simulate_repeated(setting, trial, year)[0].site
    return member._replace(site=site._replace(harvest=harvest))


def simulate_spun_up(
    setting: Setting, member: Member, last_harvest: int, period: range, series_kept: int, weights: Any
) -> tuple[Member, Outcome]:
    """`spun_up`, and then `simulate`. As one run, the two share the crop and most days of the water."""
    year, harvest = _year(setting.drivers, last_harvest), member.site.harvest
    if np.any(_cut_in_time(harvest, last_harvest, year) != harvest):
        member = spun_up(setting, member, last_harvest)
        return member, simulate(setting, [member], period, series_kept, weights)
    return simulate_repeated(setting, member, year, period, series_kept, weights)
