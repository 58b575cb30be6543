"""The fields of `Innovations`, and `update`, against the textbook."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal

import radarconv as rc
from tests.studies.tracking import motion, targets
from tests.support import ORIGIN, SITE, enu_axes, nees, python, to_ecef
from tests.support.platforms import Platform, geodetic, in_frame
from tests.support.radars import DOPPLER, FINE, FINE_3D, NETWORKS, RADARS, Network, Radar, network_of, place
from tests.support.world import spherical

SIGMAS = np.repeat([40.0, 3.0], 3)
PLAIN = Network({"one": Radar(place(-40, -30), FINE_3D | DOPPLER, {"elevation_deg": 0.3})})


def scene(network, name, count=60, seed=0):
    random = np.random.default_rng(seed)
    truth, root = targets(count, random), SIGMAS[:, None] * (np.eye(6) + random.normal(0, 0.2, (count, 6, 6)))
    x = truth + (root @ random.standard_normal((count, 6, 1)))[..., 0]
    return network.plots(name, truth, 0, random), x, root @ root.mT, truth


@pytest.mark.parametrize("name", RADARS)
def test_the_textbook_serves_every_kind_of_plot(name):
    network = network_of(name)
    plots, x, p, _ = scene(network, name)
    found = rc.innovations(plots, network.sensors, x, p, time_s=-0.2, process_noise_m2_s3=3)
    h, s = found.jacobian, found.jacobian @ p @ found.jacobian.mT + found.noise
    gain, whitened = p @ h.mT @ np.linalg.inv(s), np.linalg.solve(s, found.innovation[..., None])[..., 0]
    np.testing.assert_allclose(found.distance, np.sum(found.innovation * whitened, axis=1), rtol=1e-9)
    state, covariance = rc.update(x, p, found)
    np.testing.assert_allclose(state - x, (gain @ found.innovation[..., None])[..., 0], atol=1e-7)
    np.testing.assert_allclose(covariance, p - gain @ s @ gain.mT, atol=1e-7)
    assert (covariance == covariance.mT).all()

    def has(*columns):
        return np.any([np.isfinite(plots[column]) for column in columns if column in plots.dtype.names], axis=0)

    is_doubtful = (
        plots["range_rate_doubtful"] == 1 if "range_rate_doubtful" in plots.dtype.names else np.zeros(60, bool)
    )
    is_used = np.c_[
        np.ones((60, 2), bool),
        has("elevation_deg", "altitude_m", "flight_level", "direction_v"),
        has("range_rate_m_s") & ~is_doubtful,
    ]
    assert (h.any(axis=2) == is_used).all() and (found.dimension == is_used.sum(axis=1)).all()
    assert not found.innovation[~is_used].any()
    assert (found.noise[~is_used] == np.tile(np.eye(4), (60, 1, 1))[~is_used]).all()
    assert (found.status == is_doubtful * rc.Status.DOUBTFUL_RANGE_RATE).all()


@pytest.mark.parametrize(
    "name", ["elevation", "altitude", "2-D", "2-D Doppler", "Doppler", "biases", "r-u-v", "bistatic", "coupled"]
)
def test_the_likelihood_is_a_density_in_the_plots_own_coordinates(name):
    """Against a Gaussian that is fitted to simulated plots of one track."""
    network, random, count = network_of(name), np.random.default_rng(0), 40_000
    x, p = targets(1, random)[0], np.diag(SIGMAS**2)
    plots = network.plots(name, random.normal(x, SIGMAS, (count, 6)), 0, random)
    columns = [column for column in plots.dtype.names[1:] if np.std(plots[column]) > 1e-9]
    measured = np.column_stack([plots[column] * (np.pi / 180 if column.endswith("_deg") else 1) for column in columns])
    mean, scale = measured.mean(axis=0), measured.std(axis=0)
    expected = multivariate_normal(cov=np.corrcoef(measured.T)).logpdf((measured - mean) / scale) - np.log(scale).sum()
    found = rc.innovations(plots[:2000], network.sensors, x, p, time_s=0)
    assert abs(np.mean(found.log_likelihood - expected[:2000])) < (0.1 if name in ("r-u-v", "bistatic") else 0.02)


def test_a_folded_rate_is_left_out_until_the_track_can_resolve_it():
    network = network_of(name := "folded Doppler")
    plots, _, _, truth = scene(network, name, 1)
    without = plots.copy()
    without["range_rate_m_s"] = np.nan
    sure, vague = (np.diag(np.repeat([10.0, speed], 3) ** 2) for speed in (5.5, 6.5))  # a tenth of the ambiguity is 6
    resolved, left = (rc.innovations(plots, network.sensors, truth, p, time_s=0) for p in (sure, vague))
    assert (resolved.dimension, left.dimension) == (4, 3) and abs(resolved.innovation[0, 3]) < 4
    plain = rc.innovations(without, network.sensors, truth, vague, time_s=0)
    assert left.log_likelihood == pytest.approx(plain.log_likelihood - np.log(60))


@pytest.mark.parametrize("frame", ["enu", "ned", "geodetic", "stereographic"])
def test_every_frame_gives_the_same_update(frame):
    plots, x, p, _ = scene(PLAIN, "one")

    def moved(state):
        return in_frame(frame, state[:, :3], state[:, 3:], Platform(state[:, :3], *np.zeros((3, 1, 3))))

    def jacobian(state):
        if frame == "geodetic":
            return np.kron(np.eye(2), enu_axes(*geodetic(state[:, :3])[:2]).mT)
        return np.stack([(moved(state + step) - moved(state - step)) / 20 for step in 10 * np.eye(6)], axis=-1)

    options = {"time_s": -2, "process_noise_m2_s3": 3}
    expected = rc.innovations(plots, PLAIN.sensors, x, p, **options)
    given, origin = (moved(x), jacobian(x) @ p @ jacobian(x).mT), None if frame == "geodetic" else ORIGIN
    found = rc.gate(plots, PLAIN.sensors, *given, frame, 1, origin=origin, **options)
    found = found[found.track == found.plot]
    np.testing.assert_allclose(found.distance, expected.distance, rtol=1e-4)
    (state, covariance), (new, p) = rc.update(*given, found), rc.update(x, p, expected)
    scale = np.array([1e5, 1e5, 1, 1, 1, 1]) if frame == "geodetic" else 1
    np.testing.assert_allclose((state - moved(new)) * scale, 0, atol=0.01)
    axes = jacobian(new if frame == "geodetic" else x)  # east, north and up move with the track
    np.testing.assert_allclose(covariance, axes @ p @ axes.mT, atol=0.01)


def test_time_s_is_the_textbook_prediction_also_with_an_acceleration():
    plots, x, p, _ = scene(PLAIN, "one")
    step, noise = np.kron([[1, 3, 4.5], [0, 1, 3]], np.eye(3)), motion(3, 2)[1]
    x, p = (
        np.c_[x @ motion(-3, 0)[0].T, np.full((60, 3), 0.5)],
        np.array([np.block([[one, np.zeros((6, 3))], [np.zeros((3, 6)), np.eye(3)]]) for one in p]),
    )
    found = rc.innovations(plots, PLAIN.sensors, x, p, time_s=-3, process_noise_m2_s3=2)
    expected = rc.innovations(plots, PLAIN.sensors, x @ step.T, step @ p @ step.T + noise, time_s=0)
    np.testing.assert_allclose(found.innovation, expected.innovation, atol=1e-7)
    np.testing.assert_allclose(found.jacobian, expected.jacobian @ step, atol=1e-12)
    np.testing.assert_allclose(
        found.noise, expected.noise + expected.jacobian @ noise @ expected.jacobian.mT, atol=1e-7
    )


@pytest.mark.parametrize("size", [2, 4])
def test_a_car_with_coarse_angles_follows_level_tracks_honestly(size):
    sigmas, random, count = np.array([0.1, np.radians(3), 0.1]), np.random.default_rng(0), 1000
    radar = rc.Sensor(sigma_range_m=0.1, sigma_azimuth_deg=3, sigma_range_rate_m_s=0.1, planar=True, mount_yaw_deg=40)
    truth = random.uniform([20, 30, -5, -5], [40, 60, 5, 5], (count, 4)) * [1, 1, size == 4, size == 4]
    x, p, step = random.normal(truth, 2)[:, :size], 4 * np.eye(size), np.eye(4) + 0.1 * np.eye(4, k=2)
    for scan in range(1, 31):
        truth, x, p = truth @ step.T, x @ step[:size, :size].T, step[:size, :size] @ p @ step[:size, :size].T
        ahead, speed = truth[:, :2] - [0, scan], truth[:, 2:] - [0, 10]
        distance = np.hypot(*ahead.T)
        seen = random.normal(
            np.c_[distance, np.arctan2(*ahead.T) - np.radians(40), np.sum(ahead * speed, axis=1) / distance], sigmas
        )
        plots = dict(zip(("range_m", "azimuth_rad", "range_rate_m_s"), seen.T, strict=True))
        found = rc.innovations(plots | {"site_north_m": scan, "site_velocity_north_m_s": 10}, radar, x, p, "enu")
        x, p = rc.update(x, p, found)
    assert (found.dimension == (3 if size == 4 else 2)).all()
    assert 0.85 < nees(x - truth[:, :size], p) < 1.15
    assert 0.85 < found.distance.sum() / found.dimension.sum() < 1.15


def test_a_2d_plot_from_beyond_the_zenith_is_not_near():
    radar, track = rc.Sensor(**FINE), [0, 500, 10_000]
    found = rc.innovations({"range_m": np.hypot(500, 1e4), "azimuth_deg": [0, 180]}, radar, track, np.eye(3), "enu")
    assert found.distance[0] < 1e-3 and found.distance[1] > 1e3


@pytest.mark.parametrize("aside_m", [0, 300, 1000])
def test_a_track_stays_honest_while_it_passes_over_a_2d_radar(aside_m):
    flat, random, count = RADARS["2-D"], np.random.default_rng(0), 1500
    network, sigmas, (step, process) = network_of("2-D"), np.repeat([300.0, 5.0], 3), motion(4, 0.1)
    truth = to_ecef(random.normal([-6400, aside_m, 6000, 200, 0, 0], [100, 100, 300, 2, 2, 1], (count, 6)), flat.site)
    x, p = random.normal(truth, sigmas), np.diag(sigmas**2)
    for scan in range(1, 14):
        truth = truth @ step.T + random.standard_normal((count, 6)) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        for name in ("elevation", "2-D"):
            found = rc.innovations(network.plots(name, truth, 0, random), network.sensors, x, p, time_s=0)
            x, p = rc.update(x, p, found)
        assert 0.85 < nees(x - truth, p) < 1.15, scan
        assert np.mean(found.distance < 13.8) > 0.995


def test_a_2d_radar_alone_does_not_draw_the_tracks_around_it_into_its_zenith():
    network, random, count = network_of("2-D"), np.random.default_rng(0), 1000
    sigmas, (step, process) = np.array([300, 300, 300, 100, 100, 2]), motion(4, 0.01)
    turn = np.kron(np.eye(2), enu_axes(*np.array([(site := RADARS["2-D"].site).lat_deg, site.lon_deg])))
    local = random.uniform([-5e3, -5e3, 3e3, -50, -50, 0], [5e3, 5e3, 1e4, 50, 50, 0], (count, 6))
    truth, x, p = to_ecef(local, site), to_ecef(random.normal(local, sigmas), site), turn @ np.diag(sigmas**2) @ turn.T
    for _ in range(40):
        truth = truth @ step.T + random.standard_normal((count, 6)) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        x, p = rc.update(x, p, rc.innovations(network.plots("2-D", truth, 0, random), network.sensors, x, p, time_s=0))
    assert nees(x - truth, p) < 1.15


@pytest.mark.parametrize("start", [(1e4, 0, 0), (0, 0, 0), (-500, -3000, 2000)])
@pytest.mark.parametrize("sigma_m", [1e4, 1e5, 1e8])
def test_a_2d_plot_tells_a_vague_track_its_azimuth_and_no_more_than_it_knows(start, sigma_m):
    p, truth = sigma_m**2 * np.eye(3), np.array([0, 2e4, 5e3])
    found = rc.gate({"range_m": np.hypot(2e4, 5e3), "azimuth_deg": 0}, rc.Sensor(**FINE), start, p, "enu")
    (x,), (p,) = rc.update(start, p, found)
    assert abs(x[0]) < 1 and 15 < p[0, 0] ** 0.5 < 30
    assert 3 * nees(x - truth, p) < 11.3  # within 99%


@pytest.mark.parametrize(
    ("aside_m", "speed", "sigmas", "q", "planar"),
    [
        (500, 6, (10, 1), (0.05, 0.05, 0), False),
        (5000, 6, (10, 1), (0.05, 0.05, 0), False),
        (3000, 100, (30, 0.1), (60, 60, 10), False),
        (2000, 6, (10, 1), (60, 60, 10), True),
        (3, 0.2, (0.1, 1), (1, 1, 1), True),
    ],
)
def test_a_low_target_of_unknown_height_is_followed_about_as_well_as_it_is_plotted(aside_m, speed, sigmas, q, planar):
    random, sensor = np.random.default_rng(0), rc.Sensor(SITE, sigma_range_m=sigmas[0], sigma_azimuth_deg=sigmas[1])
    sensor, step = sensor.replace(planar=planar), np.eye(6) + 2.5 * np.eye(6, k=3)
    noise, errors = np.kron([[2.5**3 / 3, 2.5**2 / 2], [2.5**2 / 2, 2.5]], np.diag(q)), []
    for scan in range(80):
        true = np.array([speed * 2.5 * (scan - 40), aside_m])
        seen = random.normal([np.hypot(*true), np.degrees(np.arctan2(*true))], sigmas, (100, 2))
        plots = {"range_m": seen[:, 0], "azimuth_deg": seen[:, 1]}
        m = rc.convert(plots, sensor, frame="enu")
        if scan == 0:
            x, p = np.c_[m.state, 0 * m.state], np.tile(np.diag([0, 0, 0, 1.0, 1, 0]) * speed**2, (100, 1, 1))
            p[:, :3, :3] = m.covariance
        else:
            x, p = rc.update(x, p, rc.innovations(plots, sensor, x, p, "enu"))
            errors.append([x[:, :2] - true, m.state[:, :2] - true])
        x, p = x @ step.T, step @ p @ step.T + noise
    tracked, plotted = np.sqrt(np.mean(np.square(errors), axis=(0, 2, 3)))
    # An agile track follows the plots, and so lies short of them by the mean of its arc: 1.1% of the range.
    assert tracked < 1.1 * plotted + (0.011 * aside_m if speed == 100 else 0)


@pytest.mark.parametrize("turn", ["heading", "pitch"])
def test_an_uncertain_attitude_leaves_the_update_of_a_vague_track_honest(turn):
    random, x, p = np.random.default_rng(0), np.array([0, 2e4, 0]), 3e3**2 * np.eye(3)
    true = random.normal(x, 3e3, (5000, 3))
    turns = Rotation.from_euler("z" if turn == "heading" else "x", random.normal(size=(5000, 1)), degrees=True)
    seen = random.normal(spherical(turns.apply(true)), [5, 2e-3, 2e-3])
    plots = dict(zip(("range_m", "azimuth_rad", "elevation_rad"), seen.T, strict=True))
    sensor = rc.Sensor(SITE, sigma_range_m=5, sigma_azimuth_mrad=2, sigma_elevation_mrad=2, **{f"sigma_{turn}_deg": 1})
    x, p = rc.update(x, p, rc.innovations(plots, sensor, x, p, "enu"))
    assert 0.85 < nees(x - true, p) < 1.15


@pytest.mark.parametrize("range_m", [0, 0.01])
def test_a_plot_at_the_antenna_has_the_noise_across_of_the_range_that_it_may_have(range_m):
    sensor = rc.Sensor(planar=True, sigma_range_m=0.25, sigma_azimuth_deg=1)
    found = rc.innovations({"range_m": range_m, "azimuth_deg": 0}, sensor, [0, 0.4], 0.04 * np.eye(2), "enu")
    assert np.isfinite(found.log_likelihood) and found.noise[0, 1, 1] ** 0.5 == pytest.approx(np.radians(0.25), 0.01)


def test_a_doubtful_flight_level_leaves_a_2d_plot():
    radar, track = rc.Sensor(SITE, sigma_altitude_m=30, **FINE), [0, 5e4, 3048 - 27 - 196]
    plots = {
        "range_m": np.linalg.norm(track),
        "azimuth_deg": 0,
        "flight_level": [100, 310],
        "flight_level_garbled": [0, 1],
    }
    found = rc.gate(plots, radar, track, 100 * np.eye(3), "enu")
    assert (found.dimension.tolist(), found.status.tolist()) == ([3, 2], [0, rc.Status.DOUBTFUL_ALTITUDE])


def test_a_platforms_motion_is_never_passed_over():
    radar, x, p = rc.Sensor(planar=True, **FINE, **DOPPLER), np.zeros(4), np.eye(4)
    plot = {"time_s": 1, "range_m": 20, "azimuth_deg": 0, "range_rate_m_s": -20, "site_east_m": 0, "site_north_m": 9}
    with pytest.warns(UserWarning, match="innovations take the platform to be at rest"):
        rc.innovations(plot, radar, x, p, "enu")
    with pytest.raises(rc.RadarconvError, match='cannot carry tracks in frame="platform"'):
        rc.gate(plot | {"site_velocity_forward_m_s": 20}, radar, x, p, "platform", time_s=0.9)


def test_dwells_and_a_navigation_log_give_what_ready_columns_give():
    network, random = NETWORKS["moving"], np.random.default_rng(0)
    x, p, times = targets(40, random), np.diag(SIGMAS**2), 0.1 * np.arange(40)
    plots, sensor = (
        network.plots("moving", x + times[:, None] * (x @ np.eye(6, k=-3)), times, random),
        network.sensors["moving"],
    )
    expected = rc.gate(plots, network.sensors, x, p, time_s=0)
    log = rc.Navigation({name: plots[name] for name in plots.dtype.names if name.startswith(("site", "time"))})
    table = {name: plots[name] for name in ("azimuth_deg", "elevation_deg", "range_rate_m_s")}
    table |= {"RHO": plots["range_m"] / 1852, "time_s": times + 0.25}
    sensor, columns = sensor.replace(bias_time_s=0.25), {"range_nm": "RHO"}
    (dwell,) = rc.dwells(table, window_s=10, sensors=sensor, columns=columns)
    found = rc.gate(dwell, sensor, x, p, columns=columns, navigation=log, time_s=dwell.time_s)
    assert len(found) >= 40 and found.track.tolist() == expected.track.tolist()
    np.testing.assert_allclose(found.distance, expected.distance, atol=1e-5)


def test_threads_change_nothing():
    radar, random = rc.Sensor(**FINE), np.random.default_rng(0)
    plots, x = {"range_m": random.uniform(1e3, 1e5, 20_000), "azimuth_deg": 0.0}, random.normal(0, 1e4, (20_000, 3))
    one, many = (rc.innovations(plots, radar, x, np.eye(3), "enu", threads=threads) for threads in (1, None))
    assert (one.distance == many.distance).all()
    assert (rc.update(x, np.eye(3), one, threads=1).state == rc.update(x, np.eye(3), one).state).all()


def test_it_runs_without_compiling():
    script = """import numpy as np, radarconv as rc
