"""Turns the columns of one navigation log into its parts, and counts what it leaves out."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..model.earth import WGS84
from ..model.errors import RadarconvError
from ..model.units import ATTITUDE, COLUMNS, OVERRIDES
from . import screening
from .clocks import Clock, clock_of
from .conventions import AS_WRITTEN, written_values
from .holds import held, is_rounded
from .parts import ANGLE_RATES, ANGLES, LEVEL_VELOCITY, PLACE
from .rates import COARSEST_DIGIT, noise_in, rounding_of, rows_that_show_rounding, smoothed
from .rotations import angles_of, in_blocks, normals_of, quaternions_of, summed_turns, unwrapped
from .runs import FEWEST_HOLDS, LONGEST_HOLD_S, caught_up, interruptions, runs_of
from .screening import ANGLE_LIMITS, PLACE_LIMITS, TURNING_LIMITS, VELOCITY_LIMITS, Limits
from .series import Series
from .short_logs import Verdict

_LENGTHS = ("east", "north", "up", "height")
_PLACES: tuple[tuple[str, ...], ...] = (("lat", "lon"), ("east", "north"))
_ANGLES = tuple(ATTITUDE)
# Noise that moves a derived rate by less than this is left alone.
_LEAST_SPEED_M_S, _LEAST_TURNING_RAD_S = 1e-3, 1e-5
NEAR_ZERO_M = 10e3  # a platform that comes this close to 0°, 0° may have stood there
_MOST_HASTE = 3.0  # or one that gets there at no more than this many times its own speed
_MOST_PASSES = 4  # a jump may hide behind another
_SAME_SHARE = 0.1  # of a receiver's step, within which two rows of one time agree
_BRISK_M_S2 = 10.0  # no platform that moves in steps starts and stops harder
# Rows that repeat a value for less than this time, and this share of its period, are one message written again.
_BURST_S, _BURST_SHARE = 0.45, 0.25


class Channels(NamedTuple):
    """The first fields of a `Part`."""

    names: tuple[str, ...]
    rates: tuple[str, ...]
    series: Series
    smoothed: Series | None
    is_noise_untold: bool = False


class Axes(NamedTuple):
    """The values whose changes are a series' rates, in metres or degrees. The functions take its samples' numbers."""

    at: Callable[[np.ndarray | slice], np.ndarray] | None = None  # unless they are the series' own
    unit: float = 1.0  # one metre or degree, in the series
    written_at: Callable[[np.ndarray], np.ndarray | None] = lambda _: None  # what they were computed from


class Repeats(NamedTuple):
    """Of one instrument's values."""

    rows: np.ndarray
    period_s: float = 0.0  # if it is held regularly
    updates: tuple[np.ndarray, Clock] | None = None  # the rows of those, and their times


