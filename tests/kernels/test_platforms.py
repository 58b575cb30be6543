"""Radars on aircraft, ships and cars, against platforms and targets that are moved in ECEF."""

from pathlib import Path

import numpy as np
import pytest

import radarconv as rc
from tests.support import SITE, attitude, columns, command, ecef, enu_axes, python, radar, world
from tests.support.platforms import Platform, along, rate


@pytest.mark.study
def test_every_pair_of_options_holds_or_is_refused():
    done = python("-m", "tests.studies.sweep", cwd=Path(__file__).parents[2], NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0 and int(done.stdout.split()[0]) > 20, done.stdout + done.stderr


@pytest.mark.parametrize("lat_deg", [0, 45, 80, -60])
def test_a_mast_is_at_rest_from_an_aircraft(lat_deg):
    axes, point = enu_axes(lat_deg, 7.0), ecef(*np.radians([lat_deg, 7.0]), 9000.0)
    plane = Platform(point[None], axes[None] @ [250, 40, 0], np.array([[81.0, 2, -9]]), np.zeros((1, 3)))
    mast = point + axes @ [2e4, 1.5e5, -1e4]

    def seen(t):
        return world.spherical(along(plane.face(t), mast - plane.antenna(t)))

    pose = {"lat_deg": lat_deg, "lon_deg": 7, "height_m": 9000, "heading_deg": 81, "pitch_deg": 2, "roll_deg": -9}
    pose |= {"velocity_east_m_s": 250, "velocity_north_m_s": 40}
    plots = columns(np.hstack([seen(0), rate(seen)])) | {f"site_{name}": value for name, value in pose.items()}
    m = rc.convert(plots, radar(None), state="velocity", method="linear", ground_range_rate=True)
    np.testing.assert_allclose(m.state[0], [*mast, 0, 0, 0], rtol=0, atol=1e-4)
    assert abs(m.ground_range_rate[0]) < 1e-4


CORNERS = {"fl": (3.6, -0.8, -45), "fr": (3.6, 0.8, 45), "rl": (-0.9, -0.8, -135), "rr": (-0.9, 0.8, 135)}


def car():
    """Four corner radars that each see one post, from a car in a right turn. The posts are forward and left."""
    speed, yaw_rate, sensors, rows, posts = 14.0, 0.2, {}, [], []
    for name, (forward, right, yaw_deg) in CORNERS.items():
        mount = {"antenna_forward_m": forward, "antenna_right_m": right, "mount_yaw_deg": yaw_deg}
        sensors[name] = rc.Sensor(
            planar=True, sigma_range_m=0.1, sigma_azimuth_deg=0.5, sigma_range_rate_m_s=0.1, **mount
        )
        arm = complex(forward, right)
        sight = 20 * np.exp(1j * np.radians(yaw_deg + 12))
        rows.append((name, 20.0, 12.0, -((speed + 1j * yaw_rate * arm) * sight.conjugate()).real / 20))
        posts.append([(arm + sight).real, -(arm + sight).imag])
    plots = dict(
        zip(("sensor", "range_m", "azimuth_deg", "range_rate_m_s"), map(np.array, zip(*rows, strict=True)), strict=True)
    )
    return (
        plots | {"site_velocity_forward_m_s": np.full(4, speed), "site_heading_rate_rad_s": np.full(4, yaw_rate)},
        sensors,
        posts,
    )


def test_four_corner_radars_see_posts_at_rest_in_the_cars_frame():
    plots, sensors, posts = car()
    m = rc.convert(plots, sensors, frame="platform", method="linear", ground_range_rate=True)
    np.testing.assert_allclose(m.horizontal().state, posts, atol=1e-9)
    np.testing.assert_allclose(m.ground_range_rate, 0, atol=1e-9)
    seen = rc.to_spherical(posts, None, sensors, "platform", platform={"sensor": plots["sensor"]}).state
    np.testing.assert_allclose(seen[:, :2], [[20, np.radians(12)]] * 4, atol=1e-9)
    options = {"frame": "platform", "method": "decorrelated"}
    flat = rc.convert(plots, sensors, prediction=(posts, np.eye(2)), **options)
    whole = rc.convert(plots, sensors, prediction=(np.pad(posts, [(0, 0), (0, 1)]), np.diag([1.0, 1, 0])), **options)
    np.testing.assert_array_equal(flat.covariance, whole.covariance)


def test_the_cars_frame_in_files_and_pictures(tmp_path):
    plots, sensors, posts = car()
    rows = [",".join(map(str, row)) for row in (plots, *zip(*plots.values(), strict=True))]
    (tmp_path / "car.csv").write_text("\n".join(rows) + "\n")
    options = {"frame": "platform", "method": "linear", "ground_range_rate": True}
    rc.convert_file(tmp_path / "car.csv", sensors, tmp_path / "out.parquet", **options)
    out = rc.read(tmp_path / "out.parquet")
    np.testing.assert_allclose(np.column_stack([out["x_m"], out["y_m"]]), posts, atol=1e-9)
    assert np.abs(out["ground_range_rate_m_s"]).max() < 1e-9
    assert command("plot", "out.parquet", "-o", "out.svg", cwd=tmp_path).returncode == 0
    assert "forward" in (tmp_path / "out.svg").read_text()


def test_a_mount_turns_with_its_ship_and_a_heading_is_replaced_aloud():
    plot, options = (
        {"range_m": 1e3, "azimuth_deg": 0, "elevation_deg": 0, "site_heading_deg": 30},
        {"frame": "enu", "method": "linear"},
    )
    m = rc.convert(plot | {"site_roll_deg": 10}, radar(mount_yaw_deg=90), **options)
    np.testing.assert_allclose(m.position[0], attitude(30, 0, 10) @ [1e3, 0, 0], atol=1e-9)
    with pytest.warns(UserWarning, match="mount_yaw"):
        rc.convert(plot, radar(heading_deg=90), **options)


def test_the_effective_earth_is_flagged_far_above_the_air():
    with pytest.warns(UserWarning, match="surface_refractivity"):
        m = rc.convert({"range_km": [100, 40_000], "azimuth_deg": 10, "elevation_deg": 10}, radar(k_factor=4 / 3))
    assert m.status.tolist() == [0, rc.Status.POOR_GEOMETRY]


def test_a_tilted_altitude_radar_with_refraction_closes_its_round_trip():
    sensor = rc.Sensor(SITE, sigma_range_m=1, sigma_azimuth_deg=0.1, sigma_altitude_m=9, k_factor=4 / 3, pitch_deg=5)
    m = rc.convert({"range_km": 200, "azimuth_deg": 70, "altitude_m": 9000}, sensor, method="linear")
    distance, azimuth, _ = rc.to_spherical(m.position[0], None, sensor).state
    assert (distance, 2e5 * azimuth) == pytest.approx((2e5, 2e5 * np.radians(70)), abs=1e-3)


def test_a_planar_sensors_doubtful_pitch_tilts_its_prior_of_the_speed():
    sensor = radar(planar=True, sigma_pitch_deg=2, sigma_roll_deg=2)
    plot = {"range_m": 5e3, "azimuth_deg": 30, "range_rate_m_s": 0}
    m = rc.convert(plot, sensor, frame="enu", state="velocity", sigma_cross_speed_m_s=100, common_errors=True)
    assert m.covariance[0, 5, 5] ** 0.5 == pytest.approx(100 * np.radians(2), rel=0.02)
