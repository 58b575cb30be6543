"""Where a plot tells a track two things at once: long arcs, and mirror images."""

import numpy as np
import pytest
from scipy.stats import chi2

import radarconv as rc
from tests.studies.tracking import motion
from tests.support import SITE, enu_axes, nees, to_ecef
from tests.support.radars import COARSE_3D, FINE, Network, Radar, place

pytestmark = pytest.mark.study

TO_ECEF = np.kron(np.eye(2), enu_axes(SITE.lat_deg, SITE.lon_deg))
VAGUE_ALTITUDE = FINE | {"sigma_altitude_m": 400}


def one_update(settings, east_m, up_m, sigmas):
    network, random = Network({"one": Radar(SITE, settings)}), np.random.default_rng(0)
    local, sigmas = np.array([east_m, 0, up_m, 0, 0, 0.0]), np.r_[sigmas, 10, 10, 10]
    truth, p = to_ecef(random.normal(local, sigmas, (20_000, 6))), TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T
    found = rc.innovations(network.plots("one", truth, 0, random), network.sensors, to_ecef(local), p, threads=1)
    x, p = rc.update(to_ecef(local), p, found, threads=1)
    return found, nees((x - truth)[:, :3], p[:, :3, :3])


@pytest.mark.parametrize("others", [{}, {"sigma_site_up_m": 50, "sigma_heading_deg": 1, "k_factor": 4 / 3}])
@pytest.mark.parametrize(("east_m", "up_m"), [(1000, 0), (2000, 1000), (1000, 9000), (3000, 9000), (8000, 9000)])
def test_an_uncertain_altitude_near_the_radar_is_gated_and_weighed_honestly(east_m, up_m, others):
    found, anees = one_update(VAGUE_ALTITUDE | others, east_m, up_m, [30, 30, 30])
    assert np.mean(found.distance < chi2.ppf(0.999, 3)) >= 0.995
    assert 0.85 < np.mean(found.distance) / 3 < 1.15
    assert 0.85 < anees < 1.15


def test_its_likelihood_is_that_of_range_azimuth_and_altitude():
    found, _ = one_update(VAGUE_ALTITUDE, 3000, 4000, [30, 30, 30])
    # The entropy of a Gaussian, in which range and altitude share the track's error upwards.
    of_range_and_altitude = np.linalg.det([[2 * 30**2, 0.8 * 30**2], [0.8 * 30**2, 30**2 + 400**2]])
    of_azimuth = np.radians(0.08) ** 2 + (30 / 3000) ** 2
    entropy = 0.5 * np.log((2 * np.pi * np.e) ** 3 * of_range_and_altitude * of_azimuth)
    assert np.mean(found.log_likelihood) == pytest.approx(-entropy, abs=0.03)


def final_anees(network, truth, x, p, step_s, q, scans):
    random, (step, process) = np.random.default_rng(1), motion(step_s, q)
    for _ in range(scans):
        truth = truth @ step.T + random.standard_normal(truth.shape) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        for name in network.radars:
            x, p = rc.update(x, p, rc.innovations(network.plots(name, truth, 0, random), network.sensors, x, p))
    return nees(x - truth, p)


@pytest.mark.parametrize(("step_s", "scans"), [(1, 40), (0.5, 60), (0.1, 200)])
def test_doppler_does_not_mirror_the_crossing_speed_of_a_young_track(step_s, scans):
    """It starts from one plot, at rest. The radar has 5 m and 1°, at 200 km."""
    network = Network({"one": Radar(place(0, -200), COARSE_3D | {"sigma_range_rate_m_s": 0.5})})
    sigmas, random = np.array([0, 0, 0, 150, 150, 10]), np.random.default_rng(0)
    truth = to_ecef(random.normal([0, 0, 8e3, 0, 0, 0], sigmas, (2000, 6)))
    first = rc.convert(network.plots("one", truth, 0, random), network.sensors)
    p = np.tile(TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T, (len(truth), 1, 1))
    p[:, :3, :3] = first.covariance
    assert 0.85 < final_anees(network, truth, np.c_[first.position, 0 * first.position], p, step_s, 0.01, scans) < 1.15


