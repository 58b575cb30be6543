"""The range rates of what is at rest, among those of moving targets.

A plot's range rate over the ground is exactly a + b cos δ + c sin δ, if the mount is turned by δ. It is 0 for clutter.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.sensor import Sensor
from ..data.radar import Channel, Radar, step_of
from .parameters import Parameter, attitude_names, raised_by
from .problem import Linear

# Effects that no setting of the sensor stands for.
SPEED_GAIN, DELAY = "share of the platform's speed that is false", "delay of the platform's velocity"
SIDE_SLIP, DRIFTS = "yaw for each m/s² across", ("the clutter's drift to the north", "the clutter's drift to the east")
RATE_BIAS = "bias_range_rate_m_s"
_CELL = 0.02  # of the usual range
_SMOOTHING_S = 0.3  # either way, over which the velocity's change is taken
_AT_REST_M_S, _AT_REST_SHARE = 0.15, 0.03  # the sigma of a rate that may be at rest, and its share of the speed
_BLOCKS = 24  # of time, which stand for tracks
_GATE = 3.5  # sigmas
_BACKGROUND_M_S = 1.5  # about 0, within which the range rates of moving targets count as evenly spread


class Mixture(NamedTuple):
    """Clutter has the variance `of_rates` + `of_azimuths` × slope²."""

    of_rates: float
    of_azimuths: float
    share: float

    def sigmas(self, slopes: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(self.of_rates + self.of_azimuths * slopes**2))


def mixture_of(errors: np.ndarray, slopes: np.ndarray, step: float) -> Mixture:
    """By expectation and maximisation. `slopes` are in m/s for each degree."""
    reach, floor = _BACKGROUND_M_S + 6 * np.abs(slopes), max(step**2 / 12, 1e-6)
    near = np.abs(errors) < reach
    errors, slopes, reach = errors[near], slopes[near], reach[near]
    found = Mixture(max(0.04, floor), 0.25, 0.7)
    for _ in range(60 if len(errors) else 0):
        variances = found.sigmas(slopes) ** 2
        density = found.share * np.exp(-(errors**2) / variances / 2) / np.sqrt(2 * np.pi * variances)
        own = density / (density + (1 - found.share) / (2 * reach) + 1e-300)
        parts = np.array([np.ones(len(errors)), slopes**2]) * own / variances
        rates, azimuths = found[:2] * (parts @ (errors**2 / variances) + 1e-30) / (parts.sum(axis=1) + 1e-30)
        found = Mixture(max(rates, floor), azimuths, float(np.clip(own.mean(), 1e-3, 0.999)))
    return found._replace(share=found.share * float(near.mean()))


class ClutterProblem:
    """Its parameters are the `yaw`, the RATE_BIAS, and the effects above."""

    def __init__(self, radar: Radar, sensor: Sensor, slowest_m_s: float) -> None:
        every, rates = np.argsort(radar.times, kind="stable"), np.asarray(radar.plots.quantity("range_rate"))
        self._radar, self.yaw, times = radar, attitude_names(radar)[0], radar.times[every]

        def waves(is_ahead: bool) -> tuple[np.ndarray, np.ndarray]:
            turned = (raised_by(sensor, self.yaw, turn) for turn in (0, 90, 180))
            ahead, right, behind = (radar.ground_range_rates(one, every, is_ahead) for one in turned)
            return (constant := (ahead + behind) / 2), ahead - constant - 1j * (right - constant)

        # The wave of a plot straight ahead is the antenna's own velocity.
        (constant, wave), velocity = waves(False), waves(True)[1]
        moves = np.abs(wave) > slowest_m_s
        self.rows, self._constant, self._wave = every[moves], constant[moves], wave[moves]
        times, velocity = times[moves], velocity[moves]
        self.speeds = {"rate": np.nanmax(np.abs(rates)), "speed": np.abs(velocity).max(initial=0)}
        if not moves.any():
            return
        self.usual_speed_m_s = float(np.median(np.abs(velocity)))
        early, late = (np.clip(times + side * _SMOOTHING_S, *times[[0, -1]]) for side in (-1, 1))
        change = (np.interp(late, times, velocity) - np.interp(early, times, velocity)) / (late - early + 1e-9)
        turning, headings = (radar.plots.quantity(name) for name in ("site_heading_rate", "site_heading"))
        turning = 0 * times if turning is None else turning[self.rows]
        headings = np.cumsum(turning * np.diff(times, prepend=times[0])) if headings is None else headings[self.rows]
        # By dead reckoning: where the antenna is, and where each plot lies from there.
        self._path = np.cumsum(np.conj(velocity) * np.exp(1j * headings) * np.diff(times, prepend=times[0]))
        self._sights = radar.measured[self.rows, 0] * self._wave / velocity * np.exp(1j * headings)
        # How one unit of each effect scales a plot's wave.
        self._effects = {
            SPEED_GAIN: 1.0,
            DELAY: -change / velocity,
            SIDE_SLIP: 1j * np.radians(np.abs(velocity) * turning),
            **{name: side * np.exp(1j * headings) / velocity for name, side in zip(DRIFTS, (1, -1j), strict=True)},
        }
        self.step, self._sign = step_of(rates), 1 if sensor.range_rate_direction == "receding" else -1
        self.sensors, self.channels = [sensor], [[Channel("range_rate", "_m_s", rates[self.rows], self.step)]]
        self.radars, self.blocks = (
            np.zeros(len(self.rows), int),
            np.arange(len(self.rows)) * _BLOCKS // max(len(self.rows), 1),
        )
        self.variables: Mapping[str, np.ndarray] = {
            "time": radar.times[self.rows],
            "azimuth": radar.measured[self.rows, 1],
            "range": radar.measured[self.rows, 0],
        }

    def shares_at_rest(self, turns_deg: np.ndarray) -> np.ndarray:
        """For each turn: of the plots, about the share whose range rate is that of something at rest."""
        some = slice(None, None, len(self.rows) // 4000 + 1)
        errors = self._constant[some] + (self._wave[some] * np.exp(1j * np.radians(turns_deg))[:, None]).real
        return _at_rest(errors, self._wave[some])

    def share_at_rest(self, sensor: Sensor) -> float:
        """The same, as `convert` has them with this sensor."""
        return float(_at_rest(self._radar.ground_range_rates(sensor, self.rows), self._wave))

    def sharpness(self, turn_deg: float, at_rest: np.ndarray) -> float:
        """The mean log of the plots that share a plot's cell on a map. A mirrored azimuth smears that in a turn."""
        places = (self._path + self._sights * np.exp(1j * np.radians(turn_deg)))[at_rest]
        counts = np.unique(np.round(places / (_CELL * np.median(np.abs(self._sights)))), return_counts=True)[1]
        return float(np.average(np.log(counts), weights=counts)) if len(counts) else 0.0

    def errors(self, parameters: Sequence[Parameter], values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The range rates over the ground, their slopes with the yaw, and the design. The yaw comes first."""
        turned, names = self._wave * np.exp(1j * np.radians(values[0])), [one.name for one in parameters]
        columns = {name: (turned * effect).real for name, effect in self._effects.items()}
        columns |= {self.yaw: np.radians(turned.imag), RATE_BIAS: np.full(len(turned), self._sign)}
        design = np.column_stack([columns[name] for name in names])
        return self._constant + turned.real - design[:, 1:] @ values[1:], design[:, 0], design

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        errors, slopes, design = self.errors(parameters, values)
        sigmas = mixture_of(errors, slopes, self.step).sigmas(slopes)
        moving = np.abs(errors) > _GATE * sigmas
        residuals = np.where(moving, np.nan, errors)[:, None]
        return Linear.of_observations(
            residuals, design[:, None], sigmas[:, None], self.blocks, self.variables["time"], moving
        )


def _at_rest(errors: np.ndarray, waves: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(-((errors / (_AT_REST_M_S + _AT_REST_SHARE * np.abs(waves))) ** 2) / 2).mean(axis=-1))
