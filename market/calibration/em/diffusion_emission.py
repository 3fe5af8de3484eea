"""The regime-switching Ornstein-Uhlenbeck emission, with the model's one volatility.

Its columns are the drift at the day's first price c, the reversion k and the volatility σ; the
level is c/k.
"""

import math
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from market.calibration.em.diffusion_step import expect_by_days, log_density
from market.calibration.em.emission import Emission
from market.calibration.em.inference import Expectation
from market.calibration.samples import Samples
from market.model.definition import Regime
from market.model.dynamics import decayed_span
from market.support.numerics.jit import Floats, Integers

MOST_REVERSION = 5.0


def transition_of(reversion: float) -> tuple[float, float]:
    """Over one interval: the mean move for each unit of drift, and the variance for each of σ²."""
    return decayed_span(reversion, 1.0), decayed_span(2 * reversion, 1.0)


class DiffusionEmission(Emission):
    name = "diffusion"
    regime_keys: ClassVar[tuple[str, ...]] = ("reversion", "level", "drift")
    shared: ClassVar[tuple[int, ...]] = (2,)

    def __init__(self, samples: Samples) -> None:
        super().__init__(samples)
        x, y = samples.offset, samples.move
        self.symbols = np.arange(len(x))
        self._noise, self._spread = math.sqrt(np.mean(y * y)) or 1.0, float(x.std()) or 1.0
        self.units = np.array([self._noise, self._noise / self._spread, self._noise])
        self.bounds = (
            np.array([-np.inf, 0.0, 1e-6 * self._noise]),
            np.array([np.inf, MOST_REVERSION, np.inf]),
        )

    def log_likelihoods(self, parameters: Floats) -> Floats:
        x, y = self.samples.offset, self.samples.move
        return np.array([log_density(*_law(regime), x, y) for regime in parameters]).T

    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        return expect_by_days(self.samples, np.array(list(map(_law, parameters))), prior, transition)

    def expected_log_likelihood(self, statistics: Floats, parameters: Floats) -> float:
        return sum(
            _log_likelihood(moments, *regime) for moments, regime in zip(statistics, parameters, strict=True)
        )

    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        improved, volatility = parameters.copy(), parameters[0, 2]
        for regime, moments in zip(improved, statistics.tolist(), strict=True):
            if moments[0] > 1e-9:
                regime[:2] = _best_reversion(moments, regime[1], volatility)
        squares = sum(
            _squares(m, c, k) / transition_of(k)[1] for m, (c, k, _) in zip(statistics, improved, strict=True)
        )
        improved[:, 2] = max(math.sqrt(squares / statistics[:, 0].sum()), self.bounds[0][2])
        return improved

    def first_guess(self) -> Floats:
        return np.array([[0.0, 0.0, self._noise]])

    def varied(self, regime: Floats, by: float, random: np.random.Generator) -> Floats:
        drift, reversion, volatility = regime
        reversion = max(reversion, (self._noise / self._spread) ** 2) * math.exp(random.uniform(0, 2))
        push = random.choice([reversion * self._spread, volatility / 5])
        return np.array([drift + by * push, reversion, volatility]).clip(*self.bounds)

    def order(self, parameters: Floats) -> Integers:
        return np.argsort(np.arctan2(parameters[:, 0], parameters[:, 1] * self._spread), kind="stable")

    def is_smooth(self, parameters: Floats) -> Any:
        return (self.bounds[0] < parameters) & (parameters < self.bounds[1])

    def market_keys(self, parameters: Floats) -> dict[str, Any]:
        interval = self.samples.interval
        regimes = [
            Regime(level=drift / reversion, reversion=reversion / interval)
            if reversion
            else Regime(drift=drift / interval)
            for drift, reversion, _ in parameters.tolist()
        ]
        return {"volatility": float(parameters[0, 2]) / math.sqrt(interval), "regimes": regimes}

    def defect(self, regime: Floats) -> str | None:
        if regime[1] >= 0.99 * MOST_REVERSION:
            return "it reverts faster than this interval can show; try a shorter --interval"
        return "it leaves no noise at all" if regime[2] <= self.bounds[0][2] else None

    def misfits(self) -> list[str]:
        moves, found = self.samples.move / self._noise, self._standing_still()
        if (kurtosis := np.mean(moves**4)) > 6:
            found.append(
                f"moves have heavy tails (kurtosis {kurtosis:.0f}, against a normal 3); the model has one "
                "volatility, so regimes may fit outliers rather than trends; try --emission volatility"
            )
        return found

    def _standing_still(self) -> list[str]:
        still = float(np.mean(self.samples.move == 0))
        warning = f"the price stands still in {still:.0%} of intervals, which a diffusion never does"
        return [f"{warning}; try a longer --interval or --emission jump"] * (still > 0.3)

    def move_shares(self, parameters: Floats, filtered: Floats, edges: Floats) -> Floats:
        some, below = slice(None, None, len(filtered) // 20_000 + 1), np.zeros(len(edges))
        for (mean, deviation), weights in zip(self._laws_at(parameters, some), filtered[some].T, strict=True):
            below += ndtr((edges[:, None] - mean) / deviation) @ weights / len(weights)
        return np.diff(below)

    def _laws_at(self, parameters: Floats, rows: slice) -> list[tuple[Floats, float]]:
        """Return each regime's mean move in these intervals, and its deviation."""
        offsets = self.samples.offset[rows]
        return [(shift - pull * offsets, deviation) for shift, pull, deviation in map(_law, parameters)]


def _law(regime: Floats) -> tuple[float, float, float]:
    drift, reversion, volatility = regime.tolist()
    reach, variance = transition_of(reversion)
    return drift * reach, reversion * reach, volatility * math.sqrt(variance)


def _squares(moments: Any, drift: float, reversion: float) -> float:
    """Return Σ w (y − A + Bx)², from the weighted sums of 1, x, x², y, xy and y²."""
    w, x, xx, y, xy, yy = moments
    a, b = (value * transition_of(reversion)[0] for value in (drift, reversion))
    return float(max(yy + a * a * w + b * b * xx - 2 * a * y + 2 * b * xy - 2 * a * b * x, 0.0))


def _log_likelihood(moments: Any, drift: float, reversion: float, volatility: float) -> float:
    variance = volatility**2 * transition_of(reversion)[1]
    return float(
        -0.5
        * (_squares(moments, drift, reversion) / variance + moments[0] * math.log(2 * math.pi * variance))
    )


def _best_reversion(moments: list[float], present: float, volatility: float) -> tuple[float, float]:
    """Return the drift and reversion for this volatility. Given the latter, the drift is a weighted mean."""
    w, x, _, y, *_ = moments

    def drift(reversion: float) -> float:
        return (y / transition_of(reversion)[0] + reversion * x) / w

    def depth(reversion: float) -> float:
        return -_log_likelihood(moments, drift(reversion), reversion, volatility)

    limits = (math.log(1e-8), math.log(MOST_REVERSION))
    found = minimize_scalar(
        lambda log: depth(math.exp(log)), bounds=limits, method="bounded", options={"xatol": 1e-6}
    )
    best = min((0.0, math.exp(found.x), present), key=depth)
    return drift(best), best
