"""Calibration with no truth, from simulated Mode S registers."""

import re

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.support.traffic import SITES, Traffic

RADAR = rc.Sensor(SITES["a"])


def mode_s(flights=90, hours=1, qnh_hpa=1002.0, warmer_k=8):
    """One aircraft in ten reports nonsense, and every register is a scan old."""
    traffic = Traffic(0, flights=flights)
    traffic._heights[::4], traffic._climbs[::4] = 1200, 0
    plots = traffic.plots(errors={"bias_azimuth_deg": 0.7}, wild=0.01)
    flight, random = plots["address"] - 0xA00000, traffic.random
    since, is_mad = plots["time_s"] - traffic.starts[flight] - 4, flight % 10 == 1
    (lat, lon, height), later = traffic.places(flight, since), traffic.places(flight, since + 0.1)
    kelvin, hour = 288.15 - 0.0065 * np.minimum(height, 11e3) + warmer_k, flight // 4 % hours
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


def test_a_later_recordings_weather_follows_the_periods_of_an_earlier_one():
    plots, earlier = mode_s(), RADAR.replace(qnh_hpa=1020, periods=[{"from_time_s": 100, "qnh_hpa": 1024}])
    found = rc.calibrate(plots | {"time_s": plots["time_s"] + 20_000}, earlier).sensor
    assert [found.qnh_hpa, *(period["qnh_hpa"] for period in found.periods)] == [1020, 1024, 1002]


@pytest.mark.parametrize("later_hpa", [1013.0, 1028.0])
def test_a_qnh_is_not_trusted_hours_from_its_reports(later_hpa):
    plots = mode_s(qnh_hpa=1028.0)
    is_later = plots["address"] - 0xA00000 >= 45
    plots["reported_qnh_hpa"][is_later & (plots["reported_qnh_hpa"] == 1028)] = later_hpa
    found = rc.calibrate(plots | {"time_s": plots["time_s"] + 30_000 * is_later}, RADAR)
    is_unseen = later_hpa == 1013
    assert found.sensor.qnh_hpa == 1028 and 1028 - later_hpa < 2 * found.standard_errors["qnh_hpa"] < 3 + 20 * is_unseen
    assert ["50% of the plots lie over an hour" in one for one in found.warnings] == [True] * is_unseen
    (end_s,) = re.findall(r"altimeter setting from \S+ to (\S+) s", " ".join(found.notes))
    assert float(end_s) == pytest.approx(2700 if is_unseen else 32_700, abs=400)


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


def test_a_radar_without_a_site_is_told_what_the_registers_need():
    assert any("needs a fixed site" in note for note in rc.calibrate(mode_s(flights=20), rc.Sensor()).notes)


def airways(courses_deg, aside_m, range_bias_m=0.0, turn_deg_s=0.0, age_s=0.0, variation_deg=0.0):
    """24 aircraft that fly these courses past a radar with an azimuth bias of 0.2°."""
    random, (flight, scan) = np.random.default_rng(0), np.divmod(np.arange(24 * 60), 60)
    first = np.radians(np.resize(courses_deg, 24))[flight]

    def place(t):
        course = np.exp(1j * (first + np.radians(turn_deg_s) * t / 2))
        point = np.exp(1j * first) * (-60e3 + 1j * (aside_m + 40 * flight)) + 200 * t * course
        return pymap3d.enu2geodetic(point.imag, point.real, 8e3, 45, 10, 100)

    azimuth, _, distance = pymap3d.geodetic2aer(*place(4.0 * scan), 45, 10, 100)
    return {
        "time_s": 4.0 * scan + 50 * flight,
        "address": flight,
        "range_m": random.normal(distance + range_bias_m, 8),
        "azimuth_deg": random.normal(azimuth + 0.2, 0.02),
        "altitude_m": place(4.0 * scan)[2],
        "reported_track_deg": pymap3d.geodetic2aer(*place(4 * scan - age_s + 0.1), *place(4 * scan - age_s - 0.1))[0]
        - variation_deg,
    }


