"""Several platforms in one job, against the simulated places of what their radars see."""

import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pymap3d
import pytest

import radarconv as rc
from tests.support import assert_same, attitude, command

pytestmark = pytest.mark.filterwarnings("error")
ORIGIN, T = rc.Site(54, 7, 0), np.arange(30.0)
POST, TIMES = np.array([300.0, 400, 20]), np.arange(1.3, 28, 2)
NOISE = {"sigma_range_m": 1, "sigma_azimuth_deg": 0.1, "sigma_elevation_deg": 0.1, "sigma_range_rate_m_s": 0.1}
# Each one's start, velocity, and heading, pitch and roll.
MOTIONS = {
    "car": ([0, 0, 0], [6, 8, 0], [np.degrees(np.arctan2(6, 8)), 0, 0]),
    "drone": ([500, -200, 90], [-5, 1, 0.5], [290, 7, -4]),
    "mast": ([0, 0, 0], [0, 0, 0], [15, 0, 0]),
}
SENSORS = {"car": rc.Sensor(**NOISE), "drone": rc.Sensor(**NOISE), "mast": rc.Sensor(ORIGIN, heading_deg=15, **NOISE)}


def place(name, t):
    start, velocity, _ = MOTIONS[name]
    lat, lon, height = pymap3d.enu2geodetic(*(start + np.outer(t, velocity)).T, 54, 7, 0)
    return pd.DataFrame({"time_s": t, "lat_deg": lat, "lon_deg": lon, "height_m": height})


def plots_of(name):
    start, velocity, angles = MOTIONS[name]
    sight = POST - start - np.outer(TIMES, velocity)
    azimuth, elevation, distance = pymap3d.enu2aer(*(sight @ attitude(*angles)).T)
    columns = {"range_m": distance, "azimuth_deg": azimuth, "elevation_deg": elevation}
    return pd.DataFrame({"time_s": TIMES, "sensor": name, **columns, "range_rate_m_s": -sight @ velocity / distance})


PLOTS = pd.concat(map(plots_of, MOTIONS)).sort_values("time_s", kind="stable").reset_index(drop=True)
# The car has ROS's odometry, which reads 3% high and comes late. The drone has an INS.
ODOMETRY = pd.DataFrame({"time_s": T + 0.5, "yaw_rad": np.arctan2(8, 6), "velocity_forward_m_s": 10.3})
INS = place("drone", T).assign(heading_deg=290, pitch_deg=7, roll_deg=-4)
OPTIONS = {"frame": "enu", "origin": ORIGIN, "method": "linear", "ground_range_rate": True}


def assert_sees_the_post(m):
    np.testing.assert_allclose(m.position - POST, 0, atol=0.1)  # the simulation's level does not turn with the Earth
    np.testing.assert_allclose(m.ground_range_rate, 0, atol=0.003)


def by_mapping():
    odometry = rc.Navigation(ODOMETRY, axes="ros", delay_s=0.5, speed_gain=0.03)
    return {"CAR": [rc.Navigation(place("car", T)), odometry], "drone": rc.Navigation(INS)}


def test_a_mapping_serves_each_sensor_on_every_route(tmp_path):
    navigation = by_mapping()
    assert_sees_the_post(m := rc.convert(PLOTS, SENSORS, navigation=navigation, **OPTIONS))
    PLOTS.to_parquet(tmp_path / "in.parquet")
    rc.convert_file(
        tmp_path / "in.parquet", SENSORS, tmp_path / "out.parquet", navigation=navigation, chunk_rows=5, **OPTIONS
    )
    rows = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(rows, m.to_pandas(PLOTS))
    pd.testing.assert_frame_equal(rows[4:9], m[4:9].to_pandas(PLOTS[4:9]))
    on_dask = rc.convert_dask(dd.from_pandas(PLOTS, 3), SENSORS, navigation=navigation, **OPTIONS).compute()
    np.testing.assert_array_equal(on_dask["east_m"], rows["east_m"])
    with pytest.warns(UserWarning, match='site_heading_deg replaces the heading of sensor "mast"'):
        assert_same(rc.convert(rows, SENSORS, **OPTIONS), m)
    found = rc.gate(PLOTS, SENSORS, [*POST, 0, 0, 0], np.eye(6), "enu", origin=ORIGIN, navigation=navigation)
    assert len(found) == len(PLOTS) and found.distance.max() < 0.02


