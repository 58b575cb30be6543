"""Turns measured sigmas into settings, and never states one that the data cannot support."""

from collections.abc import Iterator

import numpy as np

from ..model.sensor import changed, has_setting, has_sigma, in_periods, names_in_periods, tables_of
from ..model.setting_rules import SETTINGS
from ..model.sigma_tables import as_lists, curves_of, sigma_of, without_sigmas
from ..model.units import SLOW
from ..tables.headers import quantity_of
from .budget import Budget
from .data.radar import Channel, Radar
from .wording import Alert, Finding, Note

# What the weather does to a flight level that is not corrected for it, as sigmas: 12 hPa, and 10 K of 288.
_PRESSURE_M, _TEMPERATURE_SHARE = 100.0, 0.035
# And what is left with qnh_hpa and temperature_offset_k, which hold for one place and for one height.
_KNOWN_PRESSURE_M, _KNOWN_TEMPERATURE_SHARE = 30.0, 0.01
_GEOID_M = 30.0  # the geoid's root mean square height
# The weather changes little while a target crosses the coverage.
_WEATHER_TIME_S = 3600.0
_AXES = {"elevation_deg": "elevation", "range_m": "range", "snr_db": "SNR", "amplitude_dbm": "amplitude"}
_SAME_SIGMA, _FAR_NARROWER = 0.05, 0.5  # as shares of the given one
# A sigma that neither the user nor the data give puts a usual plot off by this share of its range. Few are worse.
_STAND_IN_SHARE = 0.03


def slow_name(channel: Channel) -> str | None:
    name = "range" if channel.quantity.endswith("range") else channel.quantity
    return name if name in SLOW else None


def with_sigmas(
    found: Budget, radar: Radar, sees_slow_errors: bool = False, weather_left_m: float | None = None
) -> Budget:
    """The last step of every mode: the measured sigmas are set against the given ones, and written."""
    if not sees_slow_errors:
        for channel in radar.channels:
            found = _with_the_slow_part(found, radar, channel)
        found = with_the_weather(found, radar, weather_left_m)
        for key, (value, _) in found.estimates.items():
            if (
                key.startswith("sigma")
                and (given := getattr(radar.sensor, key))
                and abs(value / given - 1) > _SAME_SIGMA
            ):
                # The given one may have covered errors that scatter cannot show.
                say = Alert if value < _FAR_NARROWER * given else Note
                found = found.said(say.REPLACED(name=key, value=value, given=given))
    for channel, metres in zip(
        radar.channels, np.nanmedian(radar.metres(np.arange(len(radar.times))), axis=0), strict=True
    ):
        if not has_sigma(found.fitted, SETTINGS[channel.sigma_key].quantity.removeprefix("sigma_")):
            sigma = float(f"{_STAND_IN_SHARE * np.median(radar.measured[:, 0]) / metres:.2g}")
            found = found._replace(sensor=changed(found.sensor, {channel.sigma_key: sigma}))
            found = found.said(Alert.STAND_IN(name=channel.sigma_key, value=sigma, share=_STAND_IN_SHARE))
    return _with_tables(found).said(*_overridden(found, radar))


def _fitted_sigmas(found: Budget) -> set[str]:
    return {SETTINGS[key].quantity for key in found.estimates if key.startswith("sigma")}


def _overridden(found: Budget, radar: Radar) -> Iterator[Finding]:
    """Of the fitted sigmas that a conversion would not use."""
    fitted = _fitted_sigmas(found)
    for name in (name for name in radar.own_sigmas if quantity_of(name) in fitted):
        yield Alert.OVERRIDDEN(whose="The plots'", name=name, fix=f"To use the fitted one, pass --column {name}=.")
    names = {key for key in names_in_periods(radar.sensor) if SETTINGS[key].quantity in fitted}
    for name in sorted(names):
        yield Alert.OVERRIDDEN(whose="A period's", name=name, fix="To use the fitted one, take it out of the period.")


