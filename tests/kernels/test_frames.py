"""Output frames, conventions, attitude, corrections, moving platforms and Jacobians."""

import numpy as np
import pymap3d
import pyproj
import pytest

import radarconv as rc
from tests import support
from tests.support import (
    ORIGIN,
    SIGMAS,
    SITE,
    assert_jacobians_close,
    columns,
    complex_step,
    enu,
    enu_axes,
    nees,
    radar,
    targets,
    to_ecef,
    whitened_error,
)
from tests.support.world import transport_rate

TILT = (37.0, 8.0, -12.0)
TILTED = dict(zip(("heading_deg", "pitch_deg", "roll_deg"), TILT, strict=True))
POINTS = targets(50)


def test_positions_agree_with_pymap3d():
    aer = (*np.degrees(POINTS[:, 1:3].T), POINTS[:, 0], SITE.lat_deg, SITE.lon_deg, SITE.height_m)
    xyz, origin = pymap3d.aer2ecef(*aer), (ORIGIN.lat_deg, ORIGIN.lon_deg, ORIGIN.height_m)
    expected = {"ecef": xyz, "enu": pymap3d.ecef2enu(*xyz, *origin), "ned": pymap3d.ecef2ned(*xyz, *origin)}
    for frame, position in expected.items():
        m = rc.convert(
            columns(POINTS), radar(), frame=frame, origin=None if frame == "ecef" else ORIGIN, method="linear"
        )
        np.testing.assert_allclose(m.position, np.transpose(position), rtol=0, atol=1e-8)
    m = rc.convert(columns(POINTS), radar(), frame="geodetic", method="linear")
    np.testing.assert_allclose(pymap3d.geodetic2ecef(*m.position.T), xyz, rtol=0, atol=1e-8)


def test_right_angles_in_degrees_are_exact():
    plots = {"range_m": 100.0, "azimuth_deg": [0, 90, 180, 270, -90, 3600090], "elevation_deg": 0}
    m = rc.convert(plots, radar(), frame="enu", method="linear")
    assert m.position[:, :2].tolist() == [[0, 100], [100, 0], [0, -100], [-100, 0], [-100, 0], [100, 0]]


def test_known_velocity():
    plots = columns([1e4, np.radians(30), np.radians(10), 100, 0, 0])
    m = rc.convert(plots, radar(), frame="enu", method="linear", state="velocity")
    np.testing.assert_allclose(m.velocity[0], [49.240388, 85.286853, 17.364818], rtol=0, atol=1e-6)


def test_pitched_sensor_sees_its_boresight_at_zero():
    seen = rc.to_spherical([10, 0, 10], None, rc.Sensor(heading_deg=90, pitch_deg=45), frame="enu").state
    np.testing.assert_allclose([seen[0], np.sin(seen[1]), seen[2]], [np.sqrt(200), 0, 0], atol=1e-14)


def test_mathematical_conventions():
    sensor = radar(azimuth_direction="counterclockwise", heading_deg=90, elevation_from="zenith")
    r, phi, theta = 100.0, np.radians([10, 100, 250]), np.radians([20, 95, 170])
    m = rc.convert({"range_m": r, "azimuth_rad": phi, "elevation_rad": theta}, sensor, frame="enu", method="linear")
    expected = r * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]).T
    np.testing.assert_allclose(m.position, expected, atol=1e-13)


AWKWARD = TILTED | {
    "azimuth_direction": "counterclockwise",
    "elevation_from": "zenith",
    "bias_range_m": 40,
    "bias_azimuth_deg": 0.5,
    "bias_elevation_deg": -0.2,
    "range_gain": 0.002,
}
MEASURED = POINTS * [1, 1, -1, 1, 1, 1] + [0, 0, np.pi / 2, 0, 0, 0]


def awkward_ecef(measured):
    true = (measured - [40, np.radians(0.5), np.radians(-0.2), 0, 0, 0]) / [1.002, -1, -1, 1.002, -1, -1]
    return to_ecef(enu(true + np.array([0, 0, np.pi / 2, 0, 0, 0])), SITE, TILT)


@pytest.mark.parametrize(("state", "size"), [("position", 3), ("velocity", 6)])
def test_state_jacobian_and_covariance_of_an_awkward_sensor(state, size):
    m = rc.convert(columns(MEASURED), radar(**AWKWARD), method="linear", state=state, jacobian=True)
    jacobian = complex_step(awkward_ecef, MEASURED)[:, :size, :size]
    np.testing.assert_allclose(m.state, awkward_ecef(MEASURED)[:, :size], rtol=0, atol=1e-8)
    assert_jacobians_close(m.jacobian, jacobian)
    assert whitened_error(m.covariance, jacobian * SIGMAS[:size] ** 2 @ jacobian.transpose(0, 2, 1)) < 1e-8