class Samples:
    """`log` has each quantity's values in metres, radians and seconds, at rising `seconds`. It is used up."""

    def __init__(self, seconds: np.ndarray, log: dict[str, np.ndarray], max_gap_s: float | None) -> None:
        self._seconds, self._log, self._max_gap_s = seconds, log, max_gap_s
        self._written = {name: log.pop(name) for names in AS_WRITTEN.values() for name in names if name in log}
        self.counts: Counter[str] = Counter()  # of what was left out, by its wording
        self._longest_hold_s = LONGEST_HOLD_S
        self._clocks: dict[str, tuple[np.ndarray, Clock]] = {}  # of held values, with their updates' rows

    def channels(self) -> Iterator[Channels]:
        log = self._log
        for quantity in [name for name in log if name in ("x", "y", "z", "height")]:
            if quantity != "height" or not np.isfinite(log[quantity]).any():
                del log[quantity]
        if "lat" in log:
            self._leave_out("latitudes beyond a pole", np.flatnonzero(np.abs(log["lat"]) > np.pi / 2), "lat")
        for angle in (angle for angle in ATTITUDE if angle in log):
            rows = self._filled(angle)
            self._leave_out(f"values of the {angle} beyond 360°", rows[screening.sentinels(log[angle][rows])], angle)
        place = next((pair for pair in _PLACES if pair[0] in log), ())
        together = [place] * bool(place) + [_ANGLES] * ("heading" in log and "written_qw" in self._written)
        groups = [*together, *((name,) for name in log if not any(name in names for names in (*together, OVERRIDES)))]
        found = self._with_angles_together({names: one for names in groups if (one := self._repeats_in(names))})
        for names, repeats in found.items():
            self._count_once(names, repeats)

        if place:
            yield from self._place(place)
        if _ANGLES in found or self._has_rotation():
            yield self._attitude()
        for quantity in list(log):
            yield self._column(quantity)

    def _filled(self, *names: str) -> np.ndarray:
        return np.flatnonzero(np.all([np.isfinite(self._log[name]) for name in names], axis=0))

    def _leave_out(self, what: str, rows: np.ndarray, *names: str) -> None:
        if len(rows):
            self.counts[what] += len(rows)
            for name in names:
                self._log[name][rows] = np.nan

    def _has_rotation(self, share: float = 0.5) -> bool:
        """Three angles are one rotation, if this share of each one's rows has all."""
        counts = [len(self._filled(angle)) for angle in ATTITUDE if angle in self._log]
        return len(counts) == 3 and len(self._filled(*ATTITUDE)) > share * max(counts)

    def _repeats_in(self, names: tuple[str, ...], passes_left: int = _MOST_PASSES) -> Repeats | None:
        """It first leaves out the rows that interrupt a hold."""
        rows = self._filled(*names)
        own = rows if len(rows) < len(self._seconds) else slice(None)
        times, columns = self._seconds[own], [self._log[name][own] for name in names]
        if not (np.diff(columns[0]) == 0).any():
            return None
        if (written := written_values(self._written, names[0], own)) is not None:
            columns = list(written)
        elif names[0] in ("lat", *ATTITUDE):
            columns = list(map(unwrapped, columns))
        if (runs := runs_of(times, columns)) is None:
            return None
        is_short = len(runs.moves) <= FEWEST_HOLDS
        if passes_left and not is_short and (is_stray := interruptions(runs)).any():
            if names in _PLACES:
                self._empty_rows(rows, is_stray)
            self._leave_out(f"rows whose {_words(*names)} is far from the updates around them", rows[is_stray], *names)
            return self._repeats_in(names, passes_left - 1)
        steps_s, holds = np.diff(times)[runs.changes], held(times, columns, runs)
        moves = runs.moves * _size_of(names[0], written is not None)
        if not holds or not self._are_updates(names, holds.period_s, moves, steps_s):
            return None if is_short else Repeats(rows[caught_up(runs, False)])
        updates = np.flatnonzero(~(is_repeat := holds.is_repeat | (not is_short and caught_up(runs, True))))
        values = np.column_stack([column[updates] for column in columns])
        clock = clock_of(times, updates, values, float(np.median(steps_s)))
        return Repeats(rows[is_repeat], holds.period_s, (rows[updates], clock))

    def _with_angles_together(self, found: dict[tuple[str, ...], Repeats]) -> dict[tuple[str, ...], Repeats]:
        """One instrument's three angles show its updates where rounding hides them in each, unless one is slower."""
        each = [(angle,) for angle in ATTITUDE]
        if not found.keys() >= set(each) or not self._has_rotation(0.98):
            return found
        together = self._repeats_in(_ANGLES, passes_left=0)
        if not together or not together.updates or any(found[one].period_s > 1.5 * together.period_s for one in each):
            return found
        return {key: repeats for key, repeats in found.items() if key not in each} | {_ANGLES: together}

    def _count_once(self, names: tuple[str, ...], repeats: Repeats) -> None:
        self._clocks |= {names[0]: repeats.updates} if repeats.updates else {}
        self._leave_out(f"repeats of the {_words(*names)} between its updates", repeats.rows, *names)

    def _are_updates(self, names: tuple[str, ...], period_s: float, moves: np.ndarray, steps_s: np.ndarray) -> bool:
        """Whether these regular `moves`, in metres or degrees, are an instrument's and not the platform's own."""
        sizes = np.abs(moves[moves != 0])
        if len(moves) <= FEWEST_HOLDS and sizes.max() < min(1.01 * sizes.min(), COARSEST_DIGIT):
            return False  # a few ticks of a last digit
        # From rest to rest, a platform covers at most a t² / 4. A slow receiver holds its other values as long.
        if names in _PLACES and np.mean(np.linalg.norm(moves, axis=1) > _BRISK_M_S2 / 4 * steps_s**2) > 0.5:
            self._longest_hold_s = max(self._longest_hold_s, LONGEST_HOLD_S * period_s)
        is_burst = period_s - np.median(steps_s) < min(_BURST_S, _BURST_SHARE * period_s)
        is_place = names in _PLACES or (names == ("height",) and "written_x" in self._written)
        is_flicker = not is_place and all(is_rounded(own[own != 0]) for own in moves.T if own.any())
        return bool(is_burst or (period_s <= self._longest_hold_s and not is_flicker))

    def _leave_out_spikes(self, quantity: str, limits: Limits) -> None:
        """A rate may well jump, but it does not come straight back."""
        rows = self._filled(quantity)
        rows = rows[screening.distinct_instants(self._seconds[rows])]
        times, values = self._seconds[rows], self._log[quantity][rows, None]
        if len(rows) > 2 and len((found := screening.jumps(times, values, limits))[0]):
            is_spike = screening.excursions(len(rows), *found)
            self._leave_out(
                f"values of the {_words(quantity)} that no platform could have had", rows[is_spike], quantity
            )

    def _screened(
        self,
        names: tuple[str, ...],
        values_at: Callable[[np.ndarray], np.ndarray],
        limits: Limits | None,
    ) -> tuple[Series, np.ndarray]:
        """Of the rows that pass; and those. `values_at(rows)` is (n, k), in the unit of the limits."""
        what, rows = _words(*names), self._filled(*names)
        is_first = screening.distinct_instants(self._seconds[rows])
        if limits and not is_first.all():
            values, firsts = values_at(rows), np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
            if count := int(np.sum(np.linalg.norm(values - values[firsts], axis=1) > limits.noise * _SAME_SHARE)):
                self.counts[f"rows with an earlier row's time and another {what}"] += count
        rows = rows[is_first]
        for passes_left in range(_MOST_PASSES, -1, -1):
            if len(rows) < 2:
                left = "".join(f" Left out: {why}: {count:,}." for why, count in self.counts.items())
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
            self.counts[why] += int(np.count_nonzero(is_bad))
            if names in _PLACES:
                self._empty_rows(rows, is_bad)
            rows = rows[~is_bad]
        longest_s = screening.longest_gaps(times, self._max_gap_s)
        is_bridged = np.diff(times) <= longest_s
        if np.any(is_bridged[steps]):
            self.counts[f"steps across a lasting jump of the {what}"] += int(np.count_nonzero(is_bridged[steps]))
            is_bridged[steps] = False
        ends_s = np.broadcast_to(longest_s, len(is_bridged))[[0, -1]]
        sigma_time_s = self._clocks[names[0]][1].sigma_s if names[0] in self._clocks else 0.0
        return Series(times, values, is_bridged, float(ends_s.max()), limits, sigma_time_s=sigma_time_s), rows

    def _times(self, name: str, rows: np.ndarray) -> np.ndarray:
        if name in self._clocks:
            updates, clock = self._clocks[name]
            return np.asarray(clock.times[np.searchsorted(updates, rows)])
        return self._seconds[rows] if len(rows) < len(self._seconds) else self._seconds

    def _without_a_fix(
        self, names: tuple[str, ...], rows: np.ndarray, values: np.ndarray, jumps: np.ndarray
    ) -> np.ndarray:
        """Zeros are a receiver's way to say nothing, unless the platform passes through them."""
        if names not in _PLACES or not (is_zero := np.all([self._log[n][rows] == 0 for n in names], axis=0)).any():
            return np.zeros(len(rows), bool)
        if "lat" in names and (is_sound := ~is_zero[1:] & ~is_zero[:-1]).any():  # after a pause, they are no jump
            moves_m = WGS84.semi_major_m * np.linalg.norm(np.diff(values, axis=0), axis=1)
            speeds = moves_m / np.diff(self._seconds[rows])
            is_far = (moves_m > NEAR_ZERO_M) & (speeds > _MOST_HASTE * np.quantile(speeds[is_sound], 0.9))
            jumps = np.append(jumps, np.flatnonzero(is_far))
        return np.asarray(is_zero & _beside_jumps(is_zero, jumps))

    def _empty_rows(self, rows: np.ndarray, is_bad: np.ndarray) -> None:
        """The rest of a row with a bad place is no better, up to the place's next update."""
        is_empty = np.repeat(np.append(False, is_bad), np.diff(rows, prepend=0, append=len(self._seconds)))
        for name in self._log.keys() - {name for pair in _PLACES for name in pair} - OVERRIDES:
            self._log[name][is_empty] = np.nan

    def _place(self, names: tuple[str, ...]) -> Iterator[Channels]:
        (first, second), radius_m = (self._log[name] for name in names), WGS84.semi_major_m
        if names[0] == "lat":
            limits = PLACE_LIMITS.in_units_of(radius_m)
            series, rows = self._screened(names, lambda rows: normals_of(first[rows], second[rows]), limits)
            axes = Axes(lambda some: _level_metres(series.values[some]), 1 / radius_m, self._written_at("lat", rows))
            yield _channels(PLACE, LEVEL_VELOCITY, series, _LEAST_SPEED_M_S / radius_m, axes)
        else:
            series, _ = self._screened(names, lambda rows: np.column_stack([first[rows], second[rows]]), PLACE_LIMITS)
            for axis, name in enumerate(names):
                own = series._replace(values=series.values[:, [axis]].copy())
                yield _channels((f"site_{name}_m",), (f"site_velocity_{name}_m_s",), own, _LEAST_SPEED_M_S, Axes())
        for name in names:
            del self._log[name]

    def _attitude(self) -> Channels:
        quaternions = np.empty((0, 4))

        def turns(rows: np.ndarray) -> np.ndarray:
            nonlocal quaternions
            quaternions = in_blocks(quaternions_of, *(self._log[angle][rows] for angle in ATTITUDE))
            return summed_turns(quaternions)

        def degrees(some: np.ndarray | slice) -> np.ndarray:
            angles = in_blocks(angles_of, *quaternions[some].T)
            for angle in angles.T:
                angle[:] = unwrapped(angle)
            return np.asarray(np.degrees(angles, out=angles))

        series, rows = self._screened(_ANGLES, turns, ANGLE_LIMITS)
        for angle in ATTITUDE:
            del self._log[angle]
        axes = Axes(degrees, np.radians(1), self._written_at("heading", rows))
        return _channels(ANGLES, ANGLE_RATES, series._replace(quaternions=quaternions), _LEAST_TURNING_RAD_S, axes)

    def _column(self, quantity: str) -> Channels:
        name = COLUMNS.names(quantity if quantity in OVERRIDES else f"site_{quantity}")[0]
        values, size = self._log[quantity], COLUMNS[name].size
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
        return _channels((name,), rates, series, least, Axes(written_at=self._written_at(quantity, rows)))

    def _written_at(self, quantity: str, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray | None]:
        def at(some: np.ndarray) -> np.ndarray | None:
            written = written_values(self._written, quantity, rows[some])
            return None if written is None else written.T * _size_of(quantity, is_written=True)

        return at


