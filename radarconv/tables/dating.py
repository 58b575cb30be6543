"""Gives plots `time_s` where they have a clock, and a UTC `time` where their date is known."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..model.days import DAY_S, ZONE_STEP_S, day_of
from ..model.errors import RadarconvError
from ..model.units import COLUMNS
from . import arrow
from .arrow import Column
from .binding import UNCORRECTED, Binding, after_delivery
from .chunk import Chunk
from .headers import free_name
from .mapping import Role
from .midnight import EARLIEST_RECORDING_S, Clock, timestamps
from .times import as_digits, as_text, may_be_compact, seconds_in

_ORDERS = ("dmy", "mdy")
_COMPACT_SAMPLE = 1000
_CLOCK_STEP_S = 1.0  # a clock's text may leave out the fraction


class Dating(NamedTuple):
    """How a table's rows get their times. The names are those that a `Binding` delivers."""

    clock: str | None = None  # a column of times of day or durations
    is_duration: bool = False
    seconds: str | None = None  # or one of numbers
    date: str | None = None  # a column of dates, with the `order` of day and month
    order: str = "dmy"
    first_day_s: float | None = None  # or the first plot's day, in seconds from 1970
    notes: tuple[str, ...] = ()
    original: str | None = None  # the header of the clock or the numbers, if they have been repeated under our name
    stamp_texts: tuple[str, ...] = ()  # columns of text that hold timestamps, in that `order` too
    runs_on: bool = False  # the numbers have no date, but a job's other recordings show them to be times of day
    has_clock_apart: bool = False  # `time` has the times of day that go with the date, and the seconds are elapsed ones

    @property
    def is_needed(self) -> bool:
        return bool(self.stamp_texts) or self._makes_times

    @property
    def _makes_times(self) -> bool:
        return bool(self.clock or self.date or self.runs_on) or self.first_day_s is not None

    @property
    def has_seconds(self) -> bool:
        return bool(self.clock or self.seconds)

    @property
    def is_of_day(self) -> bool:
        if self.has_clock_apart:
            return self.first_day_s is not None
        return bool(self.clock and not self.is_duration) or self.runs_on or self.first_day_s is not None

    def __call__(self, plots: Chunk, clock: Clock) -> tuple[Chunk, Counter[str]]:
        """The plots with their times, and each column's count of unreadable cells. Chunks must come in order."""
        unreadable: Counter[str] = Counter()
        for name in self.stamp_texts:
            cells = as_digits(plots[name]) if arrow.is_numbers(plots[name]) else plots[name]
            parsed = _stamps(cells, self.order)
            unreadable[name], plots = _unreadable(cells, parsed), Chunk(plots | {name: parsed})
        if not self._makes_times:
            return plots, unreadable
        own = Dating(clock="time") if self.has_clock_apart else self
        seconds, stamps, errors_s = own._seconds(plots, unreadable), None, None
        stated = self._seconds(plots, unreadable) if self.has_clock_apart else seconds  # by its column of seconds
        if (mark := f"{UNCORRECTED}{self.seconds}") in plots:  # a date is that of the radar's own reading
            name = str(self.seconds)
            recorded = seconds_in(plots, name, {name: name}, {name: mark})
            errors_s = recorded - stated
            seconds = seconds if self.has_clock_apart else recorded
        if self.date:
            midnights = _midnights(plots[self.date], self.order)
            unreadable[self.date] = _unreadable(plots[self.date], np.where(np.isnan(seconds), midnights, 0.0))
            unreadable[self.date] += int(np.count_nonzero(np.isnan(midnights) & np.isfinite(seconds)))  # or empty
            midnights = clock.filled(*np.broadcast_arrays(midnights, seconds))
            of_day = own._of_day(seconds, midnights, clock)
            unreadable[str(own.clock or own.seconds)] += int(
                np.count_nonzero(np.isnan(of_day) & np.isfinite(seconds + midnights))
            )
            if clock.midnight_s is None and np.isfinite(midnights).any():
                clock.midnight_s = float(midnights[np.isfinite(midnights)][0])
            stamps, seconds = timestamps(midnights, of_day), midnights - (clock.midnight_s or 0.0) + of_day
        elif not own.is_duration:
            self._refuse_dated_seconds(seconds, clock)
            seconds = clock.run_on(seconds)
        if self.first_day_s is not None:
            stamps = timestamps(self.first_day_s, seconds)
        dated = self._with(plots, stated if self.has_clock_apart else seconds, stamps)
        if self.runs_on and errors_s is not None:
            dated |= {"time_s": seconds - errors_s, f"{UNCORRECTED}time_s": seconds}
        if stamps is not None and errors_s is not None:
            errors = np.rint(1e9 * np.nan_to_num(errors_s)).astype("m8[ns]")
            dated |= {"time": stamps - errors, f"{UNCORRECTED}time": stamps}
        return dated, unreadable

    def _of_day(self, seconds: np.ndarray, midnights: np.ndarray, clock: Clock) -> np.ndarray:
        """From each row's own midnight. A count may have run on from an earlier day: a date's first row shows that."""
        known = np.flatnonzero(np.isfinite(seconds + midnights) & (seconds < _LONGEST_COUNT_S))
        days, firsts, which = np.unique(midnights[known], return_index=True, return_inverse=True)
        leap_s = 1.0 if self.clock else 0.0  # 23:59:60 and 24:00 belong to their date
        for day, first_s in zip(days.tolist(), seconds[known[firsts]].tolist(), strict=True):
            clock.counted_before.setdefault(day, DAY_S * max((first_s - leap_s) // DAY_S, 0))
        from_1970 = seconds - midnights
        of_day = np.where(np.abs(from_1970 - DAY_S / 2) < 1.5 * DAY_S, from_1970, np.nan)
        before = np.array([clock.counted_before[day] for day in days.tolist()])[which]
        of_day[known] = np.where(seconds[known] < before, seconds[known] % DAY_S, seconds[known] - before)
        return of_day

    def _seconds(self, plots: Chunk, unreadable: Counter[str]) -> np.ndarray:
        if not self.clock:
            return plots.floats(str(self.seconds)) * COLUMNS[str(self.seconds)].size
        if self.is_duration:
            return np.asarray(plots.numpy(self.clock) / np.timedelta64(1, "s"))
        from . import dates

        seconds = dates.seconds_of_day(as_text(plots[self.clock]))
        unreadable[self.clock] = _unreadable(plots[self.clock], seconds)
        return seconds

    def _refuse_dated_seconds(self, seconds: np.ndarray, clock: Clock) -> None:
        first = seconds[np.isfinite(seconds)][:1]
        if self.first_day_s is not None and not clock.latest_s and np.any(np.abs(first) > 2 * DAY_S):
            raise RadarconvError(
                f"--date is for times of day, but the first plot's time is {first[0]:.0f} s. Leave --date out."
            )

    def _with(self, plots: Chunk, seconds: np.ndarray, stamps: np.ndarray | None) -> Chunk:
        dated = Chunk(plots)
        if self.clock or self.runs_on:
            # Where the clock was repeated under our name, its own header gets the seconds too.
            alike = [self.original] if self.original and "time_s" in (self.clock, self.seconds) else []
            dated |= dict.fromkeys([*alike, "time_s"], seconds)
        if stamps is not None:
            if not (self.original and self.clock == "time"):
                dated = Chunk({free_name(name, plots) if name == "time" else name: dated[name] for name in dated})
            dated["time"] = stamps
        return dated


# Beyond this, seconds are no time of day that has run on, but count from some epoch.
_LONGEST_COUNT_S = 400 * DAY_S


def dating_of(
    empty: Chunk,
    given: Binding,
    samples: Callable[[], Iterable[Chunk]],
    date: object = None,
    order: str | None = None,
    parses_text: bool = True,
    is_text: bool = False,
) -> Dating:
    """Of a table that the `given` binding has delivered. Without `parses_text`, its reader has read any timestamps.

    If it `is_text`, that reader has also tried the numbers as dates, such as 20260304101555.

    `samples` gives the table's chunks. They are read only as far as text leaves something open.
    """
    binding = after_delivery(given, tuple(empty))
    name, dating = binding.times[0] if binding.times else None, Dating()
    if name and _kind(empty[name]) == "m":
        dating = Dating(clock=name, is_duration=True)
    elif name in ("time", "time_s") and _kind(empty[name]) == "text" and _is_clock(name, samples):
        dating = Dating(clock=name)
    elif name in COLUMNS:
        dating = Dating(seconds=name)
    if name and given.sources[name] != name and given.sources[name] in empty:
        dating = dating._replace(original=given.sources[name])

    texts = [text for text in ("time", f"{UNCORRECTED}time")[not parses_text :] if text in empty]
    texts = [text for text in texts if _kind(empty[text]) == "text"]
    if texts and dating.clock != "time":
        orders = _orders(_stamps, texts[0], samples, order)
        if len(orders) == 1:
            dating = dating._replace(stamp_texts=tuple(texts), order=orders[0])
        elif orders:
            note = f'the dates in "{given.delivered[texts[0]]}" may be day-first or month-first, so they stay text'
            dating = dating._replace(notes=(f"{note}; {_settling_the_order(given.role)}",))
    if "time" in empty and not is_text and arrow.is_numbers(empty["time"]) and _is_compact(samples):
        dating = dating._replace(stamp_texts=("time",))
    if binding.has_stamps_in(empty) or "time" in dating.stamp_texts:
        return dating._replace(notes=("it has timestamps, so --date is not used for it",)) if date else dating
    if not dating.has_seconds:
        if date is not None and not dating.notes:
            raise RadarconvError("--date needs the plots' times of day. Name their column, as in --column time_s=NAME.")
        return dating
    if "date" in binding.sources:
        dating = _with_dates(dating, empty, binding, samples, order)
    if (dating.date or date) and name != "time" and "time" in empty and _kind(empty["time"]) == "text":
        dating = _with_clock_apart(dating, samples)
    if dating.date and date:
        return dating._replace(notes=(f'it has the column "{dating.date}", so --date is not used',))
    return dating if dating.date or date is None else dating._replace(first_day_s=day_of(date))


def _settling_the_order(role: Role) -> str:
    own = " (a Navigation takes its own date_order)" if role is Role.NAVIGATION else ""
    return f"pass --date-order dmy or mdy{own}, or write them as 2026-03-04"


def _kind(column: Column) -> str:
    return "text" if as_text(column) is not None else arrow.to_numpy(column).dtype.kind


def _is_clock(name: str, samples: Callable[[], Iterable[Chunk]]) -> bool:
    from . import dates

    cells: list[str] = []  # from the first that is filled, wherever the table is cut
    for text in (text for chunk in samples() if (text := as_text(chunk[name])) is not None):
        if cells or not (missing := arrow.missing(text)).all():
            cells += text[0 if cells else int(np.argmin(missing)) :][: dates.SAMPLE].to_pylist()
        if len(cells) >= dates.SAMPLE:
            break
    return bool(cells) and dates.is_clock(arrow.from_strings(cells))


def _with_clock_apart(dating: Dating, samples: Callable[[], Iterable[Chunk]]) -> Dating:
    """If `time` has times of day that the seconds do not repeat, by the first row that has both."""
    name = str(dating.seconds or dating.clock)
    for chunk in samples() if _is_clock("time", samples) else ():
        of_day, seconds = (one._seconds(chunk, Counter()) for one in (Dating(clock="time"), dating))
        if (mark := f"{UNCORRECTED}{dating.seconds}") in chunk:
            seconds = seconds_in(chunk, name, {name: name}, {name: mark})
        for row in np.flatnonzero(np.isfinite(of_day + seconds))[:1].tolist():
            apart_s = abs((seconds[row] - of_day[row] + DAY_S / 2) % DAY_S - DAY_S / 2)
            if apart_s <= _CLOCK_STEP_S or seconds[row] >= EARLIEST_RECORDING_S:
                return dating
            may_be_a_zone = (apart_s + _CLOCK_STEP_S) % ZONE_STEP_S <= 2 * _CLOCK_STEP_S and seconds[row] > ZONE_STEP_S
            note = (
                f'its date goes with the clock in "time", which is {apart_s / 3600:.3g} h from the seconds beside it. '
                f"If that is local time and the seconds are UTC, pass --column '{name}={dating.original or name}'"
            )
            return dating._replace(has_clock_apart=True, notes=dating.notes + (note,) * bool(may_be_a_zone))
    return dating


def _is_compact(samples: Callable[[], Iterable[Chunk]]) -> bool:
    """Whether most numbers in `time` spell a date and a time. Those of a count seldom do."""
    given = (
        arrow.take(chunk["time"], np.flatnonzero(chunk.floats("time") > 0)[:_COMPACT_SAMPLE]) for chunk in samples()
    )
    numbers = next((some for some in given if len(some)), None)
    if numbers is None or not may_be_compact(numbers):
        return False
    text = as_digits(numbers)
    return bool(2 * np.isfinite(_stamps(text, "dmy")).sum() > np.count_nonzero(~arrow.missing(text)))


def _with_dates(
    dating: Dating, empty: Chunk, binding: Binding, samples: Callable[[], Iterable[Chunk]], date_order: str | None
) -> Dating:
    header = binding.sources["date"]
    orders = ["dmy"] if _kind(empty[header]) == "M" else _orders(_midnights, header, samples, date_order)
    if len(orders) == 1:
        return dating._replace(date=header, order=orders[0])
    if orders:
        note = f'"{header}" may be day-first or month-first, so it is not used; {_settling_the_order(binding.role)}'
    else:
        note = f'"{header}" holds no dates such as 2026-03-04, so it is not used'
    return dating._replace(notes=(*dating.notes, note))


def _orders(
    read: Callable[[Column, str], np.ndarray], header: str, samples: Callable[[], Iterable[Chunk]], given: str | None
) -> list[str]:
    """Of day and month, that the column's dates allow. One if it makes no difference, and none if it holds no dates."""
    from . import dates

    orders, matters, any_date, rows = [given] if given else list(_ORDERS), False, False, 0
    for chunk in samples():
        if (text := as_text(chunk[header])) is not None and arrow.missing(text).all():
            continue
        found = {order: read(chunk[header], order) for order in orders}
        counts = {order: int(np.count_nonzero(np.isfinite(days))) for order, days in found.items()}
        orders = [order for order in orders if counts[order] == max(counts.values())]
        any_date |= any(counts.values())
        matters |= not np.array_equal(found[orders[0]], found[orders[-1]], equal_nan=True)
        rows += chunk.rows
        # Dates that start with their year, or name their month, have no other reading.
        is_settled = chunk.rows and (len(orders) == 1 or not _may_turn(chunk[header]))
        if is_settled if any_date else rows >= dates.SAMPLE:
            break
    return (orders if matters else orders[:1]) if any_date else []


def _stamps(column: Column, order: str) -> np.ndarray:
    from . import dates

    text = as_text(column)
    return arrow.to_numpy(column) if text is None else dates.parse(text, order)


def _may_turn(column: Column) -> bool:
    text = as_text(column)
    return text is not None and bool(arrow.matches(text, r"^\d\d?[-/ ]\d\d?[-/ ]").any())


def _midnights(column: Column, order: str) -> np.ndarray:
    """In seconds from 1970."""
    from . import dates

    text = as_text(column)
    stamps = arrow.to_numpy(column) if text is None else None
    if stamps is None or stamps.dtype.kind != "M":
        return dates.midnights(column if text is None else text, order)
    local = stamps
    if getattr(getattr(column, "type", None), "tz", None):
        import pyarrow.compute as pc

        local = arrow.to_numpy(pc.local_timestamp(column))
    return np.asarray((local.astype("M8[D]") + (stamps - local) - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))


def _unreadable(column: Column, values: np.ndarray) -> int:
    text = as_text(column) if np.isnan(values).any() else None
    return 0 if text is None else int(np.count_nonzero(np.isnan(values) & ~arrow.missing(text)))
