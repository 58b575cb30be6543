"""All the platforms of a job, and what their logs give at the times of plots."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..model.errors import RadarconvError, listed
from ..model.status import Status
from ..tables.spans import Span
from ..tables.times import Times, span_text
from .parts import ANGLES, LEVEL_VELOCITY, PLACE
from .platform import BODY_VELOCITY, NavigationColumns, PlatformLog


class Fleet:
    """`numbers` has each sensor's platform by its id, or None for one without a log. It is empty if all share one.

    Its columns are those of all its platforms. A platform that lacks one leaves its sensors' own settings in force.
    """

    def __init__(
        self, platforms: Sequence[PlatformLog], numbers: Mapping[str | None, int | None] | None = None
    ) -> None:
        self.platforms, self.numbers = list(platforms), numbers or {}
        # The ingest works these out for each of its setups, with their warnings.
        self.riders: dict[Hashable, tuple[Riders, list[str], dict[int, str]]] = {}
        self.is_placed = all(one.is_placed for one in platforms)
        self.lasts_a_day = any(one.lasts_a_day for one in platforms)
        given = list(dict.fromkeys(name for one in platforms for name in one.columns.given))
        derived = list(dict.fromkeys(name for one in platforms for name in one.columns.derived if name not in given))
        if PLACE[0] in given and "site_east_m" in given:
            raise RadarconvError("one platform has a latitude and another a local place. Convert them apart.")
        # A table has its level velocity in one kind of axes.
        self._by_compass = len(platforms) > 1 and LEVEL_VELOCITY[0] in (*given, *derived)
        if self._by_compass and not set(BODY_VELOCITY[:2]).isdisjoint(given):
            given = list(dict.fromkeys([*(name for name in given if name not in BODY_VELOCITY[:2]), *LEVEL_VELOCITY]))
        lacking = frozenset(
            (key, name)
            for key in self.numbers
            for name in given
            if not (log := self.of(key)) or name not in log.columns.given
        )
        logs = ((key, self.of(key)) for key in self.numbers or [None])
        untold = frozenset((key, name) for key, log in logs if log for _, name in log.columns.untold)
        derived = [name for name in derived if name not in given]  # which may have grown
        self.columns = NavigationColumns(tuple(given), tuple(derived), lacking, untold)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"riders": {}}

    def of(self, sensor_id: str | None) -> PlatformLog | None:
        number = self.numbers[sensor_id] if self.numbers else 0
        return None if number is None else self.platforms[number]

    def holds_as_it_stands(self, time_s: float) -> bool:
        return all(one.holds_as_it_stands(time_s) for one in self.platforms)

    def is_placed_by(self, start: Span) -> bool:
        return all(one.is_placed_by(start) for one in self.platforms)

    def placed(self, plots: Span, day_s: float | None = None) -> tuple["Fleet", list[str]]:
        """On the timeline of these plots, with notes about that. `day_s` is the date that the user has given."""
        platforms, notes = zip(*(one.placed(plots, day_s) for one in self.platforms), strict=True)
        fleet = Fleet(platforms, self.numbers)
        fleet.riders = self.riders
        return fleet, list(dict.fromkeys(note for some in notes for note in some))

    def at(
        self, number: int, times: Times, names: Sequence[str], base_m: np.ndarray | None, threads: int | None
    ) -> dict[str, np.ndarray]:
        """Those of the columns that this platform has."""
        platform = self.platforms[number]
        own = {*platform.columns.given, *platform.columns.derived, *["site_height_m"] * platform.columns.lacks_height}
        steered = [name for name in BODY_VELOCITY[:2] if name in own and self._by_compass]
        wanted = [name for name in dict.fromkeys([*names, *steered, *ANGLES[: bool(steered)]]) if name in own]
        found = platform.at(times, wanted, base_m, threads)
        if steered:
            forward, right = (found.get(name, 0.0) for name in BODY_VELOCITY[:2])
            level = (forward + 1j * right) * np.exp(1j * np.radians(found.get(ANGLES[0], 0.0)))
            found |= zip(LEVEL_VELOCITY, (level.imag, level.real), strict=True)
        return {name: found[name] for name in names if name in found}

    def digest(self) -> str:
        """Changes whenever what the logs give would."""
        digest = hashlib.sha256(repr(self.numbers).encode())
        for part in (part for one in self.platforms for part in one.parts):
            facts = part.names, part.epoch_s, part.placement, part.is_from_sea_level, part.is_in_body
            digest.update(repr(facts).encode())
            for array in (part.series.times, part.series.values, part.series.is_bridged, part.series.quaternions[:1]):
                digest.update(array.tobytes())
        return digest.hexdigest()

    def spans(self) -> str:
        """In words."""
        spans, lacks = dict[str, list[float]](), dict[str, str]()
        for one in self.platforms:
            for part in (part for part in one.parts if not part.is_seam):
                spans.setdefault(part.source, []).extend(part.span)
                if names := one.lacked_beside(part):
                    lacks[part.source] = f" without the {listed(names, 'and')} that other logs give"
        for part in (part for one in self.platforms for part in one.parts if not part.is_seam):
            (first_s, last_s), ends = part.span, spans[part.source]
            if max(first_s - min(ends), max(ends) - last_s) > part.series.longest_seam_s:
                names_text = listed(part.names, "and") + " together" * (len(part.names) > 1)
                briefer = f", with {names_text} only {span_text(first_s, last_s)}"
                lacks[part.source] = lacks.get(part.source, "") + briefer
        return ", and ".join(
            f"{source} runs {span_text(min(ends), max(ends))}{lacks.get(source, '')}" for source, ends in spans.items()
        )

    def no_shared_time(self, span: tuple[float, float] | None) -> str:
        return (
            f"the navigation covers no plot: the plots {f'run {span_text(*span)}' if span else 'have no times'}, and "
            f"{self.spans()}. If those differ, put both on one clock, with --navigation-delay-s or --date. "
            "If not, the plots lie in the log's gaps, or among the rows that were left out."
        )


class Riders(NamedTuple):
    """For each row of the sensors' settings."""

    platforms: np.ndarray  # its number, or -1
    bases_m: np.ndarray | None  # as in `PlatformLog.at`
    own: Mapping[str, np.ndarray]  # what stands for each column that its platform lacks

    @property
    def are_alike(self) -> bool:
        return not self.own and (self.bases_m is None or bool((self.bases_m == self.bases_m[0]).all()))


