"""A plot against a track: the formula behind `radarconv.innovations`."""

import math
from typing import NamedTuple

from ..engine.expression import Condition, Real, absolute, at_least, at_most, finite, not_, sqrt, where
from ..engine.program import Flags
from ..model.choices import FLAT_AXES
from ..model.status import Status
from .doppler import PERSISTENCE, folded, is_ambiguous, predicted_rate
from .elementary import atan2
from .estimate import Recipe, Recipes
from .fused import flags_of, of_own_kind
from .inputs import COUPLED_RATE, Inputs
from .matrix import (
    Matrix,
    Vector,
    add,
    combine,
    diagonal,
    dot,
    flat,
    identity,
    plus,
    plus_outer,
    product,
    sandwich,
    scaled,
    subtract,
    symmetric,
    times,
    trace,
)
from .mount import Mount
from .pair_rows import position_rows
from .plot import Plot
from .rows import Rows
from .sensor_view import on_the_plane
from .site_errors import SITE_ERRORS, motion_errors, site_move
from .spherical import sight_towards

ROWS = 4
_ROUNDING = 1e-6  # of a covariance that was kept in float32
# The columns that carry a track to its plot's time.
PLOT_TIME, TRACK_TIME, PROCESS_NOISE = "plot_time", "track_time", "process_noise"


class Pairing(NamedTuple):
    recipes: Recipes
    size: int  # of a track's state
    is_carried: bool

    @property
    def title(self) -> str:
        return "the innovations of these columns"


class _Carried(NamedTuple):
    """A track's position and any velocity, at its plot's time."""

    state: Vector
    transition: Matrix
    process_noise: Matrix
    covariance: Matrix  # with that noise


class _Update(NamedTuple):
    """All four rows. The gradient is by the carried state."""

    innovation: Vector
    gradient: Matrix
    noise: Matrix
    dimension: Real
    volume: Real
    fatal: Real
    advisory: Real


def innovation(inputs: Inputs, pairing: Pairing) -> tuple[list[list[Real]], Flags]:
    """The innovation, H and R; then the squared distance, the dimension, and the density at an innovation of 0."""
    track = _carried(inputs, pairing)
    rows = of_own_kind(inputs, [_rows(recipe, track) for recipe in pairing.recipes])
    distance, determinant, is_positive = _whitened(
        rows.innovation, plus(sandwich(rows.gradient, track.covariance), rows.noise)
    )
    noise = plus(sandwich(rows.gradient, track.process_noise), rows.noise)
    per_root = where(rows.dimension > 3.5, 1.0, where(rows.dimension > 2.5, math.tau**0.5, math.tau)) / math.tau**2
    outputs = [
        list(rows.innovation),
        flat(product(rows.gradient, track.transition)),
        flat(noise),
        [distance, rows.dimension, rows.volume * per_root / sqrt(determinant)],
    ]
    fatal, is_sound = rows.fatal, _is_sound(inputs, pairing) & (is_positive | not_(finite(determinant)))
    if pairing.is_carried:
        fatal = where(finite(inputs.raw(PLOT_TIME)) | (fatal > 0.0), fatal, float(Status.NOT_FINITE))
    fatal = where(is_sound | (fatal > 0.0), fatal, float(Status.BAD_PREDICTION))
    return outputs, flags_of(inputs, fatal, rows.advisory, computed=finite(distance))


def _is_sound(inputs: Inputs, pairing: Pairing) -> Condition:
    """Whether the track's numbers are finite, and it has a negative variance along no direction."""
    covariance, state = inputs.covariance("covariance", pairing.size), inputs.vector("state", pairing.size)
    numbers = [*state, trace(covariance), *[inputs.raw(TRACK_TIME)] * pairing.is_carried]
    rounding = diagonal([_ROUNDING * row[i] + 1e-30 for i, row in enumerate(covariance)])
    is_positive = _whitened([0.0] * pairing.size, plus(covariance, rounding))[2]
    return finite(dot([1.0] * len(numbers), numbers)) & is_positive


