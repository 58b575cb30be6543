"""H and R for extended filters, derivatives in files, predictions as filters hold them, and Stone Soup's updater."""

import datetime
import warnings

import dask.dataframe as dd
import numba
import numpy as np
import pandas as pd
import pymap3d
import pytest
from stonesoup.dataassociator.neighbour import NearestNeighbour
from stonesoup.dataassociator.probability import PDA
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.probability import PDAUpdater

import radarconv as rc
from tests.support import SITE, nees
from tests.support.world import true_height

PLACE = (SITE.lat_deg, SITE.lon_deg, SITE.height_m)
STEP, Q = np.eye(6) + np.eye(6, k=3), 0.01 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(3))
START = np.diag([300.0**2] * 3 + [30.0**2] * 3)


def flights(runs, scans, seed=0):
    """Simulated, in ENU: (scans, runs, 6); and each one's first estimate."""
    random, states = np.random.default_rng(seed), [np.tile([7e4, 7e4, 8e3, -100, 50, 0], (runs, 1))]
    for _ in range(scans):
        states.append(states[-1] @ STEP.T + random.multivariate_normal(np.zeros(6), Q, runs))
    return np.array(states[1:]), states[0] + random.multivariate_normal(np.zeros(6), START, runs), random


@pytest.mark.parametrize("third", [{"sigma_elevation_deg": 0.1}, {"sigma_altitude_m": 30}])
def test_an_extended_filter_is_consistent(third):
    radar, (truth, x, random) = rc.Sensor(SITE, sigma_range_m=30, sigma_azimuth_deg=0.08, **third), flights(1000, 30)
    p = START
    for true in truth:
        azimuth, elevation, distance = pymap3d.enu2aer(*true[:, :3].T, deg=False)
        z = np.column_stack(
            [
                distance,
                azimuth,
                elevation if radar.sigma_elevation_deg else pymap3d.enu2geodetic(*true[:, :3].T, *PLACE)[2],
            ]
        )
        z += random.normal(0, [30, np.radians(0.08), radar.sigma_elevation_rad or 30], z.shape)
        x, p = x @ STEP.T, STEP @ p @ STEP.T + Q
        h, jacobian, noise = rc.spherical_model(x, radar, "enu")
        s = jacobian @ p @ jacobian.mT + noise
        gain = p @ jacobian.mT @ np.linalg.inv(s)
        x, p = x + (gain @ (z - h)[..., None])[..., 0], p - gain @ s @ gain.mT
    assert 0.9 < nees(x - true, p) < 1.1


def test_a_flight_level_is_predicted_in_the_days_weather():
    radar = rc.Sensor(
        SITE, sigma_range_m=30, sigma_azimuth_deg=0.1, sigma_altitude_m=9, qnh_hpa=990, temperature_offset_k=-15
    )
    point = pymap3d.geodetic2ecef(SITE.lat_deg + 0.5, SITE.lon_deg, true_height(9000, 990, -15, SITE.lat_deg))
    assert rc.spherical_model(point, radar).measurement[2] == pytest.approx(9000, abs=0.5)
    seen = rc.to_spherical(
        [*point, 0, 0, 0], np.eye(6), radar, coordinates=("range", "azimuth", "altitude", "range_rate")
    )
    assert seen.state[2] == pytest.approx(true_height(9000, 990, -15, SITE.lat_deg)) and seen.covariance.shape == (4, 4)


def test_a_missing_sigma_is_named():
    with pytest.raises(rc.RadarconvError, match="no sigma_range_rate"):
        rc.spherical_model(
            np.ones(6),
            rc.Sensor(sigma_range_m=1, sigma_azimuth_deg=1),
            "enu",
            coordinates=("range", "azimuth", "range_rate"),
        )


def with_doubts():
    plots, sensors, _ = rc.simulate(targets=5, scans=6)
    plots["range_m"][3] = -1
    return plots, {
        "west": sensors["west"].replace(sigma_heading_deg=0.1, slow_share_range=0.5),
        "east": sensors["east"],
    }


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "csv", "npy"])
def test_files_give_the_derivatives_back_to_the_bit(tmp_path, suffix):
    (plots, sensors), options, out = (
        with_doubts(),
        {"jacobian": True, "common_errors": True},
        tmp_path / f"out.{suffix}",
    )
    np.save(tmp_path / "plots.npy", plots)
    rc.convert_file(tmp_path / "plots.npy", sensors, out, chunk_rows=7, **options)
    found, expected = rc.read_measurements(out), rc.convert(plots, sensors, **options)
    assert found.common.names == expected.common.names == ("heading", "slow_range")
    for ours, theirs in zip(
        (found.covariance, found.jacobian, *found.common[1:]),
        (expected.covariance, expected.jacobian, *expected.common[1:]),
        strict=True,
    ):
        np.testing.assert_array_equal(ours, theirs)
    rc.convert_file(out, sensors, tmp_path / "again.parquet")
    again = rc.read_measurements(tmp_path / "again.parquet")
    assert again.jacobian is None and again.common is None


