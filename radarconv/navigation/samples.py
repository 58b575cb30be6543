"""Turns the columns of one navigation log into its parts, and counts what it leaves out."""

from collections.abc import Callable, Iterator

import numpy as np

from ..model.earth import WGS84
from ..model.errors import RadarconvError
from ..model.units import ATTITUDE, COLUMNS, OVERRIDES
from . import screening
from .cells import PLACES, ROTATION, Cells, words
from .channels import Axes, Channels, channels_of, level_metres
from .clocks import Clock
from .parts import ANGLE_RATES, ANGLES, LEVEL_VELOCITY, PLACE
from .repeats import MOST_PASSES, count_once
from .rotations import angles_of, in_blocks, normals_of, quaternions_of, summed_turns, unwrapped
from .screening import ANGLE_LIMITS, PLACE_LIMITS, TURNING_LIMITS, VELOCITY_LIMITS, Limits
from .series import Series

_LENGTHS = ("east", "north", "up", "height")
# Noise that moves a derived rate by less than this is left alone.
_LEAST_SPEED_M_S, _LEAST_TURNING_RAD_S = 1e-3, 1e-5
NEAR_ZERO_M = 10e3  # a platform that comes this close to 0°, 0° may have stood there
_MOST_HASTE = 3.0  # or one that gets there at no more than this many times its own speed
_SAME_SHARE = 0.1  # of a receiver's step, within which two rows of one time agree


