"""How each agent's orders fared on a book."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from agents.loading import BUILT_IN
from market.model.definition import SECONDS
from market.support.numerics.jit import Integers, kernel
from market.support.numerics.records import Record, Table
from market.ticks.prices import Ticks
from market.venue.book.reasons import MISTAKES, REASONS
from market.venue.order_kinds import NO_ID
from market.venue.state import BEYOND_DEPTH, CANCELLED, IN_AUCTION, MADE, Event, OrderTotals
from simulator.engine.markouts import MarkedFill, Markouts
from simulator.engine.profit import MARKOUT_SECONDS
from simulator.scenario.schema import AgentSpec, Scenario

MOVE_STEPS = 10  # the clock steps after a fill over which the price's move is measured


class _FillSums(Record):
    """Each agent has one for its other fills, and then one for those while resting."""

    shares: float
    earned: float
    waits: float
    forced: float
    forced_by_band: float
    beyond_depth: float
    beyond_depth_price: float
    at_close: float  # shares that filled in the auction, which neither crossed nor rested


class BookFigures(Struct, frozen=True, kw_only=True):
    """How one agent's orders fared on a book.

    The two moves are of the base price, from just before a fill until ten clock steps later or the horizon.
    They are means over shares, in price, and are negative when the price went against the trade.

    Attributes:
        orders: The number of orders that it sent, without cancellations or the exchange's own.
        rested: How many of them rested in the book.
        passive_share: The fraction of its traded shares that filled while resting, or None if it traded none.
        queue_time: How long those shares had rested, on average, in time units, or None if there were none.
        spread_earned: How much better than the base price those fills were, on average, in price, or None.
        move_after_resting: The price's move after those fills, which measures adverse selection, or None.
        move_after_crossing: The price's move after its other fills in continuous trading, or None.
        rejected: How many of its orders were refused or expired, in whole or in part, by reason.
        forced: The shares that the exchange traded for it, to keep the band or to close the position.
        beyond_depth: The part of those that the displayed book could not take at the horizon.
        beyond_depth_price: The price that this part was given, without impact or fees, or None.
        forced_by_band: The part of `forced` that kept the band, or None in a result of an earlier release.
        ordered: The shares that its orders asked for, or None in a result of an earlier release. An amendment
            that loses its place counts as a new order.
        fill_rate: The fraction of those shares that filled, or None if there were none.
        markouts: If it trades for profit, the mid some time after a fill less the fill's price, as a mean
            gain a share, in price. The keys are those times in seconds, such as "0.1" and "60". A time beyond
            the horizon takes the last mid.
    """

    orders: int
    rested: int
    passive_share: float | None
    queue_time: float | None
    spread_earned: float | None
    move_after_resting: float | None
    move_after_crossing: float | None
    rejected: dict[str, int]
    forced: float
    beyond_depth: float
    beyond_depth_price: float | None
    forced_by_band: float | None = None
    ordered: float | None = None
    fill_rate: float | None = None
    markouts: dict[str, float] = {}


def mistakes_of(spec: AgentSpec, book: BookFigures) -> dict[str, int]:
    """The rejections to warn of. Our routers pass a limit only when a fill beats their cancellation."""
    is_ours = spec.type in BUILT_IN and ":" not in (spec.router or "")
    return {} if is_ours else {why: count for why, count in book.rejected.items() if why in MISTAKES}


class BookTally:
    """Adds up the book's events as they come, always in their order, so no digit depends on the batches.

    `spans` are the horizons of the markouts, in time units, by their labels.
    """

    def __init__(self, agents: int, horizon: float, steps: int, spans: Mapping[str, float] = {}) -> None:
        self._sums, self._rejected = _FillSums.table(2 * agents), np.zeros((agents, len(REASONS)), np.int64)
        self._moves = Markouts(agents, MOVE_STEPS * horizon / steps, horizon)
        self._markouts = {label: Markouts(agents, span, horizon) for label, span in spans.items()}
        self._horizon, self._price = float(horizon), 0.0

    def add_events(self, events: Table[Event], instrument: int = 0) -> None:
        """Those of other instruments are left out."""
        fills = MarkedFill.table(len(events))
        if count := _add_events(self._sums, self._rejected, events, instrument, self._horizon, fills):
            fills.resize(count, refcheck=False)  # as they may wait for long
            for markouts in (self._moves, *self._markouts.values()):
                markouts.add_fills(fills)

    def add_prices(self, ticks: Ticks) -> None:
        """`ticks` follow the last ones, and reach as far as the events so far."""
        for markouts in (self._moves, *self._markouts.values()):
            markouts.add_prices(self._price, ticks.time, ticks.price)
        self._price = float(ticks.price[-1])

    def figures(self, agent: int, totals: OrderTotals) -> BookFigures:
        crossed, rested = (_FillSums.at(self._sums, 2 * agent + made) for made in (0, 1))
        marked, counts = crossed.shares + rested.shares, self._rejected[agent].tolist()
        traded = marked + crossed.at_close
        after_crossing, after_resting = self._moves.gains(agent, self._price)
        earned = crossed.earned + rested.earned
        gains = {label: sum(each.gains(agent, self._price)) for label, each in self._markouts.items()}
        return BookFigures(
            orders=totals.sent,
            rested=totals.rested,
            passive_share=rested.shares / traded if traded else None,
            queue_time=rested.waits / rested.shares if rested.shares else None,
            spread_earned=rested.earned / rested.shares if rested.shares else None,
            move_after_resting=after_resting / rested.shares if rested.shares else None,
            move_after_crossing=after_crossing / crossed.shares if crossed.shares else None,
            rejected={why: count for why, count in zip(REASONS, counts, strict=True) if count},
            forced=crossed.forced,
            forced_by_band=crossed.forced_by_band,
            beyond_depth=crossed.beyond_depth,
            beyond_depth_price=crossed.beyond_depth_price if crossed.beyond_depth else None,
            ordered=totals.ordered,
            fill_rate=(traded - crossed.forced) / totals.ordered if totals.ordered else None,
            markouts={label: (earned + gain) / marked for label, gain in gains.items() if marked},
        )


def tally_for(scenario: Scenario) -> BookTally:
    unit, seconds = SECONDS[scenario.time_unit], MARKOUT_SECONDS if scenario.is_for_profit else ()
    spans = {f"{span:g}": span / unit for span in seconds if span / unit < scenario.horizon}
    return BookTally(len(scenario.agents), scenario.horizon, scenario.steps, spans)


@kernel
def _add_events(
    sums: Table[_FillSums],
    rejected: Integers,
    events: Table[Event],
    instrument: int,
    horizon: float,
    fills: Table[MarkedFill],
) -> int:
    """Returns how many `fills` it wrote."""
    count = 0
    for index in range(len(events)):
        event = events[index]
        if event.instrument != instrument:
            continue
        if event.kind >= 0:
            rejected[event.agent, event.kind] += 1
        elif event.kind == IN_AUCTION:
            sums[2 * event.agent].at_close += abs(event.quantity)
        elif event.kind != CANCELLED:
            fill, count = fills[count], count + 1
            fill.time, fill.quantity, fill.base_price = event.time, event.quantity, event.base_price
            fill.row = 2 * event.agent + (event.kind == MADE)
            total, size = sums[fill.row], abs(event.quantity)
            total.shares += size
            total.earned += event.quantity * (event.base_price - event.price)
            total.waits += size * (event.time - event.since) if event.kind == MADE else 0.0
            total.forced += size if event.id == NO_ID else 0.0
            total.forced_by_band += size if event.id == NO_ID and event.time < horizon else 0.0
            if event.kind == BEYOND_DEPTH:
                total.beyond_depth, total.beyond_depth_price = total.beyond_depth + size, event.price
    return count
