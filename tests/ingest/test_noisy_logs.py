"""Rates that are derived from noisy logs, against simulated platforms that watch posts at rest."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.ingest.test_navigation import car_sensors
from tests.support import assert_same, attitude, nees
from tests.support.world import spherical

ORIGIN, SPEED = rc.Site(54, 7, 0), 10.0
SIGMAS = np.array([0.1, 1e-4, 1e-4, 0.001, 1e-6, 1e-6])
NAMES = ("range_m", "azimuth_rad", "elevation_rad", "range_rate_m_s", "azimuth_rate_rad_s", "elevation_rate_rad_s")
RADAR = rc.Sensor(antenna_forward_m=3, **{f"sigma_{name}": sigma for name, sigma in zip(NAMES, SIGMAS, strict=True)})
_FINE_S = np.arange(-1, 1300, 0.002)
HEADINGS = {
    "straight": lambda t: 70 + 0 * t,
    "a steady turn": lambda t: 6 * t,
    "corners": lambda t: 45 * (1 - np.cos(np.pi * np.clip(t % 40 - 32, 0, 6) / 6)) + 90 * (t // 40),
    "a slalom": lambda t: 30 * np.sin(t / 2),
}


def pose(course, t):
    """East, north and up; and the heading, pitch and roll."""
    steps = SPEED * 0.002 * np.exp(1j * np.radians(HEADINGS[course](_FINE_S - 0.001)))
    place = np.interp(t, _FINE_S, np.cumsum(steps))
    return np.c_[place.imag, place.real, 0 * t], np.c_[HEADINGS[course](t), np.sin(t / 3), 2 * np.cos(t / 4)]


def scene(course, rate_hz, metres=0.0, degrees=0.0, jitter_s=0.0, is_local=True):
    random, t = np.random.default_rng(0), np.arange(0, 6000 / rate_hz, 1 / rate_hz)
    place, angles = pose(course, t)
    place, angles = random.normal(place, metres * np.array([1, 1, 2])), random.normal(angles, degrees)
    names = ("east_m", "north_m", "up_m") if is_local else ("lat_deg", "lon_deg", "height_m")
    place = place.T if is_local else pymap3d.enu2geodetic(*place.T, 54, 7, 0)
    log = dict(zip((*names, "heading_deg", "pitch_deg", "roll_deg"), (*place, *angles.T), strict=True))
    times = np.round(random.uniform(0.1, t[-1] - 0.1, 4000) / 0.002) * 0.002
    posts = pose(course, times)[0] + random.uniform([-100, -100, -9], [100, 100, 9], (4000, 3))

    def seen(t):
        place, angles = pose(course, t)
        return spherical(np.einsum("nji,nj->ni", attitude(*angles.T), posts - place) - [0, 3, 0])

    rates = (np.unwrap([seen(times - 0.002), seen(times + 0.002)], axis=0, period=2 * np.pi).T @ [-1, 1]).T / 0.004
    plots = dict(zip(NAMES, random.normal(np.c_[seen(times), rates], SIGMAS).T, strict=True))
    return plots | {"time_s": times}, rc.Navigation(log | {"time_s": random.normal(t, jitter_s)})


@pytest.mark.parametrize("course", HEADINGS)
@pytest.mark.parametrize(
    "noise",
    [
        {"rate_hz": 10, "metres": 0.02},
        {"rate_hz": 50, "metres": 0.02},
        {"rate_hz": 5, "metres": 1},
        {"rate_hz": 50, "degrees": 0.05},
        {"rate_hz": 50, "metres": 0.002, "jitter_s": 4e-4},
    ],
    ids=str,
)
def test_the_velocity_of_what_is_at_rest_is_within_its_covariance(course, noise):
    plots, log = scene(course, **noise)
    sensor = RADAR.replace(
        **{f"sigma_{name}_deg": noise.get("degrees", 0) + 1e-9 for name in ("heading", "pitch", "roll")}
    )
    m = rc.convert(plots, sensor, frame="enu", state="velocity", navigation=log)
    assert 0.6 < nees(m.velocity, m.covariance[:, 3:, 3:]) < 1.5


def test_a_gps_on_the_earth_serves_a_prior_doppler_a_gate_and_a_second_conversion():
    plots, log = scene("a slalom", 50, metres=0.02, is_local=False)
    options = {"frame": "enu", "origin": ORIGIN}
    m = rc.convert(plots, RADAR, state="velocity", sigma_cross_speed_m_s=0.01, navigation=log, **options)
    assert np.sqrt(np.mean(m.velocity**2)) < 0.02  # differences of neighbours give 0.4
    table, rest = m.to_pandas(plots), np.c_[m.position, 0 * m.position]
    assert_same(rc.convert(table, RADAR, state="velocity", sigma_cross_speed_m_s=0.01, **options), m)
    found = rc.innovations(plots, RADAR, rest, np.zeros((6, 6)), navigation=log, **options)
    doppler = rc.convert(table, RADAR, state="doppler", **options)
    h, _, noise = rc.spherical_model(rest, RADAR, platform=table, **options)
    for error, variance in (
        (found.innovation[:, 3], found.noise[:, 3, 3]),
        (
            doppler.state[:, 3] - rc.doppler_model(rest, RADAR, platform=table, **options).measurement[:, 3],
            doppler.covariance[:, 3, 3],
        ),
        (plots["range_rate_m_s"] - h[:, 3], noise[:, 3, 3]),
    ):
        assert 0.6 < np.mean(error**2 / variance) < 1.5


def test_a_stated_sigma_replaces_the_estimate_and_a_clean_log_gets_none():
    (plots, noisy), (_, clean) = scene("a slalom", 50, metres=0.02), scene("a slalom", 50)
    assert not any(name.startswith("sigma") for name in clean.at(1))
    options = {"frame": "enu", "state": "velocity"}
    plain = rc.convert(plots, RADAR, navigation=clean, **options).covariance[:, 3:, 3:]
    stated = rc.convert(plots, RADAR.replace(sigma_site_velocity_m_s=3), navigation=noisy, **options)
    by_column = rc.convert(plots | {"sigma_site_velocity_km_h": 10.8}, RADAR, navigation=clean, **options)
    for m in (stated, by_column):
        np.testing.assert_allclose(m.covariance[:, 3:, 3:] - plain - 9 * np.eye(3), 0, atol=1e-3)


def test_gaps_short_stretches_and_seams_of_a_noisy_log():
    random, t = np.random.default_rng(0), np.r_[0:20:0.1, 25, 30, 30.1, 35:35.35:0.1, 40:60:0.1]

    def log(t):
        return rc.Navigation({"time_s": t, "east_m": random.normal(10 * t, 0.02), "north_m": 0})

    found = log(t).at([0, 19.9, 22, 25, 30.05, 35.15, 40, 59.9])
    errors = (found["site_velocity_east_m_s"] - 10) / found["sigma_site_velocity_east_m_s"]
    assert np.isnan(errors).tolist() == [0, 0, 1, 1, 0, 0, 0, 0] and np.nanmax(np.abs(errors)) < 3.5
    plot = {"time_s": 19.95, "range_m": 50, "azimuth_deg": 90, "elevation_deg": 0, "range_rate_m_s": -10}
    logs = [log(t[:200]), log(t[:200] + 20)]
    m = rc.convert(
        plot, RADAR.replace(azimuth_from="north"), frame="enu", state="doppler", ground_range_rate=True, navigation=logs
    )
    assert abs(m.ground_range_rate) < 3 * m.covariance[0, 3, 3] ** 0.5 / 50 < 0.2


def test_the_real_cars_pose_alone_leaves_resting_echoes_at_rest(recordings, tmp_path):
    plots, odometry = rc.read(recordings / "car" / "detections.parquet"), rc.read(recordings / "car" / "odometry.csv")
    log = rc.Navigation(odometry[["time_s", "east_m", "north_m", "yaw_rad"]], axes="ros")
    m = rc.convert(
        plots, rc.load_sensors(car_sensors(tmp_path / "s.toml")), frame="enu", ground_range_rate=True, navigation=log
    )
    theirs = plots["their_compensated_rate"]
    assert np.sqrt(np.mean(m.ground_range_rate[np.abs(theirs) < 0.3] ** 2)) < 0.1
    # Their compensation leaves out the pose's sideways speed, of 0.14 m/s RMS.
    assert np.sqrt(np.mean((m.ground_range_rate - theirs) ** 2)) < 0.11
    found = log.at(odometry["time_s"])
    speed = np.hypot(found["site_velocity_east_m_s"], found["site_velocity_north_m_s"])
    assert np.std(speed - odometry["velocity_forward_m_s"]) < 0.03


@pytest.mark.parametrize("rows", [12, 20, 29])
def test_short_noisy_logs_have_sigmas_too(rows):
    random, t, squares = np.random.default_rng(0), 0.1 * np.arange(rows), []
    for _ in range(200):
        place = {"east_m": random.normal(10 * t, 0.02), "north_m": random.normal(t**2, 0.02)}
        found = rc.Navigation({"time_s": t, **place}).at(t[2:-2] + 0.03)
        if "sigma_site_velocity_east_m_s" in found:
            squares.append(
                np.mean(((found["site_velocity_east_m_s"] - 10) / found["sigma_site_velocity_east_m_s"]) ** 2)
            )
    assert len(squares) > 190
    assert 0.6 < np.mean(squares) < 1.5


@pytest.mark.parametrize("east_m", [lambda t: abs(t - 7), lambda t: 30 * np.sin(t / 2), lambda t: np.clip(t, 4, 11)])
def test_a_short_clean_log_with_kinks_or_curves_is_not_taken_for_noisy(east_m):
    t = np.arange(16.0)
    found = rc.Navigation({"time_s": t, "east_m": east_m(t), "north_m": 0}).at(5.5)
    assert not any(name.startswith("sigma") for name in found)


@pytest.mark.parametrize(
    ("given", "ours", "value"),
    [
        ("sigma_velocity_m_s", "sigma_site_velocity_m_s", 1),
        ("sigma_velocity_east_kt", "sigma_site_velocity_east_m_s", 1852 / 3600),
        ("sigma_velocity_down_m_s", "sigma_site_velocity_up_m_s", 1),
        ("sigma_yaw_rate_rad_s", "sigma_site_heading_rate_deg_s", np.degrees(1)),
    ],
)
def test_a_logs_own_sigmas_need_no_prefix(given, ours, value):
    assert rc.Navigation({"time_s": [0, 1], "heading_deg": 0, given: 1}).at(0.5)[ours] == pytest.approx(value)


def test_a_clean_log_that_was_printed_with_many_digits_gets_no_sigmas():
    t = np.arange(300.0)
    log = {"time_s": t, "east_m": (10.00001 * t).round(4), "north_m": 0, "heading_deg": (90 + 1e-6 * t).round(5)}
    assert not any(name.startswith("sigma") for name in rc.Navigation(log).at(5))


def test_an_earlier_logs_sigmas_are_told_of():
    (plots, noisy), (_, clean) = scene("a slalom", 50, metres=0.02), scene("a slalom", 50)
    table = rc.convert(plots, RADAR, frame="enu", state="velocity", navigation=noisy).to_pandas(plots)
    with pytest.warns(UserWarning, match="own sigma_site_velocity_east_m_s.* stay in force"):
        rc.convert(table, RADAR, frame="enu", state="velocity", navigation=clean)


@pytest.mark.parametrize("rate_hz", [10, 50])
@pytest.mark.parametrize(
    ("name", "decimals", "path", "rate"),
    [
        ("heading_deg", 1, lambda t: 90 + 0.5 * np.sin(t / 6), "site_heading_rate_deg_s"),
        ("heading_deg", 0, lambda t: 90 + 9 * np.sin(t / 11), "site_heading_rate_deg_s"),
        ("lat_deg", 6, lambda t: 54 + 6e-5 * np.sin(t / 20), "site_velocity_north_m_s"),
        ("height_m", 1, lambda t: 9 + np.sin(t / 9), "site_velocity_up_m_s"),
    ],
)
def test_values_that_creep_through_their_last_digit_have_a_cautious_sigma(rate_hz, name, decimals, path, rate):
    t, at = np.arange(0, 300, 1 / rate_hz), np.linspace(5, 295, 3000)
    log = {"time_s": t, "lat_deg": 54, "lon_deg": 7, "height_m": 9, "heading_deg": 90, "pitch_deg": 0, "roll_deg": 0}
    found, exact = (rc.Navigation(log | {name: values}).at(at) for values in (path(t).round(decimals), path(t)))
    assert 0.1 < np.mean(((found[rate] - exact[rate]) / found[f"sigma_{rate}"]) ** 2) < 1.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rate_hz", "metres"), [(1, 3), (5, 2)])
def test_the_noise_of_a_parked_platform_is_no_course(rate_hz, metres):
    t, random = np.arange(0, 600, 1 / rate_hz), np.random.default_rng(0)
    east, north = random.normal(0, metres, (2, len(t)))
    assert (
        rc.Navigation({"time_s": t, "east_m": east, "north_m": north, "heading_deg": 40}).at(5)["site_heading_deg"]
        == 40
    )


def _ramp(x):
    return np.clip(x, 0, 1) ** 2 * (3 - 2 * np.clip(x, 0, 1))


@pytest.mark.parametrize("metres", [0.02, 0.1, 0.5, 2])
@pytest.mark.parametrize(
    ("path", "burst"),
    [
        pytest.param(lambda t: 15 * t + 3j * np.sin(1.2 * t), 1, id="a slalom of 5 s"),
        pytest.param(lambda t: 15 * np.exp(0.5j * t), 1, id="a tight circle"),
        pytest.param(lambda t: 300 * (_ramp(t % 60 / 20) + t // 60) + 0j, 1, id="stop and go"),
        pytest.param(lambda t: 15 * t + 0j, 10, id="bursts of noise"),
    ],
)
def test_a_log_at_1_hz_owns_up_to_what_its_fit_misses(path, burst, metres):
    random, t = np.random.default_rng(0), np.arange(3000.0)
    sigmas, at = metres * np.where(abs(t % 600 - 300) < 15, burst, 1), random.uniform(2, 2997, 5000)
    log = {"time_s": t, "east_m": random.normal(path(t).real, sigmas), "north_m": random.normal(path(t).imag, sigmas)}
    found, true = rc.Navigation(log).at(at), (path(at + 1e-4) - path(at - 1e-4)) / 2e-4
    names = {"site_velocity_east_m_s": true.real, "site_velocity_north_m_s": true.imag}
    assert 0.6 < np.mean([((found[name] - v) / found[f"sigma_{name}"]) ** 2 for name, v in names.items()]) < 1.5


def _heading_rates(values, rate):
    """Its errors, in its own sigmas."""
    found = rc.Navigation({"time_s": np.arange(300.0), "heading_deg": values % 360}).at(np.arange(0.05, 299, 0.2))
    return (found["site_heading_rate_deg_s"] - rate) / found["sigma_site_heading_rate_deg_s"]


@pytest.mark.parametrize("rows", [[100], [50, 100, 200], slice(100, None)])
@pytest.mark.parametrize(("digit", "rate"), [(1, 0), (0.1, 0), (1, 3)])
def test_a_flick_of_the_last_digit_is_no_turn(rows, digit, rate):
    values = 40.0 + rate * np.arange(300)
    values[rows] += digit
    assert np.abs(_heading_rates(values, rate)).max() < 3


@pytest.mark.parametrize(("step_s", "missing", "metres"), [(15, 0, 0.02), (30, 0, 3), (1, 0.25, 1)])
def test_a_steady_turn_in_a_slow_or_patchy_log(step_s, missing, metres):
    for seed in range(8):
        random, turn = np.random.default_rng(seed), np.radians(3)
        t = step_s * np.flatnonzero(random.random(300) >= missing)
        place, at = 100 / turn * np.exp(1j * turn * t), random.uniform(t[2], t[-3], 2000)
        log = {"time_s": t, "east_m": random.normal(place.real, metres), "north_m": random.normal(place.imag, metres)}
        found = rc.Navigation(log).at(at)
        errors = found["site_velocity_east_m_s"] + 100 * np.sin(turn * at)
        assert 0.4 < np.nanmean((errors / found["sigma_site_velocity_east_m_s"]) ** 2) < 2


@pytest.mark.parametrize(("row_hz", "fix_hz"), [(50, 7), (49.8, 10), (9.9, 1), (100.3, 5)])
def test_fixes_that_the_rows_catch_after_unequal_waits_give_honest_rates(row_hz, fix_hz):
    t = np.arange(0, 600, 1 / row_hz)
    fix = np.floor(t * fix_hz + 0.03).astype(int)
    noise = np.random.default_rng(0).normal(0, 0.02, fix[-1] + 1)[fix]
    with pytest.warns(UserWarning, match="repeats of the place"):
        found = rc.Navigation({"time_s": t, "east_m": 20 * fix / fix_hz + noise, "north_m": 0}).at(
            np.arange(5, 595, 0.3)
        )
    errors = found["site_velocity_east_m_s"] - 20
    assert np.std(errors) < 0.04
    assert 0.6 < np.mean((errors / found["sigma_site_velocity_east_m_s"]) ** 2) < 1.5
