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
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

import radarconv as rc
from tests.support import enu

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
