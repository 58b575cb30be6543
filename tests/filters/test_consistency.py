"""Covariances stay honest inside a filter, for each kind of plot."""

import datetime

import numpy as np
import pandas as pd
import pytest
from filterpy.kalman import KalmanFilter

import radarconv as rc
from tests.studies import consistency
from tests.support import radar, structured


@pytest.mark.study
@pytest.mark.parametrize("kind", consistency.KINDS)
def test_a_filter_ends_honest(kind):
    anees, worst_axis, _ = consistency.KINDS[kind]()
    assert 0.9 < anees < 1.15 and worst_axis < 1.5


def test_shared_errors_taken_for_noise_are_not_honest():
    assert consistency.assumed_altitude(common_errors=False).anees > 4


@pytest.mark.parametrize("options", [{}, {"sigmas": consistency.FINE}, {"range_m": 2e5}, {"correlation": 0}])
def test_doppler_is_never_worse_than_positions_alone(options):
    with_it, without = (np.array(consistency.from_the_first_scan(used, **options)) for used in (True, False))
    assert np.all(with_it[:, 2] < 1.01 * without[:, 2]) and np.all(with_it[:, 0] < 1.2)
    assert with_it[:10, 2].mean() < without[:10, 2].mean()


def test_doppler_update_of_one_track_and_of_a_bad_plot():
    plot = {"range_m": [1e4, -1], "azimuth_deg": 0, "elevation_deg": 0, "range_rate_m_s": 50}
    m, x, p = rc.convert(plot, radar(), frame="enu", state="doppler"), np.array([0, 1e4, 0, 0, 0, 0]), 1e4 * np.eye(6)
    assert rc.doppler_update(x, p, m[:1], radar()).state[4] == pytest.approx(50, abs=2)
    np.testing.assert_array_equal(rc.doppler_update(x, p, m[1:], radar()).state, x)


@pytest.mark.parametrize("shape", [(2,), (2, 1)])
def test_filterpy_takes_either_shape_of_state_and_a_horizontal_result(shape):
    m = rc.convert({"range_m": [1e3] * 5, "azimuth_deg": 90}, radar(None, planar=True), frame="enu", method="linear")
    kf = KalmanFilter(dim_x=2, dim_z=2)
    kf.x, kf.P, kf.H = np.zeros(shape), 1e12 * np.eye(2), np.eye(2)
    zs, rs = rc.to_filterpy(m.horizontal())
    np.testing.assert_allclose(kf.batch_filter(zs, Rs=rs)[0][-1].ravel(), [1000, 0], atol=1e-6)
    assert rc.anees(m.horizontal(), [1020, 0, 5]).value == pytest.approx(0.5)


PLOTS = {"range_m": 1e4, "azimuth_deg": 0, "elevation_deg": 1}


def test_stonesoup_keeps_the_epoch_and_never_steps_back():
    epoch, stamps = datetime.datetime(2026, 1, 2), np.zeros(4, "M8[s]")
    plots = PLOTS | {"time_ms": [0, 1000, 2000, 5000], "time": stamps, "dwell": [1, 2, 2, 1]}
    steps = list(rc.to_stonesoup(plots, radar(), epoch=epoch, frame="enu", horizontal=True))
    assert [((time - epoch).total_seconds(), len(found)) for time, found in steps] == [(2, 2), (5, 2)]
    np.testing.assert_array_equal(steps[0][1].pop().measurement_model.matrix(), np.eye(4)[::2])


def test_a_clock_bias_is_taken_out_wherever_a_time_is_used_or_written(tmp_path):
    sensors = {"a": radar(bias_time_s=3), "b": radar()}
    stamps = np.array([10, 9], "M8[s]")
    plots = structured(
        {name: [value] * 2 for name, value in PLOTS.items()}
        | {"time_s": [10.0, 9], "sensor": ["a", "b"], "time": stamps}
    )
    np.save(tmp_path / "a.npy", plots)
    rc.convert_file(tmp_path / "a.npy", sensors, tmp_path / "out.parquet")
    m = rc.convert(plots, sensors)
    for table in (pd.read_parquet(tmp_path / "out.parquet"), m.to_pandas(plots), m.to_pandas(pd.DataFrame(plots))):
        assert (table["time_s"].tolist(), table["input_time_s"].tolist()) == ([7, 9], [10, 9])
        assert table["time"].dt.second.tolist() == [7, 9]
    assert [dwell.time_s for dwell in rc.dwells(plots, window_s=1, sensors=sensors)] == [7, 9]
    assert [time.second for time, _ in rc.to_stonesoup(plots, sensors, window_s=1)] == [7, 9]