def _with_tables(found: Budget) -> Budget:
    """A table that was given for a sigma that has been fitted would win over it, and goes."""
    fitted = _fitted_sigmas(found)
    given = set(map(sigma_of, curves_of(tables_of(found.sensor))))
    notes = [Note.TABLE_REPLACED(name=name) for name in sorted(fitted & given)]
    tables = as_lists(without_sigmas(tables_of(found.sensor), fitted))
    for key, model in found.models.items():
        for name, table in ((key, model), (SETTINGS[key].quantity.replace("sigma", "factor"), model.factor)):
            if table and table.by and key in found.estimates:
                tables.append({table.by: list(table.points), name: list(table.sigmas)})
                notes.append(Note.TABLE(name=key, axis=_AXES[table.by]))
    return found._replace(sensor=changed(found.sensor, {"sigma_tables": tables})).said(*notes)


def with_the_weather(found: Budget, radar: Radar, left_m: float | None = None) -> Budget:
    """For flight levels that have been compared only with flight levels.

    `left_m` is what a fit of the weather has left. A wider sigma that was given then goes.
    """
    key, sensor = "sigma_altitude_m", found.fitted
    if not radar.reads_flight_levels or key not in found.estimates:
        return found

    def knows(quantity: str) -> bool:
        return (
            any(has_setting(one, quantity) for one in in_periods(sensor)) or radar.plots.quantity(quantity) is not None
        )

    scatter_m, level_m = found.estimates[key][0], float(np.sqrt(np.nanmean(radar.channels[-1].values ** 2)))
    pressure_m = _KNOWN_PRESSURE_M if knows("qnh") else _PRESSURE_M
    temperature_m = level_m * (_KNOWN_TEMPERATURE_SHARE if knows("temperature_offset") else _TEMPERATURE_SHARE)
    geoid_m = 0.0 if has_setting(sensor, "geoid_height", "geoid_grid") else _GEOID_M
    weather_m = float(np.hypot(max(np.hypot(pressure_m, temperature_m), left_m or 0), geoid_m))
    total_m, sizes = float(f"{np.hypot(scatter_m, weather_m):.2g}"), {"scatter": scatter_m, "weather": weather_m}
    is_covered = (radar.sensor.sigma_altitude_m or 0) >= total_m and left_m is None
    if is_covered or "sigma_altitude" in curves_of(tables_of(sensor)):
        found, total_m = (
            found.plus({key: None}).said(Note.WEATHER_KEPT(**sizes)),
            radar.sensor.sigma_altitude_m or total_m,
        )
    else:
        found = found.plus({key: (total_m, total_m / 2)}).said(Note.WEATHER_COVERED(**sizes))
    white_m2 = scatter_m**2 * (1 - found.estimates.get("slow_share_altitude", (0.0,))[0])
    share = float(np.clip(np.floor(1e4 * (1 - white_m2 / total_m**2)) / 1e4, 0, 0.9999))
    if sensor.slow_time_s is None:
        found = found._replace(sensor=changed(found.sensor, {"slow_time_s": _WEATHER_TIME_S}))
    return found.plus({"slow_share_altitude": (share, 1 - share)})


def _with_the_slow_part(found: Budget, radar: Radar, channel: Channel) -> Budget:
    """Scatter shows only white noise. What a truth has shown to be time-correlated is added to it again."""
    sensor, key, name = radar.sensor, channel.sigma_key, slow_name(channel)
    share, given = getattr(sensor, f"slow_share_{name}") if name else 0.0, getattr(sensor, key)
    if key not in found.estimates or not share or (name == "altitude" and radar.reads_flight_levels):
        return found
    if SETTINGS[key].quantity in curves_of(tables_of(sensor)) or not given:
        return found.plus({key: None}).said(Note.SLOW_SIGMA_KEPT(name=key))
    (white, error), slow = found.estimates[key], share * given**2
    # Between radars, a part of it has shown.
    if (shown := white**2 * found.estimates.get(f"slow_share_{name}", (0.0,))[0]) >= slow:
        return found
    white = (white**2 - shown) ** 0.5
    whole, models = (white**2 + slow) ** 0.5, {key: found.models[key].widened(slow)} if key in found.models else {}
    estimates = {key: (whole, error), f"slow_share_{name}": (slow / whole**2, 2 * error * white / whole**2)}
    return found.plus(estimates, **models).said(Note.SLOW_PART_KEPT(name=key, size=channel.text(slow**0.5)))
