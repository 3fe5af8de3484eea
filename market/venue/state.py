"""The records and arrays that the exchange's kernels work on, on either venue."""

from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers
from market.support.numerics.records import Record, Table
from market.ticks.prices import Ticks
from market.venue.book_source import BookSource
from market.venue.events import Tick
from market.venue.exchange_terms import ExchangeTerms
from market.venue.reactive.market import ReactiveMarket
from market.venue.trade_log import TradeLog

# A compile-time switch is True or None. Code under `if switch is not None` is compiled only if it is True.
Switch = bool | None

# The kinds of event. One that is 0 or more is a rejection, and is the number of its reason.
IN_AUCTION, BY_FORMULA, TOOK, MADE, BEYOND_DEPTH, CANCELLED = range(-6, 0)


class MarketState(Record):
    """An instrument's market, as of its exchange's last tick."""

    time: float
    price: float  # the base price
    half_spread: float  # that a rate pays
    volume: float
    in_gap: bool  # whether the data has a gap up to the tick that is being played
    after_gap: bool
    open_time: float  # the time outside data gaps
    price_area: float  # the base price, integrated over that time
    has_closed: bool  # whether the closing auction is over


class ClosingAuction(Record):
    """An instrument's closing auction, which no agent is shown. Without one, all is 0."""

    time: float  # it may be after the horizon
    price: float
    volume: float
    unseen_volume: float  # its volume, if that counts in the market's and is not among the ticks
    usual_volume: float  # this and the next two are as in `AuctionSpec`
    impact: float
    max_share: float
    ends_run: bool  # whether what is left is marked at its price


class MatcherState(Record):
    """Where the matching of one book stands."""

    next_time: float  # this and `next_target` are of the tick that is being played
    next_target: float
    next_expiry: float  # no resting order expires before it
    common_time: float  # of the last tick that all agents saw
    size_area: float  # the displayed size of a side, integrated over time
    finished: int  # how many agents the book is done with at this tick
    resting: int
    first_event: int  # of those that the latest update caused
    has_taken: bool
    has_depletion: bool
    has_stops: bool


class Cursor(Record):
    """An exchange's place among the instruments, in its ticks and in its queue."""

    instrument: int
    tick: int  # the next of its own to reach
    stop: int  # it plays no tick from this one on
    queued: int


class Clock(Record):
    """The tick that is being played, of all instruments' ticks together."""

    time: float
    tick: int
    instrument: int  # the one that changed
    kind: int  # flags for a tick that not every agent is shown
    moved: int  # a bit for each instrument whose exchange has played since Python last looked
    unit_seconds: float  # this and the next two are as in a `TickContext`, with NaN for None
    start_timestamp: float
    start_time_of_day: float


class Traffic(Record):
    """The counts of all orders and events."""

    sent: int  # in the outbox
    on_the_way: int  # in the exchanges' queues
    capacity: int  # how many agents may have in both together
    admitted: int  # to the queues, so far
    events: int
    orders_changed: bool


class Ledger(Record):
    """One agent's position and costs in one instrument, in shares and units of price."""

    inventory: float  # this and the next three are as in an `Account`
    cash: float
    rate: float
    displacement: float
    time: float
    target: float
    permanent_move: float  # what permanent impact adds to the mid
    lowest_mid: float
    traded: float
    largest_position: float
    price_moves: float
    temporary: float
    permanent: float
    transient: float
    spread: float
    fees: float
    running_penalty: float
    gap_area: float  # the inventory less its target, integrated over time
    excess_rate: float  # ν − ν* since the last tick
    regret: float
    at_close: float  # the net quantity of its orders in the closing auction


