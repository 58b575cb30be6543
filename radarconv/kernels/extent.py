"""Where a plot can gate a track: the bounds by which `radarconv.gate` finds its candidates.

They must hold all that `innovation.py` lets through, which tests/gating/test_gate.py checks against all pairs.
"""

import math
from typing import NamedTuple

from ..engine.expression import Real, absolute, at_least, at_most, finite, sqrt, where
from ..engine.program import Flags
from ..model.choices import FLAT_AXES
from .estimate import Recipe
from .fused import flags_of, of_own_kind
from .innovation import Pairing
from .inputs import COUPLED_RATE, Inputs
from .matrix import ZERO, Matrix, Vector, chosen, combine, dot, identity, sandwich, subtract, times, transpose
from .moments import jitter
from .mount import Mount
from .pair_rows import MOST_NOISE_AT_PREDICTION, by_height, converted, limits_at_prediction
from .plot import Plot
from .rows import TIGHTEST_CIRCLE
from .site_errors import SHIFTS, TURNS
from .spherical import sight_towards

# A search reaches at least this many sigmas, so that a fixed distance can be given as a sigma.
FEWEST_SIGMAS = 4.5
# The air lengthens a path, bends a ray, and stretches or shears a small step by at most these.
_MOST_EXCESS, _MOST_BENDING_RAD, _MOST_STRETCH, _MOST_SHEAR = 5e-4, 0.03, 1.5, 0.05
# How far the light tails of rows.py, and debiasing, can move a plot: in its variance over its level range.
_MOST_SAG = 20.0
# On an arc, a track's uncertain height adds to the innovation and to its noise, and so counts this many times.
_TRACK_SIGMAS_ON_AN_ARC = 1.6


class Extent(NamedTuple):
    """Vectors are in the tracks' frame. A plot is a point; or without a height an arc, its azimuth's half circle."""

    antenna: Vector
    place: Vector  # the point; or the arc's direction where it is level for the sensor
    up: Vector  # for a point, across its line of sight; for an arc, the sensor's own
    distance: Real
    is_arc: Real
    sigma: Real  # in any direction
    sigma_aside: Real  # across `up`
    sigma_radial: Real
    stretch: Real  # of a step, from the frame to the sensor's own axes
    shear: Real  # the share of a step that may seem to lie across itself
    coupling: Real
    track_sigmas: Real  # how many times a track's sigma counts


class _Own(NamedTuple):
    """What differs between a point and an arc."""

    point: Vector  # in the frame
    axes: Matrix  # outwards on the level, and `up`: in the sensor's own axes
    cos: Real  # of the elevation
    distance: Real
    is_arc: Real
    variances: Vector  # along the line of sight, across it, and upwards
    most_noise: Real  # at a prediction, as a multiple of those
    most_curvature: Real  # likewise, of a sphere's
    fatal: Real
    advisory: Real


def extent(inputs: Inputs, pairing: Pairing) -> tuple[list[list[Real]], Flags]:
    found, fatal, advisory = of_own_kind(inputs, [_of_kind(recipe, pairing.size) for recipe in pairing.recipes])
    numbers = [*found.antenna, *found.place, *found.up, *found[3:]]
    return [numbers], flags_of(inputs, fatal, advisory, computed=finite(found.sigma, *found.place, *found.antenna))


