"""The frames, states and methods. This imports little, so that the command's help can list them quickly."""

from typing import Literal, NamedTuple, get_args

FrameName = Literal["ecef", "enu", "ned", "geodetic", "stereographic", "platform"]
StateName = Literal["position", "velocity", "doppler"]
MethodName = Literal["unbiased", "conditional", "areta", "additive", "linear", "decorrelated"]


class Frame(NamedTuple):
    """All that the package knows of an output frame. `kernels/mount.py` has the formula of each `surface`."""

    positions: tuple[str, str, str]  # the names of its columns
    axes: tuple[str, str, str]  # of its covariance
    fixed_to: Literal["earth", "origin", "platform"]
    surface: Literal["flat", "geodetic", "stereographic"] = "flat"
    # Its axes in east, north and up, or in a platform's right, forward and up. None if they are not level.
    level_axes: tuple[tuple[int, int, int], ...] | None = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    needs_site: bool = True

    @property
    def velocities(self) -> tuple[str, ...]:
        return tuple(f"v{axis}" if len(axis) == 1 else f"v_{axis}" for axis in self.axes)

    @property
    def is_in_degrees(self) -> bool:
        return self.positions[0].endswith("_deg")

    @property
    def is_level_plane(self) -> bool:
        """Whether its first two axes can hold a planar sensor's 2-D tracks."""
        return self.surface == "flat" and self.level_axes is not None


_XYZ, _ENU = ("x", "y", "z"), ("east", "north", "up")
FRAMES: dict[str, Frame] = {
    "ecef": Frame(("x_m", "y_m", "z_m"), _XYZ, "earth", level_axes=None),
    "enu": Frame(("east_m", "north_m", "up_m"), _ENU, "origin", needs_site=False),
    "ned": Frame(
        ("north_m", "east_m", "down_m"),
        ("north", "east", "down"),
        "origin",
        level_axes=((0, 1, 0), (1, 0, 0), (0, 0, -1)),
    ),
    "geodetic": Frame(("lat_deg", "lon_deg", "height_m"), _ENU, "earth", "geodetic"),
    "stereographic": Frame(("x_m", "y_m", "height_m"), ("x", "y", "height"), "origin", "stereographic"),
    "platform": Frame(
        ("x_m", "y_m", "z_m"), _XYZ, "platform", level_axes=((0, 1, 0), (-1, 0, 0), (0, 0, 1)), needs_site=False
    ),
}
STATES = {"position": 3, "velocity": 6, "doppler": 4}
# Where the numbers of a planar sensor's track, of 2 or 4, stand in a whole state.
FLAT_AXES = {2: (0, 1), 4: (0, 1, 3, 4)}
METHODS = get_args(MethodName)
