"""Plays a plain function as ordinary Python."""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.agent import Agent, Briefing
from agents.filtering.filter import Filter
from agents.functions.float_array import FloatArray
from agents.functions.sender import new_sender
from agents.functions.signature import sends_orders, state_size_of, supplied
from market.support.numerics.jit import Floats, Integers
from market.venue.events import Account, Fill, Tick


class FunctionAgent(Agent):
    """Gives the function what it asks for, and calls it at every tick before the horizon."""

    def __init__(self, function: Callable[..., Any], /, **params: Any) -> None:
        self.params, self.sends_orders = params, sends_orders(function)
        # Under the user's own `njit` it could not take a tick.
        self.function = getattr(function, "py_func", function) if self.sends_orders else function
        self._by_position, self._by_name = supplied(function, params)
        self.state_size = state_size_of(function)
        self.asks_for = {*self._by_position, *self._by_name}
        self.wants_every_row = getattr(function, "wants_every_row", False)  # type: ignore[misc]
        self.last_id: Integers = np.zeros(1, np.int64)  # a stepper puts the count that its router shares here
        self._fills: list[Fill] = []
        if "fills" in self.asks_for:
            self.on_fill = self._fills.append  # type: ignore[method-assign, assignment]

    def on_start(self, briefing: Briefing) -> None:
        self._filter = Filter(briefing.model) if "belief" in self.asks_for else None
        self.remember_in(np.zeros(self.state_size), on_book=briefing.venue is not None)

    def remember_in(self, memory: Floats, *, on_book: bool) -> None:
        self._state, self._orders = memory.view(FloatArray), new_sender(self.last_id, on_book=on_book)

    @property
    def orders_so_far(self) -> int:
        """How many the call that is under way has sent."""
        return len(self._orders._sent)

    def on_tick(self, tick: Tick, account: Account) -> Any:
        belief, fills = None, self._fills.copy()
        self._fills.clear()
        if self._filter:
            if tick.instrument == next(iter(tick.instruments), None):  # the model is of the first instrument
                news = (tick.time, tick.base_price, tick.ups, tick.downs, tick.signals)
                self.belief = self._filter.update(*news)
            belief = self.belief.copy()
        return self.call(tick, account, belief, fills) if tick.time_left else None

    def call(self, tick: Tick, account: Account, belief: Floats | None, fills: list[Fill]) -> Any:
        belief = None if belief is None else belief.view(FloatArray)
        if not self.sends_orders:
            signals = [np.array(tick.signals, float).view(FloatArray)] if "signals" in self.asks_for else []
            params = {**self.params, "record": self.record} if self._by_name else self.params
            return self.function(tick.time, tick.price, account.inventory, belief, *signals, **params)
        known = {"state": self._state, "belief": belief, "fills": fills, "record": self.record}
        further = (known[name] for name in self._by_position[3:])
        named = {name: known[name] for name in self._by_name}
        self._orders._sent = []  # a call that raised has left its own
        try:
            self.function(tick, account, self._orders, *further, **named, **self.params)
        except IndexError as error:
            if str(error).endswith(f"with size {len(self._state)}") and "state" in self.asks_for:
                error.args = (f"{error}; if that is `state`, set the function's `state_size` to lengthen it",)
            raise
        return self._orders._answer()
