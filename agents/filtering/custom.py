"""The filter's three steps under a custom model."""

import math

import numpy as np

from agents.filtering.steps import FilterState
from agents.filtering.switching import Workspace, switch
from agents.filtering.weights import IMPOSSIBLE, Weights, normalise
from market.model.custom import Jumps, load_custom
from market.model.definition import MarketModel
from market.support.numerics.jit import Floats, kernel

_GAUSS_POINTS = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)  # their mean is exact for a cubic


class CustomFilter:
    def __init__(self, model: MarketModel) -> None:
        self._custom, self._regimes = load_custom(model), np.arange(len(model.regimes))
        self._time, self._price, self.jumps = 0.0, float(model.initial_price or 0), Jumps()

    def observe(self, state: FilterState, time: float, price: float, jumps: int) -> float:
        """As `steps.observe`."""
        custom, model, log_scale = self._custom, self._custom.model, state.weights.log_scale
        span, move = time - self._time, price - self._price
        jumps = (jumps or (0 if model.volatility else int(np.sign(move)))) if model.jump_size else 0

        if state.learns and model.volatility and span > 0:
            mean, _, variance = custom.transition(self._time, span, self._price, self._regimes, self.jumps)
            log_scale -= ((move - jumps * model.jump_size - mean) ** 2 / variance + np.log(variance)) / 2

        if state.learns and model.jump_size:
            ahead = span * _GAUSS_POINTS
            faded = self.jumps.faded(np.exp(-model.excitation_decay * ahead))
            up, down = custom.intensities(self._time + ahead, self._price, self._regimes, faded)
            state.work.hazard[:] = (up + down).mean(axis=0)
        _carry(state.weights, state.model.generator, span, state.work)
        self.jumps = self.jumps.faded(math.exp(-model.excitation_decay * span))

        for _ in range(abs(jumps)):
            if state.learns:
                up, down = custom.intensities(time, self._price, self._regimes, self.jumps)
                log_scale += np.log((up if jumps > 0 else down).clip(IMPOSSIBLE))
                _carry(state.weights, state.model.generator, 0.0, state.work)
            self.jumps = self.jumps.plus(jumps > 0, jumps < 0)
        self._time, self._price = time, price
        return float(self.jumps.up_excitation - self.jumps.down_excitation)


@kernel
def _carry(weights: Weights, generator: Floats, span: float, work: Workspace) -> None:
    if span > 0:
        switch(weights, generator, span, work.hazard, work.scratch)
    normalise(weights)
