"""The censored pure-jump emission: each interval shows a rise, a fall or no change.

Its columns are the jump rate μ, the jump reversion κ and the level θ.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from market.calibration.em.emission import Emission
from market.calibration.em.inference import Expectation
from market.calibration.em.jump_step import LEAST_RATE, MOST_RATE, improve_regimes
from market.calibration.em.repeats import Repeats, expect_by_repeats, find_repeats
from market.calibration.samples import Samples
from market.model.definition import Regime
from market.model.dynamics import chances
from market.support.numerics.jit import Floats, Integers

_LEVELS_TRIED = 60


class JumpEmission(Emission):
    name = "jump"
    regime_keys = ("jump_rate", "jump_reversion", "level")

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        self.grid, place = np.unique(samples.offset, return_inverse=True)
        self.symbols = 3 * place + np.sign(samples.move).astype(np.int64) + 1  # a fall, no change, a rise
        self.size, spread = samples.typical_move, float(samples.offset.std()) or 1.0
        self._moving = float(np.mean(samples.move != 0))
        self.units = np.array([self._moving, self._moving / spread, 10 * spread]) / 2
        reach = 100 * (np.ptp(self.grid) + self.size)
        self.bounds = (
            np.array([LEAST_RATE, 0.0, -reach]),
            np.array([MOST_RATE, MOST_RATE / self.size, reach]),
        )
        middles = np.quantile(samples.offset, np.linspace(0, 1, _LEVELS_TRIED), method="lower")
        self._far_levels = np.unique([*middles, -reach / 10, reach / 10])

    @cached_property
    def _repeats(self) -> Repeats:
        return find_repeats(self.symbols, self.samples.starts, 3 * len(self.grid))

    def log_likelihoods(self, parameters: Floats) -> Floats:
        rate, reversion, level = parameters.T
        pull = reversion * (level - self.grid[:, None])
        outcomes = chances(rate + pull.clip(0), rate - pull.clip(None, 0))
        table: Floats = np.log(np.stack(outcomes, axis=1))
        return table.reshape(-1, len(parameters))

    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        return expect_by_repeats(self.log_likelihoods(parameters), self._repeats, prior, transition)

    def expected_log_likelihood(self, statistics: Floats, parameters: Floats) -> float:
        return float((statistics * self.log_likelihoods(parameters)).sum())

    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        counts, improved = (
            np.ascontiguousarray(statistics.T).reshape(len(parameters), -1, 3),
            parameters.copy(),
        )
        levels = self._far_levels if thorough else self._far_levels[:0]
        improve_regimes(self.grid, counts, improved, levels, self.bounds[1], np.empty((3, 4)))
        return improved

    def first_guess(self) -> Floats:
        return np.array([[min(self._moving / 2, 0.5), self.units[1] / 10, 0.0]]).clip(*self.bounds)

    def varied(self, regime: Floats, by: float, random: np.random.Generator) -> Floats:
        rate, reversion, level = regime
        reversion = max(reversion, rate * self.units[1] / self.units[0] / 20)
        shift = random.normal() * self.units[2] * random.choice([0.02, 0.2])
        return np.array([rate * math.exp(by), reversion * math.exp(by), level + shift]).clip(*self.bounds)

    def order(self, parameters: Floats) -> Integers:
        return np.argsort(-parameters[:, 0], kind="stable")

    def is_smooth(self, parameters: Floats) -> Any:
        smooth = (self.bounds[0] < parameters) & (parameters < self.bounds[1])
        on_grid = np.abs(parameters[:, 2:3] - self.grid).min(axis=1) < 1e-3 * self.size
        smooth[:, 2] &= smooth[:, 1] & ~on_grid
        return smooth

    def market_keys(self, parameters: Floats) -> dict[str, Any]:
        interval = self.samples.interval
        regimes = [
            Regime(level=level, jump_rate=rate / interval, jump_reversion=reversion / interval)
            for rate, reversion, level in parameters.tolist()
        ]
        return {"jump_size": self.size, "regimes": regimes}

    def defect(self, regime: Floats) -> str | None:
        if regime[0] >= MOST_RATE:
            return "its jump rate is the highest that this interval can show; try a shorter --interval"
        if regime[0] <= 100 * LEAST_RATE:
            return "its jump rate is 0"
        if regime[1] <= 0:
            return "its jump reversion is 0, so its level means nothing"
        if not self.grid[0] <= regime[2] <= self.grid[-1]:
            return "its level lies outside all the prices seen, so it is really a trend"
        return None

    def misfits(self) -> list[str]:
        sizes, found = np.abs(self.samples.move[self.samples.move != 0]), []
        if self._moving > 0.35:
            found.append(
                f"the price moves in {self._moving:.0%} of intervals, so many hide several jumps; "
                "try a shorter --interval or --emission diffusion"
            )
        if (large := np.mean(sizes > 2.01 * self.size)) > 0.15:
            found.append(
                f"{large:.0%} of moves are over twice the typical {self.size:g}, yet each counts as one "
                "jump; try --emission diffusion with a longer --interval"
            )
        return found

    def move_shares(self, parameters: Floats, filtered: Floats, edges: Floats) -> Floats:
        outcomes = np.exp(self.log_likelihoods(parameters)).reshape(-1, 3, len(parameters))
        weights = np.column_stack([np.bincount(self.symbols // 3, column) for column in filtered.T])
        shares = np.einsum("goj,gj->o", outcomes, weights) / len(filtered)
        return np.histogram([-self.size, 0, self.size], edges, weights=shares)[0]