def test_a_2d_radar_nearby_does_not_mirror_a_height_that_another_radar_sees_poorly():
    far = Radar(place(-70, 70), {"sigma_range_m": 100, "sigma_azimuth_deg": 1, "sigma_elevation_deg": 2})
    network = Network({"far": far, "2-D": Radar(SITE, {"sigma_range_m": 5, "sigma_azimuth_deg": 0.2})})
    random, sigmas = np.random.default_rng(0), np.array([1e3, 1e3, 1e3, 30, 30, 1])
    local = random.normal([0, 8e3, 1e3, 0, 0, 0], [0, 0, 0, 15, 15, 0], (3000, 6))
    truth, p = to_ecef(random.normal(local, sigmas)), TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T
    assert 0.85 < final_anees(network, truth, to_ecef(local), p, 4, 0.1, 30) < 1.15


@pytest.mark.parametrize(
    ("coupling_s", "north_km", "empty"), [(5, 20, {}), (-5, 20, {}), (1, 10, {}), (3, 20, {"range_rate_m_s": 0.5})]
)
def test_a_young_track_of_a_coupled_radar_keeps_its_plots(coupling_s, north_km, empty):
    settings = {"sigma_range_m": 5, "sigma_azimuth_deg": 0.1, "sigma_elevation_deg": 0.1, "sigma_range_rate_m_s": 1}
    network = Network({"one": Radar(place(0, -north_km), settings | {"range_doppler_coupling_s": coupling_s}, empty)})
    sigmas, random, (step, process) = np.r_[30, 30, 30, 150, 150, 15], np.random.default_rng(0), motion(4, 1)
    local = np.tile([0, 0, 3e3, 0, 0, 0], (4000, 1))
    truth, x, p = to_ecef(random.normal(local, sigmas)), to_ecef(local), TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T
    for _ in range(4):
        truth = truth @ step.T + random.standard_normal(truth.shape) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        found = rc.innovations(network.plots("one", truth, 0, random), network.sensors, x, p)
        assert np.mean(found.distance < chi2.ppf(0.999, found.dimension)) >= 0.995
        x, p = rc.update(x, p, found)
        assert 0.85 < nees(x - truth, p) < 1.15


def with_late_plots(lags_s, step_s, q, **options):
    """The final ANEES, and the RMS error. Each radar's plots come with its lag."""
    settings = {"sigma_range_m": 5, "sigma_azimuth_deg": 0.1, "sigma_elevation_deg": 0.1, "sigma_range_rate_m_s": 1}
    network = Network({"one": Radar(place(0, -50), settings), "two": Radar(place(60, 0), settings)})
    random, (second, process) = np.random.default_rng(0), motion(1, q)
    truths = [to_ecef(np.tile([0, 0, 5e3, 0, 0, 0], (2000, 1)))]
    for _ in range(60):
        truths.append(truths[-1] @ second.T + random.standard_normal((2000, 6)) @ np.linalg.cholesky(process).T)
    x, p, (step, process) = random.normal(truths[12], 10), 100 * np.eye(6), motion(step_s, q)
    for now in range(12 + step_s, 61, step_s):
        x, p = x @ step.T, step @ p @ step.T + process
        for name, lag_s in zip(network.radars, lags_s, strict=False):
            plots = network.plots(name, truths[now - lag_s], now - lag_s, random)
            found = rc.innovations(plots, network.sensors, x, p, time_s=now, process_noise_m2_s3=q, **options)
            x, p = rc.update(x, p, found)
    return nees(x - truths[60], p), np.sqrt(np.mean((x - truths[60])[:, :3] ** 2))