class Trader(Record):
    """An agent's view of the tick, as in a `Tick`, and the notes on it that hold for every instrument."""

    time: float
    time_left: float
    price: float
    base_price: float
    bid: float
    ask: float
    ups: int
    downs: int
    bid_size: float
    ask_size: float
    volume: float
    flow: float
    shown_volume: float  # this and `shown_flow` are the market's totals at the last tick that it saw
    shown_flow: float
    first_trade: int  # this and `end_trade` bound the rows of the trade log that its tick lists
    end_trade: int
    latency: float  # of its feed and of its orders together
    watches: bool  # whether it needs its view
    ignores: int  # the flags of the ticks that it is not shown
    listens: bool  # whether it needs its events
    told: int  # how many of the events it has seen
    stopped: bool
    last_id: int
    unnamed: int  # how many negative ids it has been given
    has_own_orders: bool
    has_routed_orders: bool
    to_close: float  # the order at the close that the loop is still to send for a built-in agent


TICK_NUMBERS = [name for name, kind in Tick.__annotations__.items() if kind in (int, float)]


class OrderTotals(Record):
    """One agent's orders in one instrument."""

    turnover: float  # the sum of each fill's size times its price
    ordered: float  # this and the next two are in shares
    resting_buys: float
    resting_sells: float
    trade_left: float  # of the trade that is being matched
    sent: int
    rested: int
    resting: int
    forcing: bool  # whether the exchange has an order on its way for the agent
    at_close: int  # how many orders it has in the closing auction
    auction_fill: float  # what they filled, positive to buy
    auction_cut: int  # the reason why they did not fill whole, or else 0


class Sent(Record):
    """An order on its way."""

    time: float
    quantity: float  # this and the next five are as in the order's class
    price: float
    trigger: float
    expires_after: float
    immediate_or_cancel: bool
    post_only: bool
    agent: int
    id: int
    kind: int
    instrument: int
    due: float
    number: int  # in the order of sending
    routed: bool  # whether a router sent it
    off_grid: bool  # as the book stood when it was sent


class Resting(Record):
    """An order that rests in a book."""

    quantity: float
    price: float
    expires_after: float
    ahead: float
    since: float
    expiry: float
    displayed: float  # at its price when that was last in view, less the trades there since
    odd_lot: float  # what trades have left for it, until that makes a lot
    agent: int
    id: int
    post_only: bool
    routed: bool


class Taken(Record):
    price: float
    shares: float
    time: float  # when we last took there


class Event(Record):
    """A fill, a cancellation or a rejection."""

    time: float
    quantity: float
    price: float  # as matched, or the limit
    paid: float  # of a fill, with impact and fee
    base_price: float  # just before
    since: float  # when the order began to rest, or the rate to fill; NaN if neither
    agent: int
    id: int
    instrument: int
    kind: int


class Instrument(Record):
    time: float  # this and the next five are as in a `Quote`
    price: float
    bid: float
    ask: float
    bid_size: float
    ask_size: float
    next_event: float  # nothing happens in its book before then
    address: int  # of its ExchangeState


class GatewayState(NamedTuple):
    """What all exchanges share. Kernels take it by reference."""

    clock: Clock
    traffic: Traffic
    traders: Table[Trader]
    events: Table[Event]  # in time order
    instruments: Table[Instrument]
    trades: TradeLog  # of the primary instrument
    outbox: Table[Sent] = Sent.table(0)
    changed: Integers = np.empty(0, np.int64)  # as in `JointTicks`


class ExchangeState(NamedTuple):
    """Kernels take it by reference."""

    terms: ExchangeTerms
    gateway: GatewayState
    market: MarketState
    matcher: MatcherState
    cursor: Cursor
    auction: ClosingAuction
    ledgers: Table[Ledger]
    totals: Table[OrderTotals]
    resting: Table[Resting]  # by price and then time, within each side
    target: Floats  # as `value_at` takes it
    ticks: Ticks
    source: BookSource
    queue: Table[Sent] = Sent.table(0)  # a heap of orders on their way; the last entry is spare
    taken: Table[Taken] = Taken.table((0, 0))  # [a side of an agent, or of all if shared; entry]
    taken_counts: Integers = np.empty(0, np.int64)  # of the entries in use
    depletion: Floats = np.empty((0, 0))  # [side, level]: what recorded trades have taken since the last book
    reactive: ReactiveMarket | None = None  # a compile-time switch, and the market that the book is then of
