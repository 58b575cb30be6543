"""Streams of ingested plots, from files or from tables in memory."""

from collections.abc import Callable, Iterable, Iterator

from ..model.errors import warn
from ..model.sensor import Sensors
from ..model.table import Table
from ..tables.binding import Binding, after_delivery
from ..tables.chunk import Chunk, names_of, with_owner
from ..tables.dating import Dating, dating_of
from ..tables.mapping import Mapped, Role
from ..tables.midnight import Clock
from .setup import binding_for


def delivered(
    tables: Iterable[Table],
    sensors: Sensors | None,
    columns: Mapped = (),
    role: Role = Role.PLOTS,
    owner: Callable[[], str | None] | None = None,
) -> Iterator[tuple[Chunk, Binding]]:
    """Gives each table of one stream our column names and its times, as a reader does for a file.

    `owner` tells whose plots these are. It is asked only if they do not say so themselves.
    """
    clock, datings, said = Clock(), dict[Binding, Dating](), set[str]()
    for table in tables:
        names = names_of(table)
        binding = binding_for(names, sensors, columns, role)
        plots = binding.deliver(Chunk.of(table))
        if owner and "sensor" not in binding.sources and (sensor_id := owner()) is not None:
            plots = with_owner(plots, sensor_id)
        dating = datings.get(binding) or dating_of(plots.take(slice(0)), binding, [plots].__iter__)
        messages = [*binding.ambiguities, *binding.notes]
        if plots.rows:
            datings[binding] = dating
            messages += dating.notes
        if dating.is_needed:
            plots, unreadable = dating(plots, clock)
            messages += [f'unreadable cells in "{name}" were read as missing' for name in +unreadable]
        for message in messages:
            if message not in said:
                said.add(message)
                warn(message)
        yield plots, after_delivery(binding, tuple(plots))
