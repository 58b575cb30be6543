"""The frames, states and methods. This imports little, so that the command's help can list them quickly."""

from typing import Literal, get_args

FrameName = Literal["ecef", "enu", "ned", "geodetic", "stereographic", "platform"]
StateName = Literal["position", "velocity", "doppler"]
MethodName = Literal["unbiased", "conditional", "areta", "additive", "linear", "decorrelated"]

# Each frame's position columns, and the names of its position and velocity axes.
FRAMES = {
    "ecef": (("x_m", "y_m", "z_m"), ("x", "y", "z"), ("vx", "vy", "vz")),
    "enu": (("east_m", "north_m", "up_m"), ("east", "north", "up"), ("v_east", "v_north", "v_up")),
    "ned": (("north_m", "east_m", "down_m"), ("north", "east", "down"), ("v_north", "v_east", "v_down")),
    "geodetic": (("lat_deg", "lon_deg", "height_m"), ("east", "north", "up"), ("v_east", "v_north", "v_up")),
    "stereographic": (("x_m", "y_m", "height_m"), ("x", "y", "height"), ("vx", "vy", "v_height")),
    "platform": (("x_m", "y_m", "z_m"), ("x", "y", "z"), ("vx", "vy", "vz")),
}
STATES = {"position": 3, "velocity": 6, "doppler": 4}
GROUND_RANGE_RATE = "ground_range_rate_m_s"
# The frames whose first two axes can hold a planar sensor's 2-D tracks.
FLAT_FRAMES = ("enu", "ned", "platform")
# Where the numbers of such a track, of 2 or 4, stand in a whole state.
FLAT_AXES = {2: (0, 1), 4: (0, 1, 3, 4)}
METHODS = get_args(MethodName)
