"""The whole conversion of one plot: the formula behind `radarconv.convert`."""

import math
from typing import NamedTuple

from ..engine.expression import Condition, Real, finite, not_, where
from ..engine.program import Flags
from . import moments, spherical
from .inputs import Inputs
from .matrix import (
    Matrix,
    Vector,
    add,
    block_diagonal,
    diagonal,
    dot,
    flat,
    product,
    sandwich,
    scaled,
    times,
    transpose,
)
from .methods import METHODS, Problem
from .moments import Noise, Target
from .mount import Route, chain
from .plot import Content, Plot
from .site_errors import with_site_errors
from .stages import Chain


class Recipe(NamedTuple):
    method: str
    state: str
    route: Route
    content: Content
    site_noise: bool
    jacobian: bool
    columnar: bool
    flags: tuple[tuple[str, int, bool], ...]  # each status flag's name and bit, and whether it is fatal


def convert_plot(inputs: Inputs, recipe: Recipe) -> tuple[list[list[Real]], Flags]:
    """The state, the covariance and perhaps the Jacobian; and the status."""
    plot = Plot(inputs, recipe.content)
    stages = chain(inputs, recipe.route, refracted=plot.by_elevation)
    measured = plot.target(plot.sight)
    plain = moments.plain(measured, recipe.state)
    target, prediction_noise = measured, plot.noise
    if recipe.method == "decorrelated":
        target, prediction_noise = _predicted(plot, stages, 3 if recipe.state == "position" else 6)

    factors, covariance = METHODS[recipe.method](Problem(recipe.state, plain, target, plot.noise, prediction_noise))
    if recipe.site_noise:
        covariance = with_site_errors(covariance, plot, target, recipe.state, recipe.method != "linear")
    level = [factor * x for factor, x in zip(factors, plain, strict=True)]
    if recipe.state == "doppler" and recipe.method != "linear":
        level[3] = level[3] - plot.noise.range_with_rate

    state, onwards = _to_frame(stages, measured, level)
    covariance = sandwich(product(onwards, _error_axes(target, len(level))), covariance)
    outputs = [state, flat(covariance)]
    if recipe.columnar:
        outputs = [[x] for x in (*state, *(x for i, row in enumerate(covariance) for x in row[i:]))]
    if recipe.jacobian:
        outputs.append(flat(product(_to_frame(stages, measured, plain)[1], _jacobian(plot, len(level)))))

    # One sum is infinite or NaN if any of its terms is. A position's three numbers fail together.
    terms = [*state[2:], *(row[i] for i, row in enumerate(covariance))]
    total = dot([1.0] * len(terms), terms)
    return outputs, _status(plot, recipe, computed=finite(total))


def _extended(position: Matrix, velocity: Matrix, size: int) -> Matrix:
    """A matrix for a whole state. The Doppler product is the same in every frame."""
    rest: dict[int, Matrix] = {3: [], 4: [[1.0]], 6: velocity}
    return block_diagonal(position, rest[size])


def _to_frame(stages: Chain, target: Target, level: Vector) -> tuple[list[Real], Matrix]:
    """The state in the output frame, and its derivative by the state in the sensor's axes."""
    axes = transpose(target.sight.level_axes)
    moved = 6 if len(level) == 6 else 3
    state, jacobian = stages.forward(level[:moved], _extended(axes, axes, moved))
    return [*state, *level[moved:]], jacobian if moved == 6 else _extended(jacobian, [], len(level))


def _error_axes(target: Target, size: int) -> Matrix:
    """The level axes, with the crosswise one tilted so that an error along it keeps a measured height."""
    outwards, across, up = axes = target.sight.level_axes
    tilted = add(across, scaled(target.slope.by_cross_range, target.sight.axes[2]))
    return _extended(transpose([outwards, tilted, up]), transpose(axes), size)


def _jacobian(plot: Plot, size: int) -> Matrix:
    """Of the plain conversion in the sensor's axes, by the quantities as they were measured."""
    sight, slope = plot.sight, plot.slope(plot.sight, plot.exact_vertical)
    matrix = spherical.jacobian(sight, 6 if size == 6 else 3)
    for row, upwards in zip(matrix[:3], sight.axes[2], strict=True):
        row[0] = row[0] + slope.by_range * upwards
        row[1] = row[1] + slope.by_cross_range * sight.ground_range * upwards
        row[2] = where(plot.by_elevation, row[2], slope.by_height * upwards)
    if size == 4:
        matrix = [*([*row, 0.0] for row in matrix), [sight.range_rate, 0.0, 0.0, sight.range]]
    scales = [plot.per_gain, 1.0, where(plot.by_elevation, plot.elevation_sign, 1.0)] * 2
    scales[3] = scales[3] * plot.rate_sign
    return product(matrix, diagonal(scales[:size]))


def _predicted(plot: Plot, stages: Chain, size: int) -> tuple[Target, Noise]:
    """The predicted target, and the prediction's variances in the sensor's own coordinates."""
    state, covariance = plot.inputs.vector("state", size), plot.inputs.covariance("covariance", size)
    (right, forward, *rest), back = stages.backward(state)
    own = sandwich(back, covariance)
    # Exactly overhead there is no azimuth. A micrometre aside, its huge variance says the same.
    sight = spherical.sight_of([right, where(right**2 + forward**2 > 1e-12, forward, 1e-6), *rest])
    spread = sandwich(spherical.inverse_jacobian(sight, size), own)
    variances = [row[i] for i, row in enumerate(spread)]
    for variance in (*variances, *(row[i] for i, row in enumerate(covariance))):
        plot.flag("BAD_PREDICTION", not_((variance >= 0.0) & (variance < math.inf)))
    height = dot(plot.vertical, times([row[:3] for row in own[:3]], plot.vertical)) if plot.vertical else 0.0
    vertical = where(plot.by_elevation, variances[2], 0.0), where(plot.by_elevation, 0.0, height)
    return plot.target(sight), Noise(variances[0], variances[1], *vertical, *variances[3:])


def _status(plot: Plot, recipe: Recipe, computed: Condition) -> Flags:
    """A lost row shows only the causes of its loss."""
    bits = {name: float(bit) for name, bit, _ in recipe.flags}
    fatal: Real = 0.0
    advisory: Real = 0.0
    for name, bit, is_fatal in recipe.flags:
        flag = where(plot.faults[name], float(bit), 0.0)
        fatal, advisory = (fatal + flag, advisory) if is_fatal else (fatal, advisory + flag)
    status = where(fatal > 0.0, fatal, where(computed, advisory, bits["UNDEFINED"]))
    unknown = plot.inputs.unknown_sensor
    return Flags(where(unknown, bits["UNKNOWN_SENSOR"], status), (fatal > 0.0) | not_(computed) | unknown)
