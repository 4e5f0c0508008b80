"""What goes into the simulation of a field, and what comes out."""

from typing import NamedTuple

from safyflux.model.lanes import Lanes
from safyflux.model.species import NEVER


class Conditions(NamedTuple):
    """What one pixel has besides its traits and its water limits."""

    harvest: Lanes
    """The whole day at whose end the crop is cut, green or not."""
    harvest_index: Lanes
    straw_share: Lanes
    """The part of the shoot residue that leaves the field."""
    cover_export: Lanes
    """The part of the cover's shoot growth that is mown or grazed off."""
    automatic_irrigation: Lanes
    """1 or 0."""
    humus: Lanes
    """Active humus on the first day, g C m-2."""
    humus_rate: Lanes
    """Per day at 15 °C in moist soil."""
    surface_residue: Lanes = 0.0
    buried_residue: Lanes = 0.0
    dryness: Lanes = 0.0
    """The share of the available water that is missing on the first day."""
    cover_mass: Lanes = 1.0
    """The first day's green cover, over what its leaves alone imply."""
    first_cover_lai: Lanes = -1.0
    """Of the cover that an earlier simulation left. If negative, it is the images'."""
    irrigation_limit: Lanes = NEVER
    """mm: the most that automatic irrigation may add up to."""
    crop_scale: Lanes = 1.0
    """Of the main crop's carbon, for a shortage that its LAI does not show."""
    # The rest carry errors through the model, and leave the fitted LAI as it is.
    gpp_scale: Lanes = 1.0
    npp_scale: Lanes = 1.0
    cover_scale: Lanes = 1.0
    cover_gap_error: Lanes = 0.0
    """LAI added to the cover for each day between it and the nearest image."""
    et0_scale: Lanes = 1.0
    residue_rate_scale: Lanes = 1.0
    manure_scale: Lanes = 1.0
    humification_scale: Lanes = 1.0


SPUN_UP = ("surface_residue", "buried_residue", "dryness", "cover_mass", "humus_rate")
"""The conditions that a spin-up finds."""


class Day(NamedTuple):
    """A day's results: carbon in g C m-2, water in mm, nitrogen in kg N ha-1, mass in g dry matter m-2.

    Those that may be kept day by day come first.
    """

    lai: Lanes
    biomass: Lanes
    grain: Lanes
    gpp: Lanes
    plant_respiration: Lanes
    soil_respiration: Lanes
    evaporation: Lanes
    transpiration: Lanes
    drainage: Lanes
    irrigation: Lanes
    residue_pace: Lanes
    cover_growth: Lanes
    shoot_residue: Lanes
    root_residue: Lanes
    cover_shoot_residue: Lanes
    cover_root_residue: Lanes
    unstressed_transpiration: Lanes
    imported: Lanes
    exported: Lanes
    mineral_n: Lanes
    organic_n: Lanes
    harvested_biomass: Lanes
    harvested_yield: Lanes
    cover_yield: Lanes
    crop_transpiration: Lanes
    """While the main crop is green; as is `crop_demand`, which is without stress."""
    crop_demand: Lanes


SERIES = Day._fields[: Day._fields.index("irrigation") + 1]
"""The results that are kept day by day; and `N2O_SERIES`, for the N2O methods that follow the days."""
N2O_SERIES = Day._fields[: Day._fields.index("cover_root_residue") + 1]


class Stocks(NamedTuple):
    """A field between two days."""

    carbon: Lanes
    """In plants, residues and active humus, g C m-2."""
    humus: Lanes
    surface_residue: Lanes
    buried_residue: Lanes
    cover: Lanes
    cover_lai: Lanes
    depletion: Lanes
    """mm below field capacity."""
    biomass: Lanes
    grain: Lanes