def test_jacobian_is_the_plain_conversions_whatever_the_method():
    m = rc.convert(columns(MEASURED), radar(**AWKWARD), state="doppler", jacobian=True)

    def doppler(x):
        return np.column_stack([awkward_ecef(x)[:, :3], (x[:, 0] - 40) * x[:, 3] / 1.002**2])

    assert_jacobians_close(m.jacobian, complex_step(doppler, MEASURED)[:, :, :4])


def test_geodetic_velocity_and_covariance_are_in_enu_at_the_plot():
    in_ecef, m = (rc.convert(columns(POINTS), radar(), frame=f, state="velocity") for f in ("ecef", "geodetic"))
    turn = np.array([np.kron(np.eye(2), axes.T) for axes in enu_axes(*m.position[:, :2].T)])
    np.testing.assert_allclose(m.velocity, (turn @ in_ecef.state[..., None])[:, 3:, 0], atol=1e-9)
    assert whitened_error(m.covariance, turn @ in_ecef.covariance @ turn.transpose(0, 2, 1)) < 1e-8


@pytest.mark.parametrize("origin", [ORIGIN, rc.Site(90, 0), rc.Site(0, 0), rc.Site(-35, 20)], ids=str)
def test_stereographic_agrees_with_pyproj(origin):
    m = rc.convert(columns(POINTS), radar(), frame="stereographic", origin=origin)
    lat, lon, height = rc.convert(columns(POINTS), radar(), frame="geodetic").position.T
    plane = pyproj.Proj(proj="stere", lat_0=origin.lat_deg, lon_0=origin.lon_deg, ellps="WGS84")
    np.testing.assert_allclose(m.position, np.column_stack([*plane(lon, lat), height]), rtol=0, atol=1e-6)


def test_stereographic_jacobian_against_high_precision():
    from mpmath import mp

    def plane(r, az, el):
        local = mp.matrix([r * mp.cos(el) * mp.sin(az), r * mp.cos(el) * mp.cos(az), r * mp.sin(el)])
        x, y, z = rotation * local + site
        p, e, lat = mp.hypot(x, y), mp.sqrt(support.E2), mp.mpf(0.7)
        for _ in range(30):
            n = support.A / mp.sqrt(1 - (e * mp.sin(lat)) ** 2)
            lat = mp.atan2(z + e**2 * n * mp.sin(lat), p)
        lat0, lon = mp.radians(ORIGIN.lat_deg), mp.atan2(y, x) - mp.radians(ORIGIN.lon_deg)
        chi, chi0 = (mp.asin(mp.tanh(mp.atanh(mp.sin(v)) - e * mp.atanh(e * mp.sin(v)))) for v in (lat, lat0))
        scale = 2 * support.A * mp.cos(lat0) / mp.sqrt(1 - (e * mp.sin(lat0)) ** 2) / mp.cos(chi0)
        scale /= 1 + mp.sin(chi0) * mp.sin(chi) + mp.cos(chi0) * mp.cos(chi) * mp.cos(lon)
        north = mp.cos(chi0) * mp.sin(chi) - mp.sin(chi0) * mp.cos(chi) * mp.cos(lon)
        return np.array([scale * mp.cos(chi) * mp.sin(lon), scale * north, p / mp.cos(lat) - n])

    def state(x):
        here = plane(*x[:3])
        return np.concatenate([here, (plane(*(x[:3] + step * x[3:])) - here) / step])

    with mp.workdps(70):
        rotation = mp.matrix((enu_axes(SITE.lat_deg, SITE.lon_deg) @ support.attitude(*TILT)).tolist())
        site, step = mp.matrix(to_ecef(np.zeros(3)).tolist()), mp.mpf(10) ** -20
        point = np.array([mp.mpf(x) for x in POINTS[0]])
        expected = np.array([(state(point + step * unit) - state(point)) / step for unit in np.eye(6)], float).T
        expected_state = state(point).astype(float)
    options = {"frame": "stereographic", "origin": ORIGIN, "method": "linear", "state": "velocity", "jacobian": True}
    m = rc.convert(columns(POINTS[:1]), radar(**TILTED), **options)
    np.testing.assert_allclose(m.state[0], expected_state, rtol=0, atol=1e-7)
    assert_jacobians_close(m.jacobian, expected[None])
    assert whitened_error(m.covariance[0], expected * SIGMAS**2 @ expected.T) < 1e-8


SPHERE = rc.Site(10, 20, 0, rc.Ellipsoid(6_371_000))


@pytest.mark.parametrize(("k_factor", "height_m"), [(4 / 3, 4098.7), (None, 4882.7)])
def test_refracted_height(k_factor, height_m):
    plots = {"range_km": 200, "azimuth_deg": 50, "elevation_deg": 0.5}
    m = rc.convert(plots, radar(SPHERE, k_factor=k_factor), frame="geodetic", method="linear")
    assert m.position[0, 2] == pytest.approx(height_m, abs=0.05)


