"""Turns measured models into settings, and never states a sigma that the data cannot support."""

from collections.abc import Mapping

import numpy as np

from ...model.sensor import changed, has_setting, in_periods, tables_of
from ...model.setting_rules import SETTINGS
from ...model.sigma_tables import as_lists, curves_of, without_sigmas
from ...model.units import SLOW
from ..data.radar import Channel, Radar
from ..draft import Draft
from ..wording import Alert, Note
from .sigma_model import SigmaModel

# What the weather does to a flight level that is not corrected for it, as sigmas: 12 hPa, and 10 K of 288.
_PRESSURE_M, _TEMPERATURE_SHARE = 100.0, 0.035
# And what is left with qnh_hpa and temperature_offset_k, which hold for one place and for one height.
_KNOWN_PRESSURE_M, _KNOWN_TEMPERATURE_SHARE = 30.0, 0.01
_GEOID_M = 30.0  # the geoid's root mean square height
# The weather changes little while a target crosses the coverage.
_WEATHER_TIME_S = 3600.0
_AXES = {"elevation_deg": "elevation", "range_m": "range", "snr_db": "SNR"}


def slow_name(channel: Channel) -> str | None:
    name = "range" if channel.quantity.endswith("range") else channel.quantity
    return name if name in SLOW else None


def add_tables(found: Draft, models: Mapping[str, SigmaModel]) -> None:
    """By the sigma's key. A table that was given for a sigma that has been fitted would win over it, and goes."""
    fitted = {SETTINGS[key].quantity for key in found.estimates if key.startswith("sigma")}
    for quantity in fitted & set(curves_of(tables_of(found.sensor))):
        found.say(Note.TABLE_REPLACED(name=quantity))
    tables = as_lists(without_sigmas(tables_of(found.sensor), fitted))
    for key, model in models.items():
        if model.by and key in found.estimates:
            tables.append({model.by: list(model.points), key: list(model.sigmas)})
            found.say(Note.TABLE(name=key, axis=_AXES[model.by]))
    found.sensor = changed(found.sensor, {"sigma_tables": tables})


def cover_the_weather(found: Draft, radar: Radar, left_m: float | None = None) -> None:
    """For flight levels that have been compared only with flight levels.

    `left_m` is what a fit of the weather has left. A wider sigma that was given then goes.
    """
    key, sensor = "sigma_altitude_m", found.fitted
    if not radar.reads_flight_levels or key not in found.estimates:
        return

    def knows(quantity: str) -> bool:
        return (
            any(has_setting(one, quantity) for one in in_periods(sensor)) or radar.plots.quantity(quantity) is not None
        )

    scatter_m, level_m = found.estimates[key][0], float(np.sqrt(np.nanmean(radar.channels[-1].values ** 2)))
    pressure_m = _KNOWN_PRESSURE_M if knows("qnh") else _PRESSURE_M
    temperature_m = level_m * (_KNOWN_TEMPERATURE_SHARE if knows("temperature_offset") else _TEMPERATURE_SHARE)
    geoid_m = 0.0 if has_setting(sensor, "geoid_height", "geoid_grid") else _GEOID_M
    weather_m = float(np.hypot(max(np.hypot(pressure_m, temperature_m), left_m or 0), geoid_m))
    total_m = float(f"{np.hypot(scatter_m, weather_m):.2g}")
    is_covered = (radar.sensor.sigma_altitude_m or 0) >= total_m and left_m is None
    if is_covered or "sigma_altitude" in curves_of(tables_of(sensor)):
        del found.estimates[key]
        total_m = radar.sensor.sigma_altitude_m or total_m
        found.say(Note.WEATHER_KEPT(scatter=scatter_m, weather=weather_m))
    else:
        found.estimates[key] = total_m, total_m / 2
        found.say(Note.WEATHER_COVERED(scatter=scatter_m, weather=weather_m))
    white_m2 = scatter_m**2 * (1 - found.estimates.get("slow_share_altitude", (0.0,))[0])
    share = float(np.clip(np.floor(1e4 * (1 - white_m2 / total_m**2)) / 1e4, 0, 0.9999))
    found.estimates["slow_share_altitude"] = share, 1 - share
    if sensor.slow_time_s is None:
        found.sensor = changed(found.sensor, {"slow_time_s": _WEATHER_TIME_S})


def keep_the_slow_part(found: Draft, radar: Radar, models: dict[str, SigmaModel]) -> None:
    """Scatter shows only white noise. What a truth has shown to be time-correlated is added to it again."""
    sensor = radar.sensor
    for channel in radar.channels:
        key, name = channel.sigma_key, slow_name(channel)
        share, given = getattr(sensor, f"slow_share_{name}") if name else 0.0, getattr(sensor, key)
        if key not in found.estimates or not share or (name == "altitude" and radar.reads_flight_levels):
            continue
        if SETTINGS[key].quantity in curves_of(tables_of(sensor)) or not given:
            del found.estimates[key]
            found.say(Note.SLOW_SIGMA_KEPT(name=key))
            continue
        (white, error), slow = found.estimates[key], share * given**2
        if f"slow_share_{name}" in found.estimates:  # between radars, a part of it has shown
            shown = white**2 * found.estimates[f"slow_share_{name}"][0]
            if shown >= slow:
                continue
            white = (white**2 - shown) ** 0.5
        whole = (white**2 + slow) ** 0.5
        found.estimates |= {key: (whole, error), f"slow_share_{name}": (slow / whole**2, 2 * error * white / whole**2)}
        if (model := models.get(key)) and model.by:
            models[key] = model._replace(sigmas=tuple(float(f"{(s**2 + slow) ** 0.5:.3g}") for s in model.sigmas))
        found.say(Note.SLOW_PART_KEPT(name=key, size=channel.text(slow**0.5)))


def say_what_is_replaced(found: Draft, radar: Radar) -> None:
    """A far narrower sigma is worth a warning: the given one may have covered errors that scatter cannot show."""
    for key, (value, _) in found.estimates.items():
        if key.startswith("sigma") and (given := getattr(radar.sensor, key)) and abs(value / given - 1) > 0.05:
            found.say((Alert if value < given / 2 else Note).REPLACED(name=key, value=value, given=given))
