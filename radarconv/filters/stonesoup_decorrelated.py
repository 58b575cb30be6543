"""The decorrelated conversion inside Stone Soup: a detection's noise is worked out anew for each prediction."""

import copy
from typing import NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.array import CovarianceMatrix
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianMeasurementPrediction
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from ..driver.convert import ConvertKeywords, convert
from ..driver.predictions import AnyTrack
from ..model.measurements import INTERLEAVED
from ..model.sensor import Sensors


class Origin(NamedTuple):
    """What a detection was converted from.

    It is the attribute `radarconv` of a plain `LinearGaussian`, which Stone Soup can therefore write and read. That
    model's own noise is the unbiased method's, which starts a track.
    """

    plot: np.ndarray
    sensors: Sensors
    options: ConvertKeywords
    converted: np.ndarray  # the whole position, for the height that a level track lacks


def _at(model: LinearGaussian | None, track: GaussianState) -> LinearGaussian | None:
    """With its noise at this prediction, if it is the model of a plot."""
    origin: Origin | None = getattr(model, "radarconv", None)
    if model is None or origin is None:
        return model
    size, mean, spread = model.ndim_state, np.r_[origin.converted[:3], np.zeros(3)], np.zeros((6, 6))
    order = INTERLEAVED[:size]
    mean[order], spread[np.ix_(order, order)] = np.ravel(track.mean)[:size], track.covar[:size, :size]
    result = convert(origin.plot, origin.sensors, prediction=AnyTrack(mean, spread), **origin.options)
    if not result.valid[0]:
        return model
    noise = result.covariance[0, : model.ndim_meas, : model.ndim_meas]
    return LinearGaussian(ndim_state=size, mapping=model.mapping, noise_covar=noise)


class DecorrelatedUpdater(KalmanUpdater):
    """Any other detection is updated as by `KalmanUpdater`."""

    def predict_measurement(
        self,
        predicted_state: GaussianState,
        measurement_model: LinearGaussian | None = None,
        *more: object,
        **options: object,
    ) -> GaussianMeasurementPrediction:
        return super().predict_measurement(predicted_state, _at(measurement_model, predicted_state), *more, **options)

    def _posterior_covariance(self, hypothesis: SingleHypothesis) -> tuple[CovarianceMatrix, np.ndarray]:
        if self.use_joseph_cov:  # which takes the noise from the detection itself
            detection = copy.copy(hypothesis.measurement)
            detection.measurement_model = _at(detection.measurement_model, hypothesis.prediction)
            hypothesis = SingleHypothesis(hypothesis.prediction, detection, hypothesis.measurement_prediction)
        covariance, gain = super()._posterior_covariance(hypothesis)
        return covariance, gain
