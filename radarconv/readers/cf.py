"""What netCDF's and the CF conventions' attributes say of a variable's numbers. Other HDF5 files use them too."""

import datetime
import re
from collections.abc import Mapping

import numpy as np

from ..model.errors import RadarconvError

# netCDF's, for a variable that states none. A byte has none to spare.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1, "i8": -(2**63) + 2,
    "u8": 2**64 - 2, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_NAT = -(2**63)  # xarray stores NumPy's missing time or duration as it is
_SINCE = re.compile(
    r"(?i)\s*(?P<unit>\w+) +since +(?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ T]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC|GMT|(?P<sign>[-+]|(?<= ))(?P<zone_hour>[01]?\d|2[0-3]):?(?P<zone_minute>[0-5]\d)?)?\s*"
)
_NANOSECONDS = {
    word: size
    for words, size in (
        ("nanosecond ns", 1), ("microsecond us", 10**3), ("millisecond millisec msec ms", 10**6),
        ("second sec s", 10**9), ("minute min", 60 * 10**9), ("hour hr h", 3600 * 10**9), ("day d", 86400 * 10**9),
    )
    for word in words.split()
}  # fmt: skip

Attributes = Mapping[str, np.ndarray]


def text_of(attributes: Attributes, *names: str) -> str:
    value = next((attributes[name][0] for name in names if len(attributes.get(name, ()))), "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def unpacked(
    stored: np.ndarray, attributes: Attributes, fill: object, is_netcdf: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which are missing. `fill` is any that HDF5 itself holds for the variable."""
    kind = stored.dtype.newbyteorder("=")
    is_unsigned = kind.kind == "i" and text_of(attributes, "_Unsigned").lower() == "true"
    values = stored.astype(kind, copy=False).view(f"u{kind.itemsize}" if is_unsigned else kind)

    def numbers(name: str) -> np.ndarray:
        given = attributes.get(name, np.empty(0))
        if given.dtype.kind not in "fiu":
            return np.empty(0)
        with np.errstate(all="ignore"):
            own = given.astype(kind)
        return own.view(values.dtype) if kind.kind == "f" or np.array_equal(own, given) else given

    fills = [*numbers("_FillValue"), *numbers("missing_value")]
    if "_FillValue" not in attributes and not is_unsigned:
        fill = _DEFAULT_FILLS.get(kind.str[1:]) if is_netcdf else fill
        fills += [kind.type(fill)] if fill else []  # a fill of 0 is also a value
    fills += [_NAT] if values.dtype == np.int64 else []
    missing = np.zeros(values.shape, bool)
    for value in fills:
        missing |= values == value
    limits = numbers("valid_range")
    lows, highs = (limits[:1], limits[1:]) if len(limits) == 2 else (numbers("valid_min"), numbers("valid_max"))
    for low in lows[:1]:
        missing |= values < low
    for high in highs[:1]:
        missing |= values > high
    scale, offset = text_of(attributes, "scale_factor"), text_of(attributes, "add_offset")
    return values.astype(float) * float(scale or 1) + float(offset or 0) if scale or offset else values, missing


def is_time(attributes: Attributes) -> bool:
    return " since " in text_of(attributes, "units").lower()


def timestamps(name: str, values: np.ndarray, missing: np.ndarray, attributes: Attributes) -> np.ndarray:
    """In UTC, of a variable with units such as "seconds since 2026-03-04 12:00"."""
    units, calendar = text_of(attributes, "units"), text_of(attributes, "calendar").lower()
    refusal = RadarconvError(
        f'"{name}" counts {units}{calendar and f" in the calendar {calendar}"}, which is not supported. Save it as '
        "seconds since 1970-01-01, in the standard calendar."
    )
    match = _SINCE.fullmatch(units)
    size = match and (
        _NANOSECONDS.get(match["unit"].lower()) or _NANOSECONDS.get(match["unit"].lower().removesuffix("s"))
    )
    if not match or not size or calendar not in ("", "standard", "gregorian", "proleptic_gregorian"):
        raise refusal
    try:
        day = datetime.date(*(int(match[part]) for part in ("year", "month", "day")))
    except ValueError:
        raise refusal from None
    if day.year < 1583 and calendar != "proleptic_gregorian":  # the standard one was Julian then
        raise refusal
    hour, minute, zone_hour, zone_minute = (
        int(match[part] or 0) for part in ("hour", "minute", "zone_hour", "zone_minute")
    )
    minutes = (day - datetime.date(1970, 1, 1)).days * 1440 + 60 * hour + minute
    minutes -= (60 * zone_hour + zone_minute) * (-1 if match["sign"] == "-" else 1)
    start_ns = minutes * 60 * 10**9 + round(float(match["second"] or 0) * 1e9)
    missing = missing | (values.astype(float) == _NAT)
    known = ~missing & (np.abs(start_ns + values.astype(float) * size) < 9e18)
    values = np.where(known, values, 0)
    whole = np.floor(values) if values.dtype.kind == "f" else values
    # Sums wrap around in 64 bits, so only the result need fit.
    counts = (
        whole.astype(np.int64) * size
        + np.rint((values - whole) * float(size)).astype(np.int64)
        + ((start_ns + 2**63) % 2**64 - 2**63)
    )
    return np.where(known, counts, _NAT).view("M8[ns]")
