"""Agents that trade at the optimal rate ν*. They differ only in what they know of the regime."""

from typing import ClassVar

import numpy as np

from agents.agent import Agent, Briefing
from agents.control import Control
from agents.filter import Filter
from market.events import Account, Tick


class LatentAlpha(Agent):
    """Learns the regime from prices."""

    _learns: ClassVar[bool] = True

    def on_start(self, briefing: Briefing) -> None:
        self._filter = Filter(briefing.model, learn=self._learns)
        self._control = Control(briefing.model, briefing.impact, briefing.objective, briefing.horizon)
        self.belief = self._filter.belief

    def on_tick(self, tick: Tick, account: Account) -> float:
        self._observe(tick)
        imbalance, jumps = self._filter.imbalance, self._filter.jumps
        return self._control.rate(
            tick.time, tick.base_price, account.inventory, self.belief, imbalance, jumps
        )

    def _observe(self, tick: Tick) -> None:
        self.belief = self._filter.update(tick.time, tick.base_price, tick.ups, tick.downs)


class NoLearning(LatentAlpha):
    """Knows the model but learns nothing: its belief is the prior, carried forward by the generator."""

    _learns = False


class Oracle(NoLearning):
    """Is told the true regime, and so bounds what any learning could be worth."""

    wants_regime = True

    def on_regime(self, regime: int) -> None:
        self.belief = np.eye(len(self.belief))[regime - 1]

    def _observe(self, tick: Tick) -> None:
        # The filter is kept only for its memory of jumps.
        self._filter.update(tick.time, tick.base_price, tick.ups, tick.downs)
