"""Where a plot can gate a track: the bounds by which `radarconv.gate` finds its candidates.

They must hold all that `innovation.py` lets through, which tests/gating/test_gate.py checks against all pairs.
"""

import math
from typing import NamedTuple

from ..engine.expression import Real, absolute, at_least, at_most, finite, sqrt
from ..engine.program import Flags
from ..model.choices import FLAT_AXES
from .estimate import Recipe
from .fused import flags_of, of_own_kind
from .innovation import Pairing
from .inputs import COUPLED_RATE, Inputs
from .matrix import ZERO, Vector, chosen, combine, dot, identity, subtract, times, trace, transpose
from .moments import jitter
from .mount import Mount
from .pair_rows import MOST_NOISE_AT_PREDICTION, converted, has_height
from .plot import Plot
from .site_errors import SHIFTS, TURNS
from .spherical import sight_towards

# A search reaches at least this many sigmas, so that a fixed distance can be given as a sigma.
FEWEST_SIGMAS = 4.5
# The air lengthens a path, bends a ray, and stretches or shears a small step by at most these.
_MOST_EXCESS, _MOST_BENDING_RAD, _MOST_STRETCH, _MOST_SHEAR = 5e-4, 0.03, 1.5, 0.05
# How far the light tails of pair_rows.py, and debiasing, can move a plot: in its variance over its range.
_MOST_SAG = 64.0


class Extent(NamedTuple):
    """Vectors are in the tracks' frame. A plot is a point, or without a height the half circle of its azimuth."""

    antenna: Vector
    point: Vector
    outwards: Vector  # of the half circle, which is level for the sensor
    up: Vector
    distance: Real
    is_arc: Real
    sigma: Real  # in any direction
    sigma_radial: Real
    stretch: Real  # of a step, from the frame to the sensor's own axes
    shear: Real  # the share of a step across the line of sight that may seem to lie along it
    coupling: Real


def extent(inputs: Inputs, pairing: Pairing) -> tuple[list[list[Real]], Flags]:
    found, fatal, advisory = of_own_kind(inputs, [_of_kind(recipe, pairing.size) for recipe in pairing.recipes])
    numbers = [*found.antenna, *found.point, *found.outwards, *found.up, *found[4:]]
    return [numbers], flags_of(inputs, fatal, advisory, computed=finite(found.sigma))


def _of_kind(recipe: Recipe, size: int) -> tuple[Extent, Real, Real]:
    inputs = Inputs(recipe.columns, recipe.sources)
    mount, condition = Mount(inputs, recipe.options.cartesian_frame, angle_rates=False), has_height(inputs, recipe)
    has_velocity = size > 3
    if has_velocity:
        inputs.given[COUPLED_RATE] = 0.0
    antenna, rotation = mount.chain(refracted=False).forward(ZERO, identity(3))
    coupling = absolute(inputs["range_doppler_coupling"]) if recipe.layout.is_coupled and has_velocity else 0.0

    if isinstance(condition, bool):
        found = (_point if condition else _arc)(inputs, recipe, mount)
    else:
        found = chosen(condition, _point(inputs, recipe, mount), _arc(inputs, recipe, mount))
    distance, variance = found.distance, MOST_NOISE_AT_PREDICTION * found.variance
    slack = _MOST_SAG * variance / at_least(sqrt(distance**2 + found.variance), 1e-30)
    radial_slack = coupling * sqrt(dot(mount.velocity, mount.velocity))
    stretch: Real = 1.0
    shear: Real = 0.0
    if inputs.uses("k_factor", "surface_refractivity"):
        tilt = sqrt(dot(mount.own_up[:2], mount.own_up[:2]))
        bending = absolute(1.0 - 1.0 / inputs.raw("k_factor")) * distance / mount.antenna.radius
        if inputs.uses("surface_refractivity"):
            bending, shear, radial_slack = (
                bending + _MOST_BENDING_RAD,
                _MOST_SHEAR,
                radial_slack + _MOST_EXCESS * distance,
            )
        stretch = _MOST_STRETCH if inputs.uses("surface_refractivity") else 1.0 + 2.0 * at_most(bending, 1.0)
        slack = slack + found.is_arc * distance * tilt * bending
    point, up, is_arc = found.point, transpose(rotation)[2], found.is_arc
    outwards = times(rotation, found.outwards)
    if size in FLAT_AXES:
        # The tracks are lifted onto the sensor's plane. Here that plane is lowered to them, at the plot.
        point, is_arc = combine([1.0, distance], [antenna, outwards]), 0.0
        antenna, point = [*antenna[:2], antenna[2] - point[2]], [*point[:2], 0.0]
        stretch = 1.0 / absolute(up[2])
        shear = stretch - absolute(up[2])
    sigma = sqrt(variance) + (slack + radial_slack) / FEWEST_SIGMAS
    is_bistatic = recipe.layout.distance != "range"  # its thin axis is not the radial one
    sigma_radial = math.inf if is_bistatic else sqrt(found.radial_variance) + radial_slack / FEWEST_SIGMAS
    bounds = Extent(antenna, point, outwards, up, distance, is_arc, sigma, sigma_radial, stretch, shear, coupling)
    return bounds, found.fatal, found.advisory


class _Own(NamedTuple):
    point: Vector
    outwards: Vector  # in the sensor's own axes
    distance: Real
    is_arc: Real
    variance: Real  # the trace of the covariance
    radial_variance: Real
    fatal: Real
    advisory: Real


def _point(inputs: Inputs, recipe: Recipe, mount: Mount) -> _Own:
    found = converted(inputs, recipe, mount, "unbiased")
    point, _ = mount.chain(found.estimate.refracted).forward(found.position, identity(3))
    offset = subtract(point, mount.chain(refracted=False).forward(ZERO, identity(3))[0])
    sight = sight_towards(found.position)
    # With an altitude, a coupling slides the plot along its half circle, by as much as the track's rate says.
    slides = recipe.layout.is_coupled and bool(recipe.layout.altitudes)
    radial = dot(sight.axes[0], times(found.noise, sight.axes[0]))
    distance = sqrt(dot(offset, offset))
    return _Own(point, sight.level_axes[0], distance, float(slides), trace(found.noise), radial, *found.plot.bits())


def _arc(inputs: Inputs, recipe: Recipe, mount: Mount) -> _Own:
    plot = Plot(inputs, recipe.layout, mount)
    distance, azimuth = plot.distance(), plot.azimuth()
    plot.table_axes |= {"range": distance, "elevation": None}
    angle, radial = jitter(plot.sigma("azimuth") ** 2), plot.range_noise()[0]
    across = distance**2 * angle.var_sin / angle.mean_cos**2
    if recipe.site_noise:
        shifts, turns = ([plot.sigma(name) for name in names] for names in (SHIFTS, TURNS))
        radial = radial + dot(shifts, shifts) + dot(turns, turns) * dot(mount.lever, mount.lever)
        across = across + dot(turns, turns) * distance**2
    return _Own(ZERO, [*azimuth, 0.0], distance, 1.0, radial + across, radial, *plot.bits())
