"""From a navigation log's interpolated directions and rotations to a platform's angles and their rates."""

from ..engine.expression import Real, at_least, sqrt, where
from ..model.units import ANGLE
from .elementary import atan2, sincos
from .inputs import Inputs
from .matrix import add, cross, dot, scaled

_PER_DEGREE = 1 / ANGLE["deg"]


def place(inputs: Inputs, with_rates: bool) -> tuple[list[list[Real]], None]:
    """Latitude and longitude in degrees, from the normal of the ellipsoid; and the speeds east and north."""
    x, y, z = normal = inputs.vector("value", 3)
    across = sqrt(x * x + y * y)
    outputs = [atan2(z, across, in_degrees=True), atan2(y, x, in_degrees=True)]
    if with_rates:
        earth, (dx, dy, dz), length2 = inputs.earth, inputs.vector("rate", 3), dot(normal, normal)
        prime_vertical, meridian = earth.radii(z / sqrt(length2))
        # On the axis the longitude is 0.
        cos, sin = where(across > 0.0, x / across, 1.0), where(across > 0.0, y / across, 0.0)
        east, north = (cos * dy - sin * dx) / sqrt(length2), (across * dz - z * (cos * dx + sin * dy)) / length2
        outputs += [east * (prime_vertical + inputs.raw("height")), north * (meridian + inputs.raw("height"))]
    return [[output] for output in outputs], None


def attitude(inputs: Inputs, with_rates: bool) -> tuple[list[list[Real]], None]:
    """Heading, pitch and roll in degrees, and their rates.

    The value is the rotation vector by which the body has turned since the quaternion, in forward, right and down.
    """
    turn, (w, *axis) = inputs.vector("value", 3), inputs.vector("quaternion", 4)
    angle = sqrt(dot(turn, turn) + 1e-60)
    half = sincos(0.5 * angle)
    step = scaled(half.sin / angle, turn)
    x, y, z = add(add(scaled(w, step), scaled(half.cos, axis)), cross(axis, step))
    w = w * half.cos - dot(axis, step)
    # The sum and the difference of heading and roll stay exact where the nose points straight up or down.
    total, difference = atan2(z + x, w - y, in_degrees=True), atan2(z - x, w + y, in_degrees=True)
    rising, falling = sqrt((w + y) ** 2 + (z - x) ** 2), sqrt((w - y) ** 2 + (z + x) ** 2)
    heading, pitch, roll = total + difference, 2.0 * atan2(rising, falling, in_degrees=True) - 90.0, total - difference
    heading = where(heading < 0.0, heading + 360.0, heading)
    roll = where(roll > 180.0, roll - 360.0, where(roll < -180.0, roll + 360.0, roll))
    outputs = [where(heading >= 360.0, heading - 360.0, heading), pitch, roll]
    if with_rates:
        rate, nose, wings = inputs.vector("rate", 3), sincos(pitch, True), sincos(roll, True)
        p, q, r = scaled(_PER_DEGREE, add(rate, scaled(-0.5, cross(turn, rate))))
        heading_rate = (q * wings.sin + r * wings.cos) / at_least(nose.cos, 1e-6)
        outputs += [heading_rate, q * wings.cos - r * wings.sin, p + heading_rate * nose.sin]
    return [[output] for output in outputs], None
