"""Calibration on simulated traffic: with truth, without it, and radar against radar."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pymap3d
import pytest

import radarconv as rc
from tests.studies.calibration import STUDIES, scores
from tests.support import CASES, attitude, command
from tests.support.traffic import ERRORS, SIGMAS, SITES, Traffic, together
from tests.support.world import spherical

RADAR = rc.Sensor(SITES["a"])


def case(name):
    folder = CASES / "calibration"
    sensor = rc.load_sensors(folder / "sensors.toml")["radar"]
    return rc.calibrate(rc.read(folder / f"{name}_plots.csv"), sensor, rc.read_truth(folder / f"{name}_truth.csv"))


def test_a_flickering_altitude_keeps_its_sigma():
    found = case("flicker")
    assert 11 < found.sensor.sigma_altitude_m < 15 and found.outliers <= 2


def test_an_offset_for_each_target_widens_the_standard_error():
    assert 9 < case("per_target").standard_errors["bias_range_m"] < 15


def test_times_pass_midnight():
    assert case("midnight").plots == 200


def test_plots_without_identity_are_paired_by_position():
    assert any("by position" in note for note in case("no_identity").notes)


@pytest.mark.study
@pytest.mark.parametrize("study", STUDIES)
def test_standard_errors_are_right_within_30_percent(study):
    for key, (_, spread) in scores(STUDIES[study], 50).items():
        assert 0.7 < spread < 1.3, key


def test_a_perfect_radar_gets_no_gain():
    traffic = Traffic(1)
    found = rc.calibrate(traffic.plots(errors={}), RADAR, traffic.truth())
    assert not {"range_gain", "altitude_gain", "bias_time_s"} & set(found.estimates)
    assert 0.8 < found.proof.anees_after < 1.2


def test_wild_plots_of_a_track_paired_by_position_count_as_outliers():
    traffic = Traffic(7)
    plots = traffic.plots()
    plots["track_number"] = plots.pop("address") % 4096
    found = rc.calibrate(plots, RADAR, traffic.truth())
    assert "by position" in found.notes[0] and 0.035 < found.outliers / found.plots < 0.065


def test_heights_computed_from_flight_levels_keep_their_rounding_error():
    traffic = Traffic(8)
    plots = traffic.plots(errors={}, wild=0)
    levels = np.rint(plots["address"] % 40 * 33.3 + plots["time_s"] * (plots["address"] % 2)) * 7.62
    found = rc.calibrate(plots | {"altitude_m": levels + 41.3 + plots["range_m"] * 1e-6}, RADAR)
    assert found.sensor.sigma_altitude_m == pytest.approx(7.62 / 12**0.5, rel=0.2) and found.outliers < 10


def test_a_truth_with_the_plots_own_heights_does_not_make_them_exact():
    truth = Traffic(9).truth(step_s=4)
    azimuth, _, distance = pymap3d.geodetic2aer(truth["lat_deg"], truth["lon_deg"], truth["height_m"], 45, 10, 100)
    plots = {name: truth[name] for name in ("time_s", "address")} | {"altitude_m": truth["height_m"]}
    noise = np.random.default_rng(9).normal(0, [20, 0.06], (len(distance), 2))
    found = rc.calibrate(
        plots | {"range_m": distance + noise[:, 0], "azimuth_deg": azimuth + noise[:, 1]}, RADAR, truth
    )
    assert found.sensor.sigma_altitude_m == pytest.approx(7.62 / 12**0.5) and "altitude_gain" not in found.estimates


def test_ground_targets_and_a_truth_without_heights_leave_the_sites_height_alone():
    random, times = np.random.default_rng(4), np.tile(np.arange(100.0), 20)
    address = np.repeat(np.arange(20), 100) + 1
    place = (300 + 60 * address + 5 * times) * np.exp(1j * (address + times * 2e-3))
    lat, lon, _ = pymap3d.enu2geodetic(place.imag, place.real, 0 * times, 45, 10, 100)
    plots = {"time_s": times, "address": address, "on_surface": times >= 0}
    # A range error that falls with the range looks like a mast's height.
    plots["range_m"] = np.hypot(abs(place), 80) + random.normal(0, 1, len(times))
    plots["azimuth_deg"] = np.angle(place, deg=True) + random.normal(0, 0.05, len(times))
    truth = {"time_s": times, "address": address, "lat_deg": lat, "lon_deg": lon}
    found = rc.calibrate(plots, RADAR, truth, fit_site=True)
    assert found.sensor.site.height_m == 100 and any("height_m is not applied" in note for note in found.notes)


def test_plots_that_were_recorded_twice_do_not_shrink_the_sigmas():
    plots = Traffic(11).plots()
    found = rc.calibrate(together(plots, plots | {"time_s": plots["time_s"] + 0.004}), RADAR)
    assert found.sensor.sigma_range_m == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize("fault", ["jump", "repeat"])
def test_the_truths_glitches_are_left_out(fault):
    traffic = Traffic(11)
    plots, truth = traffic.plots(offset_m=0), traffic.truth()
    rows = np.arange(len(truth["time_s"]))
    if fault == "jump":
        truth["lat_deg"] += traffic.random.choice([0, 0.01, 6], len(rows), p=[0.98, 0.01, 0.01])
    else:
        truth |= {name: truth[name][rows // 4 * 4] for name in ("lat_deg", "lon_deg")}
    found = rc.calibrate(plots, RADAR, truth)
    assert found.sensor.sigma_range_m == pytest.approx(20, rel=0.1) and any(fault in note for note in found.notes)
    assert found.sensor.bias_time_s == pytest.approx(0.5, abs=0.03)


def test_a_gain_does_not_take_up_a_poorly_known_bias():
    planted = {"bias_range_m": 45.0, "range_gain": 1e-3, "bias_azimuth_deg": -0.3}
    traffic = Traffic(0, flights=25)
    plots = together(traffic.plots("a", planted), traffic.plots("b", scan_s=10))
    found = rc.register(plots, {name: rc.Sensor(SITES[name]) for name in "ab"})["a"]
    assert found.standard_errors["bias_range_m"] > SIGMAS["sigma_range_m"]
    for key, value in planted.items():
        assert abs(found.estimates[key] - value) < 3 * found.standard_errors[key], key


def test_a_wrong_site_is_found():
    traffic = Traffic(2)
    site = rc.Site(*map(float, pymap3d.enu2geodetic(300, -200, 0, 45.0, 10.0, 100)))
    found = rc.calibrate(traffic.plots(site=site), RADAR, traffic.truth(), fit_site=True).sensor.site
    assert np.hypot(*pymap3d.geodetic2enu(found.lat_deg, found.lon_deg, 0, site.lat_deg, site.lon_deg, 0)[:2]) < 20


def test_a_tilt_is_found():
    traffic = Traffic(3)
    truth = traffic.truth(step_s=2.0)
    local = np.column_stack(pymap3d.geodetic2enu(truth["lat_deg"], truth["lon_deg"], truth["height_m"], 45, 10, 100))
    seen = spherical(local @ attitude(0, 0.4, -0.2))
    seen += traffic.random.normal(0, [20, 1e-3, 2e-3], seen.shape)
    plots = dict(zip(("range_m", "azimuth_rad", "elevation_rad"), seen.T, strict=True))
    found = rc.calibrate(plots | {"time_s": truth["time_s"], "address": truth["address"]}, RADAR, truth, fit_tilt=True)
    assert (found.sensor.pitch_deg, found.sensor.roll_deg) == pytest.approx((0.4, -0.2), abs=0.02)


@pytest.mark.parametrize(
    ("blame", "change"),
    [
        ("the time is to blame", lambda truth: truth | {"time_s": truth["time_s"] + 7200}),
        (
            "hardly any address in common",
            lambda truth: truth | {"address": truth["address"] + 999, "lat_deg": truth["lat_deg"][::-1]},
        ),
        (
            "the identity is to blame",
            lambda truth: {name: column for name, column in truth.items() if name != "address"},
        ),
        (
            "than would by chance. Check the site",
            lambda truth: truth | {"lat_deg": truth["lat_deg"][::-1], "target": truth.pop("address"), "address": -1},
        ),
    ],
)
def test_a_failure_says_what_is_to_blame_only_if_that_is_known(blame, change):
    traffic = Traffic(4, flights=10)
    with pytest.raises(rc.RadarconvError, match=blame):
        rc.calibrate(traffic.plots(), RADAR, change(traffic.truth()))


def test_plots_that_do_not_follow_the_truth_are_refused():
    traffic = Traffic(5)
    plots = traffic.plots()
    with pytest.raises(rc.RadarconvError, match=r"do not follow|to blame"):
        rc.calibrate(plots | {"azimuth_deg": np.radians(plots["azimuth_deg"])}, RADAR, traffic.truth())


def test_the_command_sets_radar_against_radar(tmp_path):
    traffic = Traffic(6)
    pq.write_table(pa.table(together(traffic.plots("c"), traffic.plots("b"))), tmp_path / "plots.parquet")
    entry = '[[sensor]]\nid = "{}"\nlat_deg = {s.lat_deg}\nlon_deg = {s.lon_deg}\nheight_m = {s.height_m}\n'
    (tmp_path / "s.toml").write_text("".join(entry.format(name, s=SITES[name]) for name in "cb"))
    done = command("calibrate", "plots.parquet", "--sensors", "s.toml", "--report", "r.svg", cwd=tmp_path)
    assert done.stdout.startswith("# Calibrated radar against radar"), done.stderr
    (tmp_path / "s.toml").write_text(done.stdout)
    for name, sensor in rc.load_sensors(tmp_path / "s.toml").items():
        assert sensor.bias_azimuth_deg == pytest.approx(ERRORS[name]["bias_azimuth_deg"], abs=0.02)
    assert "χ² quantile" in (tmp_path / "r.svg").read_text()