def test_a_sensor_column_serves_each_sensor_by_its_own_rows():
    car = place("car", T[::2]).assign(heading_deg=MOTIONS["car"][2][0], sensor="car")
    log = pd.concat([car, INS.assign(sensor="drone"), INS.assign(sensor="kite")]).sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="its rows of kite are not used"):
        assert_sees_the_post(rc.convert(PLOTS, SENSORS, navigation=rc.Navigation(log), **OPTIONS))
    # Here the column tells a platform's own instruments apart.
    log = pd.concat(
        [
            place("drone", T).assign(sensor="gps"),
            INS.drop(columns=["lat_deg", "lon_deg", "height_m"]).assign(sensor="imu"),
        ]
    )
    with pytest.warns(UserWarning, match="no sensor is called gps or imu"):
        assert_sees_the_post(rc.convert(plots_of("drone"), SENSORS["drone"], navigation=rc.Navigation(log), **OPTIONS))


def test_navigation_tables_give_each_file_its_options_and_its_sensors(tmp_path):
    tables = {"plots.csv": PLOTS, "car_gps.csv": place("car", T), "odometry.csv": ODOMETRY}
    for name, table in (tables | {"ins.csv": INS.rename(columns={"heading_deg": "HDG"})}).items():
        table.to_csv(tmp_path / name, index=False)
    noise = "".join(f"{name} = {sigma}\n" for name, sigma in NOISE.items())
    (tmp_path / "s.toml").write_text(
        f"""[[sensor]]\nid = "car"\n{noise}[[sensor]]\nid = "drone"\n{noise}
[[sensor]]\nid = "mast"\nlat_deg = 54\nlon_deg = 7\nheight_m = 0\nheading_deg = 15\n{noise}
[[navigation]]\nfiles = "car_*.csv"\nsensors = "car"
[[navigation]]\nfiles = ["odo*"]\nsensors = ["car"]\naxes = "ros"\ndelay_s = 0.5\nspeed_gain = 0.03
[[navigation]]\nfiles = ["ins.csv"]\nsensors = ["drone"]\ncolumns = {{heading_deg = "HDG"}}"""
    )
    flags = ["plots.csv", "--sensors=s.toml", *(f"--navigation={name}.csv" for name in ("car_gps", "odometry", "ins"))]
    more = "--frame=enu --origin=54,7,0 --method=linear --ground-range-rate -o out.parquet"
    done = command("convert", *flags, *more.split(), cwd=tmp_path)
    assert not done.returncode and "Warning" not in done.stderr
    assert_sees_the_post(rc.read_measurements(tmp_path / "out.parquet"))

    # The output keeps the tables, and needs no log itself.
    for some in ([*flags[:1], *flags[2:]], ["out.parquet"]):
        done = command("convert", *some, "--sensors=out.parquet", *more.split()[:-1], "again.csv", cwd=tmp_path)
        assert not done.returncode and "Warning" not in done.stderr and "[[navigation]]" not in done.stdout
        assert_sees_the_post(rc.read_measurements(tmp_path / "again.csv"))
    done = command("convert", *flags[:2], "--frame=platform", "-o", "odometry.csv", cwd=tmp_path)
    assert done.returncode and "among the files of a [[navigation]] table" in done.stderr


def test_calibration_serves_each_radar_with_its_own_log_and_keeps_the_tables(tmp_path):
    plots, sensors, truth = rc.simulate(targets=10, scans=30)
    name, random = next(iter(sensors)), np.random.default_rng(0)
    times = np.arange(-5.0, plots["time_s"].max() + 5)
    log = pd.DataFrame({"time_s": times, "heading_deg": 20 + 0.01 * times})
    log.to_csv(tmp_path / "gyro.csv", index=False)
    plots = pd.DataFrame(plots)
    plots.loc[plots["sensor"] == name, "azimuth_deg"] += 3 - 20 - 0.01 * plots["time_s"]
    plots.to_csv(tmp_path / "plots.csv", index=False)
    xyz = dict(zip(("x_m", "y_m", "z_m"), random.normal(truth[:, :3], 1).T, strict=True))
    pd.DataFrame({"time_s": plots["time_s"], "target": plots["target"], **xyz}).to_csv(
        tmp_path / "truth.csv", index=False
    )
    entries = (
        f'[[sensor]]\nid = "{key}"\nlat_deg = {s.site.lat_deg}\nlon_deg = {s.site.lon_deg}\n'
        f"height_m = {s.site.height_m}\n"
        for key, s in sensors.items()
    )
    (tmp_path / "s.toml").write_text("".join(entries) + f'[[navigation]]\nfiles = "gyro.csv"\nsensors = "{name}"')
    done = command(
        "calibrate", "plots.csv", "--sensors=s.toml", "--truth=truth.csv", "--navigation=gyro.csv", cwd=tmp_path
    )
    (tmp_path / "found.toml").write_text(done.stdout)
    found = rc.load_sensors(tmp_path / "found.toml")
    assert f'[[navigation]]\nfiles = ["gyro.csv"]\nsensors = ["{name}"]' in done.stdout
    for key, sensor in found.items():
        assert sensor.bias_azimuth_deg - sensor.mount_yaw_deg == pytest.approx(3 * (key == name), abs=0.3)