@pytest.mark.parametrize(("late_s", "step_s", "stated"), [(3, 4, 1.2), (3, 1, 1.5), (8, 1, 2.3)])
def test_late_plots_make_a_track_as_overconfident_as_the_manual_says(late_s, step_s, stated):
    assert with_late_plots([late_s], step_s, 60)[0] == pytest.approx(stated, abs=0.1)


@pytest.mark.parametrize("q", [1, 60])
@pytest.mark.parametrize(("lags_s", "step_s"), [([3], 4), ([3], 1), ([8], 1), ([0, 3], 2), ([0, 8], 2)])
def test_out_of_sequence_plots_keep_it_consistent(lags_s, step_s, q):
    anees, error_m = with_late_plots(lags_s, step_s, q, out_of_sequence=True)
    assert 0.85 < anees < 1.15
    assert len(lags_s) == 1 or error_m < with_late_plots(lags_s[:1], step_s, q)[1]


@pytest.mark.parametrize(("distance_m", "second"), [(60e3, place(50, 0)), (20e3, place(50, 0)), (60e3, place(0, -55))])
def test_a_second_2d_radar_does_not_draw_tracks_underground(distance_m, second):
    """Each starts from one plot, at 0 ± 5 km, and is truly 2 to 8 km high."""
    settings = {"sigma_range_m": 10, "sigma_azimuth_deg": 0.1}
    network, random = Network({"one": Radar(SITE, settings), "two": Radar(second, settings)}), np.random.default_rng(0)
    turns, sigmas = random.uniform(0, 2 * np.pi, 3000), np.array([0, 0, 0, 150, 150, 5])
    local = np.c_[distance_m * np.c_[np.sin(turns), np.cos(turns)], random.uniform(2e3, 8e3, 3000), np.zeros((3000, 3))]
    truth = to_ecef(random.normal(local, sigmas))
    first = rc.convert(network.plots("one", truth, 0, random), network.sensors)
    p = np.tile(TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T, (len(truth), 1, 1))
    p[:, :3, :3] = first.covariance
    assert 0.85 < final_anees(network, truth, np.c_[first.position, 0 * first.position], p, 4, 0.3, 25) < 1.15


@pytest.mark.parametrize("start_m", [-700, -1000])
@pytest.mark.parametrize("others", [{}, {"sigma_range_rate_m_s": 1}, {"sigma_range_rate_m_s": 0.3, "k_factor": 4 / 3}])
def test_a_vague_track_underground_does_not_settle_on_its_mirror_image(others, start_m):
    """Its target is 1 km high, and passes within 5 km of the radar."""
    network = Network({"one": Radar(SITE, {"sigma_range_m": 10, "sigma_azimuth_deg": 0.1} | others)})
    random, sigmas = np.random.default_rng(0), np.array([100, 100, 1000, 10, 10, 0.5])
    local = np.tile([-12e3, 0, 1000, 150, 0, 0], (2000, 1)) + np.outer(random.uniform(2e3, 5e3, 2000), np.eye(6)[1])
    start = random.normal(local, sigmas)
    start[:, 2], p = start_m, TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T
    # The height keeps its error of two sigmas, which alone gives (5 + 2²) / 6.
    assert final_anees(network, to_ecef(local), to_ecef(start), p, 4, 0.01, 40) < 1.5


