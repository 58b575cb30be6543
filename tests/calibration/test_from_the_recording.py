"""Calibration with no truth, from simulated Mode S registers and simulated clutter."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.support.traffic import SITES, Traffic

RADAR = rc.Sensor(SITES["a"])


def mode_s(flights=90, hours=1, qnh_hpa=1002.0):
    """8 K above the standard. One aircraft in ten reports nonsense, and every register is a scan old."""
    traffic = Traffic(0, flights=flights)
    traffic._heights[::4], traffic._climbs[::4] = 1200, 0
    plots = traffic.plots(errors={"bias_azimuth_deg": 0.7}, wild=0.01)
    flight, random = plots["address"] - 0xA00000, traffic.random
    since, is_mad = plots["time_s"] - traffic.starts[flight] - 4, flight % 10 == 1
    (lat, lon, height), later = traffic.places(flight, since), traffic.places(flight, since + 0.1)
    kelvin, hour = 288.15 - 0.0065 * np.minimum(height, 11e3) + 8, flight // 4 % hours
    return {name: plots[name] for name in ("address", "range_m", "azimuth_deg")} | {
        "time_s": plots["time_s"] + 3900 * hour,
        "flight_level": np.rint(height / 7.62) / 4,
        "reported_track_deg": pymap3d.geodetic2aer(*later, lat, lon, height)[0] + 17 * is_mad,
        "reported_qnh_hpa": np.where(height < 1700, qnh_hpa + 4 * hour + 30 * (flight == 8), 1013.2),
        "reported_airspeed_kt": 2
        * np.rint(0.7 * np.sqrt(1.4 * 287.05 * kelvin) * 3600 / 1852 / 2 + random.normal(0, 0.5, len(hour))),
        "reported_mach": 0.7 + 0.03 * is_mad,
    }


def test_registers_give_the_azimuth_and_the_weather():
    found = rc.calibrate(mode_s(), RADAR)
    assert found.sensor.qnh_hpa == 1002 and found.sensor.temperature_offset_k == pytest.approx(8, abs=0.5)
    assert abs(found.sensor.bias_azimuth_deg - 0.7) < 3 * found.standard_errors["bias_azimuth_deg"] < 0.1
    assert found.sensor.sigma_altitude_m < 100 and not found.warnings


def test_weather_that_changes_becomes_periods():
    found = rc.calibrate(mode_s(flights=160, hours=2), RADAR).sensor
    assert [found.qnh_hpa, *(period["qnh_hpa"] for period in found.periods)] == [1002, 1006]


def test_too_few_aircraft_change_nothing():
    found = rc.calibrate(mode_s(flights=4), RADAR)
    assert (
        all(key.startswith(("sigma", "slow")) for key in found.estimates)
        and sum("too few aircraft" in note for note in found.notes) == 3
    )


def test_a_given_setting_is_replaced_only_aloud():
    with pytest.warns(UserWarning, match="qnh_hpa = 1002 replaces the 1020"):
        found = rc.calibrate(mode_s(), RADAR.replace(qnh_hpa=1020, bias_azimuth_deg=0.701)).sensor
    assert (found.qnh_hpa, found.bias_azimuth_deg) == (1002, 0.701)


def clutter(speed_m_s, moving=0.4, yaw_deg=33.0):
    """A car that drives north. Half of what moves drives as it does, and so is nearly at rest against the car."""
    random, count = np.random.default_rng(1), 6000
    azimuth, times = random.uniform(-60, 60, count), np.sort(random.uniform(0, 20, count))
    own = np.where(random.random(count) < moving, random.choice([1, -1], count) * random.normal(12, 3, count), 0)
    return {
        "time_s": times,
        "range_m": random.uniform(5, 80, count),
        "azimuth_deg": azimuth + random.normal(0, 0.8, count),
        "range_rate_m_s": (own - speed_m_s) * np.cos(np.radians(azimuth + yaw_deg)) + random.normal(0, 0.05, count),
        "site_lat_deg": 45 + speed_m_s * times / 111e3,
        "site_lon_deg": 10.0,
        "site_height_m": 0.0,
        "site_heading_deg": 0.0,
        "site_velocity_forward_m_s": speed_m_s,
    }


@pytest.mark.parametrize("moving", [0.35, 0.5])
def test_clutter_gives_the_yaw_and_two_sigmas(moving):
    found = rc.calibrate(clutter(14.0, moving), rc.Sensor(planar=True, mount_yaw_deg=28, sigma_range_m=0.2))
    assert found.sensor.mount_yaw_deg == pytest.approx(33, abs=0.1) and found.sensor.sigma_range_m == 0.2
    assert (found.sensor.sigma_range_rate_m_s, found.sensor.sigma_azimuth_deg) == pytest.approx((0.05, 0.8), rel=0.15)
    assert any("sigma_range_m cannot be found" in note for note in found.notes)


@pytest.mark.parametrize(("plots", "words"), [(clutter(0.2), "hardly moves"), (clutter(14.0, moving=1), "by chance")])
def test_clutter_needs_motion_and_something_at_rest(plots, words):
    with pytest.raises(rc.RadarconvError, match=words):
        rc.calibrate(plots, rc.Sensor(planar=True, mount_yaw_deg=28))


def test_a_radar_without_a_site_is_told_what_the_registers_need():
    assert any("needs a fixed site" in note for note in rc.calibrate(mode_s(flights=20), rc.Sensor()).notes)