plots, x = {"range_m": [1020, -1, 5000], "azimuth_deg": 0}, [[0, 9000, 0], [0, 1000, 0]]
found = rc.gate(plots, rc.Sensor(sigma_range_m=10, sigma_azimuth_mrad=1), x, 100 * np.eye(3), "enu")
print(found.track, found.plot, rc.update(x, 100 * np.eye(3), found).state.round())"""
    assert python("-c", script, NUMBA_DISABLE_JIT="1").stdout.split() == ["[1]", "[0]", "[[", "0.", "1010.", "0.]]"]


def test_what_cannot_be_used_is_told():
    plots, x, p, _ = scene(PLAIN, "one")
    sensors = {"one": PLAIN.sensors["one"].replace(sigma_range_rate_m_s=None), "other": PLAIN.sensors["one"]}
    with pytest.warns(UserWarning, match='"one" has no sigma_range_rate, so the range rates in its plots are not used'):
        assert rc.innovations(plots, sensors, x, p, time_s=0).dimension.max() == 3
    with pytest.warns(UserWarning, match="no plot is of one of the sensors.*They are of one"):
        rc.gate(plots, {"won": PLAIN.sensors["one"]}, x, p, time_s=0)
    with pytest.warns(UserWarning, match="plots are at 0 s and the tracks at 86,400 s"):
        rc.gate(plots, PLAIN.sensors, x, p, time_s=86_400)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state": np.zeros((2, 5))}, "k = 2 or 3 or 4 or 6 or 9"),
        ({"state": np.zeros(4), "covariance": np.eye(4)}, "planar = true for all sensors, and a level frame"),
        ({"covariance": np.eye(3)}, r"needs \(6, 6\)"),
        ({"covariance": np.zeros((3, 6, 6))}, "3 covariances for 2 tracks"),
        ({"probability": 99.9}, "probability is 99.9"),
        ({"time_s": [1, 2, 3]}, r"time_s has shape \(3,\) for 2 tracks"),
        ({"time_s": np.datetime64("2026-01-01")}, "number of seconds"),
        ({"time_s": 0, "plots": {"range_m": 1, "azimuth_deg": 1, "elevation_deg": 1}}, "needs the plots' times"),
        ({"time_s": 0, "state": np.zeros(3), "covariance": np.eye(3)}, "needs a velocity"),
        ({"time_s": 0, "process_noise_m2_s3": -1}, "cannot be negative"),
        ({"time_s": 0, "process_noise_m2_s3": (60, 10)}, "Give a finite number"),
        ({"time_s": np.nan}, "time_s is nan"),
        ({"process_noise_m2_s3": 1}, "Give time_s too"),
        ({"out_of_sequence": True}, "needs the tracks' time_s"),
        ({"out_of_sequence": True, "time_s": 0}, "and their process_noise_m2_s3"),
        ({"frame": "eci"}, "frame='eci' is not known"),
        ({"sensors": rc.Sensor(SITE, sigma_range_m=1)}, "has no sigma_azimuth"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    plots, x, p, _ = scene(PLAIN, "one", 2)
    with pytest.raises(rc.RadarconvError, match=message):
        rc.gate(**{"plots": plots, "sensors": PLAIN.sensors, "state": x, "covariance": p} | changes)


def test_tracks_that_do_not_belong_to_the_pairs_are_refused():
    plots, x, p, _ = scene(PLAIN, "one", 3)
    with pytest.raises(rc.RadarconvError, match="2 tracks for 3 plots"):
        rc.innovations(plots, PLAIN.sensors, x[:2], p[:2], time_s=0)
    found = rc.innovations(plots, PLAIN.sensors, x, p, time_s=0)
    for given in ((x[2:], p[2:]), (x[:, :3], p[:, :3, :3])):
        with pytest.raises(rc.RadarconvError, match="Give update all the tracks"):
            rc.update(*given, found[2])
    assert rc.innovations(plots[:1], PLAIN.sensors, to_ecef(np.ones((4, 6))), p[0], time_s=0).track.tolist() == [
        0,
        1,
        2,
        3,
    ]


PLOT = {"range_m": 2e4, "azimuth_deg": 0, "elevation_deg": 0}
WITH_RATE = rc.Sensor(SITE, **FINE_3D | DOPPLER)


@pytest.mark.parametrize("call", [rc.gate, rc.innovations])
def test_a_forgotten_frame_and_a_misnamed_rate_are_told_of(call):
    x = [[np.nan] * 6, [0, 2e4, 0, 0, 9, 0], [0, 3e4, 0, 0, 9, 0]]
    with pytest.warns(UserWarning, match="deep inside the Earth"):
        call(PLOT, WITH_RATE, x, np.eye(6))
    with pytest.warns(UserWarning, match="looks like the range_rate"):
        call(PLOT | {"Doppler (m/s)": 9}, WITH_RATE, x, np.eye(6), "enu")


def test_a_folded_and_coupled_radar_is_refused_alone_beside_tracks_without_a_velocity():
    sensors = {"a": WITH_RATE, "b": WITH_RATE.replace(range_doppler_coupling_s=2, range_rate_ambiguity_m_s=40)}
    plot, track = PLOT | {"range_rate_m_s": 0}, ([0, 2e4, 0], np.eye(3), "enu")
    assert len(rc.gate(plot | {"sensor": "a"}, sensors, *track, origin=SITE)) == 1
    with pytest.raises(rc.RadarconvError, match="Tracks with a velocity can use such plots"):
        rc.gate(plot | {"sensor": "b"}, sensors, *track, origin=SITE)


def test_a_bad_sigma_of_the_platforms_velocity_costs_only_the_rate():
    plots = PLOT | {"range_rate_m_s": 0, "site_velocity_forward_m_s": 0, "sigma_site_velocity_m_s": [0, -1, np.inf]}
    found = rc.innovations(plots, WITH_RATE, [0, 2e4, 0, 0, 0, 0], np.eye(6), "enu")
    assert found.dimension.tolist() == [4, 3, 3]
    assert found.status.tolist() == [0, *[rc.Status.DOUBTFUL_RANGE_RATE] * 2]


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(("north_m", "up_m", "sigma_up_m"), [(5e3, 0, 5e3), (20e3, 0, 1e3), (5e3, 3e3, 500)])
def test_no_plot_on_the_opposite_bearing_matches_a_track(north_m, up_m, sigma_up_m, planar):
    plots = {"range_m": np.linspace(0.5, 4, 3501) * north_m, "azimuth_deg": 180}
    p = np.diag([50, 50, sigma_up_m]) ** 2
    found = rc.innovations(plots, rc.Sensor(SITE, **FINE, planar=planar), [0, north_m, up_m], p, "enu")
    assert found.distance.min() > 50
