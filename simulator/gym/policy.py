from collections.abc import Callable
from typing import Any

import numpy as np

from agents.agent import Agent, Briefing
from agents.filtering.filter import Filter
from market.venue.events import Account, Tick
from simulator.gym.scales import BEFORE_BELIEF, observe, observed_displacement, observed_signals, scales_of


class PolicyAgent(Agent):
    """An agent that trades a policy trained on the Gymnasium environment `LatentAlpha-v0`.

    It needs the extra `gym`. docs/gymnasium.md describes the observations and the actions.

    Args:
        policy: A function from one observation, a numpy array, to one action. The action is the trading rate
            as a multiple of the environment's `rate_scale`.
        belief: Whether the observation holds the filter's belief. It must be as the environment had it.
    """

    def __init__(self, policy: Callable[[Any], Any], *, belief: bool = True) -> None:
        self._policy, self._sees_belief = policy, belief

    def on_start(self, briefing: Briefing) -> None:
        self._scales, self._filter = scales_of(briefing), Filter(briefing.model)
        self._model = briefing.model

    def on_tick(self, tick: Tick, account: Account) -> float | None:
        belief = self._filter.update(tick.time, tick.base_price, tick.ups, tick.downs, tick.signals)
        observation = np.empty(BEFORE_BELIEF + len(belief) * self._sees_belief, np.float32)
        observe(
            self._scales, tick.time, account.inventory, tick.base_price, self._filter.imbalance, observation
        )
        if self._sees_belief:
            self.belief = observation[BEFORE_BELIEF:] = belief
        if self._model.signals:
            observation = np.append(
                observation, observed_signals(self._model, tick.signals).astype(np.float32)
            )
        if self._scales.displacement:
            observation = np.append(
                observation, np.float32(observed_displacement(self._scales, account.displacement))
            )
        return (
            float(np.asarray(self._policy(observation)).item()) * self._scales.rate
            if tick.time_left
            else None
        )
