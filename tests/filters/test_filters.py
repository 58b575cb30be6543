"""From plots to a consistent track."""

import datetime

import numba
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import stats

import radarconv as rc
from tests.studies import filter_scenario, mode_s_tracks
from tests.support import NAMES, columns, nees, python, radar, targets


def test_decorrelated_keeps_a_filter_honest_and_is_the_most_accurate():
    results = {method: filter_scenario.run(method) for method in filter_scenario.METHODS}
    anees, error_m = results.pop("decorrelated")
    assert 0.9 < anees < 1.1
    assert error_m <= min(error for _, error in results.values())
    assert results["unbiased"][0] > 3


def test_the_stored_covariance_is_good_enough_where_the_manual_says():
    angle = (0.1 * 5 / 1e5) ** 0.5
    assert 0.9 < filter_scenario.run("unbiased", sigmas=np.array([5, angle, angle]))[0] < 1.1


def test_stored_rows_convert_again_as_the_plots_did(tmp_path):
    plots, sensors, truth = rc.simulate()
    sensors["west"] = sensors["west"].replace(bias_range_m=80, bias_time_s=1.5)
    np.save(tmp_path / "plots.npy", plots)
    rc.convert_file(tmp_path / "plots.npy", sensors, out := tmp_path / "out.parquet", frame="geodetic")
    inside = {"method": "decorrelated", "prediction": (truth, 1e4 * np.eye(6))}
    again, direct = rc.convert(rc.read(out), rc.load_sensors(out), **inside), rc.convert(plots, sensors, **inside)
    assert again.to_records().tolist() == direct.to_records().tolist()


@pytest.mark.parametrize(("state", "size"), [("position", 3), ("doppler", 4)])
def test_single_plot_form_matches_the_batch_inside_compiled_code(state, size):
    points, sensor = targets(20), radar(heading_deg=20, bias_range_m=3)
    first = rc.convert(columns(points + 0.01), sensor, state="velocity")
    points[7, 0] = -1
    convert_one = rc.plot_converter(sensor, NAMES[:size], state=state)

    @numba.njit
    def loop(plots, x, p, z, r, status):
        for i in range(len(plots)):
            status[i] = convert_one(plots[i], x[i], p[i], z[i], r[i])

    z, r, status = np.empty((20, size)), np.empty((20, size, size)), np.empty(20, int)
    loop(points[:, :size], first.state, first.covariance, z, r, status)
    prediction = (first.state, first.covariance)
    m = rc.convert(columns(points), sensor, method="decorrelated", state=state, prediction=prediction)
    for ours, batch in ((z, m.state), (r, m.covariance), (status, m.status)):
        np.testing.assert_allclose(ours, batch, rtol=1e-12)
    with pytest.raises(ValueError, match="shapes"):
        convert_one(points[0, :size], first.state[0], first.covariance[0], z[0, :2], r[0])


@pytest.mark.parametrize("sensors", ["radar", '{"a": radar.replace(bias_range_m=7), "b": radar}'])
def test_single_plot_form_never_runs_with_the_settings_of_an_earlier_run(tmp_path, sensors):
    (tmp_path / "user.py").write_text(f"""
import sys, numba, numpy as np, radarconv as rc
radar = rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=0, sigma_elevation_deg=0, bias_range_m=float(sys.argv[1]))
names = ("range_m", "azimuth_rad", "elevation_rad", "sensor")[: 3 if {sensors} is radar else 4]
one = rc.plot_converter({sensors}, names, frame="enu")
@numba.njit(cache=True)
def step(plot, z):
    one(plot, np.array([0, 1e4, 0.0]), np.eye(3), z, np.empty((3, 3)))
step((1e4, 0.0, 0.0, 1.0)[: len(names)], z := np.empty(3))
print(round(z[1]))
""")
    runs = [python("user.py", bias, cwd=tmp_path) for bias in (0, 500)]
    assert [run.stdout for run in runs] == ["10000\n", "9500\n"] and "Cannot cache" in runs[0].stderr


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({}, {"common_errors": True}),
        ({"sigma_assumed_altitude_m": 100}, {}),
        ({"sigma_heading_deg": 2}, {"common_errors": True}),
    ],
)
def test_a_right_prediction_is_not_called_grossly_far(settings, options):
    sensor = rc.Sensor(rc.Site(41, 2, 0), sigma_range_m=30, sigma_azimuth_deg=0.05, sigma_altitude_m=30, **settings)
    plot, track = {"range_m": 5e4, "azimuth_deg": 0}, np.array([0, 49e3, 9950])
    if "sigma_heading_deg" in settings:
        plot |= {"azimuth_deg": 2, "altitude_m": 10_140}
    options = {"frame": "enu", "method": "decorrelated", **options}
    assert rc.convert(plot, sensor, prediction=(track, np.eye(3)), **options).valid.all()
    with pytest.warns(UserWarning, match="grossly far"):
        rc.convert(plot, sensor, prediction=(track + 4e6, np.eye(3)), **options)


