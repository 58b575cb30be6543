"""Brings the columns of a navigation log to our own conventions."""

from collections.abc import Mapping

import numpy as np

from ..model.errors import RadarconvError, listed, warn
from ..model.units import QUATERNION
from ..transforms.points import ecef_to_geodetic
from .rotations import angles_of

_NEED_AXES = ("yaw", "yaw_rate", "qw")
# The quantities whose meaning each convention settles.
BY_AXES: dict[str, tuple[str, ...]] = {"ned": (*_NEED_AXES, "pitch", "pitch_rate")}
BY_AXES["ros"] = (*BY_AXES["ned"], "velocity_forward", "velocity_left", "velocity_right")
_ANGLE_RATES = ("heading_rate", "pitch_rate", "roll_rate")
_LOCAL_AXES = {"ros": ("east", "north", "up"), "ned": ("north", "east", "down")}
_TOGETHER = (("lat", "lon"), ("east", "north"), tuple(QUATERNION), ("velocity_east", "velocity_north"))
# Each of these is one of ours with the other sign.
_OPPOSITES = {"down": "up", "velocity_down": "velocity_up", "velocity_left": "velocity_right"}
_NEAREST_TO_THE_CENTRE_M = 6e6
# The columns that a quantity may be computed from. Only they show how it was rounded.
_WRITTEN_POINT = ("written_x", "written_y", "written_z")
AS_WRITTEN = {
    "heading": tuple(f"written_{name}" for name in QUATERNION),
    "lat": _WRITTEN_POINT,
    "height": _WRITTEN_POINT,
}


def in_our_conventions(given: Mapping[str, np.ndarray], axes: str | None) -> dict[str, np.ndarray]:
    """Both are by quantity, in metres, radians and seconds. It keeps the columns `AS_WRITTEN` too."""
    log = dict(given)
    for group in (*_TOGETHER, *([] if {"lat", "east"} & set(log) else [("x", "y", "z")])):
        if (lacking := [name for name in group if name not in log]) and len(lacking) < len(group):
            raise RadarconvError(
                f"it has no {listed(lacking)}, and {listed(group, 'and')} go together.{_hint(group, axes)}"
            )
    if axes is None and (name := next((name for name in _NEED_AXES if name in log), None)):
        raise RadarconvError(
            f"its {'quaternion' if name == 'qw' else name.replace('_', ' ')} needs axes. Pass --navigation-axes ros "
            "if it counts from east, counterclockwise, with a body that is forward-left-up; or ned if it counts from "
            "north, clockwise, with a body that is forward-right-down."
        )
    if "qw" in log:
        is_filled = np.isfinite(sum(log[name] for name in QUATERNION))
        written = dict(zip(AS_WRITTEN["heading"], map(log.pop, QUATERNION), strict=True))
        angles, log = angles_of(*written.values()), log | written
        if unusable := np.count_nonzero(is_filled & np.isnan(angles[0])):
            warn(f"quaternions of a navigation log whose length is far from 1, left out: {unusable:,}")
        for name, angle in zip(("yaw", "pitch", "roll"), angles, strict=True):
            _put(log, name, angle, "the quaternion")
    sign = -1.0 if axes == "ros" else 1.0
    if "yaw" in log:
        _put(log, "heading", sign * log.pop("yaw") + (np.pi / 2 if axes == "ros" else 0.0), "the yaw or quaternion")
    if "yaw_rate" in log:
        _put(log, "heading_rate", sign * log.pop("yaw_rate"), "yaw_rate")
    log |= {name: sign * log[name] for name in ("pitch", "pitch_rate") if name in log}
    if axes == "ros" and log.keys() >= {"pitch", "roll", *_ANGLE_RATES} and "yaw_rate" in given:
        log |= zip(
            _ANGLE_RATES, _euler_rates(log["pitch"], log["roll"], *map(log.__getitem__, _ANGLE_RATES)), strict=True
        )
    for theirs, ours in _OPPOSITES.items():
        if theirs in log:
            _put(log, ours, -log.pop(theirs), theirs)
    if "x" in log and not {"lat", "east"} & set(log):
        written = dict(zip(AS_WRITTEN["lat"], map(log.pop, "xyz"), strict=True))
        points, log = np.column_stack(list(written.values())), log | written
        radii_m = np.linalg.norm(points, axis=1)
        if not radii_m.any() or np.nanmedian(radii_m[radii_m != 0]) < _NEAREST_TO_THE_CENTRE_M:
            raise RadarconvError(f"its x, y and z lie inside the Earth, so they are not ECEF.{_hint(('x',), axes)}")
        lat_deg, lon_deg, height_m = ecef_to_geodetic(points)
        lat_deg[radii_m == 0] = lon_deg[radii_m == 0] = 0.0  # as other receivers say that they have no fix
        log |= {"lat": np.radians(lat_deg), "lon": np.radians(lon_deg), "height": height_m}
    if "lat" in log and "east" in log:
        raise RadarconvError("it gives a latitude and a local place too. Keep one of the two.")
    if "east" in log and "up" not in log and (name := next((n for n in ("height", "altitude") if n in log), None)):
        log["up"] = log.pop(name)
    return log


def written_values(log: Mapping[str, np.ndarray], quantity: str, rows: np.ndarray | slice) -> np.ndarray | None:
    """(k, rows): any columns `AS_WRITTEN` for this quantity."""
    if quantity not in AS_WRITTEN or AS_WRITTEN[quantity][0] not in log:
        return None
    values = np.array([log[name][rows] for name in AS_WRITTEN[quantity]])
    if quantity == "heading":  # a quaternion may change its sign
        values[:, 1:] *= np.cumprod(np.where(np.einsum("kn,kn->n", values[:, 1:], values[:, :-1]) < 0, -1, 1))
    return values


def _euler_rates(pitch: np.ndarray, roll: np.ndarray, *body: np.ndarray) -> tuple[np.ndarray, ...]:
    """From the rates about the body's own axes, as a Twist has them. A row without its attitude counts as level."""
    (about_down, about_right, about_forward), (pitch, roll) = body, np.nan_to_num([pitch, roll])
    upright = about_right * np.sin(roll) + about_down * np.cos(roll)
    return (
        upright / np.cos(pitch),
        about_right * np.cos(roll) - about_down * np.sin(roll),
        about_forward + upright * np.tan(pitch),
    )


def _hint(group: tuple[str, ...], axes: str | None) -> str:
    if group[0] != "x":
        return " Name the others with --navigation-column."
    if axes is None:
        return " Name a local frame's axes for what they are: --navigation-column east_m=x_m, if x points east."
    pairs = (f"--navigation-column {ours}_m={theirs}_m" for ours, theirs in zip(_LOCAL_AXES[axes], "xyz", strict=True))
    return f" Name a local frame's axes for what they are. In {axes}, that is {' '.join(pairs)}."


def _put(log: dict[str, np.ndarray], name: str, values: np.ndarray, source: str) -> None:
    if name in log:
        raise RadarconvError(
            f"{source} and another column both give its {name.replace('_', ' ')}. Keep one, and "
            "leave the other alone with --navigation-column NAME="
        )
    log[name] = values
