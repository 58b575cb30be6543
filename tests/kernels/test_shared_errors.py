"""Errors that plots share, planar radars, platforms that turn, and plots with doubtful geometry."""

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

import radarconv as rc
from tests.support import (
    CASES,
    NAMES,
    SITE,
    assert_jacobians_close,
    attitude,
    columns,
    enu,
    nees,
    radar,
    targets,
    whitened_error,
)
from tests.support.world import height, spherical, transport_rate, with_rates

S = rc.Status
DOUBTS = {
    "sigma_site_east_m": 9,
    "sigma_site_north_m": 7,
    "sigma_site_up_m": 5,
    "sigma_heading_rad": 1e-3,
    "sigma_pitch_rad": 2e-3,
    "sigma_roll_rad": 3e-3,
}
MOUNT = {"heading_deg": 30, "pitch_deg": 4, "roll_deg": -3, "antenna_forward_m": 50, "antenna_up_m": 9}
TRANSMITTER = {
    "transmitter_lat_deg": 41.5,
    "transmitter_lon_deg": 2.4,
    "transmitter_height_m": 300,
    "sigma_bistatic_range_m": 9,
}
COSINES = {"sigma_direction_u": 1e-3, "sigma_direction_v": 2e-3}
KINDS = {
    "elevation": ({"range_m": 5e4, "azimuth_deg": 70, "elevation_deg": 8}, {"azimuth_direction": "counterclockwise"}),
    "altitude": ({"range_m": 5e4, "azimuth_deg": 70, "altitude_m": 8e3}, {"sigma_altitude_m": 20}),
    "assumed": ({"range_m": 5e4, "azimuth_deg": 70}, {"assumed_altitude_m": 8e3}),
    "r-u-v": ({"range_m": 5e4, "direction_u": 0.5, "direction_v": 0.2}, COSINES),
    "path": ({"bistatic_range_m": 9e4, "azimuth_deg": 70, "elevation_deg": 8}, TRANSMITTER),
    "excess": ({"excess_range_m": 5e4, "direction_u": 0.5, "direction_v": 0.2}, TRANSMITTER | COSINES),
}


def moved(sensor, name, step):
    """The sensor with this shared error added. Its axes keep their direction in space when its site moves."""
    if name.startswith("site_"):
        shift = step * np.eye(3)[["site_east", "site_north", "site_up"].index(name)]
        return sensor.replace(site=rc.Site(*pymap3d.enu2geodetic(*shift, SITE.lat_deg, SITE.lon_deg, SITE.height_m)))
    key = f"{name}_m" if name == "assumed_altitude" else f"{name}_rad"
    return sensor.replace(**{key: (getattr(sensor, key) or 0) + step})


@pytest.mark.parametrize("kind", KINDS)
def test_common_errors_are_the_derivatives_by_the_settings(kind):
    plot, settings = KINDS[kind]
    sure = radar(**MOUNT, **settings)
    sensor = sure.replace(**DOUBTS)
    m = rc.convert(plot, sensor, method="linear", common_errors=True)
    names, sigmas, (jacobian,) = m.common
    assert names[-6:] == ("site_east", "site_north", "site_up", "heading", "pitch", "roll")
    assert sigmas[-6:].tolist() == list(DOUBTS.values())
    for name, column in zip(names, jacobian.T, strict=True):
        step = 1e-6 if name in ("heading", "pitch", "roll") else 1.0
        after, before = (rc.convert(plot, moved(sure, name, s), method="linear").position[0] for s in (step, -step))
        # A site that moves also turns its axes with the Earth, by 1/R for each metre.
        tolerance = 0.03 if name.startswith("site_") else 1e-5
        assert np.linalg.norm(column - (after - before) / (2 * step)) <= tolerance * max(np.linalg.norm(column), 1), (
            name
        )
    total = rc.convert(plot, sensor, method="linear").covariance
    assert whitened_error(m.covariance + jacobian * sigmas**2 @ jacobian.T, total) < 1e-6
    fresh = rc.convert(plot, sure.replace(sigma_assumed_altitude_m=0), method="linear").covariance
    np.testing.assert_allclose(m.covariance, fresh, rtol=1e-9)


