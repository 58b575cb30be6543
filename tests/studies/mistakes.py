"""Plants each usual mistake in a set-up, and judges the calibration: `python -m tests.studies.mistakes [SEEDS]`.

A run is right if the calibrated sensor puts the plots on the simulated targets, as its covariances say. Else it must
be refused with the true cause. The plots come from pymap3d.
"""

import re
import warnings

import numpy as np
import pymap3d

import radarconv as rc
from tests.studies.outcomes import count_outcomes
from tests.support import nees
from tests.support.traffic import SITES, Traffic, together

# Each mistake, with what its refusal must name.
CAUSES = {
    "none": None,
    "mirror": "azimuth_direction",
    "doppler": None,
    "heading": "heading",
    "site": "place is to blame",
    "datum": "height datum is to blame",
    "gps time": "time is to blame",
    "time zone": "time is to blame",
    "squawk": "shared squawk",
}


class Airliners:
    def __init__(self, seed):
        self.traffic = Traffic(seed, flights=24)
        self.random, self.far_m = self.traffic.random, (400, 5000)
        self.sigmas = {"range_m": 20.0, "azimuth_deg": 0.08, "altitude_m": 12.0, "range_rate_m_s": 1.5}

    def scans(self):
        scan_s = self.random.choice([4.0, 5.0, 8.0])
        flight, scan = np.divmod(np.arange(self.traffic.count * int(230 / scan_s)), int(230 / scan_s))
        return flight, self.traffic.starts[flight] + scan_s * (scan + self.random.random(self.traffic.count)[flight])

    def places(self, flight, times):
        return self.traffic.places(flight, times - self.traffic.starts[flight])

    def truth(self):
        return self.traffic.truth()


class Drone:
    """One flight of ten minutes within a few kilometres, on one side of the radar."""

    def __init__(self, seed):
        self.random, self.far_m = np.random.default_rng(seed), (150, 800)
        self.sigmas = {"range_m": 3.0, "azimuth_deg": 0.5, "elevation_deg": 1.0, "range_rate_m_s": 0.4}
        self._middle = self.random.uniform(900, 1800) * np.exp(1j * self.random.uniform(0, 7))
        self._periods, self._phases = self.random.uniform(35, 70, 3), self.random.uniform(0, 7, 3)

    def scans(self):
        return np.zeros(600, int), 1000.3 + np.arange(600.0)

    def places(self, flight, times):
        east, north, up = np.sin(times / self._periods[:, None] + self._phases[:, None]) * [[550], [550], [40]]
        site = SITES["a"]
        east, north = east + self._middle.real, north + self._middle.imag
        return pymap3d.enu2geodetic(east, north, 100 + up, site.lat_deg, site.lon_deg, site.height_m)

    def truth(self):
        times = np.arange(980.0, 1630)
        return {"time_s": times, **dict(zip(("lat_deg", "lon_deg", "height_m"), self.places(0, times), strict=True))}


def observed(scene, site, mistake, name="a"):
    """The plots, their flights and true times. Every radar has small biases, and one plot in fifty is wild."""
    random, (flight, times) = scene.random, scene.scans()
    place = (site.lat_deg, site.lon_deg, site.height_m)
    if mistake == "site":
        move = random.uniform(*scene.far_m) * np.exp(1j * random.uniform(0, 7))
        if name == "b":  # two radars see a move only along the line between them
            east, north, _ = pymap3d.geodetic2enu(SITES["a"].lat_deg, SITES["a"].lon_deg, 0, *place)
            move = abs(move) * random.choice([-1, 1]) * (east + 1j * north) / np.hypot(east, north)
        place = (*pymap3d.enu2geodetic(move.real, move.imag, 0, *place)[:2], site.height_m)

    def seen(later_s):
        return pymap3d.geodetic2aer(*scene.places(flight, times + later_s), *place)

    azimuth, elevation, distance = seen(0)
    rate = (seen(0.1)[2] - seen(-0.1)[2]) / 0.2
    clean = {
        "range_m": distance + random.normal(0, 3 * scene.sigmas["range_m"]),
        "azimuth_deg": (-azimuth if mistake == "mirror" else azimuth) + random.normal(0, 0.4),
        "elevation_deg": elevation + random.normal(0, 0.3),
        "altitude_m": scene.places(flight, times)[2],
        "range_rate_m_s": -rate if mistake == "doppler" else rate,
    }
    plots = {key: clean[key] + random.normal(0, sigma, len(times)) for key, sigma in scene.sigmas.items()}
    wild = random.random(len(times)) < 0.02
    plots["range_m"] += wild * random.uniform(15, 60, len(times)) * scene.sigmas["range_m"]
    plots["azimuth_deg"] = (plots["azimuth_deg"] + (random.uniform(25, 335) if mistake == "heading" else 0)) % 360
    late_s = {"gps time": 18.0, "time zone": 3600.0 * random.choice([-2, 1, 2, 5])}.get(mistake, 0.0)
    plots |= {"time_s": times + late_s + random.normal(0, 0.2) * (name == "b"), "sensor": np.full(len(times), name)}
    return plots | {"address": 0xA00000 + flight}, flight, wild


