"""The equations by which a year, repeated, gives a field's first day and the pace of its humus."""

from typing import NamedTuple

from safyflux.model.compiling import equation
from safyflux.model.cover import Cover, carbon_per_lai
from safyflux.model.lanes import Lanes, exp, maximum, minimum
from safyflux.model.records import Conditions
from safyflux.model.soil_carbon import BURIED_RESIDUE_RATE, Pools, water_balance_factor
from safyflux.model.species import Species
from safyflux.model.water import Reservoir

YEAR = 365
_THIN_COVER = 0.3
"""An LAI below which a cover says little of its mass per leaf (assumption)."""


class RepeatedYear(NamedTuple):
    """The days from `start` to `stop`, which hold the harvest. Without any, nothing is spun up."""

    start: int = 0
    stop: int = 0
    warmth: float = 0.0
    """The sum of their `soil_warmth`; and `earlier_warmth` that of the days before."""
    earlier_warmth: float = 0.0
    surplus: float = 0.0
    """Their rain less their ET0, mm."""


@equation
def cover_mass(cover: Cover, species: Species) -> Lanes:
    """Over what its leaves alone imply."""
    return ((cover.shoot + cover.root) / carbon_per_lai(species) + _THIN_COVER) / (cover.lai + _THIN_COVER)


@equation
def dryness(depletion: Lanes, soil: Reservoir) -> Lanes:
    return minimum(depletion / (soil.available_water * soil.depth), 1)


@equation
def humus_scale(irrigation: Lanes, pace: Lanes, warmth: float, surplus: float) -> Lanes:
    """AMG's rate was fitted with its own yearly water factor. Daily moisture may only spread that over the days.

    All four are sums over a year.
    """
    return water_balance_factor(irrigation + surplus) * warmth / pace


@equation
def residues(opening: Lanes, closing: Pools, pace: Lanes, site: Conditions, year: RepeatedYear) -> tuple[Lanes, Lanes]:
    """A Newton step towards the first day's surface and buried residues that make the year end as it begins."""
    days = year.stop - year.start
    decay = BURIED_RESIDUE_RATE * site.residue_rate_scale * pace / days
    left = maximum(closing.surface + closing.buried, 1e-6)
    gain = left * exp(-decay * (YEAR - days)) - opening
    step = gain * exp(decay * (days * year.earlier_warmth / year.warmth)) / maximum(1 - exp(-decay * YEAR), 1e-6)
    stock = maximum(site.surface_residue + site.buried_residue + step, 0)
    return stock * closing.surface / left, stock * closing.buried / left
