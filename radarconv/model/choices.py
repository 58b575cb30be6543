"""The frames, states and methods. This imports little, so that the command's help can list them quickly."""

from typing import Literal, get_args

FrameName = Literal["ecef", "enu", "ned", "geodetic", "stereographic"]
StateName = Literal["position", "velocity", "doppler"]
MethodName = Literal["unbiased", "conditional", "areta", "additive", "linear", "decorrelated"]

# Each frame's position columns, and the names of its position and velocity axes.
FRAMES = {
    "ecef": (("x_m", "y_m", "z_m"), ("x", "y", "z"), ("vx", "vy", "vz")),
    "enu": (("east_m", "north_m", "up_m"), ("east", "north", "up"), ("v_east", "v_north", "v_up")),
    "ned": (("north_m", "east_m", "down_m"), ("north", "east", "down"), ("v_north", "v_east", "v_down")),
    "geodetic": (("lat_deg", "lon_deg", "height_m"), ("east", "north", "up"), ("v_east", "v_north", "v_up")),
    "stereographic": (("x_m", "y_m", "height_m"), ("x", "y", "height"), ("vx", "vy", "v_height")),
}
STATES = {"position": 3, "velocity": 6, "doppler": 4}
METHODS = get_args(MethodName)
