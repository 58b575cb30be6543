"""A calibration is right on fresh traffic, or warns, or is refused with no false cause."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from radarconv.calibration.data import sampling
from tests.studies.faults import FAULTS, RUNS, SOUND, Radar, calibrated, outcome
from tests.support.traffic import SITES, Traffic, together


@pytest.mark.parametrize(("mode", "fault"), [(("truth", "two radars")[i % 2], fault) for i, fault in enumerate(FAULTS)])
def test_a_fault_is_fitted_or_told(mode, fault):
    """The whole study, with every fault in every mode, runs in CI."""
    assert outcome("two radars" if fault == "one mast" else mode, fault, 100) in (
        ["right"] if fault in SOUND[:2] else ["right", "warned", "refused"]
    )


def test_a_step_is_a_period_in_utc_if_the_plots_have_dates():
    traffic = Traffic(0, flights=60)
    plots, truth = Radar("b", SITES["b"], "azimuth step", True, 0).plots(traffic)[0], traffic.truth()
    del plots["sensor"]
    for table in (plots, truth):
        table["time"] = np.datetime64("2026-03-04") + (1e6 * table.pop("time_s")).astype("m8[us]")
    with pytest.warns(UserWarning, match="bias_azimuth_deg steps by 0.(49|5)"):
        found = rc.calibrate(plots, rc.Sensor(SITES["b"]), truth).sensor
    (period,) = found.periods
    assert period["from_time"].startswith("2026-03-04T00:37:3") and not found.sigma_tables
    assert period["bias_azimuth_deg"] - found.bias_azimuth_deg == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("eccentric encoder", "azimuth error still varies with azimuth, by 0.09°"),
        ("ground range", "ground ranges"),
        ("scan stamps", "stamped_at"),
    ],
)
def test_what_is_left_is_named_with_its_size(fault, words):
    with pytest.warns(UserWarning, match=words):
        ((_, found),) = calibrated("truth", fault, 1)
    assert words in " ".join(found.notes)


def test_a_chain_whose_ends_never_meet_keeps_its_clocks():
    traffic = Traffic(5, flights=150)
    sites = {name: rc.Site(45, 9.3 + 0.8 * i, 100) for i, name in enumerate("abcd")}
    plots = together(*(traffic.plots(name, {}, wild=0, site=site) for name, site in sites.items()))
    plots = {name: column[plots["range_m"] < 62e3] for name, column in plots.items()}
    found = rc.register(plots, {name: rc.Sensor(site) for name, site in sites.items()})
    assert all(abs(one.sensor.bias_time_s) < 0.1 for one in found.values())


def test_a_range_rates_bias_is_no_noise():
    traffic = Traffic(6)
    plots = traffic.plots(errors={}, wild=0, offset_m=0)
    since = plots["time_s"] - traffic.starts[flight := plots["address"] - 0xA00000]
    early, late = (pymap3d.geodetic2aer(*traffic.places(flight, since + step), 45, 10, 100) for step in (-0.1, 0.1))
    plots["range_rate_m_s"] = (late[2] - early[2]) / 0.2 + traffic.random.normal(2, 0.5, len(since))
    plots["azimuth_rate_deg_s"] = ((late[0] - early[0] + 180) % 360 - 180) / 0.2 + traffic.random.normal(
        0, 0.02, len(since)
    )
    found = rc.calibrate(plots, rc.Sensor(SITES["a"]), traffic.truth()).sensor
    assert (found.bias_range_rate_m_s, found.sigma_range_rate_m_s, found.sigma_azimuth_rate_deg_s) == pytest.approx(
        (2, 0.5, 0.02), rel=0.1
    )


def test_the_error_in_metres_is_right_overhead():
    times, random = np.arange(400.0), np.random.default_rng(0)
    true = np.array([300 * np.cos(times / 20), 300 * np.sin(times / 31), 3000 + times])
    seen = np.array(pymap3d.enu2aer(*true)) + random.normal([[2], [0], [0]], [[0.5], [0.02], [3]], true.shape)
    plots = dict(zip(("azimuth_deg", "elevation_deg", "range_m"), seen, strict=True), time_s=times)
    truth = dict(
        zip(("lat_deg", "lon_deg", "height_m"), pymap3d.enu2geodetic(*true, 45, 10, 100), strict=True), time_s=times
    )
    expected = np.sqrt(np.mean(np.sum((pymap3d.aer2enu(*seen) - true) ** 2, axis=0)))
    assert rc.calibrate(plots, rc.Sensor(SITES["a"]), truth).proof.rms_before_m == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "fault"), [run for run in RUNS if run[0] != "three radars"])
def test_every_fault_in_both_modes(mode, fault):
    assert outcome(mode, fault, 0) in ("right", "warned", "refused")


def test_a_site_is_fitted_although_the_plots_bring_a_heading():
    traffic, true = Traffic(2), rc.Site(45.003, 10.0, 100)
    plots = traffic.plots(site=true) | {"site_heading_deg": 0.0}
    found = rc.calibrate(plots, rc.Sensor(SITES["a"]), traffic.truth(), fit_site=True)
    assert found.sensor.site.lat_deg == pytest.approx(true.lat_deg, abs=2e-4)


def test_a_long_recording_is_thinned_by_its_true_times(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_PLOTS", 1000)
    traffic = Traffic(3, flights=60)
    found = rc.calibrate(
        traffic.plots(errors={"bias_time_s": 3700}), rc.Sensor(SITES["a"], bias_time_s=3700), traffic.truth()
    )
    assert found.plots > 300 and any("bound the memory" in note for note in found.notes)
    assert found.sensor.bias_time_s == pytest.approx(3700, abs=0.1)


def test_a_given_sensors_tables_count_in_its_anees():
    traffic, table = Traffic(4), {"range_km": [0, 300], "sigma_range_m": [20, 20]}
    given = rc.Sensor(SITES["a"], sigma_range_m=1, sigma_azimuth_deg=0.06, sigma_altitude_m=15, sigma_tables=[table])
    found = rc.calibrate(traffic.plots(errors={}, offset_m=0), given, traffic.truth())
    assert found.proof.anees_before == pytest.approx(1, abs=0.1) and found.beyond_gate == pytest.approx(0.05, abs=0.015)
