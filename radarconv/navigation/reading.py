"""Reads a navigation log's table: its times, its quantities, and whose rows they are."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..model.days import DAY_S, LATEST_S
from ..model.earth import WGS84
from ..model.errors import RadarconvError, warn
from ..model.sensor import id_text
from ..model.table import Table
from ..model.units import COLUMNS, LOGGED_SIGMAS, NAVIGATION, OVERRIDES
from ..storage.media import PathLike
from ..tables import arrow
from ..tables.binding import TIMES, Binding, after_delivery
from ..tables.chunk import Chunk
from ..tables.headers import quantity_of, standard
from ..tables.mapping import Role
from ..tables.midnight import run_on_in_any_order
from ..tables.spans import LONGEST_GAP_S, midnight_before
from ..tables.times import times_of
from .rotations import normals_of

if TYPE_CHECKING:
    from typing import BinaryIO

    from ..readers.recording import Recording

IN_MEMORY = "the navigation log"
_LABELS = (*TIMES, "date", "sensor")


class Rows(NamedTuple):
    """In the order of their times."""

    seconds: np.ndarray
    epoch_s: float
    is_of_day: bool
    starts_again: bool  # the seconds did so at midnight, and have been made to run on
    quantities: dict[str, np.ndarray]  # in metres, radians and seconds
    ids: dict[str, np.ndarray]  # the rows of each id in its `sensor` column
    headers: Mapping[str, str]  # of the quantities
    unused: list[str]  # the other headers
    is_a_receivers: bool  # NMEA or GPX, whose reader gives each fix both a height and an altitude

    def place_m(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times of those that have a place; and that, in metres: on a sphere, or in a local plane."""
        first, second = (
            self.quantities.get(name, np.nan * self.seconds)[rows]
            for name in (("lat", "lon") if "lat" in self.quantities else ("east", "north"))
        )
        place = WGS84.semi_major_m * normals_of(first, second) if "lat" in self.quantities else np.c_[first, second]
        has_one = np.isfinite(place).all(axis=1)
        return self.seconds[rows][has_one], place[has_one]


def read_rows(source: "Table | PathLike | BinaryIO", is_file: bool, options: Mapping[str, object]) -> Rows:
    table, binding, first, unused = _read(source, is_file, options)
    seconds, epoch_s, order, starts_again = _times_of(table, binding)
    ids: dict[str, np.ndarray] = {}
    if "sensor" in binding.sources:
        cells, codes = arrow.distinct(table[binding.sources["sensor"]])
        names, codes = ["" if cell is None else id_text(cell) for cell in cells], codes[order]
        ids = {names[code]: np.flatnonzero(codes == code) for code in np.unique(codes).tolist()}
    headers = {quantity: header for name, header in binding.sources.items() if (quantity := _quantity_of(name))}
    quantities, is_a_receivers = _quantities(table, binding, order), first.findings.format.startswith(("NMEA", "GPX"))
    return Rows(seconds, epoch_s, first.is_of_day, starts_again, quantities, ids, headers, unused, is_a_receivers)


def _read(
    source: "Table | PathLike | BinaryIO", is_file: bool, options: Mapping[str, object]
) -> tuple[Chunk, Binding, "Recording", list[str]]:
    """Also gives its first recording, and the headers that are not read."""
    from ..readers.memory import Tables
    from ..readers.options import ReadOptions
    from ..readers.reading import all_records, open_all
    from ..readers.recording import Recording

    reading = ReadOptions.of(options, role=Role.NAVIGATION)
    if is_file:
        first, *_ = recordings = open_all(cast(PathLike, source), reading)
    else:
        first = Recording(Tables(IN_MEMORY, [cast(Table, source)]), reading)
    if first.binding.ambiguities:
        raise RadarconvError(first.binding.ambiguities[0])
    unused = _unused(first.binding)
    table = Chunk.of(all_records(recordings)) if is_file else next(first.chunks(), None) or first.empty()
    first.tell()
    return table, after_delivery(first.binding, tuple(table)), first, unused


def _unused(binding: Binding) -> list[str]:
    """The headers that are not read. One that only lacks its unit is refused."""
    unread = [header for name, header in binding.sources.items() if not _quantity_of(name) and name not in _LABELS]
    unread += [binding.sources[name] for name in binding.times[1:] if name != "time"]
    for header in binding.unused:
        name = standard(header)
        if (quantity := quantity_of(name)) in binding.absent:
            continue
        if name in NAVIGATION.quantities and name.removeprefix("site_") not in ("x", "y", "z", *LOGGED_SIGMAS):
            ours = NAVIGATION.names(quantity)[0]
            raise RadarconvError(
                f'column "{header}" has no unit. Rename it {NAVIGATION.choices(name)}, or pass --navigation-column '
                f"{ours}={header} with the unit that it is in. To leave it alone, pass --navigation-column {ours}="
            )
        unread += [header] * (header not in binding.uncorrected.values())
    return unread


def _quantity_of(name: str) -> str | None:
    """Of a column that a log may have."""
    named = NAVIGATION.get(name) or COLUMNS.get(name)
    if not named or not (name in NAVIGATION or named.quantity in OVERRIDES):
        return None
    return LOGGED_SIGMAS.get(named.quantity) or named.quantity.removeprefix("site_")


def _times_of(table: Chunk, binding: Binding) -> tuple[np.ndarray, float, np.ndarray | slice, bool]:
    """The times in rising order, their epoch, the rows that have them, and whether they started again at midnight."""
    if (times := times_of(table, binding)) is None:
        raise RadarconvError(
            "it has no times. Give it a time_s or time column, or pass --navigation-column time_s=NAME."
        )
    seconds = times.counted_from(epoch_s := times.epoch_s)
    if strays := np.count_nonzero(is_stray := np.abs(seconds) >= LATEST_S):
        warn(f"rows of a navigation log with a time beyond {LATEST_S:g} s, left out: {strays:,}")
        seconds = np.where(is_stray, np.nan, seconds)
    if epoch_s == 0:  # plots that have only times of day count from the log's first midnight
        epoch_s = midnight_before(np.nanmin(seconds))
        seconds = seconds - epoch_s
    if np.isfinite(seconds).all() and np.all(np.diff(seconds) >= 0):
        return seconds, epoch_s, slice(None), False
    known = np.flatnonzero(np.isfinite(seconds))
    own = ran = seconds[known]
    if np.isnan(epoch_s) and np.diff(own).min(initial=0) < LONGEST_GAP_S - DAY_S:
        ran = run_on_in_any_order(own)
    order = np.argsort(ran, kind="stable")
    return ran[order], epoch_s, known[order], ran is not own


def _quantities(table: Chunk, binding: Binding, rows: np.ndarray | slice) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name, header in binding.sources.items():
        if quantity := _quantity_of(name):
            if quantity in found:
                raise RadarconvError(f"two columns give its {quantity.replace('_', ' ')}. Keep one.")
            found[quantity] = table.floats(header)[rows] * (NAVIGATION.get(name) or COLUMNS[name]).size
    return found
