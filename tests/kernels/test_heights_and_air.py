"""True heights, the geoid and refraction."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest

import radarconv as rc
from tests.studies import refraction
from tests.support import CASES, NAMES, SITE, assert_jacobians_close, attitude, columns, radar, targets
from tests.support.world import radius, spherical, trace, true_height

RADAR = radar(sigma_altitude_m=30)
S = rc.Status


def heights(plots, sensor):
    return rc.convert({"range_km": 60, "azimuth_deg": 10} | plots, sensor, frame="geodetic", method="linear")


def by_differences(plots, sensor, steps, **options):
    def state(name, step):
        return rc.convert(plots | {name: plots[name] + step}, sensor, frame="enu", method="linear", **options).state

    return np.stack([(state(name, step) - state(name, -step)) / (2 * step) for name, step in steps.items()], axis=-1)


@pytest.mark.parametrize("lat_deg", [0, 41.3, 80])
@pytest.mark.parametrize(("qnh", "warmer"), [(1013.25, 0), (960, -30), (1045, 25), (None, 15), (1018, None)])
def test_true_heights_agree_with_the_hydrostatic_equation(qnh, warmer, lat_deg):
    levels = np.array([-10, 0, 50, 200, 360, 370, 500, 650])
    sensor = RADAR.replace(site=rc.Site(lat_deg, 0, 0), qnh_hpa=qnh, temperature_offset_k=warmer, geoid_height_m=40)
    expected = [true_height(level * 30.48, qnh or 1013.25, warmer or 0, lat_deg) + 40 for level in levels]
    np.testing.assert_allclose(heights({"flight_level": levels}, sensor).position[:, 2], expected, rtol=3e-5, atol=0.02)


def test_weather_by_plot_and_by_sensor():
    m = heights(
        {
            "flight_level": [100, 100, 100, np.nan],
            "qnh_hpa": [990, np.nan, 29.92, np.nan],
            "altitude_m": [np.nan] * 3 + [700],
        },
        RADAR,
    )
    assert m.status.tolist() == [0, S.BAD_SITE | S.NOT_FINITE, S.BAD_SITE, 0]
    np.testing.assert_allclose(m.position[[0, 3], 2], [true_height(3048, 990, 0, 41.3), 700], atol=0.1)
    m = heights({"flight_level": 100, "sensor": [0, 1]}, {0: RADAR, 1: RADAR.replace(qnh_hpa=990)})
    np.testing.assert_allclose(m.position[:, 2], [3048, true_height(3048, 990, 0, 41.3)], atol=0.1)


def test_altitude_biases_and_heights_above_the_site():
    m = heights({"altitude_m": 1.1 * 5000 + 60}, RADAR.replace(bias_altitude_m=60, altitude_gain=0.1))
    assert (m.position[0, 2], m.covariance[0, 2, 2]) == pytest.approx((5000, (30 / 1.1) ** 2))
    sensor = RADAR.replace(geoid_height_m=50, sigma_site_up_m=40)
    m = rc.convert(rc.read(CASES / "tables" / "above_site.csv"), sensor, frame="geodetic", method="linear")
    assert (m.position[0, 2], m.covariance[0, 2, 2]) == pytest.approx((127, 30**2 + 40**2), rel=1e-4)


def test_the_jacobian_is_by_the_measured_height():
    sensor = RADAR.replace(qnh_hpa=990, temperature_offset_k=20, altitude_gain=0.02, surface_refractivity=350)
    plots = {"range_m": np.array([3e4, 3e5]), "azimuth_rad": 1.0, "flight_level": np.array([100.0, 400])}
    expected = by_differences(plots, sensor, {"range_m": 1, "azimuth_rad": 1e-6, "flight_level": 0.1}) / [1, 1, 30.48]
    assert_jacobians_close(rc.convert(plots, sensor, frame="enu", jacobian=True).jacobian, expected, 1e-7)


def test_ground_plots_at_barcelona_lie_on_the_ground(recordings):
    plots = rc.read(recordings / "barcelona" / "cat048-one-hour.ast")
    (sensor,) = rc.load_sensors(recordings / "barcelona" / "sensors.toml").values()
    m = rc.convert(
        plots[(plots["range_m"] < 3000) & (plots["flight_level"] < 0)], sensor.replace(qnh_hpa=1018), frame="geodetic"
    )
    assert abs(np.nanmedian(m.position[:, 2]) - 4) < 8


@pytest.fixture
def grid(tmp_path):
    """A geoid of 10 m for each degree north of 40°, in a folder whose name has a space."""
    (tmp_path / "my grids").mkdir()
    path = tmp_path / "my grids" / "slope.gtx"
    path.write_bytes(
        struct.pack(">4d2i", 40, 0, 1, 1, 5, 5) + np.repeat(10.0 * np.arange(5), 5).astype(">f4").tobytes()
    )
    return path


def test_a_geoid_grid_is_sampled_at_the_site_or_under_the_platform(grid):
    assert heights({"altitude_m": 100}, RADAR.replace(geoid_grid=grid)).position[0, 2] == pytest.approx(113)
    m = heights({"altitude_m": 100, "site_lat_deg": [40.5, 43, 60]}, RADAR.replace(geoid_grid=grid))
    np.testing.assert_allclose(m.position[:, 2], [105, 130, np.nan])
    grid.with_name("s.toml").write_text((CASES / "tables" / "sensors.toml").read_text() + 'geoid_grid = "slope.gtx"\n')
    assert heights({"altitude_m": 100}, rc.load_sensors(grid.with_name("s.toml"))).position[0, 2] == pytest.approx(113)


def test_a_missing_grid_is_never_zero(grid):
    grid.with_name("bad.gtx").write_text("no grid")
    for settings, message in (
        ({"geoid_grid": "@absent.gtx"}, "does not exist"),
        ({"geoid_grid": "null"}, "does not exist"),
        ({"geoid_grid": grid.with_name("bad.gtx")}, "no vertical grid"),
        ({"geoid_grid": grid, "site": rc.Site(0, 0)}, "outside"),
        ({"geoid_grid": grid, "geoid_height_m": 0}, "do not go together"),
        ({"k_factor": 1.3, "surface_refractivity": 313}, "do not go together"),
    ):
        with pytest.raises(rc.RadarconvError, match=message):
            heights({"altitude_m": 100}, RADAR.replace(**settings))


def test_egm96():
    path = Path("/usr/share/proj/egm96_15.gtx")
    if not path.exists():
        pytest.skip("Debian's proj-data is not installed")
    sensor = RADAR.replace(site=rc.Site(0, 0), geoid_grid=path)
    assert heights({"altitude_m": 0}, sensor).position[0, 2] == pytest.approx(17.16, abs=0.01)  # NGA's own test value


@pytest.mark.parametrize("reach", refraction.DOMAINS)
def test_refraction_is_as_near_to_a_traced_ray_as_the_manual_says(reach):
    page = (Path(__file__).parents[2] / "docs" / "heights-and-air.md").read_text()
    stated = re.search(rf"\| {reach} \| (.*) m \| (.*) m \| (.*) m \|", page).groups()
    assert np.all(refraction.errors(*refraction.DOMAINS[reach]) <= np.array(stated, float))


def test_air_under_a_moving_and_tilted_radar():
    """The air bends a ray in the vertical plane, which is not a tilted sensor's plane of constant azimuth."""
    earth, tilt = rc.Ellipsoid(radius(0)), (20, 12, -9)
    sensor = RADAR.replace(
        site=rc.Site(0, 0, 0, earth), surface_refractivity=380, heading_deg=20, pitch_deg=12, roll_deg=-9
    )
    level, up, height, _ = trace(3e5, -0.01, 380, 3000, 0)
    r, azimuth, elevation = spherical(3e5 * np.array([np.cos(0.01), 0, -np.sin(0.01)]) @ attitude(*tilt))
    plots = {"range_m": r, "azimuth_rad": azimuth, "site_height_m": 3000}
    for third in ({"elevation_rad": elevation}, {"altitude_m": height}):
        m = rc.convert(plots | third, sensor, frame="enu", method="linear")
        assert np.all(np.abs(m.position[0] - [level, 0, up + 3000]) < [2, 5, 15])


