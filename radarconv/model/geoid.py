"""The geoid's height above the ellipsoid, from a grid that pyproj reads."""

import functools
import os
from typing import TYPE_CHECKING

import numpy as np

from .earth import Site
from .errors import RadarconvError, missing_extra
from .sensor import Sensor, si_value

if TYPE_CHECKING:
    from pyproj import Transformer


@functools.lru_cache(maxsize=16)
def _transformer(grid: str) -> "Transformer":
    try:
        import pyproj
    except ImportError:
        raise missing_extra("pyproj", "geoid") from None
    # To PROJ, a name with @ is a grid that may be missing, and "null" is one of zeros.
    path = os.path.abspath(os.path.expanduser(grid))
    if not os.path.isfile(path):
        folders = [*pyproj.datadir.get_data_dir().split(os.pathsep), pyproj.datadir.get_user_data_dir()]
        path = next((found for folder in folders if os.path.isfile(found := os.path.join(folder, grid))), "")
    if not path:
        raise RadarconvError(f"geoid_grid {grid} does not exist. Give the path of a PROJ grid, such as egm96_15.gtx.")
    try:
        quoted = path.replace('"', '""')
        return pyproj.Transformer.from_pipeline(f'+proj=vgridshift +grids="{quoted}" +multiplier=1')
    except pyproj.exceptions.ProjError:
        raise RadarconvError(
            f"geoid_grid {grid} is no vertical grid that PROJ reads. Give a .gtx or GeoTIFF grid."
        ) from None


def sample(grid: str, lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    """NaN outside the grid."""
    heights = np.asarray(_transformer(grid).transform(lon_deg.tolist(), lat_deg.tolist(), [0.0] * len(lat_deg))[2])
    return np.where(np.isfinite(heights), heights, np.nan)


def at_site(sensor: Sensor, otherwise: Site | None = None) -> float:
    """At its own site or, if it has none, at the other."""
    if sensor.geoid_grid is None:
        return si_value(sensor, "geoid_height")
    _transformer(str(sensor.geoid_grid))
    if (site := sensor.site or otherwise) is None:
        return 0.0  # it moves, and the grid is sampled under each plot's platform
    height = float(sample(str(sensor.geoid_grid), np.array([site.lat_deg]), np.array([site.lon_deg]))[0])
    if np.isnan(height):
        raise RadarconvError(f"the site lies outside geoid_grid {sensor.geoid_grid}. Give a grid that covers it.")
    return height
