"""The settings of a sensor: one record for each, with its unit or form, its default and its limits."""

import json
import math
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple, cast

from .errors import RadarconvError, one_of
from .periods import Periods, checked_periods
from .ros_mount import RosMount, checked_mount
from .sigma_tables import SigmaTables, as_lists, checked_tables
from .suggestions import suggestion
from .units import (
    ANGLE,
    ATTITUDE,
    HEIGHT,
    LENGTH,
    MEASURED_SIGMAS,
    MOUNT,
    NUMBER,
    SITE_SIGMAS,
    SLOW,
    SPEED,
    WEATHER,
    Units,
    Vocabulary,
    as_mapping,
    number,
)


class Setting(NamedTuple):
    """A numeric setting. A formula reads it by its quantity, as `inputs["bias_range"]`."""

    units: Units
    default: float | None = None  # in metres, radians and seconds, as all its numbers are
    limits: tuple[float, float] = (-math.inf, math.inf)
    advice: str = ""  # for a value beyond them
    # It switches on a step that costs time, which a formula asks for with `inputs.uses`.
    is_step: bool = False
    neutral: float | None = None  # for a sensor that lacks it: with this, a step that another needs changes nothing


def _each(quantities: Mapping[str, Units], like: Setting) -> dict[str, Setting]:
    return {quantity: like._replace(units=units) for quantity, units in quantities.items()}


LEVER = ("antenna_forward", "antenna_right", "antenna_up")
_SIGMA = Setting(NUMBER, limits=(0.0, math.inf), advice="A sigma cannot be negative.")
NUMERIC = {
    **_each(MEASURED_SIGMAS, _SIGMA),
    "sigma_assumed_altitude": _SIGMA._replace(units=LENGTH, default=5000.0),
    **_each(SITE_SIGMAS, _SIGMA._replace(default=0.0)),
    "sigma_site_velocity": _SIGMA._replace(units=SPEED, is_step=True),
    **dict.fromkeys(ATTITUDE, Setting(ANGLE, 0.0)),
    "range_rate_correlation": Setting(NUMBER, 0.0, (-1.0, 1.0), "A correlation lies between -1 and 1."),
    "range_rate_ambiguity": Setting(
        SPEED, 0.0, (0.0, math.inf), "Give the whole width of the interval that rates are folded into, or 0 for none."
    ),
    "range_doppler_coupling": Setting({"s": 1.0}, 0.0, is_step=True),
    "bias_range": Setting(LENGTH, 0.0),
    "bias_azimuth": Setting(ANGLE, 0.0, (-math.tau, math.tau), "Give a bias of at most one turn."),
    "bias_elevation": Setting(ANGLE, 0.0),
    "bias_range_rate": Setting(SPEED, 0.0),
    "range_gain": Setting(
        NUMBER, 0.0, (-0.5, 0.5), "Give the range's fractional error: 0.001 if it reads 0.1% long, 0 if true."
    ),
    "k_factor": Setting(
        NUMBER, None, (0.1, 1000.0), "Give a factor between 0.1 and 1000; 4/3 is usual.", is_step=True, neutral=1.0
    ),
    "geoid_height": Setting(LENGTH, 0.0),
    "assumed_altitude": Setting(LENGTH),
    "bias_altitude": Setting(LENGTH, 0.0, is_step=True),
    "altitude_gain": Setting(
        NUMBER,
        0.0,
        (-0.5, 0.5),
        "Give the altitude's fractional error: 0.01 if it reads 1% high, 0 if true.",
        is_step=True,
    ),
    "bias_direction_u": Setting(NUMBER, 0.0),
    "bias_direction_v": Setting(NUMBER, 0.0),
    "bias_time": Setting({"s": 1.0, "ms": 1e-3}, 0.0),
    "surface_refractivity": Setting(
        NUMBER,
        None,
        (150.0, 500.0),
        "Give N-units at sea level, between 150 and 500; 313 is usual.",
        is_step=True,
        neutral=0.0,
    ),
    "qnh": Setting(
        WEATHER["qnh"],
        None,
        (800.0, 1100.0),
        "Give the pressure at sea level in hectopascals, such as 1013.25.",
        neutral=1013.25,
    ),
    "temperature_offset": Setting(
        WEATHER["temperature_offset"],
        None,
        (-70.0, 70.0),
        "Give how much warmer than the standard atmosphere the air is.",
        neutral=0.0,
    ),
    **dict.fromkeys(LEVER, Setting(LENGTH, 0.0, is_step=True)),
    "transmitter_lat": Setting(ANGLE, None, (-math.pi / 2, math.pi / 2), "A latitude lies between -90° and 90°."),
    "transmitter_lon": Setting(ANGLE),
    "transmitter_height": Setting(LENGTH),
    **dict.fromkeys(MOUNT, Setting(ANGLE, 0.0, is_step=True)),
    **{
        f"slow_share_{quantity}": Setting(NUMBER, 0.0, (0.0, 1.0), "Give the share of the variance, from 0 to 1.")
        for quantity in SLOW
    },
    "slow_time": Setting({"s": 1.0}, None, (1e-9, math.inf), "Give a correlation time above zero."),
    "scan_period": Setting({"s": 1.0}, None, (1e-3, 3600.0), "Give the time of one turn of the antenna, in seconds."),
}
SETTINGS = Vocabulary({quantity: setting.units for quantity, setting in NUMERIC.items()})
# The settings that are one of a few words, the first by default. A formula asks `inputs.is_set("zenith")`.
CONVENTIONS = {
    "azimuth_direction": ("clockwise", "counterclockwise"),
    "azimuth_from": ("platform", "north"),
    "elevation_from": ("horizon", "zenith"),
    "range_rate_direction": ("receding", "approaching"),
    "stamped_at": ("plot", "scan_start", "scan_end"),
}

