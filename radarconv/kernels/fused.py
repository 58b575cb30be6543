"""The whole conversion of one plot: the formula behind `radarconv.convert`."""

from collections.abc import Sequence

from ..engine.expression import Condition, Real, at_least, equal, finite, not_, where
from ..engine.program import Flags
from ..model.choices import FRAMES
from ..model.status import Status
from .angle_plots import AnglePlot
from .curved_plots import CurvedPlot
from .estimate import Estimate, Recipe, Recipes, Shared
from .inputs import Inputs
from .matrix import Matrix, Nested, Vector, chosen, combine, dot, extended, flat, product, sandwich, times, transpose
from .mount import Mount
from .plot import Plot
from .site_errors import site_errors, with_motion_errors
from .stages import Chain

# The effective Earth bends a ray at the same rate at any height. Above this, 99% of the air lies below.
HIGHEST_FOR_K_FACTOR_M = 30_000.0


def convert_plot(inputs: Inputs, recipes: Recipes) -> tuple[list[list[Real]], Flags]:
    outputs, fatal, advisory, total = of_own_kind(inputs, [convert_one_kind(recipe) for recipe in recipes])
    return outputs, flags_of(inputs, fatal, advisory, computed=finite(total))


def of_own_kind(inputs: Inputs, results: Sequence[Nested]) -> Nested:
    """Each plot goes through the formulas of all kinds, and keeps the result of its own.

    That is quicker than sorting the plots by kind and back, for a dwell of a dozen as for millions.
    """
    found = results[0]
    for number, own in enumerate(results[1:], 1):
        found = chosen(equal(inputs.setting("kind"), float(number)), own, found)
    return found


def plot_of(inputs: Inputs, recipe: Recipe, mount: Mount) -> AnglePlot | CurvedPlot:
    return (CurvedPlot if recipe.layout.is_curved else AnglePlot)(inputs, recipe, mount)


def convert_one_kind(recipe: Recipe) -> tuple[list[list[Real]], Real, Real, Real]:
    """The state and covariance, and on request the other outputs, the Jacobian and the shared errors.

    Then the fatal and the other flags, and a sum that is finite if the result is.
    """
    inputs = Inputs(recipe.columns, recipe.sources)
    mount = Mount(inputs, FRAMES[recipe.options.frame], recipe.layout.angle_rates)
    plot = plot_of(inputs, recipe, mount)
    estimate = plot.estimate()
    covariance, shared = estimate.covariance, estimate.shared
    if recipe.site_noise:
        covariance, of_site = site_errors(covariance, plot, mount, estimate.pose, recipe)
        shared = shared | of_site
    if recipe.options.state != "position":
        covariance = with_motion_errors(covariance, plot, mount, estimate.pose, recipe.options.state)

    flag_thin_air(plot, mount, estimate)
    stages = mount.chain(estimate.refracted)
    state, onwards = _to_frame(stages, estimate.axes, estimate.state)
    carry = product(onwards, estimate.error_axes)
    covariance = sandwich(carry, covariance)
    outputs = [state, [x for i, row in enumerate(covariance) for x in row[i * recipe.options.columnar :]]]
    outputs += [[_OUTPUTS[name](plot, estimate)] for name in recipe.options.outputs]
    if recipe.options.jacobian:
        jacobian = product(_to_frame(stages, estimate.axes, estimate.plain)[1], estimate.jacobian())
        for row in jacobian if recipe.layout.is_coupled and len(state) > 3 else ():
            row[3] = row[3] - inputs["range_doppler_coupling"] * plot.rate_sign * row[0]
        outputs.append(flat(jacobian))
    if recipe.common:
        absent = Shared(0.0, [0.0] * len(state))  # another kind of plot in this call has it
        errors = [shared.get(name, absent) for name in recipe.common]
        outputs += [
            [error.sigma for error in errors],
            flat(transpose([times(carry, error.effect) for error in errors])),
        ]
    if recipe.options.columnar:
        outputs = [[x] for output in outputs for x in output]

    # A position's three numbers fail together.
    terms = [*state[2:], *(row[i] for i, row in enumerate(covariance))]
    return outputs, *plot.bits(), dot([1.0] * len(terms), terms)


def ground_range_rate(plot: Plot, estimate: Estimate) -> Real:
    plot.flag(Status.DOUBTFUL_RANGE_RATE, plot.inputs.marked("range_rate_doubtful"))
    return plot.measured_rate() + dot(plot.mount.own_velocity, estimate.direction)


_OUTPUTS = {formula.__name__: formula for formula in [ground_range_rate]}


def flag_thin_air(plot: Plot, mount: Mount, estimate: Estimate) -> None:
    if not plot.inputs.uses("k_factor"):
        return
    appears = combine(combine(estimate.plain[:3], estimate.axes), mount.attitude.axes)
    highest = mount.antenna.height + at_least(mount.effective_earth(True).rise(appears), 0.0)
    is_bent = estimate.refracted & not_(equal(plot.inputs.raw("k_factor"), 1.0))
    plot.flag(Status.POOR_GEOMETRY, is_bent & (highest > HIGHEST_FOR_K_FACTOR_M))


def _to_frame(stages: Chain, axes: Matrix, state: Vector) -> tuple[list[Real], Matrix]:
    """The state in the output frame, and its derivative by the state in the sensor's axes."""
    moved = 6 if len(state) == 6 else 3
    result, jacobian = stages.forward(state[:moved], extended(transpose(axes), transpose(axes), moved))
    return [*result, *state[moved:]], jacobian if moved == 6 else extended(jacobian, [], len(state))


def flags_of(inputs: Inputs, fatal: Real, advisory: Real, computed: Condition) -> Flags:
    """A lost row shows only the causes of its loss."""
    status = where(fatal > 0.0, fatal, where(computed, advisory, float(Status.UNDEFINED)))
    unknown = inputs.unknown_sensor
    return Flags(where(unknown, inputs.raw("unknown"), status), (fatal > 0.0) | not_(computed) | unknown)
