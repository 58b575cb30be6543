"""A calibration states the sigmas that the data support, and no others."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.support.traffic import SITES, Traffic, together

RADAR = rc.Sensor(SITES["a"])


def test_turns_between_slow_scans_are_no_noise():
    assert rc.calibrate(Traffic(0, flights=120).plots(scan_s=12), RADAR).sensor.sigma_range_m == pytest.approx(
        20, rel=0.1
    )


@pytest.mark.parametrize(("given", "least"), [(None, 150), (2, 150), (400, 400)])
def test_flight_levels_alone_keep_a_sigma_that_covers_the_weather(given, least):
    plots = Traffic(1).plots(errors={})
    plots["flight_level"] = np.rint(plots.pop("altitude_m") / 7.62) / 4
    assert least <= rc.calibrate(plots, RADAR.replace(sigma_altitude_m=given)).sensor.sigma_altitude_m <= 400


def test_scatter_keeps_the_slow_part_and_says_what_it_replaces():
    given = RADAR.replace(sigma_range_m=50, slow_share_range=0.64, slow_time_s=30, sigma_azimuth_deg=0.5)
    with pytest.warns(UserWarning, match="replaces the 0.5 that was given"):
        found = rc.calibrate(Traffic(2).plots(), given).sensor
    assert found.sigma_range_m == pytest.approx(np.hypot(40, 20), rel=0.03)
    assert found.slow_share_range * found.sigma_range_m**2 == pytest.approx(40**2)


def test_a_given_table_of_factors_is_not_dropped_in_silence():
    given = RADAR.replace(sigma_range_m=20, sigma_tables=[{"range_km": [0, 100], "factor_range": [1, 2]}])
    assert "The table that was given for sigma_range is replaced." in rc.calibrate(Traffic(2).plots(), given).notes


@pytest.mark.parametrize("with_truth", [True, False])
def test_a_sigma_that_varies_gets_a_table_and_a_constant_one_does_not(with_truth):
    traffic = Traffic(3, flights=80)
    plots = traffic.plots(errors={}, offset_m=0)
    plots["snr_db"] = 22 + 14 * np.sin(plots["time_s"] / 90 + plots["address"])
    plots["range_m"] += traffic.random.normal(0, np.interp(plots["snr_db"], [8, 36], [90, 0]))
    (table,) = rc.calibrate(plots, RADAR, traffic.truth() if with_truth else None).sensor.sigma_tables
    expected = np.hypot(20, np.interp(table["snr_db"], [8, 36], [90, 0]))
    assert table["sigma_range_m"] == pytest.approx(expected, rel=0.25)


def azimuth_sigmas_deg(plots, sensor):
    """As `convert` states them."""
    m = rc.convert(plots, sensor, frame="enu", method="linear")
    across = m.position[:, [1, 0]] * [1, -1] / np.sum(m.position[:, :2] ** 2, axis=1, keepdims=True)
    return np.degrees(np.sqrt(np.einsum("ni,nij,nj->n", across, m.covariance[:, :2, :2], across)))


def test_a_table_is_read_at_the_elevations_that_the_fitted_qnh_gives():
    random, (flight, scan) = np.random.default_rng(0), np.divmod(np.arange(60 * 60), 60)
    height_m, place = 110 + 5.0 * flight, np.exp(1j * flight) * (3000 + 20j * (scan - 30))
    lat, lon, _ = pymap3d.enu2geodetic(place.real, place.imag, 0, 45, 10, 100)
    azimuth, elevation, distance = pymap3d.geodetic2aer(lat, lon, height_m, 45, 10, 100)
    sigmas = np.interp(elevation, [0, 6], [0.2, 0.03])
    plots = {
        "time_s": 4.0 * scan + 30 * flight,
        "address": flight,
        "range_m": random.normal(distance, 3),
        "azimuth_deg": random.normal(azimuth, sigmas) % 360,
        "pressure_altitude_m": height_m - 123,  # ICAO's atmosphere, at a QNH of 1028 hPa
        "reported_qnh_hpa": 1028.0,
    }
    ratios = azimuth_sigmas_deg(plots, rc.calibrate(plots, RADAR).sensor) / sigmas
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx(1, abs=0.25)


def test_a_table_is_read_at_the_ranges_that_another_radar_has_corrected():
    traffic = Traffic(3, flights=60)
    plots = together(traffic.plots("a", {}, wild=0), traffic.plots("b", {}, wild=0))
    plots["azimuth_deg"] += traffic.random.normal(0, plots["range_m"] / 4e5)
    plots["range_m"] += 1500 * (plots["sensor"] == "b")
    fitted, known = (
        rc.register(plots, {"a": RADAR, "b": rc.Sensor(SITES["b"], bias_range_m=given_m)})["b"].sensor.sigma_tables[0]
        for given_m in (0, 1500)
    )
    assert abs(np.median(np.subtract(fitted["range_m"], known["range_m"]))) < 300


def with_amplitudes(seed, weak_sigma_deg=0.0):
    """The azimuth's sigma is 0.06°, and replies below −78 dBm have this one besides."""
    traffic = Traffic(seed, flights=60)
    plots = traffic.plots(errors={}, wild=0)
    plots["amplitude_dbm"] = np.rint(traffic.random.uniform(-85, -50, len(plots["time_s"])))
    plots["azimuth_deg"] += traffic.random.normal(0, weak_sigma_deg * (plots["amplitude_dbm"] < -78))
    return plots


@pytest.mark.parametrize("seed", range(4))
def test_a_few_wild_plots_make_no_table_by_amplitude(seed):
    plots = with_amplitudes(seed)
    plots["azimuth_deg"][[30, 500]] += 5
    found = rc.calibrate(plots, RADAR).sensor
    assert not found.sigma_tables and found.sigma_azimuth_deg == pytest.approx(0.06, rel=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_a_table_does_not_dip_beside_a_steep_rise(seed):
    (table,) = rc.calibrate(with_amplitudes(seed, 0.3), RADAR).sensor.sigma_tables
    assert min(table["sigma_azimuth_deg"]) == pytest.approx(0.06, rel=0.2) and table["sigma_azimuth_deg"][0] > 0.25


def test_slow_errors_are_fitted_against_a_truth():
    traffic = Traffic(4, flights=150)
    plots, slow = traffic.plots(errors={}, offset_m=0), [traffic.random.normal(0, 40, 150)]
    for _ in range(58):
        slow.append(np.exp(-4 / 30) * slow[-1] + traffic.random.normal(0, 40 * np.sqrt(1 - np.exp(-8 / 30)), 150))
    plots["range_m"] += np.transpose(slow).ravel()
    found = rc.calibrate(plots, RADAR, traffic.truth()).sensor
    assert (found.slow_share_range, found.slow_share_azimuth) == pytest.approx((0.8, 0), abs=0.05)
    assert found.slow_time_s == pytest.approx(30, rel=0.25)


def test_a_fitted_table_that_overrides_a_later_periods_sigma_is_told_of():
    traffic = Traffic(3, flights=80)
    plots = traffic.plots(errors={}, offset_m=0, wild=0)
    plots["range_m"] = traffic.random.normal(plots["range_m"], 80 * (plots["range_m"] / 1e5) ** 2)
    found = rc.calibrate(plots, RADAR.replace(periods=[{"from_time_s": 50_000, "sigma_range_m": 300}]), traffic.truth())
    assert "sigma_range_m" in found.sensor.sigma_tables[0]
    assert any("overrides the periods' own sigma_range_m" in warning for warning in found.warnings)
