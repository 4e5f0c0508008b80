"""The kernel that takes blocks of fields through their steps, once for each member."""

import numpy as np

from safyflux.model.blocks import load_record, store
from safyflux.model.compiling import kernel
from safyflux.model.cover import interpolate_cover
from safyflux.model.field_steps import Diary, Inputs, Outputs, repeat_year, run_carbon, run_crop, run_water
from safyflux.model.lanes import WIDTH
from safyflux.model.operations import Anchor, lay_out_operations
from safyflux.model.records import Conditions
from safyflux.model.species import ESTABLISHMENT_DAYS, Traits

LATTICE = 2.0**12
"""Values are rounded to its inverse before they are added, so that sums are the same in any order."""
_REPEATS = 2
"""Of the year that spins up, since the slope of its step is only nearly right."""


@kernel
def _add_days(outputs: Outputs, first: int) -> None:
    column, weights = first % outputs.series.shape[3], outputs.weights[first : first + WIDTH]
    for day in range(outputs.daily.shape[0]):
        for row in range(outputs.daily.shape[1]):
            values, total = outputs.series[0, day, row], 0
            for lane in range(WIDTH):
                value = np.rint(values[np.uint32(column + lane)] * np.float32(LATTICE))
                total += np.int64(np.int32(value if abs(value) < 2**30 else np.float32(0))) * weights[lane]
            outputs.daily[day, row] += total


@kernel
def run_fields(inputs: Inputs, book: Diary, outputs: Outputs) -> None:
    for first in range(0, inputs.lai.shape[1], WIDTH):
        # The first member dates the cover and the operations for all.
        emergence = load_record(inputs.traits, (0, first), Traits).emergence
        harvest = load_record(inputs.sites, (0, first), Conditions).harvest
        interpolate_cover(
            inputs.lai, inputs.days, first, emergence - ESTABLISHMENT_DAYS, harvest, book.following, book.cover
        )
        store(book.anchors, (Anchor.EMERGENCE.value, 0), emergence)
        store(book.anchors, (Anchor.HARVEST.value, 0), harvest)
        lay_out_operations(inputs.schedule, inputs.itinerary, book.anchors, first, book.slots, book.calendar)
        for member in range(inputs.traits.shape[0]):
            repeats = _REPEATS if inputs.year.stop and member == 0 else 0
            if member == 0 or inputs.own_crop[member]:
                run_crop(inputs, book, member, first)
            for repeat in range(repeats):
                run_water(inputs, book, member, first, repeat > 0)
                repeat_year(inputs, book, first, repeat + 1 == repeats)
            if member < outputs.totals.shape[0]:
                if member == 0 or inputs.own_water[member]:
                    run_water(inputs, book, member, first, repeats > 0)
                run_carbon(inputs, book, member, first, outputs)
        _add_days(outputs, first)
