"""A crop's field operations with the levers pulled."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from safyflux.inputs.events import Planned, events_from, next_seedbed, planned_operations, seedbed_of
from safyflux.inputs.itineraries import Itinerary, Row
from safyflux.inputs.management import Effects, manure_effects
from safyflux.inputs.management.operations import tillage
from safyflux.inputs.management.rates import NUTRIENTS
from safyflux.mapping.crop_model import RECORDED_MANURE, Practices, practices_of
from safyflux.model.operations import OPERATION_COUNT, Anchor, Operations, Schedule, Work, pack_schedule
from safyflux.scenarios.crop_years import CropYear
from safyflux.scenarios.settings import Levers

# Days (assumptions).
COVER_SOWN_AFTER = 10
_BETWEEN_DRESSINGS = 21
_NOT_NITROGEN = (*NUTRIENTS, "lime")
_OFF_THE_SCHEDULE = ("convert_to", "rotation", "warming", "rain_factor")


class Managed(NamedTuple):
    schedule: Schedule
    practices: Practices
    done: Operations
    """Each itinerary's totals for one turn of the crop, as is `work`."""
    work: Work


def _nitrogen_times(row: Row, factor: float, others: float = 1.0) -> Row:
    supplies = tuple((name, amount * (others if name in _NOT_NITROGEN else factor)) for name, amount in row.supplies)
    machine = row.machine if any(amount for _, amount in supplies) else ""
    return row._replace(mineral_n=row.mineral_n * factor, supplies=supplies, machine=machine)


def _manure_times(row: Row, factor: float) -> Row:
    amounts = {name: getattr(row, name) * factor for name in ("organic_n", "manure", "manure_carbon")}
    supplies = tuple((name, amount * factor) for name, amount in row.supplies)
    return row._replace(**amounts, supplies=supplies, machine=row.machine if factor else "")


def _leeway(anchor: Anchor, itinerary: Itinerary, year: CropYear) -> tuple[int, int]:
    """The first and last day from `anchor` that lie within the period, wherever in its window the anchor falls."""
    season, period = itinerary.season, year.model.period
    windows = {Anchor.EMERGENCE: season[:2], Anchor.HARVEST: season[2:]}
    first, last = (year.lead + year.day(day) for day in windows[anchor]) if anchor in windows else (0, 0)
    return period.start - first, period.stop - 1 - last


def _retimed(planned: list[Planned], itinerary: Itinerary, year: CropYear, levers: Levers) -> list[Planned]:
    """No nitrogen enters or leaves the period, where it would look like more or less of it."""
    harvest = np.inf if year.model.perennial else year.lead + year.day(itinerary.season.last_harvest)
    kept, moved = list[Planned](), list[Planned]()
    for each in planned:
        anchor, day, row = each
        first, last = _leeway(anchor, itinerary, year)
        own = first <= day <= last and (anchor != Anchor.CALENDAR or day < harvest)
        (moved if row.mineral_n and own else kept).append(each)
    if moved and (count := levers.nitrogen_splits):
        anchor, day, _ = min(moved, key=lambda each: each[1])
        parts = [_nitrogen_times(row, 1 / count, 1 / count) for *_, row in moved]
        moved = [(anchor, day + _BETWEEN_DRESSINGS * number, row) for number in range(count) for row in parts]
    for anchor, day, row in moved:
        first, last = _leeway(anchor, itinerary, year)
        kept.append((anchor, min(max(day + (levers.nitrogen_delay or 0), first), last), row))
    return kept


def _passes(planned: list[Planned]) -> list[Planned]:
    return [each for each in planned if each[2].operation == "tillage" and each[2].machine]


def _tilled(planned: list[Planned], deepest: float, depth: float, seedbed: tuple[Anchor, float]) -> list[Planned]:
    """The crop's deepest pass goes to `depth`, and none goes deeper."""
    result = [each for each in planned if each[2].operation != "tillage"]
    for anchor, day, row in _passes(planned) if depth else []:
        if row.depth != depth and (row.depth > depth or row.depth == deepest > 0):
            row = row._replace(machine=tillage("", depth).machine, depth=depth)
        result.append((anchor, day, row))
    return [*result, (*seedbed, tillage("", depth))] if depth and not deepest else result


