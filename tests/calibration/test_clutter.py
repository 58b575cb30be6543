"""Calibration with no truth, from simulated clutter."""

import re

import numpy as np
import pytest

import radarconv as rc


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


FRONT = rc.Sensor(planar=True, antenna_forward_m=3.5, sigma_range_m=0.2)
_FINE_S = np.arange(-2, 43, 0.005)


def drive(turning=lambda t: 0.15 * np.sin(t / 3), slip=0.0, drift=0j, gain=0.0, late_s=0.0, sliding_m_s=0.0):
    """Past posts, with a radar that is turned by 2°. Places are north + i east. Gives the plots and the log."""
    random, speeds, rates = np.random.default_rng(0), 12 + 4 * np.sin(_FINE_S / 2), turning(_FINE_S)
    headings = 0.005 * np.cumsum(rates)
    velocities = speeds * np.exp(1j * (headings - np.radians(slip * speeds * rates)))
    antenna = 0.005 * np.cumsum(velocities) + 3.5 * np.exp(1j * headings)
    posts = random.choice(antenna, 150) + random.uniform(-30, 30, (150, 2)) @ [1, 1j]
    post, at = np.divmod(np.arange(150 * 400), 400)
    at = 400 + 20 * at
    sight = posts[post] + drift * _FINE_S[at] - antenna[at]
    azimuths = np.angle(sight * np.exp(-1j * headings[at]), deg=True) - 2
    seen = (abs(azimuths) < 50) & (abs(sight) < 60) & (abs(sight) > 5)
    closing = ((drift - np.gradient(antenna, 0.005)[at]) * sight.conj()).real / abs(sight)
    since = (
        _FINE_S[at]
        - np.array([_FINE_S[at][seen & (post == i)].mean() if seen[post == i].any() else 0 for i in range(150)])[post]
    )
    plots = {
        "time_s": _FINE_S[at],
        "track_number": post,
        "range_m": random.normal(abs(sight) - sliding_m_s * since, 0.05),
    }
    plots |= {"azimuth_deg": random.normal(azimuths, 0.4), "range_rate_m_s": random.normal(closing, 0.05)}
    log = {"time_s": _FINE_S + late_s, "heading_rad": headings, "heading_rate_rad_s": rates}
    log |= {"velocity_forward_m_s": speeds * (1 + gain), "east_m": 0 * speeds, "north_m": 0 * speeds}
    return {name: column[seen] for name, column in plots.items()}, {name: column[::4] for name, column in log.items()}


def calibrated(sensor=FRONT, **scene):
    plots, log = drive(**scene)
    return rc.calibrate(plots, sensor, navigation=rc.Navigation(log))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "scene",
    [
        {"slip": 0.4, "turning": lambda t: 0.1 + 0.1 * np.sin(t / 3)},
        {"slip": -0.3, "turning": lambda t: 0.15 * (t > 15)},
        {"drift": 0.4 + 0.5j},
        {"sliding_m_s": 1},
    ],
    ids=["side slip", "one bend", "a current", "sliding echoes"],
)
def test_what_else_moves_the_range_rates_leaves_the_yaw_alone(scene):
    found = calibrated(FRONT.replace(sigma_range_m=0.05), **scene)
    assert abs(found.sensor.mount_yaw_deg - 2) < 3 * found.standard_errors["mount_yaw_deg"] < 0.5
    assert found.sensor.bias_range_rate_m_s == 0 and found.sensor.azimuth_direction == "clockwise"


@pytest.mark.parametrize(
    ("scene", "name", "value"),
    [({"gain": 0.05}, "speed_gain", 0.05), ({"gain": -0.02}, "speed_gain", -0.02), ({"late_s": 0.15}, "delay_s", 0.15)],
)
def test_the_advice_on_a_log_puts_what_is_at_rest_at_rest(scene, name, value):
    plots, log = drive(**scene)
    found = rc.calibrate(plots, FRONT, navigation=rc.Navigation(log))
    (advised,) = (float(text.split(f"{name} = ")[1].split()[0]) for text in found.warnings if name in text)
    assert advised == pytest.approx(value, rel=0.1)
    navigation = rc.Navigation(log, **{name: advised})
    rates = rc.convert(
        plots, found.sensor, frame="enu", navigation=navigation, ground_range_rate=True
    ).ground_range_rate
    assert np.sqrt(np.mean(rates**2)) < 0.08


def test_a_true_bias_of_the_range_rates_is_found():
    plots, log = drive()
    plots["range_rate_m_s"] += 0.3
    found = rc.calibrate(plots, FRONT, navigation=rc.Navigation(log)).sensor
    assert found.bias_range_rate_m_s == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("turning", [lambda t: 0.04 + 0 * t, lambda t: 0.15 * np.sin(t / 3)], ids=["steady", "winding"])
def test_a_turn_shows_the_azimuths_direction(turning):
    with pytest.warns(UserWarning, match="The azimuth runs clockwise"):
        found = calibrated(FRONT.replace(azimuth_direction="counterclockwise"), turning=turning).sensor
    assert found.azimuth_direction == "clockwise" and found.mount_yaw_deg == pytest.approx(2, abs=0.3)


def test_a_straight_run_states_what_it_cannot_test():
    with pytest.warns(UserWarning, match="mount_yaw_deg is known only to 2.0°, as a current"):
        found = rc.calibrate(clutter(14.0), rc.Sensor(planar=True, mount_yaw_deg=28, sigma_range_m=0.2))
    assert any("azimuth_direction is taken as given" in note for note in found.notes)


