"""What a plot's position says of a track: up to three rows of a Kalman update.

The rows lie along the predicted line of sight, level across it, and upwards. The prediction is among the inputs.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, at_least, at_most, equal, not_, sqrt, where
from ..model.status import Status
from ..model.units import LEVEL_FLAGS, PRESSURE_HEIGHTS
from .doppler import PERSISTENCE
from .elementary import atan2, exp
from .estimate import Estimate, Recipe
from .fused import flag_thin_air, plot_of
from .inputs import Inputs
from .matrix import (
    ZERO,
    Matrix,
    Nested,
    Vector,
    chosen,
    combine,
    cross,
    diagonal,
    dot,
    identity,
    plus,
    plus_outer,
    product,
    sandwich,
    scaled,
    subtract,
    times,
    trace,
    transpose,
)
from .moments import jitter
from .mount import Mount
from .plot import Plot
from .site_errors import SITE_ERRORS, TURNS, site_errors, site_move
from .spherical import Sight, sight_towards

# The noise at the prediction serves while its trace is at most this many times that at the plot. Beyond that the
# prediction is too vague, or too far off, to tell where the noise lies. The gate's search relies on this bound.
MOST_NOISE_AT_PREDICTION = 2.0
# For χ² distributed s, with one degree of freedom: e⁻ˢ has the mean 1/√3, and a regression on s of -1/√27.
_MEAN_FADE, _FADE_SCALE = 3**-0.5, 27**0.5
_TAIL_VARIANCE = 27 * (1 / 5**0.5 - 1 / 3) - 2
# Plots further out than these squared sigmas are beyond any useful gate.
_LONGEST_TAIL = 20.0
# Near the zenith, the circle of azimuths counts as no tighter than this share of the range.
TIGHTEST_CIRCLE = 0.25
# A track tells no azimuth if its sigmas, across and outwards on the level, exceed these shares of its ground range.
_VAGUE_ACROSS, _VAGUE_OUTWARDS = 0.05, 0.3
# Such a track may lie this many sigmas on the other side of the antenna before that counts against a plot.
_MOST_SIGMAS_BEHIND = 2.5
# For a plot without a height, a track's height sigma counts for at most this share of the range, and the gradient by
# the height fades faster still. Otherwise ranges would count for nothing, and the track would be drawn into the zenith.
# A height that the plot cannot reach counts in full.
_WIDEST_ELEVATION = 0.15


class Rows(NamedTuple):
    innovation: Vector
    gradient: Matrix  # by the track's position
    noise: Matrix
    has_height: Real  # 1 or 0: whether the third row is in use
    by_range: Vector  # how an error of the range moves the innovation
    by_site: Matrix  # how one sigma of each of the site's errors does
    sigma_range: Real
    volume: Real  # the innovation's, for a unit volume of the measured coordinates
    fatal: Real  # the plot's flags
    advisory: Real


class Converted(NamedTuple):
    """A plot with a height, in the sensor's own axes."""

    plot: Plot
    estimate: Estimate
    position: Vector
    noise: Matrix
    by_range: Vector
    by_site: Matrix


def by_height(inputs: Inputs, recipe: Recipe, with_one: Callable[[], Nested], without: Callable[[], Nested]) -> Nested:
    """The result for a plot that has a third coordinate, or that for one that has none."""
    if recipe.layout.is_curved:
        return with_one()
    has_one: Condition = False
    for name in (*["elevation"] * recipe.layout.elevation, *recipe.layout.altitudes):
        is_doubtful = name.startswith(PRESSURE_HEIGHTS) and _has_doubtful_level(inputs, recipe)
        has_one = has_one | (equal(inputs.raw(name), inputs.raw(name)) & not_(is_doubtful))
    return without() if has_one is False else chosen(has_one, with_one(), without())


def _has_doubtful_level(inputs: Inputs, recipe: Recipe) -> Condition:
    found: Condition = False
    for name in (name for name in recipe.layout.altitudes if name.startswith(PRESSURE_HEIGHTS)):
        for mark in LEVEL_FLAGS:
            found = found | (inputs.marked(mark) & equal(inputs.raw(name), inputs.raw(name)))
    return found


def position_rows(inputs: Inputs, recipe: Recipe, mount: Mount) -> Rows:
    return by_height(
        inputs, recipe, lambda: _with_height(inputs, recipe, mount), lambda: _without_height(inputs, recipe, mount)
    )


