"""Agents that trade at the optimal rate ν*. They differ only in what they know of the regime."""

from typing import ClassVar

from agents.agent import Agent, Briefing
from agents.baselines import DRIFTLESS
from agents.policy.single import UNTOLD, Knowledge, policy_for
from market.support.numerics.jit import Floats
from market.venue.events import Account, Tick


class LatentAlpha(Agent):
    """An agent that learns the regime from prices, and trades at the optimal rate for that belief."""

    _knowledge: ClassVar[Knowledge] = "learnt"

    def on_start(self, briefing: Briefing) -> None:
        self._policy = policy_for(
            briefing.model, briefing.impact, briefing.objective, briefing.horizon, self._knowledge
        )
        self._regime, self._horizon = UNTOLD, briefing.horizon
        self._time, self._target_rate, self._temporary = 0.0, 0.0, briefing.impact.temporary
        self._schedule = policy_for(DRIFTLESS, briefing.impact, briefing.objective, briefing.horizon, "prior")

    @property
    def forecast(self) -> float:
        """The move that the agent expects of the price while a share that it trades now would matter.

        It is h₁ without the pull of the target, as of the last tick. It exists after `on_start`.
        """
        scheduled = self._schedule.step(self._time, 0.0, 0, UNTOLD)[1]
        return 2 * self._temporary * (self._target_rate - scheduled)

    @property
    def belief(self) -> Floats:
        """The probability that the agent gives each regime, as a numpy array. It exists after `on_start`."""
        return self._policy.belief.copy()

    def on_tick(self, tick: Tick, account: Account) -> float:
        if not 0 <= tick.time <= self._horizon:  # the kernel checks no bounds
            raise ValueError(f"time {tick.time} is outside the horizon")
        if tick.signals and self._policy.signals is not None:
            self._policy.signals[:] = tick.signals
        urgency, target_rate, _ = self._policy.step(
            tick.time, tick.base_price, tick.ups - tick.downs, self._regime
        )
        self._time, self._target_rate = tick.time, target_rate
        return target_rate - urgency * account.inventory


class NoLearning(LatentAlpha):
    """An agent that knows the model, but learns nothing from prices.

    It trades at the optimal rate for the prior, carried forward in time by the generator.
    """

    _knowledge = "prior"


class Oracle(LatentAlpha):
    """An agent that is told the true regime, and so bounds what any learning could be worth.

    It needs a generated market, because recorded data has no true regime.
    """

    _knowledge = "told"
    wants_regime = True

    def on_regime(self, regime: int) -> None:
        self._regime = regime - 1
