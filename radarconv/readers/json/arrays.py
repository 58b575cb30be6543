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
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[][{}]')
_NEXT_OBJECT = re.compile(r",\s*\{")
_PIECE_BYTES = 1 << 20


def as_lines(medium: Medium, encoding: str | None) -> Medium:
    """An array that breaks off keeps its whole objects, and the rest is damage."""
    findings = Findings(medium.name)
    with Stream(medium, findings) as stream:
        return spooled(medium.name, _lines(stream, encoding, findings), findings)


def _lines(stream: Stream, encoding: str | None, findings: Findings) -> Iterator[bytes]:
    """An element that is no sound object becomes a line that is none, which costs one row."""
    data = stream.read(_PIECE_BYTES)
    encoding = wide_encoding(data[:4096]) or encoding
    errors = "replace" if encoding else "surrogateescape"  # bytes that are no UTF-8 are left to the reader of lines
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
    parser, text, passed, is_closed = json.JSONDecoder(parse_float=str, parse_int=str), "", 0, False
    commas, has_objects = 0, False  # the commas since the last element
    while data and len(text) <= LONGEST_LINE:
        text, start, objects = text + decoder.decode(data), 0, []
        data = stream.read(_PIECE_BYTES)
        while between := _BETWEEN.match(text, start):
            start, is_closed = between.end(), between[0].rstrip().endswith("]") if between[0].strip() else is_closed
            commas += between[0].count(",")
            try:
                _, end = parser.raw_decode(text, start)
            except ValueError:
                if (end := _end_of_bad(text, start, is_last=not data or len(text) - start > _PIECE_BYTES)) < 0:
                    break
            except RecursionError:
                raise too_deep() from None
            has_objects |= text[start] == "{"
            objects.append(
                text[start:end].replace("\n", " ").replace("\r", " ") + "\n" if text[start] == "{" else "0\n"
            )
            if commas > 1:  # an element is missing
                findings.add_damage(passed + start, 0)
            start, is_closed, commas = end, False, 0
        if objects and not has_objects:
            raise RadarconvError('this JSON array holds no objects. Write [{"range_m": 900, ...}, ...].')
        yield "".join(objects).encode(errors=errors)
        text, passed = text[start:], passed + start
    if text or data or not is_closed:
        rest = sum(map(len, iter(lambda: stream.read(_PIECE_BYTES), b"")))
        findings.add_damage(passed, len(text) + len(data) + rest)


def _end_of_bad(text: str, start: int, is_last: bool) -> int:
    """Of an element that does not parse. -1 if its end has not come yet. With `is_last`, none is waited for."""
    if text[start : start + 1] == "{":
        depth = 0
        for token in _TOKEN.finditer(text, start):
            depth += (token[0] in "{[") - (token[0] in "}]")
            if not depth:
                return token.end() if token[0] == "}" else _next_object(text, start)
        if not is_last:
            return -1
    return _next_object(text, start)


def _next_object(text: str, start: int) -> int:
    following = _NEXT_OBJECT.search(text, start + 1)
    return following.start() if following else -1
