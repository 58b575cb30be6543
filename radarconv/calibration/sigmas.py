"""Turns measured spreads into settings, and never states a sigma that the data cannot support."""

from collections.abc import Mapping

import numpy as np

from ..model.sensor import changed, has_setting, tables_of
from ..model.setting_rules import SETTINGS
from ..model.sigma_tables import as_lists, curves_of, without_sigmas
from ..model.units import SLOW
from .radar import Channel, Radar
from .result import Findings
from .spreads import Spread

# What the weather does to a flight level that is not corrected for it, as sigmas: 12 hPa, and 10 K of 288.
_PRESSURE_M, _TEMPERATURE_SHARE = 100.0, 0.035
# And what is left with qnh_hpa and temperature_offset_k, which hold for one place and for one height.
_KNOWN_PRESSURE_M, _KNOWN_TEMPERATURE_SHARE = 30.0, 0.01
_GEOID_M = 30.0  # the geoid's root mean square height
_AXES = {"elevation_deg": "elevation", "range_m": "range", "snr_db": "SNR"}


def slow_name(channel: Channel) -> str | None:
    name = "range" if channel.quantity.endswith("range") else channel.quantity
    return name if name in SLOW else None


def add_tables(found: Findings, spreads: Mapping[str, Spread]) -> None:
    """By the sigma's key. A table that was given for a sigma that has been fitted would win over it, and goes."""
    fitted = {SETTINGS[key].quantity for key in found.estimates if key.startswith("sigma")}
    for quantity in fitted & set(curves_of(tables_of(found.sensor))):
        found.notes.append(f"The table that was given for {quantity} is replaced.")
    tables = as_lists(without_sigmas(tables_of(found.sensor), fitted))
    for key, spread in spreads.items():
        if spread.by and key in found.estimates:
            tables.append({spread.by: list(spread.points), key: list(spread.sigmas)})
            found.notes.append(f"{key} varies with the {_AXES[spread.by]}: a table fits unseen flights clearly better.")
    found.sensor = changed(found.sensor, {"sigma_tables": tables})


def cover_the_weather(found: Findings, radar: Radar) -> None:
    """For flight levels that have been compared only with flight levels."""
    key, sensor = "sigma_altitude_m", radar.sensor
    if not radar.reads_flight_levels or key not in found.estimates:
        return

    def knows(*quantities: str) -> bool:
        return has_setting(sensor, *quantities) or radar.plots.quantity(quantities[0]) is not None

    level_m = float(np.sqrt(np.nanmean(radar.channels[-1].values ** 2)))
    parts = [
        found.estimates[key][0],
        _KNOWN_PRESSURE_M if knows("qnh") else _PRESSURE_M,
        level_m * (_KNOWN_TEMPERATURE_SHARE if knows("temperature_offset") else _TEMPERATURE_SHARE),
        0.0 if has_setting(sensor, "geoid_height", "geoid_grid") else _GEOID_M,
    ]
    weather = float(f"{np.linalg.norm(parts):.2g}")
    said = (
        f"Flight levels agree within {parts[0]:.1f} m, but the weather moves them all alike, by about {weather:.0f} m."
    )
    if (sensor.sigma_altitude_m or 0) >= weather or "sigma_altitude" in curves_of(tables_of(sensor)):
        del found.estimates[key]
        found.notes.append(f"{said} So the {key} that was given stays.")
    else:
        found.estimates[key] = weather, weather / 2
        found.notes.append(f"{said} So {key} is that. qnh_hpa and temperature_offset_k narrow it.")


def keep_the_slow_part(found: Findings, radar: Radar, spreads: dict[str, Spread]) -> None:
    """Scatter shows only fresh noise. What a truth has shown to be slow is added to it again."""
    sensor = radar.sensor
    for channel in radar.channels:
        key, name = channel.sigma_key, slow_name(channel)
        share, given = getattr(sensor, f"slow_share_{name}") if name else 0.0, getattr(sensor, key)
        if key not in found.estimates or not share:
            continue
        if SETTINGS[key].quantity in curves_of(tables_of(sensor)) or not given:
            del found.estimates[key]
            found.notes.append(f"{key} stays as it was given, as scatter cannot show its slow part.")
            continue
        (fresh, error), slow = found.estimates[key], share * given**2
        whole = (fresh**2 + slow) ** 0.5
        found.estimates |= {key: (whole, error), f"slow_share_{name}": (slow / whole**2, 2 * error * fresh / whole**2)}
        if (spread := spreads.get(key)) and spread.by:
            spreads[key] = spread._replace(sigmas=tuple(float(f"{(s**2 + slow) ** 0.5:.3g}") for s in spread.sigmas))
        found.notes.append(f"{key} keeps the slow part that was given, {channel.text(slow**0.5)}.")


def say_what_is_replaced(found: Findings, radar: Radar) -> None:
    """A far narrower sigma is worth a warning: the given one may have covered errors that scatter cannot show."""
    for key, (value, _) in found.estimates.items():
        if key.startswith("sigma") and (given := getattr(radar.sensor, key)) and abs(value / given - 1) > 0.05:
            say = found.warn if value < given / 2 else found.notes.append
            say(f"{key} = {value:.3g} replaces the {given:.3g} that was given.")