def test_a_sensor_without_a_log_or_a_log_without_a_sensor_is_told_of():
    with pytest.warns(UserWarning, match='"car" has neither a site nor a log'):
        m = rc.convert(PLOTS, SENSORS, navigation={"drone": rc.Navigation(INS)}, **OPTIONS)
    assert (m.status == rc.Status.BAD_SITE.value * (PLOTS["sensor"] == "car")).all()
    with pytest.raises(rc.RadarconvError, match='a log for "dron", and no sensor has that id'):
        rc.convert(PLOTS, SENSORS, navigation={"dron": rc.Navigation(INS)})
    local = rc.Navigation({"time_s": T, "east_m": 0, "north_m": 0})
    with pytest.raises(rc.RadarconvError, match="one platform has a latitude and another a local place"):
        rc.convert(PLOTS, SENSORS, navigation={"drone": rc.Navigation(INS), "car": local})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('axes = "ros"', "it needs files"),
        ('files = "a"\naxis = "ros"', "Did you mean axes"),
        ('files = "a"\naxes = "enu"', "axes='enu' is not known"),
        ('files = "a"\ncolumns = {heading = "H"}', "has no unit"),
    ],
)
def test_a_bad_navigation_table_is_refused(tmp_path, keys, message):
    (tmp_path / "s.toml").write_text(f"[[sensor]]\nsigma_range_m = 1\n[[navigation]]\n{keys}")
    with pytest.raises(rc.RadarconvError, match=f"number 1: .*{message}"):
        rc.load_sensors(tmp_path / "s.toml")


@pytest.mark.parametrize("logged", [[], ["heading_deg"], ["lat_deg", "lon_deg", "height_m"]])
def test_a_sensor_takes_from_its_plots_what_its_own_logs_lack(logged, tmp_path):
    own = place("drone", TIMES).drop(columns="time_s").add_prefix("site_")
    own = own.assign(site_heading_rad=np.radians(290), site_pitch_deg=7, site_roll_deg=-4)
    plots = pd.concat([plots_of("car"), plots_of("drone").join(own), plots_of("mast")], ignore_index=True)
    plots = plots.fillna({"site_roll_deg": 0})
    navigation = {"car": rc.Navigation(place("car", T).assign(heading_deg=MOTIONS["car"][2][0], pitch_deg=0))}
    navigation |= {"drone": rc.Navigation(INS[["time_s", *logged]])} if logged else {}
    options = {"frame": "enu", "origin": ORIGIN, "method": "linear", "navigation": navigation}
    plots.to_parquet(tmp_path / "in.parquet")
    rc.convert_file(tmp_path / "in.parquet", SENSORS, tmp_path / "out.parquet", chunk_rows=5, **options)
    with pytest.warns(UserWarning, match="for the sensors whose logs give them"):
        m = rc.convert(plots, SENSORS, **options)
    for one in (m, rc.convert(rc.read(tmp_path / "out.parquet"), SENSORS, **options)):
        np.testing.assert_allclose(one.position - POST, 0, atol=0.1)


def test_a_log_of_one_unknown_sensor_is_not_given_to_the_others_in_silence():
    with pytest.warns(UserWarning, match="no sensor is called ship.*carries every sensor"):
        rc.convert(plots_of("drone"), {"drone": SENSORS["drone"]}, navigation=rc.Navigation(INS.assign(sensor="ship")))


