"""Whose plot is this?"""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from ..model.errors import RadarconvError, listed
from ..model.sensor import Sensor, Takes, si_value
from ..tables.arrow import Column
from ..tables.binding import Binding
from ..tables.near_misses import passed_over
from ..tables.wishes import SOURCE_ID
from .sensor_index import SensorIndex, count_ids, folded


class Picker:
    """Finds each row's sensor as the `Binding` says. Without an `index`, the one sensor takes every row."""

    def __init__(self, sensors: Mapping[str | None, Sensor], binding: Binding) -> None:
        has_ids = "sensor" in binding.sources
        if len(sensors) > 1 and not has_ids:
            fix = [*binding.rivals, *passed_over(binding, "sensor")]
            raise RadarconvError(
                f'there are {len(sensors)} sensors but no "sensor" column to pick among them. '
                + (" ".join(fix) or "Add one, pass --column sensor=NAME, or give only one sensor.")
            )
        self._takes = binding.takes if has_ids else Takes.EVERY_PLOT
        self._biases = np.array([*(si_value(sensor, "bias_time") for sensor in sensors.values()), 0.0])
        self.has_time_bias = bool(self._biases.any())
        # Whether the sensor takes plots on the understanding that they are of one radar.
        self.is_on_trust = self._takes in (Takes.ONE_RADAR, Takes.ITS_CODES)
        self.index = None
        if self._takes in (Takes.ITS_ID, Takes.ITS_CODES):
            self.index = SensorIndex(sensors, takes_codes=self._takes is Takes.ITS_CODES)

    def rows(self, ids: Column | None, count: int) -> np.ndarray:
        """The position of each plot's sensor among the sensors; one past the last for an unknown one."""
        return self.index(ids, 1).astype(np.intp) if self.index else np.zeros(count, np.intp)

    def time_biases(self, ids: Column | None, count: int) -> np.ndarray | None:
        """Each plot's sensor's `bias_time_s`. None if no sensor has one."""
        return self._biases[self.rows(ids, count)] if self.has_time_bias else None

    def radars(self, ids: Column | None) -> set[str]:
        """The ids that were taken on trust. A caller gathers them from all chunks, for `refuse_second_radar`."""
        if not self.is_on_trust:
            return set()
        found = {folded(text): text for text in count_ids(ids) if text}.values()
        return {text for text in found if self._takes is Takes.ONE_RADAR or SOURCE_ID.fullmatch(text)}


def refuse_second_radar(ids: Collection[str]) -> None:
    if len({folded(text) for text in ids}) > 1:
        what = "SAC and SIC" if all(map(SOURCE_ID.fullmatch, ids)) else "sensor ids"
        raise RadarconvError(
            f"the plots' {what} change ({listed(sorted(ids), 'and', 4)}), so they are of several radars. "
            f'Give each a [[sensor]] table, with an id such as "{min(ids)}".'
        )
