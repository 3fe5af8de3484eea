"""Schedules that ignore the price."""

import numpy as np

from agents.agent import Agent, Briefing
from agents.control import Control
from market.events import Account, Tick
from market.model import MarketModel

DRIFTLESS = MarketModel(initial_price=0.0)
_CERTAIN = np.ones(1)


class AlmgrenChriss(Agent):
    """The optimum for a price with no drift: ν = −D′(τ)/D(τ)·Q."""

    def on_start(self, briefing: Briefing) -> None:
        self._control = Control(DRIFTLESS, briefing.impact, briefing.objective, briefing.horizon)

    def on_tick(self, tick: Tick, account: Account) -> float:
        return self._control.rate(tick.time, 0.0, account.inventory, _CERTAIN)


class Twap(Agent):
    """Spreads the position evenly over the time left."""

    def on_tick(self, tick: Tick, account: Account) -> float:
        return (0.0 - account.inventory) / tick.time_left if tick.time_left else 0.0