def test_a_navigation_table_that_serves_no_log_is_told(tmp_path):
    noise = "".join(f"{name} = {value}\n" for name, value in NOISE.items())
    (tmp_path / "s.toml").write_text(f'[[sensor]]\n{noise}[[navigation]]\nfiles = ["gyro.csv"]\ndelay_s = 2\n')
    plots_of("drone").drop(columns="sensor").to_csv(tmp_path / "p.csv", index=False)
    INS.to_csv(tmp_path / "ins.csv", index=False)
    with pytest.warns(UserWarning, match="serve only the command"):
        rc.convert(rc.read(tmp_path / "p.csv"), rc.load_sensors(tmp_path / "s.toml"), navigation=rc.Navigation(INS))
    files = ["--sensors", tmp_path / "s.toml", "--navigation", tmp_path / "ins.csv", "-o", tmp_path / "o.csv"]
    assert "table for gyro.csv is not used" in command("convert", tmp_path / "p.csv", *files).stderr
    assert "as no log is given" in command("convert", tmp_path / "p.csv", *files[:2], *files[4:], "--frame=enu").stdout


@pytest.mark.parametrize("sensors", [SENSORS["drone"], {"radar": SENSORS["drone"]}])
def test_two_platforms_that_are_no_sensors_are_not_taken_for_one(sensors):
    log = rc.Navigation(
        pd.concat([place(name, T + i / 2).assign(sensor=name) for i, name in enumerate(["car", "drone"])])
    )
    plots = plots_of("drone").drop(columns="sensor")
    with pytest.raises(rc.RadarconvError, match=r'rows of "car" and "drone" lie \d+ m apart at the same times'):
        rc.convert(plots, sensors, navigation=log)


def test_standard_output_is_not_appended_to_a_log(tmp_path):
    (tmp_path / "s.toml").write_text("[[sensor]]\n" + "".join(f"{name} = {value}\n" for name, value in NOISE.items()))
    plots_of("drone").drop(columns="sensor").to_csv(tmp_path / "p.csv", index=False)
    INS.to_csv(log := tmp_path / "ins.csv", index=False)
    before, flags = log.read_bytes(), "convert p.csv --sensors s.toml --navigation ins.csv -o -"
    with log.open("ab") as file:
        done = subprocess.run(
            [sys.executable, "-m", "radarconv", *flags.split()], cwd=tmp_path, stdout=file, stderr=subprocess.PIPE
        )
    assert done.returncode and b"standard output is an input" in done.stderr
    assert log.read_bytes() == before


@pytest.mark.parametrize("ids", [["North", "NORTH"] * 10, ["north"] * 10 + ["NORTH"] * 10])
def test_a_logs_ids_are_matched_whatever_their_case(ids):
    log = rc.Navigation({"time_s": T[:20], "heading_deg": 10 + T[:20] % 2 * 2, "sensor": ids})
    plots = {"sensor": "North", "time_s": [2, 3, 14, 15], "range_m": 1e3, "azimuth_deg": 0, "elevation_deg": 0}
    east, north, _ = rc.convert(plots, {"North": SENSORS["car"]}, frame="enu", navigation=log).position.T
    np.testing.assert_allclose(np.degrees(np.arctan2(east, north)), [10, 12, 10, 12])


@pytest.mark.parametrize(("marks", "setting"), [({"azimuth_from_north": True}, {}), ({}, {"azimuth_from": "north"})])
def test_a_sensors_heading_turns_a_true_bearing_only_if_it_stands_still(marks, setting):
    plot = {"sensor": "mast", "time_s": 0, "range_m": 1e3, "azimuth_deg": 0, "elevation_deg": 0, **marks}
    sensors, gps = SENSORS | {"mast": SENSORS["mast"].replace(**setting)}, rc.Navigation(place("mast", T))
    del sensors["drone"]
    for logs in ({"car": gps}, {"car": gps, "mast": gps}):
        with pytest.warns(UserWarning, match="does not turn azimuths that count from north.*stationary = true"):
            m = rc.convert(plot, sensors, frame="enu", origin=ORIGIN, navigation=logs)
        assert m.position[0, 0] == pytest.approx(0, abs=1e-6)
    sensors["mast"] = sensors["mast"].replace(stationary=True)
    m = rc.convert(plot, sensors, frame="enu", origin=ORIGIN, navigation={"car": gps})
    assert m.position[0, 0] == pytest.approx(1e3 * np.sin(np.radians(15)), abs=0.01)
    with pytest.warns(UserWarning, match="is stationary, so the place and attitude in its log are not used"):
        rc.convert(plot, sensors, navigation={"car": gps, "mast": rc.Navigation(place("mast", T))})
