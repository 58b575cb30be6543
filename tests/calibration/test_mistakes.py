"""Mistakes in a set-up are mended or refused with their cause."""

import numpy as np
import pymap3d
import pytest

import radarconv as rc
from tests.studies.mistakes import RUNS, Airliners, Drone, observed, outcome
from tests.support import attitude
from tests.support.traffic import SITES, Traffic, together
from tests.support.world import spherical

RADAR = rc.Sensor(SITES["a"])


@pytest.mark.study
@pytest.mark.parametrize(("scene", "mistake"), RUNS)
def test_a_planted_mistake_is_mended_or_named(scene, mistake):
    found = outcome(scene, mistake, seed=100)
    assert found == "right" or (found == "refused" and mistake not in ("none", "mirror", "doppler"))


@pytest.mark.parametrize("with_truth", [True, False])
def test_a_reversed_doppler_sign_is_applied_aloud(with_truth):
    scene = Airliners(0)
    with pytest.warns(UserWarning, match='range_rate_direction = "approaching"'):
        found = rc.calibrate(observed(scene, SITES["a"], "doppler")[0], RADAR, scene.truth() if with_truth else None)
    assert found.sensor.sigma_range_rate_m_s == pytest.approx(1.5, rel=0.1)


def test_a_clock_is_blamed_only_if_the_fit_with_it_is_accepted():
    scene = Drone(1)
    plots = observed(scene, SITES["a"], "gps time")[0]
    with pytest.raises(rc.RadarconvError, match=r"time is to blame.* give bias_time_s = 18\.0"):
        rc.calibrate(plots, RADAR, scene.truth())
    with pytest.raises(rc.RadarconvError, match=r"clock 18\.0 s ahead of the truth's, but do not fit even then"):
        rc.calibrate(plots | {"elevation_deg": plots["elevation_deg"] + 13}, RADAR, scene.truth())


@pytest.mark.parametrize(("swing_deg", "turn_deg", "is_told"), [(0, 0, False), (0, -77, True), (30, 25, False)])
def test_a_hover_cannot_tell_a_heading_from_a_mirror(swing_deg, turn_deg, is_told):
    """At an azimuth of 40°, a turn of −77° looks like a mirror with a bias of 3°."""
    random, times = np.random.default_rng(0), np.arange(400.0)
    seen = np.array([40 + swing_deg * np.sin(times / 50), 10 + 0 * times, 500 + 100 * np.sin(times / 30)])
    truth = dict(zip(("lat_deg", "lon_deg", "height_m"), pymap3d.aer2geodetic(*seen, 45, 10, 100), strict=True))
    seen = random.normal(np.add(seen, [[turn_deg], [0], [0]]), [[0.5], [0.5], [2]])
    plots = {"time_s": times, "azimuth_deg": seen[0] % 360, "elevation_deg": seen[1], "range_m": seen[2]}
    told = rc.calibrate(plots, RADAR, truth | {"time_s": times}).warnings
    assert any("cannot tell a wrong heading from a mirrored azimuth" in one for one in told) == is_told


def test_a_drones_wrong_site_is_fitted_when_asked():
    scene = Drone(1)
    found = rc.calibrate(observed(scene, SITES["a"], "site")[0], RADAR, scene.truth(), fit_site=True).sensor
    assert (found.sigma_range_m, found.sigma_azimuth_deg, found.sigma_elevation_deg) == pytest.approx(
        (3, 0.5, 1), rel=0.1
    )


def test_two_radars_move_a_site_along_their_baseline_and_take_no_gain():
    traffic, (a, b) = Traffic(1), (SITES[name] for name in "ab")
    true = rc.Site(b.lat_deg + 0.005 * (b.lat_deg - a.lat_deg), b.lon_deg + 0.005 * (b.lon_deg - a.lon_deg), b.height_m)
    plots = together(traffic.plots("a", {}), traffic.plots("b", {}, site=true))
    with pytest.warns(UserWarning, match="cannot see a move across"):
        found = rc.register(plots, {"a": rc.Sensor(a), "b": rc.Sensor(b)}, fit_site=True)
    site = found["b"].sensor.site
    assert np.hypot(*pymap3d.geodetic2enu(site.lat_deg, site.lon_deg, 0, true.lat_deg, true.lon_deg, 0)[:2]) < 40
    assert found["a"].sensor.range_gain == found["b"].sensor.range_gain == 0


def test_a_ships_mount_is_found():
    traffic = Traffic(3, flights=15)
    truth = traffic.truth(step_s=2.0)
    times = truth["time_s"]
    pose = {
        "site_heading_deg": times / 5 % 360,
        "site_pitch_deg": 2 * np.sin(times),
        "site_roll_deg": 6 * np.sin(times / 2),
    }
    local = np.column_stack(pymap3d.geodetic2enu(truth["lat_deg"], truth["lon_deg"], truth["height_m"], 45, 10, 100))
    seen = spherical(np.einsum("ni,nij->nj", local, attitude(*pose.values()) @ attitude(91, 0.8, -0.5)))
    seen += traffic.random.normal(0, [20, 1e-3, 2e-3], seen.shape)
    plots = dict(zip(("range_m", "azimuth_rad", "elevation_rad"), seen.T, strict=True)) | pose
    plots |= {"time_s": times, "address": truth["address"]}
    found = rc.calibrate(plots, RADAR.replace(mount_yaw_deg=90), truth, fit_tilt=True).sensor
    assert (found.mount_yaw_deg, found.mount_pitch_deg, found.mount_roll_deg) == pytest.approx(
        (91, 0.8, -0.5), abs=0.03
    )


@pytest.mark.parametrize("header", ["height", "Altitude", "hgt"])
def test_a_truths_height_without_a_unit_is_refused(header):
    traffic = Traffic(0, flights=5)
    truth = traffic.truth()
    truth[header] = truth.pop("height_m")
    with pytest.raises(rc.RadarconvError, match=f"--truth-column 'height_m={header}'"):
        rc.calibrate(traffic.plots(), RADAR, truth)


def test_a_radar_with_short_flights_is_left_out_by_name():
    traffic = Traffic(2, flights=20)
    plots = together(traffic.plots("a", {}), traffic.plots("b"), traffic.plots("c", scan_s=70))
    with pytest.warns(UserWarning, match='"c": its flights are too short'):
        assert list(rc.register(plots, {name: rc.Sensor(site) for name, site in SITES.items()})) == ["a", "b"]
