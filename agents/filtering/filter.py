"""The regime filter: the probability of each regime, given the ticks so far."""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from agents.filtering.custom import CustomFilter
from agents.filtering.steps import filter_state, observe, reset_filter
from market.model.custom import Jumps
from market.model.definition import MarketModel
from market.support.numerics.jit import Floats, direct


class Filter:
    """Tracks the hidden regime of `model`, which starts at time 0 from its `initial_price`.

    The filter is continuous, or sampled if the model has a `sample_interval`. With `learn=False` it
    ignores what prices say about the regime, and carries the prior forward by the generator alone.
    """

    def __init__(self, model: MarketModel, *, learn: bool = True) -> None:
        self._state = filter_state(model, learn=learn)
        reset_filter(self._state)
        self._custom = None if model.custom is None else CustomFilter(model)
        self._time = self._imbalance = 0.0

    @cached_property
    def _observe(self) -> Callable[..., float]:
        return self._custom.observe if self._custom else direct(observe, self._state, 0.0, 0.0, 0)

    def __getstate__(self) -> dict[str, Any]:
        """Without the machine code, which cannot be pickled. Even a shallow copy gets a state of its own."""
        return copy.deepcopy({key: value for key, value in vars(self).items() if key != "_observe"})

    @property
    def belief(self) -> Floats:
        """The probability of each regime."""
        return self._state.belief.copy()

    @property
    def imbalance(self) -> float:
        """E⁺ − E⁻: recent up jumps less recent down jumps, each faded by its age."""
        return self._imbalance

    @property
    def jumps(self) -> Jumps | None:
        """Under a custom model, what it may read of past jumps; pass it on to `Control`."""
        return self._custom.jumps if self._custom else None

    def update(self, time: float, price: float, ups: int = 0, downs: int = 0) -> Floats:
        """Take in the next tick's base price and jumps, and return the new belief.

        Under a pure-jump model the counts may be left out: a rise is one up jump, a fall one down jump.
        """
        if not (self._time <= time < math.inf and math.isfinite(price)):
            raise ValueError(f"need a finite price and a time from {self._time} on, not {price} at {time}")
        self._time = time
        self._imbalance = self._observe(self._state, time, price, ups - downs)
        return self._state.belief.copy()