class PlatformAt(NamedTuple):
    """The logs at the true times of some plots."""

    fleet: Fleet
    names: tuple[str, ...]
    times: Times
    riders: Riders
    settings_rows: np.ndarray  # one for each plot, or one for all
    stated: Mapping[str, np.ndarray]  # likewise: the plots' own columns, for what their platforms lack

    def columns(self, names: Sequence[str] | None = None, threads: int | None = None) -> dict[str, np.ndarray]:
        """Without `names`, all of them, each in an array of its own. A kernel reads a constant without that."""
        if names is None:
            return {name: np.require(one, requirements="W") for name, one in self.columns(self.names, threads).items()}
        (platforms, bases_m, own), rows = self.riders, self.settings_rows
        whole = self if len(rows) in (1, len(self.times.seconds)) else self.for_rows(len(rows))
        if not own:
            return self.fleet.at(0, whole.times, names, None if bases_m is None else bases_m[rows], threads)
        rows = np.broadcast_to(rows, len(whole.times.seconds))
        found, numbers = {name: own[name][rows] for name in names}, platforms[rows]
        for name in self.stated.keys() & found:
            np.copyto(found[name], self.stated[name], where=~np.isnan(self.stated[name]))
        for number in range(len(self.fleet.platforms)):
            if len(aboard := np.flatnonzero(numbers == number)):
                base_m = None if bases_m is None else bases_m[rows[aboard]]
                for name, values in self.fleet.at(number, whole.times.take(aboard), names, base_m, threads).items():
                    found[name][aboard] = values
        return found

    def for_rows(self, rows: int) -> "PlatformAt":
        """With a row for each plot, even if they share one time."""
        seconds, stamps = self.times
        times = Times(np.broadcast_to(seconds, rows), None if stamps is None else np.broadcast_to(stamps, rows))
        return self._replace(times=times)

    def take(self, rows: slice | np.ndarray) -> "PlatformAt":
        own = self.settings_rows if len(self.settings_rows) == 1 else self.settings_rows[rows]
        stated = {name: one if len(one) == 1 else one[rows] for name, one in self.stated.items()}
        return self._replace(times=self.times.take(rows), settings_rows=own, stated=stated)

    def span(self) -> tuple[float, float] | None:
        """Of the plots' times."""
        times = self.times.seconds if self.times.stamps is None else self.times.stamps
        known = times[np.isfinite(times)]
        return (float(known.min()), float(known.max())) if len(known) else None

    def misses(self, status: np.ndarray) -> list[str]:
        """A message if no plot has its platform."""
        if not len(status) or not status[0] & Status.BAD_SITE.value or not np.all(status & Status.BAD_SITE.value):
            return []
        return [] if (self.riders.platforms[self.settings_rows] < 0).all() else [self.fleet.no_shared_time(self.span())]
