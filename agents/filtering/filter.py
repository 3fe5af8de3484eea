"""The regime filter: the probability of each regime, given the ticks so far."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

from agents.filtering.custom import CustomFilter
from agents.filtering.steps import filter_state, observe, reset_filter
from market.model.custom import Jumps
from market.model.definition import MarketModel
from market.signals import checked_signals
from market.support.numerics.jit import Floats, direct
from market.support.numerics.reference import by_reference


class Filter:
    """Tracks the probability of each hidden regime, given the ticks so far.

    The filter uses every tick, unless the model has a `sample_interval`. Times are in the model's time unit.
    A filter can be copied and pickled.

    Args:
        model: The `MarketModel` to believe. The filter starts at time 0 from its `initial_price` and `prior`.
        learn: If False, the filter ignores what prices say about the regime, and carries the prior forward by
            the generator alone.

    Raises:
        InputError: The model has no `initial_price`.
    """

    def __init__(self, model: MarketModel, *, learn: bool = True) -> None:
        self._state = filter_state(model, learn=learn)
        reset_filter(by_reference(self._state))
        self._custom = None if model.custom is None else CustomFilter(model)
        self._time = self._imbalance = 0.0

    @cached_property
    def _observe(self) -> Callable[..., float]:
        if self._custom:
            return partial(self._custom.observe, self._state)
        state = by_reference(self._state)
        return partial(direct(observe, state, 0.0, 0.0, 0), state)

    def __getstate__(self) -> dict[str, Any]:
        """Without the machine code, which cannot be pickled. Even a shallow copy gets a state of its own."""
        return copy.deepcopy({key: value for key, value in vars(self).items() if key != "_observe"})

    @property
    def belief(self) -> Floats:
        """The probability of each regime after the last tick, as a new numpy array."""
        return self._state.weights.belief.copy()

    @property
    def imbalance(self) -> float:
        """The number of up jumps less that of down jumps, each faded at `excitation_decay` (E⁺ − E⁻)."""
        return self._imbalance

    @property
    def jumps(self) -> Jumps | None:
        """What a custom model may read of past jumps, to pass to `Control`. It is None for other models."""
        return self._custom.jumps if self._custom else None

    def update(
        self, time: float, price: float, ups: int = 0, downs: int = 0, signals: Sequence[float] = ()
    ) -> Floats:
        """Take in the next tick.

        Only the difference of `ups` and `downs` is used. Under a pure-jump model they may be left out: a rise
        is then one up jump, and a fall is one down jump.

        Args:
            time: The tick's time since the start, in time units.
            price: The tick's base price, which is the mid without permanent impact.
            ups: The number of up jumps since the last tick.
            downs: The number of down jumps since the last tick.
            signals: The tick's `signals`. If they are left out, they are taken to be 0.

        Returns:
            The new probability of each regime, as a numpy array.

        Raises:
            ValueError: The time is before the last tick's, a number is not finite, or the signals are not
                as many as the model's.
        """
        if not (self._time <= time < math.inf and math.isfinite(price)):
            raise ValueError(f"need a finite price and a time from {self._time} on, not {price} at {time}")
        if self._state.signals is not None:
            self._state.signals[:] = checked_signals(signals, len(self._state.signals))
        self._time = time
        self._imbalance = self._observe(time, price, ups - downs)
        return self._state.weights.belief.copy()
