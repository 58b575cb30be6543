"""Each kernel, on input that needs no preparation."""

from collections.abc import Callable
from functools import partial

import numpy as np

import radarconv as rc

from . import base
from .workloads import POSITION, RADAR, SITE, VARIANTS, VELOCITY, earth_points, matrix, plots

_PLATFORM = ("site_lat_deg", "site_lon_deg", "site_height_m", "site_heading_deg")
_CONVERSIONS = {
    **{method: (POSITION, {"method": method}) for method in ("unbiased", "conditional", "areta", "additive", "linear")},
    "decorrelated": (POSITION, {"method": "decorrelated", "prediction": ([4.8e6, 2e5, 4.2e6], 1e4 * np.eye(3))}),
    **{frame: (POSITION, {"frame": frame}) for frame in ("enu", "geodetic", "stereographic")},
    **{state: (VELOCITY, {"state": state}) for state in ("velocity", "doppler")},
    "jacobian": (POSITION, {"jacobian": True}),
    "moving platform": ((*POSITION, *_PLATFORM), {}),
}
# Each function's arguments.
_TRANSFORMS: dict[str, Callable[[], tuple[object, ...]]] = {
    "geodetic_to_ecef": lambda: tuple(rc.ecef_to_geodetic(earth_points())),
    "ecef_to_geodetic": lambda: (earth_points(),),
    "ecef_to_geodetic iterative": lambda: (earth_points(), "iterative"),
    "spherical_to_enu": lambda: (matrix(plots(VELOCITY)),),
    "enu_to_spherical": lambda: (rc.spherical_to_enu(matrix(plots(VELOCITY))),),
    "spherical_to_enu_jacobian": lambda: (matrix(plots(VELOCITY)),),
    "enu_to_spherical_jacobian": lambda: (rc.spherical_to_enu(matrix(plots(VELOCITY))),),
    "enu_to_ecef": lambda: (earth_points(), SITE),
    "ecef_to_enu": lambda: (earth_points(), SITE),
    "to_spherical": lambda: (earth_points(), np.eye(3), RADAR),
    "doppler_model": lambda: (rc.spherical_to_enu(matrix(plots(VELOCITY))), RADAR, "enu"),
}


class Convert(base.Job):
    params = list(_CONVERSIONS)

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        names, options = _CONVERSIONS[case]
        return partial(rc.convert, plots(names), RADAR, **options)


class Variant(base.Job):
    params = list(VARIANTS)

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        names, sensors = VARIANTS[case]
        return partial(rc.convert, plots(names), sensors())


class Transform(base.Job):
    params = list(_TRANSFORMS)

    def setup_cache(self) -> None:
        self.warm_up()

    def prepare(self, case: str) -> Callable[[], object]:
        return partial(getattr(rc, case.split()[0]), *_TRANSFORMS[case]())
