import numpy as np
import pyarrow as pa
import pyarrow.csv
import pymap3d
import pytest

import radarconv as rc
from tests.support import SENSORS_TOML, SITE, command

PLANTED = {
    "bias_range_m": 85.0,
    "range_gain": 4e-4,
    "sigma_range_m": 20.0,
    "bias_azimuth_deg": -0.3,
    "sigma_azimuth_deg": 0.1,
    "bias_elevation_deg": 0.15,
    "sigma_elevation_deg": 0.2,
}


def flight(times):
    """Simulated: it weaves from west to east, across north, and recedes."""
    return -6e4 + 100 * times, 2e4 + 70 * times + 3e3 * np.sin(times / 60), 3000 + 4 * times


def scene(seed, count=1500):
    random, site = np.random.default_rng(seed), (SITE.lat_deg, SITE.lon_deg, SITE.height_m)
    times, logged = np.sort(random.uniform(-10, 1210, count)), np.arange(0.0, 1201)
    logged = logged[(logged < 400) | (logged > 460)]
    truth = dict(zip(("lat_deg", "lon_deg", "height_m"), pymap3d.enu2geodetic(*flight(logged), *site), strict=True))
    azimuth, elevation, distance = pymap3d.enu2aer(*flight(times))
    noise = random.normal(0, [20, 0.1, 0.2], (count, 3))
    wild = random.random(count) < 0.05
    noise[wild] = random.uniform([200, 1, -3], [5000, 40, 9], (wild.sum(), 3))
    plots = {
        "time_s": times,
        "range_m": distance * 1.0004 + 85 + noise[:, 0],
        "azimuth_deg": (azimuth - 0.3 + noise[:, 1]) % 360,
        "elevation_deg": elevation + 0.15 + noise[:, 2],
    }
    return plots, truth | {"time_s": logged}


def misses(found):
    return [(found.estimates[key] - value) / found.standard_errors[key] for key, value in PLANTED.items()]


def test_planted_biases_are_recovered():
    plots, truth = scene(0)
    found = rc.calibrate(plots, rc.Sensor(SITE, bias_range_km=1), truth)
    assert np.abs(misses(found)).max() < 3
    assert 0.03 < found.outliers / found.plots < 0.07
    assert found.sensor.bias_range_m == found.estimates["bias_range_m"]


@pytest.mark.study
def test_standard_errors_are_honest():
    scores = np.array([misses(rc.calibrate(plots, rc.Sensor(SITE), truth)) for plots, truth in map(scene, range(60))])
    assert np.all(np.abs(scores.mean(axis=0)) < 0.45) and np.all(np.abs(scores.std(axis=0) - 1) < 0.3)


def test_altitude_radar_and_several_aircraft():
    plots, truth = scene(1)
    heights = np.interp(plots["time_s"], truth["time_s"], truth["height_m"])
    del plots["elevation_deg"]
    plots |= {"altitude_m": heights + np.random.default_rng(0).normal(0, 15, 1500), "address": 0xABC123}
    truth = {name: np.concatenate([column, column + (name == "lat_deg")]) for name, column in truth.items()}
    truth["address"] = np.repeat(["abc123", "000001"], len(truth["time_s"]) // 2)
    found = rc.calibrate(plots, rc.Sensor(SITE), truth)
    assert "bias_elevation_deg" not in found.estimates
    for key, value in (("sigma_altitude_m", 15), ("bias_azimuth_deg", -0.3)):
        assert abs(found.estimates[key] - value) < 3 * found.standard_errors[key]


def test_clocks_that_do_not_overlap():
    plots, truth = scene(0)
    with pytest.raises(rc.RadarconvError, match="one clock"):
        rc.calibrate(plots | {"time_s": plots["time_s"] + 50_000}, rc.Sensor(SITE), truth)
    found = rc.calibrate(plots | {"time_s": plots["time_s"] + 86_400}, rc.Sensor(SITE), truth)
    assert "The truth is taken to start on the day after" in str(found)
    assert found.sensor.bias_azimuth_deg == pytest.approx(-0.3, abs=0.01)


def test_the_command_prints_a_sensors_file(tmp_path):
    for name, table in zip(("plots.csv", "truth.csv"), scene(0), strict=True):
        pyarrow.csv.write_csv(pa.table(table), tmp_path / name)
    (tmp_path / "s.toml").write_text(SENSORS_TOML)
    done = command("calibrate", "plots.csv", "--sensors", "s.toml", "--truth", "truth.csv", cwd=tmp_path)
    assert "standard error" in done.stdout, done.stderr
    (tmp_path / "s.toml").write_text(done.stdout)
    sensor = rc.load_sensors(tmp_path / "s.toml")["20/129"]
    assert (sensor.bias_azimuth_deg, sensor.sigma_altitude_m) == (pytest.approx(-0.3, abs=0.01), 30)
