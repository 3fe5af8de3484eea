"""Scaled forward-backward and Viterbi, interval by interval.

The regime at the start of an interval drives its move, and then switches. Interval k shows
symbols[k], which has likelihood[symbols[k], j] under regime j. Days are independent.
"""

import math
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, formula, kernel
from market.support.numerics.local_array import local_matrix

# Next to the likeliest regime's 1, and given the least transition probability, this is nothing.
LEAST_LIKELIHOOD = 1e-40
_LEAST_CARRIED = 1e-100


class Expectation(NamedTuple):
    """What an E-step finds: expected counts, given all the data."""

    log_likelihood: float
    statistics: Floats  # all that the emission needs for its M-step
    transitions: Floats  # [from, to]: the two-slice marginals, summed
    openings: Floats  # [regime]: at the start of a day


class Posterior(NamedTuple):
    filtered: Floats  # [interval, regime]: at its start, given prices up to then
    smoothed: Floats  # [interval, regime]: given the whole day
    transitions: Floats
    log_likelihoods: Floats  # [day]


def scaled(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Likelihoods relative to each symbol's largest, and the logarithm of that."""
    top = np.maximum.reduce(list(log_likelihood.T))
    relative = np.exp(np.subtract(log_likelihood, top[:, None], order="C"))
    return relative.clip(LEAST_LIKELIHOOD, out=relative), top


def forward_backward(
    log_likelihood: Floats, symbols: Integers, starts: Integers, prior: Floats, transition: Floats
) -> Posterior:
    likelihood, top = scaled(log_likelihood)
    count, shape = len(prior), (len(symbols), len(prior))
    totals = np.add.reduceat(top[symbols], starts[:-1])
    found = Posterior(np.empty(shape), np.empty(shape), np.zeros((count, count)), totals)
    likelihood.take(symbols, axis=0, out=found.smoothed)
    _smooth_days(starts, prior, transition, found, np.empty((2, count)))
    return found


def expect_symbols(
    log_likelihood: Floats, symbols: Integers, starts: Integers, prior: Floats, transition: Floats
) -> Expectation:
    """Take an E-step whose statistics are the expected counts by symbol and regime, a day at a time."""
    likelihood, top = scaled(log_likelihood)
    count, totals = len(prior), np.add.reduceat(top[symbols], starts[:-1])
    found = Expectation(
        0.0, np.zeros(likelihood.shape), np.empty((count, count)), np.empty((len(totals), count))
    )
    work = np.empty((2, np.diff(starts).max(), count))
    _count_symbols(likelihood, symbols, starts, prior, transition, found, totals, work, (0,) * count)
    return found._replace(log_likelihood=float(totals.sum()), openings=found.openings.sum(axis=0))


@kernel
def _count_symbols(
    likelihood: Floats,
    symbols: Integers,
    starts: Integers,
    prior: Floats,
    transition: Floats,
    out: Expectation,
    totals: Floats,
    chances: Floats,
    regimes: tuple[int, ...],
) -> None:
    """The length of `regimes` is part of its type, so that the loops over them are unrolled."""
    count, work = len(regimes), local_matrix((0, 0), regimes)
    chain, transitions = local_matrix(regimes, regimes), local_matrix(regimes, regimes)
    for i in range(count):
        for j in range(count):
            chain[i, j], transitions[i, j] = transition[i, j], 0.0
    for day in range(len(totals)):
        shown = symbols[starts[day] : starts[day + 1]]
        filtered, smoothed = chances[0, : len(shown)], chances[1, : len(shown)]
        for k in range(len(shown)):
            for j in range(count):
                smoothed[k, j] = likelihood[shown[k], j]
        totals[day] += smooth_day(prior, chain, filtered, smoothed, transitions, work, count)
        for k in range(len(shown)):
            for j in range(count):
                out.statistics[shown[k], j] += smoothed[k, j]
        for j in range(count):
            out.openings[day, j] = smoothed[0, j]
    for i in range(count):
        for j in range(count):
            out.transitions[i, j] = transitions[i, j]


@kernel
def _smooth_days(starts: Integers, prior: Floats, transition: Floats, out: Posterior, work: Floats) -> None:
    for day in range(len(starts) - 1):
        rows = slice(starts[day], starts[day + 1])
        out.log_likelihoods[day] += smooth_day(
            prior, transition, out.filtered[rows], out.smoothed[rows], out.transitions, work, len(prior)
        )


@formula
def smooth_day(
    prior: Floats,
    transition: Floats,
    filtered: Floats,
    smoothed: Floats,
    transitions: Floats,
    work: Floats,
    count: int,
) -> float:
    """`smoothed` comes in as the likelihoods. Adds to `transitions`, and returns the log-likelihood."""
    carried, spare, before, log_likelihood = work[0], work[1], 1.0, 0.0
    for j in range(count):
        carried[j] = prior[j]
    # What is carried is left to shrink, so that no interval waits for a division in the one before.
    inverse = 1.0
    for k in range(len(smoothed)):
        total = 0.0
        for i in range(count):
            spare[i] = carried[i] * smoothed[k, i]
            total += spare[i]
        scale = 1 / total
        for j in range(count):
            filtered[k, j] = carried[j] * inverse
            smoothed[k, j] *= before * scale
        for j in range(count):
            inflow = spare[0] * transition[0, j]
            for i in range(1, count):
                inflow += spare[i] * transition[i, j]
            carried[j] = inflow
        before, inverse = total, scale
        if total < _LEAST_CARRIED:
            log_likelihood, before, inverse = log_likelihood + math.log(total), 1.0, 1.0
            for j in range(count):
                carried[j] *= scale
    for j in range(count):
        carried[j] = 1.0
    for k in range(len(smoothed) - 1, -1, -1):
        for i in range(count):
            seen, onward = smoothed[k, i], 0.0
            weight = filtered[k, i] * seen
            for j in range(count):
                step = transition[i, j] * carried[j]
                transitions[i, j] += weight * step
                onward += step
            spare[i], smoothed[k, i] = seen * onward, weight * onward
        for j in range(count):
            carried[j] = spare[j]
    return log_likelihood + math.log(before)


def viterbi(
    log_likelihood: Floats, symbols: Integers, starts: Integers, prior: Floats, transition: Floats
) -> tuple[Integers, float]:
    """Return the likeliest regime path, from 0, and its joint log-likelihood with the data."""
    path, origins = np.empty(len(symbols), np.int8), np.empty((np.diff(starts).max(), len(prior)), np.int8)
    with np.errstate(divide="ignore"):
        chain = (np.log(prior), np.log(transition))
    work = np.empty((2, len(prior)))
    return path, _viterbi(np.ascontiguousarray(log_likelihood), symbols, starts, *chain, path, origins, work)


@kernel
def _viterbi(
    log_likelihood: Floats,
    symbols: Integers,
    starts: Integers,
    log_prior: Floats,
    log_transition: Floats,
    path: Integers,
    origins: Integers,
    work: Floats,
) -> float:
    count, arriving, best, total = len(log_prior), work[0], work[1], 0.0
    for day in range(len(starts) - 1):
        start, stop = starts[day], starts[day + 1]
        for k in range(start, stop):
            for j in range(count):
                best[j] = (arriving[j] if k > start else log_prior[j]) + log_likelihood[symbols[k], j]
            for j in range(count):
                origin = 0
                for i in range(1, count):
                    if best[i] + log_transition[i, j] > best[origin] + log_transition[origin, j]:
                        origin = i
                origins[k - start, j], arriving[j] = origin, best[origin] + log_transition[origin, j]
        last = 0
        for j in range(count):
            last = j if best[j] > best[last] else last
        total += best[last]
        path[stop - 1] = last
        for k in range(stop - 2, start - 1, -1):
            path[k] = origins[k - start, path[k + 1]]
    return total
