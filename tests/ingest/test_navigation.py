"""Navigation logs, against simulated platforms and SciPy's rotations."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

import radarconv as rc
from tests.support import ORIGIN, SENSORS_TOML, SITE, assert_same, attitude, command, ecef, enu_axes, structured
from tests.support.platforms import along, geodetic, rate

RADAR = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, sigma_elevation_deg=0.1)
TIMES = np.random.default_rng(0).uniform(0, 120, 500)
PLOTS = {"time_s": TIMES, "range_km": 20.0, "azimuth_deg": 30.0, "elevation_deg": 2.0}
ANGLES = ("heading", "pitch", "roll")


def flight(t, start=(54.0, 179.99, 3000.0), speed=250.0):
    """A turn of 3°/s through north and across the date line, with a swell: the ECEF point and the three angles."""
    turn = np.radians(3 * t + 350)
    radius = speed / np.radians(3)
    point = np.column_stack(pymap3d.enu2ecef(-radius * np.cos(turn), radius * np.sin(turn), 20 * np.sin(t / 9), *start))
    return point, np.column_stack([np.degrees(turn) % 360, 3 * np.sin(t / 7), 25 + 4 * np.cos(t / 5)])


def log_of(t, **options):
    point, angles = flight(t, **options)
    names = ("lat_deg", "lon_deg", "height_m", *(f"{angle}_deg" for angle in ANGLES))
    return pd.DataFrame({"time_s": t, **dict(zip(names, (*geodetic(point), *angles.T), strict=True))})


def targets(t, **options):
    point, angles = flight(t, **options)
    sight = np.array(pymap3d.aer2enu(30, 2, 2e4))
    return point + enu_axes(*geodetic(point)[:2]) @ attitude(*angles.T) @ sight


def misses(navigation, **options):
    m = rc.convert(PLOTS, RADAR, navigation=navigation, method="linear")
    return np.linalg.norm(m.position - targets(TIMES, **options), axis=1)


def test_a_log_of_one_hertz_in_a_turn_leaves_under_a_metre():
    assert misses(rc.Navigation(log_of(np.arange(121.0)))).max() < 1


def test_derived_rates_are_those_of_the_flight():
    found = rc.Navigation(log_of(np.arange(0, 120.1, 0.2))).at(TIMES)
    velocity = along(enu_axes(*geodetic(flight(TIMES)[0])[:2]), rate(lambda t: flight(TIMES + t)[0]))
    ours = np.column_stack([found[f"site_velocity_{axis}_m_s"] for axis in ("east", "north", "up")])
    np.testing.assert_allclose(ours, velocity, atol=0.02)
    rates = [3 + 0 * TIMES, 3 / 7 * np.cos(TIMES / 7), -0.8 * np.sin(TIMES / 5)]
    np.testing.assert_allclose([found[f"site_{angle}_rate_deg_s"] for angle in ANGLES], rates, atol=2e-3)


def test_a_loop_through_the_vertical_and_a_pass_over_the_pole():
    t = np.arange(121.0)

    def looping(t):
        return Rotation.from_rotvec(np.outer(np.radians(7 * t), [0.0, 1, 1e-4]))

    def over_the_pole(t):
        return np.column_stack([200 * (t - 60.3), 0 * t + 5, 0 * t + 6.36e6])

    x, y, z, w = (looping(t).as_quat() * np.where(t % 3, 1, -1)[:, None]).T
    log = {"time_s": t, "qw": w, "qx": x, "qy": y, "qz": z}
    log |= dict(zip(("x_m", "y_m", "z_m"), over_the_pole(t).T, strict=True))
    with pytest.warns(UserWarning, match="course"):
        found = rc.Navigation(log, axes="ned").at(TIMES)
    turned = Rotation.from_euler("ZYX", np.column_stack([found[f"site_{a}_deg"] for a in ANGLES]), degrees=True)
    assert (turned.inv() * looping(TIMES)).magnitude().max() < 1e-9
    point = ecef(*np.radians([found["site_lat_deg"], found["site_lon_deg"]]), found["site_height_m"])
    np.testing.assert_allclose(point, over_the_pole(TIMES), atol=1e-3, rtol=0)


@pytest.mark.parametrize("form", ["ros quaternion", "ros angles", "ned angles", "two logs", "untidy", "in turn"])
def test_every_form_of_one_log_gives_the_same_flight(form):
    log = log_of(np.arange(-1, 122, 0.5))
    place = log.drop(columns=[f"{angle}_deg" for angle in ANGLES])
    # From forward, left and up to east, north and up.
    ros = Rotation.from_matrix(attitude(*(log[f"{a}_deg"] for a in ANGLES))[..., [1, 0, 2]] * [1, -1, 1])
    quaternion = dict(zip(("qx", "qy", "qz", "qw"), ros.as_quat().T, strict=True))
    angles = dict(zip(("yaw_rad", "pitch_rad", "roll_rad"), ros.as_euler("ZYX").T, strict=True))
    gyro = log_of(np.arange(-1, 122, 0.1)).drop(columns=["lat_deg", "lon_deg", "height_m"])
    untidy = pd.concat([log, log[::7]]).sample(frac=1, random_state=0).reset_index(drop=True)
    untidy.loc[::23, "lat_deg"] = untidy.loc[::29, "roll_deg"] = untidy.loc[::31, "time_s"] = np.nan
    navigation = {
        "ros quaternion": lambda: rc.Navigation(place.assign(**quaternion), axes="ros"),
        "ros angles": lambda: rc.Navigation(place.assign(**angles), axes="ros"),
        "ned angles": lambda: rc.Navigation(
            log.rename(columns={"heading_deg": "Y"}), columns={"yaw_deg": "Y"}, axes="ned"
        ),
        "two logs": lambda: [rc.Navigation(place), rc.Navigation(gyro.assign(time_s=gyro["time_s"] + 2), delay_s=2)],
        "untidy": lambda: rc.Navigation(untidy),
        "in turn": lambda: [rc.Navigation(log[:100]), rc.Navigation(log[99:])],
    }[form]()
    assert misses(navigation).max() < 1


def test_gaps_and_ends_are_flagged_and_no_shared_time_is_explained():
    t = np.arange(121.0)
    navigation = rc.Navigation(log_of(t[(t <= 40) | (t >= 50)]))
    plots = PLOTS | {"time_s": np.array([-0.1, 0, 40, 45, 50, 120, 120.1, np.nan])}
    assert (rc.convert(plots, RADAR, navigation=navigation).status == 32).tolist() == [1, 0, 0, 1, 0, 0, 1, 1]
    with pytest.warns(UserWarning, match="from 1000 to 1010 s.*from 0 to 120 s"):
        rc.convert(PLOTS | {"time_s": [1000, 1010]}, RADAR, navigation=navigation)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"yaw_deg": 0.0}, "needs axes"),
        ({"yaw_rate_rad_s": 0.0}, "needs axes"),
        ({"qw": 1.0, "qx": 0.0, "qy": 0.0, "qz": 0.0}, "needs axes"),
        ({"heading": 0.0}, "no unit"),
        ({"lat_deg": 5.0}, "go together"),
        ({"x_m": 5.0, "y_m": 1.0, "z_m": 0.0}, "not ECEF"),
        ({"heading_deg": np.nan}, "fewer than two"),
        ({"voltage": 12.0}, "no place"),
    ],
)
def test_a_log_that_leaves_something_open_is_refused(columns, message):
    with pytest.raises(rc.RadarconvError, match=message):
        rc.Navigation({"time_s": [0.0, 1], **columns})


def test_a_wrong_convention_warns_and_drift_or_reversing_does_not(recwarn):
    log = log_of(np.arange(121.0), speed=6.0)
    for turn in (20, 180):
        rc.Navigation(log.assign(heading_deg=log["heading_deg"] + turn))
    assert not recwarn
    with pytest.warns(UserWarning, match="differs from the platform's own course"):
        rc.Navigation(log.assign(heading_deg=90 - log["heading_deg"]))


def test_a_place_without_a_height_and_a_gps_log(tmp_path):
    points = "".join(f'<trkpt lat="41" lon="2"><ele>7</ele><time>2026-03-04T12:00:0{s}Z</time></trkpt>' for s in (0, 1))
    (tmp_path / "a.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    (tmp_path / "a.nmea").write_text("".join(f"$GPGGA,12000{s},4100.0,N,00200.0,E,1,8,1,7,M,50,M,,\n" for s in (0, 1)))
    flat, plot = {"time_s": [43_200, 43_201], "lat_deg": 41, "lon_deg": 2}, PLOTS | {"time_s": 43_200.5, "range_km": 0}
    for log, sensor, height in (
        (flat, RADAR.replace(geoid_height_m=49), 49),
        (flat, RADAR.replace(site=SITE), 27),
        (tmp_path / "a.gpx", RADAR.replace(geoid_height_m=49), 56),
        (tmp_path / "a.nmea", RADAR.replace(geoid_height_m=49), 57),
    ):
        m = rc.convert(plot, sensor, frame="geodetic", navigation=rc.Navigation(log))
        assert m.position[0] == pytest.approx([41, 2, height], abs=1e-6)


def test_every_route_has_the_log_and_output_converts_again_without_it(tmp_path):
    navigation, radar = rc.Navigation(log_of(np.arange(5.0, 121))), RADAR.replace(bias_time_s=0.5)
    frame = pd.DataFrame(PLOTS)
    m = rc.convert(frame, radar, navigation=navigation)
    frame.to_parquet(tmp_path / "in.parquet")
    summary = rc.convert_file(
        tmp_path / "in.parquet", radar, tmp_path / "out.parquet", navigation=navigation, chunk_rows=99
    )
    rows = pd.read_parquet(tmp_path / "out.parquet")
    assert summary.flags[rc.Status.BAD_SITE] == np.count_nonzero(TIMES < 5.5)
    pd.testing.assert_frame_equal(rows, m.to_pandas(frame))
    pd.testing.assert_frame_equal(
        rows, rc.convert_dask(dd.from_pandas(frame, 3), radar, navigation=navigation).compute()
    )
    assert_same(rc.convert(rows, radar), m)
    assert_same(rc.convert(rows, radar, navigation=navigation), m)
    later = frame[frame["time_s"] > 6].sort_values("time_s")
    found = rc.to_stonesoup(later, radar, simultaneous=True, navigation=navigation)
    np.testing.assert_array_equal([d.state_vector[:, 0] for _, (d,) in found], m.state[later.index])


def test_a_ros_mount_is_scipys_rotation():
    turn = Rotation.from_euler("ZYX", [0.7, 0.2, -0.1])
    pose = {"x_m": 3.0, "y_m": 0.8, "z_ft": 2.0}
    expected = turn.apply([100, 0, 0]), turn.apply([0, -100, 0])
    for angles in (
        {"yaw_rad": 0.7, "pitch_rad": 0.2, "roll_rad": -0.1},
        dict(zip(("qx", "qy", "qz", "qw"), turn.as_quat(), strict=True)),
    ):
        plots = {"range_m": 100, "azimuth_deg": [0, 90], "elevation_deg": 0}
        m = rc.convert(plots, RADAR.replace(ros_mount=pose | angles), frame="platform", method="linear")
        np.testing.assert_allclose(m.position, np.add(expected, [3, 0.8, 0.6096]), atol=1e-9)
    with pytest.raises(rc.RadarconvError, match="do not go together"):
        rc.Sensor(ros_mount=pose, mount_yaw_deg=3)


def test_a_local_place_is_used_or_refused_and_rest_is_never_assumed_in_silence():
    plot = {"range_m": 10, "azimuth_deg": 90, "elevation_deg": 0, "site_east_km": 2, "site_north_m": -5}
    assert rc.convert(plot, RADAR, frame="enu", method="linear").position.tolist() == [[2010, -5, 0]]
    for sensor, options in ((RADAR.replace(site=SITE), {}), (RADAR, {"frame": "enu", "origin": ORIGIN})):
        with pytest.raises(rc.RadarconvError, match="local frame"):
            rc.convert(plot, sensor, **options)
    with pytest.warns(UserWarning, match="at rest"):
        rc.convert(plot | {"range_rate_m_s": 1}, RADAR, frame="enu", ground_range_rate=True)


CAR_MOUNTS = [(3.663, -0.873, -1.48418552), (3.86, -0.7, -0.436185662), (3.86, 0.7, 0.436), (3.663, 0.873, 1.484)]


def car_sensors(path, turn_rad=0.0):
    entry = (
        '[[sensor]]\nid = {}\nplanar = true\nazimuth_direction = "counterclockwise"\nsigma_range_m = 0.15\n'
        "sigma_azimuth_deg = 1\nros_mount = {{x_m = {}, y_m = {}, yaw_rad = {}}}\n"
    )
    path.write_text("".join(entry.format(i, x, y, yaw + turn_rad) for i, (x, y, yaw) in enumerate(CAR_MOUNTS, 1)))
    return path


def test_the_real_car_in_one_command(recordings, tmp_path):
    flags = "--navigation odometry.csv --navigation-axes ros --frame enu --method linear --ground-range-rate"
    files = "--sensors", car_sensors(tmp_path / "s.toml"), "-o", tmp_path / "out.parquet"
    done = command("convert", "detections.parquet", *flags.split(), *files, cwd=recordings / "car")
    rows = rc.read(tmp_path / "out.parquet")
    assert "Warning" not in done.stderr and not rows["status"].any()
    assert np.hypot(rows["east_m"] - rows["their_x"], rows["north_m"] - rows["their_y"]).max() < 0.03
    assert np.abs(rows["ground_range_rate_m_s"] - rows["their_compensated_rate"]).max() < 0.03


@pytest.mark.parametrize(("stamped_at", "true_s"), [("scan_start", 11), ("scan_end", 7)])
def test_a_scans_stamp_is_corrected_before_the_log_is_asked(stamped_at, true_s, tmp_path):
    sensor = rc.Sensor(planar=True, sigma_range_m=1e-3, sigma_azimuth_rad=1e-9, scan_period_s=4, stamped_at=stamped_at)
    log = rc.Navigation({"time_s": [0, 10, 20], "east_m": [0, 50, 100], "north_m": 0})
    plot = {"time_s": [10.0], "range_m": [1000.0], "azimuth_deg": [90.0]}
    np.save(tmp_path / "plot.npy", structured(plot))
    rc.convert_file(tmp_path / "plot.npy", sensor, tmp_path / "out.npy", frame="enu", navigation=log)
    for m in (rc.convert(plot, sensor, frame="enu", navigation=log), rc.read_measurements(tmp_path / "out.npy")):
        np.testing.assert_allclose(m.position[0, :2], [1000 + 5 * true_s, 0], atol=1e-6)


@pytest.mark.parametrize("route", ["a folder's flag", "a path", "a folder", "an open file"])
def test_the_output_never_replaces_a_log(route, tmp_path):
    (tmp_path / "logs").mkdir()
    log, text = tmp_path / "logs" / "h.csv", "time_s,heading_deg\n0,10\n2,12\n"
    log.write_text(text)
    (tmp_path / "plots.csv").write_text("time_s,range_m,azimuth_deg,elevation_deg\n1,1000,5,1\n")
    (tmp_path / "s.toml").write_text(SENSORS_TOML)

    def convert(output):
        if route == "a folder's flag":
            done = command(
                "convert", "plots.csv", "--sensors", "s.toml", "--navigation", "logs", "-o", output, cwd=tmp_path
            )
            if done.returncode:
                raise rc.RadarconvError(done.stderr)
            return
        with log.open("rb") as file:
            navigation = [rc.Navigation({"a path": log, "a folder": log.parent, "an open file": file}[route])]
        rc.convert_file(tmp_path / "plots.csv", tmp_path / "s.toml", output, navigation=navigation)

    with pytest.raises(rc.RadarconvError, match="inputs are never overwritten"):
        convert(log)
    (tmp_path / "out.csv").write_text("an earlier output")
    convert(tmp_path / "out.csv")
    assert log.read_text() == text and rc.read(tmp_path / "out.csv")["site_heading_deg"] == pytest.approx([11])
