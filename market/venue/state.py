"""The records and arrays that the exchange's kernels work on, on either venue."""

from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers, Record, Records, record_type
from market.ticks import Ticks
from market.venue.events import Tick

NO_ID = -(2**63)
# The kinds of order, whose two lowest bits are flags. From `RATE` on, they never reach a book.
LIMIT, IMMEDIATE, POST_ONLY, MARKET = 0, 1, 2, 5
AMEND, CANCEL, CANCEL_ALL, KEEP_BAND, RATE, STOP, RESUME = range(8, 36, 4)
REPRICE = AMEND + 1  # an amendment of the price alone
# What an agent is told that each kind is, by its number, while it is on its way.
PENDING_KINDS = (*["limit"] * 4, *["market"] * 4, *["amend"] * 4, *["cancel"] * 4, *["cancel_all"] * 4)
# In place of the number of an order's instrument: it names none, an unknown one, or one whose queue is full.
UNNAMED, UNKNOWN, FULL = -1, -2, -3
# The kinds of event. One that is 0 or more is a rejection, and is the number of its reason.
BY_FORMULA, TOOK, MADE, BEYOND_DEPTH, CANCELLED = range(-5, 0)

VENUE = record_type(
    floats="temporary permanent transient resilience half_spread running_penalty horizon step "
    "fee maker_fee fee_share maker_fee_share "  # a share; and as a share of a fill's worth
    "closing_time "  # from then on the exchange sets the rates, and agents' answers have no effect
    "order band max_participation max_position "  # band: in shares. The last three are infinite if not set
    "limit_price crowd "  # crowd: how many agents' impact falls on each
    "tick_size lot same_price same_size same_time "
    "multiplier "  # ledgers and fees are kept in units of price, and this turns them into currency
    "memory "  # how long a price out of view keeps what was taken
    "time price volume in_hole "
    "open_time price_area "  # the time outside holes, and the base price integrated over it
    "next_time next_target "  # of the tick that a book is playing
    "next_expiry "  # no resting order expires before it
    "common_time "  # of the last tick that all agents saw
    "size_area",  # the displayed size of a side, integrated over time
    integers="quoted shared one_way limited has_limit_price must_end_flat has_target after_hole "
    "tick "  # the one that is being played
    "queued tail admitted "  # the queue's length, the end of the orders behind it, and how many it has had
    "capacity events "  # how many orders agents may have in the queue, and how many events there are
    "always_last proportional "  # the queue rule, if it is not "displayed"
    "levels row trade "  # the row that is the book now, and the next trade to meet
    "finished "  # how many agents the book is done with at this tick
    "instrument watch_only "  # its own number, and whether it refuses every order
    "changed advanced "  # the instrument that this tick is of, and a bit for each whose book has moved
    "resting has_taken has_tape orders_changed",
)
LEDGER = record_type(
    "inventory cash rate displacement "  # as in an Account
    "time target permanent_move lowest_mid "  # permanent_move: what permanent impact adds to the mid
    "traded largest_position "
    "price_moves temporary permanent transient spread fees running_penalty "
    "gap_area "  # the inventory less its target, integrated over time
    "excess_rate regret"  # ν − ν* since the last tick, and what that has cost so far
)
TICK_NUMBERS = {name: kind for name, kind in Tick.__annotations__.items() if kind in (int, float)}
_NOTES = record_type(
    floats="latency "  # of its feed and of its orders together
    "shown_volume shown_flow "  # the market's totals at the last tick that it saw
    "resting_buys resting_sells ordered "  # shares
    "turnover "  # the sum of each fill's size times its price
    "trade_left",  # of the trade that is being matched
    integers="watches every_row listens "  # whether it needs its view, row-only ticks, and its events
    "sees_others "  # whether it gets the ticks of further instruments
    "told "  # how many of the events it has seen
    "forcing "  # whether the exchange has an order on its way for it
    "stopped resting sent rested unnamed",
)
# An agent's view of the tick, and then the exchange's notes on it.
TRADER = np.dtype((_NOTES.type, [*TICK_NUMBERS.items(), *_NOTES.descr]), align=True)
SENT = record_type(
    floats="time quantity price lifetime due",
    integers="agent id kind instrument number off_grid",  # as the book stood when it was sent
)
RESTING = record_type(
    floats="quantity price lifetime ahead since expiry "
    "displayed "  # at its price when that was last in view, less the trades there since
    "odd_lot",  # what trades have left for it, until that makes a lot
    integers="agent id post_only",
)
TAKEN = record_type("price shares time")  # time: when we last took there
EVENT = record_type(
    floats="time quantity price "  # as matched, or the limit
    "paid base_price "  # of a fill: with impact and fee; and the base price just before
    "since",  # when the order began to rest, or the rate to fill; NaN if neither
    integers="agent id instrument kind",
)
INSTRUMENT = record_type(
    floats="time price bid ask bid_size ask_size "  # as in a Quote
    "next_event",  # nothing happens in its book before then
    integers="address queued",  # of its ExchangeState, and how many orders are on their way to it
)


class ExchangeState(NamedTuple):
    """Kernels take it by reference. The last nine arrays are empty on the formula venue."""

    venue: Record
    ledgers: Records
    traders: Records
    target: Floats  # as `value_at` takes it
    queue: Records  # a heap of orders on their way, then those just sent; the last entry is spare
    events: Records
    instruments: Records  # of the first exchange, if instruments are named: itself, and then the others
    changed: Integers  # likewise, as in `JointTicks`
    ticks: Ticks
    last_row: Integers
    row_only: Floats
    rows: Floats
    trades: Floats
    quoted_mid: Floats
    resting: Records  # by price and then time, within each side
    taken: Records  # [a side of an agent, or of all if shared; entry]
    taken_counts: Integers  # of the entries in use
    tape: Floats  # [side, level]: what recorded trades have taken since the last book
