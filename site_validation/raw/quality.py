"""The tests of Béziat 2009, ch. 1, 5.4. Class 0 is good, 1 serves for budgets, and 2 is to be dropped."""

import numpy as np

from safyflux.inputs.weather.units import Values

PRECISION = {"nee": 1.25, "le": 10.0, "h": 10.0}
"""A smaller difference between 5- and 30-minute fluxes says nothing."""
_STEEPEST_WIND = 0.35
_LOWEST_LATITUDE = 10
"""The model of stable air has no value at the equator (assumption)."""


def _classes(percent: Values) -> Values:
    return np.where(np.isnan(percent), np.nan, np.digitize(percent, [30, 100], right=True))


def stationarity(whole: Values, short: Values, precision: float) -> tuple[Values, Values]:
    """Eq. 8 in %, and its class. A difference within the method's `precision` passes."""
    percent = 100 * np.abs(short - whole) / np.maximum(np.abs(whole), 1e-9)
    return percent, np.where(np.abs(short - whole) <= precision, 0, _classes(percent))


def tableau_5(stability: Values) -> Values:
    """The expected sigma_w / u*. NaN outside -1 < z/L <= 0."""
    expected = np.where(stability > -0.032, 1.3, 2 * np.abs(stability) ** (1 / 8))
    return np.where((stability > -1) & (stability <= 0), expected, np.nan)


def turbulence(w_sigma: Values, ustar: Values, stability: Values, latitude: float) -> tuple[Values, Values]:
    """Eq. 7 in %, and its class. Beyond the thesis's Tableau 5, the models are those of Thomas and Foken 2002."""
    coriolis = 2 * 7.272e-5 * np.sin(np.radians(max(abs(latitude), _LOWEST_LATITUDE)))
    ustar, size = np.maximum(ustar, 1e-6), np.abs(stability)
    expected = np.select(
        [stability > 0, stability <= -1],
        [0.21 * np.log(coriolis / ustar) + 3.1, 1.3 * (1 + 2 * size) ** (1 / 3)],
        tableau_5(stability),
    )
    percent = 100 * np.abs(w_sigma / ustar - expected) / expected
    return percent, _classes(percent)


def vertical_wind(w_unrotated: Values) -> Values:
    """The class of the mean before rotation."""
    return np.where(np.isnan(w_unrotated), np.nan, 2.0 * (np.abs(w_unrotated) > _STEEPEST_WIND))
