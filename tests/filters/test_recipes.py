"""The manual's recipes, against simulated truths."""

import numpy as np
import pytest

from tests.studies.filter_scenario import spherical
from tests.support import SITE, ecef, enu, nees, radar
from tests.support.recipes import gate, inertial_update

SIGMAS = np.array([10, 0.01, 0.01])


def test_the_gate_keeps_its_share_of_true_pairs_and_misses_none_that_fit():
    random, count, sensor = np.random.default_rng(0), 3000, radar(None, SIGMAS)
    truth = enu(random.uniform([2e4, -0.3, 0.05], [2e5, 0.3, 0.3], (count, 3)))  # on both sides of north
    tracks, spread = truth + random.normal(0, 50, truth.shape), 50**2 * np.eye(3)
    z = spherical(truth) + random.normal(0, SIGMAS, truth.shape)
    z[:, 1] %= 2 * np.pi
    track, plot = gate(z, tracks, spread, sensor, frame="enu", limit=7.815)  # 95%
    assert np.mean(np.isin(np.arange(count), track[track == plot])) == pytest.approx(0.95, abs=0.012)
    for one in range(0, count, 100):
        h = np.transpose([(spherical(tracks[one] + d) - spherical(tracks[one] - d)) / 2 for d in np.eye(3)])
        gaps = z - spherical(tracks[one])
        gaps[:, 1] = np.angle(np.exp(1j * gaps[:, 1]))
        squares = np.sum(gaps * np.linalg.solve(h @ spread @ h.T + np.diag(SIGMAS**2), gaps.T).T, axis=1)
        assert sorted(plot[track == one]) == np.flatnonzero(squares < 7.815).tolist()


def coast(x):
    """One second in the Earth's gravity, by the midpoint rule."""
    middle = x[:3] + x[3:] / 2
    pull = -3.986e14 * middle / np.linalg.norm(middle) ** 3
    return np.r_[x[:3] + x[3:] + pull / 2, x[3:] + pull]


def test_an_inertial_filter_follows_a_satellite_honestly():
    random, sigmas, errors, spreads = np.random.default_rng(0), SIGMAS / 5, [], []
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
            seen = spherical(axes(angle) @ (truth[:3] - ecef(lat, lon + angle, SITE.height_m)))
            plot = dict(zip(("range_m", "azimuth_rad", "elevation_rad"), random.normal(seen, sigmas), strict=True))
            x, p = inertial_update(x, p, plot, radar(SITE, sigmas), angle)
        errors.append(x - truth)
        spreads.append(p)
    assert 0.8 < nees(np.array(errors), np.array(spreads)) < 1.25
    assert np.array_equal(inertial_update(x, p, plot | {"range_m": -1}, radar(SITE, sigmas), angle)[0], x)
