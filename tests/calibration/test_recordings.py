"""Calibration on real recordings."""

import re
import tomllib

import numpy as np
import pytest

import radarconv as rc
from tests.ingest.test_navigation import CAR_MOUNTS, car_sensors
from tests.studies.high_elevations import mean_nis
from tests.studies.surface_radar import halves
from tests.support import command


def test_one_command_finds_the_surface_radars_bias(recordings):
    arguments = "calibrate radar-cat010.ast --sensors sensors.toml --truth adsb-cat021.ast"
    (sensor,) = tomllib.loads(command(*arguments.split(), cwd=recordings / "barcelona-surface").stdout)["sensor"]
    assert 0.25 < sensor["bias_azimuth_deg"] < 0.45


@pytest.mark.study
def test_half_of_the_aircraft_calibrate_the_others(recordings):
    (one, one_anees), (other, other_anees) = halves(recordings / "barcelona-surface")
    assert all(0.7 < anees[kind, 50] < 1.4 for anees in (one_anees, other_anees) for kind in ("plots", "tracks"))
    for key in one.estimates.keys() & other.estimates.keys():
        doubt = np.hypot(one.standard_errors[key], other.standard_errors[key])
        assert abs(one.estimates[key] - other.estimates[key]) < 3 * doubt, key


@pytest.mark.study
def test_an_hours_scatter_holds_across_the_sky(recordings):
    everywhere, high_up, *_ = mean_nis(recordings / "barcelona")
    assert 0.6 < everywhere < 1.6 and high_up < 3


def test_one_command_finds_the_panel_radars_mirrored_azimuth(recordings):
    arguments = "calibrate radar.json --sensors sensors.toml --truth helicopter.gpx"
    done = command(*arguments.split(), cwd=recordings / "alaska")
    (sensor,) = tomllib.loads(done.stdout)["sensor"]
    assert sensor["azimuth_direction"] == "counterclockwise" and "runs counterclockwise" in done.stderr
    assert "to blame" not in done.stderr and "seem" not in done.stderr
    assert (sensor["sigma_azimuth_deg"], sensor["bias_time_s"]) == pytest.approx((0.28, -1.0), rel=0.1)


@pytest.mark.parametrize(("run", "bias_deg"), [("01_001", -3.5), ("01_005", 2.2)])
def test_a_ship_among_fixed_echoes_has_the_recordings_known_bias(recordings, run, bias_deg):
    plots, log, ais = (rc.read(recordings / "ship" / f"{run}-{part}.csv") for part in ("plots", "navigation", "ais"))
    found = rc.calibrate(plots, rc.Sensor(planar=True, azimuth_from="north"), ais, navigation=rc.Navigation(log)).sensor
    assert found.azimuth_direction == "clockwise" and abs(found.bias_range_m) < 40 and not found.bias_time_s
    assert found.bias_azimuth_deg == pytest.approx(bias_deg, abs=0.5)
    assert 0.9 < found.sigma_azimuth_deg < 2.5


@pytest.mark.parametrize(
    ("folder", "truth", "words"),
    [("other-aircraft", "truth.csv", "never come within"), ("truth-with-a-gap", "truth.gpx", "It has a gap from")],
)
def test_a_truth_that_the_panel_radar_did_not_see_is_refused_for_that(recordings, folder, truth, words):
    done = command("calibrate", "plots.csv", "--sensors=s.toml", f"--truth={truth}", cwd=recordings / "alaska" / folder)
    assert done.returncode and words in done.stderr and "azimuth_direction" not in done.stderr


@pytest.mark.parametrize("direction", ["counterclockwise", "clockwise"])
def test_a_front_radars_own_tracks_do_not_overrule_its_clutter(recordings, direction):
    folder = recordings / "delphi"
    plots, logs = rc.read(folder / "plots.parquet"), [rc.Navigation(folder / n) for n in ("place.csv", "heading.csv")]
    (given,) = rc.load_sensors(folder / "sensors.toml").values()
    found = rc.calibrate(plots, given.replace(azimuth_direction=direction), navigation=logs).sensor
    assert (found.azimuth_direction, found.bias_range_rate_m_s, found.sigma_range_m) == ("counterclockwise", 0, 0.3)
    assert found.mount_yaw_deg == pytest.approx(2, abs=0.5)
    rates = rc.convert(
        plots[plots["track_status"] > 0], found, navigation=logs, ground_range_rate=True
    ).ground_range_rate
    assert np.mean(np.abs(rates) < 0.3) > 0.75


def test_a_drones_short_flight_keeps_the_site_and_suits_its_hover(recordings):
    folder, names = (
        recordings / "alaska",
        {"range_m": "rest", "azimuth_deg": "azest", "elevation_deg": "elest", "track_number": "id"},
    )
    (sensor,) = rc.load_sensors(folder / "drone.toml").values()
    flight, hover = (
        (rc.read(folder / f"drone-{run}-radar.csv", names), rc.read_truth(folder / f"drone-{run}-truth.csv"))
        for run in ("flight", "hover")
    )
    found = rc.calibrate(flight[0], sensor, flight[1])
    assert found.sensor.site == sensor.site == rc.calibrate(hover[0], sensor, hover[1]).sensor.site and found.warnings
    assert rc.calibrate(hover[0], found.sensor, hover[1]).proof.rms_before_m < 4


def test_the_truth_of_another_flight_gives_no_clock(recordings):
    arguments = "calibrate drone-hover-radar.csv --sensors drone.toml --truth drone-flight-truth.csv"
    done = command(*arguments.split(), cwd=recordings / "alaska")
    assert done.returncode and "are of one run" in done.stderr and "bias_time_s" not in done.stderr


