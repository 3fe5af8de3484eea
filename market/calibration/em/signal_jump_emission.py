"""The censored pure-jump emission, with weights on signals.

Its columns are the jump rate μ, the jump reversion κ and the level θ, then the rate of jumps that one
deviation of each signal adds. Intervals with nearly the same price and signals share a cell, so that the
M-step's work does not grow with the data.
"""

from typing import Any

import numpy as np
from msgspec.structs import replace

from market.calibration.em.inference import Expectation, expect_symbols
from market.calibration.em.jump_emission import JumpEmission
from market.calibration.em.weights import FIRST_WEIGHT, order_by_weight, varied_weights, weights_in_seconds
from market.calibration.samples import Samples
from market.model.dynamics import chances
from market.support.numerics.jit import Floats, Integers

_CELLS_A_DEVIATION = 4  # rounding to a cell loses half a percent of a signal's variance
_HALVINGS = 8


class SignalJumpEmission(JumpEmission):
    """Without `pulls`, the reversion stays 0, so that only signals give a direction."""

    def __init__(self, samples: Samples, *, pulls: bool = True) -> None:
        super().__init__(samples)
        # The mean move, so that the drift of the jumps is that of the price.
        self.size = float(f"{np.abs(samples.move).sum() / max(np.count_nonzero(samples.move), 1):.3g}") or 1.0
        spread, count = float(samples.offset.std()) or 1.0, len(samples.signals)
        values, cell = (
            np.vstack([samples.offset * pulls / spread, samples.scores.T]),
            np.zeros(len(samples.move), np.int64),
        )
        for row in values:
            rank = np.unique(np.rint(row * _CELLS_A_DEVIATION), return_inverse=True)[1]
            cell = np.unique(cell * (rank.max() + 1) + rank, return_inverse=True)[1]
        means = np.array([np.bincount(cell, row) for row in values]) / np.bincount(cell)
        self._offsets, self._scores = means[0] * spread, means[1:]
        self.symbols = 3 * cell + np.sign(samples.move).astype(np.int64) + 1
        self.units = np.append(self.units, [self.units[0]] * count)
        low, high = (bound * [1, pulls, pulls] for bound in self.bounds)
        self.bounds = np.append(low, [-high[0]] * count), np.append(high, [high[0]] * count)

    def log_likelihoods(self, parameters: Floats) -> Floats:
        return np.column_stack([np.log(self._chances(regime)).T.ravel() for regime in parameters])

    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        return expect_symbols(
            self.log_likelihoods(parameters), self.symbols, self.samples.starts, prior, transition
        )

    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        pairs = zip(parameters, statistics.T, strict=True)
        return np.array([self._scored(regime, counts.reshape(-1, 3).T) for regime, counts in pairs])

    def _signal_terms(self, regime: Floats) -> tuple[Floats, Floats]:
        """Return the distance to the level, and the rate that the signals add, in each cell."""
        return regime[2] - self._offsets, regime[FIRST_WEIGHT:] @ self._scores

    def _rates(self, regime: Floats) -> Floats:
        """Return λ⁺ and λ⁻ in each cell."""
        gap, told = self._signal_terms(regime)
        return np.array(
            [regime[0] + regime[1] * (way * gap).clip(0) + (way * told).clip(0) for way in (1, -1)]
        )

    def _chances(self, regime: Floats) -> Floats:
        return np.array(chances(*self._rates(regime)))

    def _scored(self, regime: Floats, counts: Floats) -> Floats:
        """Take a Fisher scoring step, halved until it gains. `counts` are of falls, no changes and rises."""
        (gap, told), rates = self._signal_terms(regime), self._rates(regime)
        (no_up, no_down), found = np.exp(-rates), np.array(chances(*rates))
        up, down = (
            np.vstack(
                [
                    np.ones(len(gap)),
                    (way * gap).clip(0),
                    way * regime[1] * (way * gap > 0),
                    way * self._scores * ((told >= 0) == (way > 0)),
                ]
            )
            for way in (1, -1)
        )
        rise = no_down * (no_up * up - (1 - no_up) * down)
        fall = no_up * (no_down * down - (1 - no_down) * up)
        slopes = np.array([fall, -rise - fall, rise])  # [outcome, parameter, cell]
        score = np.einsum("opc,oc->p", slopes, counts / found)
        information = (slopes * (counts.sum(axis=0) / found)[:, None] @ slopes.transpose(0, 2, 1)).sum(axis=0)
        low, high = self.bounds
        free = np.where(score > 0, regime < high, regime > low) & (np.diag(information) > 0)
        size, step = np.sqrt(np.diag(information)[free]), np.zeros(len(regime))
        scaled = information[np.ix_(free, free)] / np.outer(size, size) + 1e-6 * np.eye(len(size))
        step[free] = np.linalg.solve(scaled, score[free] / size) / size
        before = (counts * np.log(found)).sum()
        for halving in range(_HALVINGS):
            tried: Floats = (regime + step / 2**halving).clip(low, high)
            if (counts * np.log(self._chances(tried))).sum() >= before:
                return tried
        return regime

    def first_guess(self) -> Floats:
        slopes = self.samples.scores.T @ np.sign(self.samples.move) / len(self.symbols)
        guess: Floats = np.array([[min(self._moving / 2, 0.5), self.units[1] / 10, 0.0, *slopes]]).clip(
            *self.bounds
        )
        return guess

    def varied(self, regime: Floats, by: float, random: np.random.Generator) -> Floats:
        busier = np.exp(by * random.choice([0.0, 1.0]))
        own = regime[:FIRST_WEIGHT] * [busier, busier, 1]
        varied: Floats = np.append(own, varied_weights(regime, by, regime[0] / 2, random)).clip(*self.bounds)
        return varied

    def order(self, parameters: Floats) -> Integers:
        return order_by_weight(parameters, parameters[:, 0])

    def is_smooth(self, parameters: Floats) -> Any:
        smooth = (self.bounds[0] < parameters) & (parameters < self.bounds[1])
        smooth[:, 2] = False  # the likelihood has a kink at each cell's price
        return smooth

    def market_keys(self, parameters: Floats) -> dict[str, Any]:
        keys = super().market_keys(parameters[:, :FIRST_WEIGHT])
        regimes = [
            replace(regime, signal_weights=weights_in_seconds(own, self.samples, self.size))
            for regime, own in zip(keys["regimes"], parameters, strict=True)
        ]
        return keys | {"regimes": regimes, "signals": self.samples.signals}

    def defect(self, regime: Floats) -> str | None:
        # The signals can cause all of a regime's jumps, and need no level.
        return super().defect(regime) if regime[0] >= self.bounds[1][0] else None
