"""An exponential that compiles to vector instructions, as the library's does not."""

import math

import numpy as np

from market.support.numerics.jit import formula

_LEAST_EXPONENT = -300.0  # below it, results stay at 5e-131
_ROUNDER = 1.5 * 2**52  # adding it leaves a number's nearest integer in the low bits
_LOG2_HIGH, _LOG2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_SERIES = tuple(1 / math.factorial(order) for order in range(13))


@formula
def vector_exp(x: float) -> float:
    """exp(x) for x ≤ 0, to the last digit or two."""
    x = x if x > _LEAST_EXPONENT else _LEAST_EXPONENT
    rounded = x * (1 / math.log(2)) + _ROUNDER
    halvings = rounded - _ROUNDER
    r, c = x - halvings * _LOG2_HIGH - halvings * _LOG2_LOW, _SERIES
    r2 = r * r
    r4 = r2 * r2
    # Taylor's series in three parts, which the processor works on together.
    low = c[0] + c[1] * r + (c[2] + c[3] * r) * r2
    middle = c[4] + c[5] * r + (c[6] + c[7] * r) * r2
    high = c[8] + c[9] * r + (c[10] + c[11] * r) * r2 + c[12] * r4
    series = low + (middle + high * r4) * r4
    return series * float(np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64))
