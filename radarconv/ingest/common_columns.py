"""Makes the columns of several recordings alike: one unit for each quantity."""

from collections.abc import Iterable

import numpy as np

from ..model.sensor import Sensor, own_value, tables_of
from ..model.sigma_tables import curves_of, sigma_of
from ..model.units import COLUMNS, OVERRIDES, PLATFORM
from ..tables.chunk import Chunk
from ..tables.headers import free_name
from .plots import Plots
from .setup import POSITION


class CommonColumns:
    """One name for each quantity among several streams: the first that any of them has."""

    def __init__(self, streams: Iterable[Iterable[str]]) -> None:
        self._names: dict[str, str] = {}
        for names in streams:
            self.add(names)

    def add(self, names: Iterable[str]) -> None:
        for name in names:
            if name in COLUMNS and COLUMNS[name].quantity != "time":
                self._names.setdefault(COLUMNS[name].quantity, name)

    def in_common_units(self, rows: Chunk) -> Chunk:
        """A column in another unit is kept under a prefix."""
        common = Chunk()
        for name, column in rows.items():
            wanted = self._names.get(COLUMNS[name].quantity, name) if name in COLUMNS else name
            if wanted in rows or wanted in common:
                common[name] = column
            else:
                common[wanted] = rows.floats(name) * (COLUMNS[name].size / COLUMNS[wanted].size)
                common[free_name(name, rows)] = column
        return common

    def applied(self, rows: Chunk, plots: Plots) -> Chunk:
        """The `rows` of these plots, in the common units.

        Where only other streams have a column that replaces a setting, these rows get their sensor's own value.
        """
        common = self.in_common_units(rows)
        for quantity, name in self._names.items():
            if name not in common and plots.setup.given is not None and quantity in {*PLATFORM, *OVERRIDES}:
                lookup = plots.setup.lookup
                own = [_stand_in(sensor, quantity, COLUMNS[name].size) for sensor in lookup.settings.values()]
                values = plots.of_settings(np.array(own + own[:1] * len(lookup.faults)))
                common[name] = np.broadcast_to(values, rows.rows)
        return common


def _stand_in(sensor: Sensor, quantity: str, unit_size: float) -> float:
    if (quantity in POSITION and not sensor.site) or quantity in map(sigma_of, curves_of(tables_of(sensor))):
        return np.nan
    return own_value(sensor, quantity, unit_size)
