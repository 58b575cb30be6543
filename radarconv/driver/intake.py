"""The door for streams of tables in memory, whose rows are regrouped before they are converted."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

from ..model.errors import warn
from ..model.sensor import Sensors, by_id
from ..model.table import Table
from ..tables.binding import Binding, bind
from ..tables.chunk import Chunk, names_of
from ..tables.dating import Dating, dating_of
from ..tables.headers import Headers
from ..tables.midnight import Clock
from ..tables.wishes import mapped, wishes_of
from .picking import Picker, refuse_second_radar


class Taken(NamedTuple):
    plots: Chunk
    binding: Binding  # of those
    picker: Picker | None  # None without sensors


class Intake:
    """Gives each table of one stream our column names and its times, as a reader does for a file."""

    def __init__(
        self, sensors: Sensors | None, columns: Mapping[str, str] | None = None, is_truth: bool = False
    ) -> None:
        self._wishes = wishes_of(mapped(columns, is_truth), sensors)._replace(is_truth=is_truth)
        self._sensors = None if sensors is None else by_id(sensors)
        self._clock, self._dating = Clock(), dict[Headers, Dating]()
        self._radars: set[str] = set()
        self._said: set[str] = set()

    def of_another_stream(self) -> "Intake":
        """It has a clock of its own, and shares all the rest."""
        other = copy.copy(self)
        other._clock, other._dating = Clock(), {}
        return other

    def __call__(self, table: Table) -> Taken:
        binding = bind(Headers.of(names_of(table)), self._wishes)
        self._say(*binding.rivals, *binding.notes)
        return self.delivered(self._dated(binding.deliver(Chunk.of(table))))

    def delivered(self, plots: Chunk) -> Taken:
        """For plots that a reader has named and dated already."""
        binding = bind(Headers.of(plots), self._wishes._replace(asked=(), usual=()))
        if self._sensors is None:
            return Taken(plots, binding, None)
        picker = Picker(self._sensors, binding)
        self._radars |= picker.radars(plots.get("sensor"))
        refuse_second_radar(self._radars)
        return Taken(plots, binding, picker)

    def _dated(self, plots: Chunk) -> Chunk:
        headers = Headers.of(plots)
        dating = self._dating.get(headers) or dating_of(plots.take(slice(0)), lambda: [plots])
        if plots.rows:
            self._dating[headers] = dating
            self._say(*dating.notes)
        if not dating.is_needed:
            return plots
        plots, unreadable = dating(plots, self._clock)
        self._say(*(f'unreadable cells in "{name}" were read as missing' for name in +unreadable))
        return plots

    def _say(self, *messages: str) -> None:
        for message in messages:
            if message not in self._said:
                self._said.add(message)
                warn(message)
