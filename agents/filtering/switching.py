"""Carries regime weights across an interval with no jump: w ← expm((Cᵀ − diag(λ)) Δ) w.

Shifting the diagonal makes every term of the exponential's series non-negative, so nothing
cancels and no weight turns negative. Weights are logarithms, and a common factor is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, formula, routine

# An event that the model rules out counts as this likely, so that a filter survives a wrong model.
IMPOSSIBLE = 1e-300
_LONGEST_SERIES = 64.0  # the largest norm that is summed directly; beyond it the matrix is squared
_NEGLIGIBLE = 1e-17


class Workspace(NamedTuple):
    hazard: Floats  # λ⁺ + λ⁻ in each regime, set by the caller
    vectors: Floats
    matrices: Floats


def workspace(regimes: int) -> Workspace:
    return Workspace(np.zeros(regimes), np.zeros((4, regimes)), np.zeros((2, regimes, regimes)))


@routine
def switch(log_weight: Floats, generator: Floats, span: float, work: Workspace) -> None:
    count, diagonal, weight = len(log_weight), work.vectors[0], work.vectors[1]
    shift, calmest, top = 0.0, math.inf, -math.inf
    for j in range(count):
        shift = max(shift, work.hazard[j] - generator[j, j])
        calmest = min(calmest, work.hazard[j])
        top = max(top, log_weight[j])
    for j in range(count):
        diagonal[j] = shift + generator[j, j] - work.hazard[j]
    norm = (shift - calmest) * span
    if norm > _LONGEST_SERIES:
        _switch_by_squaring(log_weight, generator, span, norm, work)
        return
    for j in range(count):
        weight[j] = math.exp(log_weight[j] - top)
    _apply_series(generator, span, work)
    for j in range(count):
        # A weight too small to hold outside logarithms keeps at least what never left it.
        stayed = log_weight[j] - top + diagonal[j] * span
        log_weight[j] = math.log(weight[j]) if weight[j] > 1e-280 else stayed


@formula
def _apply_series(generator: Floats, span: float, work: Workspace) -> None:
    """Multiply the workspace's weights by the exponential of the shifted matrix."""
    diagonal, weight, term, following = work.vectors[0], work.vectors[1], work.vectors[2], work.vectors[3]
    count = len(weight)
    for j in range(count):
        term[j] = weight[j]
    order, converged = 0, False
    while not converged:
        order += 1
        converged, factor = True, span / order
        for j in range(count):
            inflow = 0.0
            for i in range(count):
                inflow += term[i] * (diagonal[j] if i == j else generator[i, j])
            following[j] = inflow * factor
            weight[j] += following[j]
            if following[j] > _NEGLIGIBLE * weight[j]:
                converged = False
        term, following = following, term


@routine
def _switch_by_squaring(
    log_weight: Floats, generator: Floats, span: float, norm: float, work: Workspace
) -> None:
    count, weight = len(log_weight), work.vectors[1]
    power, squared = work.matrices[0], work.matrices[1]
    halvings = math.ceil(math.log2(norm))
    for i in range(count):
        for j in range(count):
            weight[j] = i == j
        _apply_series(generator, span * 0.5**halvings, work)
        for j in range(count):
            power[i, j] = np.log(weight[j])
    for _ in range(halvings):
        top = -math.inf
        for i in range(count):
            for j in range(count):
                squared[i, j] = _log_dot(power[i], power, j)
                top = max(top, squared[i, j])
        for i in range(count):
            for j in range(count):
                power[i, j] = squared[i, j] - top
    for j in range(count):
        weight[j] = _log_dot(log_weight, power, j)
    for j in range(count):
        log_weight[j] = weight[j]


@formula
def _log_dot(log_row: Floats, log_matrix: Floats, column: int) -> float:
    total = -math.inf
    for k in range(len(log_row)):
        total = np.logaddexp(total, log_row[k] + log_matrix[k, column])
    return total


@formula
def normalise(log_weight: Floats, belief: Floats) -> None:
    top = log_weight[0]
    for j in range(1, len(belief)):
        top = max(top, log_weight[j])
    total = 0.0
    for j in range(len(belief)):
        log_weight[j] -= top
        belief[j] = math.exp(log_weight[j]) if log_weight[j] else 1.0
        total += belief[j]
    for j in range(len(belief)):
        belief[j] /= total
