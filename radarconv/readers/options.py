"""How to read a recording."""

import datetime
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypedDict, cast, get_args

from ..model.days import day_of
from ..model.errors import RadarconvError, one_of
from ..model.sensor import Sensors
from ..model.suggestions import suggestion
from ..storage.folders import Partition
from ..tables.mapping import ColumnMapping, Role, mapped, mapping_of

FormatName = Literal[
    "auto",
    "csv",
    "jsonl",
    "json",
    "gpx",
    "hdf5",
    "nmea",
    "xlsx",
    "parquet",
    "arrow",
    "npy",
    "npz",
    "mat",
    "raw",
    "final",
    "rff",
    "pcap",
    "hex",
]
FORMATS = get_args(FormatName)
CHUNK_ROWS = 131_072
_RANGES = {
    "chunk_rows": (1, 2**62),
    "port": (0, 65535),
    "header_bytes": (0, 4096),
    "padding_bytes": (0, 4096),
}


class ReadKeywords(TypedDict, total=False):
    """The fields of `ReadOptions` that users give by name, for type checkers. None is the default."""

    format: FormatName | None
    chunk_rows: int | None
    strict: bool | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    date_order: Literal["dmy", "mdy"] | None
    port: int | None
    header_bytes: int | None
    padding_bytes: int | None
    drop_duplicates: bool | None
    date: str | datetime.date | None
    dataset: str | None
    assume_detected: bool
    mode_s: bool | None


@dataclass(frozen=True)
class ReadOptions:
    """docs/formats.md describes each option."""

    mapping: ColumnMapping = field(default_factory=ColumnMapping)
    sensors: Sensors | None = field(default=None, repr=False)  # whose `files` say whose plots a file holds
    format: str = "auto"
    chunk_rows: int = CHUNK_ROWS
    strict: bool = False
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    port: int | None = None
    header_bytes: int | None = None
    padding_bytes: int | None = None
    drop_duplicates: bool = False
    date: str | datetime.date | None = None
    dataset: str | None = None
    assume_detected: bool = False
    mode_s: bool = False
    threads: int | None = None  # of the job that also converts and writes the plots, if there is one
    edition: str | None = None  # of a truth's CAT021
    partition: Partition = field(default_factory=dict)  # of the one file that these options are for

    @classmethod
    def of(
        cls,
        options: Mapping[str, object],
        sensors: Sensors | None = None,
        role: Role = Role.PLOTS,
        others: Collection[str] = (),
    ) -> "ReadOptions":
        """From the keywords of `read`. The `sensors` may bring columns of their own. The `others` are left alone."""
        known = ["columns", *ReadKeywords.__annotations__, *others]
        for name in options:
            if name not in known:
                raise RadarconvError(f"{name} is not an option.{suggestion(name, known)}")
        given = {name: value for name, value in options.items() if value is not None and name not in others}
        asked = mapped(cast(Mapping[str, str] | None, given.pop("columns", None)), role)
        return cls(mapping_of(asked, sensors, role), sensors, **given)  # type: ignore[arg-type]

    @property
    def day_s(self) -> float | None:
        """The midnight that starts the given date, in seconds from 1970."""
        return None if self.date is None else day_of(self.date)

    @property
    def spacing(self) -> tuple[int, int] | None:
        """The bytes before the first block, and between blocks, if the user has given them."""
        header, padding = self.header_bytes, self.padding_bytes
        return None if header is None and padding is None else (header or 0, (header or 0) + (padding or 0))

    def __post_init__(self) -> None:
        one_of("format", self.format, FORMATS)
        if self.date is not None:
            day_of(self.date)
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
