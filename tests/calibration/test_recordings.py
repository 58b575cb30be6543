"""Calibration on real recordings."""

import tomllib

import numpy as np

import radarconv as rc
from tests.studies.surface_radar import halves
from tests.support import command


def test_one_command_finds_the_surface_radars_bias(recordings):
    arguments = "calibrate radar-cat010.ast --sensors sensors.toml --truth adsb-cat021.ast"
    (sensor,) = tomllib.loads(command(*arguments.split(), cwd=recordings / "barcelona-surface").stdout)["sensor"]
    assert 0.25 < sensor["bias_azimuth_deg"] < 0.45


def test_half_of_the_aircraft_calibrate_the_others(recordings):
    (one, one_anees), (other, other_anees) = halves(recordings / "barcelona-surface")
    assert 0.7 < one_anees[50] < 1.4 and 0.7 < other_anees[50] < 1.4
    for key in one.estimates.keys() & other.estimates.keys():
        doubt = np.hypot(one.standard_errors[key], other.standard_errors[key])
        assert abs(one.estimates[key] - other.estimates[key]) < 3 * doubt, key


def test_an_hour_without_truth(recordings):
    (sensor,) = rc.load_sensors(recordings / "barcelona" / "sensors.toml").values()
    assert 2 < rc.calibrate(rc.read(recordings / "barcelona" / "cat048-one-hour.ast"), sensor).sensor.sigma_range_m < 5