def _of_kind(recipe: Recipe, size: int) -> tuple[Extent, Real, Real]:
    inputs = Inputs(recipe.columns, recipe.sources)
    mount, has_velocity = Mount(inputs, recipe.options.cartesian_frame, angle_rates=False), size > 3
    if has_velocity:
        inputs.given[COUPLED_RATE] = 0.0
    antenna, rotation = mount.chain(refracted=False).forward(ZERO, identity(3))
    coupling = absolute(inputs["range_doppler_coupling"]) if recipe.layout.is_coupled and has_velocity else 0.0
    own = by_height(inputs, recipe, lambda: _point(inputs, recipe, mount, antenna), lambda: _arc(inputs, recipe, mount))
    distance, is_arc, (outwards, up) = own.distance, own.is_arc, (times(rotation, axis) for axis in own.axes)

    # With an altitude, a coupling slides the plot along its arc, by as much as the track's rate says.
    if coupling != 0 and recipe.layout.altitudes:
        is_arc, up = 1.0, transpose(rotation)[2]
    variance = own.most_noise * dot([1.0] * 3, own.variances)
    slack = _MOST_SAG * variance / at_least(sqrt(distance**2 + variance) * at_least(own.cos, TIGHTEST_CIRCLE), 1e-30)
    slack = slack * own.most_curvature
    stretch, shear, bending, excess = _of_the_air(inputs, mount, distance)
    radial_slack = excess + coupling * sqrt(dot(mount.velocity, mount.velocity))
    slack = (slack + radial_slack + is_arc * distance * bending) / FEWEST_SIGMAS
    place = chosen(is_arc > 0.0, outwards, own.point)
    if size in FLAT_AXES:
        # The tracks are lifted onto the sensor's plane. Here that plane is lowered to them, at the plot.
        *level, height = combine([1.0, distance], [antenna, outwards])
        antenna, place, is_arc = [*antenna[:2], antenna[2] - height], [*level, 0.0], 0.0
        stretch, shear, up = 1.0 / absolute(up[2]), 1.0 / absolute(up[2]) - absolute(up[2]), [*ZERO]

    sigma, (radial, across, _) = sqrt(variance) + slack, own.variances
    aside, along = (
        sqrt(own.most_noise * (radial + across)) + slack,
        sqrt(radial) + radial_slack / FEWEST_SIGMAS,
    )
    if recipe.layout.distance != "range":  # its errors do not keep to the line of sight's axes
        aside, along = sigma, math.inf
    may_be_on_an_arc = (own.is_arc > 0.0) | bool(recipe.layout.altitudes or recipe.layout.is_coupled)
    track_sigmas = where(may_be_on_an_arc, _TRACK_SIGMAS_ON_AN_ARC, 1.0)
    bounds = Extent(antenna, place, up, distance, is_arc, sigma, aside, along, stretch, shear, coupling, track_sigmas)
    return bounds, own.fatal, own.advisory


def _of_the_air(inputs: Inputs, mount: Mount, distance: Real) -> tuple[Real, Real, Real, Real]:
    """Bounds on the stretch, the shear, the angle that a tilted sensor's arc is bent by, and the excess range."""
    if not inputs.uses("k_factor", "surface_refractivity"):
        return 1.0, 0.0, 0.0, 0.0
    tilt = sqrt(dot(mount.own_up[:2], mount.own_up[:2]))
    bending = absolute(1.0 - 1.0 / inputs.raw("k_factor")) * distance / mount.antenna.radius
    if inputs.uses("surface_refractivity"):
        return _MOST_STRETCH, _MOST_SHEAR + bending, tilt * (bending + _MOST_BENDING_RAD), _MOST_EXCESS * distance
    return 1.0 + 2.0 * at_most(bending, 1.0), bending, tilt * bending, 0.0


def _point(inputs: Inputs, recipe: Recipe, mount: Mount, antenna: Vector) -> _Own:
    found = converted(inputs, recipe, mount, "unbiased")
    point, _ = mount.chain(found.estimate.refracted).forward(found.position, identity(3))
    sight, offset = sight_towards(found.position), subtract(point, antenna)
    variances = [absolute(row[i]) for i, row in enumerate(sandwich(sight.axes, found.noise))]
    axes, distance = [sight.level_axes[0], sight.axes[2]], sqrt(dot(offset, offset))
    return _Own(
        point, axes, sight.elevation.cos, distance, 0.0, variances, *limits_at_prediction(found), *found.plot.bits()
    )


def _arc(inputs: Inputs, recipe: Recipe, mount: Mount) -> _Own:
    plot = Plot(inputs, recipe.layout, mount)
    distance, azimuth = plot.distance(), plot.azimuth()
    plot.table_axes |= {"range": distance, "elevation": None}
    angle, radial = jitter(plot.sigma("azimuth") ** 2), plot.range_noise()[0]
    across = (distance**2 + radial) * angle.var_sin / angle.mean_cos**2
    if recipe.site_noise:
        shifts, turns = ([plot.sigma(name) for name in names] for names in (SHIFTS, TURNS))
        radial = radial + dot(shifts, shifts) + dot(turns, turns) * dot(mount.lever, mount.lever)
        across = across + dot(turns, turns) * distance**2
    return _Own(
        ZERO,
        [[*azimuth, 0.0], [0.0, 0.0, 1.0]],
        0.0,
        distance,
        1.0,
        [radial, across, 0.0],
        MOST_NOISE_AT_PREDICTION,
        1.0,
        *plot.bits(),
    )
