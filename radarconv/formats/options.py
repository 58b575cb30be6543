"""How to read a recording."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ..model.errors import RadarconvError, one_of, suggestion

FORMATS = ("auto", "csv", "parquet", "npy", "raw", "final", "pcap", "hex")
_RANGES = {
    "chunk_rows": (1, 2**62),
    "port": (0, 65535),
    "header_bytes": (0, 4096),
    "padding_bytes": (0, 4096),
}


@dataclass(frozen=True)
class ReadOptions:
    """docs/formats.md describes each option."""

    columns: Mapping[str, str] = field(default_factory=dict)
    format: str = "auto"
    chunk_rows: int = 131_072
    strict: bool = False
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    port: int | None = None
    header_bytes: int | None = None
    padding_bytes: int | None = None
    drop_duplicates: bool = False

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "ReadOptions":
        known = [option.name for option in fields(cls)]
        for name in options:
            if name not in known:
                raise RadarconvError(f"{name} is not an option.{suggestion(name, known)}")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        one_of("format", self.format, FORMATS)
        if not isinstance(self.columns, Mapping):
            raise RadarconvError('columns must map our names to the file\'s, as in {"range_nm": "RHO"}.')
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        if self.date_order is not None:
            one_of("date_order", self.date_order, ("dmy", "mdy"))
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Integral) and low <= int(value) <= high):
                limit = f" to {high}" if high < 2**62 else ""
                raise RadarconvError(f"{name} is {value!r}. Give a whole number from {low}{limit}.")
        try:
            "a".encode(self.encoding or "utf-8")
        except LookupError:
            raise RadarconvError(f"encoding {self.encoding} is not known. Try utf-8, cp1252 or gbk.") from None
