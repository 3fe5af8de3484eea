"""Regimes of activity: a hidden Markov chain, fitted by EM to how busy each short interval was."""

from collections.abc import Sequence

import numpy as np

from market.calibration.em.emission import EmSteps
from market.calibration.em.inference import Expectation, forward_backward, viterbi
from market.calibration.em.run import EmRun, Hmm
from market.calibration.reactive.recording import MICROSECONDS
from market.calibration.regression import SIGNIFICANT
from market.support.numerics.jit import Floats, Integers
from market.venue.reactive.fitted import BookRows

REGIMES = 3
_SECONDS, _LEAST_STEPS = 45, 10  # an interval is as long, or long enough for so many steps on average
_INTERVALS_A_REGIME = 20  # at least
_MOST_ITERATIONS = 40
_LEAST_DEVIATION = 0.2  # of a regime's, where that of all intervals is 1


class _Activity(EmSteps):
    """Each measure of an interval is normal, given the regime. Parameters are means, then deviations."""

    def __init__(self, measures: Floats, lengths: Sequence[int]) -> None:
        self.scores = (measures - measures.mean(axis=0)) / measures.std(axis=0).clip(1e-9)
        self.layout = np.arange(len(measures)), np.cumsum([0, *lengths])
        count = measures.shape[1]
        self.units = np.ones(2 * count)
        self.bounds = np.repeat([-np.inf, _LEAST_DEVIATION], count), np.full(2 * count, np.inf)

    def log_likelihoods(self, parameters: Floats) -> Floats:
        means, deviations = np.split(parameters, 2, axis=1)
        found: Floats = -np.log(deviations).sum(axis=1)
        for scores, mean, deviation in zip(self.scores.T, means.T, deviations.T, strict=True):
            found = found - 0.5 * ((scores[:, None] - mean) / deviation) ** 2
        return found

    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        found = forward_backward(self.log_likelihoods(parameters), *self.layout, prior, transition)
        powers = np.column_stack([np.ones(len(self.scores)), self.scores, self.scores**2])
        openings = found.smoothed[self.layout[1][:-1]].sum(axis=0)
        return Expectation(
            found.log_likelihoods.sum(), found.smoothed.T @ powers, found.transitions, openings
        )

    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        means, squares = np.split(statistics[:, 1:] / statistics[:, :1].clip(1e-12), 2, axis=1)
        return np.hstack([means, np.sqrt((squares - means**2).clip(_LEAST_DEVIATION**2))])


def with_regimes(pieces: Sequence[BookRows]) -> list[BookRows]:
    """Return the pieces with each step's regime, which is that of the interval in which its wait began."""
    times = [piece.wait.cumsum() for piece in pieces]
    mean_wait = sum(own[-1] for own in times) / sum(map(len, times))
    interval = max(_SECONDS * MICROSECONDS, round(_LEAST_STEPS * mean_wait))
    # The last interval of a piece is the last whole one.
    lengths = [max(int(own[-1] // interval), 1) for own in times]
    measures = []
    for piece, own, length in zip(pieces, times, lengths, strict=True):
        counted = (None, piece.sold + piece.bought)
        measures.append(np.column_stack([np.bincount(own // interval, each)[:length] for each in counted]))
    joined = np.concatenate(measures)
    # Without the constant, an empty interval would lie infinitely far from the rest.
    labels = _labels(_Activity(np.log(joined + 0.1 * joined.mean(axis=0).clip(1e-9)), lengths))
    parts = np.split(np.unique(labels, return_inverse=True)[1], np.cumsum(lengths)[:-1])
    return [
        piece._replace(regime=part[np.minimum((own - piece.wait) // interval, len(part) - 1)])
        for piece, own, part in zip(pieces, times, parts, strict=True)
    ]


def _labels(activity: _Activity) -> Integers:
    """Return each interval's regime. There is only one if a busy interval says nothing of the next."""
    busy = activity.scores.sum(axis=1)
    regimes = min(REGIMES, len(busy) // _INTERVALS_A_REGIME)
    if regimes < 2 or busy[1:] @ busy[:-1] <= SIGNIFICANT * (busy @ busy) / np.sqrt(len(busy)):
        return np.zeros(len(busy), np.int64)
    # EM starts from regimes that have equal shares of the intervals, and from evenly spaced ones.
    equal = np.quantile(activity.scores, (np.arange(regimes) + 0.5) / regimes, axis=0)
    lowest, highest = np.quantile(activity.scores, (0.02, 0.98), axis=0)
    chain = np.full(regimes, 1 / regimes), 0.9 * np.eye(regimes) + 0.1 / regimes
    runs = [
        EmRun(activity, Hmm(*chain, np.hstack([means, np.full(means.shape, 0.7)]))).run(_MOST_ITERATIONS)
        for means in (equal, np.linspace(lowest, highest, regimes))
    ]
    prior, transition, parameters = max(runs, key=lambda run: run.log_likelihood).hmm
    return viterbi(activity.log_likelihoods(parameters), *activity.layout, prior, transition)[0]


def activity_generator(rows: BookRows) -> Floats:
    """Return the rates of switching per second.

    The rows are joined in a ring, so that the chain spends as long in each regime as their waits do.
    """
    regimes, waits = rows.regime[rows.wait > 0], rows.wait[rows.wait > 0]
    counts = np.zeros((rows.regime.max() + 1,) * 2)
    np.add.at(counts, (regimes, np.roll(regimes, -1)), 1)
    np.fill_diagonal(counts, 0)
    rates: Floats = counts / np.bincount(regimes, waits / MICROSECONDS, len(counts)).clip(1)[:, None]
    np.fill_diagonal(rates, -rates.sum(axis=1))
    return rates