class Samples:
    """Screens the `cells`, and uses them up."""

    def __init__(self, cells: Cells, max_gap_s: float | None) -> None:
        self._cells, self._max_gap_s = cells, max_gap_s
        self._clocks: dict[str, tuple[np.ndarray, Clock]] = {}  # of held values, with their updates' rows

    def channels(self) -> Iterator[Channels]:
        log = self._cells.log
        for quantity in [name for name in log if name in ("x", "y", "z", "height")]:
            if quantity != "height" or not np.isfinite(log[quantity]).any():
                del log[quantity]
        if "lat" in log:
            self._cells.leave_out("latitudes beyond a pole", np.flatnonzero(np.abs(log["lat"]) > np.pi / 2), "lat")
        for angle in (angle for angle in ATTITUDE if angle in log):
            rows = self._cells.filled(angle)
            self._cells.leave_out(
                f"values of the {angle} beyond 360°", rows[screening.sentinels(log[angle][rows])], angle
            )
        found = count_once(self._cells)
        self._clocks = {names[0]: repeats.updates for names, repeats in found.items() if repeats.updates}

        if self._cells.place:
            yield from self._place(self._cells.place)
        if ROTATION in found or self._cells.has_rotation():
            yield self._attitude()
        for quantity in list(log):
            yield self._column(quantity)

    def _leave_out_spikes(self, quantity: str, limits: Limits) -> None:
        """A rate may well jump, but it does not come straight back."""
        rows = self._cells.filled(quantity)
        rows = rows[screening.distinct_instants(self._cells.seconds[rows])]
        times, values = self._cells.seconds[rows], self._cells.log[quantity][rows, None]
        if len(rows) > 2 and len((found := screening.jumps(times, values, limits))[0]):
            is_spike = screening.excursions(len(rows), *found)
            self._cells.leave_out(
                f"values of the {words(quantity)} that no platform could have had", rows[is_spike], quantity
            )

    def _screened(
        self,
        names: tuple[str, ...],
        values_at: Callable[[np.ndarray], np.ndarray],
        limits: Limits | None,
    ) -> tuple[Series, np.ndarray]:
        """Of the rows that pass; and those. `values_at(rows)` is (n, k), in the unit of the limits."""
        what, rows = words(*names), self._cells.filled(*names)
        is_first = screening.distinct_instants(self._cells.seconds[rows])
        if limits and not is_first.all():
            values, firsts = values_at(rows), np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
            if count := int(np.sum(np.linalg.norm(values - values[firsts], axis=1) > limits.noise * _SAME_SHARE)):
                self._cells.counts[f"rows with an earlier row's time and another {what}"] += count
        rows = rows[is_first]
        for passes_left in range(MOST_PASSES, -1, -1):
            if len(rows) < 2:
                left = "".join(f" Left out: {why}: {count:,}." for why, count in self._cells.counts.items())
                fix = "Check its unit" if left else "Give a longer log"
                raise RadarconvError(f"its {what} is given at fewer than two times.{left} {fix}, or leave that out.")
            times, values = self._times(names[0], rows), values_at(rows)
            steps, departures = screening.jumps(times, values, limits) if limits else (rows[:0], values[:0])
            is_bad = self._without_a_fix(names, rows, values, steps)
            if not (len(steps) or is_bad.any()) or not passes_left:
                break
            why = "rows without a fix" if is_bad.any() else f"rows whose {what} no platform could have reached"
            is_bad = is_bad if is_bad.any() else screening.strays(times, values, steps, departures)
            if not is_bad.any():
                break
            self._cells.counts[why] += int(np.count_nonzero(is_bad))
            if names in PLACES:
                self._cells.empty_rows(rows, is_bad)
            rows = rows[~is_bad]
        longest_s = screening.longest_gaps(times, self._max_gap_s)
        is_bridged = np.diff(times) <= longest_s
        if np.any(is_bridged[steps]):
            self._cells.counts[f"steps across a lasting jump of the {what}"] += int(np.count_nonzero(is_bridged[steps]))
            is_bridged[steps] = False
        ends_s = np.broadcast_to(longest_s, len(is_bridged))[[0, -1]]
        sigma_time_s = self._clocks[names[0]][1].sigma_s if names[0] in self._clocks else 0.0
        return Series(times, values, is_bridged, float(ends_s.max()), limits, sigma_time_s=sigma_time_s), rows

    def _times(self, name: str, rows: np.ndarray) -> np.ndarray:
        if name in self._clocks:
            updates, clock = self._clocks[name]
            return np.asarray(clock.times[np.searchsorted(updates, rows)])
        return self._cells.seconds[rows] if len(rows) < len(self._cells.seconds) else self._cells.seconds

    def _without_a_fix(
        self, names: tuple[str, ...], rows: np.ndarray, values: np.ndarray, jumps: np.ndarray
    ) -> np.ndarray:
        """Zeros are a receiver's way to say nothing, unless the platform passes through them."""
        if names not in PLACES or not (is_zero := np.all([self._cells.log[n][rows] == 0 for n in names], axis=0)).any():
            return np.zeros(len(rows), bool)
        if "lat" in names and (is_sound := ~is_zero[1:] & ~is_zero[:-1]).any():  # after a pause, they are no jump
            moves_m = WGS84.semi_major_m * np.linalg.norm(np.diff(values, axis=0), axis=1)
            speeds = moves_m / np.diff(self._cells.seconds[rows])
            is_far = (moves_m > NEAR_ZERO_M) & (speeds > _MOST_HASTE * np.quantile(speeds[is_sound], 0.9))
            jumps = np.append(jumps, np.flatnonzero(is_far))
        return np.asarray(is_zero & _beside_jumps(is_zero, jumps))

    def _place(self, names: tuple[str, ...]) -> Iterator[Channels]:
        (first, second), radius_m = (self._cells.log[name] for name in names), WGS84.semi_major_m
        if names[0] == "lat":
            limits = PLACE_LIMITS.in_units_of(radius_m)
            series, rows = self._screened(names, lambda rows: normals_of(first[rows], second[rows]), limits)
            axes = Axes(
                lambda some: level_metres(series.values[some]), 1 / radius_m, self._cells.written_at("lat", rows)
            )
            yield channels_of(PLACE, LEVEL_VELOCITY, series, _LEAST_SPEED_M_S / radius_m, axes)
        else:
            series, _ = self._screened(names, lambda rows: np.column_stack([first[rows], second[rows]]), PLACE_LIMITS)
            for axis, name in enumerate(names):
                own = series._replace(values=series.values[:, [axis]].copy())
                yield channels_of((f"site_{name}_m",), (f"site_velocity_{name}_m_s",), own, _LEAST_SPEED_M_S, Axes())
        for name in names:
            del self._cells.log[name]

    def _attitude(self) -> Channels:
        quaternions = np.empty((0, 4))

        def turns(rows: np.ndarray) -> np.ndarray:
            nonlocal quaternions
            quaternions = in_blocks(quaternions_of, *(self._cells.log[angle][rows] for angle in ATTITUDE))
            return summed_turns(quaternions)

        def degrees(some: np.ndarray | slice) -> np.ndarray:
            angles = in_blocks(angles_of, *quaternions[some].T)
            for angle in angles.T:
                angle[:] = unwrapped(angle)
            return np.asarray(np.degrees(angles, out=angles))

        series, rows = self._screened(ROTATION, turns, ANGLE_LIMITS)
        for angle in ATTITUDE:
            del self._cells.log[angle]
        axes = Axes(degrees, np.radians(1), self._cells.written_at("heading", rows))
        return channels_of(ANGLES, ANGLE_RATES, series._replace(quaternions=quaternions), _LEAST_TURNING_RAD_S, axes)

    def _column(self, quantity: str) -> Channels:
        name = COLUMNS.names(quantity if quantity in OVERRIDES else f"site_{quantity}")[0]
        values, size = self._cells.log[quantity], COLUMNS[name].size
        limits, rates = None, tuple[str, ...]()
        if quantity in ATTITUDE:
            limits, rates = ANGLE_LIMITS.in_units_of(size), (f"site_{quantity}_rate_deg_s",)
        elif quantity in _LENGTHS:
            limits, rates = PLACE_LIMITS, (f"site_velocity_{quantity.replace('height', 'up')}_m_s",)
        elif quantity.startswith("velocity") or quantity in (f"{angle}_rate" for angle in ATTITUDE):
            self._leave_out_spikes(quantity, VELOCITY_LIMITS if quantity.startswith("velocity") else TURNING_LIMITS)

        def values_at(rows: np.ndarray) -> np.ndarray:
            return (unwrapped(values[rows]) if quantity in ATTITUDE else values[rows])[:, None] / size

        series, rows = self._screened((quantity,), values_at, limits)
        least = (_LEAST_TURNING_RAD_S if quantity in ATTITUDE else _LEAST_SPEED_M_S) / size
        return channels_of((name,), rates, series, least, Axes(written_at=self._cells.written_at(quantity, rows)))


def _beside_jumps(is_marked: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether each row is in a run of equally marked rows that one of these steps leads to, or away from."""
    run = np.cumsum(np.append(False, is_marked[1:] != is_marked[:-1]))
    return np.isin(run, run[np.append(steps, steps + 1)])
