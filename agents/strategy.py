"""A strategy written as one plain function of time, price, inventory, belief and perhaps signals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.agent import Agent, Briefing
from agents.filtering.filter import Filter
from agents.signature import takes_signals
from market.venue.events import Account, Tick


class Strategy(Agent):
    """Runs the filter for the function, and calls it at every tick before the horizon."""

    def __init__(self, function: Callable[..., Any], /, **params: Any) -> None:
        self._function, self._params = function, params
        self._takes_signals = takes_signals(function, params)

    def on_start(self, briefing: Briefing) -> None:
        self._filter = Filter(briefing.model)

    def on_tick(self, tick: Tick, account: Account) -> Any:
        self.belief = self._filter.update(tick.time, tick.base_price, tick.ups, tick.downs, tick.signals)
        if not tick.time_left:
            return None
        seen = (self.belief.copy(), np.array(tick.signals)) if self._takes_signals else (self.belief.copy(),)
        return self._function(tick.time, tick.price, account.inventory, *seen, **self._params)
