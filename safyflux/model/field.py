"""One day of a whole field, in three steps: the crop, then the water, then the carbon.

Each step needs only those before it, so a variant that leaves the first ones alone can reuse them.
"""

from typing import Any, NamedTuple

from safyflux.model.canopy import interception
from safyflux.model.compiling import clip, equation
from safyflux.model.cover import Cover, grow_cover
from safyflux.model.growth import emerged_share
from safyflux.model.lanes import Lanes, anywhere, fill, maximum, minimum, where
from safyflux.model.operations import Operations
from safyflux.model.plant_carbon import Plant, development
from safyflux.model.records import Conditions, Day, Stocks
from safyflux.model.soil_carbon import Pools, add_litter, decompose, moisture_factor, work_soil
from safyflux.model.species import ESTABLISHMENT_DAYS, Species, Traits
from safyflux.model.water import (
    SHALLOWEST_ROOTS,
    Leaves,
    Reservoir,
    Water,
    basal_coefficient,
    topsoil_wetness,
    water_day,
)


class CropDay(NamedTuple):
    """The main crop at the end of a day, before any harvest. All is 0 when there is no crop."""

    lai: Lanes
    peak_lai: Lanes
    stage: Lanes
    shoot: Lanes
    root: Lanes
    grain: Lanes
    gpp: Lanes
    npp: Lanes


class WaterDay(NamedTuple):
    evaporation: Lanes
    transpiration: Lanes
    unstressed_transpiration: Lanes
    irrigation: Lanes
    drainage: Lanes
    depletion: Lanes
    pace: Lanes
    """Of decay: 1 at 15 °C in moist soil."""


@equation
def established_share(day: int, emergence: Lanes) -> Lanes:
    """SAFY starts from a ready seedling. Its carbon is booked as uptake over the days before."""
    return clip(1 + (day - emergence) * (1 / ESTABLISHMENT_DAYS), 0, 1)


@equation
def crop_day(before: Plant, plant: Plant, day: int, traits: Traits, harvest: Lanes, crop: Species) -> CropDay:
    """What the field holds of a `plant` that has grown from `before`, and that knows nothing of its harvest."""
    standing = where(harvest >= day, fill(1.0), 0)
    established = established_share(day, traits.emergence)
    sprouting = established - established_share(day - 1, traits.emergence)
    sprouted = sprouting * crop.carbon_content * (before.shoot + before.root)
    return CropDay(
        lai=standing * plant.lai * emerged_share(day, traits.emergence),
        peak_lai=standing * plant.peak_lai,
        stage=standing * development(plant.thermal_time, traits),
        shoot=standing * established * plant.shoot,
        root=standing * established * plant.root,
        grain=standing * plant.grain,
        gpp=standing * (plant.gpp + sprouted),
        npp=standing * (plant.gpp - plant.respiration + sprouted),
    )


@equation
def _canopy(lai: Lanes, species: Species) -> tuple[Lanes, Lanes]:
    """The shaded share of the ground, and Kcb."""
    if not anywhere(lai > 0):
        return 0 * lai, 0 * lai
    return interception(lai, species.extinction), basal_coefficient(lai, species.kcb, species.kcb_extinction)


@equation
def leaves_of(lai: Lanes, stage: Lanes, cover_lai: Lanes, crop: Species, green: Species) -> Leaves:
    """Roots deepen until leaf growth ends, at `stage` 1. Those of a cover follow its leaves."""
    (shade, kcb), (cover_shade, cover_kcb) = _canopy(lai, crop), _canopy(cover_lai, green)
    deepening = maximum(
        minimum(stage, 1) * (crop.root_depth - SHALLOWEST_ROOTS), cover_shade * (green.root_depth - SHALLOWEST_ROOTS)
    )
    return Leaves(
        maximum(kcb, cover_kcb),
        maximum(shade, cover_shade),
        maximum(shade * crop.height, cover_shade * green.height),
        SHALLOWEST_ROOTS + deepening,
        where(lai > cover_lai, crop.depletion_fraction, green.depletion_fraction),
    )


@equation
def irrigation_dose(main: CropDay, cover_lai: Lanes, site: Conditions, crop: Species) -> Lanes:
    """Automatic irrigation serves a crop from LAI 0.5 until half its leaves are gone, and mown grass."""
    thirsty = where(main.lai > maximum(0.5 * main.peak_lai, 0.5), 1, where(cover_lai * site.cover_export > 0, 1, 0))
    return thirsty * site.automatic_irrigation * crop.irrigation_dose


@equation
def first_water(soil: Reservoir, site: Conditions) -> Water:
    roots, missing = minimum(soil.depth, SHALLOWEST_ROOTS), site.dryness * soil.available_water
    return Water(site.dryness * soil.evaporable_water, missing * roots, missing * (soil.depth - roots), roots)