def _size_of(quantity: str, is_written: bool) -> float:
    """By how many metres or degrees it moves with a unit of its values, or of the columns that it was computed from."""
    if quantity in ATTITUDE:
        return float(np.degrees(2.0 if is_written else 1.0))
    return WGS84.semi_major_m if quantity == "lat" and not is_written else 1.0


def _channels(names: tuple[str, ...], rates: tuple[str, ...], series: Series, least: float, axes: Axes) -> Channels:
    """`least` is the rate that noise may be, in the series' unit."""
    if not rates:
        return Channels(names, rates, series, None)
    some = rows_that_show_rounding(len(series.times))
    if (written := axes.written_at(some)) is None:
        rounding = rounding_of(series.times, some, axes.at(some) if axes.at else series.values[some])
    else:
        rounding = rounding_of(series.times, some, written).mean(keepdims=True)
    is_coarse = rounding.any() and axes.unit * rounding.max() ** 0.5 > least * np.median(np.diff(series.times))
    if (verdict := Verdict.NOISY if is_coarse else noise_in(series, least)) is not Verdict.NOISY:
        return Channels(names, rates, series, None, verdict is Verdict.UNTOLD)
    values = axes.at(slice(None)) if axes.at else series.values
    fitted = smoothed(series, values, np.resize(rounding, values.shape[1]), axes.unit)
    return Channels(names, (*rates, *(f"sigma_{name}" for name in rates)), series, fitted)


def _level_metres(normals: np.ndarray) -> np.ndarray:
    """The running sums of the steps east and north."""
    lat, lon = np.arcsin(normals[:, 2]), unwrapped(np.arctan2(normals[:, 1], normals[:, 0]))
    east = np.append(0, np.cumsum(np.diff(lon) * np.cos((lat[1:] + lat[:-1]) / 2)))
    return WGS84.semi_major_m * np.column_stack([east, lat])


def _words(*names: str) -> str:
    return "place" if names in _PLACES else "attitude" if len(names) > 1 else names[0].replace("_", " ")


def _beside_jumps(is_marked: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whether each row is in a run of equally marked rows that one of these steps leads to, or away from."""
    run = np.cumsum(np.append(False, is_marked[1:] != is_marked[:-1]))
    return np.isin(run, run[np.append(steps, steps + 1)])
