"""The emission for signals: it takes the times and sizes of moves as given, and explains their direction.

Under the jump model, a move goes the way of z = w·X/(μb) at odds of 1 + |z| to 1. So a regime can only say
what the signals are worth, and not how busy the market is. Its columns are the jump size b, which is no part
of the likelihood, and then the z of one deviation of each signal.
"""

from functools import cached_property
from typing import Any

import numpy as np

from market.calibration.em.emission import Emission
from market.calibration.em.inference import Expectation, forward_backward
from market.calibration.em.repeats import Repeats, expect_by_repeats, find_repeats
from market.calibration.regression import SIGNIFICANT, regress
from market.calibration.samples import Samples
from market.model.definition import Regime
from market.support.numerics.jit import Floats, Integers

_CELLS_A_DEVIATION = 4  # rounding to a cell loses half a percent of a signal's variance
_MOST_ODDS = 1e3  # for one deviation; a signal that is never wrong has no best fit
_SHORTEST_STAY = 10  # intervals, on average
_HALVINGS = 8


class DirectionEmission(Emission):
    """A symbol is a cell of the signals times the move's sign. The last is no move, which says nothing."""

    name = "jump"
    regime_keys = ("jump_rate",)
    stays = (0.995,)
    fits_prior = False

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        moved, count = samples.move != 0, len(samples.signals)
        values, cell = samples.scores[moved].T * np.sign(samples.move[moved]), np.zeros(moved.sum(), np.int64)
        for row in values:
            rank = np.unique(np.rint(row * _CELLS_A_DEVIATION), return_inverse=True)[1]
            cell = np.unique(cell * len(row) + rank, return_inverse=True)[1]
        self._cells = np.array([np.bincount(cell, row) for row in values]) / np.bincount(cell)
        self.symbols = np.full(len(moved), self._cells.shape[1])
        self.symbols[moved] = cell
        self._moving = float(moved.mean())
        size = float(np.abs(samples.move).sum() / max(moved.sum(), 1))
        self.units = np.ones(1 + count)
        self.bounds = np.array([size, *[-_MOST_ODDS] * count]), np.array([size, *[_MOST_ODDS] * count])

    @cached_property
    def _repeats(self) -> Repeats:
        return find_repeats(self.symbols, self.samples.starts, self._cells.shape[1] + 1)

    def log_likelihoods(self, parameters: Floats) -> Floats:
        return np.vstack([np.log(_chance(parameters[:, 1:] @ self._cells)).T, np.zeros(len(parameters))])

    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        return expect_by_repeats(self.log_likelihoods(parameters), self._repeats, prior, transition)

    def expected_log_likelihood(self, statistics: Floats, parameters: Floats) -> float:
        return float((statistics * self.log_likelihoods(parameters)).sum())

    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        """Take a Fisher scoring step in each regime, halved until it gains."""
        cells, improved = self._cells, parameters.copy()
        for weights, counts in zip(improved[:, 1:], statistics[:-1].T, strict=True):
            z = weights @ cells
            chance, slope = _chance(z), (2 + np.abs(z)) ** -2
            information = cells * (counts * slope * slope / (chance * (1 - chance))) @ cells.T
            step = np.linalg.solve(
                information + 1e-12 * np.eye(len(cells)), cells @ (counts * slope / chance)
            )
            before = counts @ np.log(chance)
            for halving in range(_HALVINGS):
                tried = (weights + step / 2**halving).clip(-_MOST_ODDS, _MOST_ODDS)
                if counts @ np.log(_chance(tried @ cells)) >= before:
                    weights[:] = tried
                    break
        return improved

    def constrained(self, prior: Floats, transition: Floats) -> tuple[Floats, Floats]:
        """Start each day with no view, as a few days cannot say how the next will open.

        Switches may not be rarer than the data could show, or the filter would never let go of a regime. Nor
        may they be so frequent that they fit the flicker of the quotes.
        """
        others = 1 - np.eye(count := len(prior))
        switches = transition.clip(1 / len(self.symbols), 1 / _SHORTEST_STAY / max(count - 1, 1)) * others
        return np.full(count, 1 / count), switches + np.diag(1 - switches.sum(axis=1))

    def completed(self, parameters: Floats, prior: Floats, transition: Floats) -> Floats:
        """Set the jump size so that the model's drift is the price's. If unclear, it is the mean move."""
        samples, completed = self.samples, parameters.copy()
        chain = (samples.starts, prior, transition)
        beliefs = forward_backward(self.log_likelihoods(parameters), self.symbols, *chain).filtered
        net_jumps = (beliefs * self._rates(parameters) @ parameters[:, 1:] * samples.scores).sum(axis=1)
        (size,), (error,) = regress(net_jumps[:, None], samples.move)
        completed[:, 0] = float(f"{size if size > SIGNIFICANT * error else self.bounds[0][0]:.3g}")
        return completed

    def _rates(self, parameters: Floats) -> Floats:
        """Return the μ with which each regime moves as often as the price did."""
        rates: Floats = self._moving / (2 + np.abs(parameters[:, 1:] @ self.samples.scores.T).mean(axis=1))
        return rates

    def first_guess(self) -> Floats:
        return np.array([[self.bounds[0][0], *[0.0] * len(self._cells)]])

    def varied(self, regime: Floats, by: float, random: np.random.Generator) -> Floats:
        """Move each weight by about its own size, or by 1."""
        steps = np.copysign(np.maximum(np.abs(regime), 1.0), regime) * random.uniform(0.3, 1.5, len(regime))
        varied: Floats = (regime + by * steps).clip(*self.bounds)
        return varied

    def order(self, parameters: Floats) -> Integers:
        return np.argsort(-parameters[:, 1] * self._rates(parameters), kind="stable")

    def is_smooth(self, parameters: Floats) -> Any:
        return (self.bounds[0] < parameters) & (parameters < self.bounds[1])

    def market_keys(self, parameters: Floats) -> dict[str, Any]:
        signals, size = self.samples.signals, float(parameters[0, 0])
        rates = self._rates(parameters) / self.samples.interval
        weights = parameters[:, 1:] * size * rates[:, None] / [signal.deviation for signal in signals]
        regimes = [
            Regime(jump_rate=rate, signal_weights=own)
            for rate, own in zip(rates.tolist(), weights.tolist(), strict=True)
        ]
        return {"jump_size": size, "regimes": regimes, "signals": signals, "direction_only": True}

    def defect(self, regime: Floats) -> str | None:
        return None

    def misfits(self) -> list[str]:
        return []

    def move_shares(self, parameters: Floats, filtered: Floats, edges: Floats) -> Floats:
        moved, size = self.samples.move != 0, self.samples.typical_move
        chances = _chance(self.samples.scores[moved] @ parameters[:, 1:].T)
        rises = (filtered[moved] * chances).sum() / len(moved)
        shares = [self._moving - rises, 1 - self._moving, rises]
        return np.histogram([-size, 0, size], edges, weights=shares)[0]


def _chance(z: Floats) -> Floats:
    """Return λ⁺/(λ⁺ + λ⁻), the chance that a move is a rise."""
    chance: Floats = (1 + np.maximum(z, 0.0)) / (2 + np.abs(z))
    return chance
