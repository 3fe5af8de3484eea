"""The book as the event loop drives it: orders go in, and fills, rejections and resting orders come out."""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from market.book_ticks import BID, PER_LEVEL, BookTicks
from market.support.numerics.jit import Floats, Records
from market.venue.book.matching import most_events, play_ticks, stop_trader
from market.venue.book.reasons import MOST_RESTING
from market.venue.book.state import (
    BOOK_VENUE,
    CANCEL,
    EVENT,
    IMMEDIATE,
    LIMIT,
    MARKET,
    NO_ID,
    POST_ONLY,
    RESTING,
    SENT,
    TRADER,
    Book,
)
from market.venue.exchange import Exchange
from market.venue.orders import Cancel, LimitOrder, MarketOrder, not_an_order, wrong_types
from market.venue.terms import Impact, Objective, Venue

MOST_ON_THE_WAY = 2**18
_SEVERAL = frozenset((list, tuple))
_SPARE_EVENTS = 4096
# These must match `SENT` and `RESTING`. See `simulator.engine.loop` for why records are read as bytes.
_write_sent, _read_resting = struct.Struct("3d3q").pack_into, struct.Struct("2d16x3q").unpack_from
_SENT_BYTES, _RESTING_BYTES = SENT.itemsize, RESTING.itemsize
_TAIL, _EVENTS, _RESTING_COUNT = map(list(BOOK_VENUE.names or ()).index, ("tail", "events", "resting"))


class BookExchange(Exchange):
    """`venue` must give its tick size and lot."""

    def __init__(
        self,
        venue: Venue,
        impact: Impact,
        objective: Objective,
        horizon: float,
        steps: int,
        agents: int,
        *,
        shared: bool,
    ) -> None:
        super().__init__(impact, objective, horizon, steps, agents, shared=shared)
        assert venue.tick_size and venue.lot
        self.closing_time, self._step = float(horizon), horizon / steps
        terms = {name: self.venue[name][0] for name in self.venue.dtype.names} | {
            "tick_size": venue.tick_size,
            "lot": venue.lot,
            "maker_fee": venue.maker_fee,
            "same_price": 1e-3 * venue.tick_size,
            "same_size": 1e-6 * venue.lot,
            "same_time": 1e-14 * horizon,  # under a nanosecond in a day
            "must_end_flat": objective.must_end_flat,
        }
        self.venue = np.array([tuple(terms.get(name, 0) for name in BOOK_VENUE.names or ())], BOOK_VENUE)
        self.views = np.zeros(agents, TRADER)
        self._counts = self.venue.view(np.int64).data
        # Memory is taken only for the part of these that comes to be used. Sorting needs a spare entry.
        queue, resting = np.zeros(MOST_ON_THE_WAY + 1, SENT), np.zeros(agents * MOST_RESTING, RESTING)
        self._resting_bytes, events, none = resting.view(np.uint8).data, np.zeros(0, EVENT), np.zeros((0, 0))
        self._book = Book(self.venue, self.ledgers, self.views, queue, resting, none, events, none, none)
        self.orders: list[tuple[LimitOrder, ...]] = [()] * agents  # those that rest, as of `show_orders`
        self._no_orders = self.orders.copy()

    def load(self, chunk: BookTicks) -> Floats:
        """Make `play` step through these ticks. Returns them as it reads them."""
        book, ticks = self._book, chunk.ticks
        if not len(book.events):
            self.venue["levels"] = levels = (chunk.rows.shape[1] - BID) // PER_LEVEL
            owners = 1 if self.venue["shared"][0] else len(self.ledgers)
            events = np.zeros(most_events(len(book.resting), levels) + _SPARE_EVENTS, EVENT)
            book = book._replace(taken=np.zeros((2 * owners, levels + 1, 2)), events=events)
        if chunk.rows is not book.rows:
            self.venue["row"] = self.venue["trade"] = 0
        self._book, self.venue["tick"] = book._replace(rows=chunk.rows, trades=chunk.trades), 0
        # The kernel borrows these arrays, so they are kept here.
        self._ticks = self.rows(
            ticks, chunk.last_row, chunk.row_only, self.target_at(ticks.time + self._step)
        )
        self.play = play_ticks(self._book, self._ticks)
        return self._ticks

    def sender(self, agent: int, latency: float) -> Callable[[Any, float], None]:
        """A function that takes the agent's order, or several, and the time at which they set off."""
        counts, queue = self._counts, self._book.queue[:-1].view(np.uint8).data

        def send(orders: Any, time: float) -> None:
            due, tail = time + latency, counts[_TAIL]
            try:
                if type(order := orders) is MarketOrder and order.id is None:  # as a router's are
                    _write_sent(queue, tail * _SENT_BYTES, due, order.quantity, 0.0, agent, NO_ID, MARKET)
                    counts[_TAIL] = tail + 1
                    return
                for order in orders if type(orders) in _SEVERAL else (orders,):
                    kind, at = type(order), tail * _SENT_BYTES
                    if kind is MarketOrder:
                        name = NO_ID if order.id is None else order.id
                        _write_sent(queue, at, due, order.quantity, 0.0, agent, name, MARKET)
                    elif kind is Cancel:
                        _write_sent(queue, at, due, 0.0, 0.0, agent, order.id, CANCEL)
                    elif kind is LimitOrder:
                        name = NO_ID if order.id is None else order.id
                        flags = IMMEDIATE if order.immediate_or_cancel else LIMIT
                        flags = flags + POST_ONLY if order.post_only else flags
                        _write_sent(queue, at, due, order.quantity, order.price, agent, name, flags)
                    else:
                        raise not_an_order(order)
                    tail += 1
            except struct.error:
                if tail == MOST_ON_THE_WAY:
                    raise OverflowError("too many orders are on their way at once; send fewer") from None
                raise wrong_types(order) from None
            counts[_TAIL] = tail

        return send

    def show_orders(self) -> None:
        orders, at, end = self.orders, 0, self._counts[_RESTING_COUNT] * _RESTING_BYTES
        orders[:] = self._no_orders
        while at < end:
            quantity, price, agent, name, post_only = _read_resting(self._resting_bytes, at)
            orders[agent] += (LimitOrder(quantity, price, name, False, post_only != 0),)
            at += _RESTING_BYTES

    @property
    def event_count(self) -> int:
        count: int = self._counts[_EVENTS]
        return count

    def events_from(self, first: int) -> Records:
        return self._book.events[first : self._counts[_EVENTS]]

    def take_events(self) -> bytes:
        """All since this was last called. Numpy copies bytes far faster than it copies records."""
        events, self._counts[_EVENTS] = bytes(self.events_from(0).view(np.uint8)), 0
        return events

    def stop(self, agent: int) -> None:
        """Its orders expire until `resume`. The events must have been taken."""
        if len(self._book.events):
            stop_trader(self._book, agent)

    def resume(self, agent: int) -> None:
        self.views["stopped"][agent] = 0
