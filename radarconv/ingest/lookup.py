"""Finds each plot's sensor, and the period whose settings hold for it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from ..model.errors import RadarconvError
from ..model.periods import count_past_midnight
from ..model.sensor import Sensor, SensorMatch, counts_in_seconds, folded, in_periods, periods_of, sensor_name, si_value
from ..model.status import Status
from ..tables.arrow import Column
from ..tables.binding import Binding
from ..tables.mapping import SOURCE_ID
from ..tables.midnight import EARLIEST_RECORDING_S
from ..tables.near_misses import passed_over
from ..tables.period_days import made_for, needs_span
from ..tables.spans import Span
from ..tables.times import Times
from .sensor_index import SensorIndex, count_ids


class SensorKey(NamedTuple):
    """One sensor in one period. Period 0 is the time before its first."""

    id: str | None
    period: int = 0

    def __str__(self) -> str:
        return sensor_name(self.id)


class SensorLookup:
    """Rows of settings: one for each sensor in each period, and after those one for each of the `faults`.

    Without an `index`, the one sensor takes every plot.
    """

    def __init__(self, sensors: Mapping[str | None, Sensor], binding: Binding) -> None:
        has_ids = "sensor" in binding.sources
        if len(sensors) > 1 and not has_ids:
            fix = [*binding.ambiguities, *passed_over(binding, "sensor")]
            raise RadarconvError(
                f'there are {len(sensors)} sensors but no "sensor" column to pick among them. '
                + (" ".join(fix) or "Add one, pass --column sensor=NAME, or give each sensor its files.")
            )
        self.sensors = sensors
        self.settings = {
            SensorKey(key, period): one for key, own in sensors.items() for period, one in enumerate(in_periods(own))
        }
        # Periods that set the same settings, and the same ones to zero, are planned as the first of them is.
        firsts: dict[Hashable, SensorKey] = {}
        self.planned_as = [
            firsts.setdefault((key, *((name, value != 0) for name, value in settings)), SensorKey(key, period))
            for key, own in sensors.items()
            for period, settings in enumerate([(), *(one.settings for one in periods_of(own))])
        ]
        self.has_periods = len(self.settings) > len(sensors)
        self.faults = (Status.UNKNOWN_SENSOR, Status.NOT_FINITE) if self.has_periods else (Status.UNKNOWN_SENSOR,)
        self._takes = binding.takes if has_ids else SensorMatch.EVERY_PLOT
        # Whether the one sensor takes plots under the single-sensor assumption: that they are all of one radar.
        self.assumes_one_radar = self._takes in (SensorMatch.ONE_RADAR, SensorMatch.SAC_SIC)
        self.index = None
        if self._takes in (SensorMatch.ITS_ID, SensorMatch.SAC_SIC):
            self.index = SensorIndex(sensors, takes_codes=self._takes is SensorMatch.SAC_SIC)
        self.varies = self.has_periods or self.index is not None
        self.time_biases = self.each("bias_time", 0.0)
        self.has_scan_stamps = any(sensor.stamped_at != "plot" for sensor in sensors.values())
        self.corrects_times = self.has_scan_stamps or bool(self.time_biases.any())
        # For each sensor, and then for an unknown one: whether it leaves corrected times as they are.
        correcting = {key.id for key, s in self.settings.items() if s.stamped_at != "plot" or si_value(s, "bias_time")}
        self.leaves_times = np.array([*(key not in correcting for key in sensors), True])
        self.scan_periods_s = self.each("scan_period")
        self.stamped_at = np.array([one.stamped_at for one in self.settings.values()] + ["plot"] * len(self.faults))
        # How much earlier a plot may be than its sensor's own clock error says.
        self.time_spread_s = float(np.ptp(self.time_biases) + np.nan_to_num(self.scan_periods_s).max())
        periods = [periods_of(sensor) for sensor in sensors.values()]
        self.counts_in_seconds = any(map(counts_in_seconds, sensors.values()))
        # A sensor whose periods would not hold after midnight, if plain seconds started again there.
        self.needs_times_to_run_on = next(
            (SensorKey(key) for key, one in sensors.items() if count_past_midnight(periods_of(one)) or made_for(one)),
            None,
        )
        self.needs_watching = self.assumes_one_radar or bool(self.needs_times_to_run_on)
        self._needing_spans = {key: row for row, (key, sensor) in enumerate(sensors.items()) if needs_span(sensor)}
        self._starts = np.array(
            [start for own in periods for start in (-np.inf, *(p.start_s for p in own))] + [-np.inf]
        )
        self._firsts = np.cumsum([0, *(len(own) + 1 for own in periods), 1])
        self._is_utc = np.array([bool(own) and own[0].is_utc for own in periods] + [False])

    def each(self, quantity: str, otherwise: float = np.nan) -> np.ndarray:
        """A setting in SI for each row of settings."""
        return np.array([*(si_value(s, quantity) for s in self.settings.values()), *[otherwise] * len(self.faults)])

    def spans(self, sensors: np.ndarray, times: Times | None) -> dict[str | None, Span]:
        """Of the plots of each sensor whose periods may lie on another day. The arguments are those of `rows`."""
        if times is None or not self._needing_spans:
            return {}
        seconds, sensors = np.broadcast_arrays(times.counted_from(epoch_s := times.epoch_s), sensors)
        return {
            key: Span.of(Times(seconds[sensors == row], None))._replace(epoch_s=epoch_s)
            for key, row in self._needing_spans.items()
        }

    def rows(
        self, sensors: np.ndarray, times: Times | None, offsets_s: Mapping[str | None, float], threads: int | None
    ) -> np.ndarray:
        """Each plot's row of settings. `sensors` are positions among the sensors, and the times are as recorded.

        `offsets_s` make some sensors' periods later.
        """
        from .periods import period_rows

        seconds, stamps = times or (np.full(1, np.nan), None)
        has_only_stamps = seconds is stamps and len(seconds) > 0
        if times and self.counts_in_seconds and stamps is not None:
            seconds = times.counted_from(times.epoch_s)
        shape = np.broadcast_shapes(sensors.shape, seconds.shape)
        sensors, seconds = np.broadcast_to(sensors, shape), np.broadcast_to(seconds, shape)
        for position, (key, sensor) in enumerate(self.sensors.items()):
            if (periods := periods_of(sensor)) and periods[0].is_utc and stamps is None:
                _need_dates(SensorKey(key), seconds[sensors == position] if self.index else seconds)
            elif (
                periods and has_only_stamps and 0 < periods[-1].start_s < EARLIEST_RECORDING_S and not periods[0].is_utc
            ):
                raise RadarconvError(
                    f"the periods of {SensorKey(key)} start at from_time_s, and the plots have only timestamps. "
                    "Give each period a from_time in UTC."
                )
        for key, offset_s in offsets_s.items():
            if offset_s:
                seconds = seconds - offset_s * (sensors == self._needing_spans[key])
        utc = seconds if stamps is None else np.broadcast_to(stamps, len(seconds))
        return period_rows(sensors, seconds, utc, self._is_utc, self._firsts, self._starts, threads)

    def check_times(self, binding: Binding) -> None:
        if not binding.times and all(map(periods_of, self.sensors.values())):
            raise RadarconvError(
                f"{next(iter(self.settings))} has periods, and the plots have no times. "
                "Give them a time_s or time column."
            )

    def radars(self, ids: Column | None) -> set[str]:
        """The ids that were assumed to be one radar's. Gather them from all chunks, for the `Watch`."""
        if not self.assumes_one_radar:
            return set()
        found = {folded(text): text for text in count_ids(ids) if text}.values()
        return {text for text in found if self._takes is SensorMatch.ONE_RADAR or SOURCE_ID.fullmatch(text)}


def _need_dates(key: SensorKey, seconds: np.ndarray) -> None:
    known = seconds[np.isfinite(seconds)]
    if len(known) and known.max() < EARLIEST_RECORDING_S:
        raise RadarconvError(
            f"the periods of {key} start at a from_time in UTC, and the plots have no date. "
            "Pass --date, give each plot's day in a date column, or give each period a from_time_s."
        )
