"""Stone Soup's own trackers on our reader."""

import datetime
import pickle

import numpy as np
import pytest
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDA, PDA
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.reader.yaml import YAMLDetectionReader
from stonesoup.serialise import YAML
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.writer.yaml import YAMLWriter

import radarconv as rc
from tests.support import enu, python

RADAR = rc.Sensor(sigma_range_m=20, sigma_azimuth_deg=0.1, sigma_elevation_deg=0.2)
SENSORS, EPOCH, NOISE = {"a": RADAR, "b": RADAR}, datetime.datetime(2026, 1, 2), 1.0


def rotating_scene(scans=25):
    """Each of three targets is seen at its own instant of a 4 s turn, and the first by both radars at once."""
    random, rows, truth = np.random.default_rng(0), [], {}
    step = np.eye(6) + 4 * np.eye(6, k=3)
    shake = np.linalg.cholesky(NOISE * np.kron([[4**3 / 3, 4**2 / 2], [4**2 / 2, 4]], np.eye(3)))
    for target, azimuth in enumerate((0.5, 2.5, 4.5)):
        x = np.r_[enu(np.array([[4e4, azimuth, 0.15]]))[0], random.normal(0, [150, 150, 5])]
        for scan in range(scans):
            x, time_s = step @ x + shake @ random.normal(size=6), 4 * scan + 1.25 * target
            truth[time_s] = x[[0, 3, 1, 4, 2, 5]]
            seen = np.linalg.norm(x[:3]), *np.degrees([np.arctan2(*x[:2]), np.arctan2(x[2], np.hypot(*x[:2]))])
            rows += [(time_s, key, *random.normal(seen, [20, 0.1, 0.2])) for key in ("a" if target else "ab")]
    types = [("time_s", float), ("sensor", "U1"), *((n, float) for n in ("range_m", "azimuth_deg", "elevation_deg"))]
    return np.array(sorted(rows), types), truth


@pytest.mark.parametrize(
    ("associator", "simultaneous"),
    [(GNNWith2DAssignment, False), (GNNWith2DAssignment, True), (PDA, True), (JPDA, True)],
)
def test_three_targets_become_three_honest_tracks(associator, simultaneous):
    plots, truth = rotating_scene()
    plots = plots if simultaneous else plots[plots["sensor"] == "a"]
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(NOISE)] * 3))
    updater = KalmanUpdater(None)
    if associator is GNNWith2DAssignment:
        kind, hypothesiser = MultiTargetTracker, DistanceHypothesiser(predictor, updater, Mahalanobis(), 5)
    else:
        kind = MultiTargetMixtureTracker
        hypothesiser = PDAHypothesiser(predictor, updater, clutter_spatial_density=1e-15, prob_gate=0.99999)
    tracker = kind(
        initiator=SimpleMeasurementInitiator(GaussianState(np.zeros(6), np.diag([0, 150**2, 0, 150**2, 0, 5**2]))),
        deleter=UpdateTimeDeleter(datetime.timedelta(seconds=13)),
        detector=rc.to_stonesoup(plots, SENSORS, window_s=4, simultaneous=simultaneous, epoch=EPOCH, frame="enu"),
        data_associator=associator(hypothesiser),
        updater=updater,
    )
    tracks = set().union(*(alive for _, alive in tracker))
    assert len(tracks) == 3
    squares = []
    for track in tracks:
        own = {(state.timestamp - EPOCH).total_seconds(): state for state in track}
        for time_s in np.arange(min(own), max(truth), 4)[2:]:
            error = own[time_s].mean.ravel() - truth[time_s]
            squares.append(float(error @ np.linalg.solve(own[time_s].covar, error)) / 6)
    assert 0.7 < np.mean(squares) < 1.4


def test_a_simultaneous_set_has_one_sensor_and_one_time():
    plots, _ = rotating_scene(scans=2)
    sets = list(rc.to_stonesoup(plots, SENSORS, simultaneous=True, epoch=EPOCH, frame="enu"))
    found = [[((d.timestamp - EPOCH).total_seconds(), d.metadata["sensor"]) for d in some] for _, some in sets]
    assert found == [[row] for row in plots[["time_s", "sensor"]].tolist()]


