"""Numpy's sums, means and quantiles for compiled functions, to the last digit.

Prices lie on a grid, so a price is often equal to a mean of recent ones. If the mean is rounded in another
way, such a tie goes to the other side.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from market.support.numerics.jit import Floats, allocating, formula

_LANES, _LONGEST_BLOCK = 8, 128  # of numpy's pairwise sum


def numpy_version(operation: Any, kinds: tuple[str, ...]) -> Callable[..., Any] | None:
    """Return what stands for a function of numpy with arguments of these kinds, if anything."""
    if kinds == ("vector",):
        return _OF_A_VECTOR.get(operation)
    if kinds == ("matrix",) and operation in _OF_A_VECTOR:
        return _OF_A_MATRIX[operation]
    if operation is np.sum:
        return _SUMS_ALONG_AN_AXIS.get(kinds)
    if operation is np.average and kinds in (("vector", "vector"), ("vector", "whole vector")):
        return _weighted_mean
    if kinds in (("vector", "float"), ("vector", "int")):
        return {np.quantile: _quantile, np.percentile: _percentile}.get(operation)
    return None


@numba.njit  # type: ignore[untyped-decorator]  # a formula cannot call itself
def _sum(values: Floats) -> float:
    """In numpy's order: by halves down to a block, and within a block in eight lanes."""
    count = len(values)
    if count > _LONGEST_BLOCK:
        half = count // 2 - count // 2 % _LANES
        return _sum(values[:half]) + _sum(values[half:])  # type: ignore[no-any-return]
    in_lanes, total = count - count % _LANES, 0.0
    if in_lanes:
        total = ((_lane(values, 0) + _lane(values, 1)) + (_lane(values, 2) + _lane(values, 3))) + (
            (_lane(values, 4) + _lane(values, 5)) + (_lane(values, 6) + _lane(values, 7))
        )
    for index in range(in_lanes, count):
        total += values[index]
    return total


@formula
def _lane(values: Floats, first: int) -> float:
    total = 0.0
    for block in range(len(values) // _LANES):
        total += values[first + _LANES * block]
    return total


@allocating
def _mean(values: Floats) -> float:
    return _ratio(_sum(values), len(values))


@allocating
def _variance(values: Floats) -> float:
    mean, squares = _mean(values), np.empty(len(values))
    for index in range(len(values)):
        squares[index] = (values[index] - mean) * (values[index] - mean)
    return _mean(squares)


@allocating
def _deviation(values: Floats) -> float:
    return math.sqrt(_variance(values))


@allocating
def _weighted_mean(values: Floats, weights: Floats) -> float:
    if len(values) != len(weights):
        raise ValueError
    products, floats = np.empty(len(values)), np.empty(len(values))
    for index in range(len(values)):
        products[index], floats[index] = values[index] * weights[index], weights[index]
    return _ratio(_sum(products), _sum(floats))


@allocating
def _without_nan(values: Floats, centre: float) -> tuple[Floats, int]:
    """Return the values less `centre`, with 0 for each NaN, and how many are not NaN."""
    kept, count = np.zeros(len(values)), 0
    for index in range(len(values)):
        if not math.isnan(values[index]):
            kept[index] = values[index] - centre
            count += 1
    return kept, count


@allocating
def _nan_sum(values: Floats) -> float:
    return float(_sum(_without_nan(values, 0.0)[0]))


@allocating
def _nan_mean(values: Floats) -> float:
    kept, count = _without_nan(values, 0.0)
    return _ratio(_sum(kept), count)


@allocating
def _nan_variance(values: Floats) -> float:
    gaps, count = _without_nan(values, _nan_mean(values))
    for index in range(len(gaps)):
        gaps[index] *= gaps[index]
    return _ratio(_sum(gaps), count)


@allocating
def _nan_deviation(values: Floats) -> float:
    return math.sqrt(_nan_variance(values))


@formula
def _ratio(total: float, count: float) -> float:
    if not count:
        raise ZeroDivisionError
    return total / count


@allocating
def _quantile(values: Floats, share: float) -> float:
    if not (len(values) and 0 <= share <= 1 and math.isfinite(_sum(values))):
        raise ValueError
    ordered, place = np.sort(values), (len(values) - 1) * share
    below = int(place)
    low, high, part = ordered[below], ordered[min(below + 1, len(values) - 1)], place - below
    return float(high - (high - low) * (1 - part) if part >= 0.5 else low + (high - low) * part)


@allocating
def _percentile(values: Floats, percent: float) -> float:
    return _quantile(values, percent / 100)


@allocating
def _sum_along_itself(values: Floats, axis: int) -> float:
    if axis not in (0, -1):
        raise ValueError
    return float(_sum(values))


@allocating
def _sum_of_lines(values: Floats, axis: int) -> Floats:
    """Numpy sums pairwise only along the axis whose elements lie nearest to each other."""
    if not -2 <= axis <= 1:
        raise ValueError
    along, across = axis % 2, 1 - axis % 2
    is_pairwise = abs(values.strides[along]) < abs(values.strides[across]) or values.shape[across] == 1
    sums = np.zeros(values.shape[across])
    for line in range(len(sums)):
        cells = np.empty(values.shape[along])
        for index in range(len(cells)):
            cells[index] = values[line, index] if along else values[index, line]
            sums[line] += cells[index]
        if is_pairwise:
            sums[line] = _sum(cells)
    return sums


def _of_all_cells(statistic: Callable[[Floats], float]) -> Callable[[Floats], float]:
    def of_a_matrix(values: Floats) -> float:
        if values.strides != (8 * values.shape[1], 8):  # numpy's order then depends on its buffers
            raise ValueError
        return statistic(values.ravel())

    return allocating(of_a_matrix)


_OF_A_VECTOR: dict[Any, Any] = {
    np.sum: _sum,
    np.mean: _mean,
    np.average: _mean,
    np.var: _variance,
    np.std: _deviation,
    np.nansum: _nan_sum,
    np.nanmean: _nan_mean,
    np.nanvar: _nan_variance,
    np.nanstd: _nan_deviation,
}
_SUMS_ALONG_AN_AXIS: dict[Any, Any] = {("vector", "int"): _sum_along_itself, ("matrix", "int"): _sum_of_lines}
_OF_A_MATRIX = {function: _of_all_cells(statistic) for function, statistic in _OF_A_VECTOR.items()}
