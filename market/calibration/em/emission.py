"""What EM needs to know about how a regime moves the price."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from market.calibration.em.inference import Expectation
from market.calibration.samples import Samples
from market.support.numerics.jit import Floats, Integers


class EmSteps(ABC):
    """All that one run of EM needs. Parameters are an array [regime, column]."""

    units: Floats  # a typical size for each column
    bounds: tuple[Floats, Floats]

    @abstractmethod
    def expect(self, parameters: Floats, prior: Floats, transition: Floats) -> Expectation:
        """Take the E-step."""

    @abstractmethod
    def improve(self, statistics: Floats, parameters: Floats, *, thorough: bool) -> Floats:
        """Take the M-step, to parameters that are no worse. `thorough` also looks far away."""

    def constrained(self, prior: Floats, transition: Floats) -> tuple[Floats, Floats]:
        """Return the nearest chain of regimes that is allowed."""
        return prior, transition


class Emission(EmSteps):
    """A model of the price. Its rates are per interval."""

    name: ClassVar[str]
    regime_keys: ClassVar[tuple[str, ...]]  # those of a `Regime` that are fitted
    shared: ClassVar[tuple[int, ...]] = ()  # columns that all regimes have in common
    stays: ClassVar[tuple[float, ...]] = (0.5, 0.95, 0.995)  # a split regime's first chances to stay put
    fits_prior: ClassVar[bool] = True

    symbols: Integers  # for each interval, its row of `log_likelihoods`

    def __init__(self, samples: Samples) -> None:
        self.samples = samples

    @abstractmethod
    def log_likelihoods(self, parameters: Floats) -> Floats:
        """Return them by symbol and regime."""

    @abstractmethod
    def expected_log_likelihood(self, statistics: Floats, parameters: Floats) -> float: ...

    @abstractmethod
    def first_guess(self) -> Floats:
        """Return starting parameters for one regime."""

    @abstractmethod
    def varied(self, regime: Floats, by: float, random: np.random.Generator) -> Floats:
        """Return a neighbour of one regime's parameters; `by` is about ±1 for a clearly different one."""

    @abstractmethod
    def order(self, parameters: Floats) -> Integers:
        """Return the regimes in their fixed order."""

    @abstractmethod
    def is_smooth(self, parameters: Floats) -> Any:
        """Return for each parameter whether the likelihood is smooth there, as a standard error needs."""

    @abstractmethod
    def market_keys(self, parameters: Floats) -> dict[str, Any]:
        """Return the `[market]` keys, in seconds."""

    @abstractmethod
    def defect(self, regime: Floats) -> str | None:
        """Say what is degenerate about a regime, if anything."""

    @abstractmethod
    def misfits(self) -> list[str]:
        """Return the ways in which this emission suits the data badly."""

    @abstractmethod
    def move_shares(self, parameters: Floats, filtered: Floats, edges: Floats) -> Floats:
        """Return the share of moves that the model expects between each pair of edges."""

    def completed(self, parameters: Floats, prior: Floats, transition: Floats) -> Floats:
        """Return a finished run's parameters, with any that the likelihood does not determine."""
        return parameters

    def parameter_count(self, regimes: int) -> int:
        own = (int(np.sum(self.bounds[0] < self.bounds[1])) - len(self.shared)) * regimes + len(self.shared)
        return own + (regimes + self.fits_prior) * (regimes - 1)