def is_right(scene, found, plots, flight, wild):
    """At the time that the calibration gives each plot, and with its Doppler sign."""
    sensor, sound = found.sensor, {name: column[~wild] for name, column in plots.items() if name != "sensor"}
    m, times = rc.convert(sound, sensor, frame="ecef"), sound["time_s"] - sensor.bias_time_s
    errors = m.position - np.column_stack(pymap3d.geodetic2ecef(*scene.places(flight[~wild], times)))
    is_reversed = np.median(np.diff(sound["range_m"]) * sound["range_rate_m_s"][1:]) < 0
    return (
        0.6 < nees(errors, m.covariance[:, :3, :3]) < 2.5
        and (sensor.range_rate_direction == "approaching") == is_reversed
        and all(0.7 < getattr(sensor, f"sigma_{key}") / sigma < 1.3 for key, sigma in scene.sigmas.items())
    )


def against_truth(scene, mistake, by_position=False):
    plots, flight, wild = observed(scene, SITES["a"], mistake)
    truth = scene.truth()
    if mistake == "datum":
        truth["height_m"] = truth["height_m"] - scene.random.uniform(150, 900)
    if by_position or mistake == "squawk":
        plots["track_number"] = plots.pop("address") % 4096
    if mistake == "squawk":
        plots["mode_3a"] = 0 * plots.pop("track_number") + 7000
        truth["mode_3a"] = 0 * truth.pop("address") + 7000
    del plots["sensor"]
    return is_right(scene, rc.calibrate(plots, rc.Sensor(SITES["a"]), truth), plots, flight, wild)


def two_radars(scene, mistake):
    both = {"a": observed(scene, SITES["a"], "none"), "b": observed(scene, SITES["b"], mistake, "b")}
    if mistake == "datum":
        both["b"][0]["altitude_m"] += scene.random.uniform(150, 900)
    plots = together(*(one[0] for one in both.values()))
    if mistake == "squawk":
        plots["mode_3a"] = 0 * plots.pop("address") + 7000
    found = rc.register(plots, {name: rc.Sensor(SITES[name]) for name in both})
    return all(is_right(scene, found[name], *both[name]) for name in both)


SCENES = {
    "airliners": lambda seed, mistake: against_truth(Airliners(seed), mistake),
    "airliners by position": lambda seed, mistake: against_truth(Airliners(seed), mistake, by_position=True),
    "one drone": lambda seed, mistake: against_truth(Drone(seed), mistake),
    "two radars": lambda seed, mistake: two_radars(Airliners(seed), mistake),
}
RUNS = [(scene, mistake) for scene in SCENES for mistake in CAUSES if (scene, mistake) != ("one drone", "squawk")]


def outcome(scene, mistake, seed):
    """The word "right" or "refused", or what went wrong."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return "right" if SCENES[scene](seed, mistake) else "a wrong answer"
    except rc.RadarconvError as error:
        return "refused" if CAUSES[mistake] and re.search(CAUSES[mistake], str(error)) else f"a wrong cause: {error}"


if __name__ == "__main__":
    count_outcomes(RUNS, outcome, ("right", "refused"))
