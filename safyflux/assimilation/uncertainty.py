"""The sources of error, each as one more run of the model with that input moved.

A local error is a field's own, and averages out over fields. A shared one is common to all, and does not.
"""

from typing import NamedTuple

import numpy as np

from safyflux.assimilation.prior import Prior, Scores, Windows, traits_of
from safyflux.model.lanes import Floats, Lanes
from safyflux.model.simulation import Member, with_site

# Relative standard deviations of what no image shows. All are assumptions.
NPP_SHARE_ERROR = 0.08
COVER_ERROR = 0.25
HARVEST_INDEX_ODDS_ERROR = 0.25
HUMUS_ERROR = 0.25
FIRST_RESIDUE_ERROR = 0.35
RESIDUE_RATE_ERROR = 0.3
ET0_ERROR = 0.1
WATER_CAPACITY_ERROR = 0.2
COVER_GAP_ERROR = 0.01
"""LAI for each day to the nearest image."""

_LINEAR_STEP = 0.3
"""The fit's error directions are tangents to a curved valley, so they are followed only this far."""


class Variant(NamedTuple):
    member: Member
    weight: Lanes = 1.0
    """Turns its difference from the best estimate into one standard deviation."""


class InputErrors(NamedTuple):
    """Standard deviations that depend on what the user gave. All are relative but `straw_share`."""

    efficiency: Lanes
    humus: Lanes
    water: Lanes
    manure: Lanes
    straw_share: Lanes


def _moved(best: Member, **changes: Lanes) -> Variant:
    return Variant(with_site(best, **changes))


def fit_variants(best: Member, scores: Floats, directions: Floats, prior: Prior, windows: Windows) -> list[Variant]:
    moved = (Scores(*(scores + _LINEAR_STEP * direction)) for direction in directions)
    return [Variant(best._replace(traits=traits_of(each, prior, windows)), 1 / _LINEAR_STEP) for each in moved]


def field_variants(best: Member, harvest_sd: Lanes, last_harvest: Lanes, errors: InputErrors) -> list[Variant]:
    """The local errors besides the fit's."""
    site, days = best.site, np.maximum(np.round(harvest_sd), 1)
    shift = np.where(site.harvest + days > last_harvest, -days, days)
    other_fate = np.where(site.straw_share > 0, -errors.straw_share, errors.straw_share)
    return [
        Variant(_moved(best, harvest=site.harvest + shift).member, harvest_sd / days),
        _moved(best, cover_gap_error=COVER_GAP_ERROR),
        _moved(best, straw_share=np.maximum(site.straw_share + other_fate, 0)),
    ]


def _scaled(best: Member, residues: Lanes, **changes: Lanes) -> Variant:
    """With the first day's residues scaled too, as the same change would have left them the year before."""
    pools = ("surface_residue", "buried_residue")
    return _moved(best, **{name: getattr(best.site, name) * residues for name in pools}, **changes)


def shared_variants(best: Member, errors: InputErrors) -> dict[str, Variant]:
    site, soil = best.site, best.soil
    index, brighter = site.harvest_index, 1 + errors.efficiency
    mown, faster = site.cover_export, 1 + RESIDUE_RATE_ERROR
    # ET saturates with both supply and demand, so these two move down, where it answers more.
    water = soil.available_water * np.maximum(1 - np.hypot(WATER_CAPACITY_ERROR, errors.water), 0.2)
    return {
        # LAI fixes only the product of efficiency and leaf area per gram, so carbon can scale at equal LAI.
        "light-use efficiency": _scaled(best, brighter, gpp_scale=brighter, npp_scale=brighter),
        "plant respiration": _scaled(best, 1 + NPP_SHARE_ERROR, npp_scale=1 + NPP_SHARE_ERROR),
        "green cover": _moved(best, cover_scale=1 + COVER_ERROR),
        "harvest index": _moved(
            best,
            harvest_index=index - HARVEST_INDEX_ODDS_ERROR * index * (1 - index),
            cover_export=mown - 2 * HARVEST_INDEX_ODDS_ERROR * mown * (1 - mown) if mown else mown,
        ),
        "humus decay": _moved(best, humus_rate=site.humus_rate * (1 + np.hypot(HUMUS_ERROR, errors.humus))),
        "last year's residues": _scaled(best, 1 + FIRST_RESIDUE_ERROR),
        "residue decay": _scaled(best, 1 / faster, residue_rate_scale=site.residue_rate_scale * faster),
        "evaporative demand": _moved(best, et0_scale=1 - ET0_ERROR),
        "soil water capacity": Variant(best._replace(soil=soil._replace(available_water=water))),
        "manure": _moved(best, manure_scale=1 + errors.manure),
    }