def test_air_holds_in_every_direction_of_conversion():
    sensor, points = radar(surface_refractivity=400, pitch_deg=1), targets(50)
    points[:, 2] = (abs(points[:, 2]) / 1.3) ** 3 * 1.3
    m = rc.convert(columns(points), sensor, frame="enu", method="linear", state="velocity", jacobian=True)
    steps = dict(zip(NAMES, [0.1, 1e-6, 1e-6, 0.1, 1e-6, 1e-6], strict=True))
    assert_jacobians_close(m.jacobian, by_differences(columns(points), sensor, steps, state="velocity"), 1e-5)
    seen = rc.to_spherical(m.state[:, :3], m.covariance[:, :3, :3], sensor, "enu")
    np.testing.assert_allclose(seen.state, points[:, :3], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(np.einsum("nii->ni", seen.covariance), np.tile([20**2, 0.004**2, 0.007**2], (50, 1)))
    z, r, prediction = np.empty(3), np.empty((3, 3)), (m.position[0], 1e4 * np.eye(3))
    assert rc.plot_converter(sensor, frame="enu")(points[0, :3], *prediction, z, r) == 0
    np.testing.assert_allclose(z, rc.convert(columns(points[0]), sensor, frame="enu").position[0], rtol=1e-12)


def test_air_is_harmless_at_the_edges():
    plots = {"range_m": [0, 1e4, 4e7, 4e5, 1e3], "azimuth_deg": 0, "elevation_deg": [0, 90, 0, -30, -90]}
    bent, straight = (rc.convert(plots, s, frame="enu") for s in (radar(surface_refractivity=400), radar()))
    assert not bent.status.any() and np.all(
        np.abs(bent.position - straight.position).max(axis=1) <= 0.05 * np.array(plots["range_m"]) + 1e-9
    )
    m = rc.convert(
        {"range_m": [0, 100], "azimuth_deg": 0, "altitude_m": [SITE.height_m, 5000]},
        RADAR.replace(surface_refractivity=313),
    )
    assert m.valid.all()
