"""Simulated radars of every kind, which read their own settings and measure targets in ECEF.

No formula here comes from radarconv.
"""

from dataclasses import dataclass, field

import numpy as np

import radarconv as rc
from tests.support import SITE, attitude, to_ecef, world
from tests.support.platforms import Platform, along, geodetic, rate, through_air, through_an_effective_earth

SITE_SHIFTS = ("sigma_site_east_m", "sigma_site_north_m", "sigma_site_up_m")
TURNS = ("heading_deg", "pitch_deg", "roll_deg")
LEVER = ("antenna_right_m", "antenna_forward_m", "antenna_up_m")


def place(east_km, north_km):
    lat, lon, _ = geodetic(to_ecef(np.array([1e3 * east_km, 1e3 * north_km, 0.0])))
    return rc.Site(float(lat), float(lon), SITE.height_m)


def point_of(site):
    return to_ecef(np.zeros(3), site)


@dataclass
class Radar:
    """It measures what its `settings` have sigmas for. The errors of its site are drawn anew for each plot."""

    site: rc.Site
    settings: dict
    empty: dict = field(default_factory=dict)  # the share of each column's cells that is empty
    doubtful: float = 0.0  # the share of range rates that are wrong, and marked so
    velocity: tuple | None = None  # of a platform, which also turns

    @property
    def sensor(self):
        return rc.Sensor(self.site, **self.settings, **({} if self.velocity else {"stationary": True}))

    def measure(self, truth, times, random):
        """The plots of these ECEF states."""
        count = len(truth)
        times = np.broadcast_to(np.asarray(times, float), count)
        settings = {name: np.full(count, value) for name, value in self.settings.items() if np.isscalar(value)}
        for period in self.settings.get("periods", ()):
            for name in period.keys() - {"from_time_s"}:
                settings[name] = np.where(times >= period["from_time_s"], period[name], self.settings.get(name, 0))

        def of(*names):
            return np.column_stack([settings.get(name, np.zeros(count)) for name in names])

        plots, platform = self._platform(times, of(*TURNS), of(*LEVER)[0])
        shift = random.normal(0, of(*SITE_SHIFTS))
        platform.point = platform.point + np.einsum("nij,nj->ni", platform.level(0), shift)
        platform.angles_deg = platform.angles_deg + random.normal(0, of(*(f"sigma_{name}" for name in TURNS)))

        def appears(t):
            local = along(platform.level(t), truth[:, :3] + t * truth[:, 3:6] - platform.antenna(t))
            air = self.site.lat_deg, self.site.height_m
            if "k_factor" in self.settings:
                local = through_an_effective_earth(local, *air, self.settings["k_factor"])
            if "surface_refractivity" in self.settings:
                local = through_air(local, *air, self.settings["surface_refractivity"])
            return along(attitude(*platform.angles_deg.T), local)

        own = appears(0)
        distance, range_rate = np.linalg.norm(own, axis=1), rate(lambda t: np.linalg.norm(appears(t), axis=1))
        azimuth, elevation = np.degrees([np.arctan2(*own.T[:2]), np.arcsin(own[:, 2] / distance)])
        for table in self.settings.get("sigma_tables", ()):
            (by, points), (name, sigmas) = table.items()
            settings[name] = np.interp(elevation if by == "elevation_deg" else distance, points, sigmas)
        gain = 1 + of("range_gain")[:, 0]
        path = distance
        if "transmitter_lat_deg" in self.settings:
            transmitter = rc.Site(
                *(self.settings[f"transmitter_{name}"] for name in ("lat_deg", "lon_deg", "height_m"))
            )
            path = distance + np.linalg.norm(truth[:, :3] - point_of(transmitter), axis=1)
        true = {
            "range_m": gain * (distance + of("range_doppler_coupling_s")[:, 0] * range_rate),
            "bistatic_range_m": gain * path,
            "azimuth_deg": azimuth * (-1 if self.settings.get("azimuth_direction") == "counterclockwise" else 1),
            "elevation_deg": elevation,
            "altitude_m": geodetic(truth[:, :3])[2],
            "direction_u": own[:, 0] / distance,
            "direction_v": own[:, 2] / distance,
            "range_rate_m_s": gain
            * range_rate
            * (-1 if self.settings.get("range_rate_direction") == "approaching" else 1),
        }
        noise = dict(zip(true, random.standard_normal((len(true), count)), strict=True))
        correlation = self.settings.get("range_rate_correlation", 0)
        noise["range_rate_m_s"] = correlation * noise["range_m"] + np.sqrt(1 - correlation**2) * noise["range_rate_m_s"]
        for name in (name for name in true if f"sigma_{name}" in settings):
            bias = of(f"bias_{name.removeprefix('bistatic_')}")[:, 0]
            plots[name] = true[name] + bias + settings[f"sigma_{name}"] * noise[name]
        plots["time_s"] = times + of("bias_time_s")[:, 0]
        return self._as_reported(plots, random)

    def _platform(self, times, angles_deg, lever):
        """Its columns, and itself at each plot's time."""
        count, start = len(times), point_of(self.site)
        if not self.velocity:
            return {}, Platform(np.tile(start, (count, 1)), np.zeros(3), angles_deg, np.zeros((count, 3)), lever=lever)
        velocity = to_ecef(np.array([0, 0, 0, *self.velocity], float), self.site)[3:]
        rates = np.tile([2.0, 0.05, -0.1], (count, 1))
        platform = Platform(start + times[:, None] * velocity, velocity, rates * times[:, None], rates, lever=lever)
        names = ["lat_deg", "lon_deg", "height_m", *TURNS, *(name.replace("_deg", "_rate_deg_s") for name in TURNS)]
        names += [f"velocity_{axis}_m_s" for axis in ("east", "north", "up")]
        values = [*platform.place(0), *platform.angles_deg.T, *rates.T, *along(platform.level(0), velocity).T]
        return {f"site_{name}": column for name, column in zip(names, values, strict=True)}, platform

    def _as_reported(self, plots, random):
        count = len(plots["time_s"])
        if width := self.settings.get("range_rate_ambiguity_m_s"):
            plots["range_rate_m_s"] %= width
        if self.doubtful:
            plots["range_rate_doubtful"] = random.random(count) < self.doubtful
            plots["range_rate_m_s"] += 40 * plots["range_rate_doubtful"]
        if "qnh_hpa" in self.settings:
            levels = np.linspace(0, 13e3, 14)
            heights = [world.true_height(level, self.settings["qnh_hpa"], 0, self.site.lat_deg) for level in levels]
            plots["flight_level"] = np.interp(plots.pop("altitude_m"), heights, levels) / 30.48
        for name, share in self.empty.items():
            plots[name] = np.where(random.random(count) < share, np.nan, plots[name])
        return plots


