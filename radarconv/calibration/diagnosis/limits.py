"""Values that no radar has. A fit that needs one has absorbed a mistake in the set-up."""

from collections.abc import Iterator

import numpy as np

from ...model.sensor import names_in_periods
from ..association.clocks import FAR_CLOCK_S
from ..data.radar import FEWEST_PLOTS, Radar
from ..estimation.solver import Fit
from ..wording import Finding, Refusal, RefusedError

_MOST_RANGE_BIAS_M, _MOST_RANGE_BIAS_SHARE = 5000.0, 0.3
_MOST_ALTITUDE_BIAS_M = 1000.0
# Each with what to check. Arctic air makes flight levels read about 15% high.
_MOST = {
    "range_gain": (0.05, "the unit of the ranges, and the site"),
    "altitude_gain": (0.15, "the units of the heights"),
    "bias_elevation_deg": (10.0, "pitch_deg, the site's height and the targets' heights"),
    "bias_altitude_m": (_MOST_ALTITUDE_BIAS_M, "what the heights count from, and their unit"),
    "bias_direction_u": (0.15, "heading_deg"),
    "bias_direction_v": (0.15, "pitch_deg"),
    "bias_time_s": (FAR_CLOCK_S, "the clocks and the site"),
}
# By the channel's unit: a sigma that no radar has, and one that only a radar with as much scatter has.
_WIDEST = {"_deg": 12.0, "": 0.2}
_WIDE = {"_deg": 2.0, "": 0.035}
_WIDE_M, _WIDE_SHARE, _WIDEST_SHARE = 300.0, 0.02, 0.2  # the shares are of the range
_FAR_ABOVE_SCATTER = 6.0


def usual_sigmas(fit: Fit, number: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each channel of this radar: the whole sigma, and the scatter from plot to plot. NaN if it has no errors."""
    linear, rows = fit.linear, fit.problem.radars == number
    scatter = np.broadcast_to(linear.sigmas if linear.scatter is None else linear.scatter, linear.sigmas.shape)
    has_errors = np.where(np.isfinite(linear.residuals[rows]).any(axis=0), 1.0, np.nan)
    whole, white = (np.median(one[rows], axis=0) * has_errors for one in (linear.sigmas, scatter))
    return whole[: len(fit.problem.channels[number])], white[: len(fit.problem.channels[number])]


def refuse_constant_columns(radar: Radar, has_truth: bool = False) -> None:
    """They show no error, and would be fitted with a sigma of 0. A truth does show that of a fixed beam's azimuth."""
    plots = len(radar.times)
    if (count := len(np.unique(radar.times + 1j * radar.measured[:, 0]))) < min(FEWEST_PLOTS, plots / 2):
        raise RefusedError(Refusal.REPEATS(plots=plots, repeats=plots - count))
    for channel in radar.channels[: 1 if has_truth else 2]:
        if not np.ptp(channel.values):
            raise RefusedError(Refusal.CONSTANT(plots=plots, name=channel.name))


def impossible_values(fit: Fit, radar: Radar, number: int, of: str) -> Iterator[Finding]:
    """They count from the values that were given, which the user vouches for."""
    reach_m = min(_MOST_RANGE_BIAS_M, _MOST_RANGE_BIAS_SHARE * float(np.median(radar.measured[:, 0])))
    for key, (most, candidates) in (_MOST | {"bias_range_m": (reach_m, "the site")}).items():
        value, given = getattr(fit.sensors[number], key), getattr(fit.problem.sensors[number], key)
        if abs(value) > most and abs(value - given) > most:
            yield Refusal.IMPOSSIBLE_VALUE(of=of, name=key, value=value, candidates=candidates)


def impossible_sigmas(fit: Fit, radar: Radar, number: int, **facts: str) -> Iterator[Finding]:
    """Far beyond the noise from plot to plot, it is no longer the radar that is being measured."""
    distance_m = float(np.median(radar.measured[:, 0]))
    for channel, sigma, noise in zip(radar.channels, *usual_sigmas(fit, number), strict=True):
        if channel.quantity == "altitude":
            wide, widest = _MOST_ALTITUDE_BIAS_M / 2, np.inf
        else:
            wide = _WIDE.get(channel.unit, min(_WIDE_M, _WIDE_SHARE * distance_m))
            widest = _WIDEST.get(channel.unit, _WIDEST_SHARE * distance_m)
        if sigma > widest or (sigma > wide and sigma > _FAR_ABOVE_SCATTER * noise):
            yield Refusal.WIDE_ERRORS(
                channel=channel.name, size=channel.text(sigma), scatter=channel.text(noise), **facts
            )


def far_clock(radar: Radar, found_s: float, of: str, other: str) -> Finding | None:
    """It is never applied unasked, since the data cannot tell which of the two clocks is the wrong one."""
    if abs(off_s := found_s - radar.sensor.bias_time_s) <= FAR_CLOCK_S:
        return None
    hours = round(off_s / 1800) / 2
    why = " GPS time is 18 s ahead of UTC." if abs(abs(off_s) - 18) < 3 else ""
    if hours and abs(off_s - 3600 * hours) < FAR_CLOCK_S:
        why = f" That is {abs(hours):g} h, as between time zones."
    side = "ahead of" if off_s > 0 else "behind"
    where = ""
    if any(name.startswith("bias_time") for name in names_in_periods(radar.given)):
        is_in_one = radar.sensor is not radar.at_all_times
        why, where = "", " in a period of these plots" if is_in_one else ", and move the periods' own by as much"
    return Refusal.CLOCK(of=of, seconds=abs(off_s), side=side, other=other, why=why, setting=found_s, where=where)
