"""The settings of a sensor: their names, units, defaults and limits."""

import math

from .errors import RadarconvError, suggestion
from .units import (
    ANGLE,
    ATTITUDE,
    LENGTH,
    MOUNT,
    NUMBER,
    SIGMAS,
    SITE_SIGMAS,
    SLOW,
    SPEED,
    TRANSMITTER,
    WEATHER,
    WEATHER_LIMITS,
    Vocabulary,
    number,
)

LEVER = ("antenna_forward", "antenna_right", "antenna_up")
SLOW_SHARES = tuple(f"slow_share_{quantity}" for quantity in SLOW)
SETTINGS = Vocabulary(
    {
        **SIGMAS,
        **ATTITUDE,
        "range_rate_correlation": NUMBER,
        "bias_range": LENGTH,
        "bias_azimuth": ANGLE,
        "bias_elevation": ANGLE,
        "bias_range_rate": SPEED,
        "range_gain": NUMBER,
        "k_factor": NUMBER,
        "geoid_height": LENGTH,
        "assumed_altitude": LENGTH,
        "bias_altitude": LENGTH,
        "altitude_gain": NUMBER,
        "bias_direction_u": NUMBER,
        "bias_direction_v": NUMBER,
        "bias_time": {"s": 1.0, "ms": 1e-3},
        "surface_refractivity": NUMBER,
        **WEATHER,
        **dict.fromkeys(LEVER, LENGTH),
        **TRANSMITTER,
        **MOUNT,
        **dict.fromkeys(SLOW_SHARES, NUMBER),
        "slow_time": {"s": 1.0},
        "scan_period": {"s": 1.0},
    }
)
CONVENTIONS = {
    "azimuth_direction": ("clockwise", "counterclockwise"),
    "elevation_from": ("horizon", "zenith"),
    "range_rate_direction": ("receding", "approaching"),
    "stamped_at": ("plot", "scan_start", "scan_end"),
}

SWITCHES = ("planar", "stationary")
# The settings that are not numbers, with their defaults.
OTHER_SETTINGS = {
    **{name: choices[0] for name, choices in CONVENTIONS.items()},
    **dict.fromkeys(SWITCHES, False),
    **dict.fromkeys(("geoid_grid", "sigma_tables", "periods", "files", "ros_mount")),
}
EXCLUSIVE = (
    ("k_factor", "surface_refractivity"),
    ("geoid_height", "geoid_grid"),
    *(("planar", other) for other in ("k_factor", "surface_refractivity")),
    *(("ros_mount", other) for other in (*LEVER, *MOUNT)),
)

BIASES = tuple(
    quantity for quantity in SETTINGS.quantities if quantity.startswith("bias_") or quantity.endswith("_gain")
)
DEFAULTS = {
    **dict.fromkeys((*ATTITUDE, *MOUNT, *SITE_SIGMAS, *BIASES, *LEVER, *SLOW_SHARES), 0.0),
    **dict.fromkeys(("range_rate_correlation", "geoid_height"), 0.0),
    "sigma_assumed_altitude": 5000.0,
}
# In place of that default, for a target that is known to be on the ground or the sea: about a mast's height.
SIGMA_SURFACE_M = 30.0
_LIMITS = {
    **dict.fromkeys(SIGMAS, (0.0, math.inf, "A sigma cannot be negative.")),
    "range_rate_correlation": (-1.0, 1.0, "A correlation lies between -1 and 1."),
    **dict.fromkeys(SLOW_SHARES, (0.0, 1.0, "Give the share of the variance, from 0 to 1.")),
    "slow_time": (1e-9, math.inf, "Give a correlation time above zero."),
    "scan_period": (1e-3, 3600.0, "Give the time of one turn of the antenna, in seconds."),
    "range_gain": (-0.5, 0.5, "Give the range's fractional error: 0.001 if it reads 0.1% long, 0 if true."),
    "altitude_gain": (-0.5, 0.5, "Give the altitude's fractional error: 0.01 if it reads 1% high, 0 if true."),
    "surface_refractivity": (150.0, 500.0, "Give N-units at sea level, between 150 and 500; 313 is usual."),
    "qnh": (*WEATHER_LIMITS["qnh"], "Give the pressure at sea level in hectopascals, such as 1013.25."),
    "temperature_offset": (
        *WEATHER_LIMITS["temperature_offset"],
        "Give how much warmer than the standard atmosphere the air is.",
    ),
    "transmitter_lat": (-math.pi / 2, math.pi / 2, "A latitude lies between -90° and 90°."),
    "k_factor": (0.1, 1000.0, "Give a factor between 0.1 and 1000; 4/3 is usual."),
    "bias_azimuth": (-math.tau, math.tau, "Give a bias of at most one turn."),
}


def quantity_of_setting(name: str) -> str:
    return SETTINGS[name].quantity if name in SETTINGS else name


def checked_number(name: str, value: object) -> float:
    """The value of a numeric setting, within its limits."""
    if name in SETTINGS.quantities and name not in SETTINGS:
        raise RadarconvError(f"{name} has no unit. Call it {SETTINGS.choices(name)}.")
    if name not in SETTINGS:
        hint = suggestion(name, [*SETTINGS, *OTHER_SETTINGS]) or " docs/sensors.md lists the settings."
        raise RadarconvError(f"{name} is not a setting of a sensor.{hint}")
    value = number(name, value)
    low, high, advice = _LIMITS.get(SETTINGS[name].quantity, (-math.inf, math.inf, ""))
    if not low <= value * SETTINGS[name].size <= high:
        raise RadarconvError(f"{name} is {value:g}. {advice}")
    return value
