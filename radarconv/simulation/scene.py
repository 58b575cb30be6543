"""A simulated scene, for the demo and the notebooks."""

from typing import NamedTuple

import numpy as np

from ..driver.sensor_view import to_spherical
from ..model.earth import Site
from ..model.errors import RadarconvError
from ..model.sensor import Sensor
from ..tables.chunk import Chunk
from ..transforms.points import enu_to_ecef

_SCAN_S = 4.0


class Simulation(NamedTuple):
    plots: np.ndarray
    sensors: dict[str, Sensor]
    truth: np.ndarray  # (n, 6): ECEF position and velocity behind each plot


def simulate(targets: int = 20, scans: int = 60, seed: int = 0) -> Simulation:
    """Simulate aircraft in gentle turns, seen every 4 s by each of two radars.

    The radars measure range finely and angles coarsely, which is where debiasing matters.

    Args:
        targets: The number of aircraft.
        scans: The number of each radar's scans.
        seed: Of the random numbers.

    Returns:
        The named tuple `plots, sensors, truth`. The n = 2 × targets × scans plots are in time order, with `time_s`,
        `sensor`, `dwell` (the scan), `target`, `range_m`, `azimuth_deg` and `elevation_deg`. The sensors are "west"
        and "east". The truth is (n, 6), each plot's ECEF position in m and velocity in m/s.

    Raises:
        RadarconvError: There is no target or no scan.

    Examples:
        >>> plots, sensors, truth = rc.simulate(targets=3, scans=10)
        >>> len(plots), list(sensors), truth.shape
        (60, ['west', 'east'], (60, 6))
    """
    if targets < 1 or scans < 1:
        raise RadarconvError("a simulation needs at least one target and one scan.")
    sensors = {
        "west": Sensor(Site(48.0, 10.4, 600), sigma_range_m=5, sigma_azimuth_deg=1.0, sigma_elevation_deg=1.0),
        "east": Sensor(Site(48.2, 11.6, 450), sigma_range_m=10, sigma_azimuth_deg=0.5, sigma_elevation_deg=0.8),
    }
    random = np.random.default_rng(seed)
    look, target = np.divmod(np.arange(2 * scans * targets), targets)
    time_s, ids = look * (_SCAN_S / 2), np.array(list(sensors))[look % 2]

    # In the plane, as complex numbers east + i north.
    start = random.uniform(-110e3, 110e3, (targets, 2)) @ [1, 1j]
    launch = random.uniform(120, 250, targets) * np.exp(2j * np.pi * random.random(targets))
    turn = (1j * np.radians(random.uniform(0.02, 0.15, targets)) * random.choice([-1, 1], targets))[target]
    velocity = launch[target] * np.exp(turn * time_s)
    position = start[target] + (velocity - launch[target]) / turn
    up = random.uniform(3e3, 11e3, targets)[target]
    local = np.column_stack([position.real, position.imag, up, velocity.real, velocity.imag, np.zeros_like(up)])
    truth = enu_to_ecef(local, Site(48.1, 11.0, 0))

    seen = to_spherical(truth[:, :3], None, sensors, platform={"sensor": ids}).state
    sigmas = np.array([[s.sigma_range_m, s.sigma_azimuth_rad, s.sigma_elevation_rad] for s in sensors.values()])
    range_m, azimuth, elevation = (seen + sigmas[look % 2] * random.standard_normal(seen.shape)).T
    labels = {"time_s": time_s, "sensor": ids, "dwell": look // 2, "target": target}
    angles = {"azimuth_deg": np.degrees(azimuth) % 360, "elevation_deg": np.degrees(elevation)}
    return Simulation(Chunk({**labels, "range_m": range_m, **angles}).to_records(), sensors, truth)
