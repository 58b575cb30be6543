"""What aircraft report of themselves in the Mode S registers of I048/250: BDS 4,0, 5,0 and 6,0 of ICAO Doc 9871."""

from typing import NamedTuple

import numpy as np

from ...tables.chunk import Chunk
from . import notation as slot
from .notation import Slot
from .reports import Reports


class _Field(NamedTuple):
    """Its status bit, counted from 1, is followed by its `bits`."""

    register: int
    status: int
    bits: int
    scale: float
    is_signed: bool = False
    offset: float = 0.0


_FIELDS = {
    "reported_qnh_hpa": _Field(0x40, 27, 12, 0.1, offset=800.0),
    "reported_track_deg": _Field(0x50, 12, 11, 90 / 512),
    "reported_ground_speed_kt": _Field(0x50, 24, 10, 2.0),
    "reported_airspeed_kt": _Field(0x50, 46, 10, 2.0),
    "reported_mach": _Field(0x60, 24, 10, 0.004),
    "reported_roll_deg": _Field(0x50, 1, 10, 45 / 256, is_signed=True),
}
SLOTS = tuple(map(Slot, _FIELDS))


def decoded(data: np.ndarray, reports: Reports) -> Reports:
    rows = np.flatnonzero(reports[slot.REGISTERS] >= 0)
    starts = reports[slot.REGISTERS][rows].astype(np.intp)
    counts = data[starts].astype(np.intp)
    # Each register is 56 bits, and then its number.
    places = np.repeat(starts + 1 - 8 * (np.cumsum(counts) - counts), counts) + 8 * np.arange(counts.sum())
    words, rows = data[places[:, None] + np.arange(8)].view(">i8")[:, 0].astype(np.int64), np.repeat(rows, counts)
    found = Reports({one: np.full(reports.rows, np.nan) for one in SLOTS})
    for values, field in zip(found.values(), _FIELDS.values(), strict=True):
        is_given = (words & 255 == field.register) & (words >> 64 - field.status & 1 == 1)
        bits, sign = (
            words[is_given] >> 64 - field.status - field.bits & 2**field.bits - 1,
            field.is_signed << field.bits - 1,
        )
        values[rows[is_given]] = np.round(((bits ^ sign) - sign) * field.scale + field.offset, 10)
    return found


def columns(reports: Reports) -> Chunk:
    return Chunk({one.name: reports[one] for one in SLOTS})
