"""What a calibration cannot see, or a conversion would not use, is told."""

import numpy as np
import pytest

import radarconv as rc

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
