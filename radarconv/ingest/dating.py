"""Takes the times of a table in memory through the entrance, where they are text or have a column of dates."""

from collections.abc import Iterable

import numpy as np

from ..readers.memory import Tables
from ..readers.options import ReadOptions
from ..readers.recording import Recording
from ..tables.binding import TIMES, UNCORRECTED, Binding
from ..tables.chunk import Chunk
from ..tables.headers import free_name


def recording_of(times: Iterable[Chunk]) -> Recording:
    """Of the parts of one table, which hold its columns of time under our names."""
    return Recording(Tables("the plots", times), ReadOptions())


def added_columns(given: Chunk, dated: Chunk, binding: Binding) -> dict[str, np.ndarray]:
    """Those that the user's table gets from the entrance. A column of theirs that gives way is kept under a prefix."""
    made = [name for name in dated if name.removeprefix(UNCORRECTED) in TIMES and dated[name] is not given.get(name)]
    added = {name: dated.numpy(name) for name in made}
    if "input_time" in dated and binding.sources["time"] == "time":
        added[free_name("time", binding.headers.names)] = dated.numpy("input_time")
    return added