def test_single_plot_form_allocates_nothing():
    script = """
import numba, numpy as np, radarconv as rc
from numba.core.runtime import rtsys
one = rc.plot_converter(rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=1, sigma_elevation_deg=1), frame="enu")
@numba.njit
def loop(n, x, p, z, r):
    for i in range(n):
        one((1e4 + i, 0.1, 0.2), x, p, z, r)
def allocations(n):
    before = rtsys.get_allocation_stats().alloc
    loop(n, *arrays)
    return rtsys.get_allocation_stats().alloc - before
arrays = np.ones(3), np.eye(3), np.empty(3), np.empty((3, 3))
loop(1, *arrays)
print(allocations(1000) - allocations(0))
"""
    assert python("-c", script, NUMBA_NRT_STATS="1").stdout.strip() == "0"


def test_anees():
    scene = rc.simulate(targets=200, scans=10)
    scene.plots["range_m"][0] = np.nan
    m = rc.convert(scene.plots, scene.sensors)
    found = rc.anees(m, scene.truth[:, :3], confidence=0.99)
    assert found.value == pytest.approx(nees((m.position - scene.truth[:, :3])[1:], m.covariance[1:]))
    assert (found.lower, found.upper) == pytest.approx(np.array(stats.chi2.interval(0.99, 3 * 3999)) / (3 * 3999))
    assert found.consistent and found.samples == 3999
    assert not rc.anees((m.position, m.covariance / 2), scene.truth[:, :3]).consistent
    on_the_map = rc.convert(scene.plots, scene.sensors, frame="geodetic")
    places = np.transpose(rc.ecef_to_geodetic(scene.truth[:, :3]))
    assert rc.anees(on_the_map, places).value == pytest.approx(found.value, rel=1e-6)


def test_filterpy_skips_an_invalid_plot():
    scene = rc.simulate(targets=1, scans=10)
    scene.plots["range_m"][3] = np.nan
    m = rc.convert(scene.plots, scene.sensors)
    kf = KalmanFilter(dim_x=3, dim_z=3)
    kf.x, kf.P, kf.H, kf.Q = scene.truth[0, :3].copy(), 1e6 * np.eye(3), np.eye(3), np.zeros((3, 3))
    zs, rs = rc.to_filterpy(m)
    assert zs[3] is None and len(zs) == len(rs) == 20
    means = kf.batch_filter(zs, Rs=rs)[0]
    # With no motion, the filter must end at the information-weighted mean.
    weights = np.linalg.inv(np.concatenate([[1e6 * np.eye(3)], m.covariance[m.valid]]))
    offsets = np.vstack([np.zeros(3), m.position[m.valid] - scene.truth[0, :3]])
    expected = np.linalg.solve(weights.sum(axis=0), np.einsum("nij,nj->i", weights, offsets))
    np.testing.assert_allclose(means[-1] - scene.truth[0, :3], expected, rtol=0, atol=1e-4)


def test_stonesoup_detections_own_their_numbers():
    scene = rc.simulate(targets=3, scans=2)
    scene.plots["range_m"][4] = np.nan
    epoch = datetime.datetime(2026, 1, 2)
    steps = list(rc.to_stonesoup(np.array_split(scene.plots, 5), scene.sensors, epoch=epoch))
    assert [((time - epoch).seconds, len(found)) for time, found in steps] == [(0, 3), (2, 2), (4, 3), (6, 3)]
    m = rc.convert(scene.plots, scene.sensors)
    for step, (_, found) in enumerate(steps):
        for detection in found:
            row, model = 3 * step + detection.metadata["target"], detection.measurement_model
            np.testing.assert_array_equal(detection.state_vector.ravel(), m.position[row])
            np.testing.assert_array_equal(model.covar(), m.covariance[row])
            np.testing.assert_array_equal(model.matrix(), np.eye(6)[::2])
    with pytest.raises(rc.RadarconvError, match="geodetic"):
        rc.to_stonesoup(scene.plots, scene.sensors, frame="geodetic")


@pytest.mark.parametrize("minutes", [0.75, pytest.param(10, marks=pytest.mark.slow)])
def test_stonesoup_follows_real_aircraft(recordings, minutes):
    plots = mode_s_tracks.first_minutes(recordings / "barcelona" / "cat048-one-hour.ast", minutes)
    found = mode_s_tracks.agreement(mode_s_tracks.follow(plots, rc.load_sensors(recordings / "barcelona/sensors.toml")))
    assert found["share of addressed plots in them"] > 0.95
    assert found["share with their track's main address"] > 0.9
