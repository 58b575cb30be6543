"""Faults that a calibration's model has or lacks: `python -m tests.studies.faults [SEEDS [WORDS...]]`.

Each calibration is judged on fresh simulated traffic, against the simulated truth. A fault has one expected outcome:
a true ANEES of 0.6 to 1.5 with no warning, or a warning or a refusal in its own words. The plots come from pymap3d.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pymap3d

import radarconv as rc
from tests.studies.outcomes import count_outcomes
from tests.support import nees
from tests.support.traffic import SITES, Traffic, together

SCAN_S, SIGMAS = 4.0, {"range_m": 15.0, "azimuth_deg": 0.04}
# What each message that names a cause says, with the faults of which it is true.
CAUSES = {
    "the place is to blame": {"wrong site"},
    "height datum is to blame": set(),
    "the time is to blame": set(),
    "the identity is to blame": set(),
    "seems tilted": set(),
    "seem to be ground ranges": {"ground range"},
    "share one time stamp": {"scan stamps"},
    "steps by": {"azimuth step", "range step", "clock step", "two steps"},
    "altitudes seem": set(),
}
_UNEXPLAINED = "The model lacks something"
# Each fault's outcome, and words of the warning or the refusal.
FAULTS = {
    **dict.fromkeys(("none", "weather", "large biases", "quantised", "heavy tails"), ("right", "")),
    **dict.fromkeys(("azimuth step", "range step", "clock step", "two steps"), ("right", "steps by")),
    **dict.fromkeys(("transponder delays", "smoothed", "noisy far away"), ("right", "")),
    "scan stamps": ("warned", "share one time stamp"),
    "ground range": ("warned", "seem to be ground ranges"),
    **dict.fromkeys(("eccentric encoder", "second harmonic", "bent ranges"), ("warned", _UNEXPLAINED)),
    **dict.fromkeys(("azimuth drift", "clock drift"), ("warned", _UNEXPLAINED)),
    "a reflecting sector": ("warned", ""),
    "swapped identities": ("warned", "outliers"),
    "one flight": ("warned", "tracks"),
    "one mast": ("warned", "do not determine the biases"),
    "wrong site": ("refused", "the place is to blame"),
}


@dataclass
class Radar:
    """Only a radar that `is_faulty` has the fault, unless all radars meet it alike."""

    name: str
    site: rc.Site
    fault: str
    is_faulty: bool
    seed: int

    def plots(self, traffic):
        """With each one's flight."""
        own, random, fault = np.random.default_rng([self.seed, ord(self.name)]), traffic.random, self.fault
        bias_m, bias_deg, late_s = own.normal(0, [60, 0.2, 0.3 * self.is_faulty])
        if fault == "large biases":
            bias_m, bias_deg = own.choice([-1, 1]) * 2500, 4 if self.is_faulty else -4
        flight, scan = np.divmod(np.arange(traffic.count * 56), 56)
        scan_start = SCAN_S * (np.ceil(traffic.starts[flight] / SCAN_S) + scan)
        place = [self.site.lat_deg, self.site.lon_deg, self.site.height_m]
        if fault == "wrong site" and self.is_faulty:
            place[:2] = np.add(place[:2], [0.005, 0.009])
        times = scan_start
        for _ in range(2):
            lat, lon, height = traffic.places(flight, times - traffic.starts[flight])
            azimuth, elevation, distance = pymap3d.geodetic2aer(lat, lon, height, *place)
            seen_s, times = times, scan_start + SCAN_S * azimuth / 360
        noise = random.normal(size=(2, len(times)))
        if fault == "heavy tails":
            noise = random.standard_t(5, noise.shape) * 0.6**0.5
        if fault == "transponder delays":
            distance = (
                distance + np.random.default_rng(int(traffic.starts[0] * 1e3)).uniform(-75, 75, traffic.count)[flight]
            )
        if fault == "smoothed":
            for i in range(1, len(times)):
                noise[:, i] = 0.9 * noise[:, i - 1] + 0.19**0.5 * noise[:, i]
        if fault == "noisy far away":
            noise *= 0.4 + distance / 1e5
        late, turn, longer, age, angle = 0.0, 0.0, 0.0, (seen_s - 1000) / 1740, np.radians(azimuth)
        match fault if self.is_faulty else None:
            case "azimuth step":
                turn = 0.5 * (age > 0.72)
            case "range step":
                longer = 120.0 * (age > 0.4)
            case "clock step":
                late = 1.5 * (age > 0.55)
            case "two steps":
                turn = 0.3 * (age > 0.35) + 0.3 * (age > 0.7)
            case "scan stamps":
                late = scan_start - seen_s
            case "eccentric encoder":
                turn = 0.15 * np.sin(angle + own.uniform(0, 7))
            case "second harmonic":
                turn = 0.12 * np.sin(2 * angle + own.uniform(0, 7))
            case "ground range":
                longer = distance * (np.cos(np.radians(elevation)) - 1)
            case "azimuth drift":
                turn = 0.4 * age
            case "clock drift":
                late = 2.0 * age
            case "bent ranges":
                longer = 250 * (distance / 1e5 - 1) ** 2
            case "a reflecting sector":
                turn = 0.4 * (np.cos(angle - own.uniform(0, 7)) > 0.8)
        plots = {
            "time_s": seen_s + late_s + late,
            "sensor": np.full(len(times), self.name),
            "address": 0xA00000 + flight,
            "range_m": distance + bias_m + longer + SIGMAS["range_m"] * noise[0],
            "azimuth_deg": (azimuth + bias_deg + turn + SIGMAS["azimuth_deg"] * noise[1]) % 360,
        }
        if fault == "swapped identities" and self.is_faulty:
            order = np.argsort(traffic.starts)  # two that fly at the same time, of every eight
            ranks = np.argsort(order)[flight]
            plots["address"] = 0xA00000 + np.where(ranks % 8 < 2, order[ranks ^ 1], flight)
        if fault == "quantised":
            plots["range_m"] = np.rint(plots["range_m"] / 14.47) * 14.47
            plots["azimuth_deg"] = np.rint(plots["azimuth_deg"] / 0.088) * 0.088
        if fault == "weather":  # 1020 hPa and 5 K above the standard, to a few metres
            return plots | {
                "flight_level": np.rint((height - 56) / (1 + 5 / (288.15 - 0.0033 * height)) / 7.62) / 4
            }, flight
        return plots | {"altitude_m": height + random.normal(0, 10, len(times))}, flight

    def true_anees(self, sensor):
        traffic = Traffic(self.seed + 10_000, flights=60)
        plots, flight = self.plots(traffic)
        del plots["sensor"]
        m = rc.convert(plots, sensor, frame="ecef")
        since = plots["time_s"] - (0 if m.bias_time_s is None else m.bias_time_s) - traffic.starts[flight]
        errors = m.position - np.column_stack(pymap3d.geodetic2ecef(*traffic.places(flight, since)))
        return nees(errors[m.valid], m.covariance[m.valid, :3, :3])


