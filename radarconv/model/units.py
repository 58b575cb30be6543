"""Quantities and their units. A name such as `range_km` is a quantity and a unit."""

import math
import numbers
from collections.abc import Mapping
from typing import NamedTuple, cast

from .errors import RadarconvError, listed

Units = Mapping[str, float]

FOOT = 0.3048
NAUTICAL_MILE = 1852.0
LENGTH: Units = {"m": 1.0, "km": 1000.0, "nm": NAUTICAL_MILE, "ft": FOOT}
ANGLE: Units = {"deg": math.pi / 180, "rad": 1.0, "mrad": 1e-3}
SPEED: Units = {"m_s": 1.0, "km_h": 1 / 3.6, "kt": NAUTICAL_MILE / 3600, "km_s": 1000.0}
ANGLE_RATE: Units = {f"{unit}_s": size for unit, size in ANGLE.items()}
NUMBER: Units = {"": 1.0}

_MEASURED = {
    "range": LENGTH,
    "azimuth": ANGLE,
    "elevation": ANGLE,
    "altitude": LENGTH,
    "range_rate": SPEED,
    "azimuth_rate": ANGLE_RATE,
    "elevation_rate": ANGLE_RATE,
    "direction_u": NUMBER,
    "direction_v": NUMBER,
    "bistatic_range": LENGTH,
}
WEATHER: Mapping[str, Units] = {"qnh": {"hpa": 1.0}, "temperature_offset": {"k": 1.0}}
TRANSMITTER = {"transmitter_lat": ANGLE, "transmitter_lon": ANGLE, "transmitter_height": LENGTH}
ATTITUDE = {"heading": ANGLE, "pitch": ANGLE, "roll": ANGLE}
MOUNT = {"mount_yaw": ANGLE, "mount_pitch": ANGLE, "mount_roll": ANGLE}
# The measurements whose errors may be partly slow.
SLOW = ("range", "azimuth", "elevation", "altitude")
MEASURED_SIGMAS = {f"sigma_{quantity}": units for quantity, units in _MEASURED.items()}
SITE_SIGMAS = {
    **{f"sigma_site_{axis}": LENGTH for axis in ("east", "north", "up")},
    **{f"sigma_{angle}": ANGLE for angle in ATTITUDE},
}
# Of the platform's velocity on each axis; and, as columns alone, of each of its rates.
MOTION_SIGMAS = {
    "sigma_site_velocity": SPEED,
    **{f"sigma_site_velocity_{axis}": SPEED for axis in ("east", "north", "up")},
    **{f"sigma_site_{angle}_rate": ANGLE_RATE for angle in ATTITUDE},
}
SIGMAS = {
    **MOTION_SIGMAS,
    **MEASURED_SIGMAS,
    "sigma_assumed_altitude": LENGTH,
    **SITE_SIGMAS,
}
# The place of a platform that has no latitude, in a level frame of its own.
LOCAL_PLACE = {f"site_{axis}": LENGTH for axis in ("east", "north", "up")}
QUATERNION = dict.fromkeys(("qw", "qx", "qy", "qz"), NUMBER)
PLATFORM = {
    "site_lat": ANGLE,
    "site_lon": ANGLE,
    "site_height": LENGTH,
    **LOCAL_PLACE,
    **{f"site_{angle}": ANGLE for angle in ATTITUDE},
    **{f"site_velocity_{axis}": SPEED for axis in ("east", "north", "up", "forward", "right")},
    **{f"site_{angle}_rate": ANGLE_RATE for angle in ATTITUDE},
    **TRANSMITTER,
}
# What an aircraft says of itself in its Mode S registers.
REPORTED: Mapping[str, Units] = {
    "reported_qnh": {"hpa": 1.0},
    "reported_track": ANGLE,
    "reported_ground_speed": SPEED,
    "reported_airspeed": SPEED,
    "reported_mach": NUMBER,
    "reported_roll": ANGLE,
}
# The heights that are pressures, which the weather moves.
PRESSURE_HEIGHTS = ("flight_level", "pressure_altitude")
# The plot columns that replace a sensor's setting, besides those of its platform.
OVERRIDES = frozenset({*SIGMAS, *WEATHER, *TRANSMITTER, "range_rate_correlation"})
CARRIED_BY = ("site_heading", "site_lat", "site_east")  # any of these columns shows a platform
# Columns that are true or false.
LEVEL_FLAGS = ("flight_level_garbled", "flight_level_unvalidated", "flight_level_abnormal")
MARKS = (*LEVEL_FLAGS, "range_rate_doubtful", "no_detection", "on_surface", "azimuth_from_north")


class Named(NamedTuple):
    quantity: str
    size: float  # of the unit, in metres, radians and seconds


