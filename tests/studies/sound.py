"""How often a set-up with no fault draws a warning: `python -m tests.studies.sound [RUNS]`.

Each run draws one to three radars, their sites, noise, biases and scans, and 6 to 60 simulated flights. A part of the
noise lasts from scan to scan, and each transponder has a delay of its own. One radar is set against the truth.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pymap3d

import radarconv as rc
from tests.support import nees
from tests.support.traffic import CENTRE, Traffic, together


class Radar:
    def __init__(self, name, random):
        lat, lon, _ = pymap3d.aer2geodetic(
            120 * "abc".index(name) + random.uniform(0, 80), 0, random.uniform(20e3, 70e3), *CENTRE
        )
        self.name, self.site = name, rc.Site(float(lat), float(lon), random.uniform(0, 300))
        self.sigmas, self.biases = (
            np.exp(random.uniform(*np.log([[10, 0.03], [80, 0.25]]))),
            random.normal(0, [100, 0.2]),
        )
        self.scan_s, self.late_s, self.slow = random.uniform(4, 10), random.normal(0, 0.3), random.choice([0, 0.3, 0.6])
        self.steps = random.choice([0, 1]) * np.array([7.23, 0.0055])

    def plots(self, traffic, delays_m):
        random, scans = traffic.random, int(230 / self.scan_s)
        flight, scan = np.divmod(np.arange(traffic.count * scans), scans)
        since = self.scan_s * (scan + random.random(traffic.count)[flight])
        lat, lon, height = traffic.places(flight, since)
        azimuth, _, distance = pymap3d.geodetic2aer(
            lat, lon, height, self.site.lat_deg, self.site.lon_deg, self.site.height_m
        )
        white, slow = random.normal(size=(2, traffic.count, scans, 2))
        for i in range(1, scans):
            slow[:, i] = (kept := np.exp(-self.scan_s / 60)) * slow[:, i - 1] + (1 - kept**2) ** 0.5 * slow[:, i]
        noise = ((1 - self.slow) ** 0.5 * white + self.slow**0.5 * slow).reshape(-1, 2) * self.sigmas
        seen = np.c_[distance + delays_m[flight], azimuth] + self.biases + noise
        seen = np.rint(seen / self.steps) * self.steps if self.steps.any() else seen
        plots = {"time_s": traffic.starts[flight] + since + self.late_s, "address": flight + 0xA00000}
        plots |= {"range_m": seen[:, 0], "azimuth_deg": seen[:, 1] % 360, "altitude_m": random.normal(height, 10)}
        return plots | {"sensor": np.full(len(since), self.name)}, flight


def run(seed):
    """The warnings, and the worst true ANEES on fresh traffic."""
    random = np.random.default_rng([seed, 1])
    radars, delay_m = [Radar(name, random) for name in "abc"[: 1 + seed % 3]], random.choice([0, 15, 40])
    traffic, fresh = (
        Traffic(seed, flights=int(np.exp(random.uniform(np.log(6), np.log(60))))),
        Traffic(seed + 10**4, 60),
    )
    radars[0].late_s *= len(radars) == 1  # between radars, the first one's clock is the reference
    delays_m = random.normal(0, delay_m, (2, 60))
    plots = together(*(radar.plots(traffic, delays_m[0])[0] for radar in radars))
    with warnings.catch_warnings(action="ignore"):
        if len(radars) > 1:
            found = list(rc.register(plots, {radar.name: rc.Sensor(radar.site) for radar in radars}).values())
        else:
            found = [rc.calibrate(plots, rc.Sensor(radars[0].site), traffic.truth())]
    anees = []
    for radar, one in zip(radars, found, strict=True):
        plots, flight = radar.plots(fresh, delays_m[1])
        m, since = rc.convert(plots, one.sensor), plots["time_s"] - radar.late_s - fresh.starts[flight]
        errors = m.position - np.column_stack(pymap3d.geodetic2ecef(*fresh.places(flight, since)))
        anees.append(nees(errors[m.valid], m.covariance[m.valid]))
    return [text for one in found for text in one.warnings], max(anees)


if __name__ == "__main__":
    # The thresholds were set on the seeds below these.
    runs = [run(seed) for seed in range(120, 120 + (int(sys.argv[1]) if sys.argv[1:] else 120))]
    for is_warned in (True, False):
        anees = np.array([one for said, one in runs if bool(said) == is_warned])
        print(f"{len(anees)} {'warned' if is_warned else 'silent'}; {np.sum(anees > 1.5)} have a true ANEES over 1.5")
    print(Counter(" ".join(said[0].split()[:3]) for said, _ in runs if said))
