"""Turns a JSON array of objects into JSON Lines, without holding it whole."""

import codecs
import json
import re
from collections.abc import Iterator

from ...model.errors import RadarconvError
from ...storage.findings import Findings
from ...storage.media import Medium, spooled
from ...storage.streams import Stream
from ..text.lines import LONGEST_LINE, wide_encoding
from .limits import too_deep

_BETWEEN = re.compile(r"[\s,\[\]\ufeff]*")
_PIECE_BYTES = 1 << 20


def as_lines(medium: Medium, encoding: str | None) -> Medium:
    """An array that breaks off keeps its whole objects, and the rest is damage."""
    findings = Findings(medium.name)
    with Stream(medium, findings) as stream:
        return spooled(medium.name, _lines(stream, encoding, findings), findings)


def _lines(stream: Stream, encoding: str | None, findings: Findings) -> Iterator[bytes]:
    data = stream.read(_PIECE_BYTES)
    decoder = codecs.getincrementaldecoder(wide_encoding(data[:4096]) or encoding or "utf-8")("replace")
    parser, text, passed, is_closed = json.JSONDecoder(parse_float=str, parse_int=str), "", 0, False
    commas = 0  # since the last object
    while data and len(text) <= LONGEST_LINE:
        text, start, objects = text + decoder.decode(data), 0, []
        while between := _BETWEEN.match(text, start):
            start, is_closed = between.end(), between[0].rstrip().endswith("]") if between[0].strip() else is_closed
            commas += between[0].count(",")
            try:
                _, end = parser.raw_decode(text, start)
            except ValueError:
                break
            except RecursionError:
                raise too_deep() from None
            if text[start] != "{":
                raise RadarconvError('this JSON array holds no objects. Write [{"range_m": 900, ...}, ...].')
            objects.append(text[start:end].replace("\n", " ").replace("\r", " ") + "\n")
            if commas > 1:  # an object is missing
                findings.add_damage(passed + start, 0)
            start, is_closed, commas = end, False, 0
        yield "".join(objects).encode(errors="replace")
        text, passed, data = text[start:], passed + start, stream.read(_PIECE_BYTES)
    if text or data or not is_closed:
        rest = sum(map(len, iter(lambda: stream.read(_PIECE_BYTES), b"")))
        findings.add_damage(passed, len(text) + len(data) + rest)
