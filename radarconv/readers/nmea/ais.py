"""The positions of other vessels, from AIS sentences."""

from typing import NamedTuple

from ...model.errors import RadarconvError, missing_extra
from ...storage.findings import Findings
from .sentences import Sentence

# The first letters of the messages 1, 2, 3, 18 and 19, with their lengths in letters of six bits.
_POSITIONS = {"1": 28, "2": 28, "3": 28, "B": 28, "C": 52}
# In place of its second, a position may say that it is manual or estimated, or that the receiver does not work.
_NOT_MEASURED = (61, 62, 63)


class Vessel(NamedTuple):
    mmsi: int
    lat_deg: float
    lon_deg: float


class Ais:
    """Joins the parts of a message. pyais decodes it."""

    def __init__(self, findings: Findings) -> None:
        try:
            import pyais
        except ImportError:
            advice = "Or take the log's own fixes, with --truth-dataset gps."
            raise RadarconvError(f"{missing_extra('pyais, for its AIS', 'ais')}. {advice}") from None
        self._decode, self._findings, self._parts = pyais.decode, findings, dict[tuple[str, ...], list[str]]()

    def hear(self, sentence: Sentence) -> Vessel | None:
        count, number, sequence, channel, payload = sentence.fields[:5]
        key = sentence.source, sequence, channel
        parts = [*([] if number == "1" else self._parts.pop(key, [])), payload]
        if number != str(len(parts)):
            self._findings.count("parts of AIS messages whose start is missing", 1)
        elif number != count:
            self._parts[key] = parts
        elif (length := _POSITIONS.get(parts[0][:1])) is None:
            self._findings.count("other AIS messages", 1)
        else:
            return self._vessel("".join(parts), length)
        return None

    def _vessel(self, payload: str, length: int) -> Vessel | None:
        if len(payload) < length or not all("0" <= letter <= "W" or "`" <= letter <= "w" for letter in payload):
            self._findings.lose("AIS positions that are damaged", 1)
            return None
        fields = self._decode(f"!AIVDM,1,1,,A,{payload[:length]},0*00").asdict()
        vessel = Vessel(int(str(fields["mmsi"])), float(str(fields["lat"])), float(str(fields["lon"])))
        is_known = abs(vessel.lat_deg) <= 90 and abs(vessel.lon_deg) <= 180
        self._findings.count("AIS reports without a position", not is_known)
        is_measured = fields["second"] not in _NOT_MEASURED
        self._findings.count("AIS positions that are marked as not measured, left out", is_known and not is_measured)
        return vessel if is_known and is_measured else None
