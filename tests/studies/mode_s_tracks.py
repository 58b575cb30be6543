"""Tracks a Mode S recording by position alone, and compares the tracks with the addresses.

python -m tests.studies.mode_s_tracks RECORDING SENSORS.toml MINUTES
"""

import datetime
import math
import sys
from collections import Counter

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import KalmanUpdater

import radarconv as rc


class NearbyHypothesiser(DistanceHypothesiser):
    """Weighs only the detections within 6 km of a track, which saves most of the time."""

    def hypothesise(self, track, detections, timestamp, **options):
        here = np.asarray(track.state_vector)[0:4:2, 0]
        near = {d for d in detections if math.dist(np.asarray(d.state_vector)[:2, 0], here) < 6000}
        return super().hypothesise(track, near, timestamp, **options)


def follow(plots, sensors, label="address"):
    """For each track, the `label` of every plot that it took."""
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(q) for q in (60, 60, 10)])
    predictor, updater = KalmanPredictor(motion), KalmanUpdater(None)
    hypothesiser = NearbyHypothesiser(predictor, updater, Mahalanobis(), missed_distance=5)
    prior = GaussianState(np.zeros(6), np.diag([0, 150**2, 0, 150**2, 0, 15**2]))
    tracker = MultiTargetTracker(
        initiator=SimpleMeasurementInitiator(prior),
        deleter=UpdateTimeDeleter(datetime.timedelta(seconds=13)),
        detector=rc.to_stonesoup(plots, sensors, window_s=2, frame="enu", origin=next(iter(sensors.values())).site),
        data_associator=GNNWith2DAssignment(hypothesiser),
        updater=updater,
    )
    tracks = set().union(*(alive for _, alive in tracker))
    return [[s.hypothesis.measurement.metadata[label] for s in track if isinstance(s, Update)] for track in tracks]


def agreement(tracks):
    """Of the tracks with five or more addressed plots."""
    counts = [Counter(label for label in track if label >= 0) for track in tracks]
    kept = [count for count in counts if count.total() >= 5]
    plots = sum(count.total() for count in kept)
    return {
        "tracks": len(kept),
        "addresses": len(set().union(*counts)),
        "tracks with one address": sum(len(count) == 1 for count in kept),
        "share of addressed plots in them": plots / sum(count.total() for count in counts),
        "share with their track's main address": sum(max(count.values()) for count in kept) / plots,
    }


def first_minutes(path, minutes):
    plots = rc.read(path)
    return plots[plots["time_s"] < plots["time_s"][0] + 60 * minutes]


if __name__ == "__main__":
    chosen = first_minutes(sys.argv[1], float(sys.argv[3]))
    print(len(chosen), "plots:", agreement(follow(chosen, rc.load_sensors(sys.argv[2]))))
