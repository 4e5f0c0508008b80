"""Green cover outside the main cycle: catch crops, regrowth, weeds and grassland.

Its LAI comes from the images, and its carbon from the light that those leaves absorb.
"""

from typing import Any, NamedTuple

import numpy as np

from safyflux.model.blocks import load, padded, rows, store
from safyflux.model.canopy import interception
from safyflux.model.compiling import clip, equation, kernel
from safyflux.model.lanes import WIDTH, Floats, Lanes, fill, maximum, minimum, where
from safyflux.model.species import NEVER, Species


class Cover(NamedTuple):
    """Green cover at the end of a day. All but `lai` is in g C m-2."""

    lai: Lanes
    shoot: Lanes
    root: Lanes


class CoverFluxes(NamedTuple):
    """g C m-2 d-1."""

    gpp: Lanes
    npp: Lanes
    shoot_gain: Lanes
    exported: Lanes
    shoot_litter: Lanes
    root_litter: Lanes


@equation
def standing_cover(lai: Lanes, mass_over_leaves: Lanes, species: Species) -> Cover:
    shoot = lai * mass_over_leaves * (species.carbon_content / species.specific_leaf_area)
    return Cover(lai, shoot, shoot * species.root_shoot_ratio)


@equation
def carbon_per_lai(species: Species) -> Lanes:
    """Of shoots and roots, where the shoots are all leaves."""
    unit = standing_cover(1.0, 1.0, species)
    return unit.shoot + unit.root


@equation
def grow_cover(
    cover: Cover, lai: Lanes, export_share: Lanes, scales: tuple[Lanes, Lanes], species: Species, weather: Any
) -> tuple[Cover, CoverFluxes]:
    """One day. Mass dies by turnover, and in step with any fall in LAI, so a ploughed cover is all litter."""
    photosynthesis = weather.cover_light * species.gpp_efficiency * interception(lai, species.extinction)
    npp = photosynthesis * species.npp_ratio * scales[1]
    shoot_gain = npp * (1 / (1 + species.root_shoot_ratio))
    exported = shoot_gain * export_share
    surviving = minimum(lai / maximum(cover.lai, 1e-6), 1) * (1 - weather.cover_turnover)
    shoot_litter, root_litter = cover.shoot * (1 - surviving), cover.root * (1 - surviving)
    shoot = cover.shoot - shoot_litter + shoot_gain - exported
    root = cover.root - root_litter + npp - shoot_gain
    fluxes = CoverFluxes(photosynthesis * scales[0], npp, shoot_gain, exported, shoot_litter, root_litter)
    return Cover(lai, shoot, root), fluxes


@equation
def interpolate_cover(
    observed: Floats, days: Any, first: int, seedbed: Lanes, harvest: Lanes, following: Floats, series: Floats
) -> None:
    """Fill `series[day]` with the cover's LAI, and the days to the nearest image, for one block.

    LAI is linear between clear dates, 0 from `seedbed` to `harvest`, and level beyond the first and last
    image. `observed[date, pixel]` is NaN under cloud. `following` is scratch space, [date + 1, 2, WIDTH].
    """
    store(following, (days.size, 0, 0), NEVER)
    store(following, (days.size, 1, 0), 0.0)
    for date in range(days.size - 1, -1, -1):
        lai = load(observed, (date, first))
        store(following, (date, 0, 0), where(lai >= 0, days[date], load(following, (date + 1, 0, 0))))
        store(following, (date, 1, 0), where(lai >= 0, lai, load(following, (date + 1, 1, 0))))
    last_day, last_lai, date = fill(-NEVER), fill(0.0), 0
    for day in range(series.shape[0]):
        while date < days.size and days[date] <= day:
            lai = load(observed, (date, first))
            last_day, last_lai = where(lai >= 0, days[date], last_day), where(lai >= 0, lai, last_lai)
            date += 1
        next_day, next_lai = load(following, (date, 0, 0)), load(following, (date, 1, 0))
        before, after = seedbed > day, harvest < day
        end = where(before, minimum(next_day, seedbed), next_day)
        start = where(after, maximum(last_day, harvest), last_day)
        end_lai = where(end < next_day, 0, next_lai)
        start_lai = where(after, where(last_day > harvest, last_lai, 0), last_lai)
        weight = where(end >= NEVER, 0, where(start <= -NEVER, 1, clip((day - start) / (end - start), 0, 1)))
        outside = where(before, 1, where(after, 1, 0))
        store(series, (day, 0, 0), outside * (start_lai + weight * (end_lai - start_lai)))
        store(series, (day, 1, 0), outside * minimum(day - start, end - day))


@kernel
def _daily_cover(observed: Floats, days: Any, cycle: Floats, following: Floats, series: Floats, daily: Floats) -> None:
    for first in range(0, observed.shape[1], WIDTH):
        interpolate_cover(observed, days, first, load(cycle, (0, first)), load(cycle, (1, first)), following, series)
        for day in range(daily.shape[0]):
            store(daily, (day, first), load(series, (day, 0, 0)))


def daily_cover(observed: Floats, days: Any, seedbed: Lanes, harvest: Lanes, length: int) -> Floats:
    """[day, pixel]: the LAI that a simulation gives the cover."""
    pixels, blocks = observed.shape[1], padded(observed)
    following, series = (np.zeros((count, 2, WIDTH), np.float32) for count in (len(days) + 1, length))
    daily = np.empty((length, blocks.shape[1]), np.float32)
    _daily_cover(blocks, days, padded(rows((seedbed, harvest), pixels)), following, series, daily)
    return daily[:, :pixels]
