"""What a calibration cannot see, or a conversion would not use, is told."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.support import to_ecef
from tests.support.traffic import SITES, Traffic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def scene():
    plots, sensors, truth = rc.simulate()
    truth = dict(zip(["x_m", "y_m", "z_m"], truth.T, strict=False), time_s=plots["time_s"], target=plots["target"])
    return {name: plots[name] for name in plots.dtype.names}, sensors, truth


def of_west(plots):
    return {name: column[plots["sensor"] == "west"] for name, column in plots.items()}


def test_sigmas_that_would_override_the_fitted_ones(scene):
    plots, sensors, truth = scene
    sensor = sensors["west"].replace(periods=[{"from_time_s": 20, "sigma_range_km": 0.001}])
    told = " ".join(rc.calibrate(of_west(plots) | {"sigma_azimuth_mrad": 0.1}, sensor, truth).warnings)
    assert "The plots' own sigma_azimuth_mrad wins" in told and "A period's own sigma_range" in told


@pytest.mark.parametrize("factor", [30, 1000])
def test_a_sparse_truth_is_described(scene, factor):
    plots, sensors, truth = scene
    with pytest.raises(rc.RadarconvError, match=r"The truth runs from .* usually \S+ s apart"):
        rc.calibrate(of_west(plots), sensors["west"], truth | {"time_s": factor * truth["time_s"]})


def test_a_fixed_beam_gets_its_range_bias_from_a_truth():
    t, random = np.arange(400.0), np.random.default_rng(0)
    local = np.c_[3 * np.sin(t / 20), 500 + 300 * np.sin(t / 40), 0 * t]
    both = {"time_s": t, "target": np.ones(400, int)}
    plots = both | {"range_m": random.normal(np.linalg.norm(local, axis=1) + 20, 2), "azimuth_deg": 0 * t}
    truth = both | dict(zip(("x_m", "y_m", "z_m"), to_ecef(local, SITES["a"]).T, strict=True))
    found = rc.calibrate(plots, rc.Sensor(SITES["a"], planar=True), truth).sensor
    assert (found.bias_range_m, found.sigma_range_m) == pytest.approx((20, 2), abs=0.3)


@pytest.mark.parametrize(
    ("names", "words", "has_truth"),
    [
        (["time_s", "range_m"], "176 of its 177 plots repeat the time", True),
        (["time_s", "range_m"], "176 of its 177 plots repeat the time", False),
        (["range_m"], "have the same range", True),
        (["azimuth_deg"], "have the same azimuth", False),
    ],
)
def test_a_constant_column_is_refused(names, words, has_truth):
    traffic = Traffic(1, flights=3)
    plots = traffic.plots()
    plots |= {name: plots[name][5] for name in names}
    with pytest.raises(rc.RadarconvError, match=words):
        rc.calibrate(plots, rc.Sensor(SITES["a"]), traffic.truth() if has_truth else None)


def test_copies_of_two_plots_are_refused():
    traffic = Traffic(1, flights=1)
    plots = {name: column[[0] * 58 + [1]] for name, column in traffic.plots("b", {}, wild=0).items()}
    with pytest.raises(rc.RadarconvError, match="57 of its 59 plots repeat"):
        rc.calibrate(plots, rc.Sensor(SITES["b"]), traffic.truth())


def test_radars_of_different_hours_are_told_their_times_and_no_clock(scene):
    plots, sensors, _ = scene
    later = plots | {"time_s": plots["time_s"] + 1500 * (plots["sensor"] == "east")}
    with pytest.raises(rc.RadarconvError, match=r'"east" run from 150.* too few tracks at the same time'):
        rc.register(later, sensors)


def test_the_range_biases_of_2_d_radars_hold_the_heights(scene):
    plots, sensors, truth = scene
    heights = rc.ecef_to_geodetic(np.column_stack([truth[name] for name in ("x_m", "y_m", "z_m")])).height_m
    assumed = {"assumed_altitude_m": heights.mean(), "sigma_assumed_altitude_m": heights.std()}
    flat = {key: one.replace(**assumed) for key, one in sensors.items()}
    for found in rc.register({name: plots[name] for name in plots if "elevation" not in name}, flat).values():
        assert abs(found.estimates["bias_range_m"]) < 2 * found.standard_errors["bias_range_m"]
        assert any("No radar measures a height" in warning for warning in found.warnings)


def test_a_moving_radar_with_a_heading_is_not_told_that_it_has_none(recwarn):
    traffic = Traffic(0)
    flight, scan = np.divmod(np.arange(traffic.count * 56), 56)
    times, places = traffic.starts[flight] + 4.0 * scan, traffic.places(flight, 4.0 * scan)
    site = {"site_lat_deg": 45 + 5e-5 * (times - times.min()), "site_lon_deg": 10.0, "site_height_m": 20.0}
    azimuth_deg, _, range_m = pymap3d.geodetic2aer(*places, *site.values())
    range_m, azimuth_deg = traffic.random.normal([range_m, azimuth_deg - 30 + 0.4], [[10], [0.05]])
    plots = {"time_s": times, "address": 0xA00000 + flight, "range_m": range_m, "azimuth_deg": azimuth_deg}
    plots |= site | {"altitude_m": places[2], "site_heading_deg": 30.0}
    found = rc.calibrate(plots, rc.Sensor(sigma_altitude_m=10), traffic.truth())
    assert found.sensor.bias_azimuth_deg == pytest.approx(0.4, abs=0.01)
    assert not any("heading" in str(warning.message) for warning in recwarn)
