"""Simulated air traffic, and what imperfect radars report of it. Nothing here comes from radarconv."""

import numpy as np
import pymap3d

import radarconv as rc

SITES = {"a": rc.Site(45.0, 10.0, 100), "b": rc.Site(45.5, 10.9, 300), "c": rc.Site(44.6, 11.0, 50)}
CENTRE = (45.0, 10.5, 0.0)
SIGMAS = {"sigma_range_m": 20.0, "sigma_azimuth_deg": 0.06, "sigma_altitude_m": 15.0}
ERRORS = {
    "a": {
        "bias_range_m": 85.0,
        "range_gain": 1e-3,
        "bias_azimuth_deg": -0.3,
        "bias_time_s": 0.5,
        "bias_altitude_m": 450.0,
        "altitude_gain": 0.02,
    },
    "b": {"bias_range_m": -60.0, "bias_azimuth_deg": 0.2, "bias_time_s": -0.4},
    "c": {"bias_range_m": 120.0, "range_gain": -1.5e-3, "bias_azimuth_deg": 0.1},
}


class Traffic:
    """Each flight lasts four minutes. A third fly straight, and the others turn by up to 3°/s for a minute."""

    def __init__(self, seed, flights=40, start_s=1000.0):
        self.random = random = np.random.default_rng(seed)
        self.count, self.starts = flights, start_s + random.uniform(0, 1500, flights)
        self._grid = np.arange(-20, 260, 0.05)
        turn = np.radians(random.uniform(-3, 3, flights)) * (random.random(flights) > 1 / 3)
        heading = random.uniform(0, 7, (flights, 1)) + turn[:, None] * np.clip(
            self._grid - random.uniform(0, 180, (flights, 1)), 0, 60
        )
        velocity = random.uniform(120, 240, (flights, 1)) * np.exp(1j * heading)
        self._paths = (random.uniform(-110e3, 110e3, (flights, 2)) @ [1, 1j])[:, None] + 0.05 * np.cumsum(
            velocity, axis=1
        )
        self._heights, self._climbs = random.uniform(2e3, 11e3, flights), random.uniform(-5, 5, flights)

    def places(self, flight, since):
        at = (since - self._grid[0]) / 0.05
        low = at.astype(int)
        point = self._paths[flight, low] + (at - low) * (self._paths[flight, low + 1] - self._paths[flight, low])
        lat, lon, _ = pymap3d.enu2geodetic(point.real, point.imag, 0 * since, *CENTRE)
        return lat, lon, self._heights[flight] + self._climbs[flight] * since

    def truth(self, step_s=1.0):
        flight, since = np.divmod(np.arange(self.count * int(260 / step_s)), int(260 / step_s))
        since = since * step_s - 10
        places = zip(("lat_deg", "lon_deg", "height_m"), self.places(flight, since), strict=True)
        return {"time_s": self.starts[flight] + since, "address": 0xA00000 + flight, **dict(places)}

    def plots(self, name="a", errors=None, wild=0.05, offset_m=15.0, site=None, scan_s=4.0):
        """Each target has a range offset of its own, as transponders have, and a share of the plots is wild."""
        random, errors, site = self.random, ERRORS[name] if errors is None else errors, site or SITES[name]
        flight, scan = np.divmod(np.arange(self.count * int(236 / scan_s)), int(236 / scan_s))
        since = scan_s * (scan + random.random(self.count)[flight])
        lat, lon, height = self.places(flight, since)
        azimuth, _, distance = pymap3d.geodetic2aer(lat, lon, height, site.lat_deg, site.lon_deg, site.height_m)
        noise = random.normal(0, list(SIGMAS.values()), (len(since), 3))
        is_wild = random.random(len(since)) < wild
        noise[is_wild, :2] = random.uniform([400, 1], [3000, 5], (is_wild.sum(), 2)) * random.choice(
            [-1, 1], (is_wild.sum(), 2)
        )
        distance = (
            distance * (1 + errors.get("range_gain", 0))
            + errors.get("bias_range_m", 0)
            + random.normal(0, offset_m, self.count)[flight]
        )
        return {
            "time_s": self.starts[flight] + since + errors.get("bias_time_s", 0),
            "sensor": np.full(len(since), name),
            "address": 0xA00000 + flight,
            "range_m": distance + noise[:, 0],
            "azimuth_deg": (azimuth + errors.get("bias_azimuth_deg", 0) + noise[:, 1]) % 360,
            "altitude_m": height * (1 + errors.get("altitude_gain", 0))
            + errors.get("bias_altitude_m", 0)
            + noise[:, 2],
        }


def together(*tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
