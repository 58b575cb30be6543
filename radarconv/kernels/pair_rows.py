"""What a plot's position says of a track, for each kind of plot. The prediction is among the inputs."""

from collections.abc import Callable
from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, at_least, at_most, equal, not_, sqrt, where
from ..model.status import Status
from ..model.units import PRESSURE_HEIGHTS
from .angle_plots import AnglePlot
from .arc_rows import has_doubtful_level, with_altitude, without_height
from .curved_plots import CurvedPlot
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
    dot,
    identity,
    plus,
    product,
    sandwich,
    scaled,
    subtract,
    times,
    trace,
    transpose,
)
from .mount import Mount
from .plot import Plot
from .rows import Rows, with_light_tails
from .site_errors import SITE_ERRORS, TURNS, site_errors, site_move
from .spherical import sight_towards

# The noise at the prediction serves while its trace is at most this many times that at the plot. Beyond that the
# prediction is too vague, or too far off, to tell where the noise lies.
MOST_NOISE_AT_PREDICTION = 2.0
# Near a baseline, a bistatic plot's noise and curvature change quickly. So both may be this many times the plot's own
# curvature, up to these limits.
_BY_OWN_CURVATURE, _MOST_BISTATIC_NOISE, _MOST_CURVATURE = 4.0, 20.0, 100.0
# An uncertain altitude puts a plot on an arc. Its bend matters once the mean sag is this share of the range's sigma.
_SAG_THAT_MATTERS = 0.03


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
        is_doubtful = name.startswith(PRESSURE_HEIGHTS) and has_doubtful_level(inputs, recipe)
        has_one = has_one | (equal(inputs.raw(name), inputs.raw(name)) & not_(is_doubtful))
    return without() if has_one is False else chosen(has_one, with_one(), without())


def position_rows(inputs: Inputs, recipe: Recipe, mount: Mount) -> Rows:
    return by_height(
        inputs, recipe, lambda: _with_height(inputs, recipe, mount), lambda: without_height(inputs, recipe, mount)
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


def limits_at_prediction(found: Converted) -> tuple[Real, Real]:
    """Of the noise, as a multiple of the plot's own, and of `_curvature`. The gate's search relies on these bounds."""
    if found.plot.layout.distance == "range":
        return MOST_NOISE_AT_PREDICTION, 1.0
    most = _BY_OWN_CURVATURE * at_least(_curvature(found.plot, found.position), 0.5)
    return at_most(most, _MOST_BISTATIC_NOISE), at_most(most, _MOST_CURVATURE)


def _curvature(plot: Plot, point: Vector) -> Real:
    """Of the surface of equal paths, over that of the receiver's sphere. Any step across the line of sight meets it."""
    if not (isinstance(plot, CurvedPlot) and plot.is_bistatic):
        return 1.0
    away = subtract(point, plot.transmitter)
    first_leg, second_leg = sqrt(dot(point, point)), sqrt(dot(away, away))
    return first_leg * (first_leg + second_leg) / at_least(first_leg * second_leg + dot(point, away), 1e-30)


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
    most_noise, most_curvature = limits_at_prediction(measured)
    is_near = trace(predicted.noise) <= most_noise * trace(measured.noise)
    is_near = is_near & not_(predicted.plot.faults[Status.BAD_PREDICTION])
    noise, by_range, by_site = chosen(is_near, predicted[3:], measured[3:])

    sight = sight_towards(track)
    axes, gradient, spread = sight.axes, product(sight.axes, back), sandwich(sight.axes, own)
    distance = sqrt(dot(measured.position, measured.position) + trace(measured.noise))
    plot, (first, second, third) = measured.plot, measured.estimate.jacobian()
    innovation, noise = with_light_tails(
        times(axes, subtract(measured.position, track)),
        sandwich(axes, noise),
        spread,
        sight,
        where(is_near, 1.0 / at_least(distance, 1e-30), 0.0),
        at_most(_curvature(plot, track), most_curvature) - 1.0,
    )
    rows = Rows(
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
    if not (isinstance(plot, AnglePlot) and plot.layout.altitudes and plot.height):
        return rows
    # A straight line then stands better for the track's short piece of that arc than for the plot's long one.
    is_bent = 0.5 * noise[2][2] > _SAG_THAT_MATTERS * distance * sqrt(plot.noise.range)
    is_bent = is_bent & plot.height.is_measured & not_(plot.faults[Status.POOR_GEOMETRY])
    on_arc = with_altitude(inputs, recipe, plot)._replace(fatal=rows.fatal, advisory=rows.advisory)
    return chosen(is_bent & (spread[2][2] < noise[2][2]), on_arc, rows)
