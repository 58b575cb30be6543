"""From a flight level, which is a pressure, to a true height."""

from ..engine.expression import Real, at_least, at_most
from .elementary import exp_and_expm1, log_near_one

# The standard atmosphere. Heights in it are geopotential.
STANDARD_HPA = 1013.25
_SEA_LEVEL_K, _LAPSE_K_M, _TROPOPAUSE_M = 288.15, 0.0065, 11_000.0
_GAS_CONSTANT, _GRAVITY = 287.05287, 9.80665
_LOWEST_M = -3000.0  # below this, the air is taken to get no warmer


def true_height(level: Real, qnh_hpa: Real, warmer_k: Real, sin_lat: Real, radius: Real) -> Real:
    """Above sea level, of the pressure that the standard atmosphere has at `level`.

    A layer between two pressures is as thick as it is warm, so the true geopotential height is the
    integral of (T + warmer) / T over the standard one, from where the pressure is the QNH.
    """
    _, growth = exp_and_expm1(log_near_one(qnh_hpa / STANDARD_HPA) * (_GAS_CONSTANT * _LAPSE_K_M / _GRAVITY))
    sea_level, sea_level_k = -growth * (_SEA_LEVEL_K / _LAPSE_K_M), _SEA_LEVEL_K * (1.0 + growth)
    cooling = at_least(at_most(level, _TROPOPAUSE_M), _LOWEST_M)
    kelvin = _SEA_LEVEL_K - _LAPSE_K_M * cooling
    per_kelvin = log_near_one(kelvin / sea_level_k) * (-1 / _LAPSE_K_M) + (level - cooling) / kelvin
    geopotential = level - sea_level + warmer_k * per_kelvin
    # Gravity at sea level depends on the latitude, and falls with the square of the distance from the centre.
    gravity = 9.7803253 * (1.0 + sin_lat**2 * (0.0052790 + 0.0000233 * sin_lat**2))
    return radius * geopotential / (radius * (gravity / _GRAVITY) - geopotential)
