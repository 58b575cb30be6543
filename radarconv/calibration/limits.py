"""Values that no radar has. A fit that needs one has taken up a mistake in the set-up."""

from collections.abc import Iterator

import numpy as np

from ..model.sensor import Sensor, si_value
from .radar import Radar

# North is set to a degree or so. Beyond this it is the heading that is wrong.
FAR_TURN_DEG = 10.0
# A radar's latency is a few seconds at most. Beyond this, two clocks keep different time.
FAR_CLOCK_S = 10.0
# GPS time, and the time zones.
USUAL_CLOCKS_S = np.array([18.0, -18.0, *(1800.0 * halves for halves in range(-28, 29) if halves)])
MOST_RANGE_GAIN = 0.05
_MOST_ALTITUDE_GAIN = 0.15  # arctic air makes flight levels read about this much high
_MOST_RANGE_BIAS_M, _MOST_RANGE_BIAS_SHARE = 5000.0, 0.3
_MOST_ELEVATION_BIAS_DEG = 10.0
_MOST_ALTITUDE_BIAS_M = 1000.0
_MOST_COSINE_BIAS = 0.15
# By the channel's unit: a sigma that no radar has, and one that only a radar with as much scatter has.
_WIDEST = {"_deg": 12.0, "": 0.2}
_WIDE = {"_deg": 2.0, "": 0.035}
_WIDE_M, _WIDE_SHARE, _WIDEST_SHARE = 300.0, 0.02, 0.2  # the shares are of the range
_FAR_ABOVE_SCATTER = 6.0


def turn_deg(one: float, other: float) -> float:
    return (one - other + 180) % 360 - 180


def impossible_values(radar: Radar, fitted: Sensor, distance_m: float) -> Iterator[str]:
    """Each as a cause and a fix. They count from the values that were given, which the user vouches for."""
    for key, most, fix in (
        ("range_gain", MOST_RANGE_GAIN, "Check the unit of the ranges, and the site."),
        ("altitude_gain", _MOST_ALTITUDE_GAIN, "Check the unit of the heights, in the plots and in the truth."),
        ("bias_range_m", min(_MOST_RANGE_BIAS_M, _MOST_RANGE_BIAS_SHARE * distance_m), "Check the site."),
        ("bias_elevation_deg", _MOST_ELEVATION_BIAS_DEG, "Check pitch_deg, the site's height and the truth's heights."),
        ("bias_altitude_m", _MOST_ALTITUDE_BIAS_M, "Check what the heights count from, and their unit."),
        ("bias_direction_u", _MOST_COSINE_BIAS, "Check heading_deg."),
        ("bias_direction_v", _MOST_COSINE_BIAS, "Check pitch_deg."),
    ):
        value = getattr(fitted, key)
        if abs(value) > most and abs(value - getattr(radar.sensor, key)) > most:
            yield f"the fit needs {key} = {value:.3g}, which no radar has. {fix} If it is true, give it as a setting."


def impossible_sigmas(radar: Radar, sigmas: np.ndarray, scatter: np.ndarray, distance_m: float) -> Iterator[str]:
    """Far beyond the noise from plot to plot, it is no longer the radar that is being measured."""
    for channel, sigma, noise in zip(radar.channels, sigmas, scatter, strict=True):
        if channel.quantity == "altitude":
            wide, widest = _MOST_ALTITUDE_BIAS_M / 2, np.inf
        else:
            wide = _WIDE.get(channel.unit, min(_WIDE_M, _WIDE_SHARE * distance_m))
            widest = _WIDEST.get(channel.unit, _WIDEST_SHARE * distance_m)
        if sigma > widest or (sigma > wide and sigma > _FAR_ABOVE_SCATTER * noise):
            yield (
                f"the plots do not follow the truth: their {channel.name} is off by {channel.text(sigma)} even after "
                f"the fit, and scatters by {channel.text(noise)}. Check its unit and its sense, the site and the clock."
            )


def clock_fault(given: Sensor, late_s: float, other: str) -> str | None:
    """It is never applied unasked, since the data cannot tell which of the two clocks is the wrong one."""
    off_s = late_s - si_value(given, "bias_time")
    if abs(off_s) <= FAR_CLOCK_S:
        return None
    hours = round(off_s / 1800) / 2
    why = " GPS time is 18 s ahead of UTC." if abs(abs(off_s) - 18) < 3 else ""
    if hours and abs(off_s - 3600 * hours) < FAR_CLOCK_S:
        why = f" That is {abs(hours):g} h, as between time zones."
    return (
        f"the time is to blame: the radar's clock is {abs(off_s):.1f} s {'ahead of' if off_s > 0 else 'behind'} "
        f"{other}.{why} Put both on one clock, or give bias_time_s = {late_s:.1f}."
    )
