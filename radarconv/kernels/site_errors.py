"""What the uncertainty of a sensor's own position and attitude adds to a plot's covariance."""

from ..engine.expression import where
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
    plus_outer,
    product,
    sandwich,
    scaled,
    symmetric,
    times,
    transpose,
)
from .moments import COMPONENTS, Target, plain
from .mount import attitude
from .plot import Plot


def with_site_errors(covariance: Matrix, plot: Plot, target: Target, state: str, second_order: bool) -> Matrix:
    """`covariance` is along the sight's level axes, as is the result."""
    mount, (sin, cos) = attitude(plot.inputs), target.sight.elevation
    to_level = product(target.sight.level_axes, mount.axes)
    motion, mean = plain(target, "velocity"), plain(target, state)

    def picked(full: Matrix) -> Matrix:
        return [[full[i][j] for j in COMPONENTS[state]] for i in COMPONENTS[state]]

    def slid(shift: Vector) -> Vector:
        # A measured height does not move with the site: the target slides along its elevation axis.
        radial, upwards = [cos, 0.0, sin], [-sin, 0.0, cos]
        slide = target.slope.by_range * dot(shift, radial) - dot(shift, upwards)
        return combine([1.0, where(plot.by_elevation, 0.0, slide)], [shift, upwards])

    keep_height = picked(block_diagonal(transpose([slid(axis) for axis in identity(3)]), identity(4)))
    for name, hinge in zip(("heading", "pitch", "roll"), mount.hinges, strict=True):
        angle = scaled(plot.sigma(name), times(to_level, hinge))
        turn3 = transpose([cross(angle, axis) for axis in identity(3)])
        turn = picked(block_diagonal(turn3, turn3, [[0.0]]))
        effect = product(keep_height, turn)
        if second_order:
            # The turn also swings the errors so far, and its arc falls short of the tangent by θ²/2.
            covariance = symmetric([add(*rows) for rows in zip(covariance, sandwich(effect, covariance), strict=True)])
            covariance = plus_outer(covariance, scaled(0.75**0.5, times(effect, times(turn, mean))))
        covariance = plus_outer(covariance, times(effect, mean))
    for name, axis in zip(("site_east", "site_north", "site_up"), transpose(to_level), strict=True):
        shift = scaled(plot.sigma(name), axis)
        error = [*slid(shift), *ZERO, dot(shift, motion[3:])]
        covariance = plus_outer(covariance, [error[i] for i in COMPONENTS[state]])
    return covariance
