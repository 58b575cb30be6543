"""An antenna's pose on a vehicle as ROS and ISO 8855 give it, and the same in our own settings."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from .errors import RadarconvError, listed
from .suggestions import suggestion
from .units import ANGLE, LENGTH, QUATERNION, Vocabulary, number

RosMount: TypeAlias = tuple[tuple[str, float], ...]

# Each of ROS's quantities with our setting, and the sign between them. ROS's y is left, and its pitch is nose down.
_OURS = {
    "x": ("antenna_forward", 1.0),
    "y": ("antenna_right", -1.0),
    "z": ("antenna_up", 1.0),
    "yaw": ("mount_yaw", -1.0),
    "pitch": ("mount_pitch", -1.0),
    "roll": ("mount_roll", 1.0),
}
_ANGLES = ("yaw", "pitch", "roll")
_KEYS = Vocabulary({**dict.fromkeys("xyz", LENGTH), **dict.fromkeys(_ANGLES, ANGLE), **QUATERNION})


def checked_mount(value: object) -> RosMount:
    if not isinstance(value, Mapping):
        raise RadarconvError("ros_mount must be a table, such as {x_m = 3.7, y_m = -0.9, yaw_rad = -1.48}.")
    names: dict[str, str] = {}
    for name in value:
        if name in _KEYS.quantities and name not in _KEYS:
            raise RadarconvError(f"ros_mount: {name} has no unit. Call it {_KEYS.choices(name)}.")
        if name not in _KEYS:
            raise RadarconvError(f"ros_mount: {name} is no part of a pose.{suggestion(str(name), _KEYS)}")
        if names.setdefault(_KEYS[name].quantity, name) != name:
            raise RadarconvError(f"ros_mount: {names[_KEYS[name].quantity]} and {name} are the same. Keep one.")
    pose = {name: number(f"ros_mount: {name}", cell) for name, cell in value.items()}
    if parts := [pose[name] for name in QUATERNION if name in pose]:
        if len(parts) < 4 or names.keys() & set(_ANGLES):
            raise RadarconvError(f"ros_mount: give either all of {listed(QUATERNION, 'and')}, or angles.")
        if abs(math.hypot(*parts) - 1) > 0.01:
            raise RadarconvError(f"ros_mount: the quaternion's length is {math.hypot(*parts):.3g}, and must be 1.")
    return tuple(pose.items())


def as_settings(mount: RosMount) -> dict[str, tuple[float, float]]:
    """Our quantities, each with its value and the size of that value's unit."""
    given = {_KEYS[name].quantity: (value, _KEYS[name].size) for name, value in mount}
    if "qw" in given:
        w, x, y, z = (given.pop(name)[0] for name in QUATERNION)
        # Sums and differences of yaw and roll stay exact where the antenna looks straight up or down.
        total, difference = math.atan2(z + x, w - y), math.atan2(z - x, w + y)
        pitch = 2 * math.atan2(math.hypot(w + y, z - x), math.hypot(w - y, z + x)) - math.pi / 2
        angles = (math.remainder(angle, math.tau) for angle in (total + difference, pitch, total - difference))
        given |= {name: (angle, 1.0) for name, angle in zip(_ANGLES, angles, strict=True)}
    return {_OURS[name][0]: (_OURS[name][1] * value + 0.0, size) for name, (value, size) in given.items()}


def with_changes(mount: RosMount, changes: Mapping[str, float]) -> dict[str, float]:
    """The pose with some of our quantities changed. Those are in metres and radians."""
    ours = {name: value * size for name, (value, size) in as_settings(mount).items()} | dict(changes)
    pose = {}
    for name, (quantity, sign) in _OURS.items():
        if quantity in ours:
            unit = "deg" if name in _ANGLES else "m"
            pose[f"{name}_{unit}"] = float(f"{sign * ours[quantity] / _KEYS[f'{name}_{unit}'].size + 0.0:.12g}")
    return pose
