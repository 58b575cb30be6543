"""Navigation logs as receivers write them, against the simulated motion that they record."""

import contextlib
import functools
import operator

import numpy as np
import pyarrow as pa
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

import radarconv as rc
from tests.support import SENSORS_TOML, attitude, command

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.arange(0.25, 58, 0.5)
RADAR = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=0.1, sigma_elevation_deg=0.1)


def drive(t, speed=20.0):
    """East, north and the heading in a turn of 3°/s."""
    turn, radius = np.radians(3 * t + 300), speed / np.radians(3)
    return 3000 - radius * np.cos(turn), radius * np.sin(turn), np.degrees(turn) % 360


def log_of(t, is_local=False, speed=20.0):
    east, north, heading = drive(t, speed)
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, 54, 7, 0)
    place = {"east_m": east, "north_m": north} if is_local else {"lat_deg": lat, "lon_deg": lon}
    return {"time_s": t, **place, "up_m" if is_local else "height_m": 40 + 0 * t, "heading_deg": heading}


def assert_follows(navigation, times=TIMES, is_local=False, metres=0.05, speed=20.0):
    found, expected = navigation.at(times), log_of(times, is_local, speed)
    for name in expected.keys() - {"time_s"}:
        errors = found[f"site_{name}"] - expected[name]
        errors = (errors + 180) % 360 - 180 if name == "heading_deg" else errors * (1e5 if "_deg" in name else 1)
        np.testing.assert_allclose(errors, 0, atol=metres, err_msg=name)
    np.testing.assert_allclose(
        np.hypot(found["site_velocity_east_m_s"], found["site_velocity_north_m_s"]), speed, atol=0.3
    )


@pytest.mark.parametrize("is_local", [False, True])
@pytest.mark.parametrize("rows", [[20], [0, 1, 2], [9, 11, 13], [59], [30, 31, 32]])
def test_rows_without_a_fix_are_left_out_with_their_other_values(rows, is_local):
    log = log_of(np.arange(60.0), is_local)
    for name in list(log)[1:]:
        log[name][rows] = 0
    with pytest.warns(UserWarning, match=f"left out: rows without a fix: {len(rows)}\\.$"):
        assert_follows(rc.Navigation(log), TIMES[TIMES > 3], is_local, metres=0.1)


def test_a_log_that_is_mostly_without_a_fix_keeps_its_fixes():
    log = log_of(np.arange(60.0))
    log["lat_deg"][:45] = log["lon_deg"][:45] = 0
    with pytest.warns(UserWarning, match="rows without a fix: 45"):
        navigation = rc.Navigation(log)
    assert_follows(navigation, TIMES[TIMES > 45])
    assert np.isnan(navigation.at(TIMES[TIMES < 45])["site_lat_deg"]).all()


@pytest.mark.parametrize(
    ("step_s", "name", "rows", "error", "note"),
    [
        (1, "lat_deg", [17], 0.005, "place no platform could have reached: 1"),
        (1, "lon_deg", [0], -7.0, "place no platform could have reached: 1"),
        (0.02, "lon_deg", slice(700, 704), 0.001, "place no platform could have reached: 4"),
        (0.1, "height_m", [55, 300], -9999, "height no platform could have reached: 2"),
        (0.02, "heading_deg", [1000], 120, "heading no platform could have reached: 1"),
        (1, "lat_deg", [5], 900, "latitudes beyond a pole: 1"),
    ],
)
def test_a_jump_and_back_is_left_out(step_s, name, rows, error, note):
    log = log_of(np.arange(0, 60, step_s))
    log[name][rows] += error
    with pytest.warns(UserWarning, match=note):
        assert_follows(rc.Navigation(log), TIMES[TIMES > 1])


@pytest.mark.parametrize("code", [999, 511, 655.35, -999.9])
@pytest.mark.parametrize("others", [{}, {"pitch_deg": 0.0, "roll_deg": 0.0}])
def test_a_code_for_no_heading_is_left_out(code, others):
    log = log_of(np.arange(60.0)) | others
    log["heading_deg"][[7, 19, 20]] = code
    with pytest.warns(UserWarning, match="values of the heading beyond 360°: 3"):
        assert_follows(rc.Navigation(log))


def test_nothing_is_interpolated_across_a_jump_that_lasts_or_from_a_frozen_fix():
    log = log_of(np.arange(60.0), is_local=True)
    log["east_m"][30:] += 5000
    with pytest.warns(UserWarning, match="steps across a lasting jump of the place: 1"):
        east = rc.Navigation(log).at([28.5, 29.5, 30.5])["site_east_m"]
    np.testing.assert_allclose(east, drive(np.array([28.5, np.nan, 30.5]))[0] + [0, 0, 5000], atol=0.05)
    log = log_of(np.arange(60.0))
    log["lat_deg"][21:35], log["lon_deg"][21:35] = log["lat_deg"][20], log["lon_deg"][20]
    with pytest.warns(UserWarning, match="could have reached: 14"):
        navigation = rc.Navigation(log)
    assert_follows(navigation, TIMES[(TIMES < 20) | (TIMES > 35)])
    assert np.isnan(navigation.at([20.5, 27, 34.5])["site_lat_deg"]).all()


