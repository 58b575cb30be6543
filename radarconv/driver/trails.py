"""Whether plots' own site_* columns move while nothing gives a heading. It warns, and changes no result.

Each chunk, file or dwell leaves `Trails`. Those add up to the trails of all plots, wherever these were cut.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..ingest.lookup import SensorKey
from ..ingest.plots import SETTINGS_ROW
from ..ingest.riders import WANDER_M, reach_at_rest_m
from ..ingest.setup import Setup
from ..model.earth import WGS84
from ..model.sensor import Sensor, has_setting
from ..model.units import COLUMNS
from ..tables.arrow import Column
from ..tables.chunk import floats
from .deployment import Deployment

_Place = tuple[float, float]  # about in metres
_FROM_NORTH, _HEADING = "azimuth_from_north", "site_heading_deg"
_STAYS = 64  # that tell a receiver's noise, and a network of up to half as many fixed sites
_FEWEST_ONWARD = 5  # so many stays in a row along one course are no network's sites
_LONGEST_PAUSE_S = 60.0  # between the dwells of one loop


class _Trail(NamedTuple):
    """Of one sensor's site."""

    stays: tuple[_Place, ...]  # its first places, each unlike the one before
    low: _Place  # the corners of the box around all
    high: _Place

    def then(self, later: "_Trail") -> "_Trail":
        stays = self.stays + later.stays[later.stays[0] == self.stays[-1] :]
        low = min(self.low[0], later.low[0]), min(self.low[1], later.low[1])
        return _Trail(stays[:_STAYS], low, (max(self.high[0], later.high[0]), max(self.high[1], later.high[1])))

    def moves(self, may_go_on: bool) -> bool:
        """A network's fixed sites recur among its plots, and a platform's places do not."""
        stays, extent_m = self.stays, max(self.high[0] - self.low[0], self.high[1] - self.low[1])
        if extent_m <= WANDER_M or len(stays) <= 2:
            return False
        if may_go_on and len(stays) < _STAYS and not self._keeps_a_course():
            return False  # they may yet recur
        step_m = statistics.median(itertools.starmap(math.dist, itertools.pairwise(stays)))
        is_network = step_m > WANDER_M and len(set(stays)) <= max(2, len(stays) / 2)
        return not is_network and extent_m > reach_at_rest_m(step_m)

    def _keeps_a_course(self) -> bool:
        steps = [complex(*after) - complex(*before) for before, after in itertools.pairwise(self.stays)]
        is_onward = all(abs(after - before) < abs(before) for before, after in itertools.pairwise(steps))
        return is_onward and len(self.stays) >= _FEWEST_ONWARD


class Trails(dict[str | None, _Trail]):
    """By the sensors' ids."""

    def then(self, later: "Trails") -> "Trails":
        return Trails(self | {key: self[key].then(trail) if key in self else trail for key, trail in later.items()})

    def warnings(self, may_go_on: bool = False) -> list[str]:
        return [
            f"the site of {SensorKey(key)} changes from plot to plot, and nothing gives its heading, so that is taken "
            'to be 0°. Give the plots site_heading_deg, or a north-up radar azimuth_from = "north".'
            for key, trail in self.items()
            if trail.moves(may_go_on)
        ]


class SiteCheck:
    """It needs the columns that `names` lists, and the rows of settings if those vary. With no names, it is idle."""

    def __init__(self, deployment: Deployment) -> None:
        keys = deployment.lookup.planned_as
        lacking = {key for key, sensor in deployment.sensors.items() if _needs_heading(deployment.setup, key, sensor)}
        self._ids = list(dict.fromkeys(key.id for key in keys if key in lacking))
        numbers = {name: number for number, name in enumerate(self._ids)}
        # For each row of settings: its sensor's place among those ids, or -1.
        self._numbers = np.array([*(numbers[key.id] if key in lacking else -1 for key in keys), -1, -1])
        self._numbers = self._numbers.astype(np.min_scalar_type(-len(keys) - 1))  # which sorts soonest
        self._places = _own_places(deployment) if lacking else {}
        self.names = [*self._places, *(deployment.binding.names(_FROM_NORTH) if self._places else ())]
        self._loop = math.nan, Trails()  # the time of the last dwell, and the trails up to it

    def trails(self, columns: Mapping[str, Column]) -> Trails:
        if not self.names:
            return Trails()
        with np.errstate(all="ignore"):
            places = [floats(columns[name], name) * size for name, size in self._places.items()]
        places += [np.zeros(len(places[0]))] * (2 - len(places))
        is_seen = np.isfinite(places[0]) & np.isfinite(places[1])
        if _FROM_NORTH in self.names:
            is_seen &= ~(floats(columns[_FROM_NORTH], _FROM_NORTH) > 0)
        if SETTINGS_ROW not in columns:
            return self._of([(int(self._numbers[0]), slice(None) if is_seen.all() else is_seen)], *places)
        numbers = np.where(is_seen, self._numbers[columns[SETTINGS_ROW].astype(np.intp)], -1)
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        return self._of([(int(numbers[rows[0]]), rows) for rows in groups if len(rows)], *places)

    def _of(self, groups: Iterable[tuple[int, np.ndarray | slice]], first: np.ndarray, second: np.ndarray) -> Trails:
        own = ((self._ids[number], first[rows], second[rows]) for number, rows in groups if number >= 0)
        return Trails({name: _trail_of(x, y) for name, x, y in own if len(x)})

    def warnings(self, columns: Mapping[str, Column], time_s: float) -> list[str]:
        """Of a table in memory that starts at this time. If that is soon after the last one's, both are dwells."""
        own, (last_s, so_far) = self.trails(columns), self._loop
        if time_s == last_s:
            return own.warnings()
        so_far = so_far.then(own) if 0 < time_s - last_s <= _LONGEST_PAUSE_S else own
        self._loop = time_s, so_far
        return own.warnings() or so_far.warnings(may_go_on=True)


def _trail_of(x: np.ndarray, y: np.ndarray) -> _Trail:
    start = x.item(0), y.item(0)
    (changes,) = ((x[1:] != x[:-1]) | (y[1:] != y[:-1])).nonzero()
    if not len(changes):
        return _Trail((start,), start, start)
    rows = changes[: _STAYS - 1] + 1
    stays = start, *zip(x[rows].tolist(), y[rows].tolist(), strict=True)
    return _Trail(stays, (float(x.min()), float(y.min())), (float(x.max()), float(y.max())))


def _own_places(deployment: Deployment) -> dict[str, float]:
    """The table's own columns of a level place, with about their units' metres; unless its heading is told."""
    binding = deployment.binding
    places = binding.names(*(("site_lat", "site_lon") if deployment.moving else ("site_east", "site_north")))
    is_told = deployment.setup.unnavigated.has("site_heading") or deployment.frame.fixed_to == "platform"
    if is_told or set(places) & set(deployment.setup.navigated):
        return {}
    return {name: COLUMNS[name].size * (WGS84.semi_major_m if deployment.moving else 1.0) for name in places}


def _needs_heading(setup: Setup, key: SensorKey, sensor: Sensor) -> bool:
    is_logged = _HEADING in setup.navigated and (key.id, _HEADING) not in setup.lacking
    return not (is_logged or sensor.stationary or sensor.azimuth_from == "north" or has_setting(sensor, "heading"))
