"""A fast E-step for series that repeat themselves, as prices that seldom move do.

A symbol is a matrix, diag(likelihood)·P, and a sequence of symbols is their product. Sequences that
are often repeated are multiplied out once, so forward-backward takes one step for each. The expected
counts are derivatives of the log-likelihood, and so pass down from a sequence to its two halves.
"""

import math
from typing import NamedTuple

import numpy as np

from market.calibration.em.inference import Expectation, scaled
from market.support.numerics.jit import Floats, Integers, formula, vector_kernel

_LEAST_USES = 12  # a repeat costs about as much as this many steps
_ROUNDS = 12


class Repeats(NamedTuple):
    halves: Integers  # repeat number (symbols + n) joins halves[n, 0] and halves[n, 1]
    encoded: Integers
    starts: Integers


def find_repeats(symbols: Integers, starts: Integers, symbol_count: int) -> Repeats:
    encoded, known, halves = symbols.astype(np.int64), symbol_count, [np.empty((0, 2), np.int64)]
    for _ in range(_ROUNDS):
        pairs = encoded[:-1] * known + encoded[1:]
        _, which, uses = np.unique(pairs, return_inverse=True, return_counts=True)
        frequent = uses[which] >= _LEAST_USES
        frequent[starts[1:-1] - 1] = False
        # Neighbouring pairs overlap, so every other one of a run is taken.
        place = np.arange(len(pairs))
        run_start = np.maximum.accumulate(np.where(frequent, 0, place + 1))
        joined = np.flatnonzero(frequent & ((place - run_start) % 2 == 0))
        if not len(joined):
            break
        new, which = np.unique(pairs[joined], return_inverse=True)
        halves.append(np.column_stack(np.divmod(new, known)))
        encoded[joined] = known + which
        encoded, starts, known = (
            np.delete(encoded, joined + 1),
            starts - joined.searchsorted(starts),
            known + len(new),
        )
    return Repeats(np.concatenate(halves), encoded, starts)


def expect_by_repeats(
    log_likelihood: Floats, repeats: Repeats, prior: Floats, transition: Floats
) -> Expectation:
    """The statistics are the expected counts, [symbol, regime]."""
    likelihood, top = scaled(log_likelihood)
    symbols, count = likelihood.shape
    matrices = np.empty((symbols + len(repeats.halves), count, count))
    np.multiply(likelihood[:, :, None], transition, out=matrices[:symbols])
    scales, slopes, openings = np.empty((2, len(matrices))), np.zeros_like(matrices), np.zeros(count)
    scales[0, :symbols] = top
    work = np.empty((np.diff(repeats.starts).max() + 3, count + 1))
    total = _expect(repeats, prior, matrices, scales, slopes, openings, work)
    counts = slopes[:symbols] * matrices[:symbols]
    return Expectation(total, counts.sum(axis=2), counts.sum(axis=0), openings)


@vector_kernel
def _expect(
    repeats: Repeats,
    prior: Floats,
    matrices: Floats,
    scales: Floats,
    slopes: Floats,
    openings: Floats,
    work: Floats,
) -> float:
    """`slopes` become ∂ log L / ∂ matrices. Each matrix is kept near 1: see `_multiply_out` for `scales`."""
    count, total = len(prior), 0.0
    _multiply_out(repeats.halves, matrices, scales)
    behind, earlier = work[len(work) - 1], work[len(work) - 2]
    for day in range(len(repeats.starts) - 1):
        encoded, product = repeats.encoded[repeats.starts[day] : repeats.starts[day + 1]], 1.0
        for j in range(count):
            work[0, j], behind[j] = prior[j], 1.0
        for k in range(len(encoded)):
            matrix, now, following, mass = matrices[encoded[k]], work[k], work[k + 1], 0.0
            for j in range(count):
                inflow = 0.0
                for i in range(count):
                    inflow += now[i] * matrix[i, j]
                following[j] = inflow
                mass += inflow
            now[count] = 1 / mass
            for j in range(count):
                following[j] *= now[count]
            total += scales[0, encoded[k]]
            product *= mass
            if not 1e-150 < product < 1e150:
                total, product = total + math.log(product), 1.0
        total += math.log(product)

        for k in range(len(encoded) - 1, -1, -1):
            matrix, slope, now = matrices[encoded[k]], slopes[encoded[k]], work[k]
            for j in range(count):
                earlier[j] = behind[j] * now[count]
            for i in range(count):
                onward, weight = 0.0, now[i]
                for j in range(count):
                    slope[i, j] += weight * earlier[j]
                    onward += matrix[i, j] * earlier[j]
                behind[i] = onward
        for j in range(count):
            openings[j] += prior[j] * behind[j]
    _pass_down(repeats.halves, matrices, scales, slopes)
    return total


@formula
def _multiply_out(halves: Integers, matrices: Floats, scales: Floats) -> None:
    """scales[0] is the logarithm of all that was divided out of a matrix; scales[1] is the last factor."""
    count, first = matrices.shape[1], len(matrices) - len(halves)
    for n in range(len(halves)):
        left, right, whole, largest = matrices[halves[n, 0]], matrices[halves[n, 1]], matrices[first + n], 0.0
        for i in range(count):
            for j in range(count):
                entry = 0.0
                for k in range(count):
                    entry += left[i, k] * right[k, j]
                whole[i, j], largest = entry, max(largest, entry)
        scales[0, first + n] = scales[0, halves[n, 0]] + scales[0, halves[n, 1]] + math.log(largest)
        scales[1, first + n] = 1 / largest
        for i in range(count):
            for j in range(count):
                whole[i, j] *= scales[1, first + n]


@formula
def _pass_down(halves: Integers, matrices: Floats, scales: Floats, slopes: Floats) -> None:
    count, first = matrices.shape[1], len(matrices) - len(halves)
    for n in range(len(halves) - 1, -1, -1):
        left, right, slope = matrices[halves[n, 0]], matrices[halves[n, 1]], slopes[first + n]
        for i in range(count):
            for j in range(count):
                to_left = to_right = 0.0
                for k in range(count):
                    to_left += slope[i, k] * right[j, k]
                    to_right += left[k, i] * slope[k, j]
                slopes[halves[n, 0], i, j] += to_left * scales[1, first + n]
                slopes[halves[n, 1], i, j] += to_right * scales[1, first + n]
