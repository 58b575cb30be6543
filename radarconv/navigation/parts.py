"""The parts of a navigation log: its place, its attitude, and each other column. Each gives `site_*` columns."""

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..engine.kernel import Kernel
from ..kernels import navigation
from ..kernels.inputs import Formula, earth_options, record
from ..model.days import DAY_S
from ..model.earth import WGS84
from ..tables import arrow
from ..tables.midnight import EARLIEST_RECORDING_S
from ..tables.spans import Span
from ..tables.times import Times
from .rotations import summed_turns
from .screening import jumps
from .series import Series

PLACE = ("site_lat_deg", "site_lon_deg")
LEVEL_VELOCITY = ("site_velocity_east_m_s", "site_velocity_north_m_s")
ANGLES = ("site_heading_deg", "site_pitch_deg", "site_roll_deg")
ANGLE_RATES = tuple(name.replace("_deg", "_rate_deg_s") for name in ANGLES)
# Plots are interpolated this many at a time, so that what lies between the two steps stays in the cache.
_ROWS_AT_ONCE = 1 << 17


class LogPlacement(NamedTuple):
    """Where a log lies beside plots, if either has no date."""

    plots_epoch_s: float
    offset_s: float  # added to the log's seconds, it makes them count as the plots' do
    cut_s: float | None  # the plots' seconds may start again at midnight, and those below this are after it


