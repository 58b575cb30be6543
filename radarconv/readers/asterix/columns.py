"""The columns of ASTERIX reports. Text is given as dictionary codes, so that no string is made for each plot."""

from collections.abc import Callable

import numpy as np

from ...tables import arrow
from ...tables.chunk import Chunk
from . import notation as slot
from .clock import NO_SENSOR
from .coding import coded
from .notation import Mark
from .reports import Reports

# A callsign has eight letters of six bits.
_ALPHABET = np.array([code + 64 if 0 < code < 32 else max(code, 32) for code in range(64)], np.uint32)
_NUMBERS = {
    "range_m": slot.RANGE,
    "azimuth_deg": slot.AZIMUTH,
    "altitude_m": slot.ALTITUDE,
    "flight_level": slot.LEVEL,
    "range_rate_m_s": slot.RANGE_RATE,
    "height_above_site_m": slot.LOCAL_HEIGHT,
}
# `read` gives text these widths, whatever a file holds.
TEXT_TYPES = {"sensor": "U7", "mode_3a": "U4", "callsign": "U8", "detection": "U9"}
_MARK_COLUMNS = [
    *(mark for mark in Mark if Mark.FLIGHT_LEVEL_UNVALIDATED <= mark <= Mark.ON_SURFACE),
    Mark.NO_DETECTION,
]


def sensors(reports: Reports) -> arrow.Column:
    return _text(
        reports[slot.SENSOR], lambda ids: ["" if i == NO_SENSOR else f"{i >> 8}/{i & 255}" for i in ids.tolist()]
    )


def identities(reports: Reports) -> Chunk:
    return Chunk(
        track_number=reports[slot.TRACK],
        mode_3a=_text(reports[slot.MODE_3A], _squawks),
        address=reports[slot.ADDRESS],
        callsign=_text(reports[slot.CALLSIGN], _callsigns),
        category=reports[slot.CATEGORY],
    )


def plots(reports: Reports) -> Chunk:
    met, never = reports.any_marks(), np.broadcast_to(False, reports.rows)
    marks = {str(mark.name).lower(): reports.marked(mark) if mark in met else never for mark in _MARK_COLUMNS}
    return Chunk(
        time_s=reports[slot.TIME],
        sensor=sensors(reports),
        **{name: reports[which] for name, which in _NUMBERS.items()},
        **identities(reports),
        **marks | {"on_surface": marks["on_surface"] | (reports[slot.CATEGORY] == 10)},
        detection=arrow.coded(
            _DETECTION_CODES.take(reports[slot.MARKS] & _DETECTION_BITS), arrow.from_numpy(_DETECTIONS)
        ),
        amplitude_dbm=reports[slot.AMPLITUDE],
    )


def _text(keys: np.ndarray, spell: Callable[[np.ndarray], list[str] | np.ndarray]) -> arrow.Column:
    """`spell` gives the text of each distinct key."""
    if len(keys) and keys[0] == keys[-1] and keys.min() == keys.max():
        distinct, codes = keys[:1], np.zeros(len(keys), np.int32)
    else:
        distinct, codes = coded(keys)
    texts = np.array(spell(distinct), dtype=str)
    # Two keys may have one text, and a dictionary must not repeat a value.
    if len(set(texts.tolist())) < len(texts):
        texts, position = np.unique(texts, return_inverse=True)
        codes = position.astype(np.int32).take(codes)
    return arrow.coded(codes, arrow.from_numpy(texts))


def _squawks(codes: np.ndarray) -> np.ndarray:
    digits = (48 + (codes[:, None] >> np.array([9, 6, 3, 0]) & 7)) * (codes[:, None] >= 0)
    return digits.astype(np.uint32).view("U4").reshape(-1)


def _callsigns(letters: np.ndarray) -> np.ndarray:
    return np.strings.rstrip(
        _ALPHABET[np.maximum(letters, 0)[:, None] >> np.arange(42, -1, -6) & 63].view("U8").reshape(-1)
    )


def _detection(bits: int) -> str:
    marks = Mark(bits)
    if Mark.NO_DETECTION in marks:
        return "none"
    return "combined" if len(marks) > 1 else "other" if marks == Mark.OTHER_SOURCE else (marks.name or "").lower()


_DETECTION_BITS = 2 * int(Mark.NO_DETECTION) - 1
_DETECTIONS, _DETECTION_CODES = np.unique(list(map(_detection, range(_DETECTION_BITS + 1))), return_inverse=True)
_DETECTION_CODES = _DETECTION_CODES.astype(np.int32)
