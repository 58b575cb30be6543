"""Does the fit hold across the coverage? The parameters' covariance is carried to plots elsewhere."""

from collections.abc import Iterator

import numpy as np

from ..estimation.parameters import GAINS
from ..estimation.solver import Fit
from ..wording import Alert, Finding, tracks_text

_SAMPLES = 512
# The variance that the parameters add, as a share of a plot's own: with those that are applied, and with all.
_MOST_SHARE, _MOST_WITH_ALL = 0.3, 1.0
_FEWEST_TRACKS, _LEAST_SECONDS = 3, 300.0


def _elsewhere(fit: Fit, radar: int) -> tuple[np.ndarray, np.ndarray]:
    """The design and the sigmas of plots that are nearer or farther, on other sides, and going other ways."""
    rows = np.flatnonzero(fit.problem.radars == radar)
    rows = rows[np.linspace(0, len(rows) - 1, _SAMPLES).astype(int)]
    design, random = fit.linear.design[rows].copy(), np.random.default_rng(0)
    for column, parameter in enumerate(fit.parameters):
        if parameter.name in GAINS.values():
            design[..., column] *= random.uniform(0.4, 1.4, (_SAMPLES, 1))
        elif parameter.name == "bias_time_s" or not parameter.name.startswith("bias"):
            design[..., column] *= random.choice([-1, 1], (_SAMPLES, 1))
    return design, fit.linear.sigmas[rows]


def added_variances(fit: Fit, radar: int, covariance: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For each channel: the variance that the parameters' errors add, and its share of a plot's own."""
    design, sigmas = _elsewhere(fit, radar)
    variances = np.einsum("ncp,pq,ncq->nc", design, fit.covariance if covariance is None else covariance, design)
    return np.median(variances, axis=0), np.minimum(variances / sigmas**2, 1e3).mean(axis=0)


def weak_geometry(fit: Fit, radar: int = 0, advice: str = "", covered: float = 0.0) -> Iterator[Finding]:
    """`covered` is the share that the sigmas are widened for."""
    linear, channels = fit.linear, fit.problem.channels[radar]
    with_all = fit.estimate.covariance(np.ones(len(fit.parameters), bool))
    for covariance, most in ((fit.covariance, _MOST_SHARE), (with_all, _MOST_WITH_ALL)):
        variances, shares = added_variances(fit, radar, covariance)
        shares = shares[: len(channels)] * [channel.quantity != "altitude" for channel in channels]
        if shares.mean() > most + covered:
            worst = int(shares.argmax())
            size = channels[worst].text(2 * variances[worst] ** 0.5)
            yield Alert.WEAK_GEOMETRY(size=size, channel=channels[worst].name, advice=advice)
            return
    if (tracks := fit.estimate.track_count) < _FEWEST_TRACKS:
        seconds = sum(np.ptp(linear.times[linear.tracks == track]) for track in np.unique(linear.tracks))
        if seconds < _LEAST_SECONDS:
            yield Alert.SHORT_TRACK(seconds=seconds, tracks=tracks_text(tracks))
