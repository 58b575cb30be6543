"""Logs whose rows come a little faster than their updates, against the simulated motion that they record."""

import numpy as np
import pytest

import radarconv as rc

pytestmark = pytest.mark.filterwarnings("error")
AT = np.linspace(1, 298, 3000)


def _stop_and_go(t):
    x = np.clip(t % 60 / 40, 0, 1)
    return 400 * (x * x * (3 - 2 * x) + t // 60) + 0j


PATHS = {"straight": lambda t: 20 * t + 0j, "a turn": lambda t: 400 * np.exp(0.05j * t), "stop and go": _stop_and_go}


def logged(row_hz, update_hz, clock):
    """The rows' times, the updates' true times, and which of those each row holds."""
    random, t = np.random.default_rng(0), np.arange(0, 300, 1 / row_hz)
    updates = arrivals = (np.arange(-3, 303 * update_hz) - 0.031) / update_hz
    if clock == "drifting":
        updates = arrivals = 1.0003 * updates + 0.03 * np.sin(updates / 50)
    elif clock == "jittered":
        t, arrivals = random.normal(t, 0.03 / row_hz), random.normal(updates, 0.03 / row_hz)
    elif clock == "patchy":
        t = t[random.random(len(t)) > 0.02]
    return t, updates, np.searchsorted(arrivals, t, "right") - 1


def followed(path, metres, *clocks):
    """The errors of the place and of the velocity, east, and the sigma of that velocity."""
    (t, updates, held), random = logged(*clocks), np.random.default_rng(1)
    east, north = random.normal([path(updates).real, path(updates).imag], metres)
    with pytest.warns(UserWarning, match="repeats of the place between its updates"):
        found = rc.Navigation({"time_s": t, "east_m": east[held], "north_m": north[held]}).at(AT)
    velocity = (path(AT + 1e-4) - path(AT - 1e-4)).real / 2e-4
    errors = found["site_east_m"] - path(AT).real, found["site_velocity_east_m_s"] - velocity
    return *errors, found.get("sigma_site_velocity_east_m_s")


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("clock", ["even", "drifting", "jittered", "patchy"])
@pytest.mark.parametrize(("row_hz", "update_hz"), [(10, 9), (20, 19), (5, 4), (50, 45), (10, 9.9), (10, 7)])
def test_updates_count_once_at_any_ratio(row_hz, update_hz, clock):
    _, errors, sigmas = followed(PATHS["straight"], 0.02, row_hz, update_hz, clock)
    assert rms(errors) < 0.04  # with its repeats, 2 to 5 m/s
    assert 0.6 < rms(errors / sigmas) ** 2 < 1.5
    places, errors, _ = followed(PATHS["straight"], 0, row_hz, update_hz, clock)
    assert rms(errors) < 0.02
    assert rms(places) < 20 / row_hz / 8  # the rows are stale by half a step, on average


@pytest.mark.parametrize("metres", [0.02, 1])
@pytest.mark.parametrize("path", ["a turn", "stop and go"])
@pytest.mark.parametrize("clocks", [(10, 9, "even"), (20, 19, "jittered"), (50, 45, "drifting"), (16, 10, "patchy")])
def test_a_held_log_may_turn_and_stop(clocks, path, metres):
    _, errors, sigmas = followed(PATHS[path], metres, *clocks)
    assert 0.6 < rms(errors / sigmas) ** 2 < 1.5


def test_a_clean_held_log_stands_still_where_its_platform_does():
    _, errors, _ = followed(_stop_and_go, 0, 10, 9, "even")
    assert rms(errors) < 0.01
    np.testing.assert_allclose(errors[abs(AT % 60 - 50) < 6], 0, atol=1e-9)


def test_a_rounded_heading_that_is_held_crosses_north():
    t, updates, held = logged(10, 9, "jittered")
    heading = (12 * updates + 20 * np.sin(updates / 4)).round(2) % 360
    with pytest.warns(UserWarning, match="repeats of the heading between its updates"):
        found = rc.Navigation({"time_s": t, "heading_deg": heading[held]}).at(AT)
    assert rms(found["site_heading_rate_deg_s"] - 12 - 5 * np.cos(AT / 4)) < 0.05


ROWS, NOISE = np.arange(3000.0), np.random.default_rng(0).normal(size=3000)


@pytest.mark.parametrize(
    "heading_deg",
    [
        pytest.param((0.09 * ROWS).round(1), id="0.9 digits a row"),
        pytest.param(np.rint(np.cumsum(0.85 + 0.14 * np.sin(ROWS / 90))) * 360 / 4096, id="an encoder"),
        pytest.param((90 + 0.05 * NOISE).round(2), id="noise of five digits"),
        pytest.param((90 + 0.5 * NOISE).round(2), id="noise of fifty digits"),
        pytest.param(np.degrees(np.radians((90 + np.sin(ROWS / 70)).round(2)).round(5)), id="rounded twice"),
        pytest.param((90 + 3 * np.cos(np.pi * (ROWS + 0.5) / 10)).round(6), id="crests between two rows"),
    ],
)
def test_what_is_merely_rounded_keeps_its_rows_and_times(heading_deg):
    found = rc.Navigation({"time_s": ROWS / 10, "heading_deg": heading_deg}).at(ROWS / 10)
    np.testing.assert_allclose(found["site_heading_deg"], heading_deg, atol=1e-9)


def test_a_slow_log_keeps_the_stops_that_last_one_row():
    random = np.random.default_rng(0)
    east = np.cumsum(random.uniform(50, 90, 300) * (random.random(300) > 0.1))
    found = rc.Navigation({"time_s": 30 * ROWS[:300], "east_m": east, "north_m": 0}).at(30 * ROWS[:300])
    np.testing.assert_allclose(found["site_east_m"], east, atol=1e-9)


def test_the_real_cars_rounded_yaw_is_not_held(recordings):
    odometry = rc.read(recordings / "car" / "odometry.csv")
    found = rc.Navigation(odometry[["time_s", "yaw_rad"]], axes="ros").at(odometry["time_s"])
    np.testing.assert_allclose(found["site_heading_deg"], (90 - np.degrees(odometry["yaw_rad"])) % 360, atol=1e-9)


@pytest.mark.parametrize(("update_hz", "rate", "digits"), [(9, 3, 2), (9.9, 3, 2), (9.9, -20, 9)])
def test_a_steady_turn_that_is_held_passes_north(update_hz, rate, digits):
    t, updates, held = logged(10, update_hz, "even")
    with pytest.warns(UserWarning, match="repeats of the heading"):
        found = rc.Navigation({"time_s": t, "heading_deg": (rate * updates % 360).round(digits)[held]}).at(AT)
    np.testing.assert_allclose(found["site_heading_rate_deg_s"], rate, atol=0.05)


@pytest.mark.parametrize("update_hz", [8, 9, 9.9])
@pytest.mark.parametrize("path", [lambda t: 1e4 * np.exp(0.0015j * t), lambda t: (17.3 + 7.1j) * t])
def test_a_rounded_place_that_is_held_on_a_steady_course(path, update_hz):
    t, updates, held = logged(10, update_hz, "even")
    places = path(updates).round(2)[held]
    with pytest.warns(UserWarning, match="repeats of the place"):
        found = rc.Navigation({"time_s": t, "east_m": places.real, "north_m": places.imag}).at(AT)
    velocity = found["site_velocity_east_m_s"] + 1j * found["site_velocity_north_m_s"]
    np.testing.assert_allclose(velocity, path(AT + 0.5) - path(AT - 0.5), atol=0.1)


def test_a_real_log_whose_place_changes_within_one_time_draws_only_its_own_note(recordings):
    with pytest.warns(UserWarning, match="an earlier row's time and another place"):
        rc.Navigation(recordings / "ship" / "01_001-navigation.csv")


@pytest.mark.parametrize("path", ["a turn", "stop and go"])
@pytest.mark.parametrize("clocks", [(5, 4, "even"), (15, 10, "even"), (15, 10, "patchy"), (10, 9.98, "patchy")])
def test_the_sigma_covers_what_the_rows_leave_open_of_the_updates_clock(clocks, path):
    _, errors, sigmas = followed(PATHS[path], 0.02, *clocks)
    assert 0.6 < np.nanmean((errors / sigmas) ** 2) < 1.5


def worst_misses(t, caught, bad=()):
    """Of the place and the velocity, for rows that hold fixes with 2 cm of noise from the times `caught`.

    Also that of the velocity in a log of the fixes alone.
    """
    (fixes, held), at = np.unique(caught, return_inverse=True), np.arange(2, t[-1] - 2, 0.03)
    east, north = np.random.default_rng(0).normal([15 * fixes, 0 * fixes], 0.02)
    log = {"time_s": t, "east_m": east[held] + 1000 * np.isin(np.arange(len(t)), bad), "north_m": north[held]}
    with pytest.warns(UserWarning, match="repeats of the place between its updates"):
        found = rc.Navigation(log).at(at)
    alone = rc.Navigation({"time_s": fixes, "east_m": east, "north_m": north}).at(at)
    speeds = (np.abs(one["site_velocity_east_m_s"] - 15).max() for one in (found, alone))
    return np.abs(found["site_east_m"] - 15 * at).max(), *speeds


TENTHS = np.arange(2400)


@pytest.mark.parametrize(
    "fix_of_row",
    [
        np.where((TENTHS >= 2200) & (TENTHS < 2220), TENTHS // 2 * 2, TENTHS),
        np.where((TENTHS >= 600) & (TENTHS < 640), 600, TENTHS // 10 * 10),
        np.where((TENTHS >= 600) & (TENTHS < 604), 600, TENTHS),
        np.where(TENTHS < 1200, TENTHS, TENTHS // 10 * 10),
        np.where(TENTHS < 1200, TENTHS // 10 * 10, TENTHS // 5 * 5),
    ],
    ids=["a spell at half rate", "three missed fixes", "a short freeze", "10 Hz, then 1 Hz", "1 Hz, then 2 Hz"],
)
def test_a_fix_counts_once_however_long_it_is_repeated(fix_of_row):
    place_m, velocity_m_s, alone_m_s = worst_misses(TENTHS / 10, fix_of_row / 10)
    assert place_m < 1.5 and velocity_m_s < alone_m_s + 0.1  # that is one row's travel


@pytest.mark.parametrize("bad", [[601], [605], [600], [609], [603, 604]])
def test_a_bad_row_among_held_ones_costs_only_itself(bad):
    place_m, velocity_m_s, _ = worst_misses(TENTHS / 10, TENTHS // 10, bad)
    assert place_m < 0.1 and velocity_m_s < 0.1


@pytest.mark.parametrize(
    ("rows_per_fix", "lost"), [(10, range(305, 324)), (2, [602]), (2, [601, 602]), (5, range(300, 303))]
)
def test_the_first_row_after_lost_ones_may_hold_an_old_fix(rows_per_fix, lost):
    rows = np.delete(TENTHS, lost)
    place_m, velocity_m_s, _ = worst_misses(rows / 10, rows // rows_per_fix * rows_per_fix / 10)
    assert place_m < 0.1 and velocity_m_s < 0.2


@pytest.mark.parametrize("update_hz", [4, 4.5, 4.9])
def test_a_third_row_of_a_fix_is_no_update(update_hz):
    assert worst_misses(TENTHS / 10, np.floor(TENTHS / 10 * update_hz + 0.31) / update_hz - 0.31 / update_hz)[1] < 0.2


@pytest.mark.parametrize(
    ("name", "rate", "size", "decimals"),
    [("east_m", "site_velocity_east_m_s", 13, 1), ("heading_deg", "site_heading_rate_deg_s", 3, 1)],
)
def test_holds_show_although_the_last_digit_often_stays_at_rest(name, rate, size, decimals):
    fixes, at = np.arange(240.0), np.arange(2, 237, 0.07)
    moved = size * np.cumsum(np.clip(2 * np.sin(fixes / 10), 0, 1))
    values = np.random.default_rng(0).normal(moved, 0.04).round(decimals) % (360 if name == "heading_deg" else 1e9)
    others = {"north_m": 0} if name == "east_m" else {}
    with pytest.warns(UserWarning, match="between its updates"):
        found = rc.Navigation({"time_s": TENTHS / 10, name: values[TENTHS // 10]} | others).at(at)[rate]
    assert rms(found - np.interp(at, fixes, np.gradient(moved))) < 0.02 * size


@pytest.mark.parametrize("decimals", [1, 2])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_noisy_value_that_creeps_through_its_digits_is_not_held(seed, decimals):
    t = TENTHS / 10
    heading_deg = np.random.default_rng(seed).normal(100 + 20 * np.sin(t / 25) + 0.5 * np.sin(0.6 * t), 0.02)
    found = rc.Navigation({"time_s": t, "heading_deg": heading_deg.round(decimals)}).at(t)  # and no warning
    np.testing.assert_allclose(found["site_heading_deg"], heading_deg.round(decimals), atol=1e-9)


@pytest.mark.parametrize(("row_hz", "rests_s"), [(10, (1.2, 2)), (10, (1.29, 1.31)), (1, (5.02, 5.04))])
def test_a_stepping_turntable_keeps_its_rests(row_hz, rests_s):
    random, t = np.random.default_rng(0), np.arange(0, 300, 1 / row_hz)
    steps = np.searchsorted(np.cumsum(random.uniform(*rests_s, 400)), t)
    heading_deg = random.normal(0.5 + 10 * np.arange(401), 0.02).round(2)[steps] % 360
    found = rc.Navigation({"time_s": t, "heading_deg": heading_deg}).at(t)  # and no warning
    np.testing.assert_allclose(found["site_heading_deg"] % 360, heading_deg, atol=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_noise_that_repeats_a_value_by_chance_draws_no_warning(seed):
    t = np.arange(60_000) / 100
    roll_deg = np.random.default_rng(seed).normal(6 * np.sin(0.7 * t), 0.01).round(3)
    np.testing.assert_allclose(
        rc.Navigation({"time_s": t, "roll_deg": roll_deg}).at(t)["site_roll_deg"], roll_deg, atol=1e-9
    )


def test_many_bad_rows_among_held_ones_cost_only_themselves():
    assert max(worst_misses(TENTHS / 10, TENTHS // 10, np.arange(103, 2300, 97))[:2]) < 0.2


def test_held_values_under_stamps_that_are_coarser_than_the_rows():
    rows = np.arange(3000)
    with pytest.warns(UserWarning, match="repeats of the place"):
        log = rc.Navigation({"time_s": rows // 5 / 10, "east_m": 3.0 * (rows // 10), "north_m": 0})
    assert log.at(30.05)["site_east_m"] == pytest.approx(15 * 30.05)


@pytest.mark.parametrize(("row_hz", "update_hz", "lost"), [(20, 10, 0.05), (10, 5, 0.1), (10, 4, 0.02), (30, 10, 0.15)])
def test_lost_rows_neither_delay_an_update_nor_add_one(row_hz, update_hz, lost):
    random, t = np.random.default_rng(0), np.arange(0, 300, 1 / row_hz)
    updates, t = (np.arange(301 * update_hz) - 0.01) / update_hz, t[random.random(len(t)) > lost]
    east, north = random.normal([20 * updates, 0 * updates], 0.02)[:, np.searchsorted(updates, t, "right") - 1]
    with pytest.warns(UserWarning, match="repeats of the place"):
        found = rc.Navigation({"time_s": t, "east_m": east, "north_m": north}).at(AT)
    errors = (found["site_velocity_east_m_s"] - 20)[is_known := np.isfinite(found["site_east_m"])]
    assert is_known.mean() > 0.99 and rms(errors) < 0.03
    assert 0.6 < rms(errors / found["sigma_site_velocity_east_m_s"][is_known]) ** 2 < 1.5


@pytest.mark.parametrize(
    ("first", "rows", "period_s"), [(0, 25, 1), (7, 22, 1), (4, 33, 1), (20, 130, 5), (0, 14, 0.5), (0, 8, 0.2)]
)
def test_a_log_of_a_few_held_updates_gives_their_speed(first, rows, period_s):
    t = np.arange(first, first + rows) / 10
    fixes_s, at = (t + 1e-9) // period_s * period_s, np.linspace(period_s, 2 * period_s, 7)
    log = {"time_s": t, "east_m": 9 * fixes_s, "north_m": 12 * fixes_s}
    with pytest.warns(UserWarning, match="repeats of the place"):
        found = rc.Navigation(log).at(at)
    assert found["site_velocity_east_m_s"] == pytest.approx(9) and found["site_north_m"] == pytest.approx(12 * at)


def test_one_update_between_repeats_leaves_the_speed_in_doubt():
    t, plots = np.arange(4, 18) / 10, {"time_s": [0.9], "range_m": [1e3], "azimuth_deg": [0], "range_rate_m_s": [0]}
    radar = rc.Sensor(planar=True, sigma_range_m=1, sigma_azimuth_deg=1, sigma_range_rate_m_s=1)
    log = {"time_s": t, "east_m": 9 * (t // 1), "north_m": 0 * t, "heading_deg": 90 + 0 * t}
    with pytest.warns(UserWarning) as caught:
        rc.convert(plots, radar, frame="enu", state="doppler", navigation=rc.Navigation(log))
    assert "Give a longer log" in " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("stay_s", [5, 600])
def test_a_platform_that_is_moved_once_keeps_both_places(stay_s):
    t = np.arange(2 * stay_s)
    found = rc.Navigation({"time_s": t, "east_m": 5.0 * (t >= stay_s), "north_m": 0 * t}).at([stay_s - 1, t[-1]])
    assert found["site_east_m"].tolist() == [0, 5]


@pytest.mark.parametrize(("row_hz", "update_hz", "slower_s"), [(50, 1, 4), (10, 1, 60), (10, 5, 60), (20, 5, 10)])
def test_a_logger_that_slows_down_keeps_its_updates(row_hz, update_hz, slower_s):
    rows = np.arange(300 * row_hz)
    t = rows[(rows % 2 == 0) | (np.abs(rows / row_hz - 150) > slower_s / 2)] / row_hz
    place = PATHS["a turn"](np.floor(t * update_hz + 1e-9) / update_hz)
    with pytest.warns(UserWarning, match="repeats of the place"):
        found = rc.Navigation({"time_s": t, "east_m": place.real, "north_m": place.imag}).at(AT)
    assert np.abs(found["site_east_m"] - PATHS["a turn"](AT).real).max() < 0.13  # the sag of one second's chord


@pytest.mark.parametrize(("name", "values"), [("height_m", [500, 500.1]), ("heading_deg", [10, 10.25, 10.5])])
def test_a_few_ticks_of_a_last_digit_are_no_updates(name, values):
    t, column = np.arange(20 * len(values)) / 20, np.repeat(values, 20)
    assert rc.Navigation({"time_s": t, name: column}).at(t)[f"site_{name}"] == pytest.approx(column)


def test_a_row_without_a_fix_among_two_rows_a_fix_does_no_harm():
    t = np.arange(3000) / 10
    lat, lon = 48 + 1e-4 * (np.arange(3000) // 2), np.full(3000, 11.0)
    lat[101::201] = lon[101::201] = 0
    with pytest.warns(UserWarning, match="far from the updates"):
        speeds = rc.Navigation({"time_s": t, "lat_deg": lat, "lon_deg": lon}).at(AT)["site_velocity_north_m_s"]
    assert speeds == pytest.approx(55.6, abs=0.02)  # a degree of latitude has 111.2 km there


def test_just_half_a_turn_goes_the_way_that_it_is_written():
    for start in range(180):
        found = rc.Navigation({"time_s": [0, 10], "heading_deg": [start, start + 180]}).at(5)
        assert found["site_heading_deg"] == pytest.approx(start + 90)


@pytest.mark.parametrize(("name", "step", "rows", "step_s"), [("heading_deg", 30, 12, 0.1), ("east_m", 3, 5, 1)])
def test_a_few_steps_of_a_turntable_or_of_waypoints_stay(name, step, rows, step_s):
    t, column = np.arange(4 * rows) * step_s, step * (np.arange(4 * rows) // rows)
    log = {"time_s": t, name: column} | ({"north_m": 0 * t} if name == "east_m" else {})
    assert rc.Navigation(log).at(t)[f"site_{name}"] == pytest.approx(column)
