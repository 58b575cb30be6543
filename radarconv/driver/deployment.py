"""The sensors and the output frame, checked against each other."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..ingest.lookup import SensorKey
from ..ingest.plots import SETTINGS_ROW, Plots
from ..ingest.setup import POSITION, Setup
from ..model import geoid
from ..model.choices import FRAMES
from ..model.earth import WGS84, Ellipsoid, Site, check_site
from ..model.errors import RadarconvError, listed, one_of
from ..model.sensor import Sensor, has_setting
from ..model.units import CARRIED_BY, COLUMNS, LOCAL_PLACE, PLATFORM, TRANSMITTER
from ..tables.arrow import Column
from ..tables.chunk import Chunk, aligned
from ..tables.headers import quantity_of
from .columns import columns_for, hints_for

# The altitude solution and the stereographic series are accurate up to here. The Earth's is 0.0034.
MOST_FLATTENING = 0.01
GEOID = "geoid_height"
NOWHERE = Site(0, 0, 0)
SomeSensors = Mapping[SensorKey, Sensor]


class Deployment:
    """Where all the sensors of one call stand, which plots are whose, and where the results are wanted."""

    def __init__(self, setup: Setup, frame: str, origin: Site | None) -> None:
        self.setup, self.binding, self.lookup = setup, setup.binding, setup.lookup
        self.sensors = {key: self.lookup.settings[key] for key in self.lookup.planned_as}
        self.frame, self.option = FRAMES[one_of("frame", frame, FRAMES)], f'frame="{frame}"'
        self.reads_platform = not all(sensor.stationary for sensor in self.lookup.sensors.values())
        self._placed = columns_for(self.binding, POSITION) if self.reads_platform else {}
        self.moving = bool(self._placed)
        self.origin = self._origin(origin)
        if self.frame.fixed_to == "platform":
            self._need_one_platform()
        elif self.reads_platform and not self.moving and self.binding.has(*LOCAL_PLACE):
            self._need_local_frame()
        self.ellipsoid = self._ellipsoid()
        self.geoids = [geoid.at_site(sensor) for sensor in self.lookup.settings.values()]
        # Under a moving platform the geoid is sampled for each plot, and is then a column.
        self.samples_geoid = self.moving and any(sensor.geoid_grid for sensor in self.lookup.sensors.values())
        if self.frame.surface != "flat":
            self.need_round_earth(self.option)

    def check_sites(self, sensors: SomeSensors) -> None:
        """That these sensors have the sites that the frame and their own settings need."""
        if self.frame.needs_site:
            self.need_sites(self.option, sensors)
        elif self.frame.fixed_to == "origin" and (self.origin or self.moving):
            self.need_sites(f"{self.option} at an origin", sensors)
        for name in ("k_factor", "surface_refractivity"):
            self.need_sites(name, {key: sensor for key, sensor in sensors.items() if has_setting(sensor, name)})

    def platform_quantities(self, needs_rates: bool = True) -> list[str]:
        """Those that a formula reads of the platform, where the table has them."""
        unread = {*TRANSMITTER, *(LOCAL_PLACE if self.moving else ())}
        unread |= set() if needs_rates else set(map(quantity_of, self.setup.derived))
        return [name for name in PLATFORM if name not in unread] if self.reads_platform else []

    def platform_columns(self, quantities: list[str]) -> dict[str, str]:
        columns = columns_for(self.binding, quantities)
        if not columns.keys().isdisjoint(CARRIED_BY):
            columns |= columns_for(self.binding, ["azimuth_from_north"])
        if "site_heading" in columns:
            columns |= columns_for(self.binding, ["azimuth_from_bow"])
        velocities = [name for name in columns.values() if name.startswith("site_velocity")]
        by_compass, by_heading = ([n for n in velocities if re.search(w, n)] for w in ("east|north", "forward|right"))
        if by_compass and by_heading:
            raise RadarconvError(
                f"{by_compass[0]} and {by_heading[0]} both give the platform's velocity. Keep east and north, "
                "or forward and right."
            )
        return columns

    def gather(
        self, plots: Plots, names: Sequence[str], others: Mapping[str, np.ndarray] | None = None
    ) -> list[Column]:
        """These columns, from the plots unless they are among the `others`. Some may be single values."""
        columns: dict[str, Column] = dict(others or {})
        if GEOID in names:
            columns[GEOID] = self._geoid_column(plots)
        own = [name for name in names if name not in columns]
        columns |= zip(own, plots.columns(own), strict=True)
        return [columns[name] for name in names]

    def _geoid_column(self, plots: Plots) -> np.ndarray:
        names = [SETTINGS_ROW, *(name for name in self.binding.sources if quantity_of(name) in POSITION)]
        places = Chunk(zip(names, aligned(plots.columns(names), names), strict=True))
        rows = places.floats(SETTINGS_ROW).astype(np.intp)
        heights = np.append(self.geoids, [0.0] * len(self.lookup.faults))[rows]
        sensors = list(self.lookup.settings.values())
        for row in np.unique(rows[rows < len(sensors)]).tolist():
            if (sensor := sensors[row]).geoid_grid and not sensor.stationary:
                own, site = places.take(rows == row), sensor.site or NOWHERE
                fixed = zip(map(own.quantity, POSITION), (site.lat_deg, site.lon_deg), strict=False)
                lat, lon = (np.full(own.rows, usual) if given is None else np.degrees(given) for given, usual in fixed)
                heights[rows == row] = geoid.sample(str(sensor.geoid_grid), lat, lon)
        return heights if places.rows != 1 else heights[0, ...]

    def _need_local_frame(self) -> None:
        if self.frame.needs_site or self.origin or any(sensor.site for sensor in self.sensors.values()):
            raise RadarconvError(
                "site_east, site_north and site_up place the platform in a local frame, which has no place on the "
                'Earth. Convert with frame="enu", no origin and sensors without a site; or give site_lat_deg and '
                "site_lon_deg in their place. If they are not the platform's, pass --column site_east_m= and the like."
            )

    def _origin(self, origin: Site | None) -> Site | None:
        if self.frame.fixed_to != "origin":
            if origin is not None:
                raise RadarconvError(f'{self.option} has no origin. Leave it out, or choose frame="enu".')
            return None
        if origin is not None:
            check_site("origin", origin)
            return origin
        sites = {sensor.site for sensor in self.lookup.sensors.values()}
        if len(sites) > 1 or (self.moving and sites == {None}):
            why = "the sensors stand at different sites" if len(sites) > 1 else "the sensor moves"
            raise RadarconvError(
                f"{self.option} needs an origin, as {why}. Pass origin=Site(...), or --origin LAT_DEG,LON_DEG,HEIGHT_M."
            )
        return sites.pop()

    def _need_one_platform(self) -> None:
        places = {
            None if self.moving and not sensor.stationary else sensor.site for sensor in self.lookup.sensors.values()
        }
        if len(places) > 1:
            raise RadarconvError(
                f"{self.option} is for sensors on one platform, and these have different sites. Give them one site "
                "or none, and place each with antenna_forward_m, antenna_right_m and antenna_up_m."
            )

    def _ellipsoid(self) -> Ellipsoid:
        sites = [self.origin, *(sensor.site for sensor in self.sensors.values())]
        ellipsoids = {site.ellipsoid for site in sites if site} or {WGS84}
        if len(ellipsoids) > 1:
            raise RadarconvError("the sites and the origin lie on different ellipsoids. Give all the same one.")
        return ellipsoids.pop()

    def need_sites(self, purpose: str, sensors: SomeSensors) -> None:
        lacking = [COLUMNS.names(name)[0] for name in POSITION if name not in self._placed]
        for sensor_id, sensor in sensors.items():
            if sensor.site is None and lacking:
                raise RadarconvError(
                    f"{purpose} needs a site, and {sensor_id} has none. Give it lat_deg, lon_deg and "
                    f"height_m, or give the plots {listed(lacking, 'and')}. Without a site, plots with an "
                    'elevation, and those of a sensor with planar = true, convert to frame="enu" or "platform".'
                    + "".join(f" {hint}" for hint in hints_for(self.binding, POSITION))
                )

    def need_transmitters(self, sensors: SomeSensors) -> None:
        self.need_sites("a bistatic plot", sensors)
        for quantity in TRANSMITTER:
            lacking = [key for key, sensor in sensors.items() if not has_setting(sensor, quantity)]
            if not columns_for(self.binding, [quantity]) and lacking:
                raise RadarconvError(
                    f"a bistatic plot needs the transmitter's place, and {lacking[0]} has no "
                    f"{COLUMNS.names(quantity)[0]}. Give it that, or give the plots such a column."
                )

    def need_round_earth(self, purpose: str) -> None:
        if self.ellipsoid.flattening > MOST_FLATTENING:
            raise RadarconvError(f"{purpose} is not supported for a flattening above {MOST_FLATTENING}.")
