"""Starts fields from the residues, green cover and soil water that this same year, repeated, would leave.

With no residues at the start, whatever is still undecayed at the end would look like stored carbon.
So their year must hold the harvest: it ends no sooner than `last_harvest`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safyflux.model.first_day import YEAR, RepeatedYear, humus_scale
from safyflux.model.lanes import Lanes
from safyflux.model.simulation import Member, Outcome, Setting, simulate, simulate_repeated, with_site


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


def _first_day(setting: Setting, member: Member, last_harvest: int) -> dict[str, Lanes]:
    year = _year(setting.drivers, last_harvest)
    trial = with_site(member, harvest=_cut_in_time(member.site.harvest, last_harvest, year))
    return simulate_repeated(setting, [trial], year)[0]


def spun_up(setting: Setting, member: Member, last_harvest: int) -> Member:
    return with_site(member, **_first_day(setting, member, last_harvest))


def simulate_spun_up(
    setting: Setting,
    members: Sequence[Member],
    last_harvest: int,
    period: range,
    series_kept: int = 0,
    weights: Any = None,
) -> tuple[list[Member], Outcome]:
    """Spin the first member up, and `simulate` all from its first day.

    As one run, the two share the crop and most days of the water.
    """
    year, harvest = _year(setting.drivers, last_harvest), members[0].site.harvest
    if np.any(_cut_in_time(harvest, last_harvest, year) != harvest):
        found = _first_day(setting, members[0], last_harvest)
        outcome = simulate(setting, [with_site(each, **found) for each in members], period, series_kept, weights)
    else:
        found, outcome = simulate_repeated(setting, members, year, period, series_kept, weights)
    return [with_site(each, **found) for each in members], outcome
