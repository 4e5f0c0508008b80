"""Constants of moist air, and of its flow over a canopy."""

from safyflux.inputs.weather.units import Values

GAS_CONSTANT = 8.314462
KELVIN = 273.15
DRY_AIR, WATER, CO2 = 0.028965, 0.018015, 0.04401
"""kg mol-1."""
SONIC_HUMIDITY = 0.51
"""The sonic temperature is T (1 + 0.51 q) (Schotanus et al. 1983)."""
DISPLACEMENT = 0.65
"""Of the canopy's height."""


def moles(pressure: Values, kelvin: Values) -> Values:
    """mol m-3, from kPa."""
    return 1000 * pressure / (GAS_CONSTANT * kelvin)


def specific_humidity(mole_fraction: Values) -> Values:
    return WATER * mole_fraction / (WATER * mole_fraction + DRY_AIR * (1 - mole_fraction))


def heat_capacity(specific_humidity: Values) -> Values:
    """J kg-1 K-1."""
    return 1005.7 * (1 - specific_humidity) + 1870 * specific_humidity


def latent_heat(kelvin: Values) -> Values:
    """J kg-1 (FAO 56, eq. 3-1)."""
    return 2.501e6 - 2361 * (kelvin - KELVIN)
