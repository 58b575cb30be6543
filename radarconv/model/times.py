"""Takes a radar's clock error out of its plots' times."""

import numpy as np

from . import arrow
from .chunk import Chunk
from .headers import Naming, free_name
from .units import COLUMNS


def true_times(plots: Chunk, bias_s: np.ndarray) -> Chunk:
    """The columns of time less `bias_s`. They are followed by the columns as they were, with a prefix."""
    sources = Naming(list(plots), {}, in_memory=True).sources
    corrected, kept = Chunk(), Chunk()
    for name in (name for name in (*COLUMNS.names("time"), "time") if name in sources):
        header = sources[name]
        if name != "time":
            corrected[header] = plots.floats(header) - bias_s / COLUMNS[name].size
        elif (stamps := plots.numpy(header)).dtype.kind == "M":
            corrected[header] = _zoned(stamps - np.rint(1e9 * bias_s).astype("m8[ns]"), plots[header])
        if header in corrected:
            kept[free_name(header, plots)] = plots[header]
    return Chunk({**plots, **corrected, **kept})


def _zoned(stamps: np.ndarray, like: arrow.Column) -> arrow.Column:
    if isinstance(like, np.ndarray):
        return stamps
    import pyarrow as pa

    return arrow.from_numpy(stamps).cast(pa.timestamp("ns", getattr(like.type, "tz", None)))