@equation
def field_water(
    water: Water, leaves: Leaves, soil: Reservoir, site: Conditions, recorded: Lanes, dose: Lanes, weather: Any
) -> tuple[Water, WaterDay]:
    water, flows = water_day(water, leaves, soil, site.et0_scale, recorded, dose, weather)
    pace = weather.soil_warmth * moisture_factor(topsoil_wetness(water, soil))
    evaporation, transpiration, unstressed, irrigation, drainage = flows
    depletion = water.root_zone + water.subsoil
    return water, WaterDay(evaporation, transpiration, unstressed, irrigation, drainage, depletion, pace)


@equation
def crop_yield(main: CropDay, harvest_index: Lanes, crop: Species) -> Lanes:
    """The grain filled so far, up to the harvest index. A crop cut whole or lifted has no filling rate."""
    ceiling = harvest_index * main.shoot
    return minimum(main.grain, ceiling) if crop.grain_filling_rate > 0 else ceiling


@equation
def stocks(
    state: tuple[Cover, Pools], main: CropDay, depletion: Lanes, day: int, site: Conditions, crop: Species
) -> Stocks:
    """At the end of `day`, after any harvest."""
    cover, pools = state
    present = where(site.harvest > day, site.npp_scale * site.crop_scale, 0)
    living = crop.carbon_content * (main.shoot + main.root) * present + cover.shoot + cover.root
    carbon = living + pools.surface + pools.buried + pools.humus
    grain = crop_yield(main, site.harvest_index, crop) * present
    green, shoot = cover.shoot + cover.root, main.shoot * present
    return Stocks(carbon, pools.humus, pools.surface, pools.buried, green, cover.lai, depletion, shoot, grain)


@equation
def field_carbon(
    state: tuple[Cover, Pools],
    day: int,
    today: tuple[CropDay, WaterDay, Lanes, Operations],
    site: Conditions,
    species: tuple[Species, Species],
    weather: Any,
) -> tuple[tuple[Cover, Pools], Day]:
    """Green cover, decay, field operations and harvest. `today` holds the cover's LAI in third place."""
    (main, flows, cover_lai, done), (crop, green) = today, species
    cover, grown = grow_cover(state[0], cover_lai, site.cover_export, (site.gpp_scale, site.npp_scale), green, weather)
    mass_scale, humified = site.npp_scale * site.crop_scale, site.humification_scale
    gpp, npp = main.gpp * (site.gpp_scale * site.crop_scale) + grown.gpp, main.npp * mass_scale + grown.npp

    pools, soil_respiration = decompose(state[1], flows.pace * site.residue_rate_scale, flows.pace * site.humus_rate)
    imported = done.seed + done.manure * site.manure_scale
    pools = work_soil(pools, minimum(done.tillage, 1), imported, done.humified_manure * site.manure_scale)

    cut = where(site.harvest == day, mass_scale, 0)
    grain = crop_yield(main, site.harvest_index, crop)
    shoot, root, harvested = main.shoot * cut, main.root * cut, grain * cut
    residue = (shoot - harvested) * (1 - site.straw_share)
    left = crop.carbon_content * residue, crop.carbon_content * root
    pools = add_litter(pools, left[0], left[1], humified * crop.humification, humified * crop.root_humification)
    left = grown.shoot_litter, grown.root_litter
    pools = add_litter(pools, left[0], left[1], humified * green.humification, humified * green.root_humification)

    cover_mass = 1 / green.carbon_content
    # A sward's offtake is booked as it grows, but stands in the field until it is cut.
    unmown = where(site.cover_export > 0, cover_lai * (1 / green.specific_leaf_area), 0)
    results = Day(
        lai=main.lai + cover_lai,
        biomass=main.shoot * mass_scale + maximum(cover.shoot * cover_mass, unmown),
        grain=grain * mass_scale,
        gpp=gpp,
        plant_respiration=gpp - npp,
        soil_respiration=soil_respiration,
        evaporation=flows.evaporation,
        transpiration=flows.transpiration,
        drainage=flows.drainage,
        irrigation=flows.irrigation,
        unstressed_transpiration=flows.unstressed_transpiration,
        imported=imported,
        exported=crop.carbon_content * (shoot - residue) + grown.exported,
        mineral_n=done.mineral_n,
        organic_n=done.organic_n * site.manure_scale,
        harvested_biomass=shoot,
        harvested_yield=harvested,
        shoot_residue=residue,
        root_residue=root,
        cover_growth=grown.shoot_gain * cover_mass,
        cover_yield=grown.exported * cover_mass,
        cover_shoot_residue=grown.shoot_litter * cover_mass,
        cover_root_residue=grown.root_litter * cover_mass,
        residue_pace=flows.pace,
        crop_transpiration=where(main.lai > 0, flows.transpiration, 0),
        crop_demand=where(main.lai > 0, flows.unstressed_transpiration, 0),
    )
    return (cover, pools), results
