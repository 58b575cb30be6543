"""The range rates of what is at rest, among those of moving targets.

A plot's range rate over the ground is exactly a + b cos δ + c sin δ, if the mount is turned by δ. It is 0 for clutter.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...model.sensor import Sensor
from ..data.radar import Channel, Radar, step_of
from .parameters import Parameter, raised_by
from .problem import Linear

SPEED_GAIN = "gain of the platform's speed"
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
    """Its parameters are the yaw of this `name` with any steps, `bias_range_rate_m_s`, and SPEED_GAIN."""

    def __init__(self, radar: Radar, sensor: Sensor, name: str, slowest_m_s: float) -> None:
        every, rates = np.argsort(radar.times, kind="stable"), np.asarray(radar.plots.quantity("range_rate"))
        ahead, right, behind = (radar.ground_range_rates(raised_by(sensor, name, turn), every) for turn in (0, 90, 180))
        constant = (ahead + behind) / 2
        wave = ahead - constant - 1j * (right - constant)
        moves = np.abs(wave) > slowest_m_s
        self.rows, self._constant, self._wave, self._name = every[moves], constant[moves], wave[moves], name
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
        return np.asarray(np.exp(-((errors / (0.15 + 0.03 * np.abs(self._wave[some]))) ** 2) / 2).mean(axis=1))

    def errors(self, parameters: Sequence[Parameter], values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The range rates over the ground, their slopes with the yaw, and the design."""
        holds = self.variables["time"][:, None] >= np.array([parameter.from_s for parameter in parameters])
        is_yaw = np.array([parameter.name == self._name for parameter in parameters])
        turned = self._wave * np.exp(1j * np.radians(holds @ (values * is_yaw)))
        columns = {
            self._name: np.radians(turned.imag),
            SPEED_GAIN: -turned.real,
            "bias_range_rate_m_s": self._sign + 0 * turned.real,
        }
        design = np.column_stack([columns[parameter.name] for parameter in parameters]) * holds
        return self._constant + turned.real - design @ (values * ~is_yaw), columns[self._name], design

    def linearise(self, parameters: Sequence[Parameter], values: np.ndarray) -> Linear:
        errors, slopes, design = self.errors(parameters, values)
        sigmas = mixture_of(errors, slopes, self.step).sigmas(slopes)
        moving = np.abs(errors) > _GATE * sigmas
        residuals = np.where(moving, np.nan, errors)[:, None]
        return Linear.of_observations(
            residuals, design[:, None], sigmas[:, None], self.blocks, self.variables["time"], moving
        )
