"""What an agent is, and what it is told before trading starts."""

from collections.abc import Awaitable, Callable
from functools import cached_property
from typing import ClassVar, TypeAlias

from msgspec import Struct

from agents.recorded_values import RecordedValues
from market.model.definition import MarketModel, TimeUnit
from market.venue.events import Account, Fill, Rejection, Tick
from market.venue.orders import Orders
from market.venue.schedule import VolumeLearning
from market.venue.terms import Impact, Objective, Venue

Answer: TypeAlias = float | Orders | None


class Briefing(Struct, frozen=True, kw_only=True):
    """What an agent is told about its task before trading starts.

    Attributes:
        name: The agent's name in the scenario.
        time_unit: The scenario's time unit: "second", "minute" or "hour".
        horizon: The length of the run, in time units.
        steps: The number of equal clock steps in the horizon.
        latency: The delay from the agent's decision to its effect, in time units.
        model: The `MarketModel` that this agent believes. It starts from the run's first price, and its
            levels are plain prices.
        impact: The `Impact`, which says what trading costs.
        objective: The `Objective`, which says what to achieve. A target of "vwap" is given as its corners.
        expected_volume: The shares that the market is expected to trade in each equal part of the horizon, or
            None if that is not known.
        venue: The `Venue` of a book, with its tick size and lot filled in, or None on the formula venue.
        feed_latency: How late the agent learns of each tick, fill and rejection, in time units, or None if it
            learns of them at once. Their times are the market's, so its own clock is that much ahead.
        instruments: Each instrument's `Venue` by its name, starting with the first, or None if none is named.
            A further one can be traded only if its `kind` is "book".
        volume_learning: The `VolumeLearning`, if VWAP's schedule learns the day's volume, or else None.
        target_learns: True if the objective's target is such a schedule. Its corners are then those of a
            usual day, and the band follows the learnt ones.
        closing_volume: The usual volume of the closing auction, which is 0 if no earlier day shows it, or
            None if the run holds no such auction.
        at_close: The part of the starting position that a built-in agent is to send to that auction, or None.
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
    venue: Venue | None = None
    feed_latency: float | None = None
    instruments: dict[str, Venue] | None = None
    volume_learning: VolumeLearning | None = None
    target_learns: bool | None = None
    closing_volume: float | None = None
    at_close: float | None = None

    @property
    def round_trip(self) -> float:
        """The time from a tick in the market until the agent's answer to it arrives there."""
        return self.latency + (self.feed_latency or 0.0)


class Agent:
    """The base class of agents, which answer each tick with a trading rate, or on a book with orders.

    A subclass must define `on_tick`. The other hooks are optional, and any hook may be `async def`. If an
    agent has a `belief` attribute, a sequence of numbers, it is recorded after each tick. If it has a
    `forecast`, a float that is the move that it expects of the price, its router is told. docs/agents.md
    gives the order of events.

    Attributes:
        wants_regime: Set this class attribute to True to be told the true regime through `on_regime`. Only a
            generated market has one.
        wants_every_row: Set this class attribute to True to get a tick for every row of a replayed book, not
            only at clock times and price changes.
        wants_model: Set this class attribute to True if the agent reads the briefing's `model`, so that
            `--flat` fits one. It otherwise has one regime and no drift.
    """

    wants_regime: ClassVar[bool] = False
    wants_every_row: ClassVar[bool] = False
    wants_model: ClassVar[bool] = False

    @cached_property
    def record(self) -> Callable[[str, float], None]:
        """Call `self.record("z", value)` to add the column `recorded_z` to the trace, and a figure of it."""
        return RecordedValues()

    def on_start(self, briefing: Briefing) -> Awaitable[None] | None:
        """Prepare for a run. This is called once, before the first tick.

        Args:
            briefing: The `Briefing`, which describes the task.
        """

    def on_fill(self, fill: Fill) -> Awaitable[None] | None:
        """Take note of a trade. This is called for each fill, before the tick that follows it.

        Args:
            fill: The `Fill`, which says what was traded and at what price.
        """

    def on_reject(self, rejection: Rejection) -> Awaitable[None] | None:
        """Take note of an order that a book refused or let expire, before the tick that follows it.

        Args:
            rejection: The `Rejection`, which says which order it was, and why.
        """

    def on_regime(self, regime: int) -> Awaitable[None] | None:
        """Take note of the true regime, before the first tick and after each change.

        This is called only if `wants_regime` is True.

        Args:
            regime: The true regime, counted from 1.
        """

    def on_tick(self, tick: Tick, account: Account) -> Awaitable[Answer] | Answer:
        """Choose the trading rate, which holds until it is changed, or send orders to a book.

        Args:
            tick: The `Tick`, which describes the market now.
            account: The agent's `Account` now.

        Returns:
            The new rate in shares per time unit (positive buys), or None to keep the old one. On a book
            it may instead be a `MarketOrder`, a `LimitOrder`, a `Cancel` or a list of them, which sets the
            rate to 0. A `CloseOrder` needs no book. The answer to the tick at the horizon is ignored.
        """
        raise NotImplementedError

    def on_end(self, account: Account) -> Awaitable[None] | None:
        """Finish a run. This is called once, after the last tick.

        Args:
            account: The agent's final `Account`.
        """
