"""Reads the track points of a GPX file, as a truth."""

import array
import codecs
import math
import re
from collections.abc import Iterator
from typing import cast
from xml.etree import ElementTree

import numpy as np

from ..model.errors import RadarconvError
from ..storage.findings import Findings
from ..storage.media import Medium
from ..tables import arrow, dates
from ..tables.chunk import Chunk
from ..tables.headers import Headers
from ..tables.mapping import Role
from .options import CHUNK_ROWS, ReadOptions
from .source import Piece, Source, ready
from .text.lines import wide_encoding

_NUMBERS = ("lat_deg", "lon_deg", "altitude_m", "height_m")


class GpxSource(Source):
    """GPX gives heights above sea level. Tracks are one target's, unless they overlap in time."""

    def __init__(self, medium: Medium, options: ReadOptions) -> None:
        super().__init__(medium, options)
        if options.mapping.role is Role.PLOTS:
            raise RadarconvError("this is a GPX track, which holds no plots. Give it as --truth or --navigation.")
        self.findings.format = "GPX"
        self._points, self._tracks, self._times = array.array("d"), array.array("i"), list[str]()
        self._track, self._others, self._unfixed = 0, 0, 0
        self._parse()
        if not self._times:
            raise RadarconvError("this GPX file has no track points. Give a recorded track, and not a route.")
        stamps = dates.parse(arrow.from_strings(self._times), "dmy")
        self._table = Chunk(time=stamps, **dict(zip(_NUMBERS, np.reshape(self._points, (-1, 4)).T, strict=True)))
        tracks, is_timed = np.array(self._tracks), ~np.isnat(stamps)
        if np.count_nonzero(np.diff(tracks[is_timed][np.argsort(stamps[is_timed], kind="stable")])) > 2 * self._track:
            self._table["target"] = tracks
        self.headers = Headers.of(self._table)

    def _parse(self) -> None:
        parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser()
        findings = Findings("")
        with self.stream(findings) as stream:
            try:
                data = stream.read(1 << 16)
                declared = re.match(rb"[^<]{0,9}<\?xml[^>]*encoding=.([\w.-]+)", data)
                encoding = (
                    wide_encoding(data) or self.options.encoding or (declared[1].decode() if declared else "utf-8")
                )
                decoder = codecs.getincrementaldecoder(encoding)("replace")
                while data:
                    text, data = decoder.decode(data), stream.read(1 << 16)
                    if "<!ENTITY" in text:
                        raise RadarconvError("this GPX file defines entities, which are never read. Export it again.")
                    parser.feed(text)
                    for _, element in parser.read_events():  # type: ignore[misc]
                        self._take(cast(ElementTree.Element, element))
                parser.close()
            except (ElementTree.ParseError, LookupError, UnicodeError):
                findings.add_damage(stream.bytes_done, 0)
        self._damage = findings.damage

    def _take(self, element: ElementTree.Element) -> None:
        tag = element.tag.rpartition("}")[2]
        self._track += tag == "trk"
        self._others += tag in ("wpt", "rtept")
        if tag == "trkpt":
            texts = {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element} | element.attrib
            lat, lon, altitude, geoid = (_float(texts.get(name, "")) for name in ("lat", "lon", "ele", "geoidheight"))
            if texts.get("fix") == "none":
                self._unfixed += 1
                return
            altitude = math.nan if texts.get("fix") == "2d" else altitude
            self._points.extend([lat, lon, altitude, altitude + geoid])
            self._tracks.append(self._track)
            self._times.append(texts.get("time", ""))
            element.clear()

    def empty(self) -> Chunk:
        return self._table.take(slice(0))

    def pieces(self) -> Iterator[Piece]:
        self.findings.count("waypoints and points of routes, skipped", self._others)
        self.findings.count("track points without a fix, skipped", self._unfixed)
        self.findings.warn("track points without a time", np.count_nonzero(np.isnat(self._table.numpy("time"))))
        for offset, size in self._damage:
            self.findings.add_damage(offset, size)
        return map(ready, self._table.split(CHUNK_ROWS))


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
