"""The diffusion emission's E-step. It takes a day at a time, which keeps its arrays in the cache."""

import math
from typing import Any

import numpy as np

from market.calibration.em.inference import LEAST_LIKELIHOOD, Expectation, smooth_day
from market.calibration.samples import Samples
from market.support.numerics.jit import Floats, Integers, formula, summation, vector_kernel
from market.support.numerics.local_array import local_matrix
from market.support.numerics.vector_exp import vector_exp


@formula
def log_density(shift: float, pull: float, deviation: float, x: Any, y: Any) -> Any:
    """Return the log density of a move y from x. The first three arguments are a regime's law."""
    surprise = (y - (shift - pull * x)) * (1 / deviation)
    return -0.5 * surprise * surprise - math.log(deviation * math.sqrt(2 * math.pi))


def expect_by_days(samples: Samples, laws: Floats, prior: Floats, transition: Floats) -> Expectation:
    """The statistics are each regime's weighted sums of 1, x, x², y, xy and y², for a move y from x."""
    count, longest = len(prior), np.diff(samples.starts).max()
    found = Expectation(0.0, np.zeros((count, 6)), np.zeros((count, count)), np.zeros(count))
    work = (np.empty((2, longest, count)), np.empty((count + 1, longest)))
    total = _expect(
        samples.offset, samples.move, samples.starts, laws, prior, transition, found, *work, (0,) * count
    )
    return found._replace(log_likelihood=total)


@vector_kernel
def _expect(
    offset: Floats,
    move: Floats,
    starts: Integers,
    laws: Floats,
    prior: Floats,
    transition: Floats,
    out: Expectation,
    chances: Floats,
    columns: Floats,
    regimes: tuple[int, ...],
) -> float:
    """The length of `regimes` is part of its type, so that the loops over them are unrolled."""
    count, total, work = len(regimes), 0.0, local_matrix((0, 0), regimes)
    chain, transitions = local_matrix(regimes, regimes), local_matrix(regimes, regimes)
    for i in range(count):
        for j in range(count):
            chain[i, j], transitions[i, j] = transition[i, j], 0.0
    for day in range(len(starts) - 1):
        x, y = offset[starts[day] : starts[day + 1]], move[starts[day] : starts[day + 1]]
        filtered, smoothed = chances[0, : len(x)], chances[1, : len(x)]
        total += _likelihoods(laws, x, y, smoothed, columns, count)
        total += smooth_day(prior, chain, filtered, smoothed, transitions, work, count)
        for k in range(len(x)):
            for j in range(count):
                columns[j, k] = smoothed[k, j]
        for j in range(count):
            out.openings[j] += smoothed[0, j]
            _add_moments(x, y, columns[j], out.statistics[j])
    for i in range(count):
        for j in range(count):
            out.transitions[i, j] = transitions[i, j]
    return total


@formula
def _likelihoods(laws: Floats, x: Floats, y: Floats, out: Floats, columns: Floats, count: int) -> float:
    """Scale each by its interval's largest, and return the logarithm of all that was divided out."""
    top = columns[len(laws)]
    for k in range(len(x)):
        top[k] = -math.inf
    for j in range(len(laws)):
        own, shift, pull, deviation = columns[j], laws[j, 0], laws[j, 1], laws[j, 2]
        for k in range(len(x)):
            own[k] = density = log_density(shift, pull, deviation, x[k], y[k])
            top[k] = density if density > top[k] else top[k]
    for j in range(len(laws)):
        own = columns[j]
        for k in range(len(x)):
            relative = vector_exp(own[k] - top[k])
            own[k] = relative if relative > LEAST_LIKELIHOOD else LEAST_LIKELIHOOD
    total = 0.0
    for k in range(len(x)):
        for j in range(count):
            out[k, j] = columns[j, k]
        total += top[k]
    return total


@summation
def _add_moments(x: Floats, y: Floats, weight: Floats, sums: Floats) -> None:
    w = wx = wxx = wy = wxy = wyy = 0.0
    for k in range(len(x)):
        a, b = weight[k] * x[k], weight[k] * y[k]
        w, wx, wy = w + weight[k], wx + a, wy + b
        wxx, wxy, wyy = wxx + a * x[k], wxy + a * y[k], wyy + b * y[k]
    for index, value in enumerate((w, wx, wxx, wy, wxy, wyy)):
        sums[index] += value
