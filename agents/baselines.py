"""Schedules that ignore the price.

Every built-in agent has a `_policy_key`, which names the policy that the kernel loop plays in its place.
One with a `_follows_volume` may shift that policy with a schedule that learns the day's volume.
"""

import numpy as np

from agents.agent import Agent, Briefing
from agents.control.rate import Control
from agents.control.table import DRIFTLESS
from agents.control.time_scales import without_transient
from agents.policy.schedules import (
    DriftlessRate,
    PovRate,
    TwapRate,
    VwapRate,
    check_share,
    even_gain,
)
from agents.policy.single import PolicyKey
from agents.volume_following import VolumeFollower
from market.venue.events import Account, Tick

_CERTAIN = np.ones(1)


class AlmgrenChriss(Agent):
    """An agent that trades at the optimal rate for a price with no drift, and ignores transient impact.

    It follows the objective's target, if there is one.
    """

    def on_start(self, briefing: Briefing) -> None:
        self._control = Control(DRIFTLESS, *self._policy_key(briefing)[1:])
        self._follower = VolumeFollower(briefing, follows=self._follows_volume(briefing))

    def on_tick(self, tick: Tick, account: Account) -> float:
        self._follower.observe(tick)
        inventory = account.inventory - self._follower.shift
        rate = self._control.rate(tick.time, 0.0, inventory, _CERTAIN, displacement=account.displacement)
        return rate + self._follower.added_rate(0.0)

    def _follows_volume(self, briefing: Briefing) -> bool:
        return bool(briefing.target_learns)

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return DriftlessRate, without_transient(briefing.impact), briefing.objective, briefing.horizon


class ObizhaevaWang(AlmgrenChriss):
    """An agent that trades at the optimal rate for a price with no drift, under all three kinds of impact.

    It follows the objective's target, if there is one.
    """

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return DriftlessRate, briefing.impact, briefing.objective, briefing.horizon


class Twap(Agent):
    """An agent that spreads its position evenly over the time left."""

    def on_tick(self, tick: Tick, account: Account) -> float:
        return float(0.0 - even_gain(tick.time_left) * account.inventory)

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return TwapRate, briefing.horizon


class Vwap(Agent):
    """An agent that spreads its position over the time left in proportion to the expected volume.

    It reads the briefing's `expected_volume`, and trades evenly if there is none. With `volume_learning`,
    it revises that by the volume that it sees.
    """

    def on_start(self, briefing: Briefing) -> None:
        self._rate, self._follower = VwapRate(briefing), VolumeFollower(briefing, follows=True)

    def on_tick(self, tick: Tick, account: Account) -> float:
        self._follower.observe(tick)
        gain = self._rate(tick.time, 0.0)[0]
        return float(self._follower.added_rate(gain) - gain * account.inventory)

    def _follows_volume(self, _briefing: Briefing) -> bool:
        return True

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return VwapRate, briefing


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
        inventory_gain, target_rate = self._rate(tick.time, self._volume)
        return float(target_rate - inventory_gain * account.inventory)

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return PovRate, briefing, self._share