@pytest.mark.parametrize(
    "scene",
    [
        {"courses_deg": 90, "aside_m": 30e3, "range_bias_m": 500},
        {"courses_deg": [10, 190], "aside_m": -20e3, "range_bias_m": -900},
        {"courses_deg": np.arange(0, 360, 15), "aside_m": 30e3, "turn_deg_s": 0.04, "age_s": 8},
        {"courses_deg": np.arange(0, 360, 15), "aside_m": 30e3, "turn_deg_s": -0.02, "age_s": 15},
    ],
    ids=["one airway", "both ways", "stale registers", "staler ones"],
)
def test_what_the_courses_cannot_see_is_in_the_standard_error(scene):
    found = rc.calibrate(airways(**scene), RADAR)
    assert abs(found.sensor.bias_azimuth_deg - 0.2) < 2 * found.standard_errors["bias_azimuth_deg"] < 2


@pytest.mark.parametrize("variation_deg", [3, -6])
def test_a_turn_that_may_be_a_magnetic_variation_is_told(variation_deg):
    with pytest.warns(UserWarning, match="wrong if the reported tracks count from magnetic north"):
        rc.calibrate(airways(np.arange(0, 360, 15), 30e3, variation_deg=variation_deg), RADAR)


@pytest.mark.parametrize("standard_hpa", [1013.2, 1013.0])
def test_the_standard_setting_says_nothing_of_the_weather(standard_hpa):
    found = rc.calibrate(mode_s(qnh_hpa=standard_hpa), RADAR).sensor
    assert found.qnh_hpa is None and found.sigma_altitude_m > 100


@pytest.mark.parametrize(("height_m", "set_hpa"), [(270, 974), (600, 945)])
def test_a_likely_qfe_is_not_taken_for_a_qnh(height_m, set_hpa):
    with pytest.warns(UserWarning, match=f"have set {set_hpa} hPa, which at this height is likelier a QFE"):
        found = rc.calibrate(mode_s(qnh_hpa=set_hpa), rc.Sensor(rc.Site(45, 10, height_m))).sensor
    assert found.qnh_hpa is None and found.sigma_altitude_m > 100


def test_a_high_airports_qnh_leaves_the_heights_uncertain():
    low, high = (rc.calibrate(mode_s(warmer_k=25), rc.Sensor(rc.Site(45, 10, h))).sensor for h in (0, 1100))
    assert low.qnh_hpa == high.qnh_hpa == 1002
    assert high.sigma_altitude_m > 1100 * 25 / 288 > low.sigma_altitude_m


@pytest.mark.parametrize("warmer_k", [0, 0.3, -15])
def test_the_temperature_is_found_on_a_standard_day_too(warmer_k):
    assert rc.calibrate(mode_s(warmer_k=warmer_k), RADAR).sensor.temperature_offset_k == pytest.approx(
        warmer_k, abs=0.5
    )


def test_weak_replies_get_a_factor_on_a_table():
    traffic = Traffic(1, flights=120)
    plots = traffic.plots(errors={}, wild=0)
    amplitudes = plots["amplitude_dbm"] = np.rint(-45 - traffic.random.exponential(8, len(plots["time_s"])))
    sigmas = 0.06 * (1 + plots["range_m"] / 6e4) * np.interp(amplitudes, [-80, -65], [4, 1])
    plots["azimuth_deg"] += traffic.random.normal(0, np.sqrt(sigmas**2 - 0.06**2))
    m = rc.convert(plots, rc.calibrate(plots, RADAR).sensor, frame="enu", method="linear")
    across = m.position[:, [1, 0]] * [1, -1] / np.sum(m.position[:, :2] ** 2, axis=1, keepdims=True)
    ratios = np.degrees(np.sqrt(np.einsum("ni,nij,nj->n", across, m.covariance[:, :2, :2], across))) / sigmas
    for rows in (amplitudes < -75, amplitudes > -60):
        assert np.median(ratios[rows]) == pytest.approx(1, abs=0.3)
