"""Takes one block of fields through the days: its crop, then its water, then its carbon."""

from typing import Any, NamedTuple

import numpy as np

from safyflux.model.blocks import load, load_record, record_writer, scratch, store, store_record
from safyflux.model.compiling import equation, kernel
from safyflux.model.cover import Cover, standing_cover
from safyflux.model.field import (
    CropDay,
    WaterDay,
    crop_day,
    field_carbon,
    field_water,
    first_water,
    irrigation_dose,
    leaves_of,
    stocks,
)
from safyflux.model.first_day import YEAR, RepeatedYear, cover_mass, dryness, humus_scale, residues
from safyflux.model.growth import grow, seedling
from safyflux.model.lanes import WIDTH, Floats, Lanes, anywhere, fill, maximum, minimum, where
from safyflux.model.operations import OPERATION_COUNT, Operations, Schedule
from safyflux.model.records import N2O_SERIES, SERIES, SPUN_UP, Conditions, Day
from safyflux.model.soil_carbon import Pools
from safyflux.model.species import ESTABLISHMENT_DAYS, Species, Traits
from safyflux.model.water import Reservoir

_EMERGENCE = Traits._fields.index("emergence")
_HARVEST = Conditions._fields.index("harvest")
_SPUN_UP = _SURFACE, _BURIED, _DRYNESS, _COVER_MASS, _HUMUS_RATE = tuple(map(Conditions._fields.index, SPUN_UP))
_MARK_DAYS = 8
_LONGEST_GAP = 100.0
"""Days. Beyond this, a cover is no less known."""
_EVENTFUL = (
    "shoot_residue",
    "root_residue",
    "imported",
    "mineral_n",
    "organic_n",
    "harvested_biomass",
    "harvested_yield",
)
"""The results that are 0 on a day without a harvest or an operation."""
_add_eventful = record_writer(_EVENTFUL, adding=True)
_add_daily = record_writer([name for name in Day._fields if name not in _EVENTFUL], adding=True)
_store_series, _store_for_n2o = record_writer(SERIES), record_writer(N2O_SERIES[len(SERIES) :])


class Inputs(NamedTuple):
    """The first three are [member, field of the record, pixel]."""

    traits: Floats
    soils: Floats
    sites: Floats
    own_crop: Any
    """By member: whether its crop differs from the first member's. Likewise for the water."""
    own_water: Any
    crop: Species
    cover: Species
    drivers: Any
    days: Any
    lai: Floats
    schedule: Schedule
    itinerary: Floats
    start: int
    stop: int
    year: RepeatedYear
    """It spins the first member up, in `sites` itself, and the others start as that one does."""


class Outputs(NamedTuple):
    totals: Floats
    opening: Floats
    closing: Floats
    series: Floats
    """[member, day, row, pixel]. With one block's width, each block writes over the last.

    N2O_SERIES are of one member, and kept as [block, day, row, lane], which the cache serves far better.
    """
    weights: Any
    daily: Any
    """[day, row]: the first member's series, weighted and added up as whole numbers. It may have no days."""


class Diary(NamedTuple):
    """One block's days. `crop` and `water` have a page for the first member, and one for the current one."""

    crop: Floats
    crop_rows: Any
    """[page, day + 1]: its row of `crop`. Days without a crop share the empty row 0."""
    water: Floats
    """Row d + 1 is day d."""
    marks: Floats
    """The first member's water stores and its allowance of irrigation, every few days."""
    cover: Floats
    following: Floats
    calendar: Floats
    slots: Any
    anchors: Floats
    sums: Floats


