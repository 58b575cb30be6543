"""A reference trajectory, interpolated to the plots' times."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..driver.transforms import geodetic_to_ecef
from ..model.chunk import Chunk, floats, names_of
from ..model.earth import Ellipsoid
from ..model.errors import RadarconvError, listed
from ..model.headers import standard
from ..model.sensor import id_text
from ..model.units import ANGLE, LENGTH, Vocabulary

_POSITIONS = Vocabulary({"lat": ANGLE, "lon": ANGLE, **dict.fromkeys(("height", "altitude", *"xyz"), LENGTH)})
_TARGET_IDS = ("address", "callsign", "target")


def truth_at(
    plots: np.ndarray, truth: np.ndarray, ellipsoid: Ellipsoid, geoid_m: float, max_gap_s: float
) -> np.ndarray:
    """The true ECEF position behind each plot. NaN outside the truth's time span, and in its gaps."""
    when, times = Chunk.of(plots).seconds(), Chunk.of(truth).seconds()
    if when is None or times is None:
        which = "the plots have" if when is None else "the truth has"
        raise RadarconvError(f"{which} no times. Add a column time_s, or a timestamp called time.")
    positions = _positions(truth, ellipsoid, geoid_m)
    usable = np.isfinite(times) & np.isfinite(positions).all(axis=1)
    shared = [name for name in _TARGET_IDS if name in names_of(plots) and name in names_of(truth)]
    plot_ids, truth_ids = (_target_ids(table, shared[0] if shared else None) for table in (plots, truth))
    result = np.full((len(plots), 3), np.nan)
    for target in np.intersect1d(plot_ids, truth_ids):
        rows = np.flatnonzero(usable & (truth_ids == target))
        known, first = np.unique(times[rows], return_index=True)
        mine = np.flatnonzero(plot_ids == target)
        for stretch in np.split(np.arange(len(known)), np.flatnonzero(np.diff(known) > max_gap_s) + 1):
            if len(stretch) > 1:
                inside = mine[(when[mine] >= known[stretch[0]]) & (when[mine] <= known[stretch[-1]])]
                result[inside] = CubicSpline(known[stretch], positions[rows[first[stretch]]])(when[inside])
    return result


def _target_ids(table: np.ndarray, name: str | None) -> np.ndarray:
    if name is None:
        return np.zeros(len(table), "U1")
    ids, inverse = np.unique(table[name], return_inverse=True)
    as_hex = name == "address" and ids.dtype.kind in "iu"
    return np.array([f"{i:06X}" if as_hex else id_text(i).upper() for i in ids.tolist()], dtype=str)[inverse]


def _positions(truth: np.ndarray, ellipsoid: Ellipsoid, geoid_m: float) -> np.ndarray:
    found: dict[str, Any] = {}
    for header in names_of(truth):
        name = standard(header).replace("latitude", "lat").replace("longitude", "lon")
        if name in _POSITIONS:
            found.setdefault(_POSITIONS[name].quantity, floats(truth[header], header) * _POSITIONS[name].size)
    if {"lat", "lon"} <= set(found) and {"height", "altitude"} & set(found):
        height = found["height"] if "height" in found else found["altitude"] + geoid_m
        return geodetic_to_ecef(np.degrees(found["lat"]), np.degrees(found["lon"]), height, ellipsoid=ellipsoid)
    if set("xyz") <= set(found):
        return np.column_stack([found[axis] for axis in "xyz"])
    raise RadarconvError(
        "the truth needs the columns lat_deg, lon_deg and height_m (or altitude_m), or x_m, y_m and z_m. "
        f"It has {listed(names_of(truth), 'and')}."
    )