def converted(inputs: Inputs, recipe: Recipe, mount: Mount, method: str) -> Converted:
    recipe = recipe._replace(options=recipe.options._replace(method=method))
    plot = plot_of(inputs, recipe, mount)
    estimate = plot.estimate()
    flag_thin_air(plot, mount, estimate)
    noise = sandwich(estimate.error_axes, estimate.covariance)
    # The regression of the error on its radial part. A plot with an altitude slides, to keep that.
    radial = sight_towards(combine(estimate.pose.motion[:3], estimate.pose.axes)).axes[0]
    along = dot(radial, times(noise, radial))
    by_range = combine(
        [1.0, 1.0 / at_least(along, 1e-30)], [radial, subtract(times(noise, radial), scaled(along, radial))]
    )
    by_site = [ZERO] * len(SITE_ERRORS)
    if recipe.site_noise:
        covariance, errors = site_errors(estimate.covariance, plot, mount, estimate.pose, recipe)
        noise = sandwich(estimate.error_axes, covariance)
        by_site = [scaled(errors[name].sigma, times(estimate.error_axes, errors[name].effect)) for name in SITE_ERRORS]
    return Converted(plot, estimate, combine(estimate.state, estimate.axes), noise, by_range, by_site)


def _with_height(inputs: Inputs, recipe: Recipe, mount: Mount) -> Rows:
    """The decorrelated conversion, less the prediction."""
    measured, predicted = (converted(inputs, recipe, mount, method) for method in ("unbiased", "decorrelated"))
    track, back = mount.chain(measured.estimate.refracted).backward(inputs.vector("state", 3))
    own = sandwich(back, inputs.covariance("covariance", 3))
    for name in TURNS if recipe.site_noise else ():  # a turn moves the true target, not the predicted one
        start = site_move(mount, ZERO, name)
        swing = transpose([subtract(site_move(mount, axis, name), start) for axis in identity(3)])
        swung = sandwich([scaled(measured.plot.sigma(name), row) for row in swing], own)
        predicted = predicted._replace(noise=plus(predicted.noise, swung))
    is_near = trace(predicted.noise) <= MOST_NOISE_AT_PREDICTION * trace(measured.noise)
    is_near = is_near & not_(predicted.plot.faults[Status.BAD_PREDICTION])
    noise, by_range, by_site = chosen(is_near, predicted[3:], measured[3:])

    sight = sight_towards(track)
    axes, gradient = sight.axes, product(sight.axes, back)
    distance = sqrt(dot(measured.position, measured.position) + trace(measured.noise))
    innovation, noise = _with_light_tails(
        times(axes, subtract(measured.position, track)),
        sandwich(axes, noise),
        sandwich(axes, own),
        sight,
        where(is_near, 1.0 / at_least(distance, 1e-30), 0.0),
    )
    plot, (first, second, third) = measured.plot, measured.estimate.jacobian()
    return Rows(
        innovation,
        gradient,
        noise,
        1.0,
        times(axes, by_range),
        [times(axes, effect) for effect in by_site],
        0.0 if plot.layout.distance != "range" else plot.sigma("range") * plot.per_gain,
        absolute(dot(first, cross(second, third))),
        *plot.bits(),
    )


