"""The diffusion emission with a volatility for each regime, and weights on any signals.

Its columns are the drift c, the reversion k and the volatility σ, then the drift that one deviation of each
signal adds. Given the regime, a move is a linear regression on the price and the signals.
"""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.calibration.em.diffusion_emission import MOST_REVERSION, DiffusionEmission, transition_of
from market.calibration.em.inference import Expectation, forward_backward
from market.calibration.samples import Samples
from market.support.numerics.jit import Floats, Integers

_FIRST_WEIGHT = 3


class RegressionEmission(DiffusionEmission):
    regime_keys = ("volatility", "reversion", "level", "drift")
    shared = ()

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        count = len(samples.signals)
        self._terms = np.vstack([np.ones(len(samples.move)), -samples.offset, samples.scores.T, samples.move])
        self._pairs = np.triu_indices(len(self._terms))
        self._products = self._terms[self._pairs[0]] * self._terms[self._pairs[1]]
        # A regime with no noise would explain every interval in which the price stands still.
        least = 0.3 * samples.typical_move if np.mean(samples.move == 0) > 0.01 else 1e-3 * self._noise
        self.units = np.append(self.units, [self._noise] * count)
        self.bounds = (
            np.array([-np.inf, 0.0, min(least, self._noise / 2), *[-np.inf] * count]),
            np.array([np.inf, MOST_REVERSION, np.inf, *[np.inf] * count]),
        )

    def log_likelihoods(self, parameters: Floats) -> Floats:
        lines, deviations = _laws(parameters)
        surprises = (lines / deviations[:, None]) @ self._terms
        densities: Floats = (
            -0.5 * surprises * surprises - np.log(deviations * math.sqrt(2 * math.pi))[:, None]
        )
        return densities.T

    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        """The statistics are each regime's weighted sums of the products of all the terms."""
        starts = self.samples.starts
        found = forward_backward(self.log_likelihoods(parameters), self.symbols, starts, prior, transition)
        sums = np.zeros((len(prior), len(self._terms), len(self._terms)))
        rows, columns = self._pairs
        sums[:, rows, columns] = sums[:, columns, rows] = (self._products @ found.smoothed).T
        openings = found.smoothed[starts[:-1]].sum(axis=0)
        return Expectation(float(found.log_likelihoods.sum()), sums, found.transitions, openings)

    def expected_log_likelihood(self, statistics: Floats, parameters: Floats) -> float:
        lines, deviations = _laws(parameters)
        squares = np.einsum("ja,jab,jb->j", lines, statistics, lines) / deviations**2
        return float(-0.5 * (squares + statistics[:, 0, 0] * np.log(2 * math.pi * deviations**2)).sum())

    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        improved = parameters.copy()
        for regime, sums in zip(improved, statistics, strict=True):
            if sums[0, 0] > 1e-9:
                line = self._best_line(sums)
                reversion = -math.log1p(line[1])
                reach, variance = transition_of(reversion)
                volatility = math.sqrt(max(line @ sums @ line, 0.0) / sums[0, 0] / variance)
                regime[:] = -line[0] / reach, reversion, volatility, *-line[2:-1] / reach
        clipped: Floats = improved.clip(*self.bounds) + 0.0
        return clipped

    def _best_line(self, sums: Floats) -> Floats:
        """Least squares, as the coefficients that turn the terms into the surprise."""
        line, signals = np.eye(len(sums))[-1], list(range(2, len(sums) - 1))
        pull = _least_squares(sums, line, [0, 1, *signals])[1]
        line[1] = min(max(pull, math.expm1(-MOST_REVERSION)), 0.0)
        return _least_squares(sums, line, [0, *signals])

    def first_guess(self) -> Floats:
        return np.array([[0.0, 0.0, self._noise, *[0.0] * len(self.samples.signals)]])

    def varied(self, regime: Floats, by: float, random: np.random.Generator) -> Floats:
        drift, reversion, volatility, *weights = regime
        reversion = max(reversion, (self._noise / self._spread) ** 2) * math.exp(random.uniform(0, 2))
        push = random.choice([reversion * self._spread, volatility / 5]) * (not self.samples.signals)
        own = (drift + by * push, reversion, volatility * math.exp(by * random.choice([0.0, 0.5])))
        steps = np.copysign(np.maximum(np.abs(weights), volatility / 5), weights)
        steps *= by * random.uniform(0.3, 1.5, len(weights))
        varied: Floats = np.append(own, weights + steps).clip(*self.bounds)
        return varied

    def order(self, parameters: Floats) -> Integers:
        """The highest weight on the first signal comes first, or with no signal the highest volatility."""
        return np.argsort(-parameters[:, _FIRST_WEIGHT if self.samples.signals else 2], kind="stable")

    def market_keys(self, parameters: Floats) -> dict[str, Any]:
        plain = super().market_keys(parameters[:, :_FIRST_WEIGHT])["regimes"]
        units = [self.samples.interval * signal.deviation for signal in self.samples.signals]
        regimes = [
            replace(
                regime,
                volatility=float(own[2]) / math.sqrt(self.samples.interval),
                signal_weights=(own[_FIRST_WEIGHT:] / units).tolist(),
            )
            for regime, own in zip(plain, parameters, strict=True)
        ]
        return {"regimes": regimes, "signals": self.samples.signals}

    def defect(self, regime: Floats) -> str | None:
        if regime[2] <= self.bounds[0][2]:
            return "it fits the intervals in which the price stands still; try a longer --interval"
        return super().defect(regime)

    def misfits(self) -> list[str]:
        return self._standing_still()

    def _laws_at(self, parameters: Floats, rows: slice) -> list[tuple[Floats, float]]:
        lines, deviations = _laws(parameters)
        return list(zip(-lines[:, :-1] @ self._terms[:-1, rows], deviations, strict=True))


def _laws(parameters: Floats) -> tuple[Floats, Floats]:
    """Return each regime's coefficients that turn the terms into the surprise, and its deviation."""
    reach, variance = np.array([transition_of(reversion) for reversion in parameters[:, 1].tolist()]).T
    means = np.delete(parameters, 2, axis=1) * reach[:, None]
    return np.column_stack([-means, np.ones(len(means))]), parameters[:, 2] * np.sqrt(variance)


def _least_squares(sums: Floats, line: Floats, free: list[int]) -> Floats:
    """`line`, with its `free` entries, which are 0, set to make its weighted squares least."""
    size = np.sqrt(np.diag(sums)[free]) + 1e-150
    scaled = sums[np.ix_(free, free)] / np.outer(size, size) + 1e-12 * np.eye(len(free))
    best = line.copy()
    best[free] = -np.linalg.solve(scaled, sums[free] @ line / size) / size
    return best
