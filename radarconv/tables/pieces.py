"""Chunks and dwells that remember the recording which they were cut from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .period_days import RadarSpan

_KEY = "radarconv"


class Whole(NamedTuple):
    """What a piece of a recording needs to know of the rest, to find its plots' periods. It is kept in its dtype."""

    first_day_s: float | None = None  # from 1970, if the seconds start again on each date
    radar_spans: Mapping[str | None, RadarSpan] = {}


def as_piece(plots: np.ndarray, whole: Whole) -> np.ndarray:
    return plots.view(np.dtype(plots.dtype, metadata={_KEY: whole}))


def whole_of(table: object) -> Whole | None:
    metadata = table.dtype.metadata if isinstance(table, np.ndarray | np.void) else None
    return metadata.get(_KEY) if metadata else None