def calibrated(mode, fault, seed):
    """Each radar with its calibration."""
    traffic = Traffic(seed, flights=1 if fault == "one flight" else 60)
    names = {"truth": "b", "two radars": "ab", "three radars": "abc"}[mode]
    sites = {name: SITES["a" if fault == "one mast" else name] for name in names}
    radars = [Radar(name, site, fault, name == "b", seed) for name, site in sites.items()]
    plots = together(*(radar.plots(traffic)[0] for radar in radars))
    if mode == "truth":
        del plots["sensor"]
        return [(radars[0], rc.calibrate(plots, rc.Sensor(sites["b"]), traffic.truth()))]
    found = rc.register(plots, {name: rc.Sensor(site) for name, site in sites.items()})
    return [(radar, found[radar.name]) for radar in radars]


def expected(mode, fault):
    """Between radars, a piece of two targets fits no path, and is simply left out."""
    return ("right", "") if fault == "swapped identities" and mode != "truth" else FAULTS[fault]


def outcome(mode, fault, seed):
    """The word "right", "warned" or "refused" if that is the expected one, and else what went wrong."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            found = calibrated(mode, fault, seed)
            said, anees = (
                [text for _, one in found for text in one.warnings],
                [r.true_anees(one.sensor) for r, one in found],
            )
        except rc.RadarconvError as error:
            said, anees = [str(error)], []
    for words, faults in CAUSES.items():
        if fault not in faults and (false := [text for text in said if words in text]):
            return f"a false cause: {false[0]}"
    alarms = [text for text in said if "steps by" not in text]
    is_right = all(0.6 < one < 1.5 for one in anees)
    found = "refused" if not anees else "warned" if alarms else "right" if is_right else "silent"
    word, words = expected(mode, fault)
    is_expected = found == word and words in " ".join(said)
    return found if is_expected else f"{found}, which is not expected: {np.round(anees, 2)} {said[:1]}"


MODES = ("truth", "two radars", "three radars")
RUNS = [(mode, fault) for mode in MODES for fault in FAULTS if (mode, fault) != ("truth", "one mast")]

if __name__ == "__main__":
    count_outcomes(RUNS, outcome, ("right", "warned", "refused"))
