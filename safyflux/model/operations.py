"""Field operations, dated by the calendar or from a pixel's own emergence or harvest."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from safyflux.model.blocks import rows
from safyflux.model.compiling import equation
from safyflux.model.lanes import WIDTH, Floats, Lanes


class Anchor(IntEnum):
    CALENDAR = 0
    EMERGENCE = 1
    HARVEST = 2


class Operations(NamedTuple):
    """What is done to a field on one day."""

    irrigation: Lanes = 0.0
    """mm."""
    tillage: Lanes = 0.0
    """The share of surface residues buried."""
    seed: Lanes = 0.0
    """g C m-2, as are `manure` and its humified part."""
    manure: Lanes = 0.0
    humified_manure: Lanes = 0.0
    mineral_n: Lanes = 0.0
    """kg N ha-1, as is `organic_n`."""
    organic_n: Lanes = 0.0


class Work(NamedTuple):
    """The rest of an operation, which the crop model does not use."""

    machinery: Lanes = 0.0
    """kg C-eq ha-1, as are the next three."""
    fertilisers: Lanes = 0.0
    manure_making: Lanes = 0.0
    pesticides: Lanes = 0.0
    manure_mass: Lanes = 0.0
    """t ha-1."""
    ammonium: Lanes = 0.0
    """kg N ha-1 of the mineral nitrogen; and `manure_ammonium` of the organic."""
    manure_ammonium: Lanes = 0.0
    deep_tillage: Lanes = 0.0


class Event(NamedTuple):
    anchor: Anchor
    day: float
    """Days from the anchor. The calendar's is the first simulated day."""
    operations: Operations
    work: Work = Work()


class Schedule(NamedTuple):
    """Many itineraries in two arrays: number i is `events[starts[i] : starts[i + 1]]`."""

    events: Floats
    starts: NDArray[np.int64]

    @property
    def nitrogen(self) -> NDArray[Any]:
        """What each itinerary spreads from the first simulated day on."""
        spread = Operations(*self.events[:, 2 : 2 + OPERATION_COUNT].T)
        counted = (self.events[:, 0] != Anchor.CALENDAR) | (self.events[:, 1] >= 0)
        return np.diff(
            np.append(0, np.cumsum((spread.mineral_n + spread.organic_n) * counted, dtype=float))[self.starts]
        )


OPERATION_COUNT = len(Operations._fields)


def pack_schedule(itineraries: Sequence[Sequence[Event]]) -> Schedule:
    events = [
        (event.anchor, event.day, *event.operations, *event.work) for itinerary in itineraries for event in itinerary
    ]
    starts = np.cumsum([0, *map(len, itineraries)], dtype=np.int64)
    return Schedule(np.array(events, np.float32).reshape(-1, 2 + OPERATION_COUNT + len(Work._fields)), starts)


class Dated(NamedTuple):
    """Events that have been given to pixels, one along each array."""

    day: NDArray[np.int64]
    pixel: NDArray[np.int64]
    operations: Operations
    work: Work


def _within(
    schedule: Schedule, itinerary: NDArray[np.int64], emergence: Lanes, harvest: Lanes, days: range
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """The day, pixel and row of each event that falls within `days`, dated as `lay_out_operations` dates them."""
    counts = np.diff(schedule.starts)[itinerary]
    pixel = np.repeat(np.arange(len(itinerary)), counts)
    event = np.arange(len(pixel)) + (schedule.starts[itinerary] - counts.cumsum() + counts)[pixel]
    anchors, columns = rows((0, emergence, harvest), len(itinerary)), schedule.events.T
    day = np.floor(anchors[columns[0].astype(int)[event], pixel] + columns[1][event]).astype(np.int64)
    inside = (day >= days.start) & (day < days.stop)
    return day[inside], pixel[inside], event[inside]


def dated_events(
    schedule: Schedule, itinerary: NDArray[np.int64], emergence: Lanes, harvest: Lanes, days: range
) -> Dated:
    day, pixel, event = _within(schedule, itinerary, emergence, harvest, days)
    amounts = np.ascontiguousarray(schedule.events.T[2:], float).take(event, axis=1)
    return Dated(day, pixel, Operations(*amounts[:OPERATION_COUNT]), Work(*amounts[OPERATION_COUNT:]))


def work_done(schedule: Schedule, itinerary: NDArray[np.int64], emergence: Lanes, harvest: Lanes, days: range) -> Work:
    """Each pixel's sums over `days`."""
    _, pixel, event = _within(schedule, itinerary, emergence, harvest, days)
    starts = np.searchsorted(pixel, np.arange(len(itinerary) + 1))
    done = csr_array((np.ones(len(event)), event, starts), shape=(len(itinerary), len(schedule.events)))
    return Work(*np.ascontiguousarray((done @ schedule.events[:, 2 + OPERATION_COUNT :].astype(float)).T))


@equation
def lay_out_operations(
    schedule: Schedule, itinerary: Any, anchors: Floats, first: int, slots: Any, calendar: Floats
) -> None:
    """Put one block's operations of each day in `calendar[slots[day]]`. Quiet days share the empty slot 0."""
    for day in range(slots.size):
        slots[day] = 0
    used = 0
    for lane in range(WIDTH):
        number = int(itinerary[first + lane])
        for event in range(schedule.starts[number], schedule.starts[number + 1]):
            day = int(np.floor(anchors[int(schedule.events[event, 0]), lane] + schedule.events[event, 1]))
            if not 0 <= day < slots.size:
                continue
            if slots[day] == 0:
                used += 1
                slots[day] = used
                for row in range(OPERATION_COUNT):
                    for other in range(WIDTH):
                        calendar[used, row, other] = 0
            for row in range(OPERATION_COUNT):
                calendar[slots[day], row, lane] += schedule.events[event, 2 + row]
