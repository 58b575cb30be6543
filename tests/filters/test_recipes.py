"""The manual's recipes, against simulated truths."""

import itertools

import numpy as np
import pytest
from numpy.lib.recfunctions import append_fields

import radarconv as rc
from tests.studies import real_tracks
from tests.studies.filter_scenario import spherical
from tests.studies.tracking import targets
from tests.support import SITE, columns, ecef, nees, radar
from tests.support.radars import NETWORKS
from tests.support.recipes import inertial_update, tracker

SIGMAS = np.array([10, 0.01, 0.01])


def test_the_tracker_follows_each_target_of_three_kinds_of_radar_with_one_track():
    network, random = NETWORKS["usual"], np.random.default_rng(0)
    truth, parts = targets(12, random, 2e4), []
    for scan, name in itertools.product(range(15), ("Doppler", "flight levels", "2-D")):
        times = 4 * scan + random.uniform(0, 0.1) + np.linspace(0, 3.8, 12) + 4 * (name != "Doppler")
        plots = network.plots(name, truth + times[:, None] * (truth @ np.eye(6, k=-3)), times, random)
        parts.append(append_fields(plots, "target", np.arange(12), usemask=False))
    plots = np.sort(np.concatenate(parts), order="time_s")
    plots["range_m"][100] = -1
    sensors = {name: network.sensors[name] for name in np.unique(plots["sensor"])}
    steps = list(tracker(rc.dwells(plots, window_s=2, sensors=sensors), sensors, SITE, q=(1, 1, 1)))
    pairs = {pair for own, owners, _ in steps for pair in zip(owners, own["target"], strict=True)}
    assert len(pairs) == 13 and {number for number, _ in pairs} == {-1, *range(12)}
    speeds = {target: np.linalg.norm(steps[-1][2][number][3:]) for number, target in pairs if number >= 0}
    np.testing.assert_allclose([speeds[target] for target in range(12)], np.linalg.norm(truth[:, 3:], axis=1), atol=8)


@pytest.mark.parametrize(("study", "share"), [(real_tracks.mode_s, 0.95), (real_tracks.surface, 0.9)])
def test_the_tracker_keeps_to_the_identities_of_real_recordings(recordings, study, share):
    found = study(recordings, minutes=10)
    assert found["share of addressed plots in them"] > 0.97 and found["share with their track's main address"] > share


def coast(x):
    """One second in the Earth's gravity, by the midpoint rule."""
    middle = x[:3] + x[3:] / 2
    pull = -3.986e14 * middle / np.linalg.norm(middle) ** 3
    return np.r_[x[:3] + x[3:] + pull / 2, x[3:] + pull]


def test_an_inertial_filter_follows_a_satellite_honestly_with_its_doppler():
    random, sigmas, errors, spreads = np.random.default_rng(0), np.r_[SIGMAS / 5, 0.5], [], []
    lat, lon, start_sigmas = np.radians(SITE.lat_deg), np.radians(SITE.lon_deg), np.repeat([2000.0, 20.0], 3)

    def axes(angle):
        """East, north and up at the site, in inertial space."""
        up = np.array([np.cos(lat) * np.cos(lon + angle), np.cos(lat) * np.sin(lon + angle), np.sin(lat)])
        east = np.array([-np.sin(lon + angle), np.cos(lon + angle), 0])
        return np.array([east, np.cross(up, east), up])

    for _ in range(80):
        truth = np.r_[ecef(lat + 0.1, lon + 1, 8e5), 7400 * axes(1)[0]]
        x, p = truth + random.normal(0, start_sigmas), np.diag(start_sigmas**2)
        for second in range(1, 41):
            f = np.transpose([(coast(x + d) - coast(x - d)) / 2 for d in np.eye(6)])
            truth, x, p, angle = coast(truth), coast(x), f @ p @ f.T, 1 + 7.292115e-5 * second
            site = ecef(lat, lon + angle, SITE.height_m)
            seen, speed = spherical(axes(angle) @ (truth[:3] - site)), truth[3:] - np.cross([0, 0, 7.292115e-5], site)
            plot = columns(random.normal([*seen, (truth[:3] - site) @ speed / seen[0]], sigmas))
            x, p = inertial_update(x, p, plot, radar(SITE, sigmas), angle)
        errors.append(x - truth)
        spreads.append(p)
    assert 0.8 < nees(np.array(errors), np.array(spreads)) < 1.25
    assert np.array_equal(inertial_update(x, p, plot | {"range_m": -1}, radar(SITE, sigmas), angle)[0], x)
