"""Takes topsoils through the days of a field that has been simulated."""

from typing import Any, NamedTuple

import numpy as np

from safyflux.model.blocks import load, load_record, padded, rows, store, store_record
from safyflux.model.compiling import equation, kernel
from safyflux.model.lanes import WIDTH, Floats, Lanes, anywhere, exp, fill, log, maximum, minimum, where
from safyflux.model.nitrogen import (
    Flows,
    Forcing,
    Noe,
    Store,
    Topsoil,
    denitrification_warmth,
    nitrification_warmth,
    topsoil_day,
)
from safyflux.model.records import Day
from safyflux.model.soil_carbon import BURIED_RESIDUE_RATE

DILUTION = 0.62
"""A crop's nitrogen grows as this power of its mass, as in the usual dilution curves (assumption)."""
_FIRST_NITRATE = 30.0
"""kg N ha-1, before any spin-up (assumption)."""

_NEEDED = "biomass evaporation transpiration irrigation residue_pace cover_growth shoot_residue root_residue"
_NEEDED += " cover_shoot_residue cover_root_residue"
_ROWS = tuple(map(Day._fields.index, _NEEDED.split()))


class Doses(NamedTuple):
    """kg N ha-1 that reach the soil, less what volatilises."""

    ammonium: Lanes
    nitrate: Lanes
    manure_ammonium: Lanes
    organic: Lanes
    """Less what the manure's humus will hold."""


class Stand(NamedTuple):
    """A pixel's crop and soil. Contents are in kg N ha-1 for each g m-2 of dry matter."""

    sowing: Lanes
    harvest: Lanes
    crop_content: Lanes
    """What the crop has taken from the soil at its greatest mass."""
    cover_content: Lanes
    shoot_surplus: Lanes
    """A residue's content, less what its humus will hold; as are the next three."""
    root_surplus: Lanes
    cover_shoot_surplus: Lanes
    cover_root_surplus: Lanes
    from_humus: Lanes
    """A day's at 15 °C in moist soil."""
    residue_rate_scale: Lanes
    fertiliser_scale: Lanes = 1.0


@equation
def _standing(own: Stand, day: int) -> Lanes:
    return where(own.sowing > day, 0, where(own.harvest < day, 0, fill(1.0)))


@equation
def _forcing(
    days: Floats, day: int, dose: Doses, own: Stand, peak: Lanes, taken: Lanes, rain: float
) -> tuple[Forcing, Lanes]:
    """With the nitrogen that the crop has asked for so far."""
    biomass, evaporation, transpiration, irrigation, pace, cover, shoots, roots, cover_shoots, cover_roots = _ROWS
    standing, wanted = _standing(own, day), taken
    if anywhere(standing > 0):
        grown = maximum(load(days, (day, biomass, 0)) * (1 / maximum(peak, 1)), 1e-9)
        wanted = maximum(standing * own.crop_content * peak * exp(DILUTION * log(grown)), taken)
    litter = own.shoot_surplus * load(days, (day, shoots, 0)) + own.root_surplus * load(days, (day, roots, 0))
    litter += own.cover_shoot_surplus * load(days, (day, cover_shoots, 0))
    litter += own.cover_root_surplus * load(days, (day, cover_roots, 0))
    today = Forcing(
        rain + load(days, (day, irrigation, 0)),
        load(days, (day, evaporation, 0)),
        load(days, (day, transpiration, 0)),
        own.fertiliser_scale * dose.ammonium + dose.manure_ammonium,
        own.fertiliser_scale * dose.nitrate,
        dose.organic + litter,
        own.from_humus * load(days, (day, pace, 0)),
        minimum(BURIED_RESIDUE_RATE * own.residue_rate_scale * load(days, (day, pace, 0)), 1),
        wanted - taken + own.cover_content * load(days, (day, cover, 0)),
    )
    return today, wanted


@kernel
def _run(
    blocks: Floats, given: Any, records: tuple[Floats, ...], noe: Noe, weather: Any, today: Floats, out: Floats
) -> None:
    (stands, soils, stores), (slots, doses) = records, given
    for first in range(0, out.shape[2], WIDTH):
        own, soil = load_record(stands, (first,), Stand), load_record(soils, (first,), Topsoil)
        state, days, peak = load_record(stores, (first,), Store), blocks[first // WIDTH], fill(0.0)
        for day in range(len(days)):
            peak = maximum(peak, _standing(own, day) * load(days, (day, _ROWS[0], 0)))
        # The first day's store is what the first year leaves.
        spin_up = len(slots) - len(days)
        for offset, stop in ((0, spin_up), (spin_up, len(days))):
            taken = fill(0.0)
            for day in range(stop):
                dose = load_record(doses, (slots[offset + day], first), Doses)
                forcing, taken = _forcing(days, day, dose, own, peak, taken, weather[day, 2])
                state, flows = topsoil_day(state, forcing, soil, noe, (weather[day, 0], weather[day, 1]))
                store(out, (day, 0, first), flows.n2o)
                if out.shape[1] > 1:
                    store_record(today, (0, 0), flows)
                    store_record(today, (1, 0), state)
                    for row in range(out.shape[1]):
                        store(out, (day, row, first), load(today, (row // today.shape[1], row % today.shape[1], 0)))


class Nitrogen(NamedTuple):
    """All that NOE needs but its parameters."""

    days: Floats
    """[block, day, name in N2O_SERIES, lane]."""
    doses: tuple[Any, Floats]
    """Each day's slot, and [slot, field of Doses, padded pixel]. Any days more than `days` has are a spin-up's."""
    stand: Stand
    soil: Topsoil
    rain: Floats
    temperature: Floats
    first: Store | None = None
    """What an earlier simulation left."""

    def run(self, noe: Noe, whole: bool = False) -> Floats:
        """[day, row, pixel]. The row is N2O; or, if `whole`, the fields of Flows and then those of Store."""
        pixels, flows = len(self.soil.pores), len(Flows._fields)
        warmth = (
            nitrification_warmth(self.temperature),
            denitrification_warmth(self.temperature, noe.temperature_threshold),
        )
        weather = np.stack([*warmth, self.rain], axis=1).astype(np.float32)
        out = np.empty((len(weather), flows + len(Store._fields) if whole else 1, len(self.days) * WIDTH), np.float32)
        first = self.first or Store(self.soil.capacity, 0.0, _FIRST_NITRATE, 0.0)
        records = tuple(padded(rows(record, pixels)) for record in (self.stand, self.soil, first))
        today = np.zeros((2, flows, WIDTH), np.float32)
        _run(self.days, self.doses, records, Noe(*map(float, noe)), weather, today, out)
        return out[..., :pixels]
