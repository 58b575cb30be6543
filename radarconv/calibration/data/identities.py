"""Tells targets apart, and cuts their reports into tracks."""

import hashlib
from collections.abc import Iterable

import numpy as np

from ...model.sensor import id_text
from ...model.units import IDENTITIES
from ...tables import arrow
from ...tables.chunk import Chunk

NO_ID = -1
_TRACK_GAP_S = 600.0
# The ranges of one target do not zigzag by this much, nor by this share of their whole spread.
_ZIGZAG_M, _ZIGZAG_SHARE = 300.0, 0.1
_HARD_TURN_M_S2 = 10.0


def codes_of(column: arrow.Column, name: str) -> np.ndarray:
    """One number for each identity, whether it is written as a number or as text."""

    def code(value: object) -> int:
        text = "" if value is None or value != value else id_text(value).strip().upper()
        if name == "address" and isinstance(value, int | float) and text.isdecimal():
            text = f"{int(text):X}"
        text = text.removeprefix("0X").lstrip("0") or text[:1] if name in ("address", "mode_3a") else text
        return (
            NO_ID
            if text in ("", "-1", "N/A")
            else int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())
        )

    values, rows = arrow.distinct(column)
    return np.array(list(map(code, values)), np.int64)[rows]


def tracks_of(chunk: Chunk, identities: Iterable[str] = IDENTITIES) -> np.ndarray:
    """A number for each track, by each row's first identity; NO_ID for a row that has none."""
    keys = np.full(chunk.rows, NO_ID)
    for rank, name in enumerate(name for name in identities if name in chunk):
        keys = np.where((keys == NO_ID) & (chunk.numpy(name) != NO_ID), chunk.numpy(name) * 8 + rank, keys)
    order = np.lexsort((chunk.numpy("time_s"), keys))
    starts = (np.diff(keys[order], prepend=0) != 0) | (
        np.diff(chunk.floats("time_s")[order], prepend=-np.inf) > _TRACK_GAP_S
    )
    tracks = np.empty(chunk.rows, np.intp)
    tracks[order] = np.cumsum(starts)
    return np.where(keys == NO_ID, NO_ID, tracks)


def is_crowded(tracks: np.ndarray, times: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Which rows have an identity that several targets use at once, as they do the squawks 7000 and 1200."""
    order = np.lexsort((times, tracks))
    crowded = np.zeros(len(tracks), bool)
    for rows in np.split(order, np.flatnonzero(np.diff(tracks[order])) + 1):
        if len(rows) > 8 and tracks[rows[0]] != NO_ID:
            t, r = times[rows], ranges[rows]
            share = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-9)
            zigzag = np.median(np.abs(r[:-2] + share * (r[2:] - r[:-2]) - r[1:-1]))
            bend = _HARD_TURN_M_S2 * np.median(np.diff(t)) ** 2 / 2
            crowded[rows] = zigzag > max(_ZIGZAG_M + bend, _ZIGZAG_SHARE * np.std(r))
    return crowded