@pytest.mark.parametrize(
    ("step_s", "period_s", "start_s", "speed"), [(0.02, 1, 0, 20), (0.1, 0.2, 0, 20), (0.01, 1, 0.6, 250)]
)
def test_a_value_that_is_held_between_its_updates_counts_once(step_s, period_s, start_s, speed):
    t = np.arange(start_s, 60, step_s)
    log = log_of(np.floor(t / period_s + 1e-6) * period_s, speed=speed) | {"time_s": t}
    with pytest.warns(UserWarning, match="repeats of the place between its updates.*repeats of the heading"):
        assert_follows(rc.Navigation(log), TIMES[TIMES > 1], speed=speed)


def test_a_held_log_may_stand_still_and_keeps_its_faster_columns():
    t = np.arange(0, 60, 0.05)
    east, roll = 10 * np.clip(np.floor(t + 1e-6), 20, 50), 5 * np.sin(4 * t)
    log = {
        "time_s": t,
        "east_m": east,
        "north_m": 0,
        "heading_deg": 90 + np.floor(t + 1e-6) / 9,
        "pitch_deg": 0,
        "roll_deg": roll,
    }
    with pytest.warns(UserWarning, match="repeats"):
        found = rc.Navigation(log).at([0.3, 10.3, 35.3, 58.3])
    np.testing.assert_allclose(found["site_velocity_east_m_s"], [0, 0, 10, 0], atol=1e-6)
    np.testing.assert_allclose(found["site_roll_deg"], 5 * np.sin(4 * np.array([0.3, 10.3, 35.3, 58.3])), atol=0.01)


@pytest.mark.parametrize("others", [{}, {"pitch_deg": 0.0, "roll_deg": 0.0}])
@pytest.mark.parametrize(("step_s", "period_s", "turn_deg"), [(1, 10, 30), (0.1, 2, 20), (1, 2, 30), (1, 5, 120)])
@pytest.mark.parametrize("wrap_deg", [360, np.inf])
def test_a_turntable_that_stares_is_no_held_heading(step_s, period_s, turn_deg, wrap_deg, others):
    t = np.arange(0, 200, step_s)
    heading = turn_deg * np.floor(t / period_s + 1e-9)
    found = rc.Navigation({"time_s": t, "heading_deg": heading % wrap_deg} | others).at(t[1:-2] + step_s / 2)
    errors = found["site_heading_deg"] - (heading[1:-2] + heading[2:-1]) / 2
    np.testing.assert_allclose((errors + 180) % 360 - 180, 0, atol=1e-6)


@pytest.mark.parametrize("period_s", [8, 2])
def test_whole_degrees_in_a_swell_are_no_held_heading(period_s):
    t = np.arange(0.05, 60, 0.1)
    heading = 90.5 + 0.9 * np.sin(2 * np.pi * t / period_s)
    found = rc.Navigation({"time_s": t, "heading_deg": np.rint(heading)}).at(t)
    np.testing.assert_allclose(found["site_heading_deg"], heading, atol=0.5)