def _with_levers(itinerary: Itinerary, recurring: Itinerary, year: CropYear, levers: Levers) -> list[Planned]:
    """`recurring` says how much water and how deep a pass the crop gets."""
    model, crop = year.model, year.model.crop.parameters
    planned, seedbed = planned_operations(itinerary, crop, model.origin), seedbed_of(itinerary, crop, model.origin)

    def each_row(operation: str, change: Any, factor: float) -> list[Planned]:
        return [(*each[:2], change(each[2], factor)) if each[2].operation == operation else each for each in planned]

    if levers.nitrogen_factor is not None:
        planned = each_row("fertiliser", _nitrogen_times, levers.nitrogen_factor)
    if levers.nitrogen_delay or levers.nitrogen_splits:
        planned = _retimed(planned, itinerary, year, levers)
    if levers.manure_factor is not None:
        planned = each_row("manure", _manure_times, levers.manure_factor)
    if levers.manure:
        day = seedbed[1] % 365 if crop.perennial else seedbed[1]
        planned.append((seedbed[0], day, manure_effects(levers.manure_product or crop.manure_product, levers.manure)))
    water = sum(row.irrigation for row in recurring.applications)
    if levers.irrigation_cap is not None and water > levers.irrigation_cap:
        share = levers.irrigation_cap / water
        planned = each_row("irrigation", lambda row, share: row._replace(irrigation=row.irrigation * share), share)
    if crop.perennial:
        return planned
    if levers.tillage_depth is not None:
        passes = _passes(planned_operations(recurring, crop, model.origin))
        planned = _tilled(planned, max((row.depth for *_, row in passes), default=0), levers.tillage_depth, seedbed)
    if levers.cover_crops == "removed":
        planned = [each for each in planned if each[2].operation not in ("cover_crop", "destruction")]
    if levers.cover_crops == "added" and not any(each[2].operation == "cover_crop" for each in planned):
        planned.append((Anchor.HARVEST, COVER_SOWN_AFTER, Effects("cover_crop", "sowing")))
    return planned


def _manage(year: CropYear, levers: Levers, alone: bool) -> Managed:
    model, crop = year.model, year.model.crop.parameters

    def with_straw(each: Itinerary) -> Itinerary:
        return replace(each, straw_exported=levers.straw == "exported", burnt=0.0) if levers.straw else each

    itineraries = [with_straw(each) for each in year.recurring]
    plans = [_with_levers(itinerary, itinerary, year, levers) for itinerary in itineraries]

    def packed(plans: list[list[Planned]]) -> Schedule:
        return pack_schedule([events_from(planned, crop, model.green, model.factors) for planned in plans])

    schedule = packed(plans)
    amounts = schedule.events[:, 2:]
    totals = np.diff(np.vstack([np.zeros(amounts.shape[1]), amounts.cumsum(axis=0, dtype=float)])[schedule.starts].T)
    done, work = Operations(*totals[:OPERATION_COUNT]), Work(*totals[OPERATION_COUNT:])
    practices = Practices(*np.array([practices_of(each, model.crop, model.factors) for each in itineraries]).T)
    if levers.manure:
        # How much is added is known, however unsure the baseline's amount is.
        added = levers.manure / work.manure_mass
        practices = practices._replace(manure_error=added * RECORDED_MANURE + (1 - added) * practices.manure_error)
    if alone:
        for number, (recorded, recurring) in enumerate(zip(year.itineraries, year.recurring, strict=True)):
            plan = plans[number]
            if recorded is not recurring:
                plan = _with_levers(with_straw(recorded), recurring, year, levers)
            plans[number] = plan + next_seedbed(plan, recorded, crop, model.origin, model.settings.period)
        schedule = packed(plans)
    return Managed(schedule, practices, done, work)


def managed(year: CropYear, levers: Levers, alone: bool = False) -> Managed:
    """`alone` is for a horizon of one year, which is budgeted as a map is."""
    key = tuple(levers.without(*_OFF_THE_SCHEDULE).pulled.items()), alone
    if key not in year.cache:
        year.cache[key] = _manage(year, levers, alone)
    return year.cache[key]


def same_work(first: Managed, second: Managed) -> bool:
    return first is second or all(
        np.array_equal(ours, theirs)
        for pair in zip(first, second, strict=True)
        for ours, theirs in zip(*pair, strict=True)
    )


def moved_schedule(schedule: Schedule, shift: int, first: float, last: float) -> Schedule:
    """The dated events, `shift` days on and brought within the days from `first` to `last`."""
    events = schedule.events.copy()
    dated = events[:, 0] == Anchor.CALENDAR
    events[dated, 1] = np.clip(events[dated, 1] + shift, first, last)
    return schedule._replace(events=events)
