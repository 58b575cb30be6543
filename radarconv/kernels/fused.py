"""The whole conversion of one plot: the formula behind `radarconv.convert`."""

from ..engine.expression import Condition, Real, at_least, equal, finite, not_, where
from ..engine.program import Flags
from ..model.choices import FRAMES
from ..model.status import FATAL, Status
from .angle_plots import AnglePlot
from .curved_plots import CurvedPlot
from .estimate import Estimate, Recipe, Recipes, Shared
from .inputs import Inputs
from .matrix import Matrix, Vector, combine, dot, extended, flat, product, sandwich, times, transpose
from .mount import Mount
from .plot import Plot
from .site_errors import site_errors
from .stages import Chain

# The effective Earth bends a ray at the same rate at any height. Above this, 99% of the air lies below.
HIGHEST_FOR_K_FACTOR_M = 30_000.0


def convert_plot(inputs: Inputs, recipes: Recipes) -> tuple[list[list[Real]], Flags]:
    """Each plot goes through the formulas of all kinds, and keeps the result of its own.

    That is quicker than sorting the plots by kind and back, for a dwell of a dozen as for millions.
    """
    outputs, flags = convert_one_kind(recipes[0])
    for number, recipe in enumerate(recipes[1:], 1):
        is_own, (own, own_flags) = equal(inputs.setting("kind"), float(number)), convert_one_kind(recipe)
        outputs = [
            [where(is_own, *pair) for pair in zip(*both, strict=True)] for both in zip(own, outputs, strict=True)
        ]
        lost = (is_own & own_flags.lost) | (not_(is_own) & flags.lost)
        flags = Flags(where(is_own, own_flags.bits, flags.bits), lost)
    return outputs, flags


def convert_one_kind(recipe: Recipe) -> tuple[list[list[Real]], Flags]:
    """The state and covariance; on request the ground range rate, the Jacobian and the shared errors; the status."""
    inputs = Inputs(recipe.columns, recipe.sources)
    mount = Mount(inputs, FRAMES[recipe.options.frame], recipe.layout.angle_rates)
    is_curved = recipe.layout.cosines or recipe.layout.distance != "range"
    plot = (CurvedPlot if is_curved else AnglePlot)(inputs, recipe, mount)
    estimate = plot.estimate()
    covariance, shared = estimate.covariance, estimate.shared
    if recipe.site_noise:
        covariance, of_site = site_errors(covariance, plot, mount, estimate.pose, recipe)
        shared = shared | of_site

    if inputs.uses("k_factor"):
        _flag_thin_air(plot, mount, estimate)
    stages = mount.chain(estimate.refracted)
    state, onwards = _to_frame(stages, estimate.axes, estimate.state)
    carry = product(onwards, estimate.error_axes)
    covariance = sandwich(carry, covariance)
    outputs = [state, [x for i, row in enumerate(covariance) for x in row[i * recipe.options.columnar :]]]
    if recipe.options.ground_range_rate:
        plot.flag(Status.DOUBTFUL_RANGE_RATE, inputs.marked("range_rate_doubtful"))
        outputs.append([plot.measured_rate() + dot(mount.own_velocity, estimate.direction)])
    if recipe.options.jacobian:
        outputs.append(flat(product(_to_frame(stages, estimate.axes, estimate.plain)[1], estimate.jacobian())))
    if recipe.common:
        absent = Shared(0.0, [0.0] * len(state))  # another kind of plot in this call has it
        errors = [shared.get(name, absent) for name in recipe.common]
        outputs += [
            [error.sigma for error in errors],
            flat(transpose([times(carry, error.effect) for error in errors])),
        ]
    if recipe.options.columnar:
        outputs = [[x] for output in outputs for x in output]

    # One sum is infinite or NaN if any of its terms is. A position's three numbers fail together.
    terms = [*state[2:], *(row[i] for i, row in enumerate(covariance))]
    return outputs, _status(plot, computed=finite(dot([1.0] * len(terms), terms)))


def _flag_thin_air(plot: Plot, mount: Mount, estimate: Estimate) -> None:
    appears = combine(combine(estimate.plain[:3], estimate.axes), mount.attitude.axes)
    highest = mount.antenna.height + at_least(mount.effective_earth(True).rise(appears), 0.0)
    is_bent = estimate.refracted & not_(equal(plot.inputs.raw("k_factor"), 1.0))
    plot.flag(Status.POOR_GEOMETRY, is_bent & (highest > HIGHEST_FOR_K_FACTOR_M))


def _to_frame(stages: Chain, axes: Matrix, state: Vector) -> tuple[list[Real], Matrix]:
    """The state in the output frame, and its derivative by the state in the sensor's axes."""
    moved = 6 if len(state) == 6 else 3
    result, jacobian = stages.forward(state[:moved], extended(transpose(axes), transpose(axes), moved))
    return [*result, *state[moved:]], jacobian if moved == 6 else extended(jacobian, [], len(state))


def _status(plot: Plot, computed: Condition) -> Flags:
    """A lost row shows only the causes of its loss."""
    fatal: Real = 0.0
    advisory: Real = 0.0
    for flag in Status:
        bit = where(plot.faults[flag], float(flag), 0.0)
        fatal, advisory = (fatal + bit, advisory) if flag & FATAL else (fatal, advisory + bit)
    status = where(fatal > 0.0, fatal, where(computed, advisory, float(Status.UNDEFINED)))
    unknown = plot.inputs.unknown_sensor
    return Flags(where(unknown, plot.inputs.raw("unknown"), status), (fatal > 0.0) | not_(computed) | unknown)
