"""The sensors and the output frame, checked against each other and turned into a kernel's constants."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from ..engine.kernel import Kernel
from ..kernels.inputs import Formula, record
from ..kernels.mount import Route
from ..model.choices import FRAMES
from ..model.earth import WGS84, Ellipsoid, Site, check_site
from ..model.errors import RadarconvError, listed, one_of
from ..model.sensor import SIGMA_SURFACE_M, Sensor
from ..model.units import ANGLE, ATTITUDE, COLUMNS, PLATFORM
from .columns import Columns
from .sensor_index import SensorIndex

# The altitude solution and the stereographic series are accurate up to here. The Earth's is 0.0034.
MOST_FLATTENING = 0.01
_POSITION = ("site_lat", "site_lon", "site_height")
_NOWHERE = Site(0, 0, 0)


def earth_options(ellipsoid: Ellipsoid, origin: Site | None = None) -> dict[str, float]:
    origin = origin or _NOWHERE
    return {
        "semi_major": ellipsoid.semi_major_m,
        "flattening": ellipsoid.flattening,
        **{f"origin_{name}": getattr(origin, name) for name in ("lat_deg", "lon_deg", "height_m")},
    }


def describe(sensor_id: str | None) -> str:
    return "the sensor" if sensor_id is None else f'sensor "{sensor_id}"'


class Scene:
    def __init__(self, sensors: dict[str | None, Sensor], columns: Columns, frame: str, origin: Site | None) -> None:
        self.sensors, self.columns = sensors, columns
        self.frame = one_of("frame", frame, FRAMES)
        self.index = SensorIndex(sensors) if None not in sensors and "sensor" in columns.names else None
        if len(sensors) > 1 and not self.index:
            raise RadarconvError(
                f'there are {len(sensors)} sensors but no "sensor" column to pick among them. '
                + (
                    columns.naming.passed_over("sensor")
                    or "Add one, pass --column sensor=NAME, or give only one sensor."
                )
            )
        columns.take(*PLATFORM)
        self.moving = any(name in columns.chosen for name in _POSITION)
        self.origin = self._origin(origin)
        if frame != "enu" or self.origin or self.moving:
            self.need_sites(f'frame="{frame}"' + " at an origin" * (frame == "enu"))
        refraction = any(sensor.k_factor is not None for sensor in sensors.values())
        if refraction:
            self.need_sites("k_factor")
        self.ellipsoid = self._ellipsoid()
        self.route = Route(frame if frame in ("geodetic", "stereographic") else "flat", refraction)
        if self.route.surface != "flat":
            self.need_round_earth(f'frame="{frame}"')

    def _origin(self, origin: Site | None) -> Site | None:
        if self.frame in ("ecef", "geodetic"):
            if origin is not None:
                raise RadarconvError(f'frame="{self.frame}" has no origin. Leave it out, or choose frame="enu".')
            return None
        if origin is not None:
            check_site("origin", origin)
            return origin
        sites = {sensor.site for sensor in self.sensors.values()}
        if len(sites) > 1 or (self.moving and sites == {None}):
            why = "the sensors stand at different sites" if len(sites) > 1 else "the sensor moves"
            raise RadarconvError(
                f'frame="{self.frame}" needs an origin, as {why}. '
                "Pass origin=Site(...), or --origin LAT_DEG,LON_DEG,HEIGHT_M."
            )
        return sites.pop()

    def _ellipsoid(self) -> Ellipsoid:
        sites = [self.origin, *(sensor.site for sensor in self.sensors.values())]
        ellipsoids = {site.ellipsoid for site in sites if site} or {WGS84}
        if len(ellipsoids) > 1:
            raise RadarconvError("the sites and the origin lie on different ellipsoids. Give all the same one.")
        return ellipsoids.pop()

    def need_sites(self, purpose: str) -> None:
        lacking = [COLUMNS.names(name)[0] for name in _POSITION if name not in self.columns.chosen]
        for sensor_id, sensor in self.sensors.items():
            if sensor.site is None and lacking:
                raise RadarconvError(
                    f"{purpose} needs a site, and {describe(sensor_id)} has none. Give it lat_deg, lon_deg and "
                    f"height_m, or give the plots {listed(lacking, 'and')}. Without a site, plots with an "
                    'elevation convert to frame="enu".'
                )

    def need_round_earth(self, purpose: str) -> None:
        if self.ellipsoid.flattening > MOST_FLATTENING:
            raise RadarconvError(f"{purpose} is not supported for a flattening above {MOST_FLATTENING}.")

    def kernel(self, formula: Formula, recipe: Hashable, inputs: Iterable[str] = (), **fixed: float) -> Kernel:
        """`inputs` are further columns, in SI, and `fixed` are further settings, in SI."""
        columns = frozenset([*self.columns.chosen, *inputs])
        options = earth_options(self.ellipsoid, self.origin)
        options |= {"local": self.frame in ("enu", "ned"), "ned": self.frame == "ned"}
        options |= {f"{key}.unit": COLUMNS[name].size for key, name in self.columns.chosen.items()}
        sensors = list(self.sensors.values())

        def setting(name: str) -> np.float64 | np.ndarray:
            if name in options:
                return np.float64(options[name])
            quantity, is_unit = name.removesuffix(".unit"), name.endswith(".unit")
            values = [
                ((fixed[quantity], 1.0) if quantity in fixed else _setting(s, quantity))[is_unit] for s in sensors
            ]
            if not self.index:
                return np.float64(values[0])
            # The extra row serves unknown ids. Its plots are lost, so any sensor's numbers will do.
            return np.array([*values, 1.0 if name == "unknown" else values[0]])

        return Kernel(record(formula, recipe, columns, self.index is not None), setting)


def _setting(sensor: Sensor, quantity: str) -> tuple[float, float]:
    """The number that the kernels know by this name, NaN if unset, and the size of its unit."""
    site = sensor.site or _NOWHERE
    special: dict[str, tuple[float | None, float]] = {
        "site_lat": (site.lat_deg, ANGLE["deg"]),
        "site_lon": (site.lon_deg, ANGLE["deg"]),
        "site_height": (site.height_m, 1.0),
        "counterclockwise": (sensor.azimuth_direction == "counterclockwise", 1.0),
        "from_zenith": (sensor.elevation_from == "zenith", 1.0),
        "approaching": (sensor.range_rate_direction == "approaching", 1.0),
        "sigma_surface": sensor._given("sigma_assumed_altitude", SIGMA_SURFACE_M),
        "k_factor": (sensor.k_factor or 1.0, 1.0),
        "unknown": (0.0, 1.0),
    }
    angle = quantity.removeprefix("site_")
    value, size = special.get(quantity) or sensor._given(angle if angle in ATTITUDE else quantity)
    return (math.nan if value is None else value), size