def test_the_reader_can_be_pickled():
    scene = rc.simulate(targets=2, scans=2)
    reader = rc.to_stonesoup(scene.plots, scene.sensors, frame="enu", origin=scene.sensors["west"].site)

    def contents(reader):
        return [(time, sorted(d.state_vector.ravel().tolist() for d in some)) for time, some in reader]

    assert len(contents(reader)) == 4 and contents(pickle.loads(pickle.dumps(reader))) == contents(reader)


@pytest.mark.parametrize("stray", [1e18, -1e18, 3e11])
def test_a_stray_time_costs_one_plot(stray):
    plots, _ = rotating_scene(scans=3)
    plots["time_s"][4] = stray
    with pytest.warns(UserWarning, match="1 plots were left out"):
        sets = list(rc.to_stonesoup(plots, SENSORS, window_s=4, frame="enu"))
    assert sum(len(some) for _, some in sets) == len(plots) - 1


def test_shared_errors_go_into_the_metadata():
    plots, _ = rotating_scene(scans=1)
    sensor = RADAR.replace(sigma_heading_deg=0.5)
    reader = rc.to_stonesoup(plots[2:3], sensor, window_s=4, frame="enu", common_errors=True, horizontal=True)
    ((_, (detection,)),) = reader
    common, (east, north) = detection.metadata["common"], np.ravel(detection.state_vector)
    assert common["names"] == ["heading"] and common["sigmas"] == pytest.approx([np.radians(0.5)])
    np.testing.assert_allclose(common["jacobian"], [[north], [-east]], rtol=1e-4)


def test_the_advice_about_several_recordings_can_be_followed():
    plots, _ = rotating_scene(scans=10)
    first, second = (plots[plots["sensor"] == name] for name in "ab")
    with pytest.warns(UserWarning, match=r"merge those with dwells\(first, second, ...\)"):
        list(rc.to_stonesoup([first, second], SENSORS, window_s=4, frame="enu"))
    late = {name: sensor.replace(bias_time_s=1) for name, sensor in SENSORS.items()}
    sets = rc.to_stonesoup(
        rc.dwells(first, second, window_s=4, sensors=late), late, window_s=4, epoch=EPOCH, frame="enu"
    )
    times = sorted((detection.timestamp - EPOCH).total_seconds() for _, some in sets for detection in some)
    assert times == (plots["time_s"] - 1).tolist()


def coarse_detection():
    sensor = rc.Sensor(sigma_range_m=5, sigma_azimuth_deg=1, sigma_elevation_deg=1)
    plot = {"time_s": [0.0], "range_km": [200], "azimuth_deg": [2], "elevation_deg": [1]}
    return rc.to_stonesoup(plot, sensor, window_s=1, frame="enu", method="decorrelated")


def test_josephs_form_takes_the_noise_at_the_prediction_too():
    ((time, (detection,)),) = coarse_detection()
    prediction = GaussianStatePrediction([0, 0, 2e5, 0, 0, 0], 1e6 * np.eye(6), time)
    plain, joseph = rc.stonesoup_updater(), rc.stonesoup_updater()
    joseph.use_joseph_cov = True
    expected, found = (one.update(SingleHypothesis(prediction, detection)) for one in (plain, joseph))
    np.testing.assert_allclose(found.covar, expected.covar, atol=1e-4)
    assert found.hypothesis.measurement is detection


def test_decorrelated_detections_and_their_updater_go_through_yaml(tmp_path):
    with YAMLWriter(tmp_path / "detections.yaml", detections_source=coarse_detection()) as writer:
        writer.write()
    ((_, (read,)),), ((_, (written,)),) = YAMLDetectionReader(tmp_path / "detections.yaml"), coarse_detection()
    np.testing.assert_array_equal(read.measurement_model.covar(), written.measurement_model.covar())

    updater = rc.stonesoup_updater()
    updater.use_joseph_cov = True
    (tmp_path / "updater.yaml").write_text(YAML().dumps(updater))
    script = "from stonesoup.serialise import YAML; u = YAML().load(open('updater.yaml'))"
    script += "; print(type(u).__name__, u.use_joseph_cov)"
    assert python("-c", script, cwd=tmp_path).stdout.split() == [type(updater).__name__, "True"]
