"""Derives the weather that a tower lacks from what it has, and fills its gaps."""

import numpy as np
import pandas as pd

from landcover.errors import Doubt, InputError
from safyflux.inputs.weather.physics import saturation_pressure
from safyflux.inputs.weather.units import PHOTONS_PER_JOULE, Values
from safyflux.model.canopy import PAR_SHARE
from site_validation.eddy.tower import LONGEST_FILLED_GAP, Tower, run_lengths

FILLED = ("radiation", "ppfd", "tair", "vpd", "humidity", "soil_temperature", "soil_water", "wind")
_LIMITS = {"vpd": (0, np.inf), "humidity": (0, 100), "soil_water": (0, 100), "wind": (0, np.inf)}
_SOUND_RATIOS = (1.2, 3.0)
"""Of PPFD to radiation, in µmol J-1. Ageing sensors stay within them (assumption)."""


def _complete(tower: Tower, name: str, derived: Values, how: str) -> list[str]:
    lacking = np.isnan(tower[name]) & ~np.isnan(derived)
    if not lacking.any():
        return []
    tower.values[name] = np.where(lacking, derived, tower[name])
    return [f"{name} is derived {how} for {lacking.sum():,} of {tower.size:,} periods."]


def _check_light(tower: Tower, place: str) -> None:
    """The brightest hours of a month reach 50 to 120 % of the potential."""
    sunny = ~np.isnan(tower["radiation"]) & (tower.potential > 100)
    if sunny.sum() > 20:
        share = np.quantile(tower["radiation"][sunny], 0.99) / np.quantile(tower.potential[sunny], 0.99)
        if not (0.42 if sunny.sum() > 4000 else 0.28 if sunny.sum() > 600 else 0.03) < share < 1.25:
            raise InputError(
                f"{place}: the light reaches {share:.0%} of that above the atmosphere. Check that radiation is in "
                "W/m2 and ppfd in umol/m2/s (`columns`, `units`), and [site] latitude."
            )


def _check_hemisphere(tower: Tower, place: str) -> None:
    light = pd.DataFrame({"measured": tower["radiation"], "potential": tower.potential}, tower.starts).dropna()
    months = light.groupby(light.index.month).filter(lambda month: len(month) > 20 * tower.per_day)
    means = months.groupby(months.index.month).mean()
    if (means["measured"] > means["potential"] + 10).any():
        raise InputError(
            f"{place}: a month has more light than reaches the atmosphere. Check the sign of [site] latitude."
        )


def derive(tower: Tower, place: str) -> list[str]:
    bright = (tower["radiation"] > 50) & (tower["ppfd"] > 0)
    ratio, origin = PAR_SHARE * PHOTONS_PER_JOULE, "an assumed"
    if bright.sum() > 100:
        ratio, origin = float(np.median(tower["ppfd"][bright] / tower["radiation"][bright])), "the tower's own"
    notes = _complete(tower, "radiation", tower["ppfd"] / ratio, f"from ppfd, at {origin} {ratio:.2f} µmol/J,")
    notes += _complete(tower, "ppfd", tower["radiation"] * ratio, f"from radiation, at {origin} {ratio:.2f} µmol/J,")
    if not _SOUND_RATIOS[0] < ratio < _SOUND_RATIOS[1]:
        finding = f"ppfd is {ratio:.2f} µmol for each J of radiation, where about 2 are usual"
        notes.append(Doubt(f"{place}: {finding}. Check that it is in umol/m2/s, and radiation in W/m2."))
    _check_light(tower, place)
    _check_hemisphere(tower, place)
    saturation = saturation_pressure(tower["tair"])
    notes += _complete(tower, "vpd", saturation * (1 - tower["humidity"].clip(max=100) / 100), "from humidity")
    notes += _complete(tower, "humidity", (100 * (1 - tower["vpd"] / saturation)).clip(0, 100), "from vpd")
    for name in ("v", "w", "sonic"):
        _complete(tower, f"{name}_sigma", np.sqrt(tower[f"{name}_variance"].clip(min=0)), "")
    return notes


def _usual_course(tower: Tower, values: Values) -> Values:
    """The mean at each time of day over the 15 days around, bridged where those have none."""
    days = pd.DataFrame(tower.by_day(values))
    usual = days.rolling(15, center=True, min_periods=1).mean().interpolate(limit_direction="both")
    return usual.interpolate(axis="columns", limit_direction="both").to_numpy().ravel()


def _bridged(tower: Tower, values: Values) -> Values:
    """The usual course, plus the departures from it at the gap's ends, which fade in about a day."""
    usual, position = _usual_course(tower, values), np.arange(tower.size)
    known = np.flatnonzero(~np.isnan(values))
    after = np.searchsorted(known, position)
    sides = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    distance = np.minimum(*(np.abs(position - side) for side in sides))
    return usual + np.interp(position, known, (values - usual)[known]) * np.exp(-distance / tower.per_day)


def _estimate(tower: Tower, name: str) -> Values:
    if name not in ("radiation", "ppfd"):
        return _bridged(tower, tower[name]).clip(*_LIMITS.get(name, (-np.inf, np.inf)))
    clearness = tower[name] / np.where(tower.potential > 100, tower.potential, np.nan)
    if np.isnan(clearness).all():
        return np.where(tower.potential > 0, np.nan, 0)
    return _bridged(tower, clearness).clip(0, np.nanquantile(clearness, 0.99)) * tower.potential


def fill_drivers(tower: Tower) -> list[str]:
    """Gaps of up to 3 hours get quality 1, and of up to 3 days 2."""
    counts = {}
    for name in (name for name in FILLED if tower.has(name)):
        gap = np.isnan(tower[name])
        days = run_lengths(gap) / tower.per_day
        filled = np.where(gap, _estimate(tower, name), tower[name]) if gap.any() else tower[name]
        tower.filled[name] = np.where(days > LONGEST_FILLED_GAP, np.nan, filled)
        quality = np.maximum(np.digitize(days, [0, 1 / 8, 3], right=True), tower.provider_filled.get(name, False))
        tower.quality[name] = np.where(np.isnan(tower.filled[name]), np.nan, quality)
        counts[name] = gap.sum()
    gaps = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
    return [f"Gaps in the weather, in periods: {gaps}. Those under {LONGEST_FILLED_GAP} days are filled."] * bool(gaps)
