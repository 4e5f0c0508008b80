"""NEE as the turbulent flux plus what accumulates below the sensor (Béziat 2009, ch. 1, eq. 6)."""

import numpy as np

from landcover.errors import InputError
from safyflux.inputs.weather.units import Values
from site_validation.eddy.tower import Tower
from site_validation.raw.air import KELVIN, moles
from site_validation.settings import SiteSettings

_CLEANED_SHARE = 0.25
"""An NEE with fewer of the flux's values than this covers only part of the record (assumption)."""


def air_moles(tower: Tower) -> Values:
    """mol m-3. A missing pressure is the record's median, or sea level's; a missing temperature is 15 °C."""
    usual = np.nanmedian(tower["pressure"]) if tower.has("pressure") else 101.3
    kelvin = np.nan_to_num(tower.complete("tair"), nan=15) + KELVIN
    return moles(np.nan_to_num(tower["pressure"], nan=usual), kelvin)


def rate_of_change(tower: Tower, values: Values) -> Values:
    """Per second, since the period before."""
    return np.diff(values, prepend=np.nan) / tower.step


def profile_storage(tower: Tower, profile: dict[float, Values], top: float) -> Values:
    """µmol m-2 s-1. Each level, in µmol mol-1, stands for the air halfway to its neighbours."""
    heights = np.array(sorted(profile))
    edges = np.minimum([0, *(heights[:-1] + heights[1:]) / 2, top], top)
    layers = zip(heights, np.diff(edges), strict=True)
    return air_moles(tower) * sum(depth * rate_of_change(tower, profile[height]) for height, depth in layers)


def _storage_terms(tower: Tower, profile: dict[float, Values], settings: SiteSettings) -> dict[str, Values]:
    """Best first."""
    height, (low, high) = settings.site.measurement_height, settings.processing.ranges.co2

    def sound(co2: Values) -> Values:
        return np.where((co2 >= low) & (co2 <= high), co2, np.nan)

    terms = {}
    if profile:
        levels = {level: sound(co2) for level, co2 in profile.items()}
        terms["the profile"] = profile_storage(tower, levels, height or max(profile))
        if np.isnan(terms["the profile"]).all():
            raise InputError(f"[fluxes] profile: its columns never all hold CO2 of {low:g} to {high:g} umol/mol.")
    terms["the file's own column"] = tower["co2_storage"]
    if height:
        terms["CO2 at the sensor's height alone"] = profile_storage(tower, {height: sound(tower["co2"])}, height)
    return {origin: term for origin, term in terms.items() if not np.isnan(term).all()}


def add_storage(tower: Tower, profile: dict[float, Values], settings: SiteSettings) -> tuple[str, list[str]]:
    """Sets `nee`. Returns why storage was skipped, if it was, and notes."""
    terms, flux = _storage_terms(tower, profile, settings), tower["co2_flux"]
    own, chosen = tower["nee"], bool(settings.fluxes.columns.get("nee"))
    if profile and not chosen and not tower.has("co2_flux"):
        raise InputError(
            "[fluxes] profile: its storage is added to the turbulent CO2 flux, and none is found. If the file's NEE "
            "is without storage, name it in `columns.co2_flux`. Otherwise remove the profile."
        )
    # A provider's NEE has been cleaned, so what it lacks must not come back through the flux.
    if chosen or np.isfinite(own).sum() > _CLEANED_SHARE * np.isfinite(flux).sum():
        if chosen or not (profile or np.array_equal(own[np.isfinite(own)], flux[np.isfinite(own)])):
            return "the file's NEE is taken to include it", []
        flux = flux + 0 * own
    if not terms:
        tower.values["nee"] = flux
        return "needs a storage column, [fluxes] profile, or CO2 and [site] measurement_height", []
    storage, shares, measured = np.full(tower.size, np.nan), [], ~np.isnan(flux)
    for origin, term in terms.items():
        shares.append(f"{np.mean((np.isnan(storage) & ~np.isnan(term))[measured]):.0%} from {origin}")
        storage = np.where(np.isnan(storage), term, storage)
    tower.values["nee"] = flux + np.nan_to_num(storage)
    lacking = np.isnan(storage[measured]).mean()
    return "", [
        f"CO2 storage is added to the flux: {', '.join(shares)}. It is unknown, and left out, for {lacking:.0%}."
    ]