SWITCHES = ("planar", "stationary")


class OtherSetting(NamedTuple):
    """A setting that is not a number."""

    form: str  # in words, for `help(Sensor)`
    annotation: str  # for type checkers
    checked: Callable[[str, object], object]  # from its name and what was given, an immutable value
    plain: Callable[[object], object] = lambda value: value  # that value, as a user writes it
    default: object = None


def _convention(choices: tuple[str, ...]) -> OtherSetting:
    return OtherSetting(
        " or ".join(map(repr, choices)),
        f"Literal{json.dumps(choices)}",
        lambda name, value: one_of(name, value, choices),
        default=choices[0],
    )


def _without_numpy(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else value


def _checked_switch(name: str, value: object) -> bool:
    if not isinstance(value := _without_numpy(value), bool):
        raise RadarconvError(f"{name} is {value!r}. Give true or false, without quotes.")
    return value


def _checked_span(name: str, value: object) -> tuple[float, ...]:
    value = _without_numpy(value)
    ends = tuple(number(name, end) for end in value) if isinstance(value, list | tuple) else ()
    if len(ends) != 2 or ends[0] > ends[1]:
        raise RadarconvError(f"{name} is {value!r}. Give a first and a last time, such as [85800, 87300].")
    return ends


def _checked_patterns(name: str, value: object) -> tuple[str, ...]:
    patterns = [value] if isinstance(value, str) else value
    if not isinstance(patterns, list | tuple) or not all(isinstance(one, str) and one for one in patterns):
        raise RadarconvError(f'{name} is {value!r}. Give a list of patterns of file names, such as ["ssr_*.csv"].')
    return tuple(patterns)


def _checked_grid(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise RadarconvError(f"{name} is {value!r}. Give the path of a PROJ grid, such as egm96_15.gtx.")
    return str(os.fspath(value))


def _checked_in_period(name: str, value: object) -> float:
    if name in OTHER_SETTINGS:
        raise RadarconvError(f"{name} cannot change: a period holds only numbers and a site. Give it to the sensor.")
    if name in HEIGHT.quantities:
        raise RadarconvError(f"{name} has no unit. Call it {HEIGHT.choices(name)}.")
    return checked_number(name, value)


def _as_list(value: object) -> list[object]:
    return list(cast(tuple[object, ...], value))


OTHER_SETTINGS = {
    **{name: _convention(choices) for name, choices in CONVENTIONS.items()},
    **dict.fromkeys(SWITCHES, OtherSetting("True or False", "bool", _checked_switch, default=False)),
    "periods": OtherSetting(
        "a list of dicts",
        "Sequence[Mapping[str, object]]",
        lambda _, value: checked_periods(value, _checked_in_period),
        lambda periods: [period.as_table() for period in cast(Periods, periods)],
    ),
    "periods_span_s": OtherSetting("a first and a last time", "Sequence[float]", _checked_span, _as_list),
    "files": OtherSetting("a list of patterns", "Sequence[str]", _checked_patterns, _as_list),
    "ros_mount": OtherSetting(
        "a dict",
        "Mapping[str, float]",
        lambda _, value: checked_mount(as_mapping(value)),
        lambda mount: dict(cast(RosMount, mount)),
    ),
    "sigma_tables": OtherSetting(
        "a list of dicts",
        "Sequence[Mapping[str, Sequence[float]]]",
        lambda _, value: checked_tables(value),
        lambda tables: as_lists(cast(SigmaTables, tables)),
    ),
    "geoid_grid": OtherSetting("a path", "str | os.PathLike[str]", _checked_grid),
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
DEFAULTS = {quantity: setting.default for quantity, setting in NUMERIC.items() if setting.default is not None}
# In place of the default sigma of an assumed altitude, for a target on the ground or the sea: about a mast's height.
SIGMA_SURFACE_M = 30.0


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
    setting = NUMERIC[SETTINGS[name].quantity]
    if not setting.limits[0] <= value * SETTINGS[name].size <= setting.limits[1]:
        raise RadarconvError(f"{name} is {value:g}. {setting.advice}")
    return value


def checked_setting(name: str, value: object) -> object:
    return OTHER_SETTINGS[name].checked(name, value) if name in OTHER_SETTINGS else checked_number(name, value)


def plain_setting(name: str, value: object) -> object:
    """As a user would write it."""
    return OTHER_SETTINGS[name].plain(value) if name in OTHER_SETTINGS else value
