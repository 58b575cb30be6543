"""Radars that report an altitude in place of an elevation."""

import numpy as np
import pytest

import radarconv as rc
from tests import support
from tests.support import SITE, assert_jacobians_close, complex_step, ecef, enu, nees, radar, to_ecef

SIGMAS = np.array([30, np.radians(0.068), 30])
RADAR = rc.Sensor(SITE, sigma_range_m=30, sigma_azimuth_deg=0.068, sigma_altitude_m=30)


def seen(places, tilt=(0, 0, 0)):
    """Range, azimuth and height of geodetic points, in radians and metres."""
    rotation = support.enu_axes(SITE.lat_deg, SITE.lon_deg) @ support.attitude(*tilt)
    local = (ecef(*places.T) - to_ecef(np.zeros(3))) @ rotation
    azimuth = np.arctan(local[:, 0] / local[:, 1]) + np.pi * (local[:, 1].real < 0)
    return np.column_stack([np.sqrt(np.sum(local**2, axis=1)), azimuth, places[:, 2]])


def plots_of(measured):
    return dict(zip(("range_m", "azimuth_rad", "altitude_m"), measured.T, strict=True))


def places(count, reach_deg, top_m):
    spread = np.random.default_rng(0).uniform([-reach_deg, -reach_deg, -400], [reach_deg, reach_deg, top_m], (count, 3))
    return (spread + np.array([SITE.lat_deg, SITE.lon_deg, 0])) * [np.pi / 180, np.pi / 180, 1]


@pytest.mark.parametrize("tilt", [(0, 0, 0), (37, 4, -6), (10, 0, 180)])
@pytest.mark.parametrize(("reach_deg", "top_m", "error_m"), [(4, 2e4, 1e-5), (15, 1e5, 1e-3)])
def test_solved_on_the_ellipsoid(tilt, reach_deg, top_m, error_m):
    truth = places(2000, reach_deg, top_m)
    sensor = RADAR.replace(heading_deg=tilt[0], pitch_deg=tilt[1], roll_deg=tilt[2])
    m = rc.convert(plots_of(seen(truth, tilt)), sensor, method="linear")
    assert not m.status.any()
    assert np.abs(m.position - ecef(*truth.T)).max() < error_m


def test_jacobian_is_by_range_azimuth_and_altitude():
    truth, tilt = places(50, 3, 1.2e4), (37, 4, -6)
    sensor = RADAR.replace(heading_deg=37, pitch_deg=4, roll_deg=-6)
    m = rc.convert(plots_of(seen(truth, tilt)), sensor, method="linear", jacobian=True)
    jacobian = complex_step(lambda x: ecef(*x.T), truth) @ np.linalg.inv(complex_step(lambda x: seen(x, tilt), truth))
    assert_jacobians_close(m.jacobian, jacobian)
    assert support.whitened_error(m.covariance, jacobian * SIGMAS**2 @ jacobian.transpose(0, 2, 1)) < 1e-6


@pytest.mark.parametrize("sigma_azimuth_deg", [0.068, 1.0])
@pytest.mark.parametrize(
    ("range_nm", "altitude_m"), [(5, 500), (5, 6000), (5, 9000), (20, 1e4), (100, 1e4), (250, 1.2e4)]
)
def test_covariance_is_honest(range_nm, altitude_m, sigma_azimuth_deg):
    ground_deg = np.sqrt((range_nm * 1852) ** 2 - (altitude_m - 27) ** 2) / 111e3
    truth = np.array([[*np.radians([41.3 + 0.8 * ground_deg, 2.1 + 0.8 * ground_deg]), altitude_m]])
    noise = np.random.default_rng(1).normal(0, [30, np.radians(sigma_azimuth_deg), 30], (100_000, 3))
    m = rc.convert(plots_of(seen(truth) + noise), RADAR.replace(sigma_azimuth_deg=sigma_azimuth_deg))
    assert 0.95 < nees(m.position - ecef(*truth.T), m.covariance) < 1.05


