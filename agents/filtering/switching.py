"""Carries regime weights across an interval with no jump: w ← expm((Cᵀ − diag(λ)) Δ) w.

Shifting the diagonal makes every term of the exponential's series non-negative, so nothing
cancels and no weight turns negative. A common factor is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.filtering.weights import Weights, is_plain, regime_count, rescale
from market.support.numerics.jit import Floats, formula, routine

_LONGEST_SERIES = 64.0  # the largest norm that is summed directly; beyond it the matrix is squared
_NEGLIGIBLE = 1e-17
LARGEST_SQUARE = 1 / 16  # for which the ratio in `switch_pair_briefly` is right to 1e-15


class Workspace(NamedTuple):
    hazard: Floats  # λ⁺ + λ⁻ in each regime, set by the caller
    scratch: Floats | None  # three vectors, then two matrices; two regimes have a closed form, and need none


def workspace(regimes: int) -> Workspace:
    return Workspace(np.zeros(regimes), None if regimes == 2 else np.zeros((3 + 2 * regimes, regimes)))


@formula
def switch(weights: Weights, generator: Floats, span: float, hazard: Floats, scratch: Floats | None) -> None:
    if not is_plain(weights):
        rescale(weights)
    if scratch is None:
        _switch_pair(weights, generator[0, 1] * span, generator[1, 0] * span, (hazard[1] - hazard[0]) * span)
    else:
        _switch_by_series(weights, generator, span, hazard, scratch)


@formula
def _switch_pair(weights: Weights, leaves: float, returns: float, hazard_gap: float) -> None:
    """Less half its trace, the matrix is M = [[t, returns], [leaves, −t]], and M² = z·I.

    So its exponential is cosh √z + M sinh √z / √z.
    """
    first, second = weights.plain[0], weights.plain[1]
    tilt, z = pair_terms(leaves, returns, hazard_gap)
    if z < LARGEST_SQUARE and is_plain(weights):
        weights.plain[0], weights.plain[1] = switch_pair_briefly(first, second, leaves, returns, tilt, z)
        return
    # The same in logarithms, times 2 exp(−√z), and arranged so that nothing cancels.
    root = math.sqrt(z) + 1e-150
    wide = 1 + abs(tilt) / root
    narrow = 2 - wide if wide < 1.5 else leaves / root * (returns / root) / wide
    log_wide, log_narrow = math.log(wide), _log(narrow)
    more, less = log_sum(log_wide, log_narrow - 2 * root), log_sum(log_narrow, log_wide - 2 * root)
    across = -math.expm1(-2 * root) / root
    first, second = weights.log_scale[0] + math.log(first), weights.log_scale[1] + math.log(second)
    weights.log_scale[0] = log_sum(first + (more if tilt > 0 else less), second + _log(returns * across))
    weights.log_scale[1] = log_sum(second + (less if tilt > 0 else more), first + _log(leaves * across))
    weights.plain[0] = weights.plain[1] = 1.0


@formula
def pair_terms(leaves: float, returns: float, hazard_gap: float) -> tuple[float, float]:
    """Returns t and z, as `_switch_pair` defines them."""
    tilt = (hazard_gap + (returns - leaves)) / 2
    return tilt, tilt * tilt + leaves * returns


@formula
def switch_pair_briefly(
    first: float, second: float, leaves: float, returns: float, tilt: float, z: float
) -> tuple[float, float]:
    """By Padé's ratio for tanh √z / √z. Its denominator stands for cosh √z, as a common factor is free."""
    even = 1 + z * (5 / 11) + z * z * (2 / 99 + z * (1 / 10395))
    odd = 1 + z * (4 / 33) + z * z * (1 / 495)
    return (even + odd * tilt) * first + odd * returns * second, (
        even - odd * tilt
    ) * second + odd * leaves * first


@formula
def switch_by_matrix(weights: Weights, transition: Floats) -> None:
    """From the belief. No chance may be so small that a belief lost to underflow would matter beside it."""
    for j in range(regime_count(weights)):
        inflow = 0.0
        for i in range(regime_count(weights)):
            inflow += weights.belief[i] * transition[i, j]
        weights.plain[j], weights.log_scale[j] = inflow, 0.0
    for j in range(regime_count(weights)):
        weights.belief[j] = weights.plain[j]


@routine
def _switch_by_series(
    weights: Weights, generator: Floats, span: float, hazard: Floats, scratch: Floats
) -> None:
    count, shift, calmest = regime_count(weights), 0.0, math.inf
    for j in range(count):
        leaving = hazard[j] - generator[j, j]
        shift = leaving if leaving > shift else shift
        calmest = hazard[j] if hazard[j] < calmest else calmest
    for j in range(count):
        scratch[0, j] = shift + generator[j, j] - hazard[j]
    norm = (shift - calmest) * span
    if norm <= _LONGEST_SERIES and is_plain(weights):
        _apply_series(weights.plain, count, generator, span, scratch)
    else:
        _switch_in_logarithms(weights, generator, span, norm, scratch)


@formula
def _apply_series(vector: Floats, count: int, generator: Floats, span: float, scratch: Floats) -> None:
    """Multiply by the exponential of the shifted matrix, whose diagonal is the first row of `scratch`."""
    for j in range(count):
        scratch[1, j] = vector[j]
    order, converged = 0, False
    while not converged:
        order += 1
        converged, factor = True, span / order
        for j in range(count):
            inflow = 0.0
            for i in range(count):
                inflow += scratch[1, i] * (scratch[0, j] if i == j else generator[i, j])
            scratch[2, j] = inflow * factor
        for j in range(count):
            scratch[1, j] = scratch[2, j]
            vector[j] += scratch[2, j]
            converged &= not scratch[2, j] > _NEGLIGIBLE * vector[j]


@routine
def _switch_in_logarithms(
    weights: Weights, generator: Floats, span: float, norm: float, scratch: Floats
) -> None:
    """The matrix for a short part of the interval, squared until it covers all of it."""
    count, halvings = regime_count(weights), 0
    power, squared = scratch[3 : 3 + count], scratch[3 + count :]
    while 1 < norm < math.inf:
        norm, span, halvings = norm / 2, span / 2, halvings + 1
    for i in range(count):
        weights.log_scale[i] += math.log(weights.plain[i])
        for j in range(count):
            power[i, j] = 1.0 if i == j else 0.0
        _apply_series(power[i], count, generator, span, scratch)
        for j in range(count):
            power[i, j] = _log(power[i, j])
    for _ in range(halvings):
        top = -math.inf
        for i in range(count):
            for j in range(count):
                squared[i, j] = _log_dot(power[i], power, j)
                top = squared[i, j] if squared[i, j] > top else top
        for i in range(count):
            for j in range(count):
                power[i, j] = squared[i, j] - top
    for j in range(count):
        weights.plain[j] = _log_dot(weights.log_scale, power, j)
    for j in range(count):
        weights.plain[j], weights.log_scale[j] = 1.0, weights.plain[j]


@routine
def _log_dot(log_row: Floats, log_matrix: Floats, column: int) -> float:
    total = -math.inf
    for k in range(len(log_row)):
        total = log_sum(total, log_row[k] + log_matrix[k, column])
    return total


@formula
def _log(x: float) -> float:
    return math.log(x) if x else -math.inf


@formula
def log_sum(a: float, b: float) -> float:
    """log(exp a + exp b)."""
    high, low = (a, b) if a > b else (b, a)
    return high + math.log1p(math.exp(low - high)) if low > -math.inf else high
