"""The decorrelated conversion inside Stone Soup: a detection's noise is worked out anew for each prediction."""

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.prediction import GaussianMeasurementPrediction
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from ..driver.convert import ConvertKeywords, convert
from ..driver.predictions import AnyTrack
from ..model.measurements import INTERLEAVED
from ..model.sensor import Sensors


class PlotModel(LinearGaussian):
    """Of one plot. Its `noise_covar` is that of the unbiased method, which starts a track."""

    plot: np.ndarray = Property()
    sensors: Sensors = Property()
    options: ConvertKeywords = Property()
    converted: np.ndarray = Property()  # the whole position, for the height that a level track lacks

    def at(self, track: GaussianState) -> LinearGaussian:
        size, mean, spread = self.ndim_state, np.r_[self.converted[:3], np.zeros(3)], np.zeros((6, 6))
        order = INTERLEAVED[:size]
        mean[order], spread[np.ix_(order, order)] = np.ravel(track.mean)[:size], track.covar[:size, :size]
        result = convert(self.plot, self.sensors, prediction=AnyTrack(mean, spread), **self.options)
        if not result.valid[0]:
            return self
        noise = result.covariance[0, : self.ndim_meas, : self.ndim_meas]
        return LinearGaussian(ndim_state=size, mapping=self.mapping, noise_covar=noise)


class DecorrelatedUpdater(KalmanUpdater):
    """Any other detection is updated as by `KalmanUpdater`."""

    def predict_measurement(
        self,
        predicted_state: GaussianState,
        measurement_model: LinearGaussian | None = None,
        *more: object,
        **options: object,
    ) -> GaussianMeasurementPrediction:
        if isinstance(measurement_model, PlotModel):
            measurement_model = measurement_model.at(predicted_state)
        return super().predict_measurement(predicted_state, measurement_model, *more, **options)