def test_common_errors_of_mixed_plots_follow_their_rows():
    plots = {"range_km": 50, "azimuth_deg": 0, "altitude_m": [900, np.nan, 900], "sensor": [0, 1, 1]}
    sensors = {i: radar(sigma_altitude_m=20, sigma_heading_rad=i + 1) for i in range(2)}
    m = rc.convert(plots, sensors, frame="enu", common_errors=True)
    assert m.common.names == ("assumed_altitude", "heading", "assumed_altitude_squared")
    assert m.common.sigmas[:, :2].tolist() == [[0, 1], [5000, 2], [0, 2]] and not m.common.jacobian[0, :, 0].any()
    part = m[1:].horizontal().common
    assert (part.sigmas.shape, part.jacobian.shape) == ((2, 3), (2, 2, 3))
    assert rc.convert(columns(targets(3)), radar(), common_errors=True).common.jacobian.shape == (3, 3, 0)


def test_planar():
    (sensor,) = rc.load_sensors(CASES / "tables" / "flat_2d.toml").values()
    plots = rc.read(CASES / "tables" / "flat_2d.csv")
    m = rc.convert(plots, sensor.replace(planar=True), frame="enu", method="linear")
    np.testing.assert_allclose(m.position[0], [20 * np.cos(0.5), 20 * np.sin(0.5), 0], atol=1e-12)
    np.testing.assert_allclose(np.linalg.eigvalsh(m.horizontal().covariance[0]), [0.3**2, 0.6**2])
    assert m.status == 0 and not m.covariance[0, 2].any()
    prediction = (m.horizontal().state, 1e-6 * np.eye(2))
    near = rc.convert(plots, sensor.replace(planar=True), frame="enu", method="decorrelated", prediction=prediction)
    assert whitened_error(near.horizontal().covariance, m.horizontal().covariance) < 0.01
    with pytest.raises(rc.RadarconvError, match="planar = true"):
        rc.convert(plots, sensor, frame="enu")


def test_planar_beside_other_sensors_and_with_rates():
    flat = rc.Sensor(
        SITE, sigma_range_m=1, sigma_azimuth_deg=1, sigma_range_rate_m_s=1, sigma_azimuth_rate_deg_s=1, planar=True
    )
    plots = {"range_m": 1e4, "azimuth_deg": 0, "elevation_deg": [np.nan, 30], "sensor": [0, 1]}
    m = rc.convert(plots, {0: flat, 1: radar()}, frame="enu", method="linear")
    np.testing.assert_allclose(m.position[:, 2], [0, 5000], atol=1e-9)
    plot = {"range_m": 100, "azimuth_deg": 0, "range_rate_m_s": 3, "azimuth_rate_rad_s": 0.1}
    np.testing.assert_allclose(
        rc.convert(plot, flat, frame="enu", state="velocity", method="linear").velocity, [[10, 3, 0]]
    )


@pytest.mark.parametrize("direction", ["clockwise", "counterclockwise"])
@pytest.mark.parametrize("settings", [{}, {"k_factor": 1.0}])
def test_a_turning_platform_with_its_antenna_elsewhere(direction, settings):
    angles, rates, lever = np.array([70, 10, -25.0]), np.array([20, -7, 11.0]), np.array([0.8, 3.5, 1.2])
    platform_velocity, truth = np.array([9, 4, -1.0]), np.array([60, 35, 8, -3, 12, 1.0])

    def seen(time):
        level = Rotation.from_rotvec(
            time * transport_rate(SITE.lat_deg, SITE.lon_deg, SITE.height_m, platform_velocity)
        )
        axes = level.as_matrix() @ attitude(*(angles + time * rates))
        own = (truth[:3] + time * (truth[3:] - platform_velocity)) @ axes - lever
        return spherical(own * [1 if direction == "clockwise" else -1, 1, 1])

    measured = np.concatenate([seen(0), (seen(1e-5) - seen(-1e-5)) / 2e-5])
    platform = {
        f"site_velocity_{axis}_m_s": v for axis, v in zip(("east", "north", "up"), platform_velocity, strict=True)
    }
    for name, angle, rate in zip(("heading", "pitch", "roll"), angles, rates, strict=True):
        platform |= {f"site_{name}_deg": angle, f"site_{name}_rate_deg_s": rate}
    sensor = radar(
        antenna_right_m=0.8, antenna_forward_m=3.5, antenna_up_m=1.2, azimuth_direction=direction, **settings
    )
    options = {"frame": "enu", "method": "linear", "state": "velocity"}
    m = rc.convert(columns(measured) | platform, sensor, **options, jacobian=True)
    np.testing.assert_allclose(m.state[0], truth, atol=1e-6)
    back = rc.to_spherical(truth, None, sensor, "enu", platform=platform).state
    np.testing.assert_allclose(back, measured + 2 * np.pi * (measured[1] < 0) * np.eye(6)[1], atol=1e-7)
    assert rc.doppler_model(truth, sensor, "enu", platform=platform).measurement[3] == pytest.approx(
        measured[0] * measured[3]
    )
    nearby = [
        rc.convert(columns(measured + sign * 1e-6 * np.eye(6)) | platform, sensor, **options).state for sign in (1, -1)
    ]
    assert_jacobians_close(m.jacobian, (nearby[0] - nearby[1]).T[None] / 2e-6, 1e-6)
    by_height = {"range_m": measured[0], "azimuth_rad": measured[1], "altitude_m": height(truth)} | platform
    found = rc.convert(by_height, sensor.replace(sigma_altitude_m=1), frame="enu", method="linear")
    np.testing.assert_allclose(found.position[0], truth[:3], atol=1e-5)


