"""What an agent is, and what it is told before trading starts."""

from collections.abc import Awaitable
from typing import ClassVar

from msgspec import Struct

from market.model.definition import MarketModel, TimeUnit
from market.venue.events import Account, Fill, Tick
from market.venue.terms import Impact, Objective


class Briefing(Struct, frozen=True, kw_only=True):
    """The task. `model` is the one this agent believes, from the first price, with plain levels.

    A target of "vwap" comes as its corners. `expected_volume` is the market's, in equal parts of the horizon.
    """

    name: str
    time_unit: TimeUnit
    horizon: float
    steps: int
    latency: float
    model: MarketModel
    impact: Impact
    objective: Objective
    expected_volume: tuple[float, ...] | None = None


class Agent:
    """Answers ticks with trading rates. Any hook may be `async def`.

    An agent that has a `belief` attribute, a sequence of numbers, has it recorded after each tick.
    """

    wants_regime: ClassVar[bool] = False
    """Set it to be told the true regime through `on_regime`. Only a generated market has one."""

    def on_start(self, briefing: Briefing) -> Awaitable[None] | None:
        """Called once, before the first tick."""

    def on_fill(self, fill: Fill) -> Awaitable[None] | None:
        """Called for each stretch of trading, before the tick that follows it."""

    def on_regime(self, regime: int) -> Awaitable[None] | None:
        """Called with the true regime, counted from 1, before the first tick and after each change."""

    def on_tick(self, tick: Tick, account: Account) -> Awaitable[float | None] | float | None:
        """Return the new rate in shares per time unit (positive buys), or None to keep the old one."""
        raise NotImplementedError

    def on_end(self, account: Account) -> Awaitable[None] | None:
        """Called once, after the last tick."""
