"""The rows of a plot that lies somewhere on the arc of its range and azimuth. It is taken at the track's elevation."""

from ..engine.expression import Condition, Real, absolute, at_least, at_most, equal, sqrt, where
from ..model.status import Status
from ..model.units import LEVEL_FLAGS, PRESSURE_HEIGHTS
from .angle_plots import AnglePlot
from .doppler import PERSISTENCE, mirror_persistence
from .elementary import atan2, exp
from .estimate import Recipe
from .heights import height_sigma
from .inputs import Inputs
from .matrix import (
    ZERO,
    Matrix,
    chosen,
    combine,
    diagonal,
    dot,
    plus,
    plus_outer,
    product,
    sandwich,
    scaled,
    subtract,
    times,
)
from .moments import jitter
from .mount import Mount
from .plot import Plot
from .rows import Rows, with_light_tails
from .site_errors import SITE_ERRORS, site_move
from .spherical import Sight, sight_towards

# A track tells no azimuth if its sigmas, across and outwards on the level, exceed these shares of its ground range.
_VAGUE_ACROSS, _VAGUE_OUTWARDS = 0.05, 0.3
# Such a track may lie this many sigmas on the other side of the antenna before that counts against a plot.
_MOST_SIGMAS_BEHIND = 2.5
# For a plot without a height, a track's height sigma counts for at most this share of the range, and the gradient by
# the height fades faster still. Otherwise ranges would count for nothing, and the track would be drawn into the zenith.
# A height that the plot cannot reach counts in full.
_WIDEST_ELEVATION = 0.15
# On which side of the antenna's plane a track lies is uncertain within so many sigmas.
_SIGMAS_OF_A_SIGN = 3.0
# From so many sigmas below a high antenna, ranges count. Its tracks could otherwise never learn their heights.
_SIGMAS_LOOKING_DOWN = 2.0
# Below a low antenna, a track has taken that side from so many sigmas down. One that starts at 0 ± 5 km has not.
_SIGMAS_UNDERGROUND = 0.2
# A slow track averages hundreds of ranges, and would grow thinner than its arc is curved. On a steep line of sight
# it would then take the arc's sag for a height. So the sag counts the more, the thinner the track is beside it.
_THINNEST_ON_A_SLOPE = 100.0
_MOST_PERSISTENCE = 600.0  # the bounds of the gate's search leave room for this


def has_doubtful_level(inputs: Inputs, recipe: Recipe) -> Condition:
    found: Condition = False
    for name in (name for name in recipe.layout.altitudes if name.startswith(PRESSURE_HEIGHTS)):
        for mark in LEVEL_FLAGS:
            found = found | (inputs.marked(mark) & equal(inputs.raw(name), inputs.raw(name)))
    return found


def _mirrored(mount: Mount, rise: Real, variance: Real) -> tuple[Condition, Condition]:
    """Whether a track that lies so far over the antenna's plane may be its target's mirror image in that plane.

    Also whether that is likely enough for ranges to tell it nothing of its height. A track whose own image lies below
    sea level is taken to be on the right side.
    """
    sigma, height = sqrt(at_least(variance, 0.0)), mount.antenna.height
    is_open = (absolute(rise) < height) | (rise < -_SIGMAS_UNDERGROUND * sigma)
    is_possible = is_open & (absolute(rise) < _SIGMAS_OF_A_SIGN * sigma)
    return is_possible, is_possible & (at_most(-rise, height) < _SIGMAS_LOOKING_DOWN * sigma)