def test_a_doubtful_height_turns_the_prior_of_the_speed():
    random, count = np.random.default_rng(0), 100_000
    position = enu(np.column_stack([np.full(count, 5e4), np.ones(count), random.normal(0.12, 0.04, count)]))
    velocity = random.normal(0, 200, (count, 3))
    plots = with_rates(spherical, np.hstack([position, velocity]))[:, [0, 1, 3]] + random.normal(
        0, [20, 0.004, 1.5], (count, 3)
    )
    sensor = radar(assumed_altitude_m=np.mean(height(position)), sigma_assumed_altitude_m=2000)
    plots = dict(zip((*NAMES[:2], NAMES[3]), plots.T, strict=True))
    m = rc.convert(plots, sensor, frame="enu", state="velocity", sigma_cross_speed_m_s=200)
    assert 0.9 < nees(m.state - np.hstack([position, velocity]), m.covariance) < 1.1


def test_decorrelated_altitude_covariances_do_not_depend_on_the_plot():
    plots = {"range_m": [3e5, 3.01e5], "azimuth_deg": [44, 47], "altitude_m": [9000, 9100]}
    prediction = ([2.1e5, 2.1e5, 2000], 1e4 * np.eye(3))
    m = rc.convert(plots, radar(sigma_altitude_m=8), frame="enu", method="decorrelated", prediction=prediction)
    np.testing.assert_array_equal(*m.covariance)


def test_doppler_from_a_doubtful_site_takes_a_prior_or_a_flag():
    random, count = np.random.default_rng(0), 100_000
    truth = np.hstack([np.tile([0, 2000.0, 100], (count, 1)), random.normal(0, 200, (count, 3))])
    shifts = np.pad(random.normal(0, 10, (count, 3)), ((0, 0), (0, 3)))
    sigmas = [1, 1e-3, 1e-3, 0.1]
    plots = columns(with_rates(spherical, truth - shifts)[:, :4] + random.normal(0, sigmas, (count, 4)))
    sensor = radar(sigmas=sigmas, sigma_site_east_m=10, sigma_site_north_m=10, sigma_site_up_m=10)
    m = rc.convert(plots, sensor, frame="enu", state="doppler", sigma_cross_speed_m_s=200)
    expected = np.column_stack([truth[:, :3], np.sum(truth[:, :3] * truth[:, 3:], axis=1)])
    assert 0.97 < nees(m.state - expected, m.covariance) < 1.03 and not m.status.any()
    assert set(rc.convert(plots, sensor, frame="enu", state="doppler").status) == {S.ASSUMED_CROSS_SPEED}


def test_two_solutions_near_a_tilted_sensors_zenith_are_flagged():
    sensor = radar(sigma_altitude_m=5, pitch_deg=10)
    # Pitched up, the half circle ahead runs from 10° above the horizon over the zenith to 10° behind it.
    plots = {"range_m": 1e4, "azimuth_deg": [0, 0, 180], "altitude_m": 27 + 1e4 * np.sin(np.radians([85, 75, 75]))}
    assert rc.convert(plots, sensor).status.tolist() == [S.POOR_GEOMETRY, 0, 0]
    assert not rc.convert(plots, sensor.replace(pitch_deg=0)).status.any()


def test_linear_is_not_singular_for_an_unreachable_altitude():
    m = rc.convert(
        {"range_m": [1000, 0], "azimuth_deg": 10, "altitude_m": 5000}, radar(sigma_altitude_m=5), method="linear"
    )
    assert np.linalg.eigvalsh(m.covariance).min() > 1000**2


def test_the_summary_names_the_setting_that_narrows_an_assumed_altitude(tmp_path):
    for range_km, named in ((5, True), (300, False)):
        (tmp_path / "a.csv").write_text(f"range_km,azimuth_deg\n{range_km},10\n")
        summary = rc.convert_file(tmp_path / "a.csv", CASES / "tables" / "sensors.toml", tmp_path / "out.npy")
        assert ("sigma_assumed_altitude_m" in str(summary)) == named
