"""The plain transforms."""

import numpy as np
import pytest
from mpmath import mp

import radarconv as rc
from tests.support import SITE, assert_jacobians_close, complex_step, enu, targets, to_ecef

POINTS = targets(100)
METHODS = ["heikkinen", "iterative"]


@pytest.mark.parametrize("size", [3, 6])
def test_spherical_both_ways_with_jacobians(size):
    points = POINTS[:, :size]
    np.testing.assert_allclose(rc.spherical_to_enu(points), enu(points), rtol=0, atol=2e-10)
    np.testing.assert_allclose(rc.enu_to_spherical(enu(points)), points, rtol=1e-11)
    forward, backward = rc.spherical_to_enu_jacobian(points), rc.enu_to_spherical_jacobian(enu(points))
    assert_jacobians_close(forward, complex_step(enu, points))
    assert_jacobians_close(backward.transpose(0, 2, 1), np.linalg.inv(complex_step(enu, points)).transpose(0, 2, 1))
    assert np.abs(forward @ backward - np.eye(size)).max() < 1e-13


def test_acceleration_follows_a_differentiated_trajectory():
    def path(t):
        return [4e3 * mp.cos(t / 20) - 9e3, 7e3 * mp.sin(t / 30) + 50 * t, 2e3 + 3 * t**2]

    def angles(t):
        east, north, up = path(t)
        return [mp.norm([east, north, up]), mp.atan2(east, north) % (2 * mp.pi), mp.atan2(up, mp.hypot(east, north))]

    def state(function, t):
        return [float(mp.diff(lambda s, i=i: function(s)[i], t, order)) for order in range(3) for i in range(3)]

    cartesian, spherical = (np.array([state(f, t) for t in (-40, 3, 25, 70)]) for f in (path, angles))
    np.testing.assert_allclose(rc.spherical_to_enu(spherical), cartesian, rtol=1e-11)
    np.testing.assert_allclose(rc.enu_to_spherical(cartesian), spherical, rtol=1e-11)


def test_conventions_where_quantities_do_not_exist():
    nan = np.nan
    states = rc.enu_to_spherical([[0, 0, 5, 3, 4, 2, 0, 0, 1], [0, 0, 0, 1, 1, 1, 1, 1, 1], [nan, *[1] * 8]])
    np.testing.assert_allclose(states, [[5, 0, np.pi / 2, 2, nan, nan, 6, nan, nan], [0, 0, 0, *[nan] * 6], [nan] * 9])
    np.testing.assert_array_equal(rc.enu_to_spherical_jacobian([0, 0, 5]), [[0, 0, 1], [nan] * 3, [nan] * 3])
    assert rc.enu_to_spherical([-1e-20, 1, 0])[1] == 0


@pytest.mark.parametrize("size", [3, 6, 9])
def test_enu_and_ecef(size):
    states = np.random.default_rng(0).normal(0, 1e4, (20, size))
    np.testing.assert_allclose(rc.enu_to_ecef(states, SITE), to_ecef(states), rtol=0, atol=1e-8)
    np.testing.assert_allclose(rc.ecef_to_enu(to_ecef(states), SITE), states, rtol=0, atol=1e-8)


def test_shapes():
    assert rc.spherical_to_enu([1, 0, 0]).tolist() == [0, 1, 0]
    assert rc.spherical_to_enu_jacobian(np.empty((0, 6))).shape == (0, 6, 6)
    assert rc.geodetic_to_ecef(0, 0, 0).tolist() == [6378137, 0, 0]
    assert rc.geodetic_to_ecef([10, 20], 0, 0).shape == (2, 3)
    assert rc.ecef_to_geodetic([6378137, 0, 0]) == (0, 0, 0)
    assert np.isnan(rc.geodetic_to_ecef([91, 0, np.nan], [0, np.inf, 0], 0)).all()
    with pytest.raises(rc.RadarconvError, match=r"shape \(2, 4\)"):
        rc.spherical_to_enu(np.ones((2, 4)))


