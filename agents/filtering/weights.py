"""Each regime's weight, held as a plain number times the exponential of a scale.

Scales are 0 nearly always, so a tick needs no logarithm. They take over where a weight would underflow, which
lets a regime come back from any odds.
"""

import math
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, formula, routine

# An event that the model rules out counts as this likely, so that a filter survives a wrong model.
IMPOSSIBLE = 1e-300
_LEAST_PLAIN, _LEAST_FACTOR = 1e-60, 1e-30
_MOST_UNROLLED = 4


class Weights(NamedTuple):
    plain: Floats
    log_scale: Floats
    belief: Floats
    unrolled: tuple[int, ...]  # its length is part of its type, so loops over a few regimes are unrolled


def blank_weights(regimes: int) -> Weights:
    plain, log_scale, belief = np.zeros((3, regimes))
    return Weights(plain, log_scale, belief, (0,) * regimes * (regimes <= _MOST_UNROLLED))


@formula
def regime_count(weights: Weights) -> int:
    return len(weights.unrolled) or len(weights.plain)


@formula
def weigh(weights: Weights, regime: int, likelihood: float) -> None:
    if likelihood > _LEAST_FACTOR:
        weights.plain[regime] *= likelihood
    else:
        weights.log_scale[regime] += math.log(likelihood if likelihood > IMPOSSIBLE else IMPOSSIBLE)


@formula
def is_plain(weights: Weights) -> bool:
    scales = abs(weights.log_scale[0])
    for j in range(1, regime_count(weights)):
        scales += abs(weights.log_scale[j])
    return not scales > 0


@formula
def normalise(weights: Weights) -> None:
    """Set the belief. The weights are left to drift, so that the next tick need not wait for a division."""
    total = least = weights.plain[0]
    for j in range(1, regime_count(weights)):
        total += weights.plain[j]
        least = weights.plain[j] if weights.plain[j] < least else least
    if is_plain(weights) and least > _LEAST_PLAIN and total < 1 / _LEAST_PLAIN:
        for j in range(regime_count(weights)):
            weights.belief[j] = weights.plain[j] / total
    else:
        rescale(weights)


@routine
def rescale(weights: Weights) -> None:
    """Set the belief, and the weights to it: plain where it is large enough, and otherwise all scale."""
    plain, log_scale, belief = weights.plain, weights.log_scale, weights.belief
    regimes, top, total = range(regime_count(weights)), -math.inf, 0.0
    for j in regimes:
        top = log_scale[j] if log_scale[j] > top else top
    for j in regimes:
        log_scale[j] -= top
        belief[j] = plain[j] * math.exp(log_scale[j]) if log_scale[j] else plain[j]
        total += belief[j]
    for j in regimes:
        belief[j] /= total
        if belief[j] > _LEAST_PLAIN:
            plain[j], log_scale[j] = belief[j], 0.0
        else:
            plain[j], log_scale[j] = 1.0, log_scale[j] + math.log(plain[j] / total)
