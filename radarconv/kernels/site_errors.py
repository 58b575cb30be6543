"""What errors in a sensor's own position and attitude do to a plot."""

from ..engine.expression import Real, at_least, where
from ..model.status import Status
from .estimate import Pose, Recipe, Shared
from .matrix import (
    ZERO,
    Matrix,
    Vector,
    add,
    block_diagonal,
    combine,
    cross,
    dot,
    identity,
    plus,
    plus_outer,
    product,
    sandwich,
    scaled,
    times,
    transpose,
)
from .moments import COMPONENTS, DOPPLER
from .mount import Mount
from .plot import Plot

SHIFTS, TURNS = ("site_east", "site_north", "site_up"), ("heading", "pitch", "roll")
SITE_ERRORS = (*SHIFTS, *TURNS)


def site_errors(
    covariance: Matrix, plot: Plot, mount: Mount, pose: Pose, recipe: Recipe
) -> tuple[Matrix, dict[str, Shared]]:
    """The errors to first order, and the covariance with what those leave out. All are along the pose's axes."""
    picked, to_pose = COMPONENTS[recipe.options.state], product(pose.axes, mount.attitude.axes)
    errors = {}

    def pick(full: Matrix) -> Matrix:
        return [[full[i][j] for j in picked] for i in picked]

    lever = times(to_pose, mount.lever)
    keep = pick(block_diagonal(transpose([pose.turned(axis) for axis in identity(3)]), identity(4)))
    target = combine(pose.motion[:3], to_pose)
    for angle, (name, hinge) in enumerate(zip(TURNS, mount.attitude.hinges, strict=True)):
        about, sigma = scaled(pose.handedness * mount.mirror, times(to_pose, hinge)), plot.sigma(name)
        turn3 = transpose([cross(about, axis) for axis in identity(3)])
        turn = pick(block_diagonal(turn3, turn3, [[0.0]]))
        effect = product(keep, turn)
        # The antenna swings about the platform's own point.
        swing = [*pose.shifted(cross(about, lever), False), *times(to_pose, mount.velocity_error(angle, target)), 0.0]
        errors[name] = Shared(sigma, add(times(effect, pose.mean), [swing[i] for i in picked]))
        if recipe.common is None:
            if recipe.options.method != "linear":
                # The turn also swings the errors so far, and its arc falls short of the tangent by θ²/2.
                swung = [scaled(sigma**2, row) for row in sandwich(effect, covariance)]
                covariance = plus(covariance, swung)
                covariance = plus_outer(covariance, scaled(0.75**0.5 * sigma**2, times(effect, times(turn, pose.mean))))
            covariance = plus_outer(covariance, scaled(sigma, errors[name].effect))
        elif recipe.options.state == "velocity" and recipe.layout.cross_speed_prior:
            # The turn swings the unknown speed too. That is no part of its effect, which is taken at the mean.
            speeds = block_diagonal([ZERO] * 3, [scaled(sigma**2, row[3:]) for row in covariance[3:]])
            covariance = plus(covariance, sandwich(effect, speeds))

    unknown_speed: Real = 0.0
    for name, axis, step in zip(SHIFTS, identity(3), transpose(to_pose), strict=True):
        # The way to the output frame gives each move of the target the speed of the platform's turning. A shift has
        # none.
        undone = times(to_pose, cross(axis, mount.spin_of_sight))
        full, sigma = [*pose.shifted(step, name == "site_up"), *undone, dot(step, pose.motion[3:])], plot.sigma(name)
        errors[name] = Shared(sigma, [full[i] for i in picked])
        if recipe.common is None:
            covariance = plus_outer(covariance, scaled(sigma, errors[name].effect))
        position = pose.motion[:3]
        unknown_speed += sigma**2 * (1.0 - dot(step, position) ** 2 / at_least(dot(position, position), 1e-60))
    if DOPPLER in picked and recipe.options.method != "decorrelated":
        # Seen from another place, a part of the speed across the line of sight lies along it.
        if recipe.layout.cross_speed_prior:
            added = block_diagonal([ZERO] * 3, [[unknown_speed * plot.sigma("cross_speed") ** 2]])
            covariance = plus(covariance, added)
        else:
            plot.flag(Status.ASSUMED_CROSS_SPEED, unknown_speed > 0.0)
    return covariance, errors


def site_move(mount: Mount, own: Vector, error: str) -> Vector:
    """How a track moves in the sensor's own axes, for a unit of one of the `SITE_ERRORS`."""
    (axes, hinges), number = mount.attitude, SITE_ERRORS.index(error) % 3
    target, hinge = combine(own[:3], axes), hinges[number]
    shift = identity(3)[number] if error in SHIFTS else cross(hinge, add(target, mount.lever))
    if len(own) == 3:
        return times(axes, shift)
    if error in SHIFTS:  # a shift has none of the speed that the platform's turning gives to a point
        swing = cross(shift, mount.spin_of_sight)
    else:
        swing = add(cross(hinge, combine(own[3:], axes)), mount.velocity_error(number, target))
    return [*times(axes, shift), *times(axes, swing)]


def motion_errors(plot: Plot, mount: Mount, target: Vector) -> list[Vector]:
    """What one sigma of each of the platform's rates adds to a target's velocity. Both are in the sensor's own axes."""
    inputs, (axes, hinges) = plot.inputs, mount.attitude
    arm = add(mount.lever, combine(target, axes) if mount.has_angle_rates else ZERO)

    def sigma(name: str, otherwise: Real = 0.0) -> Real:
        if f"sigma_{name}" not in inputs.columns and not inputs.uses(f"sigma_{name}"):
            return otherwise
        return where(plot.present(f"sigma_{name}"), plot.sigma(name, plot.present(f"sigma_{name}")), otherwise)

    sigmas = [sigma("site_velocity", sigma(f"site_velocity_{axis}")) for axis in ("east", "north", "up")]
    sigmas += [sigma(f"site_{angle}_rate") for angle in TURNS]
    effects = [*identity(3), *(cross(hinge, arm) for hinge in hinges)]
    return [scaled(one, times(axes, effect)) for one, effect in zip(sigmas, effects, strict=True) if one != 0]


def with_motion_errors(covariance: Matrix, plot: Plot, mount: Mount, pose: Pose, state: str) -> Matrix:
    """Along the pose's axes. They hardly last from scan to scan, so they are not given apart."""
    position = pose.motion[:3]
    for error in motion_errors(plot, mount, combine(position, pose.axes)):
        velocity = times(pose.axes, error)
        by_product = dot(position, velocity)
        if plot.layout.cross_speed_prior:  # the speed across the line of sight does not come from the platform's
            velocity = scaled(by_product / at_least(dot(position, position), 1e-60), position)
        covariance = plus_outer(covariance, [[*ZERO, *velocity, by_product][i] for i in COMPONENTS[state]])
    return covariance