class Network:
    """Radars whose plots share a table's columns, as they do in a dwell."""

    def __init__(self, radars):
        self.radars, self.sensors = radars, {name: radar.sensor for name, radar in radars.items()}
        samples = [
            radar.measure(to_ecef(np.full((1, 6), 3e3)), 0, np.random.default_rng(0)) for radar in radars.values()
        ]
        names = dict.fromkeys(name for sample in samples for name in sample)
        self.dtype = np.dtype([("sensor", "U24"), *((name, float) for name in names)])

    def plots(self, name, truth, times, random):
        own, plots = self.radars[name].measure(truth, times, random), np.zeros(len(truth), self.dtype)
        for column in self.dtype.names:
            plots[column] = own.get(column, name if column == "sensor" else np.nan)
        return plots


def _transmitter(site):
    return {f"transmitter_{name}": getattr(site, name) for name in ("lat_deg", "lon_deg", "height_m")}


FINE = {"sigma_range_m": 30, "sigma_azimuth_deg": 0.08}
COARSE = {"sigma_range_m": 5, "sigma_azimuth_deg": 1}
FINE_3D, COARSE_3D = FINE | {"sigma_elevation_deg": 0.3}, COARSE | {"sigma_elevation_deg": 1}
DOPPLER = {"sigma_range_rate_m_s": 1}
_FACE = {"sigma_range_m": 5, "sigma_direction_u": 0.01, "sigma_direction_v": 0.01, "pitch_deg": 15}
_BIASED = {"bias_range_m": 80, "range_gain": 0.002, "bias_azimuth_deg": 0.4, "heading_deg": 70, "roll_deg": 3}
_PERIODS = [{"from_time_s": 50, "bias_azimuth_deg": -0.5, "sigma_range_m": 60}]
_TABLES = [
    {"elevation_deg": [0, 6], "sigma_azimuth_deg": [0.02, 0.2]},
    {"range_m": [0, 2e5], "sigma_range_m": [5, 50]},
]
_UNSURE = {"sigma_site_east_m": 40, "sigma_site_up_m": 20, "sigma_heading_deg": 0.5, "sigma_roll_deg": 0.3}
_ABOARD = {"antenna_forward_m": 30, "antenna_up_m": 10}
# The targets fly within 20 km of SITE.
RADARS = {
    "elevation": Radar(place(-80, -60), FINE_3D),
    "5 m and 1°": Radar(place(-141, -141), COARSE_3D),
    "altitude": Radar(place(70, -50), FINE | {"sigma_altitude_m": 30}),
    "altitude, 5 m and 1°": Radar(place(141, -141), COARSE | {"sigma_altitude_m": 30}),
    "flight levels": Radar(place(60, 30), FINE | {"sigma_altitude_m": 30, "qnh_hpa": 990}, {"flight_level": 0.3}),
    "some elevations": Radar(place(-30, 70), FINE_3D, {"elevation_deg": 0.5}),
    "2-D": Radar(place(0, 90), FINE),
    "2-D, near": Radar(place(35, 0), FINE),
    "2-D, 5 m and 1°": Radar(place(-141, 141), COARSE),
    "planar": Radar(place(-70, 20), FINE | {"planar": True}),
    "r-u-v": Radar(place(-50, -100), _FACE),
    "bistatic": Radar(
        place(0, -80),
        {"sigma_bistatic_range_m": 20, "sigma_azimuth_deg": 0.5, "sigma_elevation_deg": 0.5}
        | _transmitter(place(70, -60)),
    ),
    "Doppler": Radar(place(-60, -20), FINE_3D | DOPPLER | {"range_rate_correlation": -0.9}),
    "Doppler, 5 m and 1°": Radar(place(0, -200), COARSE_3D | DOPPLER),
    "patchy Doppler": Radar(place(50, 50), FINE_3D | DOPPLER, {"range_rate_m_s": 0.3}, doubtful=0.2),
    "folded Doppler": Radar(place(-50, 60), FINE_3D | DOPPLER | {"range_rate_ambiguity_m_s": 60}),
    "2-D Doppler": Radar(
        place(90, 0), FINE | DOPPLER | {"range_rate_direction": "approaching", "bias_range_rate_m_s": 4}
    ),
    "r-u-v Doppler": Radar(place(40, -90), _FACE | DOPPLER | {"range_doppler_coupling_s": -0.5}),
    "coupled": Radar(place(-40, -30), FINE | {"sigma_altitude_m": 30, "range_doppler_coupling_s": 2}),
    "biases": Radar(
        place(20, -70),
        FINE_3D | _BIASED | {"periods": _PERIODS, "bias_time_s": 0.7, "azimuth_direction": "counterclockwise"},
    ),
    "tables": Radar(place(-60, 0), {"sigma_tables": _TABLES, "sigma_altitude_m": 30}, {"altitude_m": 0.5}),
    "k_factor": Radar(
        place(150, 100), FINE_3D | DOPPLER | {"k_factor": 4 / 3, "pitch_deg": 10}, {"elevation_deg": 0.3}
    ),
    "moving": Radar(place(-40, 40), FINE_3D | DOPPLER | _ABOARD, {"elevation_deg": 0.3}, velocity=(-60, 90, 0)),
    "unsure of its pose": Radar(
        place(-50, -50), FINE_3D | DOPPLER | _ABOARD | _UNSURE, {"elevation_deg": 0.3}, velocity=(150, -150, 0)
    ),
}
_UNUSUAL = ("planar", "r-u-v", "bistatic", "r-u-v Doppler", "coupled")
_MOVING = ("moving", "unsure of its pose", "k_factor")
# Each takes some seconds to compile, so the tests share these few.
NETWORKS = {
    title: Network({name: RADARS[name] for name in names})
    for title, names in {
        "usual": [name for name in RADARS if name not in (*_UNUSUAL, *_MOVING)],
        "unusual": _UNUSUAL,
        "moving": _MOVING,
    }.items()
}


def network_of(name):
    return next(network for network in NETWORKS.values() if name in network.radars)
