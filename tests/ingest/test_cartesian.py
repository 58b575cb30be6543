"""Cartesian detections, against the ranges and angles that they were made of."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

import radarconv as rc
from tests.support import columns, command, enu, radar, structured, targets, to_ecef
from tests.support.recipes import detections_in

pytestmark = pytest.mark.filterwarnings("error")
POLAR = targets(40)[:, :3]
RIGHT, FORWARD, UP = enu(POLAR).T
ROS = {"plot_forward_m": FORWARD, "plot_left_m": -RIGHT, "plot_up_m": UP}
SENSOR = radar(heading_deg=20, bias_range_m=3, bias_azimuth_deg=0.5, bias_elevation_deg=0.2)


def assert_close(found, expected):
    np.testing.assert_allclose(found.state, expected.state, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.covariance, expected.covariance, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "table", [ROS, {"plot_right_km": RIGHT / 1e3, "plot_forward_m": FORWARD, "plot_down_ft": -UP / 0.3048}]
)
def test_they_convert_as_their_ranges_and_angles_do_whatever_the_sensors_conventions(table):
    expected = rc.convert(columns(POLAR), SENSOR)
    other = {"azimuth_direction": "counterclockwise", "bias_azimuth_deg": -0.5, "elevation_from": "zenith"}
    sensors = {0: SENSOR, 1: SENSOR.replace(**other, bias_elevation_deg=-0.2)}
    for plots in (table, structured(table), pd.DataFrame(table)):
        assert_close(rc.convert(plots, SENSOR), expected)
    assert_close(rc.convert(table | {"sensor": np.arange(40) % 2}, sensors), expected)


def test_two_axes_make_a_2d_plot_and_a_bad_one_costs_its_row():
    planar = radar(None, [0.2, 0.02], planar=True)
    m = rc.convert(
        {"plot_forward_m": [30, np.nan, np.inf], "plot_left_m": 40}, planar, frame="platform", method="linear"
    )
    np.testing.assert_allclose(m.position[0], [30, 40, 0], atol=1e-12)
    np.testing.assert_allclose(np.linalg.eigvalsh(m.covariance[0])[1:], [0.04, 1])
    assert m.status.tolist() == [0, rc.Status.NOT_FINITE, rc.Status.NOT_FINITE]
    with pytest.raises(rc.RadarconvError, match="plot_left_\\* or plot_right_"):
        rc.convert({"plot_forward_m": 1, "plot_up_m": 1}, planar, frame="enu")


def test_every_route_takes_them_also_beside_a_polar_radar(tmp_path):
    expected, frame = rc.convert(columns(POLAR), SENSOR), pd.DataFrame(ROS | {"time_s": np.arange(40.0)})
    frame[::2].to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame(columns(POLAR) | {"time_s": np.arange(40.0)})[1::2].to_parquet(tmp_path / "b.parquet")
    paths = [tmp_path / "a.csv", tmp_path / "b.parquet"]
    rc.convert_file(paths, SENSOR, tmp_path / "out.parquet", merge=True)
    ((_, dwell),) = rc.dwells(*paths, window_s=60)
    for m in (
        rc.read_measurements(tmp_path / "out.parquet"),
        *(rc.convert(t, SENSOR) for t in (dwell, rc.read(tmp_path / "out.parquet"))),
    ):
        assert_close(m, expected)
    on_dask = rc.convert_dask(dd.from_pandas(frame, 3), SENSOR).compute()
    np.testing.assert_allclose(on_dask[["x_m", "y_m", "z_m"]], expected.position, rtol=0, atol=1e-6)
    found, polar = (rc.innovations(one, SENSOR, expected.position + 9, np.eye(3)) for one in (frame, columns(POLAR)))
    np.testing.assert_allclose(found.distance, polar.distance, rtol=1e-6)


def test_calibration_finds_their_errors_in_range_and_angles_and_refuses_swapped_sides():
    random, (target, scan) = np.random.default_rng(0), np.divmod(np.arange(20 * 30), 30)
    local = random.uniform([-3e4, -3e4, 2e3, -99, -99, 0], [3e4, 3e4, 9e3, 99, 99, 0], (20, 6))[target]
    local = local[:, :3] + 4 * scan[:, None] * local[:, 3:]
    east, north, up = local.T
    polar = np.c_[np.linalg.norm(local, axis=1), np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))]
    right, forward, up = enu(random.normal(polar + np.array([50, 0.01, 0]), [10, 0.002, 0.002])).T
    both = {"time_s": 4.0 * scan, "target": target}
    truth = both | dict(zip(("x_m", "y_m", "z_m"), to_ecef(local).T, strict=True))
    plots, sensor = both | {"plot_forward_m": forward, "plot_up_m": up}, rc.Sensor(SENSOR.site)
    found = rc.calibrate(plots | {"plot_right_m": right}, sensor, truth).sensor
    assert (found.bias_azimuth_rad, found.sigma_azimuth_rad) == pytest.approx((0.01, 0.002), abs=3e-4)
    assert (found.bias_range_m, found.sigma_range_m) == pytest.approx((50, 10), abs=4)
    with pytest.raises(rc.RadarconvError, match="fit only with left and right swapped"):
        rc.calibrate(plots | {"plot_left_m": right}, sensor, truth)


@pytest.mark.parametrize("header", ["x,y,z,doppler", "X [m],Y [m],Z [m],v", "pos_x_m,pos_y_m,pos_z_m,v"])
def test_inspect_suggests_them_and_no_altitude(tmp_path, header):
    (tmp_path / "p.csv").write_text(f"{header}\n3,4,12,1\n")
    said = command("inspect", "p.csv", cwd=tmp_path).stdout
    x, y, z, _ = header.split(",")
    assert f"--column 'plot_forward_m={x}' --column 'plot_left_m={y}' --column 'plot_up_m={z}'" in said
    assert "altitude" not in said
    flags = [f"--column=plot_{axis}_m={name}" for axis, name in (("forward", x), ("left", y), ("up", z))]
    assert "# sigma_elevation_deg" in command("inspect", "p.csv", "--draft=-", *flags, cwd=tmp_path).stdout


def test_both_forms_of_the_real_mmwave_points_agree(recordings):
    path, sensor = recordings / "mmwave" / "points.csv", radar(None, [0.05, 0.03, 0.05])
    forms = (
        {"range_m": "range/vx", "azimuth_rad": "azimuth/py", "elevation_rad": "elv/px"},
        {"plot_right_m": "sx/vz", "plot_forward_m": "sy/ax", "plot_up_m": "sz/ay"},
    )
    points = pd.read_csv(path).query("type == 'v6'")
    polar, cartesian = (rc.convert(points[list(form.values())], sensor, frame="enu", columns=form) for form in forms)
    assert len(polar) == 3146 and polar.valid.all()
    assert_close(cartesian, polar)


def test_the_manuals_recipe_reads_a_bag(tmp_path):
    store, kind = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/PointCloud2"
    cloud, field, header, time = (
        store.types[name]
        for name in (kind, "sensor_msgs/msg/PointField", "std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    )
    layout = np.dtype(
        {"names": [*"xyz", "snr"], "formats": ["f4", "f4", "f8", "u1"], "offsets": [0, 4, 8, 20], "itemsize": 32}
    )
    points = np.zeros(40, layout)
    points["x"], points["y"], points["z"], points["snr"] = FORWARD, -RIGHT, UP, 9
    fields = [
        field(name, layout.fields[name][1], code, 1) for name, code in zip(layout.names, (7, 7, 8, 2), strict=True)
    ]
    with Writer(tmp_path / "bag", version=8) as writer:
        radar_topic, other = (writer.add_connection(name, kind, typestore=store) for name in ("/radar", "/lidar"))
        for second, topic, some in (
            (5, radar_topic, points[:25]),
            (6, other, points),
            (7, radar_topic, points[25:]),
            (8, radar_topic, points[:0]),
        ):
            data = some.view(np.uint8)
            message = cloud(
                header(time(second, 250_000_000), "radar"), 1, len(some), fields, False, 32, 32 * len(some), data, True
            )
            writer.write(topic, second * 10**9, store.serialize_cdr(message, kind))
    table = detections_in(tmp_path / "bag", "/radar")
    assert table["time_s"].tolist() == [5.25] * 25 + [7.25] * 15 and (table["snr"] == 9).all()
    m = rc.convert(table, SENSOR, columns={"plot_forward_m": "x", "plot_left_m": "y", "plot_up_m": "z"})
    np.testing.assert_allclose(m.position, rc.convert(columns(POLAR), SENSOR).position, rtol=0, atol=0.05)  # float32


@pytest.mark.parametrize("headers", [("x_mm", "y_mm"), ("X (cm)", "Y (cm)"), ("pos_x_dm", "pos_y_dm")])
def test_no_advice_takes_small_units_for_metres(headers):
    with pytest.raises(rc.RadarconvError, match="Scale them to metres") as refusal:
        rc.convert(
            dict.fromkeys(headers, 1.0), rc.Sensor(planar=True, sigma_range_m=1, sigma_azimuth_deg=1), frame="enu"
        )
    assert "--column 'plot" not in str(refusal.value)


@pytest.mark.parametrize("header", ["plot_up_cm", "plot_up", "plot_down_mm"])
def test_a_third_axis_without_a_unit_of_ours_is_not_dropped(header):
    radar = rc.Sensor(sigma_range_m=0.1, sigma_azimuth_deg=1, sigma_elevation_deg=2)
    level = {"plot_forward_m": 5, "plot_left_m": 1}
    for sensor in (radar, radar.replace(sigma_elevation_deg=None, assumed_altitude_m=0, site=rc.Site(54, 7, 0))):
        with pytest.raises(rc.RadarconvError, match=f'column "{header}" has (no|a) unit'):
            rc.convert(level | {header: 50}, sensor, frame="enu")
    with pytest.raises(rc.RadarconvError, match="Name one plot_up_m, "):
        rc.convert(level, radar, frame="enu")


def test_an_elevation_stands_for_the_third_axis():
    table = {"plot_forward_m": FORWARD, "plot_right_m": RIGHT, "elevation_rad": POLAR[:, 2]}
    assert_close(rc.convert(table, SENSOR), rc.convert(columns(POLAR), SENSOR))


@pytest.mark.parametrize(
    "other", [{"azimuth_rad": -POLAR[:, 1]}, {"range_km": POLAR[:, 0]}, {"plot_right_m": -RIGHT}], ids=range(3)
)
def test_two_forms_that_disagree_draw_a_warning(other):
    with pytest.warns(UserWarning, match=f"{next(iter(other))} is used, and disagrees"):
        rc.convert(ROS | other, SENSOR)
