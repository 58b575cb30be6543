"""The shape of the Earth, and places on it."""

import math
from dataclasses import dataclass

from .errors import RadarconvError
from .units import number


@dataclass(frozen=True)
class Ellipsoid:
    """An oblate ellipsoid of revolution. `WGS84` is the usual one.

    Attributes:
        semi_major_m: The equatorial radius a, in m.
        flattening: (a - b)/a, from 0 for a sphere to below 1.

    Raises:
        RadarconvError: A value is outside its range.

    Examples:
        >>> round(rc.Ellipsoid(6378137, 1 / 298.257223563).semi_minor_m, 3)
        6356752.314
    """

    semi_major_m: float
    flattening: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, number(name, value))
        if self.semi_major_m <= 0:
            raise RadarconvError(f"semi_major_m is {self.semi_major_m}. Give a positive radius.")
        if not 0 <= self.flattening < 1:
            raise RadarconvError(
                f"flattening is {self.flattening}. Give (a - b)/a, from 0 to below 1, such as 1 / 298.257."
            )

    @property
    def semi_minor_m(self) -> float:
        """The polar radius b, in m."""
        return self.semi_major_m * (1 - self.flattening)


WGS84 = Ellipsoid(6378137.0, 1 / 298.257223563)
SITE_KEYS = ("lat_deg", "lon_deg", "height_m")
_ROUNDS = 100


@dataclass(frozen=True)
class Site:
    """A place on the Earth.

    Attributes:
        lat_deg: Geodetic latitude, in degrees north.
        lon_deg: Longitude, in degrees east.
        height_m: Height above the ellipsoid, in m.
        ellipsoid: The Earth's shape.

    Raises:
        RadarconvError: A value is not a finite number, or is outside its range.

    Examples:
        >>> rc.Site(41.3, 2.1, 27).height_m
        27.0
    """

    lat_deg: float
    lon_deg: float
    height_m: float = 0.0
    ellipsoid: Ellipsoid = WGS84

    def __post_init__(self) -> None:
        for name in ("lat_deg", "lon_deg", "height_m"):
            object.__setattr__(self, name, number(name, getattr(self, name)))
        if abs(self.lat_deg) > 90:
            raise RadarconvError(f"lat_deg is {self.lat_deg:g}. A latitude lies between -90 and 90.")
        if abs(self.lon_deg) > 360:
            raise RadarconvError(f"lon_deg is {self.lon_deg:g}. A longitude lies between -360 and 360.")
        check_ellipsoid(self.ellipsoid)


def site_at(x_m: float, y_m: float, z_m: float, ellipsoid: Ellipsoid) -> Site:
    """Of ECEF coordinates that are not deep inside the Earth. Each round shrinks the latitude's error by e²."""
    a, e2, axis_m = ellipsoid.semi_major_m, ellipsoid.flattening * (2 - ellipsoid.flattening), math.hypot(x_m, y_m)
    lat = math.atan2(z_m, axis_m)
    for _ in range(_ROUNDS):
        lat = math.atan2(z_m + e2 * a * math.sin(lat) / math.sqrt(1 - e2 * math.sin(lat) ** 2), axis_m)
    height_m = axis_m * math.cos(lat) + z_m * math.sin(lat) - a * math.sqrt(1 - e2 * math.sin(lat) ** 2)
    return Site(math.degrees(lat), math.degrees(math.atan2(y_m, x_m)), height_m, ellipsoid)


def check_ellipsoid(ellipsoid: object) -> None:
    if not isinstance(ellipsoid, Ellipsoid):
        raise RadarconvError(f"ellipsoid is {ellipsoid!r}. Give an Ellipsoid(semi_major_m, flattening).")


def check_site(name: str, site: object) -> None:
    if not isinstance(site, Site):
        raise RadarconvError(f"{name} is {site!r}. Give a Site(lat_deg, lon_deg, height_m).")