def test_dask_gives_the_columns_of_a_file(tmp_path):
    (plots, sensors), options = with_doubts(), {"jacobian": True, "common_errors": True}
    rc.convert_dask(dd.from_pandas(pd.DataFrame(plots), npartitions=3), sensors, **options).to_parquet(
        tmp_path / "out", write_index=False
    )
    found, expected = rc.read_measurements(tmp_path / "out"), rc.convert(plots, sensors, **options)
    np.testing.assert_array_equal(found.jacobian, expected.jacobian)
    np.testing.assert_array_equal(found.common.jacobian, expected.common.jacobian)


def test_nine_states_are_taken_as_they_are():
    plots, sensors, truth = rc.simulate(targets=2, scans=2)
    nine, radar = np.hstack([truth, np.ones((len(truth), 3))]), sensors["west"]
    six, found = (
        rc.convert(plots, sensors, method="decorrelated", prediction=(x, np.eye(x.shape[1]))) for x in (truth, nine)
    )
    np.testing.assert_array_equal(found.covariance, six.covariance)
    np.testing.assert_array_equal(
        rc.spherical_model(nine, radar).jacobian,
        np.pad(rc.spherical_model(truth, radar).jacobian, [(0, 0), (0, 0), (0, 3)]),
    )
    np.testing.assert_array_equal(
        rc.to_spherical(nine, np.eye(9), radar)[1], rc.to_spherical(truth, np.eye(6), radar)[1]
    )


@pytest.mark.parametrize("rows", [slice(None), slice(1)])
@pytest.mark.parametrize("slip", ["order", "frame", "geodetic", None])
def test_predictions_that_are_far_off_draw_a_warning(slip, rows):
    plots, sensors, truth = rc.simulate()
    predicted = truth[rows][:, [0, 3, 1, 4, 2, 5]] if slip == "order" else truth[rows]
    frame = {"frame": {"frame": "enu", "origin": sensors["west"].site}, "geodetic": {"frame": "geodetic"}}.get(slip, {})
    if slip == "geodetic":
        predicted = np.column_stack(pymap3d.ecef2geodetic(*truth[rows, :3].T))[:, [1, 0, 2]]
    with warnings.catch_warnings(record=True, action="always") as caught:
        m = rc.convert(
            plots[rows],
            sensors,
            method="decorrelated",
            prediction=(predicted, 1e4 * np.eye(predicted.shape[1])),
            **frame,
        )
    assert ["Stone Soup" in str(one.message) for one in caught] == [True] * bool(slip) and not m.status.any()


def test_one_compiled_function_serves_sensors_of_two_kinds():
    plots, sensors, truth = rc.simulate(targets=2, scans=2)
    sensors["harbour"] = rc.Sensor(SITE, planar=True, sigma_range_m=3, sigma_azimuth_deg=1)
    names = ("sensor", "range_m", "azimuth_deg", "elevation_deg")
    convert_one, z, r = rc.plot_converter(sensors, names), np.empty(3), np.empty((3, 3))
    compiled = numba.njit(lambda *arguments: convert_one(*arguments))
    for position, key in enumerate([*sensors, "unknown"]):
        plot = {"sensor": key} | {name: plots[name][0] for name in names[1:]}
        with warnings.catch_warnings(action="ignore"):
            expected = rc.convert(plot, sensors, method="decorrelated", prediction=(truth[0], np.eye(6)))
        assert compiled((float(position), *list(plot.values())[1:]), truth[0], np.eye(6), z, r) == expected.status[0]
        np.testing.assert_allclose(np.c_[z, r], np.c_[expected.state[0], expected.covariance[0]], rtol=1e-9)


@pytest.mark.study
@pytest.mark.parametrize("association", ["nearest", "PDA"])
def test_stone_soup_is_consistent_on_a_coarse_radar(association):
    radar, (truth, starts, random) = (
        rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=1, sigma_elevation_deg=1),
        flights(120, 25),
    )
    order, zero, updater = [0, 3, 1, 4, 2, 5], datetime.datetime(1970, 1, 1), rc.stonesoup_updater()
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(0.01)] * 3))
    associator = NearestNeighbour(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=10))
    if association == "PDA":
        associator = PDA(PDAHypothesiser(predictor, updater, clutter_spatial_density=1e-20, prob_gate=0.999999))
    errors, covariances = [], []
    for true, start in zip(truth.transpose(1, 0, 2), starts, strict=True):
        seen = np.column_stack(pymap3d.enu2aer(*true[:, :3].T)) + random.normal(0, [1, 1, 5], (len(true), 3))
        plots = dict(
            zip(("azimuth_deg", "elevation_deg", "range_m"), seen.T, strict=True), time_s=1.0 + np.arange(len(true))
        )
        track = Track([GaussianState(start[order], START[np.ix_(order, order)], zero)])
        for time, detections in rc.to_stonesoup(plots, radar, frame="enu", method="decorrelated", simultaneous=True):
            hypothesis = associator.associate({track}, detections, time)[track]
            track.append(
                PDAUpdater(None).update(hypothesis, gm_method=True)
                if association == "PDA"
                else updater.update(hypothesis)
            )
        errors.append(np.ravel(track.mean) - true[-1, order])
        covariances.append(track.covar)
    assert 0.9 < nees(np.array(errors), np.array(covariances)) < 1.2
