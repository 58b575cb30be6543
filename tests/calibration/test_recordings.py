"""Calibration on real recordings."""

import tomllib

import numpy as np
import pytest

from tests.studies.high_elevations import mean_nis
from tests.studies.surface_radar import halves
from tests.support import command


def test_one_command_finds_the_surface_radars_bias(recordings):
    arguments = "calibrate radar-cat010.ast --sensors sensors.toml --truth adsb-cat021.ast"
    (sensor,) = tomllib.loads(command(*arguments.split(), cwd=recordings / "barcelona-surface").stdout)["sensor"]
    assert 0.25 < sensor["bias_azimuth_deg"] < 0.45


def test_half_of_the_aircraft_calibrate_the_others(recordings):
    (one, one_anees), (other, other_anees) = halves(recordings / "barcelona-surface")
    assert all(0.7 < anees[kind, 50] < 1.4 for anees in (one_anees, other_anees) for kind in ("plots", "tracks"))
    for key in one.estimates.keys() & other.estimates.keys():
        doubt = np.hypot(one.standard_errors[key], other.standard_errors[key])
        assert abs(one.estimates[key] - other.estimates[key]) < 3 * doubt, key


def test_an_hours_scatter_holds_across_the_sky(recordings):
    everywhere, high_up, *_ = mean_nis(recordings / "barcelona")
    assert 0.6 < everywhere < 2 and high_up < 3


def test_one_command_finds_the_panel_radars_mirrored_azimuth(recordings):
    arguments = "calibrate radar.json --sensors sensors.toml --truth helicopter.gpx"
    done = command(*arguments.split(), cwd=recordings / "alaska")
    (sensor,) = tomllib.loads(done.stdout)["sensor"]
    assert sensor["azimuth_direction"] == "counterclockwise" and done.stderr.count("Warning") == 1
    assert (sensor["sigma_azimuth_deg"], sensor["bias_time_s"]) == pytest.approx((0.28, -1.0), rel=0.1)
