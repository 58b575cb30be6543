"""The fewest decimal digits that read back to the same float64.

The method is R. Giulietti's, "The Schubfach way to render doubles" (2020): scale the float's rounding interval by a
power of ten, so that it holds at least one whole number and at most one multiple of ten, and pick among those.
"""

from typing import Any

import numpy as np

from ...engine.cache import inlined_helper
from .machine import high_product

_U = np.uint64
_LEAST_POWER, _MOST_POWER = -292, 324
_FRACTION_BITS, _BIAS = 52, 1075
DIGITS = 17


def _leading_bits(power: int) -> tuple[int, int]:
    """The first 128 of 10**power, rounded up, as two words."""
    above, below = (10**power, 1) if power >= 0 else (1, 10**-power)
    shift = 127 - (power * 1741647 >> 19)
    return divmod(-(-(above << max(shift, 0)) // (below << max(-shift, 0))), 2**64)


POWERS = np.array([_leading_bits(power) for power in range(_LEAST_POWER, _MOST_POWER + 1)], np.uint64)


@inlined_helper
def _scaled(high: Any, low: Any, value: Any) -> Any:
    """The top word of the product. It is made odd if it is not exact, which keeps every comparison right."""
    part = high * value
    middle = part + high_product(low, value)
    return (high_product(high, value) + _U(middle < part)) | _U(middle > _U(1))


@inlined_helper
def shortest(bits: Any, powers: Any) -> tuple[Any, int]:
    """Of a finite float above zero: 17 digits, padded with zeros, and how many of them stand before the point."""
    fraction, exponent = bits & _U(2**_FRACTION_BITS - 1), np.int64(bits >> _U(_FRACTION_BITS))
    whole, two = fraction | _U(exponent > 0) << _U(_FRACTION_BITS), max(int(exponent), 1) - _BIAS
    is_closer_below = (fraction == 0) & (exponent > 1)
    ten = (two * 1262611 - 524031 * is_closer_below) >> 22  # log10 of the interval's width, rounded down
    shift = _U(two + (-ten * 1741647 >> 19) + 1)  # 1741647 / 2**19 is log2(10)
    high, low = powers[_U(-ten - _LEAST_POWER), 0], powers[_U(-ten - _LEAST_POWER), 1]

    # In quarters. The interval's ends belong to it only if the float is even.
    quarters, is_odd = whole << _U(2), whole & _U(1)
    lower = _scaled(high, low, (quarters - _U(2) + _U(is_closer_below)) << shift) + is_odd
    upper = _scaled(high, low, (quarters + _U(2)) << shift) - is_odd
    value = _scaled(high, low, quarters << shift)

    below = value >> _U(2)
    tens = below // _U(10) * _U(10)
    fits_down, fits_up = lower <= tens << _U(2), (tens + _U(10)) << _U(2) <= upper
    down, up = lower <= below << _U(2), (below + _U(1)) << _U(2) <= upper
    is_nearer_up = (value & _U(3)) + (below & _U(1)) > _U(2)
    digits = below + _U(up if down != up else is_nearer_up)
    if (fits_down != fits_up) & (below >= _U(10)):
        digits = tens + _U(10) * _U(fits_up)
    is_short = digits < _U(10 ** (DIGITS - 1))
    digits, ten = digits * _U(10 if is_short else 1), ten - is_short
    while digits < _U(10 ** (DIGITS - 1)):  # only below the normal floats
        digits, ten = digits * _U(10), ten - 1
    return digits, ten + DIGITS