def test_site_errors_leave_a_measured_height_alone():
    sensor = RADAR.replace(sigma_site_up_m=500, sigma_site_east_m=200, sigma_pitch_deg=1)
    m = rc.convert(plots_of(seen(places(20, 2, 1e4))), sensor, frame="geodetic", method="linear")
    np.testing.assert_allclose(m.covariance[:, 2, 2], 30**2, rtol=1e-6)


def test_each_row_uses_the_first_height_that_it_has():
    nan = np.nan
    plots = {
        "range_m": 5e4,
        "azimuth_rad": 1.0,
        "flight_level": [100, 100, 100, 100, nan],
        "altitude_ft": [5000, 5000, 5000, nan, nan],
        "altitude_m": [2000, 2000, nan, nan, nan],
        "elevation_rad": [0.1, nan, nan, nan, nan],
        "flight_level_garbled": [True, False, True, True, True],
    }
    sensor = radar(sigma_altitude_m=30, geoid_height_m=50, assumed_altitude_m=700)
    m = rc.convert(plots, sensor, method="linear")
    np.testing.assert_allclose(m.position[0], to_ecef(enu(np.array([5e4, 1, 0.1]))), rtol=0, atol=1e-8)
    np.testing.assert_allclose(rc.ecef_to_geodetic(m.position[1:]).height_m, [2050, 1574, 3098, 750], atol=1e-6)
    assert m.status.tolist() == [0, 0, 0, rc.Status.DOUBTFUL_ALTITUDE, rc.Status.ASSUMED_ALTITUDE]
    assert m.valid.all()


def test_refraction_leaves_an_altitude_alone():
    plots = {"range_km": 200, "azimuth_deg": 10, "altitude_m": 5000, "elevation_deg": np.nan}
    m = rc.convert(plots, RADAR.replace(k_factor=4 / 3), frame="geodetic", method="linear")
    assert m.position[0, 2] == pytest.approx(5000, abs=1e-6)


def test_without_any_height_the_sites_own_is_assumed():
    m = rc.convert({"range_km": [0, 1, 100], "azimuth_deg": 10}, RADAR, frame="geodetic", method="linear")
    assert set(m.status.tolist()) == {rc.Status.ASSUMED_ALTITUDE}
    np.testing.assert_allclose(m.position[:, 2], SITE.height_m, atol=1e-6)
    assert np.sqrt(m.covariance[2, 2, 2]) == pytest.approx(5000, rel=1e-6)


def test_unreachable_altitude_gives_the_nearest_point_and_a_wide_covariance():
    m = rc.convert({"range_m": [1000, 1000, 0], "azimuth_deg": 10, "altitude_m": [5000, -2000, 90]}, RADAR, frame="enu")
    assert set(m.status.tolist()) == {rc.Status.UNREACHABLE_ALTITUDE}
    np.testing.assert_allclose(m.position, [[0, 0, 1000], [0, 0, -1000], [0, 0, 0]], atol=1e-3)
    assert np.all(np.linalg.eigvalsh(m.covariance[:2])[:, [0, 2]] > [0, 1000**2])


def test_a_sigma_is_missed_only_when_a_plot_needs_it():
    sensor = RADAR.replace(sigma_altitude_m=None)
    assert rc.convert({"range_km": 9, "azimuth_deg": 1, "flight_level": np.nan}, sensor).valid.all()
    with pytest.raises(rc.RadarconvError, match="sigma_altitude_m"):
        rc.convert({"range_km": 9, "azimuth_deg": 1, "flight_level": [np.nan, 30]}, sensor)


def test_decorrelated_altitude_plots_are_honest():
    random, truth = np.random.default_rng(5), np.array([[*np.radians([42.0, 3.0]), 9000]])
    sigmas = [30, np.radians(1), 30]
    predicted = ecef(*truth.T) + random.normal(0, 300, (100_000, 3))
    plots = plots_of(seen(truth) + random.normal(0, sigmas, (100_000, 3)))
    sensor = RADAR.replace(sigma_azimuth_deg=1)
    m = rc.convert(plots, sensor, method="decorrelated", prediction=(predicted, 300**2 * np.eye(3)))
    assert 0.95 < nees(m.position - ecef(*truth.T), m.covariance) < 1.05
