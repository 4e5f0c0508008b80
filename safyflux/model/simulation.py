"""Runs fields through a period, for several variants of their inputs at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safyflux.model.blocks import columns, padded, rows, scratch
from safyflux.model.field_kernel import run_fields
from safyflux.model.field_steps import Inputs, Outputs, diary
from safyflux.model.first_day import RepeatedYear
from safyflux.model.lanes import WIDTH, Floats, Lanes
from safyflux.model.operations import Schedule
from safyflux.model.records import N2O_SERIES, SERIES, SPUN_UP, Conditions, Day, Stocks
from safyflux.model.species import Species, Traits
from safyflux.model.water import Reservoir

_CARBON_ONLY = (
    "harvest_index",
    "straw_share",
    "humus",
    "humus_rate",
    "surface_residue",
    "buried_residue",
    "cover_mass",
    "gpp_scale",
    "npp_scale",
    "residue_rate_scale",
    "manure_scale",
    "humification_scale",
    "first_cover_lai",
    "crop_scale",
)
"""The conditions that leave the water balance as it is."""
_NO_YEAR = RepeatedYear()


class Member(NamedTuple):
    """One set of inputs. Each field of each record is a number, or an array over pixels."""

    traits: Traits
    soil: Reservoir
    site: Conditions


@dataclass(frozen=True)
class Setting:
    """What the members of a simulation have in common."""

    crop: Species
    cover: Species
    drivers: np.recarray
    days: NDArray[np.int64]
    """The ascending days of the images. They may lie outside the drivers."""
    lai: Floats
    """[date, pixel], NaN under cloud."""
    schedule: Schedule
    itinerary: NDArray[np.int64]
    """Each pixel's number in the schedule."""

    def take(self, chosen: Any) -> "Setting":
        return replace(self, lai=columns(self.lai, chosen), itinerary=self.itinerary[chosen])


class Outcome(NamedTuple):
    """Each field of the three records is [member, pixel]."""

    totals: Day
    opening: Stocks
    closing: Stocks
    series: Floats
    """[member, day of the period, name in SERIES, pixel], for the first members."""
    daily: NDArray[np.int64]
    """[day of the period, name in SERIES]: the first member's, summed with any weights, times LATTICE."""


def with_site(member: Member, **changes: Lanes) -> Member:
    return member._replace(site=member.site._replace(**changes))


def taken(record: Any, chosen: Any) -> Any:
    """The `chosen` pixels of nested records. Numbers, and arrays of one pixel, stand for all."""
    if isinstance(record, tuple):
        return type(record)(*(taken(each, chosen) for each in record))
    many = isinstance(record, np.ndarray) and record.ndim and record.shape[-1] > 1
    return columns(record, chosen) if many else record


def _differs(records: Sequence[tuple[Lanes, ...]], names: Sequence[str]) -> NDArray[np.bool_]:
    """Which members hold another object than the first under any of `names`."""
    return np.array(
        [False, *(any(getattr(each, n) is not getattr(records[0], n) for n in names) for each in records[1:])]
    )


def _stacked(records: Sequence[tuple[Lanes, ...]], pixels: int) -> Floats:
    """[member, field, padded pixel]. Most fields are the first member's, and are converted once."""
    stack = np.repeat(padded(rows(records[0], pixels))[None], len(records), axis=0)
    for member, record in enumerate(records):
        for row, value in enumerate(record):
            if value is not records[0][row]:
                stack[member, row, :pixels] = value
    return stack


def _inputs(setting: Setting, members: Sequence[Member], period: range, year: RepeatedYear = _NO_YEAR) -> Inputs:
    if not 0 <= period.start < period.stop <= len(setting.drivers):
        raise ValueError(f"days {period} lie outside the {len(setting.drivers)} days of weather")
    pixels = setting.lai.shape[1]
    traits, soils, sites = zip(*members, strict=True)
    own_crop = _differs(traits, Traits._fields) | _differs(sites, ["harvest"])
    own_water = (
        own_crop
        | _differs(soils, Reservoir._fields)
        | _differs(sites, [n for n in Conditions._fields if n not in _CARBON_ONLY])
    )
    return Inputs(
        _stacked(traits, pixels),
        _stacked(soils, pixels),
        _stacked(sites, pixels),
        own_crop,
        own_water,
        setting.crop,
        setting.cover,
        setting.drivers.view(np.ndarray),
        setting.days,
        padded(setting.lai),
        setting.schedule,
        padded(setting.itinerary),
        period.start,
        period.stop,
        year,
    )


def _run(inputs: Inputs, members: int, series_kept: int, series: Sequence[str], weights: Any = None) -> Outputs:
    width, days = inputs.lai.shape[-1], inputs.stop - inputs.start
    totals, opening, closing = (np.empty((members, len(r._fields), width), np.float32) for r in (Day, Stocks, Stocks))
    summed, kept = int(weights is not None), min(series_kept, members)
    shape = max(kept, summed), days, len(series)
    lanes, daily = np.zeros(width, np.int32), np.zeros((days * summed, len(series)), np.int64)
    if summed:
        lanes[: len(weights)] = weights
    if series is N2O_SERIES:
        rows_kept = np.empty((width // WIDTH, *shape[1:], WIDTH), np.float32)
    else:
        rows_kept = np.empty((*shape, width), np.float32) if kept else scratch(*shape)
    outputs = Outputs(totals, opening, closing, rows_kept, lanes, daily)
    run_fields(inputs, diary(max(inputs.stop, inputs.year.stop), len(inputs.days)), outputs)
    return outputs


def _outcome(outputs: Outputs, pixels: int, series_kept: int) -> Outcome:
    totals, opening, closing = (array[..., :pixels].swapaxes(0, 1).astype(np.float64) for array in outputs[:3])
    series = outputs.series[:series_kept, ..., :pixels]
    return Outcome(Day(*totals), Stocks(*opening), Stocks(*closing), series, outputs.daily)


def simulate_days(setting: Setting, member: Member) -> Floats:
    """[block, day of the drivers, name in N2O_SERIES, lane]."""
    return _run(_inputs(setting, [member], range(len(setting.drivers))), 1, 1, N2O_SERIES).series


def simulate(
    setting: Setting, members: Sequence[Member], period: range, series_kept: int = 0, weights: Any = None
) -> Outcome:
    """Simulate from day 0, and sum over the days of `period`. The first `series_kept` members keep their days."""
    outputs = _run(_inputs(setting, members, period), len(members), series_kept, SERIES, weights)
    return _outcome(outputs, setting.lai.shape[1], series_kept)


def simulate_repeated(
    setting: Setting,
    members: Sequence[Member],
    year: RepeatedYear,
    period: range | None = None,
    series_kept: int = 0,
    weights: Any = None,
) -> tuple[dict[str, Lanes], Outcome]:
    """The SPUN_UP conditions that `year` gives the first member, and from these all outcomes over any `period`."""
    inputs, pixels = _inputs(setting, members, period or range(year.start, year.stop), year), setting.lai.shape[1]
    outputs = _run(inputs, len(members) if period else 0, series_kept, SERIES, weights)
    found = Conditions(*inputs.sites[0, :, :pixels])
    return {name: getattr(found, name).astype(np.float64) for name in SPUN_UP}, _outcome(outputs, pixels, series_kept)
