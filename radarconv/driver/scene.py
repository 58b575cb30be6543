"""The sensors and the output frame, checked against each other and turned into a kernel's constants."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from ..engine.kernel import Kernel
from ..kernels.inputs import Formula, record
from ..kernels.mount import Route
from ..kernels.weather import STANDARD_HPA
from ..model.arrow import Column
from ..model.choices import FRAMES
from ..model.chunk import Chunk, Table, aligned
from ..model.earth import WGS84, Ellipsoid, Site, check_site
from ..model.errors import RadarconvError, listed, one_of
from ..model.sensor import LEVER, SIGMA_SURFACE_M, Sensor
from ..model.units import ANGLE, ATTITUDE, COLUMNS, PLATFORM, TRANSMITTER, WEATHER
from . import geoid
from .columns import Columns
from .sensor_index import SensorIndex

# The altitude solution and the stereographic series are accurate up to here. The Earth's is 0.0034.
MOST_FLATTENING = 0.01
_POSITION = ("site_lat", "site_lon", "site_height")
_GEOID = "geoid_height"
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
        columns.take(*(name for name in PLATFORM if name not in TRANSMITTER))
        self.moving = any(name in columns.chosen for name in _POSITION)
        self.origin = self._origin(origin)
        if frame != "enu" or self.origin or self.moving:
            self.need_sites(f'frame="{frame}"' + " at an origin" * (frame == "enu"))
        for name in (name for name in ("k_factor", "surface_refractivity") if self.any_sensor(name)):
            self.need_sites(name)
        self.ellipsoid = self._ellipsoid()
        self._geoids = {sensor: geoid.at_site(sensor) for sensor in sensors.values()}
        # Under a moving platform the geoid is sampled for each plot, and is then a column.
        self.samples_geoid = self.moving and any(sensor.geoid_grid for sensor in sensors.values())
        surface = frame if frame in ("geodetic", "stereographic") else "flat"
        self.route = Route(
            surface, self.any_sensor("k_factor"), self.any_sensor("surface_refractivity"), self.any_sensor(*LEVER)
        )
        if self.route.surface != "flat":
            self.need_round_earth(f'frame="{frame}"')

    def any_sensor(self, *quantities: str, even_zero: bool = False) -> bool:
        """Whether any has any of these settings."""
        values = [sensor._given(quantity)[0] for sensor in self.sensors.values() for quantity in quantities]
        return any(value is not None if even_zero else value for value in values)

    def coordinates(self) -> tuple[str, bool]:
        """The plots' distance, and whether they have cosines. If a table has two kinds, the sensors settle it."""
        has = self.columns.has
        is_bistatic = not has("range") or self.any_sensor("sigma_bistatic_range", *TRANSMITTER, even_zero=True)
        paths = [quantity for quantity in ("bistatic_range", "excess_range") if has(quantity) and is_bistatic]
        for quantity in () if paths or has("range") else ("bistatic_range", "excess_range"):
            self.columns.refuse_unitless(quantity)
        cosines = has("direction_u") or has("direction_v")
        return (*paths, "range")[0], cosines and (
            not has("azimuth") or self.any_sensor("sigma_direction_u", even_zero=True)
        )

    def need_transmitters(self, sensors: Mapping[str | None, Sensor]) -> None:
        self.need_sites("a bistatic plot", sensors)
        for quantity in (quantity for quantity in TRANSMITTER if not self.columns.take(quantity)):
            for sensor_id in (key for key, sensor in sensors.items() if sensor._given(quantity)[0] is None):
                raise RadarconvError(
                    f"a bistatic plot needs the transmitter's place, and {describe(sensor_id)} has no "
                    f"{COLUMNS.names(quantity)[0]}. Give it that, or give the plots such a column."
                )

    def gather(
        self, table: Table, names: Sequence[str], others: Mapping[str, np.ndarray] | None = None
    ) -> list[Column]:
        """As `Columns.gather`, with the geoid's height under the platform if that is among the names."""
        if _GEOID in names:
            others = {**(others or {}), _GEOID: self._geoid_column(table)}
        return self.columns.gather(table, names, others)

    def _geoid_column(self, table: Table) -> np.ndarray:
        names = [self.columns.chosen[key] for key in _POSITION if key in self.columns.chosen] + ["sensor"] * bool(
            self.index
        )
        plots = Chunk(zip(names, aligned(self.columns.gather(table, names), names), strict=True))
        rows, heights = self.index(plots["sensor"]) if self.index else np.zeros(plots.rows), np.zeros(plots.rows)
        for row, sensor in enumerate(self.sensors.values()):
            own, heights[rows == row] = plots.take(rows == row), self._geoids[sensor]
            if sensor.geoid_grid and own.rows:
                site = sensor.site or _NOWHERE
                fixed = zip(map(own.quantity, _POSITION), (site.lat_deg, site.lon_deg), strict=False)
                lat, lon = (np.full(own.rows, usual) if given is None else np.degrees(given) for given, usual in fixed)
                heights[rows == row] = geoid.sample(str(sensor.geoid_grid), lat, lon)
        return heights if plots.rows != 1 else heights[0, ...]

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

    def need_sites(self, purpose: str, sensors: Mapping[str | None, Sensor] | None = None) -> None:
        lacking = [COLUMNS.names(name)[0] for name in _POSITION if name not in self.columns.chosen]
        for sensor_id, sensor in (sensors or self.sensors).items():
            if sensor.site is None and lacking:
                raise RadarconvError(
                    f"{purpose} needs a site, and {describe(sensor_id)} has none. Give it lat_deg, lon_deg and "
                    f"height_m, or give the plots {listed(lacking, 'and')}. Without a site, plots with an "
                    'elevation, and those of a sensor with planar = true, convert to frame="enu".'
                )

    def need_round_earth(self, purpose: str) -> None:
        if self.ellipsoid.flattening > MOST_FLATTENING:
            raise RadarconvError(f"{purpose} is not supported for a flattening above {MOST_FLATTENING}.")

    def kernel(
        self, formula: Formula, recipe: Hashable, inputs: Iterable[str] = (), **fixed: float | Sequence[float]
    ) -> Kernel:
        """`inputs` are further columns and `fixed` further settings, perhaps one for each sensor. All are in SI."""
        columns = frozenset([*self.columns.chosen, *inputs, *[_GEOID] * self.samples_geoid])
        options = earth_options(self.ellipsoid, self.origin)
        options |= {"local": self.frame in ("enu", "ned"), "ned": self.frame == "ned"}
        options |= {f"{key}.unit": COLUMNS[name].size for key, name in self.columns.chosen.items()}
        sensors = list(self.sensors.values())
        fixed = {_GEOID: [self._geoids[sensor] for sensor in sensors], **fixed}
        options |= {f"{_GEOID}.unit": 1.0}

        def setting(name: str) -> np.float64 | np.ndarray:
            if name in options:
                return np.float64(options[name])
            quantity, is_unit = name.removesuffix(".unit"), name.endswith(".unit")
            if quantity in fixed:
                values = list(np.broadcast_to(1.0 if is_unit else fixed[quantity], len(sensors)).astype(float))
            else:
                values = [_setting(sensor, quantity)[is_unit] for sensor in sensors]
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
        "surface_refractivity": sensor._given("surface_refractivity", 0.0),
        "planar": (sensor.planar, 1.0),
        "weather": (any(sensor._given(name)[0] is not None for name in WEATHER), 1.0),
        "qnh": sensor._given("qnh", STANDARD_HPA),
        "temperature_offset": sensor._given("temperature_offset", 0.0),
        "unknown": (0.0, 1.0),
    }
    angle = quantity.removeprefix("site_")
    value, size = special.get(quantity) or sensor._given(angle if angle in ATTITUDE else quantity)
    return (math.nan if value is None else value), size