def exact_ecef(lat_deg, lon_deg, height_m, ellipsoid=rc.WGS84):
    lat, lon, squash = mp.radians(lat_deg), mp.radians(lon_deg), (1 - mp.mpf(ellipsoid.flattening)) ** 2
    n = ellipsoid.semi_major_m / mp.sqrt(mp.cos(lat) ** 2 + squash * mp.sin(lat) ** 2)
    across = (n + height_m) * mp.cos(lat)
    return mp.matrix([across * mp.cos(lon), across * mp.sin(lon), (n * squash + height_m) * mp.sin(lat)])


def sample(low_m, high_m, count):
    random = np.random.default_rng(1)
    lat, lon = random.uniform(-90, 90, count), random.uniform(-180, 180, count)
    lat[:8], lon[4:12] = (
        [90, -90, 0, 1e-9, 89.9999999, -89.99999, 45, 0],
        [180, -180, 0, 90, 179.99999999, -90, 45, 135],
    )
    heights = random.uniform(low_m, high_m, count) if low_m < 0 else np.geomspace(low_m, high_m, count)
    return np.column_stack([lat, lon, heights])


def round_trip_errors(points, method, ellipsoid=rc.WGS84):
    """In metres, and as a share of the distance from the centre."""
    xyz = rc.geodetic_to_ecef(*points.T, ellipsoid=ellipsoid)
    back = np.transpose(rc.ecef_to_geodetic(xyz, method, ellipsoid=ellipsoid))
    with mp.workdps(40):
        pairs = [(exact_ecef(*a, ellipsoid), exact_ecef(*b, ellipsoid)) for a, b in zip(points, back, strict=True)]
        errors = [max(mp.norm(a - b), mp.norm(a - mp.matrix(x))) for (a, b), x in zip(pairs, xyz, strict=True)]
    return np.array(errors, float), np.array(errors, float) / np.linalg.norm(xyz, axis=1)


@pytest.mark.parametrize("method", METHODS)
def test_geodetic_round_trip(method):
    assert round_trip_errors(sample(-1e4, 1e4, 500), method)[0].max() < 20e-9
    assert round_trip_errors(sample(-1e4, 5e6, 500), method)[0].max() < 20e-9
    assert round_trip_errors(sample(5e6, 1e13, 1000), method)[1].max() < 1e-15


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("flattening", [0, 1e-9, 0.1, 0.5])
def test_other_ellipsoids(method, flattening):
    assert round_trip_errors(sample(-1e4, 1e6, 100), method, rc.Ellipsoid(6e6, flattening))[0].max() < 20e-9


@pytest.mark.parametrize("method", METHODS)
def test_deep_points_amid_ordinary_ones(method):
    random = np.random.default_rng(2)
    xyz = random.normal(size=(200, 3)) * np.geomspace(1e-3, 6e6, 200)[:, None]
    xyz[:5] = [[0, 0, 0], [2e4, 0, 0], [0, 0, -2e4], [42697.67, 0, 0], [4e4, 0, 1e-6]]
    found = np.transpose(rc.ecef_to_geodetic(xyz, method))
    with mp.workdps(40):
        assert max(mp.norm(exact_ecef(*g) - mp.matrix(x)) for g, x in zip(found, xyz, strict=True)) < 20e-9
    # Several normals pass through a deep point. The answer must be the nearest one's.
    angle = np.linspace(-np.pi / 2, np.pi / 2, 20_001)[:, None]
    across, along = rc.WGS84.semi_major_m * np.cos(angle), rc.WGS84.semi_minor_m * np.sin(angle)
    nearest = np.hypot(np.hypot(*xyz[:, :2].T) - across, xyz[:, 2] - along).min(axis=0)
    assert np.all(np.abs(found[:, 2]) <= nearest + 1e-6)
    np.testing.assert_array_equal(np.transpose(rc.ecef_to_geodetic(xyz[-20:], method)), found[-20:])


def test_extreme_points():
    lat, lon, height = rc.ecef_to_geodetic([[1e200, 0, 1e200], [np.nan, 0, 0], [0, 0, np.inf], [-7e6, 0, 0]])
    np.testing.assert_allclose([lat[0], height[0], lon[3]], [45, 2**0.5 * 1e200, 180], rtol=1e-14)
    assert np.isnan([lat[1:3], lon[1:3], height[1:3]]).all()
