"""`gate` against a search of all pairs, in scenes that strain its bounds."""

import tracemalloc

import numpy as np
import pandas as pd
import pymap3d
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import radarconv as rc
from tests.studies.tracking import motion, targets
from tests.support import SITE, to_ecef
from tests.support.radars import DOPPLER, FINE_3D, NETWORKS, Network, Radar

PLAIN = Network({"one": Radar(SITE, FINE_3D | DOPPLER, {"elevation_deg": 0.3})})


def around(site, count, random):
    """From 200 m to 250 km away, and from the horizon to the zenith."""
    distance, azimuth = 10 ** random.uniform(2.3, 5.4, count), random.uniform(0, 2 * np.pi, count)
    elevation = np.radians(random.choice([1, 5, 30, 89.9], count) * random.random(count) ** 0.3)
    ground, up = (
        distance * np.cos(elevation),
        np.minimum(distance * np.sin(elevation), random.uniform(6e3, 12e3, count)),
    )
    return to_ecef(
        np.c_[ground * np.sin(azimuth), ground * np.cos(azimuth), up, random.normal(0, 150, (count, 3))], site
    )


def tracks_near(truth, random):
    """Sharp and vague, round and thin; and every other one is twice as far off as it says."""
    count, size = truth.shape
    sigmas = 10 ** random.uniform(0, random.choice([2, 3, 4, 6]), (count, 1)) * np.repeat([1, 0.1, 0.01], 3)[:size]
    root = np.zeros((count, size, size))
    for part in range(0, size, 3):
        root[:, part : part + 3, part : part + 3] = Rotation.random(count, random).as_matrix()
    root *= (sigmas * 10 ** random.uniform(-1, random.choice([0, 1.5]), (count, size)))[:, None]
    root = (np.eye(size) + random.uniform(0, 8) * np.eye(size, k=3)) @ root
    errors = (root @ random.standard_normal((count, size, 1)))[..., 0] * random.choice([1, 2], (count, 1))
    return truth + errors, root @ root.mT


