"""A truth's table, cut down to numbers."""

import re

import numpy as np

from ...ingest.plots import Plots
from ...model.earth import WGS84, Ellipsoid
from ...model.errors import RadarconvError, listed, warn
from ...model.units import FOOT, LENGTH
from ...tables.binding import Binding
from ...tables.chunk import Chunk
from ...tables.headers import standard, unit_in
from ...transforms.points import ecef_to_geodetic
from .identities import codes_of
from .sampling import common_columns

_QUANTITIES = ("lat", "lon", "height", "altitude", "flight_level", "pressure_altitude", "accuracy", "x", "y", "z")
_A_HEIGHT = re.compile(r"(^|_)(height|hgt|hae|altitude|ele|elevation|(geo|baro)_?alt(itude)?|msl|agl)(_|$)|^[hz]$")
_NO_HEIGHT = re.compile(r"sigma|accuracy|error|rate|speed|source|type|valid|geoid|_deg$|_rad$|^input_|^site_")


_NO_LATITUDE_DEG = 91.0  # AIS gives that for none
_A_PRESSURE = re.compile(r"baro|pressure")
_A_DATE = re.compile(r"date|utc|gmt|stamp")
_POSITIONS_TIME = re.compile(r"last_?pos|pos(ition)?_?(time|update)|time_?(of_)?pos")


def truth_columns(reports: Plots, ellipsoid: Ellipsoid = WGS84) -> Chunk:
    """Times, identities, `lat` and `lon` in degrees, and what it has of heights, accuracies and sources."""
    chunk, binding = reports.chunk, reports.binding
    columns, usable = common_columns(reports, "the truth has")
    found = {name: values for name in _QUANTITIES if (values := binding.quantity(chunk, name)) is not None}
    if {"lat", "lon"} <= set(found):
        found |= {name: np.degrees(found[name]) for name in ("lat", "lon")}
    elif set("xyz") <= set(found):
        place = ecef_to_geodetic(np.column_stack([found[axis] for axis in "xyz"]), ellipsoid=ellipsoid)
        found |= dict(zip(("lat", "lon", "height"), place, strict=True))
    else:
        raise RadarconvError(
            "the truth needs the columns lat_deg and lon_deg, best with height_m, altitude_m or flight_level; "
            f"or x_m, y_m and z_m. It has {listed(chunk, 'and')}. Name them with their units, as in "
            "--truth-column lat_deg=latitude."
        )
    if (pressures := found.pop("pressure_altitude", None)) is not None:
        found["flight_level"] = np.where(np.isnan(pressures), found.get("flight_level", np.nan), pressures)
    if not {"height", "altitude"} & set(found):
        _refuse_unread_height(binding, has_levels="flight_level" in found)
    if "flight_level" in found:
        found["flight_level"] /= 100 * FOOT
    columns |= {name: values for name, values in found.items() if name not in ("x", "y", "z")}
    for name in ("sensor", "source"):
        if name in chunk:
            columns["source"] = codes_of(chunk[name], name)
    for name in ("category", "time_of_sending"):
        if name in chunk and chunk.numpy(name).dtype.kind in "biuf":
            columns[name] = chunk.floats(name)
    for header in [header for header in binding.unused if _POSITIONS_TIME.search(standard(header))][:1]:
        columns["time_of_sending"] = np.ones(chunk.rows)
        warn(
            f'the truth\'s column "{header}" looks like the time of its positions, and is not used. So no clock error '
            f"is fitted. If it holds seconds, pass --truth-column 'time_s={header}'."
        )
    is_beyond = np.abs(found["lat"]) > 90
    if (
        is_beyond.sum() > np.isfinite(found["lat"]).sum() / 2
        and np.median(np.abs(found["lat"][is_beyond])) > _NO_LATITUDE_DEG
    ):
        raise RadarconvError(
            f"the truth's latitudes lie beyond 90°, such as {found['lat'][is_beyond][0]:.10g}. Give them in degrees: "
            "whole numbers may count in 1e-7°, as MAVLink's do. Or else they are its longitudes."
        )
    return columns.take(usable & (np.abs(found["lat"]) <= 90) & np.isfinite(found["lon"]))


def unread_dates(binding: Binding) -> str | None:
    """A header that looks like a date, and is not read."""
    return next((header for header in binding.unused if _A_DATE.search(standard(header))), None)


def _refuse_unread_height(binding: Binding, has_levels: bool) -> None:
    headers = [h for h in binding.unused if _A_HEIGHT.search(standard(h)) and not _NO_HEIGHT.search(standard(h))]
    if not headers:
        return
    header = min(headers, key=lambda header: bool(_A_PRESSURE.search(standard(header))))
    is_bare, unit = standard(header) in ("height", "altitude"), unit_in(header) if unit_in(header) in LENGTH else "m"
    problem = "has no unit" if is_bare else "looks like a height, and is not read"
    if _A_PRESSURE.search(standard(header)):
        if has_levels:
            return
        fix = f"Pass --truth-column 'pressure_altitude_{unit}={header}' if it is a pressure altitude"
    else:
        fix = (
            f"Pass --truth-column 'height_{unit}={header}' if it counts from the ellipsoid, or altitude_{unit} if "
            "from sea level"
        )
    message = f'the truth\'s column "{header}" {problem}. {fix}, with its true unit. If it is no height, leave it out.'
    if is_bare or not has_levels:
        raise RadarconvError(message)
    warn(message)