def test_refraction_carries_rates_and_jacobian():
    def refracted(x):
        r, az, el, dr, daz, del_ = x.T
        radius, effective = 6_371_000, 6_371_000 * 4 / 3
        outer = np.sqrt(r**2 + effective**2 + 2 * r * effective * np.sin(el))
        outer_rate = (r * dr + effective * (dr * np.sin(el) + r * np.cos(el) * del_)) / outer
        height = (r**2 + 2 * r * effective * np.sin(el)) / (outer + effective)
        sine = (2 * radius * height + height**2 - r**2) / (2 * r * radius)
        sine_rate = ((radius + height) * outer_rate - r * dr) / (r * radius) - sine * dr / r
        return enu(np.stack([r, az, np.arcsin(sine), dr, daz, sine_rate / np.sqrt(1 - sine**2)], axis=-1))

    sensor = radar(SPHERE, k_factor=4 / 3)
    m = rc.convert(columns(POINTS), sensor, frame="enu", method="linear", state="velocity", jacobian=True)
    np.testing.assert_allclose(m.state, refracted(POINTS), rtol=0, atol=1e-7)
    assert_jacobians_close(m.jacobian, complex_step(refracted, POINTS))


@pytest.mark.parametrize("frame", ["ecef", "ned", "geodetic", "stereographic"])
def test_to_spherical_undoes_convert(frame):
    sensor, origin = radar(**AWKWARD, k_factor=4 / 3), ORIGIN if frame in ("ned", "stereographic") else None
    m = rc.convert(columns(MEASURED), sensor, frame=frame, origin=origin, method="linear", state="velocity")
    seen, spread = rc.to_spherical(m.state, m.covariance, sensor, frame=frame, origin=origin)
    assert np.abs((seen - MEASURED) / SIGMAS).max() < 1e-8
    assert whitened_error(spread, np.diag(SIGMAS**2)) < 1e-7


def test_doppler_model():
    states = to_ecef(enu(POINTS))

    def measure(x):
        return np.column_stack([x[:, :3], np.sum((x[:, :3] - to_ecef(np.zeros(3))) * x[:, 3:], axis=1)])

    measurement, jacobian = rc.doppler_model(states, radar(**TILTED))
    np.testing.assert_allclose(measurement, measure(states), rtol=1e-11)
    np.testing.assert_allclose(jacobian, complex_step(measure, states), rtol=0, atol=1e-8)
    assert rc.doppler_model(states[0], radar()).jacobian.shape == (4, 6)


def test_moving_platform():
    random = np.random.default_rng(3)
    place, tilt = random.uniform([-89, -180, 0], [89, 180, 9e3], (50, 3)), random.uniform(-60, 60, (50, 3))
    velocity = random.normal(0, 100, (50, 3))
    names = ["lat_deg", "lon_deg", "height_m", "heading_deg", "pitch_deg", "roll_deg"]
    names += [f"velocity_{axis}_m_s" for axis in ("east", "north", "up")]
    platform = {f"site_{name}": c for name, c in zip(names, np.hstack([place, tilt, velocity]).T, strict=True)}
    plots = columns(POINTS) | platform | {"lat_deg": 0.0, "heading_deg": 0.0}
    m = rc.convert(plots, radar(None), method="linear", state="velocity")
    for row in range(50):
        expected = to_ecef(enu(POINTS[row]), rc.Site(*place[row]), tilt[row])
        axes, point = enu_axes(*place[row, :2]), support.ecef(*np.radians(place[row, :2]), place[row, 2])
        expected[3:] += axes @ (
            velocity[row] + np.cross(transport_rate(*place[row], velocity[row]), (expected[:3] - point) @ axes)
        )
        np.testing.assert_allclose(m.state[row], expected, rtol=0, atol=1e-8)
    seen = rc.to_spherical(m.state, None, radar(None), platform=platform).state
    assert np.abs((seen - POINTS) / SIGMAS).max() < 1e-8

    platform["site_lat_deg"][1], platform["site_roll_deg"][2] = 91, np.nan
    assert rc.convert(plots, radar(None), state="velocity").status[:4].tolist() == [0, 32, 32, 0]


def test_site_and_attitude_sigmas_are_honest():
    random, count, truth = np.random.default_rng(4), 50_000, enu(POINTS[0])
    shifts, tilts = random.normal(0, [300, 100, 200], (count, 3)), random.normal(TILT, [0.3, 0.5, 0.8], (count, 3))
    relative = np.stack([truth[:3] - shifts, np.tile(truth[3:], (count, 1))], axis=1) @ support.attitude(*tilts.T)
    plots = columns(rc.enu_to_spherical(relative.reshape(count, 6)) + random.normal(0, SIGMAS, (count, 6)))
    loose = {"sigma_site_east_m": 300, "sigma_site_north_m": 100, "sigma_site_up_m": 200}
    loose |= {"sigma_heading_deg": 0.3, "sigma_pitch_deg": 0.5, "sigma_roll_deg": 0.8}
    m = rc.convert(plots, radar(None, **TILTED, **loose), frame="enu", state="velocity")
    assert 0.97 < nees(m.state - truth, m.covariance) < 1.03
