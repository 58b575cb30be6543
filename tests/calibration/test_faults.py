"""Each fault has its one outcome: a calibration that is right on fresh traffic, or its own warning or refusal."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from radarconv.calibration.data import sampling
from tests.studies import sound
from tests.studies.faults import FAULTS, RUNS, Radar, calibrated, expected, outcome
from tests.support.traffic import SITES, Traffic, together


@pytest.mark.parametrize(("mode", "fault"), [(("truth", "two radars")[i % 2], fault) for i, fault in enumerate(FAULTS)])
def test_a_fault_is_fitted_or_told(mode, fault):
    """The whole study, with every fault in every mode, runs in CI."""
    mode = "two radars" if fault == "one mast" else mode
    assert outcome(mode, fault, 100) == expected(mode, fault)[0]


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


@pytest.mark.study
@pytest.mark.parametrize(("mode", "fault"), [run for run in RUNS if run[0] != "three radars"])
def test_every_fault_in_both_modes(mode, fault):
    assert outcome(mode, fault, 0) == expected(mode, fault)[0]


@pytest.mark.study
@pytest.mark.xfail(strict=True, reason="between two radars, a sector that few tracks cross can pass in silence")
@pytest.mark.parametrize("seed", [2, 3])
def test_a_reflecting_sector_is_told_on_other_traffic_too(seed):
    assert outcome("two radars", "a reflecting sector", seed) == "warned"


@pytest.mark.study
def test_few_sound_set_ups_draw_a_warning():
    assert sum(bool(sound.run(seed)[0]) for seed in range(120, 150)) <= 2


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


def test_the_proof_holds_the_sigmas_out_and_says_what_it_leaves_out():
    """One flight of five has five times the noise. A sigma that has not seen it is far too narrow for it."""
    traffic = Traffic(7, flights=5)
    plots = traffic.plots(errors={}, wild=0.04, offset_m=0)
    plots["range_m"] += traffic.random.normal(0, 60 * (plots["address"] == 0xA00002))
    found = rc.calibrate(plots, rc.Sensor(SITES["a"]), traffic.truth())
    assert found.proof.anees_after > 1.25
    assert found.left_out == found.outliers / found.plots == pytest.approx(0.04, abs=0.02)
    assert f"without the {found.left_out:.1%} that are outliers:" in found.to_toml()
    (line,) = (one for one in rc.calibrate(plots, rc.Sensor(SITES["a"])).to_toml().splitlines() if "ANEES" in one)
    assert "tests only the scatter" in line


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t | {"lat_deg": 1e7 * t["lat_deg"]}, "latitudes lie beyond 90°, such as 4.*1e-7°"),
        (lambda t: t | {"lat_deg": 1e6 * t["lat_deg"], "lon_deg": 1e6 * t["lon_deg"]}, "latitudes lie beyond 90°"),
        (lambda t: t | {"lat_deg": -t["lat_deg"]}, "comes within 8,.* never come within the plots' ranges"),
        (lambda t: t | {"time_s": t["time_s"] + 7777, "address": 1}, "beside 0 plots.* hardly overlap"),
        (
            lambda t: (
                t | {"time_s": t["time_s"] + np.where(t["address"] % 2, 7777, -7777), "address": t["address"] + 99}
            ),
            r"beside 0 plots. It has a gap from .* in which 236 plots lie.* too few reports at the plots' times",
        ),
    ],
)
def test_a_refusal_says_first_what_was_seen(change, words):
    traffic = Traffic(8, flights=4)
    with pytest.raises(rc.RadarconvError, match=words) as refusal:
        rc.calibrate(traffic.plots(), rc.Sensor(SITES["a"]), change(traffic.truth()))
    assert "Also give" not in str(refusal.value)


@pytest.mark.parametrize(("size_m", "passes_at_m"), [(80, 500), (150, 900)])
def test_a_large_vessel_close_by_does_not_outweigh_those_at_anchor(size_m, passes_at_m):
    """Its echo lies aft of its antenna, and wanders. The others report every three minutes."""
    random, times, reported = np.random.default_rng(0), np.arange(0, 720, 2.5), np.arange(-90, 900, 180.0)
    paths = [lambda t: passes_at_m + 4j * (t - 360), *(lambda t, z=z: z + 0 * t for z in (6e3j, -5e3, 3e3 - 5e3j))]
    plots, truths = [], []
    for target, path in enumerate(paths):
        at = times[:: 4 if target else 1]
        echo = path(at) + (0 if target else size_m * (-0.7j + 0.5 * random.normal(size=(len(at), 2)) @ [1, 1j]))
        seen = {"range_m": random.normal(abs(echo), 15), "azimuth_deg": random.normal(92 - np.angle(echo, deg=True), 1)}
        plots.append(seen | {"time_s": at, "target": np.full(len(at), target)})
        at = reported if target else np.arange(-10, 730, 5.0)
        lat, lon, _ = pymap3d.enu2geodetic(path(at).real, path(at).imag, 0, 45, 10, 100)
        truths.append({"time_s": at, "lat_deg": lat, "lon_deg": lon, "target": np.full(len(at), target)})
    found = rc.calibrate(together(*plots), rc.Sensor(SITES["a"], planar=True), together(*truths))
    assert found.plots == 288 + 3 * 72
    assert found.sensor.bias_azimuth_deg == pytest.approx(2, abs=0.5)
    assert found.sensor.sigma_azimuth_deg == pytest.approx(1, abs=0.4)