@pytest.mark.parametrize("width_m_s", [9, 12])
def test_folding_is_among_the_candidates(width_m_s):
    plots = clutter(20.0)
    plots["range_rate_m_s"] = (plots["range_rate_m_s"] + width_m_s / 2) % width_m_s - width_m_s / 2
    with pytest.raises(rc.RadarconvError, match=f"reach {width_m_s / 2} m/s.*speed 20.0 m/s.* rates that fold"):
        rc.calibrate(plots, rc.Sensor(planar=True, mount_yaw_deg=28))


def test_a_sigma_that_nothing_gives_has_a_stand_in_so_that_the_file_converts():
    with pytest.warns(UserWarning, match="sigma_range_m was not given and cannot be found here"):
        found = rc.calibrate(plots := clutter(14.0), rc.Sensor(planar=True, mount_yaw_deg=28))
    assert rc.convert(plots, found.sensor, state="doppler").valid.all() and "sigma_range_m" not in found.estimates


CAR = rc.Sensor(planar=True, mount_yaw_deg=33, sigma_range_m=0.2)


@pytest.mark.parametrize(("step_deg", "at_s"), [(1.5, 10), (-3, 5)])
def test_a_knock_is_told(step_deg, at_s):
    plots = clutter(14.0, moving=0.2)
    plots["azimuth_deg"] += step_deg * (plots["time_s"] > at_s)
    with pytest.warns(UserWarning):
        told = " ".join(rc.calibrate(plots, CAR).warnings)
    size, time_s = map(float, re.search(r"changes by about (\S+)° near (\S+) s", told).groups())
    assert (size, time_s) == (pytest.approx(abs(step_deg), abs=0.3), pytest.approx(at_s, abs=1))


def test_clutter_out_of_a_2_d_radars_plane_is_not_blamed_on_the_speed_alone():
    plots, log = drive()
    plots["range_rate_m_s"] *= np.cos(np.radians(15))
    with pytest.warns(UserWarning):
        assert "15° above or below" in " ".join(rc.calibrate(plots, FRONT, navigation=rc.Navigation(log)).warnings)


@pytest.mark.parametrize(("step_deg", "at_s", "period_s"), [(1, 20, 5), (-4, 17, 6), (2, 25, 8)])
def test_a_knock_is_told_while_the_platform_weaves(step_deg, at_s, period_s, request):
    plots, log = drive(turning=lambda t: 0.17 * np.sin(t / period_s))
    plots["azimuth_deg"] += step_deg * (plots["time_s"] > at_s)
    with pytest.warns(UserWarning):
        told = " ".join(rc.calibrate(plots, FRONT, navigation=rc.Navigation(log)).warnings)
    size, time_s = map(float, re.search(r"changes by about (\S+)° near (\S+) s", told).groups())
    assert (size, time_s) == (pytest.approx(abs(step_deg), rel=0.25), pytest.approx(at_s, abs=2))
    if period_s == 8:
        request.applymarker(pytest.mark.xfail(reason="in a slow weave, a knock of 2° is told as 1.6°", strict=True))
    assert size == pytest.approx(abs(step_deg), abs=0.3)


@pytest.mark.parametrize("turning", [lambda t: 0.15 + 0 * t, lambda t: -0.3 * (t > 9)], ids=["steady", "a bend"])
def test_a_log_that_shows_no_turning_leaves_the_yaw_vague(turning):
    plots, log = drive(turning=turning)
    with pytest.warns(UserWarning) as told:
        speeds = rc.Navigation({name: log[name] for name in ("time_s", "velocity_forward_m_s")})
        found = rc.calibrate(plots, FRONT, navigation=speeds)
    swing_deg = np.degrees(3.5 * 0.15 / 12)
    assert abs(found.sensor.mount_yaw_deg - 2) < swing_deg < found.standard_errors["mount_yaw_deg"]
    assert any("nothing says how the platform turns" in str(one.message) for one in told)
    assert not any("speed_gain" in text for text in found.warnings)


def test_plots_beyond_the_log_are_counted_or_refused():
    plots, log = drive()
    with pytest.raises(rc.RadarconvError, match=r"covers no plot: the plots run from 0 to 39.9 s, .* from 498 to"):
        rc.calibrate(plots, FRONT, navigation=rc.Navigation(log, delay_s=-500))
    short = rc.Navigation({name: column[log["time_s"] < 20.05] for name, column in log.items()})
    notes = rc.calibrate(plots, FRONT.replace(sigma_range_m=0.05), navigation=short).notes
    assert any(f"{np.sum(plots['time_s'] > 20.05):,} of {len(plots['time_s']):,} plots are not" in n for n in notes)


def test_a_slow_platforms_clutter_gives_no_azimuth_sigma():
    plots, random = clutter(2.0, moving=0), np.random.default_rng(0)
    plots["range_rate_m_s"] += random.normal(0, 0.2, 6000)
    with pytest.warns(UserWarning) as told:
        found = rc.calibrate(plots, CAR)
    assert any("sigma_azimuth_deg was not given and cannot be found" in str(one.message) for one in told)
    assert found.sensor.sigma_azimuth_deg > 0.8 and "sigma_azimuth_deg" not in found.estimates
