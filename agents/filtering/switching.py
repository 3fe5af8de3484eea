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
_LARGEST_SQUARE = 1 / 16  # for which the ratio in `switch` is right to 1e-15


class Workspace(NamedTuple):
    hazard: Floats  # λ⁺ + λ⁻ in each regime, set by the caller
    scratch: Floats  # three vectors, then two matrices


def workspace(regimes: int) -> Workspace:
    return Workspace(np.zeros(regimes), np.zeros((3 + 2 * regimes, regimes)))


@formula
def switch(weights: Weights, generator: Floats, span: float, work: Workspace) -> None:
    if not is_plain(weights):
        rescale(weights)
    if len(weights.unrolled) == 2 and is_plain(weights):
        # Less half its trace, the matrix is M with M² = z·I, so its exponential is cosh √z + M sinh √z / √z.
        leaves, returns = generator[0, 1] * span, generator[1, 0] * span
        tilt = ((work.hazard[1] - work.hazard[0]) * span + (returns - leaves)) / 2
        z = tilt * tilt + leaves * returns
        if z < _LARGEST_SQUARE:
            # Padé's ratio for tanh √z / √z. Its denominator stands for cosh √z, as a common factor is free.
            even = 1 + z * (5 / 11) + z * z * (2 / 99 + z * (1 / 10395))
            odd = 1 + z * (4 / 33) + z * z * (1 / 495)
            first, second = weights.plain[0], weights.plain[1]
            weights.plain[0] = (even + odd * tilt) * first + odd * returns * second
            weights.plain[1] = (even - odd * tilt) * second + odd * leaves * first
            return
    _switch_by_series(weights, generator, span, work)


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
def _switch_by_series(weights: Weights, generator: Floats, span: float, work: Workspace) -> None:
    count, shift, calmest = regime_count(weights), 0.0, math.inf
    for j in range(count):
        leaving = work.hazard[j] - generator[j, j]
        shift = leaving if leaving > shift else shift
        calmest = work.hazard[j] if work.hazard[j] < calmest else calmest
    for j in range(count):
        work.scratch[0, j] = shift + generator[j, j] - work.hazard[j]
    norm = (shift - calmest) * span
    if norm <= _LONGEST_SERIES and is_plain(weights):
        _apply_series(weights.plain, count, generator, span, work.scratch)
    else:
        _switch_in_logarithms(weights, generator, span, norm, work.scratch)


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
            power[i, j] = math.log(power[i, j]) if power[i, j] else -math.inf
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
def log_sum(a: float, b: float) -> float:
    """log(exp a + exp b)."""
    high, low = (a, b) if a > b else (b, a)
    return high + math.log1p(math.exp(low - high)) if low > -math.inf else high
