"""The arrays that the book's kernels work on."""

from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Records, record_type
from market.venue.exchange import VENUE, VIEW

NO_ID = -(2**63)
LIMIT, IMMEDIATE, POST_ONLY, MARKET, CANCEL = 0, 1, 2, 5, 8  # kinds of order, whose two lowest bits are flags
# The kinds of event. One that is 0 or more is a rejection, and is the number of its reason.
TOOK, MADE, BEYOND_DEPTH, CANCELLED = range(-4, 0)

_BOOK_FIELDS = record_type(
    floats="tick_size lot maker_fee same_price same_size same_time "
    "next_time next_target "  # of the tick that is being played
    "common_time "  # of the last tick that all agents saw
    "size_area",  # the displayed size of a side, integrated over time
    integers="must_end_flat levels "
    "tick row trade "  # the next tick, the row that is the book now, and the next trade to meet
    "head sorted tail "  # of the queue: its first order, the end of those in order, and its end
    "finished "  # how many agents the exchange is done with at this tick
    "resting events has_taken orders_changed",
)
BOOK_VENUE = np.dtype(
    _BOOK_FIELDS.descr + VENUE.descr, align=True
)  # the other way round, numba takes it for a `VENUE`
_TRADER_FIELDS = record_type(
    floats="least most "  # the range of net trades that the limits allow before the next clock time
    "shown_volume shown_flow "  # the market's totals at the last tick that it saw
    "resting_buys resting_sells "  # shares
    "trade_left",  # of the trade that is being matched
    integers="every_row stopped resting sent rested unnamed",
)
TRADER = np.dtype(VIEW.descr + _TRADER_FIELDS.descr, align=True)
SENT = record_type(floats="due quantity price", integers="agent id kind")
RESTING = record_type(floats="quantity price ahead since", integers="agent id post_only")
EVENT = record_type(
    floats="time quantity price "  # as matched, or the limit
    "paid base_price "  # of a fill: with impact and fee; and the base price just before
    "since",  # when the order began to rest; NaN if it never did
    integers="agent id kind",
)


class Book(NamedTuple):
    venues: Records
    ledgers: Records
    traders: Records
    queue: Records  # orders on their way
    resting: Records  # by price and then time, within each side
    taken: Floats  # [a side of an agent, or of all if shared; entry; (price, size)], until a size of 0
    events: Records
    rows: Floats
    trades: Floats