class Part(NamedTuple):
    """`series` holds normals of the ellipsoid if the `names` are PLACE, rotations if ANGLES, and else one column."""

    names: tuple[str, ...]
    rates: tuple[str, ...]  # the columns that can be derived from it; if it is noisy, also their sigmas
    series: Series
    smoothed: Series | None  # if it is noisy: the series' rates, and then those sigmas
    is_noise_untold: bool  # it has too few rows to show whether its rates are exact
    source: str  # the log's name, for messages
    log_span: Span  # of the whole log
    starts_again: bool  # its seconds did so at midnight, and have been made to run on
    is_from_sea_level: bool = False  # it is such a height
    is_in_body: bool = False  # it is a velocity along one of the platform's own axes, and not a level one
    placement: LogPlacement | None = None
    is_seam: bool = False  # it only bridges the step from its log to the next

    @property
    def epoch_s(self) -> float:
        return self.log_span.epoch_s

    def own_times(self, times: Times) -> np.ndarray:
        """The plots' times on its clock. Until it is placed, seconds that have no date count from its own zero."""
        if self.placement:
            plots_epoch_s, offset_s, cut_s = self.placement
            seconds = times.counted_from(plots_epoch_s)
            seconds = seconds - offset_s if offset_s else seconds
            return seconds if cut_s is None else seconds + DAY_S * (seconds < cut_s)
        if np.isnan(self.epoch_s):
            return times.seconds
        if times.stamps is not None:
            return times.stamps - self.epoch_s
        return np.where(times.seconds > EARLIEST_RECORDING_S, times.seconds - self.epoch_s, times.seconds)

    @property
    def span(self) -> np.ndarray:
        """Its first and last times, from 1970 if it has a date."""
        return np.asarray(self.series.times[[0, -1]] + np.nan_to_num(self.epoch_s))

    def seam_s(self, later: "Part") -> float:
        """From its end to the start of a part of another log. Infinite if that does not follow it."""
        seam_s, is_dated = float(later.span[0] - self.span[1]), not np.isnan(self.epoch_s)
        if later.names != self.names or is_dated == np.isnan(later.epoch_s) or (is_dated and seam_s < 0):
            return np.inf
        return seam_s if is_dated else seam_s % DAY_S

    def seam_to(self, later: "Part") -> "Part | None":
        """Its last two samples and the first two of the part that follows it, if the step between may be bridged."""
        own, theirs, seam_s = self.series, later.series, self.seam_s(later)
        is_alike = (self.is_from_sea_level, self.is_in_body) == (later.is_from_sea_level, later.is_in_body)
        if not is_alike or not 0 < seam_s <= max(own.longest_seam_s, theirs.longest_seam_s):
            return None
        times = np.append(own.times[-2:], theirs.times[:2] - theirs.times[0] + own.times[-1] + seam_s)
        values = np.concatenate([own.values[-2:], theirs.values[:2]])
        quaternions = np.concatenate([own.quaternions[-2:], theirs.quaternions[:2]])
        if self.names == ANGLES:
            values = summed_turns(quaternions)
        elif self.names[0] in ANGLES:
            values = np.unwrap(values, period=360.0, axis=0)
        if own.limits and len(jumps(times, values, own.limits)[0]):
            return None
        is_bridged = np.array([own.is_bridged[-1], True, theirs.is_bridged[0]])
        series = own._replace(times=times, values=values, is_bridged=is_bridged, quaternions=quaternions)
        if not (self.smoothed and later.smoothed):
            return self._replace(series=series, smoothed=None, rates=self._plain_rates, is_seam=True)
        ends = np.array([self.smoothed.values[-1], later.smoothed.values[0]])
        smoothed = self.smoothed._replace(times=times[1:3], values=ends, is_bridged=is_bridged[1:2])
        return self._replace(series=series, smoothed=smoothed, is_seam=True)

    @property
    def _plain_rates(self) -> tuple[str, ...]:
        return self.rates[: len(self.rates) // 2] if self.smoothed else self.rates

    def at(
        self, times: Times, wanted: Collection[str], heights: np.ndarray | None, threads: int | None
    ) -> dict[str, np.ndarray]:
        """`heights` are the platform's, which its speeds depend on."""
        seconds, with_rates = np.ascontiguousarray(self.own_times(times)), any(name in wanted for name in self.rates)
        names = (*self.names, *self._plain_rates) if with_rates else self.names
        empty = arrow.room if len(seconds) > _ROWS_AT_ONCE else np.empty  # a dwell need not load pyarrow
        results = empty(len(names) * len(seconds), np.float64).reshape(len(names), -1)
        channels = self.series.values.shape[1]
        fitted, sigmas = None, dict[str, np.ndarray]()
        if with_rates and self.smoothed:
            fitted = np.empty((self.smoothed.values.shape[1], len(seconds)))
            self.smoothed.at(seconds, fitted, False, threads, sigmas=len(fitted) - channels)
            sigmas = dict(zip(self.rates[len(self._plain_rates) :], fitted[channels:], strict=True))
        if len(self.names) == 1:
            self.series.at(seconds, results, with_rates and fitted is None, threads)
            if fitted is not None:
                results[1] = fitted[0]
            if self.names[0] in ANGLES:
                low = 0.0 if self.names[0] == ANGLES[0] else -180.0
                results[0] -= 360.0 * np.floor((results[0] - low) / 360.0)
            return dict(zip(names, results, strict=True)) | sigmas
        is_place = self.names == PLACE
        inputs = [f"value.{i}" for i in range(3)] + [f"quaternion.{i}" for i in range(0 if is_place else 4)]
        inputs += [f"rate.{i}" for i in range(3 if with_rates else 0)]
        kernel = _kernel(navigation.place if is_place else navigation.attitude, with_rates, (*inputs, "height"))
        room = np.empty((len(inputs), min(len(seconds), _ROWS_AT_ONCE) + 8))
        heights = np.broadcast_to(0.0 if heights is None else heights, len(seconds))
        for start in range(0, len(seconds), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            self.series.at(seconds[rows], room, with_rates and fitted is None, threads)
            columns = dict(zip(inputs, room[:, : len(seconds[rows])], strict=True), height=heights[rows])
            if fitted is not None:
                columns |= zip(inputs[-channels:], fitted[:channels, rows], strict=True)
            kernel.run([columns[name] for name in kernel.columns], list(results[:, rows]), threads=threads)
        return dict(zip(names, results, strict=True)) | sigmas


@functools.cache
def _kernel(formula: Formula, with_rates: bool, columns: tuple[str, ...]) -> Kernel:
    return Kernel(record(formula, with_rates, frozenset(columns)), earth_options(WGS84).__getitem__)