def test_a_slow_receiver_holds_its_values_and_a_rail_stops():
    t = np.arange(0, 61, 0.1)
    updates = 2 * np.floor(t / 2 + 1e-6)
    with pytest.warns(UserWarning, match="repeats of the place between its updates.*repeats of the heading"):
        assert_follows(rc.Navigation(log_of(updates) | {"time_s": t}))
    rail = rc.Navigation({"time_s": np.arange(60.0), "east_m": np.arange(60) // 10, "north_m": 0})
    np.testing.assert_allclose(rail.at([15, 18.5, 19.5])["site_east_m"], [1, 1, 1.5])


@pytest.mark.parametrize(("copies", "apart_s", "period_s"), [(2, 0.03, 1), (3, 0.03, 1), (5, 0.01, 1), (3, 0.1, 2)])
def test_a_fix_that_is_written_several_times_counts_once(copies, apart_s, period_s):
    fixes = np.arange(0.0, 61, period_s)
    log = log_of(fixes.repeat(copies)) | {"time_s": (fixes[:, None] + apart_s * np.arange(copies)).ravel()}
    with pytest.warns(UserWarning, match="repeats of the place between its updates"):
        assert_follows(rc.Navigation(log))
    with pytest.warns(UserWarning, match="repeats of the place between its updates"):
        assert (rc.Navigation(log | {"height_m": 7}).at(TIMES)["site_height_m"] == 7).all()


@pytest.mark.parametrize("rate_deg_s", [100, 144, -170])
def test_a_heading_that_is_not_wrapped_may_turn_fast(rate_deg_s):
    found = rc.Navigation({"time_s": np.arange(60.0), "heading_deg": rate_deg_s * np.arange(60.0)}).at(TIMES)
    np.testing.assert_allclose((found["site_heading_deg"] - rate_deg_s * TIMES + 180) % 360, 180)


def test_a_heading_that_is_not_wrapped_may_swing_across_north():
    t = np.arange(0, 200.0, 2)
    heading = 340 + 30 * np.sin(0.8 * t)
    np.testing.assert_allclose(
        rc.Navigation({"time_s": t, "heading_deg": heading}).at(t)["site_heading_deg"], heading % 360
    )


@pytest.mark.parametrize("code", [361, 400, 409.5])
def test_a_code_near_the_heading_is_left_out(code):
    log = log_of(np.arange(60.0))
    log["heading_deg"][[4, 10, 11, 12]] = code
    with pytest.warns(UserWarning, match="values of the heading beyond 360°: 4"):
        assert_follows(rc.Navigation(log))


@pytest.mark.parametrize(
    ("rows", "errors_m", "outage"),
    [
        ([20, 21, 22], [1000, 2000, 3000], []),
        ([20, 21, 22], [3000, 2000, 1000], []),
        ([20, 21, 22, 23], [1000, 1000, 3000, 3000], []),
        (range(3, 56, 4), 445, []),
        ([19], 1000, range(20, 40)),
        ([40], 1000, range(20, 40)),
        ([40, 41, 42], 2000, range(20, 40)),
        ([17, 18, 19], 2000, range(20, 40)),
        (range(5), 2000, []),
    ],
)
def test_an_excursion_is_left_out_whatever_its_path_and_place(rows, errors_m, outage):
    log = log_of(np.arange(60.0), is_local=True)
    log["north_m"][list(rows)] += errors_m
    with pytest.warns(UserWarning, match=f"left out: rows whose place no platform could have reached: {len(rows)}\\.$"):
        navigation = rc.Navigation({name: np.delete(column, list(outage)) for name, column in log.items()})
    good = np.setdiff1d(np.arange(60.0), [*rows, *outage])
    is_served = (good[0] < TIMES) & ~((good[good < 30][-1] < TIMES) & (good[good >= 30][0] > TIMES) & bool(outage))
    assert_follows(navigation, TIMES[is_served], is_local=True, metres=0.1)
    assert np.isnan(navigation.at(TIMES[~is_served])["site_north_m"]).all()


def test_neither_a_jump_at_a_seam_nor_a_log_without_a_fix_places_a_plot():
    def places(logs):
        plots = {"time_s": [10, 19.5, 30, 50], "range_m": 0, "azimuth_deg": 0, "elevation_deg": 0}
        return rc.convert(plots, RADAR, frame="geodetic", navigation=list(map(rc.Navigation, logs))).position[:, 0]

    logs = [log_of(np.arange(start, start + 20.0)) for start in (0, 20, 40)]
    expected = log_of(np.array([10, np.nan, 30, 50]))["lat_deg"]
    logs[1]["lat_deg"] += 0.02
    np.testing.assert_allclose(places(logs), expected + np.array([0, 0, 0.02, 0]))
    logs[1] |= {"lat_deg": 0, "lon_deg": 0}
    with pytest.warns(UserWarning, match="it is left out, as it has no fix"):
        np.testing.assert_allclose(places(logs), expected * [1, 1, np.nan, 1])


@pytest.mark.parametrize(
    "kind", ["a satellite", "9 g", "through 0, 0", "a noisy GPS", "many turns", "rounded", "stop and go"]
)
def test_sound_logs_lose_nothing(kind):
    """Any warning fails it."""
    random, t = np.random.default_rng(0), np.arange(0, 600.0)
    east, north, _ = drive(t)
    name, log = {
        "a satellite": ("lon_deg", {"lat_deg": 50 * np.sin(t / 900), "lon_deg": t / 15}),
        "9 g": ("east_m", {"east_m": 1000 * np.sin(0.3 * t), "north_m": 1000 * np.cos(0.3 * t)}),
        "through 0, 0": ("lon_deg", {"lat_deg": 0 * t, "lon_deg": (t - 300) * 1e-4}),
        "a noisy GPS": (
            "east_m",
            {"east_m": random.normal(east, 30), "north_m": random.normal(north, 30), "time_s": t / 10},
        ),
        "many turns": ("east_m", {"east_m": t, "north_m": 0, "roll_deg": 700 + 20 * t}),
        "rounded": ("east_m", {"east_m": np.rint(np.cumsum(random.uniform(0, 0.6, 600))), "north_m": 0}),
        "stop and go": ("east_m", {"east_m": np.cumsum(np.maximum(np.sin(t / 9), 0) * 15), "north_m": 0}),
    }[kind]
    log = {"time_s": t} | log
    np.testing.assert_allclose(rc.Navigation(log).at(log["time_s"])[f"site_{name}"], log[name], atol=1e-6)


@pytest.mark.parametrize(
    "times",
    [
        np.r_[0:20:1.0, 20:21:0.02, 21:60:1.0],
        np.r_[0:20:0.01, 20:60:1.0],
        np.r_[0:20:2.0, 20:40:0.1, 40:61:2.0],
    ],
)
def test_a_change_of_rate_does_no_harm(times):
    log = log_of(times)
    assert_follows(rc.Navigation(log), metres=0.1)
    log["roll_deg"] = 20 * np.exp(-(((times - 20.5) / 0.2) ** 2))
    inside = times[(times > 20) & (times < 21)]
    np.testing.assert_allclose(rc.Navigation(log).at(inside)["site_roll_deg"], log["roll_deg"][np.isin(times, inside)])


def test_an_outage_stays_a_gap_and_a_lone_sample_serves_its_own_time():
    log = log_of(np.r_[0:20:0.1, 30, 40:50:0.1, 59])
    for more in ({}, {"pitch_deg": 1.0, "roll_deg": 2.0}):
        found = rc.Navigation(log | more).at([25, 30, 30.01, 59])
        np.testing.assert_allclose(found["site_heading_deg"], drive(np.array([np.nan, 30, np.nan, 59]))[2])
    plot = {"time_s": 30, "range_m": 100, "azimuth_deg": 0, "elevation_deg": 0}
    assert rc.convert(plot, RADAR, navigation=rc.Navigation(log)).valid.all()


@pytest.mark.parametrize("form", ["seconds", "attitude", "midnight"])
def test_the_seam_between_two_logs_is_bridged_like_any_step(form):
    zero = np.datetime64("2026-03-04T23:59:40")  # the heading passes north at 20 s too

    def log(t):
        columns = log_of(t) | ({"pitch_deg": 1.0, "roll_deg": 2.0} if form == "attitude" else {})
        if form == "midnight":
            columns["time"] = zero + columns.pop("time_s").astype("m8[s]")
        return rc.Navigation(columns)

    plots = {"time_s": np.array([19.5, 44.0]), "range_m": 1000, "azimuth_deg": 0, "elevation_deg": 0}
    if form == "midnight":
        plots["time"] = zero + (1000 * plots.pop("time_s")).astype("m8[ms]")
    logs = [log(np.arange(20.0, 40)), log(np.arange(20.0)), log(np.arange(50.0, 60))]
    found, whole = (rc.convert(plots, RADAR, navigation=one) for one in (logs, log(np.arange(60.0))))
    np.testing.assert_allclose(found.position[0], whole.position[0], rtol=0, atol=1e-3)
    assert found.status.tolist() == [0, rc.Status.BAD_SITE]


def test_each_log_keeps_its_own_datum():
    place = {"lat_deg": 50, "lon_deg": 8}
    logs = [
        {"time_s": [0, 2], "altitude_m": 10},
        {"time_s": [4, 6], "height_m": 58},
        {"time_s": [8, 9], "altitude_ft": 100},
    ]
    plots = {"time_s": [1, 5, 8.5], "range_m": 0, "azimuth_deg": 0, "elevation_deg": 0}
    navigation = [rc.Navigation(log | place) for log in logs]
    m = rc.convert(plots, RADAR.replace(geoid_height_m=48), frame="geodetic", navigation=navigation)
    np.testing.assert_allclose(m.position[:, 2], [58, 58, 78.48], atol=1e-6)


def test_two_logs_in_memory_are_checked_against_each_other():
    log = log_of(np.arange(60.0))
    gyro = rc.Navigation({"time_s": log["time_s"], "heading_deg": 90 - log.pop("heading_deg")})
    with pytest.warns(UserWarning, match="differs from the platform's own course"):
        rc.convert(
            {"time_s": 1, "range_m": 1, "azimuth_deg": 0, "elevation_deg": 0},
            RADAR,
            navigation=[rc.Navigation(log), gyro],
        )


@pytest.mark.parametrize("apart", [False, True])
def test_ros_gives_velocities_in_the_bodys_axes(apart):
    """A drone flies askew, and sees posts at rest."""
    velocity, (yaw, pitch, roll), random = np.array([7.0, -3, 1]), (0.4, 0.35, -0.2), np.random.default_rng(0)
    turn = Rotation.from_euler("ZYX", [yaw, pitch, roll])
    twist = dict(
        zip(("velocity_forward_m_s", "velocity_left_m_s", "velocity_up_m_s"), turn.inv().apply(velocity), strict=True)
    )
    pose = {"yaw_rad": yaw, "pitch_rad": pitch, "roll_rad": roll}
    logs = [
        rc.Navigation({"time_s": [0, 2], **log}, axes="ros") for log in ([twist, pose] if apart else [twist | pose])
    ]
    azimuth, elevation = random.uniform(-60, 60, (2, 20))
    sight = attitude(90 - np.degrees(yaw), -np.degrees(pitch), np.degrees(roll)) @ pymap3d.aer2enu(
        azimuth, elevation, 1
    )
    plots = {
        "time_s": 1,
        "range_m": 50,
        "azimuth_deg": azimuth,
        "elevation_deg": elevation,
        "range_rate_m_s": -velocity @ sight,
    }
    m = rc.convert(plots, RADAR, frame="enu", navigation=logs, ground_range_rate=True)
    np.testing.assert_allclose(m.ground_range_rate, 0, atol=1e-9)


def test_the_output_replaces_neither_standard_input_nor_a_geoid_grid(tmp_path):
    (tmp_path / "s.toml").write_text(SENSORS_TOML + 'geoid_grid = "grid.npy"\n')
    (tmp_path / "grid.npy").write_text("a grid")
    (tmp_path / "p.csv").write_text(text := "range_m,azimuth_deg,elevation_deg\n1000,0,0\n")
    for output in ("p.csv", "grid.npy"):
        with (tmp_path / "p.csv").open() as plots:
            done = command("convert", "-", "--sensors", "s.toml", "-o", output, cwd=tmp_path, stdin=plots)
        assert done.returncode and "inputs are never overwritten" in done.stderr
    assert (tmp_path / "p.csv").read_text() == text


def nmea(tmp_path, *epoch, stamp=None):
    """Ten epochs of these sentences. The heading starts at 100°, and turns by 3°/s."""
    lines = []
    for second in range(10):
        for body in (one.format(t=f"1000{second:02}.00", h=100 + 3 * second, m=98 + 3 * second) for one in epoch):
            before = f"2026-03-04T{stamp}:{20 + second}.000Z " if stamp else ""
            lines.append(f"{before}${body}*{functools.reduce(operator.xor, body.encode()):02X}\n")
    (tmp_path / "log.nmea").write_text("".join(lines))
    return tmp_path / "log.nmea"


GGA = "GPGGA,{t},5400.0,N,00700.0,E,1,09,0.9,20.0,M,40.0,M,,"
RMC = "GPRMC,{t},A,5400.0,N,00700.0,E,0.0,0.0,040326,2.0,E,A"


@pytest.mark.parametrize("stamp", [None, "10:00", "11:07"])
@pytest.mark.parametrize(
    "epoch",
    [
        (GGA, "GPHDT,{h},T"),
        ("GPHDT,{h},T", GGA),
        (RMC, "HETHS,{h},A", GGA),
        ("HCHDM,{m},M", RMC, GGA),
        (GGA, "HCHDG,{m},1.0,W,3.0,E"),
        (RMC, GGA, "HCHDM,7,M", "HEHDT,{h},T"),
        (GGA, "PASHR,{t},{h},T,+10.00,-04.00,0.00,0.1,0.1,0.1,2,1", "GPHDT,7,T", "YXXDR,A,7,D,PTCH"),
        ("GPHDT,{h},T", "YXXDR,C,19,C,AIR,A,-4.0,D,PITCH,A,10.0,D,ROLL", GGA),
    ],
)
def test_nmea_angles_belong_to_their_own_epoch_on_the_receivers_clock(tmp_path, epoch, stamp):
    with pytest.warns(UserWarning, match="not used: HDT and XDR") if "PASHR" in epoch[1] else contextlib.nullcontext():
        found = rc.Navigation(nmea(tmp_path, *epoch, stamp=stamp)).at([36_003.5, 36_009])
    expected = {"heading_deg": [110.5, 127], "height_m": 60, "lat_deg": 54}
    expected |= {"pitch_deg": -4, "roll_deg": 10} if "XDR" in "".join(epoch) else {}
    for name, values in expected.items():
        np.testing.assert_allclose(found[f"site_{name}"], values, atol=1e-6)


def test_nmea_without_a_geoid_a_variation_or_a_measured_heading(tmp_path):
    navigation = rc.Navigation(nmea(tmp_path, GGA.replace("40.0", "")))
    plot = {"time_s": 36_005, "range_m": 0, "azimuth_deg": 0, "elevation_deg": 0}
    m = rc.convert(plot, RADAR.replace(geoid_height_m=45), frame="geodetic", navigation=navigation)
    assert m.position[0, 2] == pytest.approx(65)
    for heading in ("HCHDG,{m},,,,", "HCHDM,{m},M"):
        with pytest.raises(rc.RadarconvError, match="magnetic, and neither HDG nor RMC gives the variation"):
            rc.Navigation(nmea(tmp_path, heading, GGA))
    for mode, is_lost in zip("AEMSV", (False, True, True, True, True), strict=True):
        path = nmea(tmp_path, GGA, f"HETHS,100.0,{mode}", "RATTM,01,5.0,0.0,R,0.0,0.0,T,0.0,0.0,N,,T,,{t},A")
        with pytest.warns(UserWarning, match="no true heading") if is_lost else contextlib.nullcontext():
            assert np.isnan(rc.read(path)["azimuth_deg"]).all() == is_lost


def test_manual_and_estimated_ais_positions_are_no_truth(tmp_path):
    seconds = ("01", "1q", "1s", "1u", "1w")  # 0, and then 60 to 63
    bodies = [f"AIVDM,1,1,,A,12vg20?P000P2j0NqRP000{second}P000,0" for second in seconds]
    lines = [
        f"2026-03-04T10:00:0{i}Z !{b}*{functools.reduce(operator.xor, b.encode()):02X}\n" for i, b in enumerate(bodies)
    ]
    (tmp_path / "ais.nmea").write_text("".join(lines))
    assert (rc.read_truth(tmp_path / "ais.nmea")["time_s"] % 60).tolist() == [0, 1]


def test_one_note_names_all_that_a_log_holds_in_vain(tmp_path):
    log = log_of(np.arange(5.0), is_local=True) | {"z_m": 1, "q[0]": 1, "NS": "S", "range_m": 2, "sigma_east_m": 5}
    with pytest.warns(UserWarning, match=r"not used: range_m, q\[0\], NS, sigma_east_m and z_m\. If") as told:
        rc.Navigation(log)
    assert len(told) == 1
    with pytest.warns(UserWarning, match="these sentences are not used: MWV, PGRME and VTG"):
        rc.Navigation(nmea(tmp_path, GGA, "GPVTG,90,T,,M,5,N,,K", "WIMWV,3,R,5,N,A", "PGRME,1,M"))
    with pytest.warns(UserWarning, match="axes is not used"):
        rc.Navigation(log_of(np.arange(5.0)), axes="ros")
    with pytest.raises(
        rc.RadarconvError, match="north_m=x_m --navigation-column east_m=y_m --navigation-column down_m"
    ):
        rc.Navigation({"time_s": [0, 1], "x_m": 1, "y_m": 2, "z_m": 3, "yaw_rad": 0}, axes="ned")


@pytest.mark.parametrize("yaw", ["yaw", "yaw_rad", "Yaw [deg]"])
def test_a_column_can_be_left_alone(yaw, tmp_path):
    (tmp_path / "log.csv").write_text(f"time_s,{yaw},q[0],q[1],q[2],q[3]\n0,7,1,0,0,0\n2,7,1,0,0,0\n")
    (tmp_path / "p.csv").write_text("time_s,range_m,azimuth_deg,elevation_deg,site_east_m\n1,1000,90,0,55\n")
    (tmp_path / "s.toml").write_text(SENSORS_TOML)
    flags = [f"--navigation-column=q{axis}=q[{i}]" for i, axis in enumerate("wxyz")]
    flags += ["p.csv", "--sensors=s.toml", "--navigation=log.csv", "--navigation-axes=ned"]
    flags += ["--frame=enu", "--method=linear", "--output=o.csv"]
    for advice, flag in (("--navigation-column", "yaw_rad="), ("--column", "site_east_m=")):
        refused = command("convert", *flags, cwd=tmp_path)
        assert refused.returncode and advice in refused.stderr
        flags += [advice, flag]
    done = command("convert", *flags, cwd=tmp_path)
    assert not done.returncode and "Warning" not in done.stderr
    assert rc.read(tmp_path / "o.csv")[["east_m", "input_site_east_m"]].tolist() == [(pytest.approx(1000), 55)]


def test_a_platform_without_a_heading_and_a_shore_radar_are_told_of():
    log, plot = log_of(np.arange(60.0)), {"time_s": 1, "range_m": 100, "azimuth_deg": 0, "elevation_deg": 0}
    shore = RADAR.replace(site=rc.Site(54, 7, 0))
    with pytest.warns(UserWarning, match="up to 3.2 km from its own site.*stationary = true"):
        rc.convert(plot, shore, navigation=rc.Navigation(log))
    del log["heading_deg"]
    with pytest.warns(UserWarning, match="moves, and nothing gives its heading"):
        rc.convert(plot, RADAR, navigation=rc.Navigation(log))
    for quiet in (RADAR.replace(azimuth_from="north"), shore.replace(stationary=True)):
        assert rc.convert(plot, quiet, navigation=rc.Navigation(log)).valid.all()


@pytest.mark.parametrize(
    ("place", "options"),
    [
        (lambda t: {"site_lat_deg": 54 + 1e-4 * t, "site_lon_deg": 7, "site_height_m": 9}, {}),
        (lambda t: {"site_lat_rad": 1, "site_lon_rad": pa.array(1e-5 * (t // 50)), "site_height_m": 9}, {}),
        (lambda t: {"site_east_km": t / 100, "site_north_m": np.where(t == 0, np.nan, 0)}, {"frame": "enu"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_plots_own_moving_site_without_a_heading_is_told_of(place, options):
    t = np.arange(600.0)
    plots = {"range_m": 100 + t, "azimuth_deg": 0, "elevation_deg": 0, **place(t)}
    with pytest.warns(UserWarning, match="changes from plot to plot, and nothing gives its heading"):
        rc.convert(plots, RADAR, **options)
    with pytest.warns(UserWarning, match="nothing gives its heading"):
        rc.gate(plots, RADAR, [[7e6, 0, 0]], np.eye(3), **options)
    for quiet, sensor in (
        (plots | {"site_heading_deg": 0}, RADAR),
        (plots, RADAR.replace(azimuth_from="north")),
        (plots | place(100 * (t % 7)), RADAR),  # seven radars that stand still
        (plots | place(np.random.default_rng(0).normal(0, 0.3, 600) + 9), RADAR),  # a receiver at rest
    ):
        assert rc.convert(quiet, sensor, **options).valid.any()


def test_a_north_up_radar_is_not_turned_by_the_heading_that_moves_its_antenna():
    """Beside it stands an ordinary radar. Both see a buoy from a ship that turns on the spot."""
    t = np.arange(60.0)
    log = rc.Navigation({"time_s": t, "east_m": 0, "north_m": 0, "heading_deg": 6 * t % 360})
    radar = rc.Sensor(planar=True, antenna_forward_m=50, sigma_range_m=1, sigma_azimuth_deg=0.1)
    radar = radar.replace(sigma_range_rate_m_s=1, sigma_azimuth_rate_deg_s=1)

    def seen(t, turn):
        sight = 300 + 400j - 50 * np.exp(1j * np.radians(90 - 6 * t))
        return np.array([np.abs(sight), 90 - np.degrees(np.angle(sight)) - turn * t])

    times, turns = np.tile(TIMES[:50], 2), np.repeat([0, 6], 50)
    values = [*seen(times, turns), *(seen(times + 1e-4, turns) - seen(times - 1e-4, turns)) / 2e-4]
    plots = dict(zip(("range_m", "azimuth_deg", "range_rate_m_s", "azimuth_rate_deg_s"), values, strict=True))
    plots |= {"time_s": times, "sensor": turns}
    sensors = {0: radar.replace(azimuth_from="north"), 6: radar}
    m = rc.convert(plots, sensors, frame="enu", state="velocity", method="linear", navigation=log)
    np.testing.assert_allclose(m.state - [300, 400, 0, 0, 0, 0], 0, atol=1e-5)


@pytest.mark.parametrize(
    ("bearing", "own_heading"),
    [("30.0,T", []), ("300.0,R", []), ("300.0,R", ["HEHDT,90.0,T"]), ("300.0,R", ["HEHDT,85.0,T"])],
)
def test_a_ttms_bearing_is_turned_by_a_heading_just_once(tmp_path, bearing, own_heading):
    path = nmea(tmp_path, *own_heading, f"RATTM,01,1.0,{bearing},0.0,0.0,T,0.0,0.0,N,,T,,{{t}},A")
    log = rc.Navigation({"time_s": [36_000, 36_010], "east_m": 10, "north_m": 0, "heading_deg": 90})
    radar = rc.Sensor(planar=True, sigma_range_m=10, sigma_azimuth_deg=0.5)
    rc.convert_file(path, radar, tmp_path / "o.parquet", navigation=log, frame="enu", method="linear")
    again = rc.convert(rc.read(tmp_path / "o.parquet"), radar, frame="enu", method="linear")
    for m in (rc.read_measurements(tmp_path / "o.parquet"), again):
        np.testing.assert_allclose(m.position - [10 + 926, 926 * 3**0.5, 0], 0, atol=1e-9)
    north_up = radar.replace(azimuth_from="north")
    rc.convert_file(path, north_up, tmp_path / "n.parquet", navigation=log, frame="enu", method="linear")
    np.testing.assert_allclose(rc.read_measurements(tmp_path / "n.parquet").position, again.position, atol=1e-9)
    if bearing.endswith("R") and not own_heading:
        with pytest.warns(UserWarning, match="no true heading"):
            assert not rc.convert(rc.read(path), radar, frame="enu").valid.any()


@pytest.mark.filterwarnings("ignore:the platform of")
@pytest.mark.parametrize("is_stationary", [False, True])
def test_a_relative_bearing_keeps_its_files_heading_if_only_another_radar_has_a_log(tmp_path, is_stationary):
    plots = rc.read(nmea(tmp_path, "HEHDT,90.0,T", "RATTM,01,1.0,300.0,R,0.0,0.0,T,0.0,0.0,N,,T,,{t},A"))
    log = rc.Navigation({"time_s": [36_000, 36_010], "lat_deg": 54, "lon_deg": 7, "heading_deg": 10})
    radar = rc.Sensor(site := rc.Site(54, 7, 0), planar=True, sigma_range_m=10, sigma_azimuth_deg=0.5)
    sensors = {"ours": radar.replace(stationary=is_stationary), "other": radar}
    table = {name: plots[name] for name in plots.dtype.names} | {"sensor": "ours"}
    m = rc.convert(table, sensors, frame="enu", origin=site, method="linear", navigation={"other": log})
    np.testing.assert_allclose(m.position - [926, 926 * 3**0.5, 0], 0, atol=1e-6)


@pytest.mark.parametrize(("more", "named"), [({"altitude_m": 7}, "altitude_m"), ({"time_ms": [0, 5]}, "time_ms")])
def test_a_column_that_gives_way_to_another_is_named(more, named):
    with pytest.warns(UserWarning, match=f"these columns are not used: {named}."):
        log = rc.Navigation({"time_s": [0, 1], "lat_deg": 54, "lon_deg": 7, "height_m": 50} | more)
    assert log.at(0.5)["site_height_m"] == 50


def test_a_north_up_radars_lever_arm_still_needs_a_heading():
    log = rc.Navigation({"time_s": [0, 10], "east_m": [0, 100], "north_m": 0})
    radar = rc.Sensor(planar=True, sigma_range_m=1, sigma_azimuth_deg=1, azimuth_from="north", antenna_forward_m=40)
    with pytest.warns(UserWarning, match="places its antenna up to 80 m off"):
        rc.convert({"time_s": 5, "range_m": 500, "azimuth_deg": 0}, radar, frame="enu", navigation=log)


@pytest.mark.parametrize("start_s", [0.0, 1.7e9])
def test_a_clock_errors_rounding_leaves_a_plot_on_its_sample(start_s):
    times = start_s + np.array([0.1, 1.1, 2.1, 30.1, 60.1, 61.1, 62.1])
    log = rc.Navigation({"time_s": times, "east_m": times - start_s, "north_m": 0, "heading_deg": 90})
    for bias_s in (0.1, 0.3, 0.7, -0.2):
        radar = rc.Sensor(planar=True, sigma_range_m=1, sigma_azimuth_deg=1, bias_time_s=bias_s)
        m = rc.convert({"time_s": times + bias_s, "range_m": 0, "azimuth_deg": 0}, radar, frame="enu", navigation=log)
        np.testing.assert_allclose(m.position[:, 0], times - start_s, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "usual", "code", "rows"),
    [("velocity_forward_m_s", 9, 9999, 1), ("velocity_forward_kt", 12, 102.3, 4), ("heading_rate_deg_s", 2, 999, 2)],
)
def test_a_code_among_the_rates_is_left_out(name, usual, code, rows):
    t = np.arange(60.0)
    with pytest.warns(UserWarning, match=f"that no platform could have had: {rows}"):
        log = rc.Navigation({"time_s": t, name: np.where((t >= 30) & (t < 30 + rows), code, usual + 0.01 * t)})
    assert np.ptp(*log.at(t).values()) < 0.6


@pytest.mark.parametrize(("heading_deg", "code"), [(331, 511), (345, 511), (181, 361)])
def test_a_code_half_a_turn_above_the_heading_is_left_out(heading_deg, code):
    t = np.arange(100.0)
    with pytest.warns(UserWarning, match="beyond 360°: 15"):
        log = rc.Navigation({"time_s": t, "heading_deg": np.where((t >= 40) & (t < 55), code, heading_deg + 0.01 * t)})
    assert np.isnan(log.at(45)["site_heading_deg"])


@pytest.mark.parametrize("times", [np.arange(200) // 2, np.arange(200) // 10, np.r_[0:100, 98:198]])
def test_rows_that_differ_at_one_time_are_counted(times):
    with pytest.warns(UserWarning, match="rows with an earlier row's time and another place"):
        rc.Navigation({"time_s": times, "east_m": 5.0 * np.arange(200), "north_m": 0})


def test_a_twists_angular_rates_are_about_the_bodys_axes():
    t = np.arange(0, 10, 0.1)
    turned = Rotation.from_euler("ZYX", np.c_[20 * t, 10 + t, 25 + 0 * t], degrees=True)
    later = Rotation.from_euler("ZYX", np.c_[20 * (t + 1e-6), 10 + t + 1e-6, 25 + 0 * t], degrees=True)
    log = dict(zip(("qx", "qy", "qz", "qw"), turned.as_quat().T, strict=True), time_s=t)
    twist = (turned.inv() * later).as_rotvec().T / 1e-6
    log |= zip(("roll_rate_rad_s", "pitch_rate_rad_s", "yaw_rate_rad_s"), twist, strict=True)
    found = rc.Navigation(log, axes="ros").at(5)
    rates = [found[f"site_{angle}_rate_deg_s"][0] for angle in ("heading", "pitch", "roll")]
    assert rates == pytest.approx([-20, -1, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("column", "words"), [({"heading_deg": 511}, "beyond 360°: 50"), ({"lat_deg": 54e7, "lon_deg": 7e7}, "pole: 50")]
)
def test_a_log_that_screening_empties_says_so(column, words):
    with pytest.raises(rc.RadarconvError, match=f"Left out: .*{words}. Check its unit"):
        rc.Navigation({"time_s": np.arange(50), **column})


@pytest.mark.parametrize("stray_s", [1e300, -1e18, np.inf])
def test_a_stray_time_costs_a_log_one_row(stray_s):
    t = np.arange(20.0)
    with pytest.warns(UserWarning, match="time"):
        found = rc.Navigation({"time_s": np.where(t == 5, stray_s, t), "heading_deg": t}).at(5.5)
    assert found["site_heading_deg"] == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("t", "rows"),
    [(np.r_[:60, 700:703], [60, 61, 62]), (600.0 * np.arange(60), [30]), (np.r_[-9000:-8980, :60], range(20))],
)
def test_zeros_beyond_a_pause_are_no_fix(t, rows):
    is_zero = np.isin(np.arange(len(t)), rows)
    log = {"time_s": t, "lat_deg": np.where(is_zero, 0, 54 + 1e-5 * t), "lon_deg": np.where(is_zero, 0, 7)}
    with pytest.warns(UserWarning, match=f"rows without a fix: {len(rows)}"):
        found = rc.Navigation(log).at(t)["site_lat_deg"]
    assert np.isfinite(found[~is_zero]).all() and np.nanmax(np.abs(found - 54 - 1e-5 * t)) < 1e-6


def test_a_slow_log_may_start_at_zero_and_ecef_zeros_are_no_fix():
    t = 600.0 * np.arange(9)
    found = rc.Navigation({"time_s": t, "lat_deg": 0, "lon_deg": t / 600}).at(t)
    np.testing.assert_allclose(found["site_lon_deg"], t / 600, atol=1e-9)
    t = np.arange(60.0)
    points = np.where(t < 40, 0, pymap3d.geodetic2ecef(54 + 0 * t, 7 + 1e-4 * t, 40 + 0 * t))
    with pytest.warns(UserWarning, match="rows without a fix: 40"):
        found = rc.Navigation({"time_s": t, **dict(zip(("x_m", "y_m", "z_m"), points, strict=True))}).at([10, 50])
    np.testing.assert_allclose([found["site_lon_deg"], found["site_height_m"]], [[np.nan, 7.005], [np.nan, 40]])


def test_a_quaternion_of_zeros_is_counted():
    t = np.arange(9.0)
    with pytest.warns(UserWarning, match="length is far from 1, left out: 1"):
        rc.Navigation({"time_s": t, "qw": 1.0 * (t != 4), "qx": 0, "qy": 0, "qz": 0}, axes="ned")


def test_a_seam_that_one_axis_jumps_across_costs_only_its_plots():
    logs = [{"time_s": np.arange(20.0) + s, "east_m": 500 * s, "north_m": 0, "heading_deg": 0} for s in (0, 20)]
    plots = {"time_s": [5, 19.5, 25], "range_m": 100, "azimuth_deg": 0, "elevation_deg": 0}
    m = rc.convert(plots, RADAR, frame="enu", navigation=list(map(rc.Navigation, logs)))
    np.testing.assert_allclose(m.position[:, 0], [0, np.nan, 10_000], atol=1e-6)


def test_a_later_log_that_lacks_a_column_is_named_as_the_cause(tmp_path):
    first, second = log_of(np.arange(10.0)), log_of(np.arange(10.0, 20))
    del second["height_m"]
    plot = {"time_s": 15, "range_m": 100, "azimuth_deg": 0, "elevation_deg": 0}
    for name, log in (("a", first), ("b", second)):
        np.savez(tmp_path / name, **log)
    with pytest.warns(UserWarning, match="from 0 to 9 s, and .*b.npz runs from 10 to 19 s without the site_height_m"):
        rc.convert(plot, RADAR, navigation=[rc.Navigation(tmp_path / name) for name in ("a.npz", "b.npz")])
