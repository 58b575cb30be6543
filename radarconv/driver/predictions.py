"""A filter's prediction, as columns of a kernel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model.choices import FLAT_AXES, FRAMES
from ..model.errors import RadarconvError
from ..model.measurements import Measurements
from ..model.status import Status
from ..tables.arrow import Column
from ..transforms.feeding import covariances, states

Prediction = tuple[ArrayLike, ArrayLike]


_NEAR_SQUARED, _FAR_SIGMAS, _SAMPLE_ROWS = 12.0**2, 15.0, 64
_SEQUENCES = tuple, list
_DEGREE_M = 111e3
_ANY_HEIGHT_M = 1500.0  # as a sigma: a track may well know better than an assumed altitude
FAR_PREDICTIONS = (
    "the predictions are grossly far from their plots, so the covariances are wrong. A prediction must be in the "
    "output frame; and in the order x, y, z, vx, vy, vz, which is not Stone Soup's x, vx, y, vy, z, vz."
)


class AnyTrack(NamedTuple):
    """A prediction that a tracker merely tries a plot against, and that may lie anywhere."""

    state: np.ndarray
    covariance: np.ndarray


def are_far(prediction: Prediction, result: Measurements, is_flat: bool) -> bool:
    """Most of them; or, of one prediction for all plots, even the nearest plot."""
    # One sound row shows that the order and the frame are right, and costs next to nothing.
    try:
        ours, theirs = result.state.item, prediction[0].item  # type: ignore[union-attr]
        distance = math.hypot(ours(0) - theirs(0), ours(1) - theirs(1), 0 if is_flat else ours(2) - theirs(2))
        variance = result.covariance.item(0) + prediction[1].item(0)  # type: ignore[union-attr]
        if distance * distance < _NEAR_SQUARED * variance and not FRAMES[result.frame].is_in_degrees:
            return False
    except (AttributeError, IndexError):  # a list, or no rows
        pass
    if not len(result.status) or isinstance(prediction, AnyTrack):
        return False
    state, covariance, axes = np.asarray(prediction[0]), np.asarray(prediction[1]), 2 if is_flat else 3
    rows = slice(None, None, 1 if state.ndim == 1 else len(state) // _SAMPLE_ROWS + 1)
    gaps = result.state[rows, :axes] - (state if state.ndim == 1 else state[rows])[..., :axes]
    if FRAMES[result.frame].is_in_degrees:
        gaps[:, :2] = ((gaps[:, :2] + 180) % 360 - 180) * _DEGREE_M
        gaps[:, 1] *= np.cos(np.radians(result.state[rows, 0]))
    spreads = result.covariance[rows], covariance if covariance.ndim == 2 else covariance[rows]
    with np.errstate(all="ignore"):
        variances = sum(np.trace(one[..., :axes, :axes], axis1=-2, axis2=-1) for one in spreads)
        variances = variances + _ANY_HEIGHT_M**2 * (result.status[rows] & Status.ASSUMED_ALTITUDE.value != 0)
        if common := result.common:
            sigmas = common.sigmas if common.sigmas.ndim == 1 else common.sigmas[rows, None]
            variances = variances + np.sum((common.jacobian[rows, :axes] * sigmas) ** 2, axis=(1, 2))
        squares = np.sum(gaps**2, axis=1) / variances
    squares = squares[np.isfinite(squares)]
    return bool(len(squares) and (np.min if state.ndim == 1 else np.median)(squares) > _FAR_SIGMAS**2)


class PredictionColumns:
    """Puts a prediction's numbers among the plots' own columns, in the order of the kernel's `names`.

    The kernel reads a state of `size` numbers. With `is_flat`, a 2-D track will do.
    """

    def __init__(self, names: Sequence[str], own_names: Sequence[str], size: int, is_flat: bool) -> None:
        self.size, self.is_flat = size, is_flat
        self.sizes = sorted({size, 6, 9, *((size * 2 // 3, 4) if is_flat else ())})
        self._places = {given: [_place(name, own_names, given) for name in names] for given in self.sizes}

    def merged(self, own: list[Column], prediction: Prediction | None) -> list[Column]:
        if not isinstance(prediction, _SEQUENCES) or len(prediction) != 2 or prediction[1] is None:
            raise RadarconvError('method="decorrelated" needs prediction=(state, covariance), in the output frame.')
        rows, state = len(own[0]), states("the prediction's state", prediction[0], self.sizes)
        size = state.shape[-1]
        covariance = covariances(prediction[1], size)
        parts = own, _by_number(state, 1, rows), _by_number(covariance, 2, rows)
        return [_ZERO[:rows] if part == _ABSENT else parts[part][place] for part, place in self._places[size]]


_OWN, _STATE, _COVARIANCE, _ABSENT = range(4)
_ZERO = np.broadcast_to(0.0, 2**40)


def _place(name: str, own_names: Sequence[str], size: int) -> tuple[int, int]:
    if name in own_names:
        return _OWN, own_names.index(name)
    axes, (kind, *numbers) = FLAT_AXES.get(size, range(size)), name.split(".")
    if any(int(number) not in axes for number in numbers):
        return _ABSENT, 0
    places = [axes.index(int(number)) for number in numbers]
    return (_STATE, places[0]) if kind == "state" else (_COVARIANCE, places[0] * size + places[1])


def _by_number(array: np.ndarray, axes_of_one: int, rows: int) -> np.ndarray:
    """A view with a column of `rows` for each number of a vector or matrix. `array` holds one, or one for each row."""
    if array.ndim == axes_of_one:
        return np.ndarray((array.size, rows), float, np.ascontiguousarray(array), 0, (8, 0))
    if len(array) != rows:
        raise RadarconvError(f"the prediction has {len(array)} rows for {rows} plots. Give one, or one each.")
    return array.reshape(rows, math.prod(array.shape[1:])).T