def test_a_mirrored_hover_is_not_only_told_to_check_its_heading(recordings, tmp_path):
    folder = recordings / "alaska"
    (tmp_path / "s.toml").write_text((folder / "drone.toml").read_text().replace('"counterclockwise"', '"clockwise"'))
    arguments = "calibrate drone-hover-radar.csv --truth drone-hover-truth.csv --sensors"
    told = command(*arguments.split(), tmp_path / "s.toml", cwd=folder).stderr
    assert re.search(r"counterclockwise azimuths that are off by 0\.\d° fit about as well", told)


def test_the_registers_of_an_hour_give_the_weather_and_the_azimuth(recordings, tmp_path):
    folder = recordings / "barcelona"
    (tmp_path / "s.toml").write_text(
        command("calibrate", "cat048-one-hour.ast", "--sensors", "sensors.toml", cwd=folder).stdout
    )
    (sensor,) = rc.load_sensors(tmp_path / "s.toml").values()
    assert sensor.qnh_hpa == 1018 and sensor.bias_azimuth_deg == pytest.approx(0.014, abs=0.006)
    plots = rc.read(folder / "cat048-one-hour.ast")
    ground = plots[plots["on_surface"] & np.isfinite(plots["flight_level"])]
    assert abs(np.median(rc.convert(ground, sensor, frame="geodetic").position[:, 2]) - 4) < 10


@pytest.mark.study
@pytest.mark.parametrize("turn_deg", [-2, 0.3, 2])
def test_the_registers_show_any_turn(recordings, turn_deg):
    plots = rc.read(recordings / "barcelona" / "cat048-one-hour.ast", mode_s=True)
    plots["azimuth_deg"] = (plots["azimuth_deg"] + turn_deg) % 360
    (sensor,) = rc.load_sensors(recordings / "barcelona" / "sensors.toml").values()
    assert rc.calibrate(plots, sensor).sensor.bias_azimuth_deg == pytest.approx(turn_deg, abs=0.02)


@pytest.mark.study
@pytest.mark.parametrize("turn_deg", [-5, 5])
def test_clutter_gives_a_cars_four_yaws(recordings, tmp_path, turn_deg):
    flags = ["--navigation", "odometry.csv", "--navigation-axes", "ros", "--sensors"]
    done = command(
        "calibrate",
        "detections.parquet",
        *flags,
        car_sensors(tmp_path / "s.toml", np.radians(turn_deg)),
        cwd=recordings / "car",
    )
    (tmp_path / "s.toml").write_text(done.stdout)
    yaws = [-sensor.mount_yaw_deg for sensor in rc.load_sensors(tmp_path / "s.toml").values()]
    assert yaws == pytest.approx(np.degrees(CAR_MOUNTS)[:, 2], abs=0.2), done.stderr
    assert [float(x) for x in re.findall(r"delay_s = (\S+)", done.stderr)] == pytest.approx([-0.12] * 4, abs=0.03)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("first_s", "last_s"), [(31, 39), (33.5, 38.5)])
def test_a_cars_late_log_is_not_taken_for_a_bias_of_the_range_rates(recordings, tmp_path, first_s, last_s):
    plots, sensor = (
        rc.read(recordings / "car" / "detections.parquet"),
        rc.load_sensors(car_sensors(tmp_path / "s"))[2],
    )
    plots = plots[(plots["sensor"].astype(str) == "2") & (first_s < plots["time_s"]) & (plots["time_s"] < last_s)]
    found = rc.calibrate(plots, sensor, navigation=rc.Navigation(recordings / "car" / "odometry.csv", axes="ros"))
    assert found.sensor.bias_range_rate_m_s == 0 and any("delay_s" in text for text in found.warnings)


def test_a_boats_log_gives_its_vessels_and_not_itself(recordings):
    path = recordings / "marine" / "ais-and-gps.nmea"
    truth = rc.read_truth(path)
    # pyais finds 1,322 positions of 162 vessels. One vessel's five say that its receiver does not work.
    assert (len(truth), len(set(truth["target"])), len(rc.read_truth(path, dataset="gps"))) == (1317, 161, 142)


def test_a_ship_calibrates_from_its_three_files_and_shows_its_path(recordings, tmp_path):
    (tmp_path / "s.toml").write_text("[[sensor]]\nplanar = true\n")
    files = ["01_001-plots.csv", "--navigation", "01_001-navigation.csv", "--sensors", tmp_path / "s.toml"]
    (tmp_path / "s.toml").write_text(
        command("calibrate", *files, "--truth", "01_001-ais.csv", cwd=recordings / "ship").stdout
    )
    (sensor,) = rc.load_sensors(tmp_path / "s.toml").values()
    assert sensor.bias_azimuth_deg == pytest.approx(-3.5, abs=0.5)
    command("convert", *files, "-o", tmp_path / "out.parquet", cwd=recordings / "ship")
    assert "the platform's path" in [text.get_text() for text in rc.plot(tmp_path / "out.parquet").legends[0].texts]


def test_the_cars_file_converts_although_no_sigma_was_given(recordings, tmp_path):
    path, flags = car_sensors(tmp_path / "s.toml"), ["--navigation=odometry.csv", "--navigation-axes=ros"]
    path.write_text(re.sub(r"(?m)^sigma.*$", "", path.read_text()))
    path.write_text(
        command("calibrate", "detections.parquet", *flags, "--sensors", path, cwd=recordings / "car").stdout
    )
    flags += ["--frame=enu", "--state=doppler", "-o", tmp_path / "o.parquet"]
    done = command("convert", "detections.parquet", *flags, "--sensors", path, cwd=recordings / "car")
    assert "145,748 converted" in done.stdout