def _without_height(inputs: Inputs, recipe: Recipe, mount: Mount) -> Rows:
    """The plot is converted at the prediction's elevation."""
    track, back = mount.chain().backward(inputs.vector("state", 3))
    predicted, plot = sight_towards(track), Plot(inputs, recipe.layout, mount)
    distance, azimuth, own = plot.distance(), plot.azimuth(), sandwich(back, inputs.covariance("covariance", 3))
    share = at_most(_WIDEST_ELEVATION * distance / sqrt(at_least(own[2][2], 1e-60)), 1.0)
    share = where(absolute(track[2]) > distance, 1.0, share)
    own, back = sandwich(diagonal([1.0, 1.0, share]), own), product(diagonal([1.0, 1.0, share**2]), back)
    plot.table_axes |= {"range": distance, "elevation": atan2(*predicted.elevation)}
    plot.flag(Status.DOUBTFUL_ALTITUDE, _has_doubtful_level(inputs, recipe))
    angle = jitter(plot.sigma("azimuth") ** 2)

    # Near the zenith, or if the track is vague, it tells no azimuth. The rows then keep to the plot's.
    outwards_spread, across_spread = (dot(axis, times(own, axis)) for axis in predicted.level_axes[:2])
    ground2 = predicted.ground_range**2
    is_vague = across_spread > ground2 * at_least(4.0 * angle.var_sin, _VAGUE_ACROSS**2)
    is_vague = is_vague | (outwards_spread > ground2 * _VAGUE_OUTWARDS**2)
    towards = chosen(is_vague, azimuth, predicted.azimuth)
    ahead = dot(track[:2], towards)
    sight = Sight(distance, towards, sight_towards([0.0, absolute(ahead), track[2]]).elevation)
    axes, (sin, cos), gradient = sight.axes, sight.elevation, product(sight.axes, back)
    spread = sandwich(axes, own)
    across_spread, up_spread = spread[1][1], at_least(spread[2][2], 0.0)

    turn_sin = azimuth.sin * towards.cos - azimuth.cos * towards.sin
    turn_cos, ground = dot(azimuth, towards), distance * cos
    stretch = where(is_vague, angle.mean_cos, 1.0 / angle.mean_cos)
    # A track of uncertain height lies on an arc, and so falls short of the plot on average. A planar radar's
    # targets keep to its plane, however vague their tracks are.
    raised = up_spread / at_least(distance**2, 1e-60)
    lowered = exp(-0.5 * raised * where(recipe.layout.planar, share**2, 1.0))
    radial = distance * lowered + cos * ground * (turn_cos * stretch - 1.0) - dot(axes[0], track)
    across = ground * turn_sin * stretch - dot(axes[1], track)
    # What the third row would have held counts with the second, or a plot from beyond the zenith could seem near.
    behind = at_least(
        -ahead - _MOST_SIGMAS_BEHIND * sqrt(absolute(dot(sight.level_axes[0], times(own, sight.level_axes[0])))), 0.0
    )
    beyond = where(is_vague, behind, sin * ground * (turn_cos - 1.0))
    across = where(across < 0.0, -1.0, 1.0) * sqrt(across**2 + beyond**2)

    range_variance = plot.range_noise()[0]
    # The true ground range is uncertain. Were that to count only once, a track near the zenith would be drawn into it.
    arm2 = ground**2 + range_variance + (distance * sin) ** 2 * at_most(PERSISTENCE * raised, 1.0)
    noise: Matrix = diagonal([range_variance, arm2 * angle.var_sin / angle.mean_cos**2, 0.0])
    by_site = [ZERO] * len(SITE_ERRORS)
    if recipe.site_noise:
        moves = (site_move(mount, scaled(distance, axes[0]), name) for name in SITE_ERRORS)
        by_site = [
            [*scaled(plot.sigma(n), times(axes[:2], move)), 0.0] for n, move in zip(SITE_ERRORS, moves, strict=True)
        ]
        for effect in by_site:
            noise = plus_outer(noise, effect)

    # The true line of sight is turned from the predicted one, which mixes the noise along and across it.
    turned = where(is_vague, 0.0, across_spread / at_least(predicted.range**2, 1e-60))
    across_noise, curvature = noise[1][1], 1.0 / at_least(sqrt(distance**2 + noise[0][0]), 1e-30)
    sag = at_most(0.5 * PERSISTENCE * up_spread * raised, at_most(up_spread, distance**2))
    scaled_wrongly = where(is_vague, 0.0, across_spread * sin**2 * up_spread / at_least(ground2, 1e-60))
    noise = plus_outer(noise, [sqrt(sag + across_noise * (turned + 0.5 * across_noise * curvature**2)), 0.0, 0.0])
    noise = plus_outer(noise, [0.0, sqrt(range_variance * turned + at_most(scaled_wrongly, across_spread)), 0.0])
    innovation, noise = _with_light_tails([radial, across, 0.0], noise, spread, sight, where(is_vague, 0.0, curvature))
    return Rows(
        [*innovation[:2], 0.0],
        [*gradient[:2], ZERO],
        [[*noise[0][:2], 0.0], [*noise[1][:2], 0.0], [0.0, 0.0, 1.0]],
        0.0,
        [1.0, 0.0, 0.0],
        by_site,
        plot.sigma("range") * plot.per_gain,
        sqrt(ground**2 + range_variance + (distance * sin) ** 2 * at_most(raised, 1.0)) * plot.per_gain,
        *plot.bits(),
    )


def _with_light_tails(
    innovation: Vector, noise: Matrix, spread: Matrix, sight: Sight, curvature: Real
) -> tuple[Vector, Matrix]:
    """The innovation and its noise, made nearly Gaussian. `spread` is the prediction's covariance along the rows.

    A plot that lies Δ aside falls short by Δ²/2r, which with coarse angles outweighs the range's noise. Its long tail
    would put 3% of the true plots outside a gate of 99.9%. So a bounded function of Δ takes its place. That has the
    same mean and the same regression on Δ², and therefore tells a filter the same.
    """
    sin, cos = sight.elevation
    inwards: dict[int, Vector] = {1: scaled(1.0 / at_least(cos, TIGHTEST_CIRCLE), [cos, 0.0, -sin]), 2: [1.0, 0.0, 0.0]}
    moved, wider = innovation, noise
    for row, direction in inwards.items():
        total = at_least(spread[row][row] + noise[row][row], 1e-30)
        squared = at_most(innovation[row] ** 2 / total, _LONGEST_TAIL)
        # The share of Δ² that the prediction's own error explains is no noise, and stays.
        step = scaled(0.5 * curvature * noise[row][row] * (1.0 + spread[row][row] / total), direction)
        moved = combine([1.0, squared - 1.0 - _FADE_SCALE * (_MEAN_FADE - exp(-squared))], [moved, step])
        wider = plus_outer(wider, scaled(_TAIL_VARIANCE**0.5, step))
    return moved, wider
