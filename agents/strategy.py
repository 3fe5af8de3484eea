"""A strategy written as one plain function of time, price, inventory and belief."""

from collections.abc import Callable
from typing import Any

from agents.agent import Agent, Briefing
from agents.filtering.filter import Filter
from market.venue.events import Account, Tick


class Strategy(Agent):
    """Runs the filter for the function, and calls it at every tick before the horizon."""

    def __init__(self, function: Callable[..., Any], /, **params: Any) -> None:
        self._function, self._params = function, params

    def on_start(self, briefing: Briefing) -> None:
        self._filter = Filter(briefing.model)

    def on_tick(self, tick: Tick, account: Account) -> Any:
        self.belief = self._filter.update(tick.time, tick.base_price, tick.ups, tick.downs)
        if not tick.time_left:
            return None
        return self._function(tick.time, tick.price, account.inventory, self.belief.copy(), **self._params)