@pytest.mark.parametrize("antenna_m", [30, 1500, 2500])
@pytest.mark.parametrize("others", [{}, {"sigma_range_rate_m_s": 1}])
def test_a_2d_radar_on_a_mountain_does_not_mirror_a_poor_3d_track(others, antenna_m):
    """The target is 1 km high, and passes within 5 km of it. The 3-D radar has 1° at 80 km, every 12 s."""
    far = Radar(place(80, 0), {"sigma_range_m": 50, "sigma_azimuth_deg": 0.3, "sigma_elevation_deg": 1})
    site = rc.Site(SITE.lat_deg, SITE.lon_deg, antenna_m)
    network = Network({"far": far, "2-D": Radar(site, {"sigma_range_m": 20, "sigma_azimuth_deg": 0.1} | others)})
    step, process = motion(4, 1)[0], TO_ECEF @ np.kron(motion(4, 1)[1][::3, ::3], np.diag([1, 1, 0.01])) @ TO_ECEF.T

    def follow(*names):
        random, sigmas = np.random.default_rng(0), np.array([0, 0, 0, 19, 19, 0.3])
        local = np.array([-12e3, 0, 1000 - SITE.height_m, 150, 0, 0]) + np.outer(
            np.linspace(-5e3, 5e3, 4000), np.eye(6)[1]
        )
        truth, p = (
            to_ecef(random.normal(local, sigmas)),
            np.tile(TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T, (4000, 1, 1)),
        )
        first = rc.convert(network.plots("far", truth, 0, random), network.sensors)
        x, p[:, :3, :3] = np.c_[first.position, to_ecef(local)[:, 3:]], first.covariance
        for scan in range(1, 41):
            truth = truth @ step.T + random.standard_normal(truth.shape) @ np.linalg.cholesky(process).T
            x, p = x @ step.T, step @ p @ step.T + process
            for name in (name for name in names if name == "2-D" or scan % 3 == 0):
                x, p = rc.update(x, p, rc.innovations(network.plots(name, truth, 0, random), network.sensors, x, p))
        return nees(x - truth, p), np.sqrt(np.mean(((x - truth) @ TO_ECEF)[:, :3] ** 2, axis=0))

    anees, errors_m = follow("far", "2-D")
    assert 0.85 < anees < 1.15
    assert (errors_m < follow("far")[1]).all()


def test_a_2d_radar_that_looks_down_learns_the_heights_of_passing_targets():
    site, random = rc.Site(SITE.lat_deg, SITE.lon_deg, SITE.height_m + 2500), np.random.default_rng(0)
    network, (step, process) = (
        Network({"one": Radar(site, {"sigma_range_m": 10, "sigma_azimuth_deg": 0.1})}),
        motion(4, 1e-3),
    )
    sigmas, local = np.array([100, 100, 500, 5, 5, 0.1]), np.array([-6e3, 1500, 1100, 60, 0, 0])
    truth, x, p = (
        to_ecef(random.normal(local, sigmas, (1000, 6))),
        to_ecef(local),
        TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T,
    )
    for _ in range(40):
        truth = truth @ step.T + random.standard_normal(truth.shape) @ np.linalg.cholesky(process).T
        x, p = x @ step.T, step @ p @ step.T + process
        x, p = rc.update(x, p, rc.innovations(network.plots("one", truth, 0, random), network.sensors, x, p))
    assert np.median(np.abs(((x - truth) @ TO_ECEF)[:, 2])) < 50  # a tenth of its sigma at the start


@pytest.mark.parametrize(
    ("east_m", "below_m", "others"), [(3000, 1300, {}), (6000, 3000, {}), (4000, -3000, {"sigma_range_rate_m_s": 0.5})]
)
def test_hundreds_of_ranges_of_a_slow_target_do_not_pass_for_its_height(east_m, below_m, others):
    site, random = rc.Site(SITE.lat_deg, SITE.lon_deg, SITE.height_m + max(below_m, 0)), np.random.default_rng(0)
    network = Network({"one": Radar(site, {"sigma_range_m": 30, "sigma_azimuth_deg": 0.1} | others)})
    sigmas, local = np.array([200, 200, 400, 0.3, 0.3, 0.01]), np.array([east_m, 0, max(-below_m, 0), 0, 0, 0])
    truth, p = to_ecef(random.normal(local, sigmas, (1000, 6))), TO_ECEF @ np.diag(sigmas**2) @ TO_ECEF.T
    assert 0.85 < final_anees(network, truth, to_ecef(local), p, 4, 1e-5, 300) < 1.15