def scene(network, count, random):
    """The tracks are at time 0, and the plots up to 3 s before and 6 s after."""
    truths, plots = [], []
    for name, radar in network.radars.items():
        truths.append(truth := around(radar.site, count // len(network.radars), random))
        times = random.uniform(-3, 6, len(truth))
        plots.append(network.plots(name, truth + times[:, None] * (truth @ np.eye(6, k=-3)), times, random))
    return np.concatenate(plots), np.concatenate(truths)


def assert_equals_all_pairs(plots, sensors, x, p, probability=0.999, **options):
    found = rc.gate(plots, sensors, x, p, probability=probability, threads=1, **options)
    plot, track = np.divmod(np.arange(len(x) * len(plots)), len(x))
    every = rc.innovations(plots[plot], sensors, x[track], p[track], threads=1, **options)
    inside = every.distance < np.r_[0, chi2.ppf(probability, [1, 2, 3, 4])][every.dimension]
    assert inside.sum() > len(plots) * probability / 3
    assert list(zip(found.plot, found.track, strict=True)) == list(zip(plot[inside], track[inside], strict=True))
    for name in ("innovation", "jacobian", "noise", "dimension", "distance", "log_likelihood", "status"):
        np.testing.assert_array_equal(getattr(found, name), getattr(every, name)[inside])


@pytest.mark.filterwarnings("ignore:k_factor holds only below")
@pytest.mark.parametrize("title", NETWORKS)
def test_the_gate_equals_a_search_of_all_pairs(title):
    for seed in range(9):
        random = np.random.default_rng(seed)
        plots, truth = scene(NETWORKS[title], 256, random)
        options = {
            "time_s": 0,
            "process_noise_m2_s3": [0, 50][seed % 2],
            "probability": [0.999, 0.6, 1 - 1e-9][seed % 3],
        }
        assert_equals_all_pairs(plots, NETWORKS[title].sensors, *tracks_near(truth, random), **options)


@pytest.mark.parametrize("sigma_altitude_m", [30, 400, 3000])
def test_it_does_so_for_uncertain_altitudes(sigma_altitude_m):
    settings = {"sigma_range_m": 5, "sigma_azimuth_deg": 0.3, "sigma_altitude_m": sigma_altitude_m}
    for seed in range(6):
        random = np.random.default_rng(seed)
        network = Network({"one": Radar(SITE, settings | {"roll_deg": 15 * (seed % 2), "sigma_site_up_m": 10})})
        plots, truth = scene(network, 256, random)
        assert_equals_all_pairs(plots, network.sensors, *tracks_near(truth, random), time_s=0)


@pytest.mark.parametrize("aside_m", [0.01, 0.2, 5])
def test_it_does_so_for_a_coupled_radar_and_tracks_at_its_antenna(aside_m):
    random, settings = np.random.default_rng(0), {"sigma_range_m": 0.03, "sigma_azimuth_deg": 0.6, **DOPPLER}
    sensor = rc.Sensor(planar=True, range_doppler_coupling_s=0.16, **settings)
    plots = np.zeros(200, [("range_m", float), ("azimuth_deg", float)])
    plots["range_m"], plots["azimuth_deg"] = random.uniform(0, [300, 360], (200, 2)).T
    x, p = random.normal(0, [aside_m, aside_m, 15, 15], (20, 4)), np.tile(np.diag([200.0, 200, 30, 30]), (20, 1, 1))
    assert_equals_all_pairs(plots, sensor, x, p, frame="enu")


@pytest.mark.parametrize("sigma_up_m", [200, 600, 2000])
def test_it_does_so_for_a_2d_radar_and_tracks_underground(sigma_up_m):
    random, sensor = np.random.default_rng(0), rc.Sensor(SITE, sigma_range_m=1, sigma_azimuth_deg=0.01)
    plots = np.zeros(400, [("range_m", float), ("azimuth_deg", float)])
    plots["range_m"] = np.linspace(1e3, 9e4, 400)
    x = np.c_[np.zeros(400), random.uniform(2e3, 8e4, 400), -sigma_up_m * random.uniform(2, 4.2, 400)]
    assert_equals_all_pairs(plots, sensor, x, np.tile(np.diag([1.0, 1, sigma_up_m**2]), (400, 1, 1)), frame="enu")


def test_it_does_so_for_plots_that_are_nearer_than_their_site_is_known():
    random, sensor = (
        np.random.default_rng(0),
        rc.Sensor(SITE, sigma_range_m=1, sigma_azimuth_deg=1, sigma_site_east_m=400),
    )
    plots = np.zeros(100, [("range_m", float), ("azimuth_deg", float)])
    plots["range_m"], plots["azimuth_deg"] = random.uniform([1, 0], [2, 360], (100, 2)).T
    x = np.c_[random.normal(0, [30, 1], (100, 2)), np.geomspace(1, 2e5, 100)]
    assert_equals_all_pairs(plots, sensor, x, np.tile(np.eye(3), (100, 1, 1)), frame="enu")


def test_it_does_so_in_dense_air_for_a_tilted_radar_and_with_accelerations():
    network = Network({"one": Radar(SITE, FINE_3D | {"roll_deg": 20, "k_factor": 1.6}, {"elevation_deg": 0.5})})
    sensor = network.sensors["one"].replace(k_factor=None, surface_refractivity=420)
    for seed in range(6):
        random = np.random.default_rng(seed)
        plots, truth = scene(network, 256, random)
        x, p = tracks_near(np.c_[truth, random.normal(0, 3, (256, 3))], random)
        assert_equals_all_pairs(plots, sensor, x, p, time_s=0)


def test_it_does_so_for_the_level_tracks_of_a_tilted_planar_radar():
    sensor = rc.Sensor(
        sigma_range_m=0.2, sigma_azimuth_deg=3, planar=True, pitch_deg=25, antenna_forward_m=2, **DOPPLER
    )
    for seed in range(6):
        random = np.random.default_rng(seed)
        plots = np.zeros(256, [(name, float) for name in ("range_m", "azimuth_deg", "range_rate_m_s")])
        distance, azimuth = plots["range_m"], plots["azimuth_deg"] = random.uniform([0.5, -90], [200, 90], (256, 2)).T
        forward = 2 + distance * np.cos(np.radians(azimuth)) * np.cos(np.radians(25))
        x, p = tracks_near(np.c_[distance * np.sin(np.radians(azimuth)), forward, np.zeros((256, 4))] * 100, random)
        level = [0, 1, 3, 4]
        assert_equals_all_pairs(plots, sensor, x[:, level] / 100, p[:, level][..., level] / 1e4, frame="enu")


@pytest.mark.parametrize("probability", [0.9, 0.999])
def test_a_rotating_radars_scan_and_its_late_plots_are_gated_in_one_call(probability):
    """The targets manoeuvre between the tracks' own times and their plots', forwards or backwards."""
    random, count, q = np.random.default_rng(0), 6000, 400.0
    truth, sigmas = targets(count, random, 1e5), np.repeat([30.0, 5.0], 3)
    track_times, lags = random.uniform(100, 104, count), random.uniform(-3, 5, count)
    steps = [motion(lag, q * np.sign(lag)) for lag in lags]
    then = np.array(
        [f @ x + np.linalg.cholesky(w) @ random.standard_normal(6) for (f, w), x in zip(steps, truth, strict=True)]
    )
    plots, x, p = PLAIN.plots("one", then, track_times + lags, random), random.normal(truth, sigmas), np.diag(sigmas**2)
    options = {"time_s": track_times, "process_noise_m2_s3": q}
    found = rc.gate(plots, PLAIN.sensors, x, p, probability=probability, **options)
    true = found[found.track == found.plot]
    assert len(true) / count == pytest.approx(probability, abs=0.03 * (1 - probability) ** 0.4)
    errors, covariance = rc.update(x, p, true)
    errors -= truth[true.track]
    assert np.mean(errors * np.linalg.solve(covariance, errors[..., None])[..., 0]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("size", [6, 9])
def test_out_of_sequence_changes_only_the_gain_of_late_plots(size):
    random, lags = np.random.default_rng(0), np.tile([-5.0, -1e-9, 0, 2], 5)
    x, p = np.c_[targets(20, random, 3e4), np.zeros((20, size - 6))], np.diag(np.repeat([900.0, 25, 0], 3)[:size])
    plots = PLAIN.plots("one", x[:, :6], lags, random)
    plots["range_m"][4], options = -1, {"time_s": 0, "process_noise_m2_s3": 10}
    for call in (rc.gate, rc.innovations):
        plain, found = (call(plots, PLAIN.sensors, x, p, **options, out_of_sequence=it) for it in (False, True))
        assert np.array_equal(found.distance, plain.distance, equal_nan=True)
        plain, found = (one[one.status == 0] for one in (plain, found))
        is_late = lags[found.plot] == -5
        np.testing.assert_allclose(*(one.jacobian @ p @ one.jacobian.mT + one.noise for one in (found, plain)), 0, 1e-6)
        np.testing.assert_allclose(found.jacobian[~is_late], plain.jacobian[~is_late], atol=1e-8)
        expected = plain.jacobian[is_late][..., :6] @ p[:6, :6] @ np.linalg.inv(p[:6, :6] + motion(5, 10)[1])
        assert is_late.any() and np.allclose(found.jacobian[is_late][..., :6], expected, atol=1e-9)
        assert not len(call(plots[:0], PLAIN.sensors, x[0], p, **options, out_of_sequence=True))
        with np.errstate(all="raise"):
            found = call(plots, PLAIN.sensors, x, np.where(p, np.inf, 0), **options, out_of_sequence=True)
        assert not found.jacobian.any()


def test_no_tracks_and_no_plots_are_ordinary_calls():
    random = np.random.default_rng(0)
    plots, x, p = PLAIN.plots("one", truth := targets(5, random), 0, random), truth, np.tile(np.eye(6), (5, 1, 1))
    for arguments in (
        (plots, x[:0], p[:0]),
        (plots, x[:0], p[0]),
        (plots, [], []),
        (plots[:0], x, p),
        (plots[:0], x[:0], p[:0]),
    ):
        found = rc.gate(arguments[0], PLAIN.sensors, *arguments[1:], time_s=0)
        assert (len(found), found.jacobian.shape, found.track.dtype.kind) == (0, (0, 4, 6), "i")
        assert [part.shape for part in rc.update(*arguments[1:], found[[]])] == [(0, 6), (0, 6, 6)]
    assert len(rc.innovations(plots[:0], PLAIN.sensors, x[0], p[0], time_s=0)) == 0
    assert len(rc.gate(plots, PLAIN.sensors, x, p, time_s=0)) == 5


def test_bad_plots_and_bad_tracks_cost_only_their_own_pairs():
    random = np.random.default_rng(0)
    x, p, times = targets(200, random, 3e4), np.tile(1e5 * np.eye(6), (200, 1, 1)), np.zeros(200)
    plots = PLAIN.plots("one", x, 0, random)
    whole = rc.gate(plots, PLAIN.sensors, x, p, time_s=times)
    plots["range_m"][:2], plots["azimuth_deg"][2], plots["sensor"][3], plots["time_s"][4] = (
        (-1, np.nan),
        np.inf,
        "?",
        np.nan,
    )
    x[5, 0], x[6, 4], p[7, 1, 1], p[8, 5, 5], p[9, 0, 4], times[10] = np.nan, np.inf, -1, -1, np.nan, np.nan
    p[8, 5, 5], p[8, 1, 4], p[8, 4, 1] = 1e5, 5e5, 5e5
    p[11, :3, :3] = 1e8 * (np.eye(3) - 0.9 * (1 - np.eye(3)))  # its variances are positive, and it is no covariance
    found, expected = (
        rc.gate(plots, PLAIN.sensors, x, p, time_s=times),
        whole[(whole.plot > 4) & ~np.isin(whole.track, range(5, 12))],
    )
    assert len(expected) > 200
    for name in ("track", "plot", "distance"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))

    each = rc.innovations(plots, PLAIN.sensors, x, p, time_s=times)
    names = [
        "NEGATIVE_RANGE",
        "NOT_FINITE",
        "NOT_FINITE",
        "UNKNOWN_SENSOR",
        "NOT_FINITE",
        *["BAD_PREDICTION"] * 7,
        "OK",
    ]
    assert [rc.Status(int(status)).name for status in each.status[:13]] == names
    assert np.isnan(each.distance[:12]).all() and np.isnan(each.log_likelihood[:12]).all()
    assert not (each.dimension[:12].any() or each.innovation[:12].any() or each.jacobian[:12].any())
    assert (each.noise[:12] == np.eye(4)).all()
    for new, old in zip(rc.update(x, p, each), (x, p), strict=True):
        np.testing.assert_array_equal(new[:12], old[:12])
        assert (new[12:] != old[12:]).any(axis=-1).any(axis=-1).all()


@pytest.mark.parametrize("variance", [1e14, 1e24])
def test_a_vague_track_gates_everything_even_from_the_antenna(variance):
    random = np.random.default_rng(0)
    x, p = targets(300, random, 1e5), np.tile(np.eye(6), (300, 1, 1))
    plots = PLAIN.plots("one", x, 0, random)
    x[7], x[9], p[[7, 9]] = to_ecef(np.zeros(6)), 0, variance * np.eye(6)
    found = rc.gate(plots, PLAIN.sensors, x, p, time_s=0)
    assert found.plot[found.track == 7].tolist() == found.plot[found.track == 9].tolist() == list(range(300))
    # Its first plot then starts it, as a conversion would.
    first = found[(found.track == 7) & ~np.isnan(plots["elevation_deg"][found.plot])]
    state, covariance = rc.update(x, p, first)
    start = rc.convert(plots[first.plot], PLAIN.sensors)
    np.testing.assert_allclose(state[:, :3], start.position, rtol=0, atol=0.01)
    np.testing.assert_allclose(covariance[:, :3, :3], start.covariance, rtol=0, atol=0.01)


def test_memory_follows_the_pairs_that_are_found_and_not_those_that_are_tried():
    """Every track is vague in its place and sure of its range rate, which no plot has."""
    random, count = np.random.default_rng(0), 1500
    truth = targets(count, random)
    plots, truth[:, 3:] = PLAIN.plots("one", truth, 0, random), 0
    plots["range_rate_m_s"][1:], plots["range_rate_m_s"][0], p = 500, 0, np.diag([1e10] * 3 + [1e-4] * 3)
    rc.gate(plots[:1], PLAIN.sensors, truth, p, time_s=0, threads=1)
    tracemalloc.start()
    found = rc.gate(plots, PLAIN.sensors, truth, p, time_s=0, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.plot.tolist() == [0] * count
    assert peak < 40e6  # all pairs would take 900 MB


@pytest.mark.parametrize(("thin_m", "elevation_deg"), [(0.5, 30), (0.1, 60), (2, 10)])
def test_it_does_so_for_a_track_that_is_thin_along_a_sloping_line_of_sight(thin_m, elevation_deg):
    sin, cos = np.sin(np.radians(elevation_deg)), np.cos(np.radians(elevation_deg))
    axes = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    x, p = 2e4 * axes[1], axes.T @ np.diag([35, thin_m, 200]) ** 2 @ axes
    plots, radar = (
        {"range_m": np.arange(19e3, 21e3), "azimuth_deg": 0},
        rc.Sensor(sigma_range_m=3, sigma_azimuth_deg=0.1),
    )
    within = np.flatnonzero(rc.innovations(plots, radar, x, p, "enu").distance < 13.8155)
    assert len(within) > 10 and sorted(rc.gate(plots, radar, x, p, "enu").plot) == within.tolist()


@pytest.mark.parametrize(
    ("transmitter_m", "share"),
    [
        *(((*level_m, 0), 0.995) for level_m in [(90e3, 50e3), (160e3, 60e3), (30e3, -40e3), (110e3, 2e3)]),
        ((200e3, 15e3, 0), 0.98),  # under six sigmas from the baseline, where the manual promises no more
    ],
)
def test_a_bistatic_gate_keeps_its_share_with_coarse_angles(transmitter_m, share):
    random, target, origin = (
        np.random.default_rng(0),
        np.array([100e3, 0, 6e3]),
        (SITE.lat_deg, SITE.lon_deg, SITE.height_m),
    )
    place = zip(("lat_deg", "lon_deg", "height_m"), pymap3d.enu2geodetic(*transmitter_m, *origin), strict=True)
    sigmas = {"sigma_bistatic_range_m": 10, "sigma_azimuth_deg": 1, "sigma_elevation_deg": 1}
    radar = rc.Sensor(SITE, **sigmas, **{f"transmitter_{name}": float(value) for name, value in place})
    truth = random.normal(target, 20, (30_000, 3))
    azimuth, elevation, distance = pymap3d.enu2aer(*truth.T)
    plots = {
        "bistatic_range_m": random.normal(distance + np.linalg.norm(truth - transmitter_m, axis=1), 10),
        "azimuth_deg": random.normal(azimuth, 1),
        "elevation_deg": random.normal(elevation, 1),
    }
    assert len(rc.gate(plots, radar, target, 400 * np.eye(3), "enu")) > share * len(truth)


@pytest.mark.parametrize(
    ("sigmas", "heights"),
    [
        ({}, {"flight_level": [np.nan, 7]}),
        ({"sigma_elevation_deg": 0.3}, {"elevation_deg": [0, np.nan], "flight_level": [7, 7]}),
    ],
)
def test_a_stray_height_without_a_sigma_costs_only_its_own_pairs(sigmas, heights):
    radar, tracks = rc.Sensor(SITE, sigma_range_m=30, sigma_azimuth_deg=0.1, **sigmas), [[0, 5e4, 0], [5e4, 0, 0]]
    plots = pd.DataFrame({"range_m": 5e4, "azimuth_deg": [0, 90], **heights})
    with pytest.warns(UserWarning, match="no sigma_altitude.*flagged BAD_SIGMA"):
        assert rc.gate(plots, radar, tracks, 1e4 * np.eye(3), "enu").plot.tolist() == [0]
    with pytest.raises(rc.RadarconvError, match="no sigma_altitude"):
        rc.gate(plots[1:], radar, tracks, 1e4 * np.eye(3), "enu")