def _carried(inputs: Inputs, pairing: Pairing) -> _Carried:
    """At constant velocity or acceleration, with white noise in the acceleration."""
    size, axes = pairing.size, 2 if pairing.size in FLAT_AXES else 3
    kept = min(size, 2 * axes)
    lag = inputs.raw(PLOT_TIME) - inputs.raw(TRACK_TIME) if pairing.is_carried else 0.0
    steps: Matrix = [[1.0, lag, 0.5 * lag**2], [0.0, 1.0, lag]]
    added = inputs.raw(PROCESS_NOISE) * absolute(lag)
    blocks: Matrix = [[added * lag**2 / 3.0, 0.5 * added * lag], [0.5 * added * lag, added]]

    def on_each_axis(matrix: Matrix, width: int) -> Matrix:
        return [[matrix[i // axes][j // axes] * float(i % axes == j % axes) for j in range(width)] for i in range(kept)]

    transition, noise = on_each_axis(steps, size), on_each_axis(blocks, kept)
    covariance = plus(sandwich(transition, inputs.covariance("covariance", size)), noise)
    return _Carried([dot(row, inputs.vector("state", size)) for row in transition], transition, noise, covariance)


def _rows(recipe: Recipe, track: _Carried) -> _Update:
    inputs = Inputs(recipe.columns, recipe.sources)
    mount, size = Mount(inputs, recipe.options.cartesian_frame, angle_rates=False), len(track.state)
    state, lift = on_the_plane(mount.chain(), track.state) if size in FLAT_AXES else (track.state, identity(size))
    inputs.give_prediction(state, sandwich(lift, track.covariance))
    rate = predicted_rate(inputs, mount) if len(state) == 6 else None
    if rate:
        inputs.given[COUPLED_RATE] = rate.value + at_most(at_least(rate.mean - rate.value, -rate.most), rate.most)
    rows = position_rows(inputs, recipe, mount)
    gradient = [[*row, *[0.0] * (len(state) - 3)] for row in rows.gradient]
    if rate and recipe.layout.is_coupled:
        # Within its own sigma of the antenna, a track's rate is as uncertain as it can be, however steep the gradient.
        fade = sqrt(
            at_most(dot(rate.own[:3], rate.own[:3]) / at_least(trace(inputs.covariance("covariance", 3)), 1e-60), 1.0)
        )
        by_state = [*scaled(fade, rate.gradient[:3]), *rate.gradient[3:]]
        pairs = zip(gradient, scaled(inputs["range_doppler_coupling"], rows.by_range), strict=True)
        gradient = [combine([1.0, share], [row, by_state]) for row, share in pairs]
    update = _Update(
        [*rows.innovation, 0.0],
        [*gradient, [0.0] * len(state)],
        [*([*row, 0.0] for row in rows.noise), [0.0, 0.0, 0.0, 1.0]],
        2.0 + rows.has_height,
        rows.volume,
        rows.fatal,
        rows.advisory,
    )
    is_rated: Condition = False
    if recipe.layout.optional_rate:
        update, is_rated = _with_rate(update, rows, Plot(inputs, recipe.layout, mount), recipe.site_noise)
    if rate and recipe.layout.is_coupled:
        # The rate's omitted term is in the range too. Where the plot has both, their difference is free of it.
        shared = sqrt(at_most(rate.omitted_beside(rows.noise[1][1]), rate.most**2))
        own = [0.0, 0.0, 0.0, where(is_rated, shared, 0.0)]
        both = [*scaled(inputs["range_doppler_coupling"] * shared, rows.by_range), own[3]]
        update = update._replace(noise=plus(plus_outer(update.noise, both), diagonal([-(x**2) for x in own])))
    return update._replace(gradient=product(update.gradient, lift))


def _with_rate(update: _Update, rows: Rows, plot: Plot, site_noise: bool) -> tuple[_Update, Condition]:
    """The fourth row, and whether the plot has a range rate that can be used in it."""
    inputs, rate = plot.inputs, predicted_rate(plot.inputs, plot.mount)
    plot.table_axes |= {"range": plot.distance(), "elevation": atan2(*sight_towards(rate.own[:3]).elevation)}
    is_given = plot.present("range_rate") & inputs.is_set("takes_range_rate")
    sigma = plot.sigma("range_rate") * plot.per_gain
    correlation = inputs.raw("range_rate_correlation") * plot.rate_sign
    of_the_platform = motion_errors(plot, plot.mount, rate.own[:3])
    is_usable = (
        finite(inputs.raw("range_rate"), sigma**2)
        & (absolute(correlation) <= 1.0)
        & not_(plot.faults[Status.BAD_SIGMA])
    )
    is_doubtful = inputs.marked("range_rate_doubtful") | (is_given & not_(is_usable))
    is_usable = is_given & not_(is_doubtful)

    variance, link = (
        sigma**2 + rate.omitted_beside(rows.noise[1][1]),
        scaled(correlation * rows.sigma_range * sigma, rows.by_range),
    )
    for name, effect in zip(SITE_ERRORS, rows.by_site, strict=True) if site_noise else ():
        change = plot.sigma(name) * dot(rate.by_own, site_move(plot.mount, rate.own, name))
        variance, link = variance + change**2, add(link, scaled(change, effect))
    for error in of_the_platform:
        variance = variance + dot(rate.by_own[3:], error) ** 2
    untold = scaled(rows.is_mirrored, rate.upwards)
    variance = variance + PERSISTENCE * dot(untold, times(inputs.covariance("covariance", 6), untold))
    ambiguity = inputs["range_rate_ambiguity"]
    width = ambiguity * plot.per_gain
    is_left = is_usable & is_ambiguous(rate.variance + variance, width)
    is_used = is_usable & not_(is_left)

    last = [*(where(is_used, x, 0.0) for x in link), where(is_used, variance, 1.0)]
    update = update._replace(
        innovation=[*update.innovation[:3], where(is_used, folded(plot.measured_rate() - rate.mean, width), 0.0)],
        gradient=[*update.gradient[:3], [where(is_used, x, 0.0) for x in subtract(rate.gradient, untold)]],
        noise=[*([*row[:3], x] for row, x in zip(update.noise[:3], last, strict=False)), last],
        dimension=update.dimension + where(is_used, 1.0, 0.0),
        # A rate that is left out may lie anywhere in its interval.
        volume=update.volume * where(is_used, plot.per_gain, where(is_left, 1.0 / ambiguity, 1.0)),
        advisory=update.advisory + where(is_doubtful, float(Status.DOUBTFUL_RANGE_RATE), 0.0),
    )
    return update, is_used


def _whitened(vector: Vector, covariance: Matrix) -> tuple[Real, Real, Condition]:
    """vᵀ C⁻¹ v, det C, and whether C is positive definite: by eliminating one row at a time."""
    if not vector:
        return 0.0, 1.0, True
    pivot, *rest = covariance[0]
    shares = scaled(1.0 / pivot, rest)
    distance, determinant, is_positive = _whitened(
        combine([1.0, -vector[0]], [vector[1:], shares]),
        symmetric([combine([1.0, -share], [row[1:], rest]) for row, share in zip(covariance[1:], shares, strict=True)]),
    )
    return distance + vector[0] ** 2 * (1.0 / pivot), determinant * pivot, is_positive & (pivot > 0.0)
