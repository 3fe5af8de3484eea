"""Schedules that ignore the price."""

import numpy as np

from agents.agent import Agent, Briefing
from agents.control.rate import Control
from agents.volume_rates import PovRate, VwapRate, check_share
from market.model.definition import MarketModel
from market.venue.events import Account, Tick

DRIFTLESS = MarketModel(initial_price=0.0)
_CERTAIN = np.ones(1)


class AlmgrenChriss(Agent):
    """An agent that trades at the optimal rate for a price with no drift.

    It follows the objective's target, if there is one.
    """

    def on_start(self, briefing: Briefing) -> None:
        self._control = Control(DRIFTLESS, briefing.impact, briefing.objective, briefing.horizon)

    def on_tick(self, tick: Tick, account: Account) -> float:
        return self._control.rate(tick.time, 0.0, account.inventory, _CERTAIN)


class Twap(Agent):
    """An agent that spreads its position evenly over the time left."""

    def on_tick(self, tick: Tick, account: Account) -> float:
        return (0.0 - account.inventory) / tick.time_left if tick.time_left else 0.0


class Vwap(Agent):
    """An agent that spreads its position over the time left in proportion to the expected volume.

    It reads the briefing's `expected_volume`, and trades evenly if there is none.
    """

    def on_start(self, briefing: Briefing) -> None:
        self._rate = VwapRate(briefing)

    def on_tick(self, tick: Tick, account: Account) -> float:
        return float(0.0 - self._rate(tick.time, 0.0)[0] * account.inventory)


class Pov(Agent):
    """An agent that trades a fixed share of the market's volume until its position is closed.

    If it must end flat and volume is thin, it finishes at four times TWAP's rate.

    Args:
        share: The fraction of the market's volume to trade, above 0 and at most 1.

    Raises:
        InputError: `share` is not a number in that range.
    """

    def __init__(self, share: float = 0.1) -> None:
        check_share(share)
        self._share = share

    def on_start(self, briefing: Briefing) -> None:
        self._rate, self._volume = PovRate(briefing, self._share), 0.0

    def on_tick(self, tick: Tick, account: Account) -> float:
        self._volume += tick.volume
        urgency, target_rate = self._rate(tick.time, self._volume)
        return float(target_rate - urgency * account.inventory)
