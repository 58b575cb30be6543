"""All the logs of one platform together."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..model.days import DAY_S
from ..model.earth import WGS84, Site
from ..model.errors import RadarconvError, warn
from ..tables.headers import quantity_of
from ..tables.midnight import EARLIEST_RECORDING_S
from ..tables.spans import Span, beside
from ..tables.times import Times
from .parts import ANGLES, LEVEL_VELOCITY, PLACE, LogPlacement, Part

HEIGHT = "site_height_m"
BODY_VELOCITY = ("site_velocity_forward_m_s", "site_velocity_right_m_s", "site_velocity_up_m_s")
# A platform's heading and course are compared above this speed, and contradict each other beyond this drift.
_MOVING_M_S, _MOST_DRIFT_DEG, _FASTEST_REVERSE_M_S = 2.0, 40.0, 12.0
_MOVING_SIGMAS = 4.0  # of a noisy log's velocity, on top of that speed
_VOYAGE_POINTS = 16  # of each log
_MOST_CONTRADICTED = 1 / 3  # of the time


class NavigationColumns(NamedTuple):
    """The columns that the logs give, and those that can be derived from them."""

    given: tuple[str, ...]
    derived: tuple[str, ...]
    lacking: frozenset[tuple[str | None, str]] = frozenset()  # sensors' ids, each with a column that its own logs lack
    # Sensors' ids, or None for all, each with a derived rate whose log is too short to show its noise.
    untold: frozenset[tuple[str | None, str]] = frozenset()

    @property
    def lacks_height(self) -> bool:
        return PLACE[0] in self.given and HEIGHT not in self.given


class PlatformLog:
    def __init__(self, parts: Sequence[Part]) -> None:
        # Heights come first, as the speeds over the Earth depend on them.
        self.parts = sorted([*parts, *_seams(parts)], key=lambda part: part.names != (HEIGHT,))
        self.is_from_sea_level, self.is_placed = any(part.is_from_sea_level for part in parts), False
        # Then it has some times of day twice, and plots whose seconds start again at midnight cannot tell which.
        self.lasts_a_day = any(part.log_span.last_s - part.log_span.first_s >= DAY_S for part in parts)
        given = tuple(dict.fromkeys(name for part in parts for name in part.names))
        self._is_tilted = any(part.is_in_body for part in parts) and not set(ANGLES[1:]).isdisjoint(given)
        if self._is_tilted:
            given = tuple(dict.fromkeys([*given, *BODY_VELOCITY]))
        unwanted = {*given, *(LEVEL_VELOCITY if set(BODY_VELOCITY[:2]) & set(given) else ())}
        unwanted |= {f"sigma_{name}" for name in unwanted}
        derived = tuple(dict.fromkeys(name for part in parts for name in part.rates if name not in unwanted))
        unwanted |= {name for name in derived if _has_sigma(name, given)}
        untold = (name for part in parts if part.is_noise_untold for name in part.rates if name not in unwanted)
        self.columns = NavigationColumns(given, derived, untold=frozenset((None, name) for name in untold))
        for one, other in itertools.combinations(parts, 2):
            _refuse_overlap(one, other)
        if PLACE[0] in given and "site_east_m" in given:
            raise RadarconvError("the navigation gives a latitude and a local place too. Keep one of the two.")

    def voyage(self) -> np.ndarray:
        """A few of the places that it passes, in metres: on a sphere about the Earth's centre, or in a local plane."""

        def some(name: str) -> list[np.ndarray]:
            own = (part.series.values for part in self.parts if part.names[0] == name and not part.is_seam)
            return [values[np.linspace(0, len(values) - 1, _VOYAGE_POINTS).astype(int)] for values in own]

        local = map(np.hstack, zip(some("site_east_m"), some("site_north_m"), strict=True))
        points = [*(WGS84.semi_major_m * normals for normals in some(PLACE[0])), *local]
        return np.vstack(points) if points else np.empty((0, 3))

    def lacked_beside(self, part: Part) -> list[str]:
        """What its log lacks, of that which the logs before and after it give."""
        sources = {other.source for other in self.parts if other.names == part.names}
        own = {name for other in self.parts if other.source == part.source for name in other.names}
        return sorted({name for other in self.parts if other.source in sources for name in other.names} - own)

    @property
    def first_site(self) -> Site | None:
        for part in self.parts:
            if part.names == PLACE:
                x, y, z = part.series.values[0]
                return Site(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
        return None

    def holds_as_it_stands(self, time_s: float) -> bool:
        """The quick way, for a dwell of plain seconds: all logs have this time, and neither a date nor a midnight."""
        return time_s < EARLIEST_RECORDING_S and all(
            own.first_s <= time_s <= own.last_s and not (own.is_dated or own.first_s < DAY_S <= own.last_s)
            for own in (part.log_span for part in self.parts)
        )

    def is_placed_by(self, start: Span) -> bool:
        """Whether the start of the plots settles on which day each log lies, whatever follows."""
        return all(
            start.is_dated if own.is_dated else not start.is_dated and own.overlap_s(start) >= 0 and own.last_s < DAY_S
            for own in {part.log_span for part in self.parts}
        )

    def placed(self, plots: Span, day_s: float | None = None) -> tuple["PlatformLog", list[str]]:
        """On the timeline of these plots, with notes about that. `day_s` is the date that the user has given."""
        logs = {(part.source, part.log_span) for part in self.parts}
        found = {(name, own): beside(own, plots, name, day_s) for name, own in logs}
        log, notes = copy.copy(self), list[str]()
        log.parts, log.is_placed = [], True
        for part in self.parts:
            own, (offset_s, note) = part.log_span, found[part.source, part.log_span]
            if own.is_dated and plots.is_dated:
                log.parts.append(part)
                continue
            rivals = (other for other in self.parts if other.names == part.names and other.log_span != own)
            moved = own.later(offset_s)
            if note and any(
                moved.overlap_s(r.log_span.later(found[r.source, r.log_span].offset_s)) > 0 for r in rivals
            ):
                offset_s, note = 0.0, ""  # another log has that time
            cut_s = None
            if not plots.is_dated and not plots.is_of_day and own.first_s < DAY_S <= own.last_s < own.first_s + DAY_S:
                cut_s = own.first_s if part.starts_again else min(own.first_s, plots.opening_s - offset_s - DAY_S / 2)
                note = "" if part.starts_again else note
            log.parts.append(part._replace(placement=LogPlacement(plots.epoch_s, offset_s, cut_s)))
            notes += [note] if note and note not in notes else []
        return log, notes

    def at(
        self, times: Times, names: Sequence[str], base_m: np.ndarray | None = None, threads: int | None = None
    ) -> dict[str, np.ndarray]:
        """`base_m` is the height of sea level; or the platform's own, if the logs have none."""
        found: dict[str, np.ndarray] = {}
        is_levelled = self._is_tilted and not set(BODY_VELOCITY).isdisjoint(names)
        needed = {*names, HEIGHT, *((*BODY_VELOCITY, *ANGLES[1:]) if is_levelled else ())}
        for part in self.parts:
            rates = [name for name in part.rates if name in names and name not in self.columns.given]
            if not rates and not set(part.names) & needed:
                continue
            for name, values in part.at(times, rates, found.get(HEIGHT, base_m), threads).items():
                if part.is_from_sea_level and name == HEIGHT and base_m is not None:
                    values += base_m
                if name in part.names or name in rates:  # logs that follow each other give the same column
                    found[name] = np.where(np.isnan(found[name]), values, found[name]) if name in found else values
        if base_m is not None and HEIGHT in names and HEIGHT not in found:
            found[HEIGHT] = np.broadcast_to(base_m, len(times.seconds))
        if is_levelled:
            found |= zip(
                BODY_VELOCITY, _levelled(*(found.get(n, 0.0) for n in (*BODY_VELOCITY, *ANGLES[1:]))), strict=True
            )
        return {name: found[name] for name in names}

    @property
    def has_course_and_heading(self) -> bool:
        return ANGLES[0] in self.columns.given and any(LEVEL_VELOCITY[0] in (*p.rates, *p.names) for p in self.parts)

    def check_course(self) -> None:
        """Warns if the heading grossly contradicts the course."""
        courses = [part for part in self.parts if LEVEL_VELOCITY[0] in (*part.rates, *part.names)]
        headings = [part for part in self.parts if ANGLES[0] in part.names]
        if not courses or not headings:
            return
        # Each velocity is a mean over a second or more, so that the noise of a fast log does not pass for motion.
        first, last = courses[0].series.times[[0, -1]]
        seconds = (np.linspace(first, last, 400)[:, None] + np.linspace(-0.5, 0.5, 11)).ravel()
        times = Times(seconds, None if np.isnan(courses[0].epoch_s) else seconds + courses[0].epoch_s)
        velocity: dict[str, np.ndarray] = {}
        for part in self.parts:
            if set(LEVEL_VELOCITY) & {*part.rates, *part.names}:
                velocity |= part.at(times, LEVEL_VELOCITY, None, 1)
        east, north = (velocity.get(name, 0 * seconds).reshape(400, -1).mean(axis=1) for name in LEVEL_VELOCITY)
        heading = self.at(times.take(slice(5, None, 11)), ANGLES[:1])[ANGLES[0]]
        speed, drift = np.hypot(east, north), np.abs((np.degrees(np.arctan2(east, north)) - heading + 180) % 360 - 180)
        sigmas = velocity.get(f"sigma_{LEVEL_VELOCITY[0]}", 0 * seconds)[5::11]
        moving = (speed > _MOVING_M_S + _MOVING_SIGMAS * sigmas) & np.isfinite(drift)
        reverses = (drift > 180 - _MOST_DRIFT_DEG) & (speed < _FASTEST_REVERSE_M_S)
        contradicts = moving & (drift > _MOST_DRIFT_DEG) & ~reverses
        if moving.sum() >= 20 and contradicts.sum() > _MOST_CONTRADICTED * moving.sum():
            warn(
                f"{headings[0].source}: the heading differs from the platform's own course by about "
                f"{np.median(drift[contradicts]):.0f}° for {contradicts.sum() / moving.sum():.0%} of its motion. "
                "Unless it really moves sideways, check the convention: heading_* counts clockwise from north, and "
                'a yaw or a quaternion needs the right axes ("ros" or "ned") and order.'
            )


def sigmas_for(rate: str) -> list[str]:
    """The quantities that may state the sigma of this column, with the most general last."""
    return [f"sigma_{quantity_of(rate)}", *["sigma_site_velocity"] * rate.startswith("site_velocity")]


def _has_sigma(rate: str, columns: Sequence[str]) -> bool:
    return any(quantity_of(name) in sigmas_for(rate) for name in columns)


def _seams(parts: Sequence[Part]) -> Iterator[Part]:
    """Where one log follows another. They come last, and so serve only the times that no log has."""
    for part in parts:
        others = [other for other in parts if other is not part and other.names == part.names]
        if others and (seam := part.seam_to(min(others, key=part.seam_s))):
            yield seam


def _levelled(*body: np.ndarray | float) -> list[np.ndarray]:
    """From a velocity forward, right and up in the platform's axes, and its pitch and roll in degrees."""
    (forward, right, up), (pitch, roll) = body[:3], map(np.radians, body[3:])
    right, up = right * np.cos(roll) + up * np.sin(roll), up * np.cos(roll) - right * np.sin(roll)
    level = forward * np.cos(pitch) - up * np.sin(pitch), right, forward * np.sin(pitch) + up * np.cos(pitch)
    return [np.array(column) for column in np.broadcast_arrays(*level)]


def _refuse_overlap(one: Part, other: Part) -> None:
    shared = set(map(quantity_of, one.names)) & set(map(quantity_of, other.names))
    follows = one.span[1] <= other.span[0] or other.span[1] <= one.span[0]
    if shared and follows and one.names != other.names:
        raise RadarconvError(
            f"{one.source} is followed by {other.source}, and only one has all of heading, pitch and roll. "
            "Give both the same columns, or convert their plots apart."
        )
    if shared and not follows:
        sources = f"{one.source} and {other.source}" if one.source != other.source else "two navigation logs"
        raise RadarconvError(
            f"{sources} both give the {min(shared)} at the same time. If they are of one "
            "platform, leave it out of one. If not, give each its sensors, by a mapping or by [[navigation]] tables."
        )