def without_height(inputs: Inputs, recipe: Recipe, mount: Mount) -> Rows:
    """The plot is converted at the prediction's elevation."""
    track, back = mount.chain().backward(inputs.vector("state", 3))
    predicted, plot = sight_towards(track), Plot(inputs, recipe.layout, mount)
    distance, azimuth, own = plot.distance(), plot.azimuth(), sandwich(back, inputs.covariance("covariance", 3))
    share = at_most(_WIDEST_ELEVATION * distance / sqrt(at_least(own[2][2], 1e-60)), 1.0)
    share = where(absolute(track[2]) > distance, 1.0, share)
    # Ranges would draw such a track further off, and make it sure of that. So they tell it nothing of its height.
    is_on_earth = inputs.sources.on_earth and not recipe.layout.planar
    is_mirrored, keeps_height = _mirrored(mount, track[2], own[2][2]) if is_on_earth else (False, False)
    own = sandwich(diagonal([1.0, 1.0, share]), own)
    back = product(diagonal([1.0, 1.0, where(keeps_height, 0.0, share**2)]), back)
    plot.table_axes |= {"range": distance, "elevation": atan2(*predicted.elevation)}
    plot.flag(Status.DOUBTFUL_ALTITUDE, has_doubtful_level(inputs, recipe))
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
    persistence = PERSISTENCE + mirror_persistence(track[2], own[2][2])
    omitted = 0.5 * up_spread * raised
    thinness = _THINNEST_ON_A_SLOPE * sin**2 * omitted / at_least(spread[0][0], 1e-60)
    sag = at_most(persistence * at_least(thinness, 1.0), _MOST_PERSISTENCE) * omitted
    sag = at_most(sag, at_most(up_spread, distance**2))
    sag = at_least(sag, where(keeps_height, at_most(PERSISTENCE * sin**2, 1.0) * own[2][2], 0.0))
    # An angle becomes a distance at the true ground range. The plot's own depends on the height, so that counts only
    # as far as it is better known than the track's.
    arm = ground + (absolute(ahead) - ground) * sag / at_least(sag + outwards_spread * cos**2, 1e-60)
    radial = distance * lowered + cos * ground * (turn_cos * stretch - 1.0) - dot(axes[0], track)
    across = arm * turn_sin * stretch - dot(axes[1], track)
    # What the third row would have held counts with the second, or a plot from beyond the zenith could seem near.
    behind = at_least(
        -ahead - _MOST_SIGMAS_BEHIND * sqrt(absolute(dot(sight.level_axes[0], times(own, sight.level_axes[0])))), 0.0
    )
    beyond = where(is_vague, behind, sin * arm * (turn_cos - 1.0))
    across = where(across < 0.0, -1.0, 1.0) * sqrt(across**2 + beyond**2)

    range_variance = plot.range_noise()[0]
    # The true ground range is uncertain. Were that to count only once, a track near the zenith would be drawn into it.
    arm2 = arm**2 + range_variance + (distance * sin) ** 2 * at_most(PERSISTENCE * raised, 1.0)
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
    across_noise = noise[1][1]
    curvature = 1.0 / at_least(sqrt(at_least(distance**2 + noise[0][0], across_noise)), 1e-30)
    scaled_wrongly = where(is_vague, 0.0, across_spread * sin**2 * up_spread / at_least(ground2, 1e-60))
    noise = plus_outer(noise, [sqrt(sag + across_noise * (turned + 0.5 * across_noise * curvature**2)), 0.0, 0.0])
    noise = plus_outer(noise, [0.0, sqrt(range_variance * turned + at_most(scaled_wrongly, across_spread)), 0.0])
    innovation, noise = with_light_tails([radial, across, 0.0], noise, spread, sight, where(is_vague, 0.0, curvature))
    return Rows(
        [*innovation[:2], 0.0],
        [*gradient[:2], ZERO],
        [[*noise[0][:2], 0.0], [*noise[1][:2], 0.0], [0.0, 0.0, 1.0]],
        0.0,
        [1.0, 0.0, 0.0],
        by_site,
        plot.sigma("range") * plot.per_gain,
        sqrt(arm**2 + range_variance + (distance * sin) ** 2 * at_most(raised, 1.0)) * plot.per_gain,
        *plot.bits(),
        where(is_mirrored, 1.0, 0.0),
    )


def with_altitude(inputs: Inputs, recipe: Recipe, plot: AnglePlot) -> Rows:
    """The two rows of a plot without a height. The third is the altitude as it was measured."""
    mount, height, found = plot.mount, plot.height, plot.found
    assert height and found
    rows = without_height(inputs, recipe, mount)
    track, back = mount.chain(refracted=False).backward(inputs.vector("state", 3))
    beyond_reach = where(height.metres > mount.antenna.height, found.shortfall, -found.shortfall)
    rise = dot(found.vertical, subtract(scaled(plot.sight.range, plot.sight.axes[0]), track)) + beyond_reach
    noise: Matrix = [*rows.noise[:2], [0.0, 0.0, height_sigma(plot, height) ** 2]]
    by_site = rows.by_site
    if recipe.site_noise:  # only a height above the antenna moves with that
        lifts = [plot.sigma(name) * dot(found.vertical, site_move(mount, ZERO, name)) for name in SITE_ERRORS]
        lifts = [where(height.from_antenna, lift, 0.0) for lift in lifts]
        by_site = [[*effect[:2], lift] for effect, lift in zip(by_site, lifts, strict=True)]
        links = combine(lifts, by_site)
        noise = plus(noise, [[0.0, 0.0, links[0]], [0.0, 0.0, links[1]], links])
    return rows._replace(
        innovation=[*rows.innovation[:2], rise],
        gradient=[*rows.gradient[:2], combine(found.vertical, back)],
        noise=noise,
        has_height=1.0,
        is_mirrored=0.0,
        by_site=by_site,
        volume=rows.volume * height.by_measured,
    )
