"""A fit moves a bias in all given periods alike. The plots of one that is too short for a step may contradict that."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.errors import listed
from ..model.sensor import in_periods, names_in_periods, periods_of
from .budget import Budget
from .data.radar import FEWEST_PLOTS, Channel, Radar
from .estimation.parameters import Parameter, sensor_at, turn_deg
from .wording import Alert, Finding, Note
from .written_periods import settings_at

_NEAR, _FAR = 3.0, 5.0  # in a plot's sigmas
_NO_BIASES = ("qnh", "temperature", "sigma", "slow")


def with_short_periods_checked(
    found: Budget,
    radar: Radar,
    channels: Sequence[Channel],
    rows: np.ndarray,
    residuals: np.ndarray,
    sigmas: np.ndarray,
) -> Budget:
    """Their plots could be wild, so they only choose among values that the sensor has. Otherwise a warning tells."""
    (starts_s, numbers), unfitted = period_numbers(found, radar), list[str]()
    if not numbers.any():
        return found
    numbers = numbers[rows]
    for channel, errors, sizes in zip(channels, residuals.T, sigmas.T, strict=True):
        is_known = np.isfinite(errors / sizes) & (channel.bias_key in found.estimates)
        counts = np.bincount(numbers[is_known], minlength=len(starts_s))
        for number in np.flatnonzero(counts).tolist():
            own = is_known & (numbers == number)
            miss, sigma = float(np.median(errors[own])), float(np.median(sizes[own]))
            if abs(miss) < _FAR * sigma:
                continue
            when, size = _when(radar, starts_s, number), channel.text(abs(miss))
            changes = _changes(found, radar, channel, starts_s, number, int(counts.argmax()))
            if abs((change := changes[np.abs(changes - miss).argmin()]) - miss) > _NEAR * sigma:
                unfitted.append(f"{when} ({size} off in {channel.name})")
                continue
            key, steps = channel.bias_key, [Parameter(channel.bias_key, 1.0, from_s=s) for s in starts_s[number:][:2]]
            sensor = sensor_at(found.fitted, steps, [change, -change][: len(steps)])
            found = found._replace(sensor=sensor).plus({key: (getattr(sensor, key), found.estimates[key][1])})
            value = round(getattr(in_periods(sensor)[number], key), 10)
            found = found.said(Note.OWN_BIAS(when=when, name=key, size=size, value=value))
    return found.said(Alert.UNFITTED_PERIODS(periods=listed(unfitted, "and")) if unfitted else None)


def unmatched_periods(found: Budget, radar: Radar, rows: np.ndarray) -> Finding | None:
    starts_s, numbers = period_numbers(found, radar)
    is_unmatched = (np.bincount(numbers) >= FEWEST_PLOTS) & ~np.isin(np.arange(numbers.max() + 1), numbers[rows])
    periods = [_when(radar, starts_s, number) for number in np.flatnonzero(is_unmatched).tolist()]
    return Alert.UNMATCHED_PERIODS(periods=listed(periods, "and")) if periods else None


def period_numbers(found: Budget, radar: Radar) -> tuple[list[float], np.ndarray]:
    """The starts, and each plot's place among them. There is only one, unless the given periods bear on a bias."""
    has_biases = not all(name.startswith(_NO_BIASES) for name in names_in_periods(radar.sensor))
    starts_s = [-math.inf, *(period.start_s for period in periods_of(found.sensor) if has_biases)]
    return starts_s, np.searchsorted(starts_s, radar.times, "right") - 1


def _changes(
    found: Budget, radar: Radar, channel: Channel, starts_s: list[float], number: int, fullest: int
) -> np.ndarray:
    """That take one period's bias to its given value, to a neighbour's or to that of the `fullest` period."""
    values = [getattr(one, channel.bias_key) for one in in_periods(found.fitted)]
    (given,) = settings_at(radar.sensor, starts_s[number], [channel.bias_key]).values()
    choices = np.array([given, values[fullest], *values[max(number - 1, 0) : number + 2]])
    return turn_deg(choices, values[number]) if channel.unit == "_deg" else np.asarray(choices - values[number])


def _when(radar: Radar, starts_s: list[float], number: int) -> str:
    return f"from {radar.moment(starts_s[number])} on" if number else f"before {radar.moment(starts_s[1])}"
