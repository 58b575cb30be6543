"""A truth's table, cut down to numbers."""

import re
from typing import cast

import numpy as np

from ..ingest.plots import Plots
from ..model.earth import WGS84, Ellipsoid
from ..model.errors import RadarconvError, listed, warn
from ..model.units import FOOT
from ..tables.binding import Binding
from ..tables.chunk import Chunk
from ..tables.headers import standard
from ..transforms.points import ecef_to_geodetic
from .samples import Epoch, codes_of, common_columns

_QUANTITIES = ("lat", "lon", "height", "altitude", "flight_level", "accuracy", "x", "y", "z")
_A_HEIGHT = re.compile(r"(^|_)(height|hgt|hae|altitude|ele|elevation|geoaltitude|baroaltitude|msl|agl)(_|$)|^[hz]$")
_NO_HEIGHT = re.compile(r"sigma|accuracy|error|rate|speed|source|type|valid|geoid|_deg$|_rad$|^input_|^site_")


def truth_columns(reports: Plots, epoch: Epoch, ellipsoid: Ellipsoid = WGS84) -> Chunk:
    """Times, identities, `lat` and `lon` in degrees, and what it has of heights, accuracies and sources."""
    chunk, binding = cast(Chunk, reports.table), reports.binding
    columns, usable = common_columns(reports, epoch, "the truth has")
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
    return columns.take(usable & (np.abs(found["lat"]) <= 90) & np.isfinite(found["lon"]))


def _refuse_unread_height(binding: Binding, has_levels: bool) -> None:
    for header in binding.unused:
        name = standard(header)
        if _A_HEIGHT.search(name) and not _NO_HEIGHT.search(name):
            is_bare = name in ("height", "altitude")
            problem = "has no unit" if is_bare else "looks like a height, and is not read"
            message = (
                f'the truth\'s column "{header}" {problem}. '
                f"Pass --truth-column 'height_m={header}' if it is in metres above the ellipsoid, altitude_m if above "
                "sea level, or another unit such as altitude_ft. If it is no height, leave it out."
            )
            if is_bare or not has_levels:
                raise RadarconvError(message)
            warn(message)