class Vocabulary(dict[str, Named]):
    """Every name that some quantities can go by."""

    def __init__(self, quantities: Mapping[str, Units]) -> None:
        self.quantities, self._names = quantities, dict[str, list[str]]()
        for quantity, units in quantities.items():
            for unit, size in units.items():
                self[name := f"{quantity}_{unit}" if unit else quantity] = Named(quantity, size)
                self._names.setdefault(quantity, []).append(name)

    def names(self, quantity: str) -> list[str]:
        return list(self._names.get(quantity, ()))

    def choices(self, quantity: str) -> str:
        return listed(self.names(quantity))


COLUMNS = Vocabulary(
    {
        **_MEASURED,
        "excess_range": LENGTH,
        **{f"plot_{axis}": LENGTH for axis in ("forward", "left", "right", "up", "down")},
        "azimuth_from_bow": {"deg": ANGLE["deg"]},
        "height_above_site": LENGTH,
        **WEATHER,
        "flight_level": {"": 100 * FOOT},
        "pressure_altitude": LENGTH,
        **REPORTED,
        **dict.fromkeys(MARKS, NUMBER),
        "range_rate_correlation": NUMBER,
        "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
        **SIGMAS,
        **PLATFORM,
    }
)
# Columns with a meaning but no unit. `time` is a timestamp.
LABELS = ("sensor", "dwell", "time")
# What tells flights apart, from the most to the least telling. A track number means something to one source only.
IDENTITIES = ("address", "target", "track_number", "callsign", "mode_3a")
# True for a report that is no measurement of a real target.
UNFIT = ("simulated", "test_target", "field_monitor", "ghost", "false_echo", "suspect", "from_ais")
# Of a plot's signal, for tables of sigmas.
STRENGTHS = ("snr_db", "amplitude_dbm")
# These are read where they stand, and keep their type. Only one that is asked for is repeated under our name.
TAGS = (*IDENTITIES, *UNFIT, "date", *STRENGTHS, "time_of_sending")
# The columns that a truth has, besides times, altitudes and identities. They are read where they stand too.
TRUTH = Vocabulary({"lat": ANGLE, "lon": ANGLE, **dict.fromkeys(("height", "accuracy", "x", "y", "z"), LENGTH)})


HEIGHT = Vocabulary({"height": LENGTH})
_MOTION = {
    **dict.fromkeys(("height", "altitude", "east", "north", "up", "down", "x", "y", "z"), LENGTH),
    **dict.fromkeys(("lat", "lon", "yaw", *ATTITUDE), ANGLE),
    **QUATERNION,
    **{f"velocity_{axis}": SPEED for axis in ("east", "north", "up", "down", "forward", "right", "left")},
    **{f"{angle}_rate": ANGLE_RATE for angle in ("yaw", *ATTITUDE)},
}
# A log's shorter names for the sigmas of its rates.
LOGGED_SIGMAS = {
    **{name.replace("site_", ""): name for name in MOTION_SIGMAS},
    "sigma_velocity_down": "sigma_site_velocity_up",
    "sigma_yaw_rate": "sigma_site_heading_rate",
}
# The columns that a navigation log has, besides times and overrides. The prefix is optional.
NAVIGATION = Vocabulary(
    {prefix + name: units for name, units in _MOTION.items() for prefix in ("", "site_")}
    | {name: MOTION_SIGMAS[ours] for name, ours in LOGGED_SIGMAS.items()}
)
UNITS = {unit for units in COLUMNS.quantities.values() for unit in units if unit}
# Units that people use, and that we do not read.
FOREIGN_UNITS = {
    *("cm", "mm", "mi", "mile", "miles", "yd", "yds", "yard", "yards", "kft", "hft", "dm"),
    "kms",  # kilometres, or those a second
    *("mil", "mils", "gon", "grad", "urad", "mdeg", "cdeg", "arcmin", "arcsec", "bam", "acp"),
    *("mph", "cm_s", "mm_s", "ft_s", "fps", "ft_min", "rpm", "deg_min", "mil_s", "inhg", "mbar", "pa"),
}


def as_mapping(value: object) -> object:
    """A table that a sensor keeps as pairs of a name and a value. Anything else stays as it is."""
    is_pairs = isinstance(value, tuple) and all(
        isinstance(p, tuple | list) and len(p) == 2 and isinstance(p[0], str) for p in value
    )
    return dict(cast(tuple[tuple[str, object], ...], value)) if is_pairs else value


def number(name: str, value: object) -> float:
    """A setting's value, which must be one finite number."""
    is_real = type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    is_real = is_real and type(value).__name__ != "timedelta64"  # NumPy calls it an integer, whatever its unit
    if not is_real or not abs(value if isinstance(value, int) else float(cast(float, value))) < 1e300:
        raise RadarconvError(f"{name} is {value!r}. Give a finite number, without quotes or a unit.")
    return float(cast(float, value))