def diary(days: int, dates: int) -> Diary:
    return Diary(
        crop=scratch(2, days + 2, len(CropDay._fields)),
        crop_rows=np.zeros((2, days + 1), np.int64),
        water=scratch(2, days + 1, len(WaterDay._fields)),
        marks=scratch(days // _MARK_DAYS + 1, 4),
        cover=scratch(days, 2),
        following=scratch(dates + 1, 2),
        calendar=scratch(days + 1, OPERATION_COUNT),
        slots=np.zeros(days, np.int64),
        anchors=scratch(3),
        sums=scratch(len(Day._fields)),
    )


@equation
def _crop_on(book: Diary, page: int, day: int) -> CropDay:
    return load_record(book.crop, (page, book.crop_rows[page, day + 1], 0), CropDay)


@equation
def _cover_lai(series: Floats, day: int, emergence: Lanes, site: Conditions) -> Lanes:
    gap = minimum(load(series, (day, 1, 0)), _LONGEST_GAP)
    lai = load(series, (day, 0, 0)) * site.cover_scale + gap * site.cover_gap_error
    return where(emergence > day, lai, where(site.harvest < day, lai, 0))


@kernel
def run_crop(inputs: Inputs, book: Diary, member: int, first: int) -> None:
    traits = load_record(inputs.traits, (member, first), Traits)
    harvest = load_record(inputs.sites, (member, first), Conditions).harvest
    page, plant, row = min(member, 1), seedling(inputs.crop), 1
    store_record(book.crop, (page, row, 0), crop_day(plant, plant, -1, traits, harvest, inputs.crop))
    book.crop_rows[page, 0] = row
    sown, reaped = np.inf, -np.inf
    for pixel in range(first, first + WIDTH):
        sown, reaped = (
            min(sown, inputs.traits[member, _EMERGENCE, pixel]),
            max(reaped, inputs.sites[member, _HARVEST, pixel]),
        )
    for day in range(book.slots.size):
        book.crop_rows[page, day + 1] = 0
        if sown - ESTABLISHMENT_DAYS <= day <= reaped:
            before, plant, row = plant, grow(plant, day, traits, inputs.crop, inputs.drivers[day]), row + 1
            store_record(book.crop, (page, row, 0), crop_day(before, plant, day, traits, harvest, inputs.crop))
            book.crop_rows[page, day + 1] = row


@equation
def _marked(marks: Floats, mark: int, now: tuple[Lanes, Lanes, Lanes, Lanes]) -> bool:
    """Put `now` on the mark, and tell whether it was there already."""
    apart = fill(0.0)
    for row in range(len(now)):
        apart = where(now[row] == load(marks, (mark, row, 0)), apart, 1)
        store(marks, (mark, row, 0), now[row])
    return not anywhere(apart > 0)


@kernel
def run_water(inputs: Inputs, book: Diary, member: int, first: int, again: bool) -> None:
    """`again` says that only the first day's dryness has changed. A soil forgets that once rain has filled it."""
    emergence = load_record(inputs.traits, (member, first), Traits).emergence
    soil = load_record(inputs.soils, (member, first), Reservoir)
    site = load_record(inputs.sites, (member, first), Conditions)
    page, crop_page, water = min(member, 1), int(member > 0 and inputs.own_crop[member]), first_water(soil, site)
    store_record(book.water, (page, 0, 0), WaterDay(0.0, 0.0, 0.0, 0.0, 0.0, water.root_zone + water.subsoil, 0.0))
    allowed = site.irrigation_limit
    for day in range(book.slots.size):
        if inputs.year.stop and day % _MARK_DAYS == 0:
            now = water.surface, water.root_zone, water.subsoil, allowed
            if _marked(book.marks, day // _MARK_DAYS, now) and again:
                break
        main, cover_lai = _crop_on(book, crop_page, day), _cover_lai(book.cover, day, emergence, site)
        leaves = leaves_of(main.lai, main.stage, cover_lai, inputs.crop, inputs.cover)
        recorded = load_record(book.calendar, (book.slots[day], 0), Operations).irrigation
        dose = minimum(irrigation_dose(main, cover_lai, site, inputs.crop), maximum(allowed, 0))
        water, flows = field_water(water, leaves, soil, site, recorded, dose, inputs.drivers[day])
        store_record(book.water, (page, day + 1, 0), flows)
        # Days before the period belong to another year's allowance.
        allowed = allowed - (flows.irrigation - recorded) if day + 1 != inputs.start else site.irrigation_limit


@equation
def _first_state(inputs: Inputs, book: Diary, emergence: Lanes, site: Conditions) -> tuple[Cover, Pools]:
    leaves = where(site.first_cover_lai < 0, _cover_lai(book.cover, 0, emergence, site), site.first_cover_lai)
    pools = Pools(site.surface_residue, site.buried_residue, site.humus)
    return standing_cover(leaves, site.cover_mass, inputs.cover), pools


@equation
def _today(book: Diary, pages: tuple[int, int], day: int, emergence: Lanes, site: Conditions) -> Any:
    return (
        _crop_on(book, pages[0], day),
        load_record(book.water, (pages[1], day + 1, 0), WaterDay),
        _cover_lai(book.cover, day, emergence, site),
        load_record(book.calendar, (book.slots[day], 0), Operations),
    )


@kernel
def run_carbon(inputs: Inputs, book: Diary, member: int, first: int, outputs: Outputs) -> None:
    emergence = load_record(inputs.traits, (member, first), Traits).emergence
    site = load_record(inputs.sites, (member, first), Conditions)
    pages = int(member > 0 and inputs.own_crop[member]), int(member > 0 and inputs.own_water[member])
    state, column = _first_state(inputs, book, emergence, site), first % max(outputs.series.shape[3], 1)
    for_n2o = outputs.series.shape[2] > len(SERIES)
    for begin, end, ledger in ((0, inputs.start, outputs.opening), (inputs.start, inputs.stop, outputs.closing)):
        for row in range(book.sums.shape[0]):
            store(book.sums, (row, 0), 0.0)
        for day in range(begin, end):
            today = _today(book, pages, day, emergence, site)
            state, results = field_carbon(state, day, today, site, (inputs.crop, inputs.cover), inputs.drivers[day])
            _add_daily(book.sums, (0,), results)
            if book.slots[day] or anywhere(site.harvest == day):
                _add_eventful(book.sums, (0,), results)
            if member < outputs.series.shape[0] and day >= inputs.start:
                place = first // WIDTH if for_n2o else member, day - inputs.start, column
                _store_series(outputs.series, place, results)
                if for_n2o:
                    _store_for_n2o(outputs.series, place, results)
        main, depletion = (
            _crop_on(book, pages[0], end - 1),
            load_record(book.water, (pages[1], end, 0), WaterDay).depletion,
        )
        store_record(ledger, (member, first), stocks(state, main, depletion, end - 1, site, inputs.crop))
    store_record(outputs.totals, (member, first), load_record(book.sums, (0,), Day))


@kernel
def repeat_year(inputs: Inputs, book: Diary, first: int, last_time: bool) -> None:
    """Move the first member's conditions towards those that its year leaves as it finds them."""
    emergence = load_record(inputs.traits, (0, first), Traits).emergence
    site, year = load_record(inputs.sites, (0, first), Conditions), inputs.year
    state, opening, pace, irrigation = _first_state(inputs, book, emergence, site), fill(0.0), fill(0.0), fill(0.0)
    for day in range(year.stop):
        if day == year.start:
            opening, pace, irrigation = state[1].surface + state[1].buried, fill(0.0), fill(0.0)
        today = _today(book, (0, 0), day, emergence, site)
        state, _ = field_carbon(state, day, today, site, (inputs.crop, inputs.cover), inputs.drivers[day])
        pace, irrigation = pace + today[1].pace, irrigation + today[1].irrigation
        if day + 1 == year.stop - year.start:
            store(inputs.sites, (0, _COVER_MASS, first), cover_mass(state[0], inputs.cover))
    surface, buried = residues(opening, state[1], pace, site, year)
    store(inputs.sites, (0, _SURFACE, first), surface)
    store(inputs.sites, (0, _BURIED, first), buried)
    depletion = load_record(book.water, (0, YEAR, 0), WaterDay).depletion if year.stop >= YEAR else fill(0.0)
    store(inputs.sites, (0, _DRYNESS, first), dryness(depletion, load_record(inputs.soils, (0, first), Reservoir)))
    if last_time:
        rate = site.humus_rate * humus_scale(irrigation, pace, year.warmth, year.surplus)
        store(inputs.sites, (0, _HUMUS_RATE, first), rate)
        for member in range(1, len(inputs.sites)):
            for row in _SPUN_UP:
                store(inputs.sites, (member, row, first), load(inputs.sites, (0, row, first)))
